"""Fetch the missing files of a built-in data set."""

from pathlib import Path

from mindgrid.storage import write_bytes
from mindgrid.study import registry
from mindgrid.study.plain import from_plain
from mindgrid.workflow.job import Job


def run(job: Job) -> None:
    """Download the files, then write an empty output file that tells Snakemake the job is done."""
    study = from_plain(job.work["study"])
    dataset = registry.load("datasets", study.dataset.partition(":")[0])(study)
    dataset.download(list(map(Path, job.work["files"])))
    write_bytes(Path(job.output), b"")
