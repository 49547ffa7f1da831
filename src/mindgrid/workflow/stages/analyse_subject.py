"""Do one subject's costly analyses, such as the controls, once their training has finished.

The stage `tables` later combines the tables of all subjects.
"""

from dataclasses import replace
from pathlib import Path

from mindgrid.analysis.section import Section, write_sections
from mindgrid.study.plain import from_plain
from mindgrid.workflow.cache.results import CachedResults
from mindgrid.workflow.job import Job


def run(job: Job) -> None:
    """Write one section of tables for each analysis. A section's name is its cache key."""
    work = job.work
    results = CachedResults(from_plain(work["study"]), work)
    (subject,) = work["subjects"]
    sections = []
    for key, analysis in zip(job.items, from_plain(work["analyses"]), strict=True):
        section = Section.of(analysis, analysis.run_subject(results, subject, work["part"]))
        sections.append(replace(section, name=key))
    write_sections(Path(job.output), sections, {"provenance": {"analyses": work["analyses"]}})
