"""Gather each subject's evidence, and give their verdict."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from mindgrid.analysis.analysis import once
from mindgrid.analysis.recommendation.estimate import alpha_of, estimates
from mindgrid.analysis.recommendation.rules import (
    DOUBTFUL,
    NOT_SHOWN,
    SUPPORTED,
    Control,
    Evidence,
    judge,
)
from mindgrid.analysis.recommendation.sentences import reason

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.results import Results, Row

__all__ = ["DOUBTFUL", "NOT_SHOWN", "SUPPORTED", "control_rows", "permutation_p", "verdicts"]

CONTROL_COLUMNS = [
    *("subject", "tasks", "control", "accuracy_percent", "p", "fires"),
    *("without_percent", "without_p", "foreseeable", "caveat_only", "unchecked", "left_out"),
]


@once
def verdicts(results: Results) -> pd.DataFrame:
    """Return `estimates`, with each subject's `above_chance`, `verdict`, `cause` and `reason`."""
    import pandas as pd

    alpha, controls, exact_p = alpha_of(results), control_rows(results), permutation_p(results)
    controls_of: dict[str, list[Control]] = {}
    for row in [] if controls is None else controls.to_dict("records"):
        controls_of.setdefault(row["subject"], []).append(control_of(row))

    rows = []
    for row in estimates(results).to_dict("records"):
        p = row["p"]
        if exact_p is not None:
            row["p_permutation"] = exact_p.get(row["subject"], np.nan)
            if not np.isnan(row["p_permutation"]):
                p = _adopt_permutation_test(row, alpha)
        evidence = Evidence(
            accuracy_percent=row["tested_percent"],
            chance_percent=100 / row["n_classes"],
            p=p,
            alpha=alpha,
            leaky=row["leaky"],
            testable=not row["confounded"],
            fewest_blocks=row["fewest_blocks"],
            p_over_trials=row["p_over_trials"],
            controls=tuple(controls_of.get(row["subject"], ())),
            controls_pending=controls is not None and row["subject"] not in controls_of,
        )
        verdict = judge(evidence)
        removes_eyes = bool(results.view(row).preprocess.remove_eyes)
        row["above_chance"] = bool(p < alpha)
        row["verdict"], row["cause"] = verdict.word, verdict.cause
        row["reason"] = reason(evidence, verdict, removes_eyes=removes_eyes)
        rows.append(row)
    return pd.DataFrame(rows)


@once
def control_rows(results: Results) -> pd.DataFrame | None:
    """Return a row for each subject and control, or None for a study that has no controls."""
    import pandas as pd

    if not any(analysis.name == "controls" for analysis in results.study.analyses):
        return None
    return results.subject_tables("controls").get("controls", pd.DataFrame(columns=CONTROL_COLUMNS))


def control_of(row: Row) -> Control:
    """Return a row of the table `controls` or `controls_group` as evidence."""
    return Control(
        name=row["control"],
        accuracy_percent=row["accuracy_percent"],
        significant=row["fires"],
        confounded=row["foreseeable"],
        without_percent=row["without_percent"],
        without_p=row["without_p"],
        caveat_only=row["caveat_only"],
        unchecked=row["unchecked"],
    )


def permutation_p(results: Results) -> pd.Series | None:
    """Return each subject's p-value from the analysis `permutation`, if the study has it."""
    draws = results.subject_tables("permutation").get("draws")
    if draws is None:
        return None
    # Draw 0 has the true labels. It counts as one of the draws, so p is never 0.
    observed = draws[draws["draw"] == 0].set_index("subject")
    is_as_high = draws["best_percent"] >= draws["subject"].map(observed["best_percent"]) - 1e-9
    return (is_as_high.groupby(draws["subject"]).mean() * observed["n_comparisons"]).clip(upper=1)


def _adopt_permutation_test(row: dict[str, Any], alpha: float) -> float:
    """Return the p-value for a subject's verdict, and make the row's interval agree with it.

    Where the permutation test and Student's disagree, the interval gets the standard error at
    which a normal test would give the permutation's p-value.
    """
    from scipy.special import ndtri

    p, lead = row["p_permutation"], row["tested_percent"] - 100 / row["n_classes"]
    if not lead > 0:
        return float(row["p"])  # No test makes an accuracy at or below chance significant.
    if (p < alpha) != (row["p"] < alpha):
        half_width = lead * ndtri(alpha) / ndtri(p) if p < 0.5 else np.inf
        row["low_percent"] = max(row["tested_percent"] - half_width, 0.0)
        row["high_percent"] = min(row["tested_percent"] + half_width, 100.0)
    return float(p)
