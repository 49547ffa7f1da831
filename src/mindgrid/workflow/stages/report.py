"""Write the HTML report and the methods paragraph, from the finished tables and figures."""

import datetime
import json
import platform
from pathlib import Path

import yaml

from mindgrid import parquet
from mindgrid.analysis.section import read_sections
from mindgrid.report.methods_text import methods_text
from mindgrid.report.notices import notices
from mindgrid.report.page import render, title_of
from mindgrid.storage import write_bytes
from mindgrid.study.plain import as_config, from_plain
from mindgrid.workflow.cache.archives import packing, unpacked
from mindgrid.workflow.cache.imports import libraries_loaded
from mindgrid.workflow.cache.keys import NUMERICAL_LIBRARIES, version
from mindgrid.workflow.job import CAPTIONS, OUTPUTS, SECTIONS, Job


def run(job: Job) -> None:
    """Save `report.html`, the methods paragraph and its references in the job's archive."""
    with unpacked(job.inputs) as inputs, packing(job.output) as folder:
        _write(job, inputs / OUTPUTS["tables"], inputs / OUTPUTS["figures"], folder)


def _write(job: Job, tables: Path, figures: Path, folder: Path) -> None:
    work = job.work
    fit_files = [Path(file) for file in job.inputs if file.endswith(".parquet")]
    study, sections = from_plain(work["study"]), read_sections(tables / SECTIONS)
    methods = methods_text(study, work, sections)
    libraries = sorted([*NUMERICAL_LIBRARIES.values(), "pyarrow", "snakemake"])
    config = {key: value for key, value in as_config(study).items() if value != []}
    page = render(
        sections,
        json.loads((figures / CAPTIONS).read_bytes()),
        figures,
        title=title_of(work, sections),
        study=study,
        facts=work,
        notices=notices(work),
        methods=methods.as_text(),
        references=methods.references,
        config=yaml.safe_dump(config, sort_keys=False, allow_unicode=True, default_flow_style=None),
        versions={"mindgrid": work["mindgrid"], "python": platform.python_version()}
        | {name: version(name) for name in libraries}
        | libraries_loaded(job),
        cpu_seconds=sum(parquet.read(file, [])[1]["cpu_seconds"] for file in fit_files),
        written=datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%d %H:%M UTC"),
    )
    for name, text in {OUTPUTS["report"]: page, **methods.files()}.items():
        write_bytes(folder / name, text.encode())
