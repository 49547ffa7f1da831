"""The eigenvalues of the Yule-Walker equations' matrix."""

from dataclasses import dataclass

import numpy as np

from mindgrid.arrays import Floats, in_batches
from mindgrid.autoregressive.multivariate import signal_spaces
from mindgrid.autoregressive.samples import centred, require_samples
from mindgrid.autoregressive.yule_walker import BATCH_VALUES, autocovariances, block_toeplitz
from mindgrid.features.feature import Feature, Layout, too_short
from mindgrid.study.papers import ANDERSON_1998
from mindgrid.study.parameters import parameter


def eigenvalues(windows: Floats, order: int) -> Floats:
    """Compute the eigenvalues of the covariance of successive samples of all channels.

    Parameters
    ----------
    windows : ndarray, shape (n_windows, n_channels, n_times)
        The signals, in µV. Each one's mean is removed first.
    order : int
        The number of successive samples that the covariance matrix spans.

    Returns
    -------
    values : ndarray, shape (n_windows, order * n_channels)
        In µV², largest first. Those that are within rounding error of 0 are exactly 0.

    References
    ----------
    .. [1] Anderson CW, Stolz EA, Shamsunder S (1998). Multivariate autoregressive models for
       classification of spontaneous electroencephalographic signals during mental tasks. IEEE
       Transactions on Biomedical Engineering 45(3), 277–286. The matrix is R̃ of equation 13.

    Examples
    --------
    Two uncorrelated channels at order 1 give their variances.

    >>> import numpy as np
    >>> from mindgrid.functions import eigenvalues
    >>> eigenvalues(np.array([[[1.0, -1, 1, -1], [2, 2, -2, -2]]]), order=1).round(6).tolist()
    [[4.0, 1.0]]
    """
    _, n_channels, n_times = windows.shape
    require_samples(n_times, order + 1, order)
    size = order * n_channels

    def of_batch(batch: Floats) -> Floats:
        batch, values = centred(batch), np.zeros((len(batch), size))
        # Dependent channels, as after an average reference, are reduced to independent ones.
        for rows, basis in signal_spaces(batch):
            matrix = block_toeplitz(autocovariances(basis.mT @ batch[rows], order - 1))
            values[rows, : matrix.shape[1]] = np.linalg.eigvalsh(matrix)[:, ::-1]
        rounding_error = size * np.finfo(np.float64).eps * values[:, :1]
        return np.where(values > rounding_error, values, 0.0)

    return in_batches(of_batch, windows, BATCH_VALUES // (size * max(size, n_times)))


@dataclass(frozen=True, kw_only=True)
class Eigenvalues(Feature):
    """The eigenvalues, in µV², of the covariance matrix of all channels over several lags."""

    name = "eigenvalues"
    citations = (ANDERSON_1998,)

    order: int = parameter(6, "How many successive samples the matrix spans.", labelled=True, ge=1)

    def compute(self, windows: Floats, layout: Layout) -> Floats:
        return eigenvalues(windows, self.order)

    def columns(self, layout: Layout) -> list[str]:
        return [f"eigenvalue_{i + 1}" for i in range(self.order * len(layout.channels))]

    def problem(self, layout: Layout) -> str | None:
        return too_short(layout, self.order + 1, f"order {self.order}", "lower `order`")

    def describe(self) -> str:
        return f"the eigenvalues of the channels' covariance matrix over {self.order} lags"
