"""Draws curves of accuracy against a quantity such as time or the number of training trials."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from mindgrid.study.plain_names import subject_name
from mindgrid.viz.figure import COLOURS, MARKERS, PALETTE, mark_chance
from mindgrid.viz.labels import shortened

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

MOST_NAMED = len(COLOURS)
FEWEST_FOR_A_BAND = 4
"""With fewer subjects, the interval of the mean would fill the panel, so each gets a band."""


def accuracy_curves(
    axes: Axes, frame: pd.DataFrame, group: pd.DataFrame | None, x: str, *, log: bool = False
) -> str:
    """Plot accuracy against the column `x`, and return a sentence for the caption.

    `frame` has the rows of all subjects, who each get a curve. `group` has their mean, if there is
    one. With `log`, the x axis is logarithmic.
    """
    from matplotlib.ticker import NullLocator

    subjects = list(frame.groupby("subject", sort=False))
    has_few_subjects = len(subjects) < FEWEST_FOR_A_BAND
    for number, (subject, rows) in enumerate(subjects):
        style: dict[str, Any] = {"color": "0.6", "lw": 0.5, "alpha": 0.7}
        if len(subjects) <= MOST_NAMED:
            style = {"color": COLOURS[number], "marker": MARKERS[number], "ms": 3, "mew": 0}
            style |= {
                "lw": 1.3 if has_few_subjects else 0.7,
                "label": shortened(subject_name(subject), 22),
            }
        axes.plot(rows[x], rows["accuracy_percent"], **style)
        if has_few_subjects:
            band(axes, rows, x, COLOURS[number], 0.2 if len(subjects) == 1 else 0.1)
    if group is not None and not has_few_subjects:
        axes.plot(group[x], group["accuracy_percent"], color="black", lw=2, label="mean")
        band(axes, group, x, "black", 0.13)
    mark_chance(axes, frame["n_classes"].min())
    axes.set(ylabel="Balanced accuracy (%)", ylim=(max(axes.get_ylim()[0], 0), 101))
    if log:
        ticks = sorted({*frame[x]})
        # The powers of 2 and the last value, but no power so near the last that they would touch.
        ticks = [
            *(tick for tick in ticks if np.log2(tick).is_integer() and tick < 0.85 * ticks[-1]),
            ticks[-1],
        ]
        axes.set_xscale("log")
        axes.set_xticks(ticks, map(str, ticks))
        axes.xaxis.set_minor_locator(NullLocator())
    if has_few_subjects:
        return "Shaded areas are CIs (95% by default) across trials or blocks."
    return "Thin lines are subjects, and the shaded area is the CI of their mean (95% by default)."


def band(
    axes: Axes, rows: pd.DataFrame, x: str, colour: Any = PALETTE[0], alpha: float = 0.2
) -> None:
    """Shade a confidence interval, from the first column named `low_…` to the first `high_…`."""
    low, high = (next(c for c in rows if c.startswith(side)) for side in ("low_", "high_"))
    axes.fill_between(rows[x], rows[low], rows[high], color=colour, alpha=alpha, lw=0)
