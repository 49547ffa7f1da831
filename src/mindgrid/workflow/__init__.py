"""Plans a study's jobs and does them. The rules in the project's `workflow/` call this package.

- `planning` expands a study into jobs, and `job` is the description of one.
- `worker` does one job, by calling its module in `stages`.
- `cache` stores what the jobs make, and `outputs` copies the results into the study's folder.
- `session`, `snakemake_config` and `events` connect all this to Snakemake.
- `in_process` runs the same jobs without Snakemake, and `notebook` opens their results.
- `local` and `machine` serve jobs on this computer, and `cluster` serves jobs on SLURM.
- `console` prints progress, and `calibration` fits a model for a new person.
"""
