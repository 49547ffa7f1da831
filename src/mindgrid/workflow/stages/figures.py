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
    """Save the figures, and an index of their captions, in the job's archive."""
    with unpacked(job.inputs) as input_folder:
        sections = read_sections(input_folder / OUTPUTS["tables"] / SECTIONS)
    settings, captions = from_plain(job.work["figures"]), []
    # The theme must not outlast the job: this process may go on to draw the user's own plots.
    with packing(job.output) as folder, matplotlib.rc_context():
        figures_folder = folder / OUTPUTS["figures"]
        figures_folder.mkdir()
        for section in sections:
            if section.name == job.work["analysis"]:
                for figure in draw_section(section, settings):
                    caption = save_figure(figure, figures_folder, settings, notices(job.work))
                    captions.append({"section": section.name, **caption})
        (figures_folder / CAPTIONS).write_text(json.dumps(captions), encoding="utf-8")
