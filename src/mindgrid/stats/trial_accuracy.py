"""Balanced accuracy with its uncertainty, counting units, and not their trials or windows."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mindgrid.arrays import Floats, Ints
from mindgrid.stats.significance import Estimate

if TYPE_CHECKING:
    import pandas as pd

CROSS_VALIDATION_FACTOR = 2
"""In cross-validation, trial i helps to predict trial j and j helps to predict i. A chance
likeness between the two so counts twice, which doubles the variance where there is no effect."""


def trial_accuracy(predictions: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    """Estimate the balanced accuracy of each `cell`, a column of `runs` that pools them.

    Returns `accuracy`, its `variance` and `df`, `n_classes`, `n_trials` and `n_units`, by cell.

    The accuracy is the mean of the runs', written as Σ wᵢ·aᵢ over units, with aᵢ the share of
    unit i's windows that were right. A unit counts once however often it was tested. With rᵢ
    its distance from its class's mean, N units and C classes, the variance is the largest of

    - Σ wᵢ² · Σ rᵢ²/(N − C), which holds where there is no effect;
    - Σ wᵢ²·rᵢ²·n/(n − 1), for classes of n units that differ in spread;
    - Σ wᵢ² · κ²/(N − C), with κ the accuracy scaled to 0 at chance and 1 without errors. This
      keeps a few units that agree from passing for certainty: a perfect score gets about the
      p-value of an exact permutation test.
    """
    import pandas as pd

    places, labels = pd.factorize(runs["cell"])
    n_classes = np.zeros(len(labels), dtype=np.int64)
    n_classes[places] = runs["n_classes"]
    run = runs.index.get_indexer(predictions["run"])
    cell, label, weight, hits, n_trials = _units(
        predictions, run, places[run], n_classes[places[run]]
    )
    share = hits / weight
    in_class = _groups(cell, label)[0]
    n = np.bincount(in_class)[in_class]
    squares = (share - np.bincount(in_class, share)[in_class] / n) ** 2

    def total(values: Floats) -> Floats:
        return _sums(cell, values, len(labels))

    accuracy, n_units = total(hits), np.bincount(cell, minlength=len(labels))
    df = n_units - n_classes
    kappa = (accuracy * n_classes - 1) / (n_classes - 1)
    equal = total(weight**2) * np.maximum(total(squares), kappa**2) / np.where(df > 0, df, np.nan)
    unequal = total(weight**2 * squares * n / np.maximum(n - 1, 1))
    factor = np.where(np.bincount(places) > 1, CROSS_VALIDATION_FACTOR, 1)
    estimates = {
        "n_trials": total(n_trials).astype(int),
        "n_units": n_units,
        "accuracy": accuracy,
        "variance": factor * np.maximum(equal, unequal),
        "df": df,
        "n_classes": n_classes,
    }
    return pd.DataFrame(estimates, labels)[n_units > 0]


def against_chance(estimates: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """Turn rows of `trial_accuracy` into percentages with an interval, and a one-sided `p`."""
    accuracy, variance, df = estimates[["accuracy", "variance", "df"]].to_numpy(float).T
    estimate = Estimate(accuracy, variance, df)
    low, high = np.clip(estimate.interval(alpha), 0, 1)
    return estimates[["n_classes", "n_trials", "n_units"]].assign(
        accuracy_percent=100 * accuracy,
        low_percent=100 * low,
        high_percent=100 * high,
        p=estimate.p_above(1 / estimates["n_classes"].to_numpy(float)),
    )


def _units(
    predictions: pd.DataFrame, run: Ints, cell: Ints, n_classes: Ints
) -> tuple[Ints, Ints, Floats, Floats, Floats]:
    """Return the cell, label, weight wᵢ, wᵢ·aᵢ and count of trials of each unit."""
    label, trial, unit, predicted = (
        predictions[["label", "trial", "unit", "predicted"]].to_numpy(np.int64).T
    )
    # A cell may pool runs on different pairs, which give one task different labels.
    task = predictions["task"].factorize()[0]
    in_class, firsts = _groups(run, label)
    # A run that lacks a class would reward a classifier for never naming it.
    whole = np.bincount(run[firsts])[run] == n_classes
    n_runs = np.bincount(cell[firsts], whole[firsts] / n_classes[firsts])[cell[whole]]
    weight = 1 / (n_runs * n_classes[whole] * np.bincount(in_class)[in_class[whole]])
    in_unit, firsts = _groups(cell[whole], task[whole], unit[whole])
    trials = _groups(in_unit, trial[whole])[1]
    return (
        cell[whole][firsts],
        label[whole][firsts],
        _sums(in_unit, weight),
        _sums(in_unit, weight * (predicted == label)[whole]),
        _sums(in_unit[trials], np.ones(len(trials))),
    )


def _groups(*keys: Ints) -> tuple[Ints, Ints]:
    """Number the distinct combinations of keys from 0, and return each one's first row too."""
    flat = np.ravel_multi_index(keys, [key.max(initial=0) + 1 for key in keys])
    _, firsts, numbers = np.unique(flat, return_index=True, return_inverse=True)
    return numbers, firsts


def _sums(group: Ints, values: Floats, n_groups: int = 0) -> Floats:
    return np.bincount(group, values, n_groups).astype(float, copy=False)
