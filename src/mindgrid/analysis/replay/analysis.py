"""The analysis `replay`: its settings, tables, sentences and figure."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mindgrid.analysis.analysis import Analysis, Finding, Table
from mindgrid.analysis.recommendation.nested import CANDIDATE, Choice, choices
from mindgrid.analysis.recommendation.verdict import verdicts
from mindgrid.analysis.replay.decoding import ReplayedPipeline, Trace, timeline_of
from mindgrid.analysis.replay.timeline import OTHER_TASK, REST, TOLERANCE, Fold, Segment, Timeline
from mindgrid.analysis.wording import subjects_text
from mindgrid.errors import MindgridError
from mindgrid.evaluation.decisions import (
    DEFAULT_STEP,
    DEFAULT_TIME_CONSTANT,
    NOTHING,
    Rule,
    commands,
)
from mindgrid.evaluation.results import pipeline_of
from mindgrid.study.paradigm import paradigm_of
from mindgrid.study.parameters import parameter

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.results import Results, Row
    from mindgrid.study.study import Study
    from mindgrid.viz.figure import Figure

logger = logging.getLogger(__name__)

OUTER_FOLDS = 5
Rows = list[dict[str, Any]]


@dataclass(frozen=True, kw_only=True)
class Replay(Analysis):
    """Decodes held-out recordings as `mindgrid live` would: once with a decision for each cue, and
    once without cues, rest included, with a command whenever the smoothed scores pass a threshold.
    It needs `preprocess.causal`. A saved model's threshold is chosen with the same settings.
    """

    name = "replay"
    title = "Held-out recordings, decoded as if live"

    false_per_minute: float = parameter(
        2.0, "The threshold is chosen to give this many commands a minute at rest.", gt=0
    )
    step: float = parameter(DEFAULT_STEP, "Seconds from one window to the next.", ge=0.02, le=600)
    gather: float = parameter(
        DEFAULT_TIME_CONSTANT,
        "The time constant that smooths the scores, in seconds.",
        gt=0,
        le=600,
    )
    rest: tuple[str, ...] = parameter(
        ("rest", "baseline", "idle"), "The tasks that stand for no command.", text=True
    )

    def describe(self) -> str:
        return "a replay of held-out recordings to a causal decoder"

    def methods_sentences(self, study: Study, tables: Mapping[str, pd.DataFrame]) -> str | None:
        if "replay" not in tables:
            return ""
        text = (
            "Held-out recordings were replayed to a causal decoder, with one decision for each cue."
        )
        if "replay_cues" in tables:
            text += (
                " They were also decoded without cues, with a threshold that was chosen within the "
                f"training part for {self.false_per_minute:g} false commands a minute."
            )
        return text

    def n_parts(self, study: Study) -> int:
        return int(any(not each.looks_ahead for each in study.preprocess))

    def run_subject(self, results: Results, subject: str, part: int) -> Iterator[Table]:
        import pandas as pd

        tables: dict[str, Rows] = {}
        try:
            for choice in choices(results):
                tables = self._replay(results, choice)
        except MindgridError as error:
            tables = {"left_out": [{"reason": str(error)}]}
        for name, rows in tables.items():
            if rows:
                frame = pd.DataFrame([{"subject": subject} | row for row in rows])
                yield Table(name=name, title="", caption="", frame=frame)

    def run(self, results: Results) -> Iterator[Table | Finding]:
        if not self.n_parts(results.study):
            yield Finding(
                "caution",
                "There is no replay, because the study's filters use later samples, which a live "
                "decoder does not have. Set `preprocess: {causal: true}`.",
            )
        tables = results.subject_tables(self.name)
        if "left_out" in tables:
            for reason, rows in tables["left_out"].groupby("reason"):
                who = subjects_text(list(rows["subject"]))
                yield Finding("caution", f"There is no replay of {who}: {reason}")
        if "decisions" not in tables:
            return

        frame = summary(tables["decisions"], tables.get("cues"), tables["folds"])
        frame["verdict"] = frame["subject"].map(verdicts(results).set_index("subject")["verdict"])
        yield _summary_table(frame)
        details = {
            "folds": "The pipeline and the threshold that each training part chose",
            "decisions": "The decision for each cue",
            "cues": "The first command after each cue, from a decoder that is not told of cues",
        }
        for name, title in details.items():
            if name in tables:
                yield Table(
                    name=f"replay_{name}", title=title, caption="", frame=tables[name], shown=False
                )
        yield from self._findings(results, frame, tables["folds"])

    def rule(self, rest_tasks: tuple[int, ...]) -> Rule:
        """Return a rule with these settings, whose threshold is yet to be chosen."""
        return Rule(
            threshold=0,
            step=self.step,
            gather=self.gather,
            silent=rest_tasks,
            false_per_minute=self.false_per_minute,
            minutes=0,
            at_rest=False,
        )

    def _replay(self, results: Results, choice: Choice) -> dict[str, Rows]:
        """Return the rows of one subject's tables. The tasks are the recommended ones."""
        runs = choice.runs[choice.runs["tasks"] == choice.best["tasks"]].drop_duplicates(CANDIDATE)
        candidates = [row for row in runs.to_dict("records") if can_run_live(results, row)]
        if not candidates:
            raise MindgridError("every pipeline uses later samples, or reads whole trials.")
        timeline = timeline_of(results, choice.best, self.rest)
        tasks, rule = results.task_names(choice.best["tasks"]), self.rule(timeline.rest_tasks)
        if len(timeline.rest_tasks) == len(tasks):
            raise MindgridError("each of the tasks is named in `rest`, so none is a command.")

        longest_window = max(results.view(row).window.length for row in candidates)
        tables: dict[str, Rows] = defaultdict(list)
        pipeline = None
        for fold, (train, test) in enumerate(_folds(results, choice, timeline, longest_window)):
            best = candidates[0]
            if len(candidates) > 1:
                accuracies = [
                    ReplayedPipeline(results, row, timeline, rule).accuracy(train)
                    for row in candidates
                ]
                best = candidates[int(np.argmax(accuracies))]
            # A pipeline that is chosen again still has the features of its sliding windows.
            if pipeline is None or pipeline.row is not best:
                pipeline = ReplayedPipeline(results, best, timeline, rule)
            model = pipeline.fit(train)
            fold_row = {"fold": fold} | {axis: best[axis] for axis in CANDIDATE}
            for decision in pipeline.cued_decisions(model, test):
                tables["decisions"].append({"fold": fold} | decision)
            if _works_without_cues(results.study):
                chosen, traces = pipeline.with_threshold(train, model), pipeline.play(model, test)
                for cue in _answers_to_cues(timeline, test, traces, chosen, tasks):
                    tables["cues"].append({"fold": fold} | cue)
                fold_row |= _commands_at_rest(test, traces, chosen)
            tables["folds"].append(fold_row)
        return tables

    def _findings(
        self, results: Results, frame: pd.DataFrame, folds: pd.DataFrame
    ) -> Iterator[Finding]:
        mean = frame.mean(numeric_only=True)
        on_average = " on average" if len(frame) > 1 else ""
        chance = np.mean([100 / len(results.task_names(tasks)) for tasks in frame["tasks"]])
        sentences = [
            "A live decoder that is told of each cue has a balanced accuracy of "
            f"{mean['cued_accuracy_percent']:.0f}%{on_average} (chance {chance:.0f}%)."
        ]
        if "right_percent" in frame:
            sentences.append(
                f"One that is not told gives the right command after {mean['right_percent']:.0f}% "
                f"of the cues, a wrong one after {mean['wrong_percent']:.0f}%, and none after the "
                "others."
            )
            if mean["right_percent"]:
                sentences.append(f"A right command takes {mean['seconds_to_decision']:.1f} s.")
            if frame["rest_minutes"].any():
                sentences.append(
                    f"At rest it gives {mean['false_per_minute']:.1f} false commands a minute, "
                    f"against an aim of {self.false_per_minute:g}."
                )
        unsupported = list(frame.loc[frame["verdict"] != "supported", "subject"])
        if unsupported:
            sentences.append(
                f"For {subjects_text(unsupported)}, the study has not demonstrated that the brain "
                "is what is decoded."
            )
        yield Finding("answer", " ".join(sentences))

        if "chosen_on" in folds and (folds["chosen_on"] != "rest").any():
            who = subjects_text(list(folds.loc[folds["chosen_on"] != "rest", "subject"].unique()))
            yield Finding(
                "caution",
                f"The recordings of {who} hold too little rest to choose a threshold on. It limits "
                "the wrong commands during trials instead, and rest may give many more. Record "
                "continuously, with pauses between the trials.",
            )


