"""Training on some stretches of a subject's recordings, and playing others through a decoder."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mindgrid.analysis.replay.timeline import REST, Stretch, Timeline
from mindgrid.arrays import Fitted, Floats, Ints
from mindgrid.classifiers.classifier import Examples
from mindgrid.errors import MindgridError
from mindgrid.evaluation.decisions import NOTHING, Rule, Smoother, commands, leads_of
from mindgrid.evaluation.results import Results, Row, pipeline_of
from mindgrid.evaluation.run import fit, score
from mindgrid.features.feature import compute_in_batches
from mindgrid.preprocessing.streaming import stream_windows
from mindgrid.seeds import seed_of

INNER_PARTS, N_THRESHOLDS = 4, 400
LEAST_REST_MINUTES = 1 / 3


class TooLittleError(MindgridError):
    """The recordings cannot be divided so that every task is left to train on."""


@dataclass(frozen=True, kw_only=True)
class Trace:
    """A stretch as a decoder would have met it, with a row for each usable window."""

    stretch: Stretch
    times: Floats
    """Of each window's end."""
    leads: Floats
    asked: Ints
    cue: Ints
    lingering: Ints
    """Like `asked`, for as long as a trial is still in the window or the evidence."""


def timeline_of(
    results: Results, row: Row, rest: Collection[str]
) -> tuple[Timeline, tuple[int, ...]]:
    """Return the timeline of a row's subject and tasks, and the places of those that are rest."""
    subject, tasks, quiet = (
        row["subject"],
        results.task_names(row["tasks"]),
        set(map(str.casefold, rest)),
    )
    others = {}
    for label in results.runs.loc[results.runs["subject"] == subject, "tasks"].unique():
        for task, own in zip(results.task_names(label), results.spans(subject, label), strict=True):
            if task not in tasks and task.casefold() not in quiet:
                others[task] = own
    silent = tuple(place for place, task in enumerate(tasks) if task.casefold() in quiet)
    active = [span for own in others.values() for span in own]
    return Timeline(results.spans(subject, row["tasks"]), active, silent), silent


