"""Draw every figure from the study's tables."""

import json
from pathlib import Path

from mindgrid.analysis.section import read_sections
from mindgrid.report.drawing import draw_section, save_figure
from mindgrid.report.notices import notices
from mindgrid.storage import atomically
from mindgrid.study.plain import from_plain
from mindgrid.viz.figure import Figure
from mindgrid.workflow.job import CAPTIONS, SECTIONS, Job
from mindgrid.workflow.launching.side_by_side import side_by_side


def run(job: Job) -> None:
    """Write `figures/`."""
    sections = read_sections(Path(job.inputs[0], SECTIONS))
    settings = from_plain(job.work["figures"])
    with atomically(Path(job.output)) as folder:
        folder.mkdir()

        def save(drawn: tuple[str, Figure]) -> dict[str, object]:
            name, figure = drawn
            return {"section": name} | save_figure(figure, folder, settings, notices(job.work))

        figures = ((s.name, figure) for s in sections for figure in draw_section(s, settings))
        (folder / CAPTIONS).write_text(json.dumps(side_by_side(save, figures)), encoding="utf-8")
