"""The sub-commands of `mindgrid`, one in each module. `mindgrid.cli` calls them.

- `init` and `inspect` set up a study, `run` runs it, and `clean` frees its cache.
- `compare` puts finished studies side by side.
- `predict` applies a saved model to recordings, and `calibrate` fits one for a new person.
- `schedule`, `live` and `replay` serve live sessions.

The first line of a module's docstring is its help text. Each module has `add_arguments(parser)` and
`main(arguments)`, except `run`, which has `launch(argv)`.
"""
