"""Accuracy against the number of electrodes, and against time. Each point is trained anew."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from mindgrid.analysis.explain.spectra import decibels, rereferenced, rhythm_bands
from mindgrid.analysis.refit import Pipeline, Refit, Scored, accuracies
from mindgrid.arrays import Floats, Ints
from mindgrid.classifiers.classifier import Examples
from mindgrid.datasets.dataset import Span
from mindgrid.errors import MindgridError
from mindgrid.preprocessing.loading import load_trials
from mindgrid.preprocessing.trials import Trial
from mindgrid.study.own_code import OwnCode

if TYPE_CHECKING:
    import pandas as pd

Point = TypeVar("Point")

COUNTS = (1, 2, 4, 8, 16)
ALL = 0
"""Stands for all of a candidate's channels among the counts."""
MOST_WINDOWS = 400
N_AMPLITUDES = 6
"""To rank channels by evoked responses, the window is cut into this many mean amplitudes."""
RIDGE = 0.1
MOST_FEATURES = 6000
"""With more features, the time curve uses 16 channels. A 64-channel filter bank has 16,640."""

BEFORE_SECONDS, LONGEST_SECONDS = 1.5, 12.0
WINDOW_SECONDS, STEP_SECONDS = 1.0, 0.5
MOST_STEPS = 12
MOST_TRIALS = 240
LEAST_SHARE_USABLE = 0.7
"""A moment counts if this share of the trials has signal at it."""


def electrodes(refit: Refit, alpha: float) -> pd.DataFrame:
    """Return the accuracy with each number of channels, and the best channels on all trials."""
    points = _shared_points([_with_few_channels(pipeline) for pipeline in refit.pipelines])
    if len(points) < 2:
        raise MindgridError("The folds' candidates have no number of channels in common.")
    frame = accuracies(points, "n_channels", alpha)

    pipeline = refit.recommended
    names, rows = pipeline.layout.channels, pipeline.thinned(pipeline.subject_rows, MOST_WINDOWS)
    order = ranked(_traits(pipeline, rows), pipeline.labels[rows], min(max(points), len(names)))
    chosen = [", ".join(names[c] for c in order[:count]) or "all" for count in frame["n_channels"]]
    n_all = max(len(each.layout.channels) for each in refit.pipelines)
    return frame.assign(n_channels=frame["n_channels"].replace(ALL, n_all), electrodes=chosen)


def _with_few_channels(pipeline: Pipeline) -> dict[int, list[Scored]]:
    """Test each fold with the channels that its training part ranks first."""
    names = pipeline.layout.channels
    # A count near the whole set would only repeat its point.
    counts = [count for count in COUNTS if 3 * count <= 2 * len(names)]
    if not counts:
        raise MindgridError("There is only one channel.")
    rows = pipeline.thinned(pipeline.subject_rows, MOST_WINDOWS)
    windows, labels, traits = pipeline.windows(rows), pipeline.labels[rows], _traits(pipeline, rows)

    @lru_cache(maxsize=len(pipeline.folds))
    def examples_with(chosen: tuple[int, ...]) -> Examples:
        if not chosen:
            return pipeline.examples.take(rows)
        if _is_own_code(pipeline):
            # A user's function may pick channels by their place, so the others become noise.
            filled = pipeline.random("electrodes").standard_normal(windows.shape) * windows.std()
            filled[:, chosen] = windows[:, chosen]
            return pipeline.examples_of(rows, filled, pipeline.layout)
        layout = replace(pipeline.layout, channels=tuple(names[place] for place in chosen))
        return pipeline.examples_of(rows, windows[:, chosen], layout)

    parts = [(np.isin(rows, fold.train), np.isin(rows, fold.test)) for fold in pipeline.folds]
    orders = [ranked(traits[train], labels[train], counts[-1]) for train, _ in parts]

    def tested(count: int) -> list[Scored]:
        if count == ALL and len(rows) == len(pipeline.labels):
            return pipeline.scored
        scored = []
        for fold, (train, test), order in zip(pipeline.folds, parts, orders, strict=True):
            examples = examples_with(tuple(sorted(order[:count])))
            model = pipeline.fit(examples.take(train), labels[train], fold.number)
            scored.append(Scored(pipeline, rows[test], pipeline.score(model, examples.take(test))))
        return scored

    points, reason = {}, ""
    for count in [*counts, ALL]:
        try:
            points[count] = tested(count)
        except MindgridError as error:
            reason = str(error)
    if len(points) < 2:
        raise MindgridError(f"The pipeline does not work on fewer channels: {reason}")
    return points


