"""Draws and saves the figures of each analysis."""

import importlib
import importlib.util
import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.transforms import Bbox

from mindgrid.analysis.section import Section
from mindgrid.naming import slug
from mindgrid.report.plain_words import plain_frame
from mindgrid.study import registry
from mindgrid.study.figures import Figures
from mindgrid.viz.figure import Figure, use_theme

_NOTICE_INCHES = 3 / 16


def draw_section(section: Section, settings: Figures | None = None) -> Iterator[Figure]:
    """Yield the figures of an analysis, if it has any. Their labels come to them in words."""
    if not section.tables:
        return
    module = registry.load("analysis", section.name).figures_module()
    if importlib.util.find_spec(module) and hasattr(importlib.import_module(module), "draw"):
        use_theme(settings)
        tables = {table.name: plain_frame(table.frame) for table in section.tables}
        yield from importlib.import_module(module).draw(tables)


def figure_files(name: str, settings: Figures) -> list[str]:
    """Return the names of the files that `save_figure` writes for a figure."""
    return [f"{slug(name)}.{suffix}" for suffix in settings.suffixes]


def save_figure(
    figure: Figure, folder: Path, settings: Figures | int, notices: Sequence[str]
) -> dict[str, object]:
    """Write a PNG and a PDF, with the notices above. Returns what the report needs to show it."""
    dpi = settings if isinstance(settings, int) else settings.dpi
    canvas, name = figure.canvas, slug(figure.name)
    width, height = canvas.get_size_inches()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        # While it has a layout engine, each save would draw the figure twice.
        canvas.set_dpi(dpi)
        FigureCanvasAgg(canvas)
        if engine := canvas.get_layout_engine():
            engine.execute(canvas)
        canvas.set_layout_engine(None)
        # The notices get a strip of their own, above whatever the figure has at its top.
        for legend in canvas.legends:
            anchor = legend.get_bbox_to_anchor().transformed(canvas.transFigure.inverted())
            legend.set_bbox_to_anchor(anchor, canvas.transFigure)
        canvas.text(0.5, 1, "\n".join(notices), ha="center", va="bottom", size=7, color="#a33000")
        page = Bbox.from_bounds(0, 0, width, height + _NOTICE_INCHES * len(notices))
        save = partial(canvas.savefig, dpi=dpi, bbox_inches=page)
        save(folder / f"{name}.png", pil_kwargs={"compress_level": 3})
        save(folder / f"{name}.pdf", metadata={"CreationDate": None})
    return {
        "file": f"{name}.png",
        "title": figure.title,
        "caption": figure.caption,
        "subject": figure.subject,
        "shown": figure.shown,
        "inches": float(width),
    }
