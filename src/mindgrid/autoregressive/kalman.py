"""Autoregressive coefficients that change from sample to sample: Kalman filter, smoother and EM.

The state x_t holds the coefficients (Fabri, Camilleri and Cassar, equations 2 and 3):

    x_t = Φ·x_{t−1} + w_t,              w_t ~ N(0, Q)
    y_t = Σ_k x_t[k]·y_{t−k} + v_t,     v_t ~ N(0, R)

Signals have shape (n_trials, n_times), with NaN for a missing sample. Where a sample or one of
its lags is missing, as in the first `order` samples, the state is predicted but not corrected.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mindgrid.arrays import Floats

LONGEST_TRIAL = 4096
"""In samples. The smoother stores two matrices for each sample, so longer signals must be cut."""

CHAPTER_DRIFT = 0.001
"""The Q that Fabri et al. use in their book chapter, as a multiple of I."""

# A signal without noise, such as a flat channel, would let EM drive R to zero.
SMALLEST_NOISE = 1e-10


class StateSpace(NamedTuple):
    """Φ, Q and R, and the mean and covariance of the state at the first sample."""

    transition: Floats
    drift: Floats
    noise: float
    start: Floats
    start_covariance: Floats


def arbitrary_model(order: int, drift: float = CHAPTER_DRIFT) -> StateSpace:
    """Return the untrained model of Fabri et al. It suits a signal of unit variance."""
    identity = np.eye(order)
    return StateSpace(identity, drift * identity, 1.0, np.zeros(order), 10 * identity)


def stacked(trials: Sequence[Floats]) -> Floats:
    """Stack trials whose last axis is time, and fill the end of the shorter ones with NaN."""
    lengths = [trial.shape[-1] for trial in trials]
    signals = np.full((len(trials), *trials[0].shape[:-1], max(lengths)), np.nan)
    for signal, trial, length in zip(signals, trials, lengths, strict=True):
        signal[..., :length] = trial
    return signals


def observed(signals: Floats, order: int) -> Floats:
    """Return 1 for each sample that is there with all its lags, and 0 for the others."""
    missing = np.ones((len(signals), order + 1 + signals.shape[1]), dtype=np.int32)
    missing[:, order + 1 :] = np.isnan(signals)
    counts = missing.cumsum(axis=1)
    return (counts[:, order + 1 :] == counts[:, : -order - 1]).astype(np.float64)


class Tracker:
    """Trials of one channel, laid out for the compiled kernel, and the memory that it works in."""

    def __init__(self, signals: Floats, order: int) -> None:
        from mindgrid.compiling.lanes import WIDTH

        (self._n_trials, n_times), self._order = signals.shape, order
        # The kernel works on blocks of WIDTH trials. Missing trials fill up the last block.
        n_blocks = math.ceil(len(signals) / WIDTH)
        filled = np.full((n_blocks * WIDTH, order + n_times), np.nan)
        filled[: len(signals), order:] = signals
        padded, is_observed = (
            np.where(np.isnan(filled), 0, filled),
            observed(filled[:, order:], order),
        )
        # Both become (n_blocks, n_samples, WIDTH).
        self._padded = padded.reshape(n_blocks, WIDTH, order + n_times).mT.copy()
        self._observed = is_observed.reshape(n_blocks, WIDTH, n_times).mT.copy()
        self.n_observed = max(int(self._observed.sum()), 1)

        square = (order, order, WIDTH)
        covariances, predicted = _aligned(2, n_times, *square)
        self._states = (_aligned(n_times, order, WIDTH), covariances, predicted)
        self._errors, small = _aligned(2, n_times, WIDTH), _aligned(9, *square)
        self._matrices, self._moments, self._scratch = small[:3], small[3:5], small[5:]

    def coefficients(self, model: StateSpace, *, smooth: bool) -> Floats:
        """Estimate x_t, shape (n_trials, n_times, order), from the whole trial or from its past."""
        means = self._states[0].transpose(2, 0, 1)
        return np.concatenate(
            [means[:n_used].copy() for _, n_used in self._run(model, smooth=smooth)]
        )

    def log_likelihood(self, model: StateSpace) -> float:
        """Return ln p(signals), given the samples that serve only as lags."""
        innovations, variances = self._errors
        total = 0.0
        # Filtering a block overwrites `innovations` and `variances` with its own.
        for (_, is_observed), _ in self._run(model, smooth=False):
            terms = np.log(2 * np.pi * variances) + innovations**2 / variances
            total += float(np.vdot(is_observed, terms))
        return -0.5 * total

    def em_step(self, model: StateSpace) -> StateSpace:
        """Take one step of EM, treating the trials as independent draws of one process.

        With sums over all trials, and expectations given each whole trial (Shumway and Stoffer):

            Φ = S₁₀·S₀₀⁻¹,   Q = (S₁₁ − Φ·S₁₀ᵀ) / steps,   R = mean of E[(y_t − H_t·x_t)²],

        where S₁₁ = Σ E[x_t·x_tᵀ], S₁₀ = Σ E[x_t·x_{t−1}ᵀ] and S₀₀ = Σ E[x_{t−1}·x_{t−1}ᵀ].
        """
        from mindgrid.autoregressive.kalman_kernel import squared_errors

        (means, covariances, _), n_trials = self._states, self._n_trials
        moments, ends = np.zeros((2, 2, self._order, self._order))
        start, error = np.zeros(self._order), 0.0
        for data, n_used in self._run(model, smooth=True, means_only=False):
            end_means = means[[0, -1], :, :n_used]
            ends += covariances[[0, -1], ..., :n_used].sum(axis=-1) + end_means @ end_means.mT
            moments += self._moments[..., :n_used].sum(axis=-1)
            start += end_means[0].sum(axis=-1) / n_trials
            squared_errors(data, _start(model), self._states, self._errors[0])
            error += self._errors[0].sum()

        (s11, s10), (first, last) = moments, ends
        transition = np.linalg.solve(s11 + first - last, s10.T).T
        drift = (s11 - transition @ s10.T) / (n_trials * (len(means) - 1))
        return StateSpace(
            transition=transition,
            drift=(drift + drift.T) / 2,
            noise=max(error / self.n_observed, SMALLEST_NOISE),
            start=start,
            start_covariance=first / n_trials - np.outer(start, start),
        )

    def em_model(self, iterations: int, drift: float = CHAPTER_DRIFT) -> StateSpace:
        """Return the model after some iterations of EM from the arbitrary one."""
        model = arbitrary_model(self._order, drift)
        for _ in range(iterations):
            model = self.em_step(model)
        return model

    def _run(
        self, model: StateSpace, *, smooth: bool, means_only: bool = True
    ) -> Iterator[tuple[tuple[Floats, Floats], int]]:
        """Filter or smooth each block of trials in place. Yield its data and number of trials."""
        from mindgrid.autoregressive.kalman_kernel import backward, forward

        matrices, states, scratch = self._matrices, self._states, self._scratch
        matrices[:] = np.array([model.transition, model.drift, model.start_covariance])[..., None]
        start, width = _start(model), matrices.shape[-1]
        for block, data in enumerate(zip(self._padded, self._observed, strict=True)):
            forward(data, start, matrices, float(model.noise), states, self._errors, scratch)
            if smooth:
                self._moments[:] = 0
                backward(start, matrices, states, self._moments, scratch, means_only)
            yield data, min(width, self._n_trials - block * width)


def _start(model: StateSpace) -> tuple[float, ...]:
    """Return the initial state as a tuple, whose length tells the kernel the model's order."""
    return tuple(map(float, model.start))


def _aligned(*shape: int) -> Floats:
    """Return an empty array that starts on a cache line, so that no vector straddles two."""
    memory = np.empty(math.prod(shape) + 8)
    offset = -memory.ctypes.data % 64 // 8
    return memory[offset : offset - 8].reshape(shape)
