"""The verdicts in plain sentences."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from mindgrid.analysis.analysis import Finding
from mindgrid.analysis.recommendation.rules import (
    DOUBTFUL,
    NOT_SHOWN,
    SUPPORTED,
    Control,
    Evidence,
    Verdict,
)
from mindgrid.analysis.wording import p_text, pipeline_text, subjects_text
from mindgrid.naming import listed
from mindgrid.splits.design import FEWEST_BLOCKS
from mindgrid.study.plain_names import plain_name, subject_name

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.results import Row
    from mindgrid.study.study import Study

ADVISED_BLOCKS = 10
FEW_PEOPLE = 5
"""A test over fewer people than this has next to no power."""
MOST_SUBJECTS_NAMED = 4
WORDS = {SUPPORTED: "supported", DOUBTFUL: "doubtful", NOT_SHOWN: "not demonstrated"}
DOUBTFUL_SUBJECTS = "doubtful_subjects"
"""Stands for a control of the group: whatever made each of its subjects doubtful."""

SOURCES = {
    "drift": "drift over time",
    "high_frequency": "high-frequency activity",
    "movement": "activity below 7 Hz",
    "eyes": "eye activity",
    "before_cue": "the signal before the cue",
    "time_since_cue": "the time since the cue",
    "occipital": "occipital activity",
}
"""The possible confound that each control tests, as it is named in sentences."""

_REMEDIES = {
    "drift": "Mix the tasks evenly within each recording, from its start to its end.",
    "high_frequency": "Look for tense muscles, or a device that differs between the tasks.",
    "movement": "Look for movements of the head or the cables in one of the tasks.",
    "eyes": "Try `remove_eyes` in `preprocess`, and show cues at a fixation point.",
    "before_cue": "Check that the events mark the first moment at which the task is known.",
    "time_since_cue": "Give all tasks the same `interval` under `recordings`.",
    "occipital": "Use cues that look alike. If the tasks are meant to be visual, set "
    "`visual_tasks: true` for the analysis `controls`.",
}
_EYES_REMAIN = "`remove_eyes` was not enough: keep gaze and blinks alike in all tasks."
_SIGHT_OF_THE_CUE = (
    "The decoder reads mostly occipital activity, so the sight of the cue may explain its accuracy."
)


def reason(
    evidence: Evidence, verdict: Verdict, *, n_people: int = 1, removes_eyes: bool = False
) -> str:
    """Explain the verdict of a subject, or of a group of `n_people`."""
    if verdict.cause == "leaky_split":
        return (
            "The split puts windows of one trial in both the training and the test data, so "
            "nothing is tested."
        )
    if verdict.cause == "no_estimate":
        return "No fold tests every task, so the best score may be luck."
    significant = [control for control in evidence.controls if control.significant]
    if verdict.cause == "no_test":
        cannot = "The design cannot tell the tasks from when they were recorded."
        if evidence.testable:
            cannot = "The trials differ, but the blocks are too few to rule out drift between them."
        also = (
            f"The tasks can also be told apart by {_sources(significant)}." if significant else ""
        )
        return _joined(cannot, also, _more_blocks(evidence.fewest_blocks))

    whose = "The group's accuracy" if n_people > 1 else "Accuracy"
    if verdict.cause == "not_significant":
        sentences = [f"{whose} is not significantly above chance ({p_text(evidence.p)})."]
        if 1 < n_people < FEW_PEOPLE:
            sentences.append(f"A test over only {n_people} people has little power.")
        if evidence.fewest_blocks < FEWEST_BLOCKS:
            if significant:
                sentences.append(f"The tasks can be told apart by {_sources(significant)}.")
            sentences.append(_more_blocks(evidence.fewest_blocks))
        return _joined(*sentences)

    above = f"{whose} is above chance ({p_text(evidence.p)})"
    if verdict.cause == "controls_pending":
        return f"{above}, but the controls have not run."
    caveat = _SIGHT_OF_THE_CUE if "occipital" in [c.name for c in verdict.explaining] else ""
    if verdict.cause == "explained_by_control":
        explaining = [control for control in verdict.explaining if not control.caveat_only]
        remedies = [_remedy(control.name, removes_eyes) for control in explaining]
        return _joined(f"{above}, but {_doubt(explaining, evidence)}", caveat, *remedies)
    survived = [control for control in significant if control not in verdict.explaining]
    return _joined(_support(above, survived, evidence, bool(caveat)), caveat, _unchecked(evidence))


def interval_percent(alpha: float) -> str:
    """Return the level of the interval that agrees with a one-sided test, such as "90%"."""
    return f"{max(100 * (1 - 2 * alpha), 0):g}%"


def _joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def _sources(controls: Sequence[Control]) -> str:
    named = [f"{SOURCES[c.name]} ({c.accuracy_percent:.0f}% correct)" for c in controls]
    return listed(named, len(SOURCES))


def _support(above: str, survived: Sequence[Control], evidence: Evidence, has_caveat: bool) -> str:
    if survived:
        least = min(control.without_percent for control in survived)
        return (
            f"{above}. The tasks can also be told apart by {_sources(survived)}, but accuracy is "
            f"still at least {least:.0f}% with that activity removed."
        )
    if has_caveat or not evidence.controls or _unchecked(evidence):
        return f"{above}."
    return f"{above}, and no control is significant."


def _unchecked(evidence: Evidence) -> str:
    unchecked = [control.unchecked for control in evidence.controls if control.unchecked]
    if not unchecked:
        return ""
    return f"In these recordings, the controls could not check {listed(unchecked, len(SOURCES))}."


def _doubt(explaining: Sequence[Control], evidence: Evidence) -> str:
    """Say what else explains the accuracy, and what is left without it."""
    significant = [control for control in explaining if control.significant]
    clauses = []
    if significant:
        clauses.append(f"the tasks can also be told apart by {_sources(significant)}")
    only_by_design = {
        "drift": "the tasks were not evenly mixed over time",
        "time_since_cue": "the tasks' trials differ in length",
        "occipital": "the tasks differ mostly in occipital activity",
        DOUBTFUL_SUBJECTS: "it rests on subjects whose accuracy an artefact may explain",
    }
    clauses += [only_by_design[control.name] for control in explaining if not control.significant]
    found = ", and ".join(clauses)

    if any(math.isnan(control.without_percent) for control in explaining):
        return f"{found}. The two cannot be separated in these data."
    worst = min(explaining, key=lambda control: control.without_percent)
    if worst.without_p < evidence.alpha:
        too_little = "which keeps less than half of its margin above chance"
    else:
        too_little = "which is not significantly above chance"
    return (
        f"{found}. With that activity removed, accuracy goes from "
        f"{evidence.accuracy_percent:.0f}% to {worst.without_percent:.0f}%, {too_little}."
    )


def _remedy(control: str, removes_eyes: bool) -> str:
    return _EYES_REMAIN if control == "eyes" and removes_eyes else _REMEDIES.get(control, "")


def _more_blocks(fewest_blocks: float) -> str:
    if fewest_blocks == 1:
        problem = "A task was recorded in one unbroken block."
    else:
        problem = f"A task has only {fewest_blocks:.0f} separate trials or blocks."
    return (
        f"{problem} Record at least {ADVISED_BLOCKS} blocks of each task, in random order within "
        "one recording."
    )


def headline(subjects: pd.DataFrame, group: Row, alpha: float) -> Finding:
    """Return the group's verdict, given the rows of `verdicts` and `group_verdict`."""
    windows = " or ".join(sorted(plain_name(label) for label in subjects["window"].unique()))
    setting = (
        f"chance {100 / subjects['n_classes'].min():.0f}%; "
        f"{windows.replace(' windows or', ' or')}, {plain_name(subjects['split'].iloc[0])}"
    )
    if len(subjects) == 1:
        who = f"{subject_name(subjects['subject'].iloc[0], capital=False)} gets"
    elif group["n_subjects"] == 1:
        who = "one subject gets"
    else:
        who = f"{group['n_subjects'] or len(subjects)} subjects average"

    if math.isnan(group["accuracy_percent"]):
        score = f"at best, {who} an optimistic {subjects['best_cell_percent'].mean():.0f}%"
    elif subjects["accuracy_percent"].notna().any():
        score = f"{who} {group['accuracy_percent']:.0f}% correct"
    else:
        which = "over all candidates" if group["n_subjects"] > 1 else "with the best candidate"
        score = f"{who} {group['accuracy_percent']:.0f}% correct {which}"

    n_supported = (subjects["verdict"] == SUPPORTED).sum()
    opening, closing = f"Decoding is {WORDS[group['verdict']]}", ""
    if group["cause"] == "no_test":
        opening = f"The design allows no test, so decoding is {WORDS[group['verdict']]}"
    elif group["verdict"] == NOT_SHOWN and n_supported == len(subjects):
        opening = (
            "Decoding is supported for each subject, but not demonstrated for people in general"
        )
    elif group["verdict"] != SUPPORTED and n_supported:
        opening += " for the group"
        closing = f"It is supported for {n_supported} of the {len(subjects)}."
    numbers = f"{score} ({_interval(group, alpha)}{setting})"
    text = _joined(f"{opening}: {numbers}.", group["reason"], closing)
    return Finding("headline", text)