def ranked(traits: Floats, labels: Ints, count: int) -> list[int]:
    """Return the channels that forward selection takes first, from (n_windows, n_channels, n).

    `traits` are simple features of each channel: see `_traits`. Each step takes the channel with
    the feature that best predicts what the earlier steps left unexplained of the labels. So a
    neighbour that carries the same information as a chosen channel is passed over.
    """
    n_windows, n_channels, n_traits = traits.shape
    residuals = traits.reshape(n_windows, -1) - traits.reshape(n_windows, -1).mean(axis=0)
    residuals /= np.linalg.norm(residuals, axis=0) + 1e-12
    targets = np.eye(labels.max() + 1)[labels]
    targets -= targets.mean(axis=0)
    chosen: list[int] = []
    for _ in range(count):
        squares = np.sum(residuals**2, axis=0) + RIDGE
        gains = np.sum((targets.T @ residuals) ** 2, axis=0) / squares
        gains.reshape(n_channels, n_traits)[chosen] = -1
        best = int(gains.argmax())
        chosen.append(best // n_traits)
        taken = residuals[:, best] / np.sqrt(squares[best])
        residuals = residuals - np.outer(taken, taken @ residuals)
        targets = targets - np.outer(taken, taken @ targets)
    return chosen


def _traits(pipeline: Pipeline, rows: Ints) -> Floats:
    """Return each channel's band powers and mean amplitudes, by which channels are ranked."""
    windows = rereferenced(pipeline.windows(rows))
    parts = np.array_split(windows, min(N_AMPLITUDES, windows.shape[-1]), axis=-1)
    powers = decibels(windows, pipeline.layout.rate, rhythm_bands(pipeline))
    return np.dstack([powers, *(part.mean(axis=-1) for part in parts)])


def _is_own_code(pipeline: Pipeline) -> bool:
    return any(isinstance(part, OwnCode) for part in pipeline.feature.walk())


def _shared_points(curves: Sequence[Mapping[Point, list[Scored]]]) -> dict[Point, list[Scored]]:
    """Join the candidates' folds at the points that all of them have."""
    points = {}
    for point in curves[0]:
        if all(point in curve for curve in curves):
            points[point] = [fold for curve in curves for fold in curve[point]]
    return points


@dataclass(frozen=True)
class AroundCues:
    """Preprocessed trials that begin before their cue, where the recording allows."""

    rows: Ints
    """A row of the comparison for each trial."""
    signals: Floats
    """Shape (n_trials, n_channels, n_times), with NaN where there is no usable signal."""
    cue: int

    def at(self, start: int, length: int) -> tuple[Ints, Floats]:
        """Return the rows and windows of the trials that are usable from `start` after the cue."""
        first = self.cue + start
        windows = self.signals[..., max(first, 0) : max(first + length, 0)]
        usable = np.isfinite(windows).all(axis=(1, 2)) & (windows.shape[-1] == length)
        usable &= usable.mean() >= LEAST_SHARE_USABLE
        return self.rows[usable], windows[usable].astype(np.float64)


def accuracy_over_time(refit: Refit, alpha: float) -> pd.DataFrame:
    """Train and test anew at each moment, on one short window of each trial."""
    trials_of, curves, seconds, n_channels = {}, [], 0.0, 0
    for pipeline in refit.pipelines:
        if pipeline.classifier.reads_whole_trial:
            raise MindgridError("The classifier reads the whole trial before it labels a window.")
        source = pipeline.tasks, pipeline.view
        if source not in trials_of:
            trials_of[source] = _around_cues(pipeline)
        channels = _affordable_channels(pipeline)
        curve, its_seconds = _over_time(pipeline, trials_of[source], channels)
        curves.append(curve)
        seconds, n_channels = max(seconds, its_seconds), max(n_channels, len(channels[0]))
    points = _shared_points(curves)
    if len(points) < 2:
        raise MindgridError("The folds chose windows of different lengths.")
    frame = accuracies(points, "time_seconds", alpha)
    return frame.assign(window_seconds=seconds, n_channels=n_channels)


def _over_time(
    pipeline: Pipeline, trials: AroundCues, channels: Sequence[tuple[int, ...]]
) -> tuple[dict[float, list[Scored]], float]:
    """Return the folds by the time of their window's middle, and that window's seconds."""
    full, rate = pipeline.layout.n_times, pipeline.layout.rate
    reason = "The trials are no longer than one window."
    # If the pipeline fails on a short window, try the window length that the study gave it.
    for length in dict.fromkeys([min(full, round(WINDOW_SECONDS * rate)), full]):
        room = (trials.signals.shape[-1] - length) / rate
        step = STEP_SECONDS * max(1, np.ceil(room / STEP_SECONDS / MOST_STEPS))
        # The first window ends at the cue, if there is room for it.
        n_before = min(np.ceil(length / rate / step), BEFORE_SECONDS // step)
        points = {}
        try:
            for start in step * np.arange(-n_before, (room - BEFORE_SECONDS) / step + 1e-6):
                scored = _tested_at(pipeline, trials, channels, start, length)
                if scored:
                    points[round(start + length / rate / 2, 2)] = scored
        except MindgridError as error:
            reason = str(error)
            continue
        if len(points) > 1:
            return points, length / rate
    raise MindgridError(reason)


def _tested_at(
    pipeline: Pipeline,
    trials: AroundCues,
    channels: Sequence[tuple[int, ...]],
    start: float,
    length: int,
) -> list[Scored]:
    rows, windows = trials.at(round(start * pipeline.layout.rate), length)
    limit = pipeline.view.preprocess.reject_amplitude
    if limit and len(rows):
        is_calm = np.ptp(windows, axis=-1).max(axis=-1) <= limit
        rows, windows = rows[is_calm], windows[is_calm]

    trial, scored = pipeline.comparison.trial, []
    examples_with: dict[tuple[int, ...], Examples] = {}
    for fold, chosen in zip(pipeline.folds, channels, strict=True):
        test = np.isin(trial[rows], trial[fold.test])
        train = np.isin(trial[rows], trial[fold.train]) & ~test
        if not (pipeline.has_every_task(rows[train]) and pipeline.has_every_task(rows[test])):
            continue
        if chosen not in examples_with:
            names = tuple(pipeline.layout.channels[place] for place in chosen)
            layout = replace(pipeline.layout, channels=names, n_times=length)
            examples = pipeline.examples_of(rows, windows[:, chosen], layout)
            examples_with[chosen] = replace(examples, time=np.full(len(rows), start))
        examples = examples_with[chosen]
        model = pipeline.fit(examples.take(train), pipeline.labels[rows[train]], fold.number)
        scored.append(Scored(pipeline, rows[test], pipeline.score(model, examples.take(test))))
    return scored


def _affordable_channels(pipeline: Pipeline) -> list[tuple[int, ...]]:
    """Return each fold's channels for many refits: all, or the best 16 if features are many."""
    n_channels = len(pipeline.layout.channels)
    is_cheap = pipeline.examples.values.shape[1] <= MOST_FEATURES or n_channels <= COUNTS[-1]
    if is_cheap or _is_own_code(pipeline):
        return [tuple(range(n_channels))] * len(pipeline.folds)
    rows = pipeline.thinned(pipeline.subject_rows, MOST_WINDOWS)
    traits, labels, chosen = _traits(pipeline, rows), pipeline.labels[rows], []
    for fold in pipeline.folds:
        train = np.isin(rows, fold.train)
        chosen.append(tuple(sorted(ranked(traits[train], labels[train], COUNTS[-1]))))
    return chosen


def _around_cues(pipeline: Pipeline) -> AroundCues:
    """Read the trials again, since the study's own begin at the cue or after it."""
    spans = pipeline.results.spans(pipeline.subject, pipeline.row["tasks"])
    if any(span.cut_from not in (None, span.start) for of_task in spans for span in of_task):
        raise MindgridError("The trials were cut from longer blocks, and have no cue.")
    rows = np.unique(pipeline.comparison.trial[pipeline.subject_rows], return_index=True)[1]
    rows = np.sort(pipeline.random("cues").permutation(rows)[:MOST_TRIALS])
    labels, numbers = pipeline.labels[rows], pipeline.comparison.index["trial"][rows]
    wanted = []
    for label in np.unique(labels):
        extended = [_from_before(spans[label][number]) for number in numbers[labels == label]]
        wanted.append((pipeline.tasks[label], extended))
    layout = pipeline.layout
    loaded = load_trials(pipeline.subject, wanted, layout.channels, pipeline.view.preprocess)
    trials = [trial for of_task in loaded for trial in of_task.trials]

    cues = [round(trial.cue * layout.rate) for trial in trials]
    n_before = round(BEFORE_SECONDS * layout.rate)
    n_after = max(trial.signal.shape[1] - cue for trial, cue in zip(trials, cues, strict=True))
    n_after = int(np.clip(n_after, 1, LONGEST_SECONDS * layout.rate))
    signals = np.full((len(rows), len(layout.channels), n_before + n_after), np.nan, np.float32)
    for signal, trial, cue in zip(signals, trials, cues, strict=True):
        samples = _with_flaws_as_nan(trial)[:, max(cue - n_before, 0) : max(cue + n_after, 0)]
        signal[:, max(n_before - cue, 0) :][:, : samples.shape[1]] = samples
    return AroundCues(rows, signals, n_before)


def _from_before(span: Span) -> Span:
    """Move a trial's start to before its cue, but not across a break or into another epoch."""
    recording = span.recording
    cue = span.start + round(span.cue * recording.rate)
    edges = [gap for gap in recording.gaps if gap <= span.start]
    if recording.epoch:
        edges.append(span.start - span.start % recording.epoch)
    start = min(span.start, max(0, cue - round(BEFORE_SECONDS * recording.rate), *edges))
    return replace(span, start=start, cue=(cue - start) / recording.rate, cut_from=None)


def _with_flaws_as_nan(trial: Trial) -> Floats:
    signal = trial.signal.astype(np.float32)
    for start, stop, _ in trial.flaws:
        signal[:, start:stop] = np.nan
    signal[:, list(trial.gaps)] = np.nan
    return signal
