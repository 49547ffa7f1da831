"""From recordings to preprocessed trials, and from trials to windows.

The config's `preprocess` keys are defined in `study/preprocess.py`. This package applies them.

- `loading` runs the steps on a subject's recordings, and returns `trials.Trials`. Start there.
- `bad_channels` drops or interpolates channels, and `flaws` finds flat and missing samples.
- `referencing` subtracts the reference, and `eyes` removes eye activity.
- `filtering` has the notch, the band-pass and the resampling. It says how to add a filter.
- `cutting` cuts trials into `windows.Windows`, and rejects the unusable windows.
- `causal` and `streaming` do the same steps on a signal that arrives in chunks.
- `checks` and `limits` refuse what cannot work, and `scratch` keeps long recordings on disk.
"""
