"""Is it the brain? One subject's verdict, which nobody else's data can change."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from mindgrid.analysis.analysis import once
from mindgrid.analysis.recommendation.estimate import alpha_of, estimates
from mindgrid.naming import listed

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.results import Results, Row

SUPPORTED, DOUBTFUL, NOT_SHOWN = "supported", "doubtful", "not_shown"
FEWEST_UNITS, ADVISED_UNITS = 5, 10
"""With fewer than the first in a task, only a nearly perfect score could pass the test."""

LEAST_LEFT = 0.5

SOURCES = {
    "drift": "slow change over time",
    "high_frequency": "the signal above the brain's band",
    "eyes": "eye activity",
    "before_cue": "the signal before the cue",
}
"""What each control reads, in words."""


def control_rows(results: Results) -> pd.DataFrame | None:
    """Return the controls that have run, or None for a study that is to have none."""
    import pandas as pd

    if not any(analysis.name == "controls" for analysis in results.study.analyses):
        return None
    columns = [
        "subject",
        "control",
        "accuracy_percent",
        "p",
        "without_percent",
        "without_p",
        "foreseeable",
    ]
    return results.subject_tables("controls").get("controls", pd.DataFrame(columns=columns))


@once
def verdicts(results: Results) -> pd.DataFrame:
    """Return `estimates`, with each subject's `verdict` and its `reason`."""
    frame, controls = estimates(results), control_rows(results)
    if (exact := permutation_p(results)) is not None:
        frame = frame.assign(p_permutation=frame["subject"].map(exact))
    judged = [
        _judge(
            results,
            row,
            None if controls is None else controls[controls["subject"] == row["subject"]],
        )
        for row in frame.to_dict("records")
    ]
    return frame.assign(verdict=[each[0] for each in judged], reason=[each[1] for each in judged])


def permutation_p(results: Results) -> pd.Series | None:
    """Return each subject's p-value from the analysis `permutation`, where the study has it."""
    if (draws := results.subject_tables("permutation").get("draws")) is None:
        return None
    observed = draws[draws["draw"] == 0].set_index("subject")
    as_high = draws["best_percent"] >= draws["subject"].map(observed["best_percent"]) - 1e-9
    return (as_high.groupby(draws["subject"]).mean() * observed["n_comparisons"]).clip(upper=1)


def survives(control: Row, recommendation: Row, chance: float, alpha: float) -> bool:
    """Say whether, without a control's source, most of the lead over chance is left, and is
    significant."""
    lead, left = recommendation["accuracy_percent"] - chance, control["without_percent"] - chance
    return bool(control["without_p"] < alpha and left >= LEAST_LEFT * lead)


def more_blocks(fewest_units: int) -> str:
    """Say what to record where the units are too few."""
    has = (
        "is one unbroken stretch"
        if fewest_units == 1
        else f"has only {fewest_units} separate trials or blocks"
    )
    return (
        f"A task {has}. Record at least {ADVISED_UNITS} blocks of each task, in random order "
        "within one recording."
    )


def _judge(results: Results, row: Row, controls: pd.DataFrame | None) -> tuple[str, str]:
    alpha = alpha_of(results)
    if row["leaky"]:
        return NOT_SHOWN, "The split puts windows of one trial on both sides, so nothing is tested."
    if np.isnan(row["accuracy_percent"]):
        return NOT_SHOWN, "There is no nested estimate, so the best score may be luck."
    records = [] if controls is None else controls.to_dict("records")
    fired = [control for control in records if control["p"] < alpha]

    if row["confounded"]:
        cannot = "The design cannot tell the tasks from when they were recorded"
        also = f", and {telling(fired, alpha)}" if fired else ""
        verdict = DOUBTFUL if row["p_over_trials"] < alpha else NOT_SHOWN
        return verdict, f"{cannot}{also}. {more_blocks(row['fewest_units'])}"

    p = row["p"] if np.isnan(row.get("p_permutation", np.nan)) else row["p_permutation"]
    if not p < alpha:
        few = f" {more_blocks(row['fewest_units'])}" * (row["fewest_units"] < FEWEST_UNITS)
        return NOT_SHOWN, f"Not significantly above chance ({p_text(p)}).{few}"
    above = f"Above chance {significance_text(p, row['low_percent'], 100 / row['n_classes'])}"
    if controls is not None and not records:
        return DOUBTFUL, f"{above}, but the controls have not run."
    suspects = [c for c in records if c["p"] < alpha or c["foreseeable"]]
    if fatal := [c for c in suspects if not survives(c, row, 100 / row["n_classes"], alpha)]:
        left = np.min([control["without_percent"] for control in fatal])
        rest = (
            "nothing is left to test"
            if np.isnan(left)
            else f"accuracy is {left:.0f}%, which shows too little"
        )
        remedies = " ".join(dict.fromkeys(_remedy(results, row, c["control"]) for c in fatal))
        return DOUBTFUL, f"{above}, but {telling(fatal, alpha)}. Without that, {rest}. {remedies}"
    blind = unchecked(controls)
    if fired:
        least = min(control["without_percent"] for control in fired)
        return (
            SUPPORTED,
            f"{above}. Although {telling(fired, alpha)}, {least:.0f}% is left without that.{blind}",
        )
    return SUPPORTED, f"{above}{', and no control fires' * bool(records)}.{blind}"


def unchecked(controls: pd.DataFrame | None) -> str:
    """Return a sentence to append, on the artefacts that none of some rows could look for."""
    ran = SOURCES if controls is None else set(controls["control"][controls["p"].notna()])
    blind = [SOURCES[name] for name in ("high_frequency", "eyes") if name not in ran]
    return f" The recordings allow no check of {listed(blind)}." if blind else ""


def significance_text(p: float, low_percent: float, chance: float) -> str:
    """Give a significant p, and say why it is so where the two-sided interval reaches chance."""
    return f"{'in a one-sided test ' * bool(low_percent <= chance)}({p_text(p)})"


def p_text(p: float) -> str:
    """Return a p-value as it stands in a sentence."""
    return "p < 0.001" if p < 0.001 else f"p = {p:.2g}"


def telling(controls: list[dict[str, Any]], alpha: float) -> str:
    """Say what some controls found, or else that the design ties the tasks to time."""
    fired = [c for c in controls if c.get("fires", c["p"] < alpha)]
    sources = [f"{SOURCES[c['control']]} ({c['accuracy_percent']:.0f}%)" for c in fired]
    parts = [f"{listed(sources)} can tell the tasks apart too"] if fired else []
    return ", and ".join(parts + ["the tasks came at different times"] * (fired != controls))


def _remedy(results: Results, row: Row, control: str) -> str:
    if control == "eyes" and not results.view(row).preprocess.remove_eyes:
        return "Try `remove_eyes` in `preprocess`, and show cues at a fixation point."
    return {
        "eyes": "`remove_eyes` was not enough: keep gaze and blinks alike in all tasks.",
        "before_cue": "Check that the events mark the first moment at which the task is known.",
        "high_frequency": "Look for tense muscles, or a device that differs between the tasks.",
    }.get(control, "Mix the tasks evenly within each recording, from its start to its end.")