def rule_for(results: Results, row: Row) -> Rule | None:
    """Choose a saved model's threshold, on all the recordings that it is trained on."""
    configured = [each for each in results.study.analyses if isinstance(each, Replay)]
    is_meant_for_live = configured or results.view(row).preprocess.causal
    if not (
        is_meant_for_live and can_run_live(results, row) and _works_without_cues(results.study)
    ):
        return None
    settings = configured[0] if configured else Replay()
    try:
        timeline = timeline_of(results, row, settings.rest)
        pipeline = ReplayedPipeline(results, row, timeline, settings.rule(timeline.rest_tasks))
        return pipeline.with_threshold(timeline.whole(), pipeline.fit(timeline.whole()))
    except MindgridError as error:
        logger.warning(
            "Subject %s's model gets no threshold for commands: %s", row["subject"], error
        )
        return None


def can_run_live(results: Results, row: Row) -> bool:
    """Say whether a row's pipeline needs no sample later than the window that it scores."""
    _, classifier = pipeline_of(results.study, row)
    return not (results.view(row).preprocess.looks_ahead or classifier.reads_whole_trial)


def _works_without_cues(study: Study) -> bool:
    """An evoked response can be found only in a window that is locked to its stimulus."""
    return paradigm_of(study) != "evoked"


