"""Checks a study against its data, and expands it into jobs. `plan` drives these steps:

- `samples` matches the config's subjects, tasks and channels to the data set's.
- `inputs` opens the recordings, and `subjects` decides what can be compared for each person.
  `accounts` notes which events and channels were left out.
- `grid` lists the configurations, and `batching` groups their fits by the times in `costs`.
- `grid_jobs`, `analysis_jobs` and `summary_jobs` describe the jobs, in that order.

`summary` does only the checks, for `mindgrid inspect`.
"""
