"""A figure, the theme that all figures share, and helpers that adapt to a journal's width.

The planner imports every analysis, and an analysis imports this module. Matplotlib is therefore
imported only when something is drawn.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mindgrid.study.figures import Figures
from mindgrid.viz.labels import wrapped

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

COLUMN, PAGE = 3.5, 7.2
"""Widths in inches: one column of a paper, and both columns."""
MM_PER_INCH = 25.4
SMALLEST_POINTS = 6
"""The smallest font size in any figure. Most journals ask for at least 5 to 7 pt."""

PALETTE = [
    *("#0173b2", "#de8f05", "#029e73", "#d55e00", "#cc78bc"),
    *("#ca9161", "#fbafe4", "#949494", "#ece133", "#56b4e9"),
]
"""Seaborn's `colorblind` colours. `use_theme` replaces them with those of a style file."""
COLOURS = [PALETTE[place] for place in (0, 1, 2, 4, 9, 3, 7, 5)]
"""The palette in an order for several curves, with its two oranges far apart."""
_DEFAULT_PALETTE, _DEFAULT_COLOURS = tuple(PALETTE), tuple(COLOURS)
SEQUENTIAL = "viridis"
MARKERS = "osD^v<>P"
REFERENCE: dict[str, Any] = {"color": "0.4", "linestyle": "--", "linewidth": 0.8}
"""The style of a line to read values against, such as chance or zero."""

# Sizes are relative to `font.size`, so that a style file can change them all with one line.
_THEME: dict[str, Any] = {
    "font.family": "DejaVu Sans",
    "font.size": 8.5,
    "axes.labelsize": "medium",
    "axes.titlesize": "medium",
    "figure.labelsize": "medium",
    "legend.fontsize": "small",
    "legend.title_fontsize": "small",
    "xtick.labelsize": "small",
    "ytick.labelsize": "small",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.axisbelow": True,
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
    "legend.handletextpad": 0.5,
    "lines.linewidth": 1.2,
    "lines.markersize": 4.8,
}
# A style file cannot undo these: text must stay text, and the page must keep its width.
_REQUIRED: dict[str, Any] = {
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "mindgrid",
    "text.hinting": "no_hinting",  # Text then has one width in all formats, which share a layout.
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "savefig.bbox": "standard",
    "savefig.transparent": False,
}
_NARROW_FONT_POINTS = 7.5
"""The font size of figures that are no wider than 1.5 columns."""
_MOST_LEGEND_COLUMNS = 6
_journal = {"inches": 0.0}
"""The width that the config asks of every figure, or 0 if it asks for none."""


@dataclass(frozen=True, kw_only=True)
class Figure:
    """A figure, saved under `figures/`. Saving adds a notice if the data is simulated."""

    name: str
    """The stem of its files. Saving makes users' text in it safe."""
    title: str
    caption: str
    canvas: Canvas
    subject: str | None = None
    """Set where each subject has one such figure: the report shows only the first few."""
    shown: bool = True
    """False for a figure that is saved, but left out of the report."""


def use_theme(settings: Figures | None = None) -> None:
    """Set the style and the width of all later figures."""
    import matplotlib.style
    from matplotlib.font_manager import FontProperties
    from matplotlib.rcsetup import cycler

    settings = settings or Figures()
    _journal["inches"] = (settings.width_mm or 0) / MM_PER_INCH
    theme = _THEME | {"axes.prop_cycle": cycler(color=_DEFAULT_PALETTE)}
    if 0 < _journal["inches"] <= 1.5 * COLUMN:
        theme["font.size"] = _NARROW_FONT_POINTS
    user_style = [settings.read_style()] if settings.style else []
    matplotlib.style.use(["default", theme, *user_style, _REQUIRED])
    # Tick labels are made while a figure is drawn, too late for `lay_out` to enlarge them.
    for key in ("xtick.labelsize", "ytick.labelsize"):
        points = FontProperties(size=matplotlib.rcParams[key]).get_size_in_points()
        matplotlib.rcParams[key] = max(points, SMALLEST_POINTS)

    cycle = tuple(matplotlib.rcParams["axes.prop_cycle"].by_key().get("color", _DEFAULT_PALETTE))
    PALETTE[:] = [cycle[place % len(cycle)] for place in range(len(_DEFAULT_PALETTE))]
    COLOURS[:] = _DEFAULT_COLOURS if cycle == _DEFAULT_PALETTE else PALETTE[: len(COLOURS)]


