"""Means with confidence intervals: over one subject's blocks, and over subjects."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from mindgrid.analysis.refit import Scored, predictions_of
from mindgrid.arrays import Floats, Ints
from mindgrid.stats.significance import Estimate, paired
from mindgrid.stats.trial_accuracy import CROSS_VALIDATION_FACTOR

if TYPE_CHECKING:
    import pandas as pd


def over_blocks(values: Floats, blocks: Ints) -> Estimate:
    """Estimate the mean over the first axis, counting each block once. NaN is left out."""
    _, block = np.unique(blocks, return_inverse=True)
    members = (block == np.arange(block.max() + 1)[:, None]).astype(float)
    is_known = np.isfinite(values)
    sums = np.tensordot(members, np.where(is_known, values, 0), 1)
    counts = np.tensordot(members, is_known, 1)
    return paired(np.moveaxis(sums / np.where(counts > 0, counts, np.nan), 0, -1))


def held_out_mean(values: Floats, folds: Sequence[Scored]) -> Estimate:
    """Average a value for each test window of some folds, so that every task counts equally."""
    windows, tasks = predictions_of(folds), []
    for task in np.unique(windows.task):
        tasks.append(over_blocks(values[windows.task == task], windows.block[windows.task == task]))
    variance = CROSS_VALIDATION_FACTOR * sum(task.variance for task in tasks) / len(tasks) ** 2
    mean = sum(task.mean for task in tasks) / len(tasks)
    return Estimate(mean, variance, sum(task.df for task in tasks))


def as_columns(estimate: Estimate, alpha: float, value: str) -> dict[str, Floats]:
    """Return flattened means and limits by name: `power_db` goes with `low_db` and `high_db`.

    A single block or subject gives NaN limits, and so does an alpha of NaN.
    """
    columns = map(np.ravel, (estimate.mean, *estimate.interval(alpha)))
    return dict(zip([value, *limits_of(value)], columns, strict=True))


def limits_of(value: str) -> list[str]:
    """Return the names of a column's lower and upper limits."""
    _, has_unit, unit = value.rpartition("_")
    return [f"{side}_{unit}" if has_unit else f"{value}_{side}" for side in ("low", "high")]


def over_subjects(frame: pd.DataFrame, by: Sequence[str], value: str, alpha: float) -> pd.DataFrame:
    """Return the subjects' mean of a column, with Student's interval."""
    moments = frame.groupby(list(by), sort=False)[value].agg(["mean", "var", "count"])
    mean, variance, n_subjects = moments.to_numpy(float).T
    columns = as_columns(Estimate(mean, variance / n_subjects, n_subjects - 1), alpha, value)
    if value in ("accuracy_percent", "windows_percent"):
        columns = {name: np.clip(column, 0, 100) for name, column in columns.items()}
    return moments[[]].assign(n_subjects=n_subjects.astype(int), **columns).reset_index()


def mean_curve(frame: pd.DataFrame, x: str, alpha: float) -> pd.DataFrame:
    """Return the subjects' mean accuracy against `x`, over the range that all of them cover.

    Each point is of the same people, or the curve would bend where a weak subject drops out.
    """
    import pandas as pd

    curves = [curve for _, curve in frame.groupby("subject", sort=False)]
    grid = min(curves, key=lambda curve: curve[x].max())[x]
    grid = grid[grid >= max(curve[x].min() for curve in curves)].to_numpy()
    accuracies = [np.interp(grid, curve[x], curve["accuracy_percent"]) for curve in curves]
    points = pd.DataFrame({x: np.tile(grid, len(curves)), "accuracy_percent": np.ravel(accuracies)})
    means = over_subjects(points, [x], "accuracy_percent", alpha)
    return means.assign(n_classes=frame["n_classes"].min())
