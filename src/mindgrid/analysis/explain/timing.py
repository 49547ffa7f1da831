"""The trials around their cues, and accuracy against time."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from mindgrid.analysis.explain.recommended import Recommended, Tested
from mindgrid.arrays import Floats, Ints
from mindgrid.classifiers.classifier import Examples
from mindgrid.datasets.dataset import Span
from mindgrid.errors import MindgridError
from mindgrid.preprocessing.loading import load_trials
from mindgrid.preprocessing.trials import Trial

if TYPE_CHECKING:
    import pandas as pd

BEFORE_SECONDS, LONGEST_SECONDS = 1.5, 12.0
WINDOW_SECONDS, STEP_SECONDS = 1.0, 0.5
MOST_STEPS = 12
MOST_TRIALS = 240
ENOUGH = 0.7
"""A moment counts if this share of the trials has signal at it."""

Channels = list[tuple[int, ...]]
"""The places of each fold's channels."""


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
        usable &= usable.mean() >= ENOUGH
        return self.rows[usable], windows[usable].astype(np.float64)


def around_cues(pipeline: Recommended) -> AroundCues:
    """Read the trials again, since the study's own begin at the cue or after it."""
    spans, rate = (
        pipeline.results.spans(pipeline.subject, pipeline.best["tasks"]),
        pipeline.layout.rate,
    )
    if any(span.cut_from not in (None, span.start) for own in spans for span in own):
        raise MindgridError("The trials are blocks of a longer stretch, and have no cue.")
    rows = pipeline.own[np.unique(pipeline.comparison.trial[pipeline.own], return_index=True)[1]]
    rows = np.sort(pipeline.random("cues").permutation(rows)[:MOST_TRIALS])
    labels, numbers = pipeline.labels[rows], pipeline.comparison.index["trial"][rows]
    wanted = [
        (task, [_from_before(spans[label][n]) for n in numbers[labels == label]])
        for label, task in enumerate(pipeline.tasks)
        if (labels == label).any()
    ]
    loaded = load_trials(
        pipeline.subject, wanted, pipeline.layout.channels, pipeline.view.preprocess
    )
    trials = [trial for own in loaded for trial in own.trials]
    cues = [round(trial.cue * rate) for trial in trials]
    before = round(BEFORE_SECONDS * rate)
    after = max(trial.signal.shape[1] - cue for trial, cue in zip(trials, cues, strict=True))
    after = int(np.clip(after, 1, LONGEST_SECONDS * rate))
    signals = np.full(
        (len(rows), len(pipeline.layout.channels), before + after), np.nan, np.float32
    )
    for signal, trial, cue in zip(signals, trials, cues, strict=True):
        own = _usable(trial)[:, max(cue - before, 0) : max(cue + after, 0)]
        signal[:, max(before - cue, 0) :][:, : own.shape[1]] = own
    return AroundCues(rows, signals, before)


def accuracy_over_time(
    pipeline: Recommended, trials: AroundCues, channels: Channels
) -> pd.DataFrame:
    """Train and test the pipeline anew at each moment, on one short window of each trial."""
    if pipeline.classifier.reads_whole_trial:
        raise MindgridError("The classifier reads the whole trial before it labels a window.")
    full, rate = pipeline.layout.n_times, pipeline.layout.rate
    reason = "The trials are no longer than one window."
    # A pipeline that cannot do with a short window gets its own.
    for length in dict.fromkeys([min(full, round(WINDOW_SECONDS * rate)), full]):
        room = (trials.signals.shape[-1] - length) / rate
        step = STEP_SECONDS * max(1, np.ceil(room / STEP_SECONDS / MOST_STEPS))
        # The first window ends at the cue, if there is room for it.
        first = min(np.ceil(length / rate / step), BEFORE_SECONDS // step)
        starts = step * np.arange(-first, (room - BEFORE_SECONDS) / step + 1e-6)
        try:
            points = {
                round(start + length / rate / 2, 2): _tested_at(
                    pipeline, trials, channels, start, length
                )
                for start in starts
            }
        except MindgridError as error:
            reason = str(error)
            continue
        if len(points := {time: folds for time, folds in points.items() if folds}) > 1:
            frame = pipeline.accuracies(points, "time_seconds")
            return frame.assign(window_seconds=length / rate, n_channels=len(channels[0]))
    raise MindgridError(reason)


def _tested_at(
    pipeline: Recommended, trials: AroundCues, channels: Channels, start: float, length: int
) -> list[Tested]:
    rows, windows = trials.at(round(start * pipeline.layout.rate), length)
    if (limit := pipeline.view.preprocess.reject_amplitude) and len(rows):
        calm = np.ptp(windows, axis=-1).max(axis=-1) <= limit
        rows, windows = rows[calm], windows[calm]

    @cache
    def examples(chosen: tuple[int, ...]) -> Examples:
        names = tuple(pipeline.layout.channels[place] for place in chosen)
        layout = replace(pipeline.layout, channels=names, n_times=length)
        found = pipeline.examples_of(rows, windows[:, chosen], layout)
        return replace(found, time=np.full(len(rows), start))

    trial, found = pipeline.comparison.trial, []
    for fold, (parts, chosen) in enumerate(zip(pipeline.folds, channels, strict=True)):
        train, test = (np.isin(trial[rows], trial[part]) for part in parts)
        train &= ~test
        if pipeline.has_every_task(rows[train]) and pipeline.has_every_task(rows[test]):
            model = pipeline.fit(examples(chosen).take(train), pipeline.labels[rows[train]], fold)
            found.append((rows[test], pipeline.score(model, examples(chosen).take(test))))
    return found


def _from_before(span: Span) -> Span:
    """Move a trial's start to before its cue, but not across a break or into another epoch."""
    recording = span.recording
    cue = span.start + round(span.cue * recording.rate)
    edges = [gap for gap in recording.gaps if gap <= span.start]
    edges += [span.start - span.start % recording.epoch] if recording.epoch else []
    start = min(span.start, max(0, cue - round(BEFORE_SECONDS * recording.rate), *edges))
    return replace(span, start=start, cue=(cue - start) / recording.rate, cut_from=None)


def _usable(trial: Trial) -> Floats:
    signal = trial.signal.astype(np.float32)
    for start, stop, _ in trial.flaws:
        signal[:, start:stop] = np.nan
    signal[:, list(trial.gaps)] = np.nan
    return signal
