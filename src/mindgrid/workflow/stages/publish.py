"""Copy an output from the cache into the study's folder."""

from pathlib import Path

from mindgrid.storage import drafting
from mindgrid.workflow.cache.archives import unpack
from mindgrid.workflow.job import Job
from mindgrid.workflow.outputs.receipts import Receipt, publish


def run(job: Job) -> None:
    """Replace the earlier output, and leave the user's own files as they are."""
    output = Path(job.output)
    with drafting(output) as draft:
        unpack(job.inputs, draft)
        publish(draft, output, Receipt(key=job.items[0], config=job.work["config"]))
