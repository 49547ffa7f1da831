"""Score a subject's recommendation again, with a possible confound removed.

A confound is removed by shuffling its bands or channels across trials. A filter would only weaken
the confound along with its background, and a classifier that whitens would bring both back.
Shuffled, that part of the signal keeps its usual size and says nothing about the task.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mindgrid.analysis.controls.measures import Band, near_harmonics
from mindgrid.analysis.refit import Pipeline, Scored
from mindgrid.arrays import Floats, Ints
from mindgrid.classifiers.classifier import Examples
from mindgrid.datasets.selection import evenly_spaced
from mindgrid.features.feature import compute_in_batches

SPARED_HZ = 1.0
"""Frequencies this near to a flicker's harmonic are the response itself, and are not shuffled."""
BATCH_VALUES = 2_000_000
"""Features are computed for about 16 MB of windows at a time."""


@dataclass(frozen=True)
class Removal:
    """What to take out of the trials."""

    bands: frozenset[Band] = frozenset()
    """Shuffled on every channel."""
    channels: frozenset[str] = frozenset()
    """Shuffled at every frequency."""
    match_times: bool = False
    """Whether to keep only the times since the cue that all tasks have alike."""

    def __or__(self, other: "Removal") -> "Removal":
        return Removal(
            self.bands | other.bands,
            self.channels | other.channels,
            self.match_times or other.match_times,
        )


def scored_without(
    pipelines: Sequence[Pipeline], removal: Removal, flickers: Sequence[float] = ()
) -> list[Scored]:
    """Fit and test each fold again after a removal. A fold that then lacks a task is left out."""
    scored = []
    for pipeline in pipelines:
        shuffles = removal.bands or removal.channels.intersection(pipeline.layout.channels)
        if not shuffles and not removal.match_times:
            scored += pipeline.scored
            continue
        examples = _shuffled(pipeline, removal, flickers) if shuffles else pipeline.examples
        kept = np.ones(len(pipeline.labels), dtype=bool)
        if removal.match_times:
            kept = matched_in_time(pipeline.labels, time_steps(pipeline), pipeline.subject_rows)
        for fold in pipeline.folds:
            train, test = fold.train[kept[fold.train]], fold.test[kept[fold.test]]
            if pipeline.has_every_task(np.r_[train, pipeline.other_rows]) and len(test):
                model = pipeline.fit_rows(train, fold.number, examples)
                scored.append(pipeline.test(model, test, examples))
    return scored


def time_steps(pipeline: Pipeline) -> Ints:
    """Number each window's time since the cue, from 0 and in steps of the study's windows."""
    window, seconds = pipeline.view.window, pipeline.comparison.index["time"]
    steps = np.round((seconds - seconds.min()) / (window.step or window.length))
    return np.unique(steps, return_inverse=True)[1]


def time_shares(labels: Ints, steps: Ints) -> Floats:
    """Return the share of each task's windows at each time step, shape (n_tasks, n_steps)."""
    counts = np.zeros((labels.max() + 1, steps.max() + 1))
    np.add.at(counts, (labels, steps), 1)
    return counts / counts.sum(axis=1, keepdims=True)


def matched_in_time(labels: Ints, steps: Ints, rows: Ints) -> NDArray[np.bool_]:
    """Mark as many of some rows as can be kept with the same mix of time steps in every task."""
    least_share = time_shares(labels[rows], steps[rows]).min(axis=0)
    # Scaled up until some task needs all the windows that it has at some step.
    kept = np.zeros(len(labels), dtype=bool)
    for label in np.unique(labels[rows]):
        of_task = rows[labels[rows] == label]
        counts = np.bincount(steps[of_task], minlength=len(least_share))
        shared = np.flatnonzero(least_share)
        scale = np.min(counts[shared] / least_share[shared], initial=np.inf)
        for step in shared:
            at_step = of_task[steps[of_task] == step].tolist()
            kept[evenly_spaced(at_step, round(scale * least_share[step]))] = True
    return kept


def _shuffled(pipeline: Pipeline, removal: Removal, flickers: Sequence[float]) -> Examples:
    """Return the examples after swapping in the removed bands and channels from random trials."""
    layout, index = pipeline.layout, pipeline.comparison.index
    trial_of_row = pipeline.comparison.trial[pipeline.subject_rows]
    order = np.argsort(trial_of_row, stable=True)
    rows_of_trials = np.split(order, np.flatnonzero(np.diff(trial_of_row[order])) + 1)
    trials = [
        pipeline.trials[pipeline.labels[rows[0]]].trials[index["trial"][rows[0]]]
        for rows in rows_of_trials
    ]
    donors = pipeline.random("shuffled source").permutation(len(trials))
    is_whole = np.isin(layout.channels, list(removal.channels))

    values = pipeline.examples.values.copy()
    batch_rows: list[int] = []
    batch: list[Floats] = []
    for rows, trial, donor in zip(rows_of_trials, trials, donors, strict=True):
        signal = _finite(trial.signal)
        change = to_length(_finite(trials[donor].signal), signal.shape[1]) - signal
        change[~is_whole] = in_bands(change[~is_whole], layout.rate, removal.bands, flickers)
        mixed = signal + change
        starts = np.round((index["onset"][rows] - trial.onset) * layout.rate).astype(int)
        batch += [mixed[:, start : start + layout.n_times] for start in starts]
        batch_rows += rows.tolist()
        if len(batch) * batch[0].size > BATCH_VALUES or trial is trials[-1]:
            values[batch_rows] = compute_in_batches(pipeline.feature, np.stack(batch), layout)
            batch_rows, batch = [], []
    return replace(pipeline.examples, values=values)


def to_length(signal: Floats, n_times: int) -> Floats:
    """Cut a signal (n_channels, n) to a length, or extend it with its mirror image."""
    if signal.shape[1] >= n_times:
        return signal[:, :n_times]
    return np.pad(signal, ((0, 0), (0, n_times - signal.shape[1])), "symmetric")


def in_bands(
    signal: Floats, rate: float, bands: frozenset[Band], flickers: Sequence[float] = ()
) -> Floats:
    """Return exactly the frequencies of a signal that lie in some bands and near no harmonic."""
    from scipy.fft import dct, idct

    if not bands or not signal.size:
        return np.zeros_like(signal)
    # The cosine transform is the Fourier transform of the signal and its mirror image, so the
    # ends do not ring.
    hz = np.fft.rfftfreq(2 * signal.shape[1], 1 / rate)[:-1]
    is_in_bands = np.any([(low <= hz) & (hz < high) for low, high in bands], axis=0)
    return idct(dct(signal) * (is_in_bands & ~near_harmonics(hz, flickers, SPARED_HZ)))


def _finite(signal: Floats) -> Floats:
    """Replace missing samples with the mean of their channel."""
    is_finite = np.isfinite(signal)
    if is_finite.all():
        return signal
    means = np.where(is_finite, signal, 0).sum(axis=1) / np.maximum(is_finite.sum(axis=1), 1)
    return np.where(is_finite, signal, means[:, None])
