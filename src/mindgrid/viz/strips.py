"""Draws strip plots: labelled rows, each with a point for every value and a bar at the mean."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from mindgrid.viz.figure import PALETTE

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

MANY_POINTS = 60
"""With more points than this in a row, they are drawn smaller and as an image."""


def strips(axes: Axes, rows: pd.Series, values: pd.Series, colours: pd.Series) -> None:
    """Draw a point for each value, and a bar at each row's mean.

    `rows` and `colours` hold a label for each value. Values with the same label share a row or
    a colour.
    """
    row_numbers, labels = rows.factorize()
    shades = [PALETTE[number % len(PALETTE)] for number in colours.factorize()[0]]
    jitter = np.random.default_rng(0).uniform(-0.22, 0.22, len(rows))
    has_many_points = len(rows) > MANY_POINTS * len(labels)
    axes.scatter(
        values,
        row_numbers + jitter,
        c=shades,
        s=4 if has_many_points else 11,
        alpha=0.6,
        lw=0,
        rasterized=has_many_points,
    )
    _finish_rows(axes, list(labels), values.groupby(row_numbers).mean())


def subject_points(axes: Axes, values: pd.DataFrame, colour: Any, *, join: bool = True) -> None:
    """Draw a row for each row of `values`, with a point for each column, which is a subject.

    With `join`, a line connects the points of one subject, which shows the paired differences.
    """
    n_rows, n_subjects = values.shape
    # Each subject keeps one offset in all rows, so that equal scores do not hide each other.
    offsets = np.linspace(-0.2, 0.2, n_subjects) if n_subjects > 1 else np.zeros(1)
    x, y = values.to_numpy(float), np.arange(n_rows)[:, None] + offsets
    if join:
        axes.plot(x, y, color="0.8", linewidth=0.5, zorder=1.5)
    size = 2.5 if n_subjects > MANY_POINTS else 4
    axes.plot(x.ravel(), y.ravel(), "o", color=colour, ms=size, mew=0, alpha=0.8, label="subject")
    _finish_rows(axes, list(values.index), values.mean(axis=1) if n_subjects > 1 else None)


def _finish_rows(axes: Axes, labels: list[str], means: pd.Series | None) -> None:
    row_numbers = np.arange(len(labels))
    if means is not None:
        axes.vlines(
            means, row_numbers - 0.36, row_numbers + 0.36, color="black", lw=1.5, label="mean"
        )
    axes.set_yticks(row_numbers, labels)
    axes.set_ylim(len(labels) - 0.5, -0.5)
