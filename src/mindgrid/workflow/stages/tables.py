"""Do one analysis of the whole study, and save its tables as CSV, Markdown and LaTeX."""

from pathlib import Path

from mindgrid.analysis.analysis import Finding
from mindgrid.analysis.section import Section, read_sections, write_sections
from mindgrid.report.notices import notices
from mindgrid.report.tables import save_table
from mindgrid.study.plain import from_plain
from mindgrid.workflow.cache.archives import packing
from mindgrid.workflow.cache.keys import digest
from mindgrid.workflow.cache.results import CachedResults
from mindgrid.workflow.job import OUTPUTS, SECTIONS, Job

_last_results: dict[str, CachedResults] = {}
"""The results that this process read last. The study's next analysis need not read them again."""


def run(job: Job) -> None:
    """Save the tables, and an index of the tables and findings, in the job's archive."""
    work = job.work
    analysis = from_plain(work["analysis"])
    if analysis.needs == "runs":
        results = _results_of(job)
        sections = [Section.of(analysis, analysis.run(results), results.study)]
    else:
        # This analysis trains no classifier, so the stage `analyse` has already run it. With
        # `partial: true`, that job may not have finished, and there is then no input.
        sections = read_sections(Path(job.inputs[0])) if job.inputs else []
    if "warnings" in work:
        cautions = [Finding("caution", warning) for warning in work["warnings"]]
        sections.append(Section("data", "Data", [], cautions))

    with packing(job.output) as folder:
        tables_folder = folder / OUTPUTS["tables"]
        tables_folder.mkdir()
        for section in sections:
            for table in section.tables:
                save_table(table, tables_folder, notices(work))
        write_sections(tables_folder / SECTIONS, sections, {})


def _results_of(job: Job) -> CachedResults:
    key = digest(job.work["results_key"], str(Path.cwd()), job.inputs)
    if key not in _last_results:
        _last_results.clear()
        _last_results[key] = CachedResults(from_plain(job.work["study"]), job.work)
    return _last_results[key]
