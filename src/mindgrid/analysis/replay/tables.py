"""Held-out recordings, decoded as if live."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mindgrid.analysis.analysis import Analysis, Finding, Table
from mindgrid.analysis.recommendation.nested import CANDIDATE, Choice, choices
from mindgrid.analysis.recommendation.verdict import SUPPORTED, verdicts
from mindgrid.analysis.replay.rehearsal import Rehearsal, Trace, in_turn, timeline_of
from mindgrid.analysis.replay.timeline import OTHER, REST, Stretch, Timeline
from mindgrid.analysis.wording import subjects_text
from mindgrid.errors import MindgridError
from mindgrid.evaluation.decisions import NOTHING, Rule, commands
from mindgrid.evaluation.results import pipeline_of
from mindgrid.study.parameters import parameter

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.results import Results, Row
    from mindgrid.study.study import Study

logger = logging.getLogger(__name__)

OUTER_PARTS = 5
Rows = list[dict[str, Any]]


@dataclass(frozen=True, kw_only=True)
class Replay(Analysis):
    """Plays held-out recordings from start to end, rest included, to a decoder that gathers
    evidence and gives a command at a threshold. It needs `preprocess.causal`. A saved model's
    threshold is chosen with the same settings.
    """

    name = "replay"
    title = "Held-out recordings, decoded as if live"

    false_per_minute: float = parameter(
        2.0, "The commands a minute at rest for which the threshold is chosen.", gt=0
    )
    step: float = parameter(0.25, "Seconds from one window to the next.", ge=0.02, le=600)
    gather: float = parameter(0.5, "The time constant of the evidence, in seconds.", gt=0, le=600)
    rest: tuple[str, ...] = parameter(
        ("rest", "baseline", "idle"), "The tasks that stand for no command.", text=True
    )

    def describe(self) -> str:
        return (
            "a replay of held-out recordings to a causal decoder, whose threshold was chosen "
            f"inside the training part for {self.false_per_minute:g} false commands a minute"
        )

    def n_parts(self, study: Study) -> int:
        return int(any(not each.looks_ahead for each in study.preprocess))

    def run_subject(self, results: Results, subject: str, part: int) -> Iterator[Table]:
        import pandas as pd

        found: dict[str, Rows] = {"cues": [], "folds": []}
        try:
            for choice in choices(results):
                found = self._replayed(results, choice)
        except MindgridError as error:
            found = {"left_out": [{"reason": str(error)}]}
        for name, rows in found.items():
            if rows:
                frame = pd.DataFrame([{"subject": subject} | row for row in rows])
                yield Table(name=name, title="", caption="", frame=frame)

    def run(self, results: Results) -> Iterator[Table | Finding]:
        if not self.n_parts(results.study):
            yield Finding("caution", f"There is no replay: {LOOKS_AHEAD}")
        found = results.subject_tables(self.name)
        if "left_out" in found:
            for reason, own in found["left_out"].groupby("reason"):
                names = subjects_text(list(own["subject"]))
                yield Finding("caution", f"There is no replay of {names}: {reason}")
        if "cues" not in found:
            return
        cues, folds = found["cues"], found["folds"]
        frame = summary(cues, folds)
        frame["verdict"] = frame["subject"].map(verdicts(results).set_index("subject")["verdict"])
        yield Table(
            name="replay",
            title="What a live decoder would have done",
            caption=(
                "Each held-out recording or stretch was played from start to end. The pipeline and "
                "the threshold were chosen without it; the tasks are the recommended ones. A "
                "cue's answer is the first command from then until half a window after the trial. "
                "Rest is all other time. Bits are the information in the answers, silence "
                "included, over all the time played. The verdict is the recommendation's."
            ),
            frame=frame,
            decimals=1,
        )
        yield Table(
            name="replay_folds",
            title="What each training part chose",
            caption="The threshold is in the units of the classifier's scores.",
            frame=folds,
            shown=False,
        )
        yield Table(
            name="replay_cues", title="Each cue's answer", caption="", frame=cues, shown=False
        )
        yield from self._findings(frame, folds)

    def _findings(self, frame: pd.DataFrame, folds: pd.DataFrame) -> Iterator[Finding]:
        mean = frame.mean(numeric_only=True)
        who = "on average, " * (len(frame) > 1)
        text = (
            f"Replayed as if live, {who}{mean['right_percent']:.0f}% of cues get the right "
            f"command, {mean['wrong_percent']:.0f}% a wrong one, and the others none."
        )
        if mean["right_percent"]:
            text += f" A right one takes {mean['seconds_to_decision']:.1f} s."
        if frame["rest_minutes"].any():
            text += (
                f" At rest there are {mean['false_per_minute']:.1f} false commands a minute, where "
                f"{self.false_per_minute:g} were aimed at."
            )
        if len(unsure := frame[frame["verdict"] != SUPPORTED]):
            who = subjects_text(list(unsure["subject"]))
            text += f" For {who}, the brain's part is unproven."
        yield Finding("answer", text)
        if len(restless := folds[folds["chosen_on"] != "rest"]["subject"].unique()):
            yield Finding(
                "caution",
                f"The recordings of {subjects_text(list(restless))} hold too little rest to "
                "choose a threshold on, so it limits the wrong commands during trials. Rest may "
                "give many more. Record continuously, with pauses between the trials.",
            )

    def rule(self, silent: tuple[int, ...]) -> Rule:
        """Return the rule that is yet to get its threshold."""
        return Rule(
            threshold=0,
            step=self.step,
            gather=self.gather,
            silent=silent,
            false_per_minute=self.false_per_minute,
            minutes=0,
            at_rest=False,
        )

    def _replayed(self, results: Results, choice: Choice) -> dict[str, Rows]:
        cells = choice.runs[choice.runs["tasks"] == choice.best["tasks"]].drop_duplicates(CANDIDATE)
        rows = [row for row in cells.to_dict("records") if _can_run_live(results, row)]
        if not rows:
            raise MindgridError("every pipeline looks ahead, or reads whole trials.")
        timeline, silent = timeline_of(results, choice.best, self.rest)
        tasks, rule = results.task_names(choice.best["tasks"]), self.rule(silent)
        if len(silent) == len(tasks):
            raise MindgridError("each of the tasks is named in `rest`, so none is a command.")
        lead = max(results.view(row).window.length for row in rows)
        found: dict[str, Rows] = {"cues": [], "folds": []}
        rehearsal = None
        for fold, (train, test) in enumerate(_folds(results, choice, timeline, lead)):
            rivals = (Rehearsal(results, row, timeline, rule) for row in rows)
            best = max(rivals, key=lambda each: each.accuracy(train)) if rows[1:] else next(rivals)
            rehearsal = rehearsal if rehearsal and rehearsal.row is best.row else best
            chosen, traces = rehearsal.calibrated(train), rehearsal.play(train, test)
            cues, counts = judged(timeline, test, traces, chosen, tasks)
            found["cues"] += [{"fold": fold} | cue for cue in cues]
            found["folds"].append(
                {"fold": fold, **{axis: rehearsal.row[axis] for axis in CANDIDATE}}
                | {
                    "threshold": chosen.threshold,
                    "chosen_on": "rest" if chosen.at_rest else "trials",
                }
                | counts
            )
        return found


LOOKS_AHEAD = "the study's filters look ahead. Set `preprocess: {causal: true}`."


def rule_for(results: Results, row: Row) -> Rule | None:
    """Choose a saved model's threshold, on all the recordings that it is trained on."""
    asked = [each for each in results.study.analyses if isinstance(each, Replay)]
    if not (asked or results.view(row).preprocess.causal) or not _can_run_live(results, row):
        return None
    settings = asked[0] if asked else Replay()
    try:
        timeline, silent = timeline_of(results, row, settings.rest)
        return Rehearsal(results, row, timeline, settings.rule(silent)).calibrated(timeline.whole())
    except MindgridError as error:
        logger.warning(
            "Subject %s's model gets no threshold for commands: %s", row["subject"], error
        )
        return None


