"""Fabri, Camilleri and Cassar's classifier: time-varying AR coefficients, then LDA."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np

from mindgrid.arrays import Fitted, Floats, Ints
from mindgrid.autoregressive.kalman import (
    CHAPTER_DRIFT,
    LONGEST_TRIAL,
    StateSpace,
    Tracker,
    arbitrary_model,
    stacked,
)
from mindgrid.classifiers.classifier import Examples
from mindgrid.classifiers.lda import linear_discriminant
from mindgrid.classifiers.signals import OnSignals, order_problem, signals_of
from mindgrid.features.feature import Layout
from mindgrid.features.scaling import centre_and_scale
from mindgrid.study.papers import FABRI
from mindgrid.study.parameters import parameter

BATCH_TRIALS = 64
"""Trials are tracked this many at a time, to limit the memory of their coefficients."""


@dataclass(frozen=True, kw_only=True)
class Segment:
    """A continuous part of one trial, put together again from its windows."""

    signal: Floats
    """Shape (n_channels, n_times). It is NaN where no window covers a sample."""
    rows: Ints
    """Each window's position among the examples."""
    samples: Ints
    """Each window's positions in `signal`, shape (n_windows, window length)."""


def join_windows(
    examples: Examples, *, usual_length: int, labels: Ints | None = None
) -> list[Segment]:
    """Join each trial's windows, which may overlap, leave gaps and come in any order.

    A trial much longer than `usual_length` samples is cut into equal segments of about that
    length. With `labels`, no segment mixes classes.
    """
    windows, window_length = signals_of(examples), examples.layout.n_times
    trial = examples.trial if labels is None else examples.trial * (labels.max() + 1) + labels
    in_order = np.lexsort((examples.time, trial))
    segments = []
    for trial_rows in _split_at_changes(in_order, trial[in_order]):
        if not len(trial_rows):
            continue
        seconds = examples.time[trial_rows] - examples.time[trial_rows[0]]
        starts = np.rint(seconds * examples.layout.rate).astype(np.int64)
        trial_length = starts[-1] + window_length
        n_segments = max(1, round(trial_length / usual_length))
        segment_of_window = starts * n_segments // trial_length

        for members in _split_at_changes(np.arange(len(starts)), segment_of_window):
            rows = trial_rows[members]
            samples = (starts[members] - starts[members[0]])[:, None] + np.arange(window_length)
            signal = np.full((windows.shape[1], samples[-1, -1] + 1), np.nan)
            signal[:, samples] = windows[rows].swapaxes(0, 1)
            segments.append(Segment(signal=signal, rows=rows, samples=samples))
    return segments


def _split_at_changes(items: Ints, keys: Ints) -> list[Ints]:
    return np.split(items, np.flatnonzero(np.diff(keys)) + 1)


def most_distinct(
    models: Sequence[StateSpace], trackers: Sequence[Tracker], count: int
) -> tuple[int, ...]:
    """Return the `count` tasks whose models differ most, given each task's model and trials.

    Two tasks differ by the log-likelihood per sample that their trials lose under each other's
    model, which estimates the symmetric Kullback-Leibler divergence.
    """
    if count >= len(models):
        return tuple(range(len(models)))
    likelihoods = np.empty((len(trackers), len(models)))
    for row, tracker in enumerate(trackers):
        likelihoods[row] = [tracker.log_likelihood(model) / tracker.n_observed for model in models]
    loss = np.diag(likelihoods)[:, None] - likelihoods
    candidates = combinations(range(len(models)), count)
    return max(candidates, key=lambda tasks: loss[np.ix_(tasks, tasks)].sum())