def advice(
    study: Study, subjects: pd.DataFrame, axes: list[str], alpha: float
) -> Iterator[Finding]:
    """Yield what each subject should use, or a summary of many. `axes` are those that vary."""
    if len(subjects) <= MOST_SUBJECTS_NAMED:
        for row in subjects.to_dict("records"):
            # The headline already gives a lone subject's reason.
            why = row["reason"] if len(subjects) > 1 else ""
            yield Finding("answer", _one_subject(row, _candidate(study, row, axes), why, alpha))
        return

    if subjects["tested_percent"].notna().any():
        counts = []
        for verdict, word in WORDS.items():
            names = list(subjects["subject"][subjects["verdict"] == verdict])
            if names:
                counts.append(f"{word} for {subjects_text(names, 8)}")
        yield Finding("answer", f"Person by person, decoding is {'; '.join(counts)}.")
    usual = _usual_choice(study, subjects, axes)
    if usual:
        yield Finding("answer", usual)
    doubtful = subjects[subjects["cause"] == "explained_by_control"]
    for row in doubtful.head(2).to_dict("records"):
        yield Finding("caution", f"{subject_name(row['subject'])} is doubtful. {row['reason']}")
    confounded = subjects[subjects["confounded"] & ~subjects["leaky"]]
    if 0 < len(confounded) < len(subjects):
        who = subjects_text(list(confounded["subject"]))
        yield Finding("caution", f"The group leaves out {who}, whose design allows no test.")


