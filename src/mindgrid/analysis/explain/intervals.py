"""Means with intervals: over one subject's units, and over subjects."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from mindgrid.arrays import Floats, Ints
from mindgrid.stats.significance import Estimate, paired
from mindgrid.stats.trial_accuracy import CROSS_VALIDATION_FACTOR

if TYPE_CHECKING:
    import pandas as pd

Bounded = tuple[Floats, Floats, Floats]
"""Means, with their lower and upper confidence limits. One unit or subject gives NaN limits."""


def over_units(values: Floats, units: Ints) -> Estimate:
    """Estimate the mean over the first axis, counting each unit once. NaN is left out."""
    _, unit = np.unique(units, return_inverse=True)
    members = (unit == np.arange(unit.max() + 1)[:, None]).astype(float)
    known = np.isfinite(values)
    sums, counts = (np.tensordot(members, v, 1) for v in (np.where(known, values, 0), known))
    return paired(np.moveaxis(sums / np.where(counts > 0, counts, np.nan), 0, -1))


def held_out_mean(values: Floats, labels: Ints, units: Ints, alpha: float) -> Bounded:
    """Average what cross-validation gave each window, so that every task counts equally."""
    tasks = [over_units(values[labels == k], units[labels == k]) for k in np.unique(labels)]
    variance = CROSS_VALIDATION_FACTOR * sum(task.variance for task in tasks) / len(tasks) ** 2
    mean = sum(task.mean for task in tasks) / len(tasks)
    return bounded(Estimate(mean, variance, sum(task.df for task in tasks)), alpha)


def bounded(estimate: Estimate, alpha: float) -> Bounded:
    """Return an estimate's means and limits."""
    return estimate.mean, *estimate.interval(alpha)


def as_columns(found: Bounded, value: str) -> dict[str, Floats]:
    """Name flattened means and limits: `power_db` goes with `low_db` and `high_db`."""
    return dict(zip([value, *limits_of(value)], map(np.ravel, found), strict=True))


def limits_of(value: str) -> list[str]:
    """Return the names of a column's limits."""
    _, joint, unit = value.rpartition("_")
    return [f"{side}_{unit}" if joint else f"{value}_{side}" for side in ("low", "high")]


def over_subjects(frame: pd.DataFrame, by: Sequence[str], value: str, alpha: float) -> pd.DataFrame:
    """Return the subjects' mean of a column, with Student's interval."""
    found = frame.groupby(list(by), sort=False)[value].agg(["mean", "var", "count"])
    mean, variance, n = found.to_numpy(float).T
    columns = as_columns(bounded(Estimate(mean, variance / n, n - 1), alpha), value)
    if value in ("accuracy_percent", "windows_percent"):
        columns = {name: np.clip(column, 0, 100) for name, column in columns.items()}
    return found[[]].assign(n_subjects=n.astype(int), **columns).reset_index()


def mean_curve(frame: pd.DataFrame, x: str, alpha: float) -> pd.DataFrame:
    """Return the subjects' mean accuracy against `x`, over the range that all of them cover.

    Each point is of the same people, or the curve would bend where a weak subject drops out.
    """
    import pandas as pd

    curves = [own for _, own in frame.groupby("subject", sort=False)]
    grid = min(curves, key=lambda own: own[x].max())[x]
    grid = grid[grid >= max(own[x].min() for own in curves)].to_numpy()
    points = pd.DataFrame(
        {
            x: np.tile(grid, len(curves)),
            "accuracy_percent": np.ravel(
                [np.interp(grid, own[x], own["accuracy_percent"]) for own in curves]
            ),
        }
    )
    found = over_subjects(points, [x], "accuracy_percent", alpha)
    return found.assign(n_classes=frame["n_classes"].min())
