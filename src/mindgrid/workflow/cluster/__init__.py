"""Runs jobs on a SLURM cluster, together with `workflow/rules/cluster.smk`.

`requests` estimates the memory and time that jobs need. `slurm` asks the cluster for its limits,
and explains why a submission failed.
"""
