"""A figure of many values for each of some labelled rows."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mindgrid.viz.figure import PALETTE
from mindgrid.viz.labels import wrapped

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


def strips(axes: Axes, rows: pd.Series, values: pd.Series, colours: pd.Series) -> None:
    """Draw a dot for each value and a bar at each row's mean. `colours` holds labels."""
    places, labels = rows.factorize()
    shades = [PALETTE[number % len(PALETTE)] for number in colours.factorize()[0]]
    spread = np.random.default_rng(0).uniform(-0.22, 0.22, len(rows))
    many = len(rows) > 60 * len(labels)
    axes.scatter(
        values, places + spread, c=shades, s=4 if many else 11, alpha=0.6, lw=0, rasterized=many
    )
    middle = np.arange(len(labels))
    axes.vlines(values.groupby(places).mean(), middle - 0.36, middle + 0.36, color="black", lw=1.5)
    axes.set_yticks(middle, [wrapped(label, 48) for label in labels])
    axes.set_ylim(len(labels) - 0.5, -0.5)
