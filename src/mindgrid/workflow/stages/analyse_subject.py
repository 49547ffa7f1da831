"""Do the work that analyses have with one subject, once that subject's runs are there."""

from dataclasses import replace
from pathlib import Path

from mindgrid.analysis.section import Section, write_sections
from mindgrid.study.plain import from_plain
from mindgrid.workflow.cache.results import CachedResults
from mindgrid.workflow.job import Job


def run(job: Job) -> None:
    """Write a section for each analysis, under its item's key."""
    work = job.work
    results = CachedResults(from_plain(work["study"]), work)
    (subject,) = work["subjects"]
    sections = [
        replace(
            Section.of(analysis, analysis.run_subject(results, subject, work["part"])), name=item
        )
        for item, analysis in zip(job.items, from_plain(work["analyses"]), strict=True)
    ]
    write_sections(Path(job.output), sections, {"provenance": {"analyses": work["analyses"]}})