def judged(
    timeline: Timeline,
    stretches: Sequence[Stretch],
    traces: Sequence[Trace],
    rule: Rule,
    tasks: Sequence[str],
) -> tuple[Rows, dict[str, float]]:
    """Return a row for each cue of some stretches, and what happened between the cues."""
    answers: dict[tuple[str, int], tuple[str, float]] = {}
    n_false = n_resting = 0
    for trace in traces:
        given = commands(trace.leads, rule.threshold, rule.silent)
        for at in np.flatnonzero(given != NOTHING):
            key = (trace.stretch.recording, int(trace.cue[at]))
            answers.setdefault(key, (tasks[given[at]], trace.times[at]))
        n_false += int((given[trace.asked == REST] != NOTHING).sum())
        n_resting += int((trace.asked == REST).sum())
    rows = [
        {"recording": stretch.recording, "cue_seconds": cue.time, "task": tasks[cue.task]}
        | {"is_rest": cue.task in rule.silent, "command": command, "seconds": time - cue.time}
        for stretch in stretches
        for place, cue in enumerate(timeline.cues[stretch.recording])
        if cue.task != OTHER and stretch.start <= max(0, cue.time) + 1e-6 < stretch.stop
        for command, time in [answers.get((stretch.recording, place), ("", np.nan))]
    ]
    return rows, {
        "false_commands": n_false,
        "rest_minutes": n_resting * rule.step / 60,
        "minutes": sum(stretch.stop - stretch.start for stretch in stretches) / 60,
    }


