"""How well each order of an autoregressive model fits (Anderson et al. 1998, section IV.E).

The criteria take windows (n_windows, n_channels, n_times), and the window that follows each. They
return two arrays (n_models, max_order): the share of the following window's variance that the
model fails to predict, and Akaike's criterion, AIC(p) = N·ln det Σ_p + 2·d²·p (equation 21).
"""

from collections.abc import Sequence

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.autoregressive.burg import from_reflections, reflection_coefficients
from mindgrid.autoregressive.multivariate import signal_spaces
from mindgrid.autoregressive.samples import centred
from mindgrid.autoregressive.yule_walker import autocovariances, block_toeplitz, whittle

_TINY = np.finfo(np.float64).tiny


def scalar_criteria(windows: Floats, following: Floats, max_order: int) -> tuple[Floats, Floats]:
    """Evaluate Burg's model of each channel (d = 1). The result has a row for each signal."""
    n_times, orders = windows.shape[-1], np.arange(1, max_order + 1)
    signals = centred(windows).reshape(-1, n_times)
    reflections = reflection_coefficients(signals, max_order)
    variances = signals.var(axis=1, keepdims=True) * np.cumprod(1 - reflections**2, axis=1)
    aic = n_times * np.log(np.maximum(variances, _TINY)) + 2 * orders
    models = [from_reflections(reflections[:, :order])[..., None, None] for order in orders]
    return prediction_errors(models, following.reshape(-1, 1, n_times)), aic


def multivariate_criteria(
    windows: Floats, following: Floats, max_order: int
) -> tuple[Floats, Floats]:
    """Evaluate the Yule-Walker model of all channels, d of which are linearly independent."""
    windows = centred(windows)
    errors, aic = np.full((2, len(windows), max_order), np.nan)
    for rows, basis in signal_spaces(windows):
        r = autocovariances(basis.mT @ windows[rows], max_order)
        models, covariances = zip(*whittle(r), strict=True)
        errors[rows] = prediction_errors(models, basis.mT @ following[rows])
        fit = windows.shape[-1] * np.linalg.slogdet(np.stack(covariances, axis=1)).logabsdet
        aic[rows] = fit + 2 * basis.shape[-1] ** 2 * np.arange(1, max_order + 1)
    return errors, aic


def prediction_errors(models: Sequence[Floats], windows: Floats) -> Floats:
    """Return Σ‖x[t] − Σ A_k·x[t−k]‖² / Σ‖x[t]‖² for models of order 1, 2, … (equations 3 to 5).

    All orders are scored on the same samples: those that the highest can predict.
    """
    x, max_order = centred(windows), len(models)
    targets, sums = x[..., max_order:], []
    for model in models:
        lags = range(1, model.shape[1] + 1)
        error = targets - sum(model[:, k - 1] @ x[..., max_order - k : -k] for k in lags)
        sums.append(np.sum(error**2, axis=(1, 2)))
    return np.stack(sums, axis=1) / np.maximum(np.sum(targets**2, axis=(1, 2)), _TINY)[:, None]


def eigenvalue_spectrum(windows: Floats, order: int) -> Floats:
    """Return the eigenvalues of the windows' mean R̃ (equation 13), as shares of the largest.

    Each window is scaled to the same power first, so that an artefact does not decide them.
    """
    n_channels = windows.shape[1]
    total = np.zeros((1, order, n_channels, n_channels))
    for window in windows:
        r = autocovariances(window[None], order - 1)
        total += r / max(np.trace(r[0, 0]), _TINY)
    values = np.linalg.eigvalsh(block_toeplitz(total)[0])[::-1]
    return np.maximum(values / values[0], 0)
