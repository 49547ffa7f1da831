"""Train a pipeline on some segments of a subject's recordings, and decode others as if live."""

import itertools
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mindgrid.analysis.refit import Model, Pipeline
from mindgrid.analysis.replay.timeline import OTHER_TASK, REST, Fold, Segment, Timeline
from mindgrid.arrays import Floats, Ints
from mindgrid.classifiers.classifier import Examples
from mindgrid.errors import MindgridError
from mindgrid.evaluation.decisions import NOTHING, Rule, Smoother, commands, leads_of
from mindgrid.evaluation.results import Results, Row
from mindgrid.features.feature import compute_in_batches
from mindgrid.preprocessing.streaming import stream_windows

INNER_FOLDS = 4
N_THRESHOLDS = 400
"""The number of thresholds that are tried. They are quantiles of the leads in `Trace`."""
LEAST_REST_MINUTES = 1 / 3
"""With less rest than this, even one false command would exceed the default of two a minute."""


@dataclass(frozen=True, kw_only=True)
class Trace:
    """The output of a decoder without cues on a segment. The arrays have a row for each window."""

    segment: Segment
    times: Floats
    """The end of each window, in seconds."""
    leads: Floats
    """Each task's lead over the others in the smoothed scores."""
    asked: Ints
    """The task that a command should name, or `REST` or `OTHER_TASK`."""
    cue: Ints
    """The number of the cue that a command would answer, or −1."""
    recently_asked: Ints
    """Like `asked`, but for as long as a trial still affects the window or the smoothed scores."""


def timeline_of(results: Results, row: Row, rest: Collection[str]) -> Timeline:
    """Return the timeline of a row's subject and tasks. `rest` names the tasks that are rest."""
    subject, tasks = row["subject"], results.task_names(row["tasks"])
    rest_names = set(map(str.casefold, rest))
    other_spans = {}
    for label in results.runs.loc[results.runs["subject"] == subject, "tasks"].unique():
        for task, spans in zip(
            results.task_names(label), results.spans(subject, label), strict=True
        ):
            if task not in tasks and task.casefold() not in rest_names:
                other_spans[task] = spans
    rest_tasks = [number for number, task in enumerate(tasks) if task.casefold() in rest_names]
    others = list(itertools.chain.from_iterable(other_spans.values()))
    return Timeline(results.spans(subject, row["tasks"]), others, rest_tasks)


