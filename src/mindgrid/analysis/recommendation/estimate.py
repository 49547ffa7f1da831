"""Each subject's nested estimate of accuracy, with its interval and its test against chance."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mindgrid.analysis.analysis import once
from mindgrid.analysis.recommendation.nested import Choice, choices, unseen_predictions
from mindgrid.analysis.recommendation.testable import designs, stored_or_computed
from mindgrid.splits.design import FEWEST_BLOCKS
from mindgrid.stats.trial_accuracy import against_chance, trial_accuracy
from mindgrid.study.parameters import parameter

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.results import Results

ESTIMATE = ["n_trials", "n_units", "accuracy_percent", "low_percent", "high_percent", "p"]
AGREEMENT = ["auc", "kappa"]
INTERNAL = ["leaky", "fewest_blocks", "variance", "p_over_trials", "tested_percent", "mean_percent"]
"""Columns that the verdict reads, and that the table does not show.

`tested_percent` is the accuracy that `p` belongs to, and `mean_percent` the one that the group
averages. Both are the nested estimate. Where there is none, they are the best candidate's score
and the mean of all candidates.
"""


def alpha_of(results: Results) -> float:
    """Return the significance level of a study's verdicts."""
    for analysis in results.study.analyses:
        if analysis.name == "recommendation":
            return float(vars(analysis)["alpha"])
    return 0.05


def one_sided_level() -> Any:
    """Declare the parameter `alpha` of an analysis that tests against chance."""
    return parameter(
        0.05,
        "Level of the one-sided test against chance. The CI covers 1 − 2·alpha, so it lies above "
        "chance when the test is significant: 0.025 gives a 95% CI.",
        gt=0,
        lt=1,
    )


def two_sided(alpha: float) -> float:
    """Return the two-sided alpha whose CI lies above chance exactly when a one-sided p < alpha.

    A one-sided test at 0.05 goes with a 90% CI.
    """
    return min(2 * alpha, 1.0)


@once
def estimates(results: Results) -> pd.DataFrame:
    """Return a row for each subject. Without a nested estimate, `accuracy_percent` is NaN."""
    return stored_or_computed(results, "estimates", _estimates)


def _estimates(results: Results) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(_estimate(results, choice) for choice in choices(results))


def _estimate(results: Results, choice: Choice) -> dict[str, Any]:
    best_fits, leaky = choice.best_runs, choice.split.leaky
    design = designs(results).loc[choice.subject, choice.best["tasks"], choice.best["split"]]
    row: dict[str, Any] = {
        **choice.best,
        "n_classes": best_fits["n_classes"].iloc[0],
        "n_candidates": choice.n_candidates,
        "confounded": bool(design["fewest_blocks"] < 2 if leaky else not design["testable"]),
        "best_cell_percent": 100 * best_fits["balanced_accuracy"].mean(),
        **dict.fromkeys([*ESTIMATE, *AGREEMENT, *INTERNAL], np.nan),
        "leaky": leaky,
        "fewest_blocks": design["fewest_blocks"],
    }
    if leaky:
        return row

    # Without inner folds, the best candidate is tested with Bonferroni's correction.
    is_nested = len(choice.unbiased) > 0
    scored = choice if is_nested else replace(choice, unbiased=best_fits)
    n_tests = 1 if is_nested else choice.n_candidates
    predictions, folds = unseen_predictions(results, scored), scored.unbiased.assign(cell=0)
    accuracy = trial_accuracy(predictions, folds)
    if accuracy.empty:
        return row
    row |= dict(against_chance(accuracy, two_sided(alpha_of(results)) / n_tests)[ESTIMATE].iloc[0])
    row["p"] = np.minimum(row["p"] * n_tests, 1.0)
    row["variance"] = 100**2 * accuracy["variance"].iloc[0]
    row["tested_percent"] = row["mean_percent"] = row["accuracy_percent"]
    if is_nested:
        row |= dict(folds[AGREEMENT].mean())
    else:
        row["accuracy_percent"] = np.nan
        row["mean_percent"] = 100 * choice.runs["balanced_accuracy"].mean()

    if not design["testable"] or design["fewest_blocks"] < FEWEST_BLOCKS:
        over_trials = trial_accuracy(predictions.assign(unit=predictions["trial"]), folds)
        row["p_over_trials"] = against_chance(over_trials, 0.05)["p"].iloc[0] * n_tests
    if not design["testable"]:
        row |= dict.fromkeys(["low_percent", "high_percent", "p", "variance"], np.nan)
    return row