def _folds(results: Results, choice: Choice, timeline: Timeline, margin: float) -> list[Fold]:
    """Hold out the study's own sessions if whole recordings, or else `Timeline.folds`."""
    whole, split = timeline.whole(), choice.split
    if split.name == "by_session":
        comparison, folds = results.comparison(choice.best), []
        for fold in range(split.n_folds(comparison.design.sessions)):
            train_rows, test_rows = split.divide(
                comparison.index, comparison.design, comparison.subject, fold, results.study.seed
            )
            trained, tested = (
                set(comparison.index["recording"][r]) for r in (train_rows, test_rows)
            )
            if trained & tested:
                break
            train = [segment for segment in whole if segment.recording in trained]
            folds.append((train, [segment for segment in whole if segment.recording in tested]))
        else:
            return folds
    folds = timeline.folds(whole, OUTER_FOLDS, margin)
    if not folds:
        raise MindgridError("a task has too few trials to hold some out.")
    return folds


def _answers_to_cues(
    timeline: Timeline,
    segments: Sequence[Segment],
    traces: Sequence[Trace],
    rule: Rule,
    tasks: Sequence[str],
) -> Rows:
    """Return a row for each cue in some segments, with the first command that followed it."""
    first_commands: dict[tuple[str, int], tuple[str, float]] = {}
    for trace in traces:
        given = commands(trace.leads, rule.threshold, rule.silent)
        for window in np.flatnonzero(given != NOTHING):
            cue_id = (trace.segment.recording, int(trace.cue[window]))
            first_commands.setdefault(cue_id, (tasks[given[window]], trace.times[window]))
    rows = []
    for segment in segments:
        for number, cue in enumerate(timeline.cues[segment.recording]):
            is_inside = segment.start <= max(0, cue.time) + TOLERANCE < segment.stop
            if is_inside and cue.task != OTHER_TASK:
                command, time = first_commands.get((segment.recording, number), ("", np.nan))
                rows.append(
                    {
                        "recording": segment.recording,
                        "cue_seconds": cue.time,
                        "task": tasks[cue.task],
                        "is_rest": cue.task in rule.silent,
                        "command": command,
                        "seconds": time - cue.time,
                    }
                )
    return rows


def _commands_at_rest(
    segments: Sequence[Segment], traces: Sequence[Trace], rule: Rule
) -> dict[str, Any]:
    """Return a fold's threshold, its false commands, and how much rest and signal it played."""
    n_false = n_windows_at_rest = 0
    for trace in traces:
        given = commands(trace.leads, rule.threshold, rule.silent)[trace.asked == REST]
        n_false += int((given != NOTHING).sum())
        n_windows_at_rest += len(given)
    return {
        "threshold": rule.threshold,
        "chosen_on": "rest" if rule.at_rest else "trials",
        "false_commands": n_false,
        "rest_minutes": n_windows_at_rest * rule.step / 60,
        "minutes": sum(segment.stop - segment.start for segment in segments) / 60,
    }


def summary(
    decisions: pd.DataFrame, cues: pd.DataFrame | None, folds: pd.DataFrame
) -> pd.DataFrame:
    """Return a row for each subject. Without `cues`, it has only the figures of cued decoding."""
    import pandas as pd

    rows = []
    for subject, decided in decisions.groupby("subject", sort=False):
        subject_folds = folds[folds["subject"] == subject]
        recalls = (decided["predicted"] == decided["task"]).groupby(decided["task"]).mean()
        row = {
            "subject": subject,
            "tasks": subject_folds["tasks"].iloc[0],
            "n_cued_decisions": len(decided),
            "cued_accuracy_percent": 100 * recalls.mean(),
        }
        if cues is not None:
            row |= _uncued_figures(cues[cues["subject"] == subject], subject_folds)
        rows.append(row)
    return pd.DataFrame(rows)


