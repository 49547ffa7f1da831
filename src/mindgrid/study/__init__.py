"""Reads a config file into a `Study`, and declares every key that a config can have.

- `study` declares the top-level keys. `reading`, `preprocess`, `window`, `simulation`, `pipelines`
  and `figures` each declare one section, with the function in `parameters`.
- `config` loads a study: `document` parses the YAML, and `validation` checks the values.
- `method` is the base of features, classifiers, splits and analyses, and `registry` lists them.
- `own_code` imports a user's own methods, and `tracing` records which files those load.
- `view` combines channels, preprocessing and windows. `paradigm` tells the kind of experiment.
- `plain` turns settings into JSON, and `plain_names` turns their labels into words.
- `reference` writes the config's reference page. `montage` and `papers` hold fixed facts.
"""
