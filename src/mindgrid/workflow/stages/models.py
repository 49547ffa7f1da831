"""Fit each subject's recommended pipeline to all of their data, and save it as a model.

The job's input is the archive of the analysis `recommendation`, whose table names the pipeline.
"""

import json

from mindgrid.analysis.section import read_sections
from mindgrid.models.refit import save_models
from mindgrid.study.plain import from_plain
from mindgrid.workflow.cache.archives import packing, unpacked
from mindgrid.workflow.cache.results import CachedResults
from mindgrid.workflow.job import OUTPUTS, SECTIONS, SUBJECTS, Job


def run(job: Job) -> None:
    """Save each subject's model, and an index of subjects, in the job's archive."""
    study = from_plain(job.work["study"])
    with unpacked(job.inputs) as input_folder:
        sections = read_sections(input_folder / OUTPUTS["tables"] / SECTIONS)
    tables_by_name = {}
    for section in sections:
        tables_by_name.update({table.name: table.frame for table in section.tables})
    recommendation = tables_by_name["recommendation"]
    with packing(job.output) as folder:
        models_folder = folder / OUTPUTS["models"]
        models_folder.mkdir()
        save_models(CachedResults(study, job.work), recommendation, models_folder, study.recordings)
        (models_folder / SUBJECTS).write_text(json.dumps(list(recommendation["subject"])))
