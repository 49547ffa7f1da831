"""The cache under `results/<dataset>/cache`, which all studies of one data set share.

- `keys` hashes what a result was made from. `checksums` supplies the hashes of recordings, and
  `imports` those of the files that a user's own code loads.
- `paths` names the files, and `stage_cache` tells the planner which results are already there.
- `files` reads and writes trials, features and scores, and `archives` tables, figures and models.
- `results` hands cached results to the analyses, and `recordings` opens a job's recordings.
- `usage` finds the files that no study needs any longer.
"""