class ReplayedPipeline:
    """One pipeline on one subject's timeline. `rule` has all its settings but the threshold."""

    def __init__(self, results: Results, row: Row, timeline: Timeline, rule: Rule) -> None:
        self.row, self._timeline = row, timeline
        self._pipeline = Pipeline(results, row)
        layout = self._pipeline.layout
        self._window_seconds = layout.seconds
        self._rule = replace(rule, step=max(1, round(rule.step * layout.rate)) / layout.rate)
        self._sliding_features: dict[str, tuple[Floats, Floats]] = {}

    def fit(self, segments: Sequence[Segment]) -> Model:
        """Train on the trials within some segments."""
        rows = self._rows_in(segments)
        if not self._pipeline.has_every_task(rows):
            raise MindgridError("a task has too few usable windows to hold some out.")
        return self._pipeline.fit_rows(rows, fold=0)

    def accuracy(self, segments: Sequence[Segment]) -> float:
        """Return the balanced accuracy of a cross-validation within some segments."""
        labels = self._pipeline.labels
        is_right = np.full(len(labels), np.nan)
        for train, test in self._inner_folds(segments):
            rows = self._rows_in(test)
            if len(rows):
                scores = self._pipeline.test(self.fit(train), rows).scores
                is_right[rows] = scores.argmax(axis=1) == labels[rows]
        is_tested = ~np.isnan(is_right)
        recalls = [is_right[is_tested & (labels == task)].mean() for task in set(labels[is_tested])]
        return float(np.mean(recalls))

    def with_threshold(self, segments: Sequence[Segment], model: Model) -> Rule:
        """Choose the threshold for the model that was trained on some segments.

        Playing each part to a model of the other parts shows how unseen signal behaves. But models
        of less data give smaller scores, so the segments are also played to the model itself. The
        higher of the two thresholds is used.
        """
        held_out = []
        for train, test in self._inner_folds(segments):
            held_out += self.play(self.fit(train), test)
        rules = [
            choose_threshold(each, self._rule) for each in (held_out, self.play(model, segments))
        ]
        return max(rules, key=lambda rule: rule.threshold)

    def play(self, model: Model, segments: Sequence[Segment]) -> list[Trace]:
        """Play each segment to a decoder without cues that has just been started."""
        traces = []
        for segment in segments:
            onsets, values = self._sliding(segment.recording)
            is_inside = segment.holds(onsets, self._window_seconds)
            if not is_inside.any():
                continue
            onsets, trial = onsets[is_inside], np.zeros(is_inside.sum(), dtype=np.int64)
            scores = self._scores_in_a_new_session(model, values[is_inside], trial, onsets)
            smoothed = Smoother(self._rule.step, self._rule.gather).push(onsets, scores)
            times = onsets + self._window_seconds
            asked, cue = self._timeline.asked(segment.recording, times, self._window_seconds / 2)
            after_effect = self._window_seconds + 2 * self._rule.gather
            recently_asked, _ = self._timeline.asked(segment.recording, times, after_effect)
            traces.append(
                Trace(
                    segment=segment,
                    times=times,
                    leads=leads_of(smoothed),
                    asked=asked,
                    cue=cue,
                    recently_asked=recently_asked,
                )
            )
        return traces

    def cued_decisions(self, model: Model, segments: Sequence[Segment]) -> list[dict[str, Any]]:
        """Return a row for each trial in some segments, as `mindgrid live --cues` decides it."""
        comparison, decisions = self._pipeline.comparison, []
        for segment in segments:
            rows = self._rows_in([segment])
            if not len(rows):
                continue
            # A decoder scores whole trials, in the order of their cues.
            cue_times = (comparison.index["onset"] - comparison.index["time"])[rows].round(6)
            rows = rows[np.lexsort((comparison.index["onset"][rows], cue_times))]
            index, trial = comparison.index[rows], comparison.trial[rows]
            scores = self._scores_in_a_new_session(
                model, comparison.values[rows], trial, index["time"]
            )
            for number in dict.fromkeys(trial.tolist()):
                first = index[trial == number][0]
                decisions.append(
                    {
                        "recording": segment.recording,
                        "cue_seconds": round(first["onset"] - first["time"], 6),
                        "task": first["task"],
                        "predicted": comparison.tasks[scores[trial == number].sum(axis=0).argmax()],
                    }
                )
        return decisions

    def _scores_in_a_new_session(
        self, model: Model, values: Floats, trial: Ints, time: Floats
    ) -> Floats:
        examples = Examples(
            values=values,
            layout=self._pipeline.layout,
            trial=trial,
            time=time,
            group=trial,
            tasks=self._pipeline.tasks,
        )
        return self._pipeline.score(model, examples)

    def _inner_folds(self, segments: Sequence[Segment]) -> list[Fold]:
        folds = self._timeline.folds(segments, INNER_FOLDS, self._window_seconds)
        if not folds:
            raise MindgridError("a task has too few trials to hold some out.")
        return folds

    def _rows_in(self, segments: Sequence[Segment]) -> Ints:
        """Return the subject's windows that lie wholly within some segments."""
        rows = self._pipeline.subject_rows
        index = self._pipeline.comparison.index[rows]
        is_inside = np.zeros(len(rows), dtype=bool)
        for segment in segments:
            is_of_recording = index["recording"] == segment.recording
            is_inside |= is_of_recording & segment.holds(index["onset"], self._window_seconds)
        return rows[is_inside]

    def _sliding(self, name: str) -> tuple[Floats, Floats]:
        """Return the onsets and the features of a recording's sliding windows."""
        if name not in self._sliding_features:
            pipeline, recording = self._pipeline, self._timeline.recordings[name]
            layout, window = pipeline.layout, replace(pipeline.view.window, step=self._rule.step)
            all_onsets: list[Floats] = [np.empty(0)]
            all_values = [pipeline.comparison.values[:0]]
            stream = stream_windows(recording, layout.channels, pipeline.view.preprocess, window)
            for onsets, windows in stream:
                values = compute_in_batches(pipeline.feature, windows, layout)
                is_finite = np.isfinite(values).all(axis=1)
                all_onsets.append(onsets[is_finite])
                all_values.append(values[is_finite])
            self._sliding_features[name] = np.concatenate(all_onsets), np.concatenate(all_values)
        return self._sliding_features[name]


def choose_threshold(traces: Sequence[Trace], rule: Rule) -> Rule:
    """Return the rule with the lowest threshold at which the false commands are few enough.

    One more false command is counted than was seen, because a threshold that is fitted to the
    highest peaks would otherwise be too low for new signal. Without enough rest, the wrong commands
    during trials are counted instead.
    """
    if not traces:
        raise MindgridError("no window of the recordings is usable.")
    # A row of zeros after each trace releases any command that was active, and is never counted.
    leads = np.vstack([np.pad(trace.leads, ((0, 1), (0, 0))) for trace in traces])
    asked = np.concatenate([np.append(trace.asked, OTHER_TASK) for trace in traces])
    recently_asked = np.concatenate([np.append(trace.recently_asked, REST) for trace in traces])
    at_rest = bool((asked == REST).sum() * rule.step / 60 >= LEAST_REST_MINUTES)
    is_counted = asked == REST if at_rest else asked != OTHER_TASK
    minutes = float(is_counted.sum() * rule.step / 60)
    n_allowed = max(0.0, rule.false_per_minute * minutes - 1)

    peaks = np.delete(leads, rule.silent, axis=1).max(axis=1, initial=0)
    threshold = float(peaks.max())
    quantiles = np.linspace(1, 0, N_THRESHOLDS)
    for candidate in np.quantile(peaks[peaks > 0], quantiles) if peaks.any() else []:
        given = commands(leads, candidate, rule.silent)
        is_false = is_counted & (given != NOTHING) & (given != asked)
        if is_false.sum() <= n_allowed:
            threshold = float(candidate)
        # A right answer that comes late is due to a high threshold, so the search goes on past it.
        elif (is_false & (given != recently_asked)).sum() > n_allowed:
            break
    return replace(rule, threshold=threshold, minutes=minutes, at_rest=at_rest)
