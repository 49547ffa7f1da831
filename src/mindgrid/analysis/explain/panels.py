"""The panels that the group's figures and each subject's sheet are made of."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mindgrid.viz.curves import band
from mindgrid.viz.figure import COLOURS, PALETTE
from mindgrid.viz.labels import shortened

IMPORTANCE = "Importance (points)"
FROM_CUE = "Seconds from the cue"
MOST_BARS = 10


def band_name(low: float, high: float) -> str:
    """Return "8–13"."""
    return f"{low:g}–{high:g}"


def bars(axes: Axes, names: pd.Series, values: pd.DataFrame) -> None:
    """Draw horizontal bars from columns of values, lower limits and upper limits."""
    place, (mean, low, high) = np.arange(len(names)), values.to_numpy(float).T
    axes.barh(place, mean, 0.7, color=PALETTE[0], alpha=0.6, lw=0)
    axes.hlines(place, low, high, "0.15", lw=0.9)
    axes.axvline(0, color="0.3", lw=0.6)
    axes.set_yticks(place, [shortened(name, 12) for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)


def importance_bars(axes: Axes, rows: pd.DataFrame) -> None:
    """Draw the importance of the bands, or of the leading channels."""
    if "channel" in rows:
        rows = rows.nlargest(MOST_BARS, "importance")
        names = rows["channel"]
    else:
        names = rows["low_hz"].combine(rows["high_hz"], band_name) + " Hz"
    bars(axes, names, rows[["importance", "importance_low", "importance_high"]])
    axes.set_xlabel(IMPORTANCE)


def spectrum(axes: Axes, rows: pd.DataFrame, *, bounded: bool = True) -> None:
    """Draw each task's spectrum at one channel."""
    for place, (task, own) in enumerate(rows.groupby("task", sort=False)):
        colour = COLOURS[place % len(COLOURS)]
        axes.plot(own["hz"], own["power_db"], color=colour, lw=1.1, label=shortened(task))
        if bounded:
            band(axes, own, "hz", colour)
    axes.set(xlabel="Frequency (Hz)", title=shortened(rows["channel"].iloc[0]))
