"""Draws a confusion matrix: how often each task's windows were labelled as each task."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from mindgrid.viz.labels import shortened

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


def confusion_matrix(axes: Axes, rows: pd.DataFrame) -> None:
    """Draw a confusion matrix, with the true tasks as rows and the predicted ones as columns.

    `rows` has the columns `task`, `predicted` and `windows_percent`. Several rows for one cell are
    averaged. With two tasks, a cell also shows its confidence interval, if every row has a
    `low_percent` and a `high_percent`.
    """
    tasks = list(rows["task"].unique())
    means = rows.groupby(["task", "predicted"]).mean(numeric_only=True)

    def matrix(column: str) -> np.ndarray:
        return means[column].unstack().loc[tasks, tasks].to_numpy()

    percents = matrix("windows_percent")
    has_intervals = "low_percent" in rows and rows["low_percent"].notna().all()
    intervals = None
    if has_intervals and len(tasks) == 2:  # With more tasks, the cells are too small for them.
        intervals = np.dstack([matrix("low_percent"), matrix("high_percent")])
    axes.imshow(percents, cmap="Blues", vmin=0, vmax=100, interpolation="none")
    for (row, column), percent in np.ndenumerate(percents):
        text = f"{percent:.0f}"
        if intervals is not None:
            text += "\n({:.0f}–{:.0f})".format(*intervals[row, column])
        is_dark_cell = percent > 60
        colour = "white" if is_dark_cell else "black"
        axes.text(
            column, row, text, ha="center", va="center", c=colour, size="small", in_layout=False
        )
    names = [shortened(task, 14) for task in tasks]
    slanted: dict[str, Any] = {"rotation": 25, "ha": "right", "rotation_mode": "anchor"}
    names_would_overlap = len(tasks) * max(map(len, names)) > 20
    axes.set_xticks(range(len(tasks)), names, **(slanted if names_would_overlap else {}))
    axes.set_yticks(range(len(tasks)), names)
