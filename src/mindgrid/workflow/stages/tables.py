"""Do one analysis of a study's runs, and save its tables."""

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
    """Store the analysis's part of `tables/`."""
    work = job.work
    analysis = from_plain(work["analysis"])
    if analysis.needs == "runs":
        results = _results_of(job)
        sections = [Section.of(analysis, analysis.run(results), results.study)]
    else:
        # The rule `analyse` has done it. A partial study may lack its file.
        sections = read_sections(Path(job.inputs[0])) if job.inputs else []
    if "warnings" in work:
        cautions = [Finding("caution", warning) for warning in work["warnings"]]
        sections.append(Section("data", "Data", [], cautions))

    with packing(job.output) as folder:
        tables = folder / OUTPUTS["tables"]
        tables.mkdir()
        for section in sections:
            for table in section.tables:
                save_table(table, tables, notices(work))
        write_sections(tables / SECTIONS, sections, {})


def _results_of(job: Job) -> CachedResults:
    key = digest(job.work["results_key"], str(Path.cwd()), job.inputs)
    if key not in _last_results:
        _last_results.clear()
        _last_results[key] = CachedResults(from_plain(job.work["study"]), job.work)
    return _last_results[key]