def figure_width(wanted: float = PAGE) -> float:
    """Return the width in inches that a figure gets: the journal's, or else the one it wants."""
    return _journal["inches"] or wanted


def fitting_columns(wanted: int, min_inches: float = 1.5) -> int:
    """Return how many panels, of at least `min_inches` each, to put side by side."""
    return max(1, min(wanted, int(figure_width() / min_inches)))


def new_canvas(width: float, height: float) -> Canvas:
    """Return an empty figure, sized in inches. The config's `width_mm` replaces the width."""
    from matplotlib.figure import Figure as Canvas

    return Canvas(figsize=(figure_width(width), height), layout="constrained")


def panels(
    n: int,
    *,
    columns: int = 4,
    height: float = 2.2,
    sharex: bool = True,
    sharey: bool = True,
    min_inches: float | None = None,
) -> tuple[Canvas, list[Axes]]:
    """Return a figure with `n` panels in rows that are each `height` inches tall.

    `columns` is for a figure as wide as a page. A narrower one has fewer columns and more rows,
    so that a panel keeps its width, or at least `min_inches`.
    """
    columns = min(n, fitting_columns(columns, min_inches or 0.9 * PAGE / columns))
    rows = math.ceil(n / columns)
    canvas = new_canvas(PAGE if n > 1 else 1.4 * COLUMN, rows * height + 0.4)
    axes = list(canvas.subplots(rows, columns, sharex=sharex, sharey=sharey, squeeze=False).flat)
    for place in range(n, len(axes)):
        axes[place].remove()
        axes[place - columns].tick_params(labelbottom=True)
    return canvas, axes[:n]


def mark_chance(axes: Axes, n_classes: int, *, vertical: bool = False) -> None:
    """Draw a dashed line at the accuracy of guessing, in percent."""
    line = axes.axvline if vertical else axes.axhline
    line(100 / n_classes, label="chance", zorder=1, **REFERENCE)


def legend_handles(all_axes: Iterable[Axes]) -> list[Artist]:
    """Return what some panels have labelled, with one handle for each label."""
    by_label = {}
    for axes in all_axes:
        for handle in axes.get_legend_handles_labels()[0]:
            by_label[handle.get_label()] = handle
    return list(by_label.values())


def legend(
    canvas: Canvas, handles: Sequence[Artist] | None = None, labels: Sequence[str] | None = None
) -> None:
    """Add one legend for all panels, below them, in as many columns as fit the figure's width.

    Call it last. The figure grows by the height of the legend's second and further rows.
    """
    import matplotlib
    from matplotlib.backends.backend_agg import RendererAgg
    from matplotlib.font_manager import FontProperties

    handles = legend_handles(canvas.axes) if handles is None else handles
    if not handles:
        return
    labels = labels or [str(handle.get_label()) for handle in handles]
    style: Any = matplotlib.rcParams
    font = FontProperties(size=style["legend.fontsize"])
    points = max(font.get_size_in_points(), SMALLEST_POINTS)
    font.set_size(points)
    room_points = 72 * canvas.get_figwidth()
    # A letter is at most about 0.6 of the font size wide, and a handle takes 5 letters' room.
    labels = [wrapped(label, int(room_points / (0.6 * points)) - 6) for label in labels]

    renderer = RendererAgg(1, 1, dpi=72)
    spacing = sum(
        style[f"legend.{key}"] for key in ("handlelength", "handletextpad", "columnspacing")
    )
    widths = []
    for label in labels:
        lines = [
            renderer.get_text_width_height_descent(line, font, False) for line in label.split("\n")
        ]
        widths.append(1.05 * max(width for width, *_ in lines) + spacing * points)
    n_rows, n_columns = len(labels), 1
    for rows in range(math.ceil(len(labels) / _MOST_LEGEND_COLUMNS), len(labels)):
        columns = np.array_split(widths, math.ceil(len(labels) / rows))
        if sum(column.max() for column in columns) <= room_points:
            n_rows, n_columns = rows, len(columns)
            break

    # The label of the x axis of a whole figure would lie on a legend below the panels.
    location: Any = "outside upper center" if canvas.get_supxlabel() else "outside lower center"
    canvas.legend(handles, labels, loc=location, ncols=n_columns, prop=font)
    extra_lines = n_rows - 1 + sum(label.count("\n") for label in labels) / n_columns
    canvas.set_figheight(canvas.get_figheight() + extra_lines * 1.5 * points / 72)
