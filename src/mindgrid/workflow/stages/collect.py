"""Gather the scores of all a study's fits in one table, `runs.parquet`."""

import pyarrow as pa

from mindgrid import parquet
from mindgrid.study.plain import as_config, from_plain
from mindgrid.workflow.cache.archives import packing
from mindgrid.workflow.cache.imports import libraries_loaded
from mindgrid.workflow.cache.results import CachedResults
from mindgrid.workflow.job import OUTPUTS, Job


def run(job: Job) -> None:
    """Save the table in the job's archive, with the config and checksums as its metadata."""
    study = from_plain(job.work["study"])
    runs = pa.Table.from_pandas(CachedResults(study, job.work).runs, preserve_index=False)
    provenance = {name: job.work[name] for name in ("mindgrid", "checksums", "simulated")}
    provenance |= {"config": as_config(study), "key": job.items[0]}
    provenance["libraries_of_own_code"] = libraries_loaded(job)
    metadata = {"incomplete": job.work["incomplete"] is not None, "provenance": provenance}
    with packing(job.output) as folder:
        parquet.write(folder / OUTPUTS["collect"], runs, metadata)
