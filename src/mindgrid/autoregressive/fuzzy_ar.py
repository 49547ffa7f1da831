"""The quasi-AR model: autoregressive coefficients that fuzzy rules vary with the last samples.

    y[t] = Σ_k (a_k + Σ_j ω_kj·N_j(φ[t]))·y[t−k] + e[t] = Z_NL[t]ᵀ·Φ + e[t]

φ[t] is the last few samples, and N_j the share of rule j. Signals are taken to have zero mean and
unit variance. Equation numbers are those of the quasi-AR paper (2008).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mindgrid.arrays import Floats

# Regressors are built for this many samples at a time, which keeps them in the CPU's cache.
BATCH_SAMPLES = 1024


class Rules(NamedTuple):
    """One rule for each way to place the last `inputs` samples in `sets` triangular fuzzy sets.

    The sets' peaks are evenly spaced from −`reach` to `reach`. The outer two stay at 1 beyond.
    """

    inputs: int
    sets: int
    reach: float

    def shares(self, lags: Floats) -> Floats:
        """Map lags (order, n) to N (sets**inputs, n): each rule's firing strength, summing to 1."""
        spacing = 2 * self.reach / (self.sets - 1)
        position = np.clip((lags[: self.inputs] + self.reach) / spacing, 0, self.sets - 1)
        memberships = np.maximum(1 - np.abs(position[:, None] - np.arange(self.sets)[:, None]), 0)
        firing = memberships[0]
        for membership in memberships[1:]:
            firing = np.minimum(firing[:, None], membership).reshape(-1, lags.shape[1])
        return firing / firing.sum(axis=0)


def lags_and_samples(signals: Floats, order: int) -> tuple[Floats, Floats]:
    """Map (n_windows, n_times) to Z (order, n) and y (n,), for the n samples with all lags."""
    shifted = sliding_window_view(signals, signals.shape[1] - order, axis=1)
    rows = shifted.swapaxes(0, 1)[::-1].reshape(order + 1, -1)
    return rows[1:], rows[0]


def fit_linear(signals: Floats, order: int) -> Floats:
    """Return the least-squares coefficients a (order,) that all windows share (equation 17)."""
    lags, samples = lags_and_samples(signals, order)
    return np.linalg.lstsq(lags @ lags.T, lags @ samples)[0]


def fit_quasi(signals: Floats, order: int, rules: Rules, initial_covariance: float) -> Floats:
    """Return Φ as rows [a, ω_1, …, ω_M], shape (1 + n_rules, order), by the paper's two steps.

    Step 1 is the linear fit, Φ₀ = [a, 0]. Step 2, the recursion of equations 8 to 10 from
    P(0) = δ·I, ends exactly at Φ₀ + (Z_NLᵀ·Z_NL + I/δ)⁻¹·Z_NLᵀ·(y − Z_NL·Φ₀), which is solved here.
    """
    linear = fit_linear(signals, order)
    size = (1 + rules.sets**rules.inputs) * order
    gram, moment = np.eye(size) / initial_covariance, np.zeros(size)
    for lags, samples in _batches(signals, order):
        regressors = (_with_ones(rules.shares(lags))[:, None] * lags).reshape(size, -1)
        gram += regressors @ regressors.T
        moment += regressors @ (samples - linear @ lags)
    weights = np.linalg.solve(gram, moment).reshape(-1, order)
    weights[0] += linear
    return weights


def squared_errors(signals: Floats, weights: Floats, rules: Rules | None) -> Floats:
    """Return Σ_t e[t]² of each window (n_windows, n_times) under each of several models.

    `weights` has shape (n_models, 1 + n_rules, order), with no rules for a linear model. The result
    has shape (n_windows, n_models).
    """
    n_models, _, order = weights.shape
    sums = [np.empty((n_models, 0))]
    for lags, samples in _batches(signals, order):
        parts = weights @ lags
        if rules:
            parts *= _with_ones(rules.shares(lags))
        errors = (samples - parts.sum(axis=1)).reshape(n_models, -1, signals.shape[1] - order)
        sums.append(np.vecdot(errors, errors))
    return np.concatenate(sums, axis=1).T


def _batches(signals: Floats, order: int) -> Iterator[tuple[Floats, Floats]]:
    size = max(1, BATCH_SAMPLES // signals.shape[1])
    for first in range(0, len(signals), size):
        yield lags_and_samples(signals[first : first + size], order)


def _with_ones(shares: Floats) -> Floats:
    return np.vstack([np.ones(shares.shape[1]), shares])
