"""Balanced accuracy and its uncertainty, counting blocks and not their trials or windows.

Windows of one trial, and trials of one block, are not independent. So each block gives one number,
the share of its windows that were classified correctly, and the test is Student's over these. In
tables of predictions, a block's number is in the column `unit`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mindgrid.arrays import Floats, Ints
from mindgrid.stats.significance import Estimate

if TYPE_CHECKING:
    import pandas as pd

CROSS_VALIDATION_FACTOR = 2
"""In cross-validation, trial i helps to predict trial j and j helps to predict i. A chance
likeness between the two therefore counts twice, which doubles the variance under the null."""


class Predictions(NamedTuple):
    """Arrays with a value for each test window."""

    fold: Ints
    """A number for each fitted model."""
    task: Ints
    """A number for each task. It differs from `label` only where pairs of tasks are pooled."""
    trial: Ints
    block: Ints
    label: Ints
    predicted: Ints

    def take(self, rows: Any) -> Predictions:
        """Return the windows at some positions, or under a mask."""
        return Predictions(*(column[rows] for column in self))

    @classmethod
    def joined(cls, parts: list[Predictions]) -> Predictions:
        """Concatenate the windows of several folds."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def accuracy_test(predictions: Predictions, n_classes: int) -> tuple[float, float]:
    """Return the balanced accuracy in percent, and its one-sided p-value against chance.

    Both are NaN if no fold tests every class.
    """
    folds, fold = np.unique(predictions.fold, return_inverse=True)
    if not len(folds):
        return np.nan, np.nan
    pool_of_fold = np.zeros(len(folds), dtype=np.int64)
    estimates = _estimates(predictions._replace(fold=fold), pool_of_fold, np.array([n_classes]))
    if not estimates["n_units"][0]:
        return np.nan, np.nan
    estimate = Estimate(estimates["accuracy"][0], estimates["variance"][0], estimates["df"][0])
    return 100 * float(estimate.mean), float(estimate.p_above(1 / n_classes))


def trial_accuracy(predictions: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    """Estimate the balanced accuracy of the folds that share a value of `runs["cell"]`.

    `predictions` is as `Results.predictions` returns it. The result has a row for each value, with
    `accuracy`, its `variance` and `df`, `n_classes`, `n_trials`, and the blocks' count `n_units`.
    """
    import pandas as pd

    pool_of_fold, pools = pd.factorize(runs["cell"])
    n_classes = np.zeros(len(pools), dtype=np.int64)
    n_classes[pool_of_fold] = runs["n_classes"]
    windows = Predictions(
        runs.index.get_indexer(predictions["run"]),
        predictions["task"].factorize()[0],
        *predictions[["trial", "unit", "label", "predicted"]].to_numpy(np.int64).T,
    )
    estimates = _estimates(windows, pool_of_fold, n_classes)
    return pd.DataFrame(estimates, pools)[estimates["n_units"] > 0]


def against_chance(estimates: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """Turn rows of `trial_accuracy` into percentages, a 1 − alpha interval and a one-sided `p`."""
    accuracy, variance, df = estimates[["accuracy", "variance", "df"]].to_numpy(float).T
    estimate = Estimate(accuracy, variance, df)
    low, high = np.clip(estimate.interval(alpha), 0, 1)
    return estimates[["n_classes", "n_trials", "n_units"]].assign(
        accuracy_percent=100 * accuracy,
        low_percent=100 * low,
        high_percent=100 * high,
        p=estimate.p_above(1 / estimates["n_classes"].to_numpy(float)),
    )


def _estimates(windows: Predictions, pool_of_fold: Ints, n_classes: Ints) -> dict[str, Any]:
    """Estimate the accuracy of each pool of folds. `n_classes` has a value for each pool.

    A pool is the folds that give one estimate, such as all folds of one configuration.

    The accuracy is the mean over folds, written as Σ wᵢ·aᵢ over blocks, with aᵢ the share of block
    i's windows that were right. A block counts once however often it was tested. With rᵢ its
    distance from its class's mean, N blocks and C classes, the variance is the largest of

    - Σ wᵢ² · Σ rᵢ²/(N − C), which holds where there is no effect;
    - Σ wᵢ²·rᵢ²·n/(n − 1), for classes of n blocks that differ in spread;
    - Σ wᵢ² · κ²/(N − C), with κ the accuracy scaled to 0 at chance and 1 without errors. Without
      this, a few blocks with equal scores would have no variance. With it, a perfect score gets
      about the p-value of an exact permutation test.
    """
    pool, label, weight, hits, n_trials = _blocks(windows, pool_of_fold, n_classes)
    block_accuracy = hits / weight
    class_number = _groups(pool, label)[0]
    class_size = np.bincount(class_number)[class_number]
    squares = (
        block_accuracy - np.bincount(class_number, block_accuracy)[class_number] / class_size
    ) ** 2

    def pool_sums(values: Floats) -> Floats:
        return _sums(pool, values, len(n_classes))

    accuracy, n_blocks = pool_sums(hits), np.bincount(pool, minlength=len(n_classes))
    df = n_blocks - n_classes
    kappa = (accuracy * n_classes - 1) / (n_classes - 1)
    pooled_variance = (
        pool_sums(weight**2)
        * np.maximum(pool_sums(squares), kappa**2)
        / np.where(df > 0, df, np.nan)
    )
    unpooled_variance = pool_sums(weight**2 * squares * class_size / np.maximum(class_size - 1, 1))
    factor = np.where(np.bincount(pool_of_fold) > 1, CROSS_VALIDATION_FACTOR, 1)
    return {
        "n_trials": pool_sums(n_trials).astype(int),
        "n_units": n_blocks,
        "accuracy": accuracy,
        "variance": factor * np.maximum(pooled_variance, unpooled_variance),
        "df": df,
        "n_classes": n_classes,
    }


def _blocks(
    windows: Predictions, pool_of_fold: Ints, n_classes: Ints
) -> tuple[Ints, Ints, Floats, Floats, Floats]:
    """Return the pool, label, weight wᵢ, wᵢ·aᵢ and number of trials of each block."""
    # Folds that lack a class are left out, since they would reward never predicting that class.
    first_rows = _groups(windows.fold, windows.label)[1]
    n_tested_classes = np.bincount(windows.fold[first_rows], minlength=len(pool_of_fold))
    is_complete = n_tested_classes == n_classes[pool_of_fold]
    n_folds = np.bincount(pool_of_fold, is_complete)
    windows = windows.take(is_complete[windows.fold])

    pool = pool_of_fold[windows.fold]
    class_number = _groups(windows.fold, windows.label)[0]
    weight = 1 / (n_folds[pool] * n_classes[pool] * np.bincount(class_number)[class_number])
    block_number, first_rows = _groups(pool, windows.task, windows.block)
    trial_rows = _groups(block_number, windows.trial)[1]
    return (
        pool[first_rows],
        windows.label[first_rows],
        _sums(block_number, weight),
        _sums(block_number, weight * (windows.predicted == windows.label)),
        _sums(block_number[trial_rows], np.ones(len(trial_rows))),
    )


def _groups(*keys: Ints) -> tuple[Ints, Ints]:
    """Number the distinct combinations of keys from 0, and return each one's first row too."""
    flat = np.ravel_multi_index(keys, [key.max(initial=0) + 1 for key in keys])
    _, firsts, numbers = np.unique(flat, return_index=True, return_inverse=True)
    return numbers, firsts


def _sums(group: Ints, values: Floats, n_groups: int = 0) -> Floats:
    return np.bincount(group, values, n_groups).astype(float, copy=False)