def _one_subject(row: Row, candidate: str, why: str, alpha: float) -> str:
    who, chance = subject_name(row["subject"]), f"chance {100 / row['n_classes']:.0f}%"
    if math.isnan(row["accuracy_percent"]):
        rank = f"best of {row['n_candidates']:,}; " if row["n_candidates"] > 1 else ""
        score = (
            f"{candidate} scores an optimistic {row['best_cell_percent']:.0f}% ({rank}{chance})."
        )
        if not math.isnan(row["tested_percent"]):
            return _joined(f"{who}, {WORDS[row['verdict']]}: {score}", why)
        confound = "That may come from when the tasks were recorded." if row["confounded"] else ""
        return _joined(f"{who}: {score}", confound)
    accuracy = f"{row['accuracy_percent']:.0f}% correct ({_interval(row, alpha)}{chance})"
    if row["verdict"] == SUPPORTED:
        return _joined(f"{who}, supported: use {candidate}. Expect {accuracy}.", why)
    opening = f"{who}, {WORDS[row['verdict']]}: {accuracy}."
    return _joined(opening, why, f"Best so far: {candidate}." if row["n_candidates"] > 1 else "")


def _interval(row: Row, alpha: float) -> str:
    if math.isnan(row["low_percent"]):
        return ""
    # A lower limit of 50.3 must not read as chance itself.
    is_near_chance = any(abs(row["low_percent"] - 100 / n) < 0.5 for n in range(2, 6))
    low = f"{row['low_percent']:.{int(is_near_chance)}f}"
    return f"{interval_percent(alpha)} CI {low} to {row['high_percent']:.0f}%; "


def _candidate(study: Study, row: Row, axes: list[str]) -> str:
    parts = [pipeline_text(study, row), *(_setting(axis, row[axis]) for axis in axes)]
    return f"{row['tasks']} ({'; '.join(parts)})"


def _setting(axis: str, label: str) -> str:
    return f"channels {label}" if axis == "channels" else plain_name(label)


def _usual_choice(study: Study, subjects: pd.DataFrame, axes: list[str]) -> str:
    """Name the tasks, pipeline and settings that were chosen most often."""
    if subjects["n_candidates"].max() == 1:
        return f"The study has one candidate: {_candidate(study, subjects.iloc[0], axes)}."
    chosen = [subjects["tasks"], subjects.apply(lambda row: pipeline_text(study, row), axis=1)]
    for axis in axes:
        chosen.append(subjects[axis].map(lambda label, axis=axis: _setting(axis, label)))
    usual = []
    for labels in chosen:
        counts = labels.value_counts()
        if counts.iloc[0] > 1:
            usual.append(f"{counts.index[0]} ({counts.iloc[0]} of {len(subjects)} subjects)")
    return f"Chosen most often: {'; '.join(usual)}." if usual else ""