class Rehearsal:
    """One cell of the grid on one subject's timeline. `rule` lacks only its threshold."""

    def __init__(self, results: Results, row: Row, timeline: Timeline, rule: Rule) -> None:
        self.row, self._timeline = row, timeline
        self._feature, self._classifier = pipeline_of(results.study, row)
        self._results, self._view = results, results.view(row)
        self._comparison = (results.training if self._classifier.n_others else results.comparison)(
            row
        )
        layout = self._comparison.layout
        self.length = layout.seconds
        self.rule = replace(rule, step=max(1, round(rule.step * layout.rate)) / layout.rate)
        self._played: dict[str, tuple[Floats, Floats]] = {}

    def accuracy(self, stretches: Sequence[Stretch]) -> float:
        """Return the balanced accuracy of cross-validation within some stretches."""
        labels, examples = self._comparison.labels, self._comparison.examples()
        right = np.full(len(labels), np.nan)
        for train, test in self._folds(stretches):
            if (rows := self._rows(test)).any():
                fitted = self._fit(train)
                scores = score(self._feature, self._classifier, fitted, examples.take(rows))
                right[rows] = scores.argmax(axis=1) == labels[rows]
        tested = ~np.isnan(right)
        return float(np.mean([right[tested & (labels == k)].mean() for k in set(labels[tested])]))

    def calibrated(self, stretches: Sequence[Stretch]) -> Rule:
        """Choose the threshold for a model that is trained on some stretches.

        Playing each to a model of the others shows what unseen signal does. But a model of less
        data has smaller scores, so they are also played to the model itself. The higher one holds.
        """
        traces = [each for train, test in self._folds(stretches) for each in self.play(train, test)]
        rules = [calibrate(each, self.rule) for each in (traces, self.play(stretches, stretches))]
        return max(rules, key=lambda rule: rule.threshold)

    def play(self, train: Sequence[Stretch], test: Sequence[Stretch]) -> list[Trace]:
        """Train, and play each test stretch to a decoder that has just been started."""
        fitted, traces = self._fit(train), []
        for stretch in test:
            onsets, values = self._features(stretch.recording)
            if not (inside := stretch.holds(onsets, self.length)).any():
                continue
            onsets, trial = onsets[inside], np.zeros(inside.sum(), dtype=np.int64)
            layout = self._comparison.layout
            examples = Examples(
                values=values[inside], layout=layout, trial=trial, time=onsets, group=trial
            )
            scores = score(self._feature, self._classifier, fitted, examples)
            times = onsets + self.length
            asked, cue = self._timeline.asked(stretch.recording, times, self.length / 2)
            leads = leads_of(Smoother(self.rule.step, self.rule.gather).push(onsets, scores))
            reach = self.length + 2 * self.rule.gather
            traces.append(
                Trace(
                    stretch=stretch,
                    times=times,
                    leads=leads,
                    asked=asked,
                    cue=cue,
                    lingering=self._timeline.asked(stretch.recording, times, reach)[0],
                )
            )
        return traces

    def _folds(self, stretches: Sequence[Stretch]) -> list[tuple[list[Stretch], list[Stretch]]]:
        if not (parts := self._timeline.divide(stretches, INNER_PARTS, self.length)):
            raise TooLittleError("a task has too few trials to hold some out.")
        return in_turn(parts)

    def _rows(self, stretches: Sequence[Stretch]) -> np.ndarray:
        index = self._comparison.index
        rows = np.zeros(len(index), dtype=bool)
        for stretch in stretches:
            own = index["recording"] == stretch.recording
            rows |= own & stretch.holds(index["onset"], self.length)
        return rows & (index["subject"] == self._comparison.subject)

    def _fit(self, stretches: Sequence[Stretch]) -> tuple[Fitted, Fitted]:
        comparison, own = self._comparison, self._rows(stretches)
        if len(set(comparison.labels[own])) < len(comparison.tasks):
            raise TooLittleError("a task has too few usable windows to hold some out.")
        rows = own | (comparison.index["subject"] != comparison.subject)
        seed = seed_of(self._results.study.seed, "replay", comparison.subject, comparison.tasks)
        examples = comparison.examples().take(rows)
        return fit(self._feature, self._classifier, examples, comparison.labels[rows], seed)

    def _features(self, name: str) -> tuple[Floats, Floats]:
        if name not in self._played:
            recording, layout = self._timeline.recordings[name], self._comparison.layout
            window = replace(self._view.window, step=self.rule.step)
            stream = stream_windows(recording, layout.channels, self._view.preprocess, window)
            batches: list[tuple[Floats, Floats]] = [(np.empty(0), self._comparison.values[:0])]
            for onsets, windows in stream:
                values = compute_in_batches(self._feature, windows, layout)
                finite = np.isfinite(values).all(axis=1)
                batches.append((onsets[finite], values[finite]))
            onsets, values = map(np.concatenate, zip(*batches, strict=True))
            self._played[name] = onsets, values
        return self._played[name]


def in_turn(parts: Sequence[list[Stretch]]) -> list[tuple[list[Stretch], list[Stretch]]]:
    """Return what trains and what is tested when each part is held out."""
    return [([s for other in parts if other is not part for s in other], part) for part in parts]


def calibrate(traces: Sequence[Trace], rule: Rule) -> Rule:
    """Return the rule with the lowest threshold from which on the false commands are few enough.

    One more is counted than was seen, as a threshold that was fitted to the highest peaks would
    otherwise flatter itself. Without rest, the wrong commands during trials are counted.
    """
    if not traces:
        raise TooLittleError("no window of the recordings is usable.")
    # A row without a lead between two traces releases whatever was held.
    leads = np.vstack([np.pad(trace.leads, ((0, 1), (0, 0))) for trace in traces])
    asked = np.concatenate([np.append(trace.asked, REST - 1) for trace in traces])
    lingering = np.concatenate([np.append(trace.lingering, REST) for trace in traces])
    at_rest = bool((asked == REST).sum() * rule.step / 60 >= LEAST_REST_MINUTES)
    counted = asked == REST if at_rest else asked >= REST
    minutes = float(counted.sum() * rule.step / 60)
    allowed = max(0.0, rule.false_per_minute * minutes - 1)

    peaks = np.delete(leads, rule.silent, axis=1).max(axis=1, initial=0)
    candidates = (
        np.quantile(peaks[peaks > 0], np.linspace(1, 0, N_THRESHOLDS)) if peaks.any() else []
    )
    threshold = float(peaks.max())
    for candidate in candidates:
        given = commands(leads, candidate, rule.silent)
        false = counted & (given != NOTHING) & (given != asked)
        if false.sum() <= allowed:
            threshold = float(candidate)
        # Late answers come of too high a threshold, so they are no reason to stop lowering it.
        elif (false & (given != lingering)).sum() > allowed:
            break
    return replace(rule, threshold=threshold, minutes=minutes, at_rest=at_rest)
