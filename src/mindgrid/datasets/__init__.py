"""Find each subject's trials of each task. `preprocessing` then loads their samples.

- `dataset` defines what every data set provides. Start there.
- `sheet` and `bids` read the user's own recordings, and `moabb` (with `moabb_library`) MOABB's.
  They share `entries` (the list of recordings) and `epoching` (from events to trials).
- `eegmat`, `eegmmidb` and `keirn_aunon` are the built-in data sets. `physionet` and `download`
  fetch their files, and `protocols` holds the designs of the experiments.
- `simulated` and `simulated_stimuli` are simulated experiments. `synthesis` makes their signal.
- `spreadsheets`, `event_tables` and `participants` read tables, and `labels` matches event labels.
- `selection` cuts blocks and applies `trials_per_task`, and `account` defines the drop log.
- `copies` finds the same signal in two places, which would leak across a split.
- `draft` writes a first sample sheet and config, for `mindgrid inspect`.
"""