def _uncued_figures(cues: pd.DataFrame, folds: pd.DataFrame) -> dict[str, float]:
    import pandas as pd

    active = cues[~cues["is_rest"]]
    is_right = active["command"] == active["task"]
    rest_minutes = folds["rest_minutes"].sum()
    bits = information(pd.crosstab(cues["task"], cues["command"]).to_numpy())
    return {
        "n_cues": len(active),
        "right_percent": 100 * is_right.mean(),
        "wrong_percent": 100 * (~is_right & (active["command"] != "")).mean(),
        "seconds_to_decision": active["seconds"][is_right].median(),
        "false_per_minute": folds["false_commands"].sum() / rest_minutes
        if rest_minutes
        else np.nan,
        "rest_minutes": rest_minutes,
        # Files of bare trials leave out the pauses, without which the rate would be too high.
        "bits_per_minute": bits / folds["minutes"].sum() if rest_minutes else np.nan,
    }


def information(counts: np.ndarray) -> float:
    """Return the bits in all the answers together, given their counts by cue and by answer.

    It is the number of answers times their mutual information with the cues, minus Miller's
    estimate of what random answers would give.
    """
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    occurs = counts > 0
    nats = counts[occurs] @ np.log(counts[occurs] / expected[occurs])
    bias = np.prod(np.subtract(counts.shape, 1)) / 2
    return max(0.0, float(nats - bias) / np.log(2))


def _summary_table(frame: pd.DataFrame) -> Table:
    caption = (
        "The tasks are the recommended ones. The pipeline was chosen and trained without the "
        "recordings that were played. Cued: the balanced accuracy of one decision for each cue."
    )
    if "right_percent" in frame:
        caption += (
            " The other figures are for a decoder that is not told of the cues. A cue counts as "
            "right or wrong by the first command that follows it, up to half a window after its "
            "trial. A command at any other time is false."
        )
    return Table(
        name="replay",
        title="What a live decoder would have done",
        caption=caption,
        frame=frame,
        printed=(
            *("subject", "tasks", "cued_accuracy_percent", "right_percent", "wrong_percent"),
            *("seconds_to_decision", "false_per_minute", "verdict"),
        ),
        headings={
            "cued_accuracy_percent": "Cued accuracy (%)",
            "right_percent": "Uncued, right (%)",
            "wrong_percent": "Uncued, wrong (%)",
            "seconds_to_decision": "Time to a command (s)",
            "false_per_minute": "False commands a minute",
        },
        decimals=1,
    )


def draw(tables: Mapping[str, pd.DataFrame]) -> Iterator[Figure]:
    """Yield the share of cues that have got a command, against the time since the cue."""
    import pandas as pd

    from mindgrid.viz.figure import COLUMN, Figure, new_canvas

    if "replay_cues" not in tables:
        return
    cues = tables["replay_cues"].query("not is_rest")
    times = np.linspace(0, 1.05 * np.fmax(1, cues["seconds"].max()), 300)
    canvas = new_canvas(1.4 * COLUMN, 2.8)
    axes = canvas.subplots()
    is_right = cues["command"] == cues["task"]
    curves = [("Right command", is_right, "C0", "-"), ("Wrong command", ~is_right, "C1", "--")]
    for label, is_counted, colour, style in curves:
        seconds = cues["seconds"].where(is_counted).to_numpy()
        is_answered = pd.DataFrame(seconds[:, None] <= times)
        percent = 100 * is_answered.groupby(cues["subject"].to_numpy()).mean()
        axes.plot(times, percent.T, style, color=colour, linewidth=0.6, alpha=0.4)
        axes.plot(times, percent.mean(), style, color=colour, linewidth=2, label=label)
    axes.set(xlabel="Time since the cue (s)", ylabel="Cues answered (%)", ylim=(0, 101))
    axes.legend(loc="upper left")
    yield Figure(
        name="replay",
        title="Commands of a decoder that is not told of the cues",
        caption=(
            "The share of cues that have been followed by a right or a wrong command. Thin lines "
            "are subjects, and thick lines their mean. A decoder that guesses between two "
            "commands gives as many wrong ones as right ones."
        ),
        canvas=canvas,
    )
