"""Autoregressive coefficients by least squares, as in ARfit."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mindgrid.arrays import Floats, in_batches
from mindgrid.autoregressive.multivariate import in_signal_space, samples_needed
from mindgrid.autoregressive.samples import centred, require_samples

ARFIT = (
    "Neumaier A, Schneider T (2001). Estimation of parameters and eigenmodes of multivariate "
    "autoregressive models. ACM Transactions on Mathematical Software 27(1), 27–57."
)
BATCH_VALUES = 250_000
"""Windows are fitted in batches of about this many numbers, to limit the memory."""


def ar_least_squares(windows: Floats, order: int) -> Floats:
    """Fit the autoregressive model x[t] = w + Σ a_k·x[t−k] + e[t] by least squares.

    It uses the regularised QR decomposition of ARfit [1]_. The intercept w is not returned.

    Parameters
    ----------
    windows : ndarray, shape (..., n_times)
        The signals, in any unit. Each is fitted by itself.
    order : int
        How many past samples predict the next.

    Returns
    -------
    ndarray, shape (..., order)
        The coefficients a_1 to a_order, which have no unit. A constant signal gives zeros.

    References
    ----------
    .. [1] Neumaier A, Schneider T (2001). Estimation of parameters and eigenmodes of
           multivariate autoregressive models. ACM Transactions on Mathematical Software 27(1),
           27–57.

    Examples
    --------
    Recover the coefficients of a simulated process, x[t] = 0.9·x[t−1] − 0.5·x[t−2] + e[t].

    >>> import numpy as np
    >>> from scipy.signal import lfilter
    >>> from mindgrid.functions import ar_least_squares
    >>> noise = np.random.default_rng(0).normal(size=20_000)
    >>> signal = lfilter([1], [1, -0.9, 0.5], noise)
    >>> ar_least_squares(signal, order=2).round(1)
    array([ 0.9, -0.5])
    """
    n_times = windows.shape[-1]
    require_samples(n_times, samples_needed(1, order), order)
    coefficients = in_batches(
        lambda signals: _arfit(centred(signals), order),
        windows.reshape(-1, 1, n_times),
        BATCH_VALUES // (n_times * order),
    )
    return coefficients.reshape(*windows.shape[:-1], order)


def mar_least_squares(windows: Floats, order: int) -> Floats:
    """Fit the multivariate model x[t] = w + Σ A_k·x[t−k] + e[t] by least squares.

    It uses the regularised QR decomposition of ARfit [1]_. The intercept w is not returned. If
    channels depend on each other, as after an average reference, many matrices predict equally
    well, and the smallest are returned.

    Parameters
    ----------
    windows : ndarray, shape (n_windows, n_channels, n_times)
        The signals, in any unit. Each window is fitted by itself.
    order : int
        How many past samples predict the next.

    Returns
    -------
    ndarray, shape (n_windows, order, n_channels, n_channels)
        The matrices A_k. Entry `[:, k − 1, i, j]` is the weight of channel j, k samples ago, in
        the prediction of channel i.

    References
    ----------
    .. [1] Neumaier A, Schneider T (2001). Estimation of parameters and eigenmodes of
           multivariate autoregressive models. ACM Transactions on Mathematical Software 27(1),
           27–57.

    Examples
    --------
    In this simulated window, channel 1 follows channel 0 one sample later.

    >>> import numpy as np
    >>> from mindgrid.functions import mar_least_squares
    >>> windows = np.random.default_rng(0).normal(size=(1, 2, 20_000))
    >>> windows[0, 1, 1:] += 0.8 * windows[0, 0, :-1]
    >>> matrices = mar_least_squares(windows, order=1)
    >>> print(matrices[0, 0, 1, 0].round(1))
    0.8
    """
    _, n_channels, n_times = windows.shape
    require_samples(n_times, samples_needed(n_channels, order), order)
    return in_batches(
        lambda batch: in_signal_space(_arfit, batch, order),
        windows,
        BATCH_VALUES // (n_times * order * n_channels),
    )


def _arfit(windows: Floats, order: int) -> Floats:
    """Solve R₁₁·[w, A₁, …]ᵀ = R₁₂, where QR = [1, lags, current] (Neumaier and Schneider 2001).

    The q columns are stacked on diag(√δ·‖column‖), δ = (q² + q + 1)·eps, which keeps R₁₁ regular.
    """
    n_windows, n_channels, n_times = windows.shape
    n_equations, n_unknowns = n_times - order, 1 + order * n_channels
    q = n_unknowns + n_channels

    shifted = sliding_window_view(windows, n_equations, axis=-1).swapaxes(1, 2)
    lags_then_current = shifted[:, [*range(order - 1, -1, -1), order]]
    columns = np.zeros((n_windows, q, n_equations + q))
    columns[:, 0, :n_equations] = 1
    columns[:, 1:, :n_equations] = lags_then_current.reshape(n_windows, q - 1, n_equations)

    norms = np.sqrt(np.vecdot(columns, columns))
    delta = (q**2 + q + 1) * np.finfo(np.float64).eps
    diagonal = np.arange(q)
    columns[:, diagonal, n_equations + diagonal] = np.sqrt(delta) * np.where(norms > 0, norms, 1)

    r = np.asarray(np.linalg.qr(columns.mT, mode="r"))
    weights = np.linalg.solve(r[:, 1:n_unknowns, 1:n_unknowns], r[:, 1:n_unknowns, n_unknowns:])
    return weights.reshape(n_windows, order, n_channels, n_channels).mT
