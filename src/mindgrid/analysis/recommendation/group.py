"""The group's mean accuracy, its test over people, and its verdict."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mindgrid.analysis.analysis import once
from mindgrid.analysis.recommendation.estimate import alpha_of, two_sided
from mindgrid.analysis.recommendation.nested import CANDIDATE
from mindgrid.analysis.recommendation.rules import (
    DOUBTFUL,
    NOT_SHOWN,
    SUPPORTED,
    Control,
    Evidence,
    judge,
)
from mindgrid.analysis.recommendation.sentences import DOUBTFUL_SUBJECTS, reason
from mindgrid.analysis.recommendation.testable import testable
from mindgrid.analysis.recommendation.verdict import control_of, control_rows, verdicts
from mindgrid.stats.significance import Estimate, holm, paired, stouffer

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.results import Results

RECOMMENDED = "each subject's recommendation"
MOST_SHARE_SIGNIFICANT = 0.5
"""A control is significant for the group if it is in more than this share of the subjects."""
MOST_SHARE_CONFOUNDED = 0.25
"""The group's design is confounded if that of more than this share of the subjects is."""


def over_subjects(percent: pd.Series, chance: float, alpha: float) -> dict[str, Any]:
    """Return the mean of some subjects' accuracies, with a one-sided t-test and its CI."""
    estimate = paired(percent.to_numpy(float))
    low, high = np.clip(estimate.interval(two_sided(alpha)), 0, 100)
    return {
        "n_subjects": int(percent.count()),
        "accuracy_percent": float(estimate.mean),
        "low_percent": low,
        "high_percent": high,
        "p": float(estimate.p_above(chance)),
    }


@once
def group_verdict(results: Results) -> dict[str, Any]:
    """Return the first row of the table `group`, and the `cause` of its verdict."""
    everyone, alpha = verdicts(results), alpha_of(results)
    counted, chance = _counted(everyone), 100 / everyone["n_classes"].min()
    row = over_subjects(counted["mean_percent"], chance, alpha)
    if len(counted) < 2:
        only = (counted if len(counted) else everyone).iloc[0]
        row["accuracy_percent"] = only["tested_percent"]
        return row | dict(only[["low_percent", "high_percent", "p", "verdict", "cause", "reason"]])

    controls = control_rows(results)
    is_testable = not counted["confounded"].all()
    # Only a subject with too few blocks has a p-value over trials.
    p_over_trials = counted["p_over_trials"].min()
    if is_testable:
        row |= _widened_to_trial_noise(row, counted["variance"], chance, alpha)
    else:
        p_over_trials = np.fmin(p_over_trials, row["p"])
        row |= dict.fromkeys(["low_percent", "high_percent", "p"], np.nan)
    evidence = Evidence(
        accuracy_percent=row["accuracy_percent"],
        chance_percent=chance,
        p=row["p"],
        alpha=alpha,
        testable=is_testable,
        fewest_blocks=counted["fewest_blocks"].max(),
        p_over_trials=p_over_trials,
        controls=tuple(map(control_of, group_controls(results).to_dict("records"))),
        controls_pending=controls is not None
        and not counted["subject"].isin(controls["subject"]).all(),
    )
    verdict = judge(evidence)
    if verdict.word == SUPPORTED and controls is not None:
        # Where people have different artefacts, no single control shows over the group.
        mixed = without_the_doubtful(counted, controls, chance, alpha)
        evidence = replace(evidence, controls=(*evidence.controls, mixed))
        verdict = judge(evidence)
    text = reason(evidence, verdict, n_people=len(counted))
    return row | {"verdict": verdict.word, "cause": verdict.cause, "reason": text}


def _widened_to_trial_noise(
    row: dict[str, Any], variances: pd.Series, chance: float, alpha: float
) -> dict[str, float]:
    """Widen the group's CI if subjects happen to differ less than the noise of trials predicts."""
    within = Estimate(row["accuracy_percent"], variances.mean() / len(variances), np.inf)
    low, high = np.clip(within.interval(two_sided(alpha)), 0, 100)
    return {
        "low_percent": min(row["low_percent"], low),
        "high_percent": max(row["high_percent"], high),
        "p": max(row["p"], float(within.p_above(chance))),
    }


@once
def group_controls(results: Results) -> pd.DataFrame:
    """Return a row for each control, over the subjects who count for the group."""
    import pandas as pd

    controls, counted = control_rows(results), _counted(verdicts(results))
    if controls is None or counted.empty:
        return pd.DataFrame()
    accuracies = counted.set_index("subject")["mean_percent"]
    chance, alpha = 100 / counted["n_classes"].min(), alpha_of(results)
    controls = controls[controls["subject"].isin(accuracies.index)]
    by_control = controls.groupby("control", sort=False)
    return pd.DataFrame(pooled_control(rows, accuracies, chance, alpha) for _, rows in by_control)


