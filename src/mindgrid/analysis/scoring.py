"""Cross-validating something other than a cell of the grid, and testing it as a cell is tested."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from mindgrid.evaluation.results import unit_numbers
from mindgrid.evaluation.run import run
from mindgrid.stats.trial_accuracy import against_chance, trial_accuracy

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.classifiers.classifier import Classifier
    from mindgrid.evaluation.comparison import Comparison
    from mindgrid.features.feature import Feature
    from mindgrid.splits.split import Split

MOST_FOLDS = 10
"""Further folds are repeats, which add no trial."""


def n_folds(comparison: Comparison, split: Split) -> int:
    """Return how many of a split's folds are worth repeating."""
    n = split.n_folds(comparison.design.sessions)
    return min(n, getattr(split, "folds", MOST_FOLDS if hasattr(split, "repeats") else n))


def cross_validated(
    comparison: Comparison,
    feature: Feature,
    classifier: Classifier,
    split: Split,
    seed: int,
    folds: Iterable[int] | None = None,
) -> pd.DataFrame:
    """Return a row for each test window of some or all folds, as `Results.predictions` does."""
    import pandas as pd

    frames = []
    for fold in range(n_folds(comparison, split)) if folds is None else folds:
        outcome = run(comparison, feature, classifier, split, fold, seed)
        test = outcome.test
        frames.append(
            {
                "run": np.full(len(test), fold),
                "task": comparison.index["task"][test],
                "trial": comparison.index["trial"][test],
                "unit": unit_numbers(comparison, test),
                "label": comparison.labels[test],
                "predicted": outcome.scores.argmax(axis=1),
            }
        )
    return pd.DataFrame({name: np.concatenate([f[name] for f in frames]) for name in frames[0]})


def tested(predictions: pd.DataFrame, n_classes: int, *, by: str = "unit") -> dict[str, float]:
    """Return the `accuracy_percent` of some predictions and its `p`, counting units or trials."""
    import pandas as pd

    runs = pd.DataFrame({"cell": 0, "n_classes": n_classes}, predictions["run"].unique())
    estimates = trial_accuracy(predictions.assign(unit=predictions[by]), runs)
    if estimates.empty:
        return {"accuracy_percent": np.nan, "p": np.nan}
    return dict(against_chance(estimates, 0.05).iloc[0][["accuracy_percent", "p"]])


def keeps_units_whole(comparison: Comparison, split: Split, seed: int) -> bool:
    """Say whether a test over units is sound: each task has several, and no fold cuts one."""
    if split.leaky or min(comparison.design.n_units.values()) < 2:
        return False
    unit = comparison.unit
    if split.pools_subjects or unit.max() == comparison.trial.max():
        return True
    folds = (
        split.divide(comparison.index, comparison.design, comparison.subject, fold, seed)
        for fold in range(n_folds(comparison, split))
    )
    return not any(np.isin(unit[test], unit[train]).any() for train, test in folds)
