"""Analyse a study's runs, and save every table."""

from pathlib import Path

from mindgrid.analysis.analysis import Analysis, Finding
from mindgrid.analysis.section import Section, read_sections, write_sections
from mindgrid.report.notices import notices
from mindgrid.report.tables import save_table
from mindgrid.storage import atomically
from mindgrid.study.plain import from_plain
from mindgrid.workflow.cache.results import CachedResults
from mindgrid.workflow.job import SECTIONS, Job
from mindgrid.workflow.launching.side_by_side import side_by_side


def run(job: Job) -> None:
    """Write `tables/`."""
    work = job.work
    study = from_plain(work["study"])
    results = CachedResults(study, work)
    with atomically(Path(job.output)) as folder:
        folder.mkdir()

        def saved(analysis: Analysis) -> list[Section]:
            if analysis.needs == "runs":
                found = [Section.of(analysis, analysis.run(results), study)]
            else:
                cached = work["sections"].get(analysis.name)
                found = read_sections(Path(cached[1])) if cached else []
            for table in (table for section in found for table in section.tables):
                save_table(table, folder, notices(work))
            return found

        # The recommendation comes first, so the others inherit the estimates that it works out.
        sections = [each for found in side_by_side(saved, study.analyses) for each in found]
        cautions = [Finding("caution", warning) for warning in work["warnings"]]
        sections.append(Section("data", "Data", [], cautions))
        write_sections(folder / SECTIONS, sections, {"provenance": {"key": job.items[0]}})
