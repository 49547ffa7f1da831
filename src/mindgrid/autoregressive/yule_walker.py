"""Multivariate Yule-Walker estimates (Anderson, Stolz and Shamsunder 1998, section III).

The paper's matrices A(k) are the negatives of these.
"""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from mindgrid.arrays import Floats, in_batches
from mindgrid.autoregressive.multivariate import in_signal_space, samples_needed
from mindgrid.autoregressive.samples import centred, require_samples

BATCH_VALUES = 1_000_000
"""Windows are fitted in batches of about this many numbers, to limit the memory."""

Solver = Literal["direct", "whittle"]


def autocovariances(windows: Floats, max_lag: int) -> Floats:
    """Map (n_windows, n_channels, n_times) to (n_windows, max_lag + 1, n_channels, n_channels).

    R(k) = Σ x[t]·x[t−k]ᵀ / n_times over all available t, less the mean (equations 14 and 15).
    """
    x, n_times = centred(windows), windows.shape[-1]
    lags = [x[..., k:] @ x[..., : n_times - k].mT for k in range(max_lag + 1)]
    return np.stack(lags, axis=1) / n_times


def block_toeplitz(r: Floats) -> Floats:
    """Arrange R(0) … R(p − 1) as R̃, whose block (i, j) is R(j − i) = R(i − j)ᵀ (equation 13)."""
    lags = range(r.shape[1])
    return np.block([[r[:, j - i] if j >= i else r[:, i - j].mT for j in lags] for i in lags])


def solve_directly(r: Floats) -> Floats:
    """Solve [R(1) … R(p)] = [A₁ … A_p]·R̃ (equation 12), given R(0) … R(p)."""
    n_windows, n_lags, n_channels, _ = r.shape
    stacked = r[:, 1:].mT.reshape(n_windows, -1, n_channels)
    solution = np.linalg.solve(block_toeplitz(r[:, :-1]), stacked)
    return solution.reshape(n_windows, n_lags - 1, n_channels, n_channels).mT


def whittle(r: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Yield the matrices and the prediction error's covariance for each order from 1 to p.

    Equations 16 to 20: a forward model (A, V) and a backward one (B, U) each gain one order at a
    time, from the covariance of the error with the next lag, Δ = R(p + 1) − Σ A_k·R(p + 1 − k).
    """
    a = b = r[:, :0]
    v = u = r[:, 0]
    for p in range(r.shape[1] - 1):
        delta = r[:, p + 1] - (a @ r[:, p:0:-1]).sum(axis=1)
        last_a = np.linalg.solve(u, delta.mT).mT
        last_b = np.linalg.solve(v, delta).mT
        a, b = _extended(a, last_a, b), _extended(b, last_b, a)
        v, u = v - last_a @ delta.mT, u - last_b @ delta
        yield a, v


def _extended(model: Floats, last: Floats, opposite: Floats) -> Floats:
    return np.concatenate([model - last[:, None] @ opposite[:, ::-1], last[:, None]], axis=1)


def mar_yule_walker(windows: Floats, order: int, solver: Solver = "direct") -> Floats:
    """Fit the multivariate model x[t] = Σ A_k·x[t−k] + e[t] by the Yule-Walker equations.

    The mean is removed first. The matrices A(k) of [1]_ are the negatives of these.

    Parameters
    ----------
    windows : ndarray, shape (n_windows, n_channels, n_times)
        The signals, in any unit. Each window is fitted by itself.
    order : int
        How many past samples predict the next.
    solver : {"direct", "whittle"}
        Solve the equations at once, or by Whittle's recursion. They differ only by rounding.

    Returns
    -------
    ndarray, shape (n_windows, order, n_channels, n_channels)
        The matrices A_k. Entry `[:, k − 1, i, j]` is the weight of channel j, k samples ago, in
        the prediction of channel i.

    References
    ----------
    .. [1] Anderson CW, Stolz EA, Shamsunder S (1998). Multivariate autoregressive models for
           classification of spontaneous electroencephalographic signals during mental tasks.
           IEEE Transactions on Biomedical Engineering 45(3), 277–286.

    Examples
    --------
    In this simulated window, channel 1 follows channel 0 one sample later.

    >>> import numpy as np
    >>> from mindgrid.functions import mar_yule_walker
    >>> windows = np.random.default_rng(0).normal(size=(1, 2, 20_000))
    >>> windows[0, 1, 1:] += 0.8 * windows[0, 0, :-1]
    >>> matrices = mar_yule_walker(windows, order=1)
    >>> print(matrices[0, 0, 1, 0].round(1))
    0.8
    """
    _, n_channels, n_times = windows.shape
    require_samples(n_times, samples_needed(n_channels, order), order)

    def estimate(independent: Floats, order: int) -> Floats:
        r = autocovariances(independent, order)
        if solver == "direct":
            return solve_directly(r)
        *_, (matrices, _) = whittle(r)  # The last model has the full order.
        return matrices

    return in_batches(
        lambda batch: in_signal_space(estimate, batch, order),
        windows,
        BATCH_VALUES // (n_times * order * n_channels),
    )
