"""Adaptive autoregressive coefficients by the least-mean-square rule."""

from mindgrid.arrays import Floats
from mindgrid.autoregressive.samples import centred, require_samples

UPDATE_CONSTANT = 0.02


def aar_lms(windows: Floats, order: int, update_constant: float = UPDATE_CONSTANT) -> Floats:
    """Adapt autoregressive coefficients sample by sample, and return those at the last sample.

    This is the least-mean-square (LMS) rule in equation 3 of [1]_. It starts from a = 0, on the
    signal less its mean. At each sample, e[t] = x[t] − Σ a_k·x[t−k], and then
    a_k ← a_k + c·e[t]·x[t−k]. A step with c above 2 / Σ x[t−k]² would enlarge its own error, so c
    is limited to that, and a spike cannot make the coefficients explode.

    Parameters
    ----------
    windows : ndarray, shape (..., n_times)
        The signals, in any unit. Each is fitted by itself.
    order : int
        How many past samples predict the next.
    update_constant : float
        The step size c is this number divided by the signal's variance.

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
    >>> from mindgrid.functions import aar_lms
    >>> noise = np.random.default_rng(0).normal(size=20_000)
    >>> signal = lfilter([1], [1, -0.9, 0.5], noise)
    >>> aar_lms(signal, order=2, update_constant=0.001).round(1)
    array([ 0.9, -0.5])
    """
    from mindgrid.autoregressive.lms_kernel import adapt

    n_times = windows.shape[-1]
    require_samples(n_times, order + 2, order)
    signals = centred(windows).reshape(-1, n_times).copy()
    return adapt(signals, order, float(update_constant)).reshape(*windows.shape[:-1], order)
