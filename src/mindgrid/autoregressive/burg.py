"""Autoregressive coefficients by Burg's method."""

import numpy as np

from mindgrid.arrays import Floats, in_batches
from mindgrid.autoregressive.samples import centred, require_samples

# The prediction errors of a batch stay in the processor's cache from one order to the next.
BATCH_SAMPLES = 32_000


def burg(windows: Floats, order: int) -> Floats:
    """Fit the autoregressive model x[t] = Σ a_k·x[t−k] + e[t] by Burg's method.

    The mean is removed first. With f and b the forward and backward prediction errors, each order
    adds the reflection coefficient κ = 2·Σ f[t]·b[t−1] / Σ (f[t]² + b[t−1]²), as in the appendix
    of [1]_.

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
    .. [1] Huan N-J, Palaniappan R (2004). Neural network classification of autoregressive
           features from electroencephalogram signals for brain-computer interface design.
           Journal of Neural Engineering 1(3), 142.

    Examples
    --------
    Recover the coefficients of a simulated process, x[t] = 0.9·x[t−1] − 0.5·x[t−2] + e[t].

    >>> import numpy as np
    >>> from scipy.signal import lfilter
    >>> from mindgrid.functions import burg
    >>> noise = np.random.default_rng(0).normal(size=20_000)
    >>> signal = lfilter([1], [1, -0.9, 0.5], noise)
    >>> burg(signal, order=2).round(1)
    array([ 0.9, -0.5])
    """
    return from_reflections(reflection_coefficients(windows, order))


def reflection_coefficients(windows: Floats, order: int) -> Floats:
    """Map (..., n_times) to Burg's κ of each order, shape (..., order)."""
    n_times = windows.shape[-1]
    require_samples(n_times, order + 2, order)
    reflections = in_batches(
        lambda signals: _lattice(signals, order),
        windows.reshape(-1, n_times),
        BATCH_SAMPLES // n_times,
    )
    return reflections.reshape(*windows.shape[:-1], order)


def from_reflections(reflections: Floats) -> Floats:
    """Apply Levinson's recursion, a_k ← a_k − κ_p·a_{p−k}, along the last axis."""
    a = reflections.T.copy()
    for p in range(1, len(a)):
        a[:p] -= a[p] * a[p - 1 :: -1]
    return a.T


def _lattice(signals: Floats, order: int) -> Floats:
    """Map (n_signals, n_times) to (n_signals, order)."""
    reflections = np.zeros((len(signals), order))
    signals = centred(signals)
    errors = np.stack([signals[:, 1:], signals[:, :-1]], axis=1)
    step = np.ones((len(signals), 2, 2))
    for p in range(order):
        forward, backward = errors[:, 0], errors[:, 1]
        energy = np.vecdot(forward, forward) + np.vecdot(backward, backward)
        np.divide(2 * np.vecdot(forward, backward), energy, reflections[:, p], where=energy > 0)
        if p + 1 < order:
            # f ← f − κ·b and b ← b − κ·f, as one product.
            step[:, 0, 1] = step[:, 1, 0] = -reflections[:, p]
            # The rows lie end to end, so dropping both ends lines f[t] up with b[t−1].
            length = errors.shape[-1]
            joined = (step @ errors).reshape(-1, 2 * length)
            errors = joined[:, 1:-1].reshape(-1, 2, length - 1)
    return reflections