@dataclass(frozen=True, kw_only=True)
class KalmanAr(OnSignals):
    """Tracks each channel's autoregressive coefficients through a trial with a Kalman filter or
    smoother, and classifies their mean over each window by LDA. It takes the feature `raw`.
    """

    name = "kalman_ar"
    citations = (FABRI,)

    order: int = parameter(7, "Order of the autoregressive model.", ge=1, le=30)
    start: Literal["em", "arbitrary"] = parameter(
        "em",
        "The state-space model: fitted by `em` for each task and channel on the training part, "
        "or `arbitrary` (Φ = I, Q = `drift`·I, R = 1).",
        labelled=True,
    )
    estimate: Literal["smoother", "filter"] = parameter(
        "smoother",
        "The `smoother` looks ahead to the end of the trial. Only the `filter` could run online.",
        labelled=True,
    )
    iterations: int = parameter(10, "Iterations of EM.", ge=1)
    models: int = parameter(
        2,
        "With `em`: how many tasks' models run over each channel. Those that differ most on the "
        "training part are kept.",
        ge=2,
    )
    drift: float = parameter(
        CHAPTER_DRIFT,
        "Q of the arbitrary model, as a multiple of I: smaller gives smoother coefficients. EM "
        "starts from it, and hardly moves it. List several under `tuned`.",
        ge=1e-12,
        le=1,
    )

    @property
    def reads_whole_trial(self) -> bool:
        return True

    @property
    def looks_ahead(self) -> bool:
        return self.estimate == "smoother"

    def problem(self, layout: Layout) -> str | None:
        return order_problem(self.order, layout)

    def prepare(self) -> None:
        # The smallest possible fit makes Numba compile the filter.
        Tracker(np.sin(np.arange(2.0 + self.order))[None], self.order).em_model(iterations=1)

    def fit(self, examples: Examples, labels: Ints, seed: int) -> Fitted:
        centre, scale = centre_and_scale(signals_of(examples))
        fitted: Fitted = {"centre": centre, "scale": scale}
        trials = join_windows(examples, usual_length=LONGEST_TRIAL, labels=labels)
        fitted["longest"] = np.array(max(trial.signal.shape[1] for trial in trials))

        if self.start == "em":
            by_task = []
            for label in range(labels.max() + 1):
                of_task = [trial for trial in trials if labels[trial.rows[0]] == label]
                by_task.append(_standardised(of_task, fitted))
            by_channel = [self._em(by_task, channel) for channel in range(len(centre))]
            # Fabri et al. call a task a mode.
            fitted["modes"] = np.array([tasks for tasks, _ in by_channel])
            models = [of_channel for _, of_channel in by_channel]
        else:
            models = [[arbitrary_model(self.order, self.drift)]] * len(centre)
        # Each matrix of the state space is stored with shape (n_channels, n_models, ...).
        for field in StateSpace._fields:
            matrices = []
            for of_channel in models:
                matrices.append([getattr(model, field) for model in of_channel])
            fitted[field] = np.array(matrices)

        weights, offsets = linear_discriminant(self._coefficients(fitted, trials), labels)
        # The priors are made equal. Rest usually has the most windows, and would win all near ties.
        return fitted | {"weights": weights, "offsets": offsets - np.log(np.bincount(labels))}

    def scores(self, fitted: Fitted, examples: Examples) -> Floats:
        # The states depend on the time since the start, so a long recording is cut to trial length.
        trials = join_windows(examples, usual_length=int(fitted["longest"]))
        return self._coefficients(fitted, trials) @ fitted["weights"] + fitted["offsets"]

    def details(self, fitted: Fitted) -> dict[str, object]:
        modes = {"modes": fitted["modes"].tolist()} if "modes" in fitted else {}
        return {"n_features": len(fitted["weights"]), **modes}

    def describe(self) -> str:
        start = "fitted by EM for each task" if self.start == "em" else "set arbitrarily"
        drift = "" if self.drift == CHAPTER_DRIFT else f", starting from Q = {self.drift:g}·I"
        return (
            f"linear discriminant analysis of time-varying autoregressive coefficients of order "
            f"{self.order}, from a Kalman {self.estimate} {start}{drift}"
        )

    def _em(self, by_task: list[Floats], channel: int) -> tuple[tuple[int, ...], list[StateSpace]]:
        """Fit one channel's model for each task. Returns the kept tasks and their models."""
        trackers = [Tracker(trials[:, channel], self.order) for trials in by_task]
        models = [tracker.em_model(self.iterations, self.drift) for tracker in trackers]
        kept = most_distinct(models, trackers, self.models)
        return kept, [models[task] for task in kept]

    def _coefficients(self, fitted: Fitted, trials: list[Segment]) -> Floats:
        """Run every kept model over every trial, whatever its task, and average in each window."""
        n_windows = sum(len(trial.rows) for trial in trials)
        # The initial states, "start", have the shape (n_channels, n_models, order).
        values = np.empty((n_windows, *fitted["start"].shape))
        for first in range(0, len(trials), BATCH_TRIALS):
            batch = trials[first : first + BATCH_TRIALS]
            rows = np.concatenate([trial.rows for trial in batch])
            for channel, signals in enumerate(_standardised(batch, fitted).swapaxes(0, 1)):
                values[rows, channel] = self._window_means(fitted, channel, signals, batch)
        return values.reshape(len(values), fitted["start"].size)

    def _window_means(
        self, fitted: Fitted, channel: int, signals: Floats, trials: list[Segment]
    ) -> Floats:
        """Return one channel's features, shape (n_windows, n_models, order)."""
        tracker = Tracker(signals, self.order)
        n_times = signals.shape[1]
        # Each window's positions in the trials laid end to end.
        samples = np.concatenate([trial.samples + n * n_times for n, trial in enumerate(trials)])
        means = []
        for number in range(fitted["start"].shape[1]):
            model = StateSpace(*(fitted[field][channel, number] for field in StateSpace._fields))
            tracks = tracker.coefficients(model, smooth=self.estimate == "smoother")
            means.append(tracks.reshape(-1, self.order).take(samples.T, axis=0).mean(axis=0))
        return np.stack(means, axis=1)


def _standardised(trials: list[Segment], fitted: Fitted) -> Floats:
    return (stacked([trial.signal for trial in trials]) - fitted["centre"]) / fitted["scale"]
