"""A confusion matrix."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from mindgrid.viz.labels import shortened

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


def confusion_matrix(axes: Axes, rows: pd.DataFrame) -> None:
    """Draw the mean `windows_percent` by `task` and `predicted`, with any interval."""
    tasks = list(rows["task"].unique())
    means = rows.groupby(["task", "predicted"]).mean(numeric_only=True)

    def matrix(column: str) -> np.ndarray:
        return means[column].unstack().loc[tasks, tasks].to_numpy()

    percents = matrix("windows_percent")
    bounded = "low_percent" in rows and rows["low_percent"].notna().all() and len(tasks) == 2
    limits = np.dstack([matrix("low_percent"), matrix("high_percent")]) if bounded else None
    axes.imshow(percents, cmap="Blues", vmin=0, vmax=100, interpolation="none")
    for (row, column), percent in np.ndenumerate(percents):
        text = f"{percent:.0f}"
        if limits is not None:
            text += "\n({:.0f}–{:.0f})".format(*limits[row, column])
        colour = "white" if percent > 60 else "black"
        axes.text(
            column, row, text, ha="center", va="center", c=colour, size="small", in_layout=False
        )
    names = [shortened(task, 14) for task in tasks]
    slanted: dict[str, Any] = {"rotation": 25, "ha": "right", "rotation_mode": "anchor"}
    crowded = len(tasks) * max(map(len, names)) > 20
    axes.set_xticks(range(len(tasks)), names, **(slanted if crowded else {}))
    axes.set_yticks(range(len(tasks)), names)
