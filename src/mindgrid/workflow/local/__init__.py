"""Runs jobs on this machine, in a pool of processes that have already imported the libraries.

`pool` starts and stops the pool, and `server` is its main process. For each job, a rule starts the
small script `client`, which hands the job to the server. `conda` replaces all three when Snakemake
runs jobs in a conda environment.
"""