def pooled_control(
    rows: pd.DataFrame, accuracies: pd.Series, chance: float, alpha: float
) -> dict[str, Any]:
    """Test one control over people, given their rows of it and their recommendations' accuracies.

    For the mean accuracy with the confound removed, each subject contributes the lower of their
    accuracies with and without it. A subject who was not scored again contributes their original
    accuracy, or chance if the confound could not be separated from their tasks.
    """
    rows = rows.set_index("subject")
    control_test = over_subjects(rows["accuracy_percent"], chance, alpha)
    # A few people may score alike by luck, so their own tests must bear the mean out.
    mean_is_significant = (
        control_test["p"] < alpha and stouffer(rows["p"].dropna().to_numpy(float)) < alpha
    )
    n_significant = int(rows["fires"].sum())
    most_are_significant = n_significant > MOST_SHARE_SIGNIFICANT * control_test["n_subjects"]

    nothing_left = (rows["fires"] | rows["foreseeable"]) & rows["without_percent"].isna()
    remaining = rows["without_percent"].mask(nothing_left, chance).reindex(accuracies.index)
    without = over_subjects(np.fmin(accuracies, remaining), chance, alpha)
    unchecked = rows["unchecked"][rows["unchecked"] != ""]
    return {
        "control": rows["control"].iloc[0],
        **control_test,
        "n_fired": n_significant,
        "fires": bool(mean_is_significant or most_are_significant),
        "without_percent": without["accuracy_percent"],
        "without_p": without["p"],
        "foreseeable": bool(rows["foreseeable"].sum() > MOST_SHARE_CONFOUNDED * len(accuracies)),
        "caveat_only": bool(rows["caveat_only"].all()),
        "unchecked": unchecked.iloc[0] if 2 * len(unchecked) >= len(rows) else "",
    }


def without_the_doubtful(
    counted: pd.DataFrame, controls: pd.DataFrame, chance: float, alpha: float
) -> Control:
    """Return the group's accuracy without whatever made each of its subjects doubtful."""
    subjects = counted.set_index("subject")
    doubtful = subjects.index[subjects["verdict"] == DOUBTFUL]
    is_suspect = (controls["fires"] | controls["foreseeable"]) & ~controls["caveat_only"]
    suspects = controls[is_suspect & controls["subject"].isin(doubtful)]
    least = suspects["without_percent"].fillna(chance).groupby(suspects["subject"]).min()
    remaining = np.fmin(subjects["mean_percent"], least.reindex(subjects.index))
    group_test = over_subjects(remaining, chance, alpha)
    return Control(
        name=DOUBTFUL_SUBJECTS,
        confounded=len(suspects) > 0,
        without_percent=group_test["accuracy_percent"],
        without_p=group_test["p"],
    )


def group_table(results: Results) -> pd.DataFrame:
    """Return the recommendation's row, and then one for each candidate that people share."""
    import pandas as pd

    first = dict.fromkeys(CANDIDATE, "") | {"tasks": RECOMMENDED} | group_verdict(results)
    del first["cause"]
    table = pd.DataFrame([first, *_shared_candidates(results)])
    table["split"] = verdicts(results)["split"].iloc[0]
    last = ["verdict", "reason"]
    return table[[*table.columns.drop(last), *last]]


def _shared_candidates(results: Results) -> list[dict[str, Any]]:
    """Test each candidate as one choice for everybody, with Holm's correction."""
    subjects, alpha = verdicts(results), alpha_of(results)
    if subjects["n_candidates"].max() == 1:
        return []
    split, n_classes = subjects["split"].iloc[0], subjects["n_classes"].min()
    fits = results.runs
    fits = fits[(fits["split"] == split) & (fits["n_classes"] == n_classes) & ~fits["leaky"]]
    fits = fits.assign(testable=testable(results, fits), percent=100 * fits["balanced_accuracy"])
    means = fits.groupby([*CANDIDATE, "subject"], sort=False)[["percent", "testable"]].mean()

    # The controls read the recommended tasks, and refit only the recommended pipeline. So they
    # clear another candidate only if it has those tasks and none of them found anything.
    is_clean = group_verdict(results)["verdict"] == SUPPORTED
    is_clean = is_clean and not any(group_controls(results).get("fires", ()))
    rows, are_cleared = [], []
    for labels, scores in means.groupby(CANDIDATE, sort=False):
        if len(scores) > 1:
            row = dict(zip(CANDIDATE, labels, strict=True))
            rows.append(row | over_subjects(scores["percent"], 100 / n_classes, alpha))
            has_their_tasks = (subjects["tasks"] == row["tasks"]).all()
            are_cleared.append(is_clean and has_their_tasks and scores["testable"].all())

    corrected = holm([row["p"] for row in rows])
    for row, p, is_cleared in zip(rows, corrected, are_cleared, strict=True):
        row["p_holm"] = p
        if not p < alpha:
            row["verdict"] = NOT_SHOWN
            row["reason"] = "Not significantly above chance after Holm's correction."
        elif is_cleared:
            row["verdict"] = SUPPORTED
            row["reason"] = "Above chance, and the controls found nothing for these tasks."
        else:
            row["verdict"] = DOUBTFUL
            row["reason"] = "Above chance, but the controls do not rule out an artefact here."
    return sorted(rows, key=lambda row: -row["accuracy_percent"])


def _counted(subjects: pd.DataFrame) -> pd.DataFrame:
    """Return the subjects who count for the group: those whose design allows a test, if any do."""
    has_nested = subjects["accuracy_percent"].notna()
    subjects = subjects[has_nested if has_nested.any() else subjects["mean_percent"].notna()]
    return subjects if subjects["confounded"].all() else subjects[~subjects["confounded"]]
