"""Does it work for people in general? The group's mean, interval, test and verdict."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from mindgrid.analysis.analysis import once
from mindgrid.analysis.recommendation.estimate import alpha_of
from mindgrid.analysis.recommendation.nested import CANDIDATE
from mindgrid.analysis.recommendation.testable import testable
from mindgrid.analysis.recommendation.verdict import (
    DOUBTFUL,
    NOT_SHOWN,
    SUPPORTED,
    control_rows,
    more_blocks,
    p_text,
    significance_text,
    survives,
    telling,
    unchecked,
    verdicts,
)
from mindgrid.analysis.wording import subjects_text
from mindgrid.stats.significance import Estimate, holm, paired, stouffer

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.results import Results, Row

RECOMMENDED = "each subject's recommendation"
FEWEST_PEOPLE = 5


def over_subjects(percent: pd.Series, chance: float, alpha: float) -> dict[str, Any]:
    """Return the mean of some subjects' accuracies, with Student's interval and one-sided test."""
    estimate = paired(percent.to_numpy(float))
    low, high = np.clip(estimate.interval(alpha), 0, 100)
    return {
        "n_subjects": int(percent.count()),
        "accuracy_percent": float(estimate.mean),
        "low_percent": low,
        "high_percent": high,
        "p": float(estimate.p_above(chance)),
    }


@once
def group_controls(results: Results) -> pd.DataFrame:
    """Return each control over the subjects, and the recommendation's mean without its source.

    A subject whose control raised no suspicion keeps their own estimate, and none exceeds it.
    """
    import pandas as pd

    controls, alpha, rows = control_rows(results), alpha_of(results), []
    subjects = _counted(verdicts(results)).set_index("subject")
    for name, each in () if controls is None else controls.groupby("control", sort=False):
        own = each.set_index("subject").reindex(subjects.index)
        chance = 100 / subjects["n_classes"].min()
        found = over_subjects(own["accuracy_percent"], chance, alpha)
        left = np.fmin(subjects["accuracy_percent"], own["without_percent"])
        foreseeable = own["foreseeable"].eq(True)
        suspect = ((own["p"] < alpha) | foreseeable) & own["without_percent"].isna()
        left = left.mask(suspect, np.fmin(left, chance))
        without = over_subjects(left, chance, alpha)
        n_fired = int((own["p"] < alpha).sum())
        if found["n_subjects"]:
            # A few people may score alike by luck, so their own tests must bear the mean out.
            in_all = found["p"] < alpha and stouffer(own["p"].dropna().to_numpy(float)) < alpha
            rows.append(
                {"control": name, **found, "n_fired": n_fired}
                | {"fires": in_all or 2 * n_fired > found["n_subjects"]}
                | {"without_percent": without["accuracy_percent"], "without_p": without["p"]}
                | {"foreseeable": 4 * foreseeable.sum() > found["n_subjects"]}
            )
    return pd.DataFrame(rows)


@once
def group_verdict(results: Results) -> dict[str, Any]:
    """Return the first row of the table `group`."""
    frame, alpha = verdicts(results), alpha_of(results)
    counted, chance = _counted(frame), 100 / frame["n_classes"].min()
    row = over_subjects(counted["accuracy_percent"], chance, alpha)
    if len(counted) < 2:
        own = (counted if len(counted) else frame).iloc[0]
        return row | dict(own[["low_percent", "high_percent", "p", "verdict", "reason"]])

    if counted["confounded"].all():
        verdict = (
            DOUBTFUL if row["p"] < alpha or (counted["verdict"] == DOUBTFUL).any() else NOT_SHOWN
        )
        reason = "The design cannot tell the tasks from when they were recorded. "
        return row | {
            "verdict": verdict,
            "reason": reason + more_blocks(counted["fewest_units"].min()),
        }

    # People who happen to score alike must not pass for more certain than their trials allow.
    within = Estimate(row["accuracy_percent"], counted["variance"].mean() / len(counted), np.inf)
    low, high = np.clip(within.interval(alpha), 0, 100)
    row["low_percent"], row["high_percent"] = (
        min(row["low_percent"], low),
        max(row["high_percent"], high),
    )
    row["p"] = max(row["p"], float(within.p_above(chance)))
    suspects = [
        c for c in group_controls(results).to_dict("records") if c["fires"] or c["foreseeable"]
    ]
    fatal = [each for each in suspects if not survives(each, row, chance, alpha)]
    fired = [each for each in suspects if each["fires"]]
    controls = control_rows(results)
    above = f"Above chance over people {significance_text(row['p'], row['low_percent'], chance)}"
    if not row["p"] < alpha:
        few = " So few people say little about others." * (len(counted) < FEWEST_PEOPLE)
        verdict, reason = (
            NOT_SHOWN,
            f"Not significantly above chance over people ({p_text(row['p'])}).{few}",
        )
    elif controls is not None and not set(counted["subject"]) <= set(controls["subject"]):
        verdict, reason = DOUBTFUL, f"{above}, but the controls have not run."
    elif not fatal and (doubt := _rests_on_the_doubtful(counted, controls, row, chance, alpha)):
        verdict, reason = DOUBTFUL, f"{above}, but {doubt}"
    elif named := fatal or fired:
        left = f"{min(each['without_percent'] for each in named):.0f}%"
        verdict, reason = (
            (
                DOUBTFUL,
                f"{above}, but {telling(named, alpha)}. Counting only what survives that, "
                f"accuracy is {left}, which shows too little.",
            )
            if fatal
            else (
                SUPPORTED,
                f"{above}. Although {telling(named, alpha)}, {left} is left without that.",
            )
        )
    else:
        silent = ", and no control fires for the group" * (controls is not None)
        verdict, reason = SUPPORTED, f"{above}{silent}."
    return row | {
        "verdict": verdict,
        "reason": reason + unchecked(controls) * (verdict == SUPPORTED),
    }


def _rests_on_the_doubtful(
    counted: pd.DataFrame, controls: pd.DataFrame | None, row: Row, chance: float, alpha: float
) -> str:
    """Say so if the mean does not survive taking out what made each subject doubtful.

    Where people have different artefacts, no one control shows over the group.
    """
    subjects = counted.set_index("subject")
    doubtful = list(subjects.index[subjects["verdict"] == DOUBTFUL])
    if controls is None or not doubtful:
        return ""
    suspect = (controls["p"] < alpha) | controls["foreseeable"].eq(True)
    own = controls[suspect & controls["subject"].isin(doubtful)]
    least = own["without_percent"].fillna(chance).groupby(own["subject"]).min()
    left = np.fmin(subjects["accuracy_percent"], least.reindex(subjects.index))
    found = over_subjects(left, chance, alpha)
    without = {"without_percent": found["accuracy_percent"], "without_p": found["p"]}
    if survives(without, row, chance, alpha):
        return ""
    return (
        f"that rests on {subjects_text(doubtful)}. Counting only what survives the controls, "
        f"accuracy is {found['accuracy_percent']:.0f}%, which shows too little."
    )


def group_table(results: Results) -> pd.DataFrame:
    """Return the recommendation's row, and then one for each cell that several subjects have."""
    import pandas as pd

    frame, first, alpha = verdicts(results), group_verdict(results), alpha_of(results)
    split, n_classes = frame["split"].iloc[0], frame["n_classes"].min()
    runs = results.runs
    runs = runs[(runs["split"] == split) & (runs["n_classes"] == n_classes) & ~runs["leaky"]]
    runs = runs.assign(testable=testable(results, runs), percent=100 * runs["balanced_accuracy"])
    means = runs.groupby([*CANDIDATE, "subject"], sort=False)[["percent", "testable"]].mean()
    cells = [
        dict(zip(CANDIDATE, labels, strict=True))
        | over_subjects(own["percent"], 100 / n_classes, alpha)
        | {"testable": own["testable"].all()}
        for labels, own in means.groupby(CANDIDATE, sort=False)
        if len(own) > 1 and frame["n_candidates"].max() > 1
    ]
    # The controls read the recommended tasks, and only the recommended pipeline is refitted.
    clean = first["verdict"] == SUPPORTED and not any(group_controls(results).get("fires", ()))
    for cell, p in zip(cells, holm([cell["p"] for cell in cells]), strict=True):
        covered = cell.pop("testable") and clean and (frame["tasks"] == cell["tasks"]).all()
        cell["p_holm"] = p
        cell["verdict"], cell["reason"] = (
            (NOT_SHOWN, "Not significantly above chance, with this many cells tested.")
            if not p < alpha
            else (SUPPORTED, "Above chance, and no control fires for these tasks.")
            if covered
            else (DOUBTFUL, "Above chance, but the controls do not clear this cell.")
        )
    cells.sort(key=lambda cell: -cell["accuracy_percent"])
    lead = dict.fromkeys(CANDIDATE, "") | {"tasks": RECOMMENDED} | first
    table = pd.DataFrame([lead, *cells]).assign(split=split)
    return table[
        [*(name for name in table if name not in ("verdict", "reason")), "verdict", "reason"]
    ]


def _counted(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the subjects who have an estimate: those whose design can be tested, if any can."""
    frame = frame[frame["accuracy_percent"].notna()]
    return frame if frame["confounded"].all() else frame[~frame["confounded"]]
