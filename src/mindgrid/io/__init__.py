"""Read an EEG file of any format as a `Recording`.

- `formats` opens a file. Start there: it also says how to add a format.
- `files` tells a file's format, and which files belong to one recording.
- `readers` has the module of each format, and `raw` takes MNE's `Raw` and `Epochs`.
- `contents` defines what a reader returns, and `recording` what the rest of mindgrid uses.
- `channels` spells channel names, `channel_types` decides which are EEG, and `units` gives µV.
- `events` makes events from annotations and markers, and `triggers` finds the trigger lines.
- `clock` estimates the sampling rate and the gaps from time stamps.
"""
