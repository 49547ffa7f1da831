"""What the multivariate fits share: x[t] = Σ A_k·x[t − k] + e[t]."""

from collections.abc import Callable, Iterator

import numpy as np

from mindgrid.arrays import Floats, Ints
from mindgrid.autoregressive.samples import centred

# An eigenvector of the channels' correlation matrix holds no signal if its eigenvalue is below
# either of these fractions. The first catches the rounding noise that is left when an average
# reference is saved in 16 bits. It is a fraction of the median eigenvalue, because mains noise or
# a blink can raise the largest far above all true EEG.
EMPTY_OF_MEDIAN = 1e-3
EMPTY_OF_LARGEST = 1e-11


def samples_needed(n_channels: int, order: int) -> int:
    """Return the fewest samples that give more equations than a channel has unknowns."""
    return order + n_channels * order + 2


def signal_spaces(windows: Floats) -> Iterator[tuple[Ints, Floats]]:
    """Group centred windows by their number of linearly independent channels.

    Yield the rows of each group, and for each row an orthonormal basis (n_channels, rank) of the
    combinations of channels that hold a signal. At full rank it is the identity.
    """
    n_channels = windows.shape[1]
    products = windows @ windows.mT
    norms = np.sqrt(np.einsum("wcc->wc", products))[..., None]
    scales = np.where(norms > 0, norms, 1)
    variances, eigenvectors = np.linalg.eigh(products / scales / scales.mT)
    floor = np.maximum(
        EMPTY_OF_MEDIAN * variances[:, n_channels // 2], EMPTY_OF_LARGEST * variances[:, -1]
    )
    ranks = (variances > floor[:, None]).sum(axis=1)
    for rank in sorted(set(ranks.tolist()) - {0}):
        rows = np.flatnonzero(ranks == rank)
        if rank == n_channels:
            yield rows, np.broadcast_to(np.eye(rank), (len(rows), rank, rank))
        else:
            yield rows, np.linalg.qr(norms[rows] * eigenvectors[rows, :, -rank:]).Q


def in_signal_space(
    estimate: Callable[[Floats, int], Floats], windows: Floats, order: int
) -> Floats:
    """Estimate (n_windows, order, n_channels, n_channels) from the independent channels alone.

    An average reference or a duplicate leaves the coefficients undetermined, and after rounding
    they would be huge and random. Of all coefficients that predict equally well, the smallest
    are returned.
    """
    windows = centred(windows)
    n_windows, n_channels, _ = windows.shape
    coefficients = np.zeros((n_windows, order, n_channels, n_channels))
    for rows, basis in signal_spaces(windows):
        reduced = estimate(basis.mT @ windows[rows], order)
        coefficients[rows] = basis[:, None] @ reduced @ basis.mT[:, None]
    return coefficients
