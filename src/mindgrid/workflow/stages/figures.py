"""Draw the figures of one analysis from its tables."""

import json

import matplotlib

from mindgrid.analysis.section import read_sections
from mindgrid.report.drawing import draw_section, save_figure
from mindgrid.report.notices import notices
from mindgrid.study.plain import from_plain
from mindgrid.workflow.cache.archives import packing, unpacked
from mindgrid.workflow.job import CAPTIONS, OUTPUTS, SECTIONS, Job


def run(job: Job) -> None:
    """Store the analysis's part of `figures/`."""
    with unpacked(job.inputs) as inputs:
        sections = read_sections(inputs / OUTPUTS["tables"] / SECTIONS)
    settings, captions = from_plain(job.work["figures"]), []
    # The theme must not outlast the job: this process may go on to draw the user's own plots.
    with packing(job.output) as folder, matplotlib.rc_context():
        figures = folder / OUTPUTS["figures"]
        figures.mkdir()
        for section in sections:
            if section.name == job.work["analysis"]:
                for figure in draw_section(section, settings):
                    caption = save_figure(figure, figures, settings, notices(job.work))
                    captions.append({"section": section.name, **caption})
        (figures / CAPTIONS).write_text(json.dumps(captions), encoding="utf-8")
