"""Draw the figures of each analysis, and save each in every format that the config asks for."""

import importlib
import importlib.util
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure as Canvas
from matplotlib.transforms import Bbox

from mindgrid.analysis.section import Section
from mindgrid.naming import slug
from mindgrid.report.plain_words import plain_frame
from mindgrid.study import registry
from mindgrid.study.figures import Figures
from mindgrid.viz.figure import Figure, use_theme
from mindgrid.viz.layout import lay_out, wrap_to_fit
from mindgrid.viz.pdf_font import use_small_font

_NOTICE_LINE_INCHES = 3 / 16
# Files carry no date, so that the same figure always gives the same bytes.
_SAVE_OPTIONS: dict[str, dict[str, Any]] = {
    "png": {"pil_kwargs": {"compress_level": 3}},
    "svg": {"metadata": {"Date": None}},
    "pdf": {"metadata": {"CreationDate": None}},
}
"""In the order of saving. PDF is last, because `use_small_font` changes the figure's fonts."""


def draw_section(section: Section, settings: Figures | None = None) -> Iterator[Figure]:
    """Yield an analysis's figures, by passing its tables to the `draw` function of its module."""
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
    figure: Figure, folder: Path, settings: Figures, notices: Sequence[str]
) -> dict[str, object]:
    """Write a figure's files, with the notices above it. Return what the report needs of it."""
    canvas, name = figure.canvas, slug(figure.name)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        canvas.set_dpi(settings.dpi)
        lay_out(canvas)
        page = _add_notices(canvas, notices)
        for suffix, options in _SAVE_OPTIONS.items():
            if suffix not in settings.suffixes:
                continue
            if suffix == "pdf":
                use_small_font(canvas)
            path = folder / f"{name}.{suffix}"
            canvas.savefig(path, dpi=settings.dpi, bbox_inches=page, **options)
    return {
        "file": f"{name}.png",
        "title": figure.title,
        "caption": figure.caption,
        "subject": figure.subject,
        "shown": figure.shown,
        "inches": float(canvas.get_figwidth()),
    }


def _add_notices(canvas: Canvas, notices: Sequence[str]) -> Bbox | None:
    """Write the notices in a strip above the figure. Return the enlarged page, in inches."""
    if not notices:
        return None
    # A legend is anchored to the page, and would otherwise move up into the strip.
    for legend in canvas.legends:
        anchor = legend.get_bbox_to_anchor().transformed(canvas.transFigure.inverted())
        legend.set_bbox_to_anchor(anchor, canvas.transFigure)
    text = canvas.text(0.5, 1, "\n".join(notices), ha="center", va="bottom", size=7, c="#a33000")
    n_lines = len(notices) + wrap_to_fit(text, 0.98 * canvas.bbox.width)
    width, height = canvas.get_size_inches()
    return Bbox.from_bounds(0, 0, width, height + _NOTICE_LINE_INCHES * n_lines)
