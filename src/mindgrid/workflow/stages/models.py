"""Fit each subject's recommended pipeline to all of their data."""

import json

from mindgrid.analysis.section import read_sections
from mindgrid.models.refit import save_models
from mindgrid.study.plain import from_plain
from mindgrid.workflow.cache.archives import packing, unpacked
from mindgrid.workflow.cache.results import CachedResults
from mindgrid.workflow.job import OUTPUTS, SECTIONS, SUBJECTS, Job


def run(job: Job) -> None:
    """Store `models/`."""
    study = from_plain(job.work["study"])
    with unpacked(job.inputs) as inputs:
        sections = read_sections(inputs / OUTPUTS["tables"] / SECTIONS)
    frames = {}
    for section in sections:
        frames.update({table.name: table.frame for table in section.tables})
    recommendation = frames["recommendation"]
    with packing(job.output) as folder:
        models = folder / OUTPUTS["models"]
        models.mkdir()
        save_models(CachedResults(study, job.work), recommendation, models, study.recordings)
        (models / SUBJECTS).write_text(json.dumps(list(recommendation["subject"])))
