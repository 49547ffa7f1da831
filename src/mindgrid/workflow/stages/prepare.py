"""Compile the classifiers' Numba code once, so that the training jobs do not each compile it."""

from pathlib import Path

from mindgrid.storage import write_bytes
from mindgrid.study.plain import from_plain
from mindgrid.workflow.job import Job


def run(job: Job) -> None:
    """Compile the code, then write an empty output file that tells Snakemake the job is done."""
    for classifier in from_plain(job.work["classifiers"]):
        classifier.prepare()
    write_bytes(Path(job.output), b"")
