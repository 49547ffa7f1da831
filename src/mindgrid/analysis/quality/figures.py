"""Spectra and traces, one panel for each subject.

Every study draws these, and Matplotlib's time goes by the number of axes and ticks. So the panels
share one pair of axes, in which each is a unit square.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure as Canvas
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from mindgrid.analysis.quality.signal_summary import UNIT, view_in_words
from mindgrid.arrays import Floats
from mindgrid.study.plain_names import subject_name
from mindgrid.viz.figure import COLUMN, PAGE, PALETTE, Figure, fitting_columns, legend, new_canvas
from mindgrid.viz.labels import shortened

SUBJECTS_PER_FIGURE, COLUMNS = 16, 4
RANGE_DB = 60
HEIGHT = 0.8
"""The share of a panel that is below its title."""
SHRUNK = "#c43c00"


def draw(tables: Mapping[str, pd.DataFrame]) -> Iterator[Figure]:
    """Yield both figures for each 16 subjects. The report shows the first two."""
    spectra, traces = tables["quality_spectra"], tables["quality_traces"]
    subjects, tasks = list(traces["subject"].unique()), list(spectra["task"].unique())
    more = " The other subjects' are in figures/." if subjects[SUBJECTS_PER_FIGURE:] else ""
    for start in range(0, len(subjects), SUBJECTS_PER_FIGURE):
        page = subjects[start : start + SUBJECTS_PER_FIGURE]
        suffix = f"_{start // SUBJECTS_PER_FIGURE + 1}" if start else ""
        which = f", subjects {page[0]} to {page[-1]}" if more else ""
        views = traces[traces["subject"].isin(page)].drop_duplicates("subject")
        named = {view_in_words(row): None for _, row in views.iterrows()}
        note = f" Drawn for {'; or '.join(named)}.{more}" if any(named) else more
        on_page = spectra[spectra["subject"].isin(page)]
        if len(on_page):
            yield Figure(
                name=f"quality_spectra{suffix}",
                title=f"Spectrum of each task{which}",
                caption=(
                    "Power spectrum (Welch's method) of the usable signal after preprocessing, "
                    "averaged over channels. A sharp peak at 50 or 60 Hz is line noise; a broad "
                    "rise above 20 Hz is usually muscle."
                )
                + note,
                canvas=_spectra(on_page, page, tasks),
                shown=not start,
            )
        yield Figure(
            name=f"quality_traces{suffix}",
            title=f"A sample of the traces{which}",
            caption=(
                "The start of one trial after preprocessing, for up to six channels, including "
                "some bad ones if there are any. Each panel's title gives the scale: the vertical "
                "spacing between traces, in µV. A red trace was too large, and is divided by the "
                "factor beside its name."
            )
            + note,
            canvas=_traces(traces, page),
            shown=not start,
        )


def _spectra(spectra: pd.DataFrame, subjects: list[str], tasks: list[str]) -> Canvas:
    canvas, axes, corners = _panel_grid(len(subjects), 1.4)
    palette = (
        PALETTE
        if len(tasks) <= len(PALETTE)
        else list(colormaps["turbo"](np.linspace(0, 1, len(tasks))))
    )
    colours = dict(zip(tasks, palette, strict=False))
    power = spectra["power_db"]
    low = np.array([0, max(power.min(), power.max() - RANGE_DB) - 1])
    high = np.array([spectra["frequency_hz"].max(), power.max() + 1])
    size = np.array([0.88, HEIGHT])
    scale = size / (high - low)

    lines, shades = [], []
    for (subject, task), rows in spectra.groupby(["subject", "task"], sort=False):
        points = rows[["frequency_hz", "power_db"]].to_numpy()
        points = np.where(points < low, np.nan, points - low)
        lines.append(corners[subjects.index(subject)] + scale * points)
        shades.append(colours[task])
    grid = []
    for side, axis in enumerate((axes.xaxis, axes.yaxis)):
        ticks = np.array(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low[side], high[side]))
        ticks = ticks[(ticks >= low[side]) & (ticks <= high[side])]
        offsets, starts = (ticks - low[side]) * scale[side], np.unique(corners[:, side])
        labels = [f"{tick:g}".replace("-", "−") for tick in ticks] * len(starts)
        axis.set_ticks(np.add.outer(starts, offsets).ravel(), labels)
        for offset in offsets:
            rule = np.array([[0, 0], size])
            rule[:, side] = offset
            grid += [corner + rule for corner in corners]
    axes.add_collection(LineCollection(grid, colors="0.88", linewidths=0.6))
    axes.add_collection(LineCollection(lines, colors=shades, linewidths=0.9))
    for subject, corner in zip(subjects, corners, strict=True):
        _title(axes, corner, subject_name(shortened(subject)))
    axes.set(xlabel="Frequency (Hz)", ylabel="Power (dB re 1 µV²/Hz)")

    handles = [Line2D([], [], color=colours[task]) for task in tasks]
    legend(canvas, handles, [shortened(task, 28) for task in tasks])
    return canvas


def _traces(traces: pd.DataFrame, subjects: list[str]) -> Canvas:
    canvas, axes, corners = _panel_grid(len(subjects), 1.6)
    names = {c: shortened(c.removesuffix(UNIT), 14) for c in traces.columns if c.endswith(UNIT)}
    inches = 0.3 + 0.055 * max(map(len, names.values()))
    left = inches * len(np.unique(corners[:, 0])) / canvas.get_figwidth()
    width = 0.93 - left
    longest = traces.loc[traces["subject"].isin(subjects), "time_seconds"].max() or 1.0
    lines, shades = [], []
    for subject, corner in zip(subjects, corners, strict=True):
        rows = traces[traces["subject"] == subject]
        signals = rows[list(names)].replace([-np.inf, np.inf], np.nan).dropna(axis=1, how="all")
        ranges = signals.max() - signals.min()
        live = ranges[ranges > 0]
        usual = live[live <= 2 * live.quantile(0.5, "lower")]
        distance = _rounded_up(usual.max()) if len(usual) else 1.0
        step = HEIGHT / max(1, signals.shape[1])
        x = corner[0] + left + width * rows["time_seconds"].to_numpy() / longest
        for row, (column, signal) in enumerate(signals.items()):
            level = corner[1] + HEIGHT - (row + 0.5) * step
            factor = _rounded_up(ranges[column] / distance) if ranges[column] > distance else 1
            centred = signal - (signal.max() + signal.min()) / 2
            lines.append(np.column_stack([x, level + step * centred / (distance * factor)]))
            shades.append(SHRUNK if factor > 1 else "0.25" if row % 2 else PALETTE[0])
            name = f"{names[column]} ÷{factor:g}" if factor > 1 else names[column]
            axes.text(
                x[0] - 0.01, level, name, size="x-small", ha="right", va="center", in_layout=False
            )
        detail = (
            f"{shortened(rows['task'].iloc[0])}, {distance:g} µV" if len(ranges) else "no signal"
        )
        _title(axes, corner, f"{subject_name(shortened(subject))}\n{detail}")
    axes.add_collection(LineCollection(lines, colors=shades, linewidths=0.4))
    starts = np.unique(corners[:, 0]) + left
    axes.set_xticks(np.add.outer(starts, [0, width]).ravel(), ["0", f"{longest:.2g}"] * len(starts))
    axes.set(yticks=[], xlabel="Time in the trial (s)")
    return canvas


def _rounded_up(value: float) -> float:
    """Return the next number of one significant digit."""
    unit = 10.0 ** np.floor(np.log10(value))
    return float(np.ceil(value / unit) * unit)


def _panel_grid(n: int, inches: float) -> tuple[Canvas, Axes, Floats]:
    """Return a figure of `n` panels, and the lower left corner of each, shape (n, 2)."""
    columns = min(n, fitting_columns(COLUMNS))
    rows = -(-n // columns)
    canvas = new_canvas(PAGE if n > 1 else 1.4 * COLUMN, rows * inches + (0.5 if n > 2 else 1.1))
    axes = canvas.add_subplot(xlim=(-0.01, columns - 0.05), ylim=(0.97 - rows, 1))
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    return canvas, axes, np.array([[i % columns, -(i // columns)] for i in range(n)], dtype=float)


def _title(axes: Axes, corner: Floats, text: str) -> None:
    x, y = corner + np.array([0.48, HEIGHT + 0.02])
    axes.text(x, y, text, size="small", ha="center", va="bottom", linespacing=1.1, in_layout=False)
