"""Write the report."""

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
from mindgrid.workflow.cache.keys import NUMERICAL_LIBRARIES, version
from mindgrid.workflow.job import CAPTIONS, SECTIONS, Job


def run(job: Job) -> None:
    """Write `report.html`."""
    work, (tables, figures) = job.work, map(Path, job.inputs[:2])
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
        | {name: version(name) for name in libraries},
        cpu_seconds=sum(parquet.read(Path(file), [])[1]["cpu_seconds"] for file in job.inputs[2:]),
        written=datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%d %H:%M UTC"),
    )
    write_bytes(Path(job.output), page.encode())
    for name, text in methods.files().items():
        write_bytes(Path(job.output).with_name(name), text.encode())
