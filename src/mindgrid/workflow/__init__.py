"""Plans a study's jobs and does them. The rules in the project's `workflow/` call this package.

`planning` expands a study into jobs, `stages` does each kind of job, `cache` stores what the jobs
make, and `outputs` copies the results into the study's folder. `session` and `events` serve
Snakemake, and `in_process` runs the same jobs without it.
"""