def summary(cues: pd.DataFrame, folds: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each subject."""
    import pandas as pd

    rows = []
    for subject, own in cues.groupby("subject", sort=False):
        played, active = folds[folds["subject"] == subject], own[~own["is_rest"]]
        right, rest = active["command"] == active["task"], played["rest_minutes"].sum()
        bits = information(pd.crosstab(own["task"], own["command"]).to_numpy())
        rows.append(
            {
                "subject": subject,
                "tasks": played["tasks"].iloc[0],
                "n_cues": len(active),
                "right_percent": 100 * right.mean(),
                "wrong_percent": 100 * (~right & (active["command"] != "")).mean(),
                "seconds_to_decision": active["seconds"][right].median(),
                "false_per_minute": played["false_commands"].sum() / rest if rest else np.nan,
                "rest_minutes": rest,
                # Files of bare trials leave out the pauses, which would have to be counted.
                "bits_per_minute": bits / played["minutes"].sum() if rest else np.nan,
            }
        )
    return pd.DataFrame(rows)


def information(counts: np.ndarray) -> float:
    """Return the bits in all the answers together, given their counts by cue and answer.

    It is N times the mutual information, less Miller's estimate of what chance would give.
    """
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    seen = counts > 0
    nats = counts[seen] @ np.log(counts[seen] / expected[seen])
    return max(0.0, float(nats - np.prod(np.subtract(counts.shape, 1)) / 2) / np.log(2))


def _can_run_live(results: Results, row: Row) -> bool:
    _, classifier = pipeline_of(results.study, row)
    return not (results.view(row).preprocess.looks_ahead or classifier.reads_whole_trial)


def _folds(
    results: Results, choice: Choice, timeline: Timeline, lead: float
) -> list[tuple[list[Stretch], list[Stretch]]]:
    """Hold out the study's own sessions where they are whole recordings, or else what can be."""
    whole, split = timeline.whole(), choice.split
    if split.name == "by_session":
        own, seed = results.comparison(choice.best), results.study.seed
        sides = [
            [
                set(own.index["recording"][rows])
                for rows in split.divide(own.index, own.design, own.subject, k, seed)
            ]
            for k in range(split.n_folds(own.design.sessions))
        ]
        if not any(train & test for train, test in sides):
            return [
                (
                    [s for s in whole if s.recording in train],
                    [s for s in whole if s.recording in test],
                )
                for train, test in sides
            ]
    if not (parts := timeline.divide(whole, OUTER_PARTS, lead)):
        raise MindgridError("a task has too few trials to hold some out.")
    return in_turn(parts)
