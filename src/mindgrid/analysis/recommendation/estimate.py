"""Each subject's recommendation, with its nested estimate and its test against chance."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mindgrid.analysis.analysis import once
from mindgrid.analysis.recommendation.nested import Choice, choices, unseen_predictions
from mindgrid.analysis.recommendation.testable import designs
from mindgrid.analysis.scoring import tested
from mindgrid.stats.trial_accuracy import against_chance, trial_accuracy

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.results import Results

ESTIMATE = ["n_trials", "n_units", "accuracy_percent", "low_percent", "high_percent", "p"]
INTERNAL = ["leaky", "fewest_units", "variance", "p_over_trials"]
"""Columns that the verdict reads, and that the table does not show."""


def alpha_of(results: Results) -> float:
    """Return the significance level of a study's verdicts."""
    levels = (getattr(a, "alpha", 0) for a in results.study.analyses if a.name == "recommendation")
    return next(levels, 0.05)


@once
def estimates(results: Results) -> pd.DataFrame:
    """Return a row for each subject. Without a nested estimate, `ESTIMATE` is NaN."""
    import pandas as pd

    return pd.DataFrame(_row(results, choice) for choice in choices(results))


def _row(results: Results, choice: Choice) -> dict[str, object]:
    own, best = choice.best_runs, choice.best
    design = designs(results).loc[choice.subject, best["tasks"], best["split"]]
    n_classes, leaky = own["n_classes"].iloc[0], choice.split.leaky
    row: dict[str, object] = {
        **best,
        "n_classes": n_classes,
        "n_candidates": choice.n_candidates,
        "confounded": design["fewest_units"] < 2 if leaky else not design["testable"],
        "best_cell_percent": 100 * own["balanced_accuracy"].mean(),
        **dict.fromkeys([*ESTIMATE, *INTERNAL], np.nan),
        "leaky": leaky,
        "fewest_units": design["fewest_units"],
    }
    if len(choice.unbiased):
        predictions = unseen_predictions(results, choice)
        found = trial_accuracy(predictions, choice.unbiased.assign(cell=0))
        if len(found):
            row |= dict(against_chance(found, alpha_of(results))[ESTIMATE].iloc[0])
            row["variance"] = 100**2 * found["variance"].iloc[0]
            if not design["testable"]:
                row |= dict.fromkeys(["low_percent", "high_percent", "p", "variance"], np.nan)
                row["p_over_trials"] = tested(predictions, n_classes, by="trial")["p"]
    return row
