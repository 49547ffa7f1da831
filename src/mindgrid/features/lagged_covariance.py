"""The covariance of channels and their delayed copies."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations_with_replacement, product

import numpy as np

from mindgrid.arrays import Floats, Ints
from mindgrid.autoregressive.samples import centred
from mindgrid.errors import MindgridError
from mindgrid.features.feature import Feature, Layout, too_short
from mindgrid.study.papers import ANDERSON_1998
from mindgrid.study.parameters import parameter

# The defaults of `lags` and `delay`. Do not change them: saved models rely on them.
USUAL_LAGS = 6
USUAL_ROWS = 128
USUAL_DELAY_SECONDS = 0.004

MAX_ROWS = 512
"""Such a matrix has 131,328 distinct entries, which take 1 MB for each window."""


def lagged_covariance(windows: Floats, lags: int, delay: int) -> Floats:
    """Compute the covariance matrix of the channels and their delayed copies.

    Parameters
    ----------
    windows : ndarray, shape (n_windows, n_channels, n_times)
        The signals, in µV.
    lags : int
        The number of copies of each channel, the undelayed one included. 1 gives the plain
        covariance matrix.
    delay : int
        The number of samples from one copy to the next.

    Returns
    -------
    matrices : ndarray, shape (n_windows, lags * n_channels, lags * n_channels)
        In µV². The rows are all channels at the first lag, then all at the second, and so on.

    Notes
    -----
    It is the sample covariance of z[t] = (x[t], x[t − delay], …, x[t − (lags − 1)·delay]), over
    the times at which all of z exists. With `delay` 1 it estimates the matrix R̃ of [1]_, which
    determines a multivariate autoregressive model.

    References
    ----------
    .. [1] Anderson CW, Stolz EA, Shamsunder S (1998). Multivariate autoregressive models for
       classification of spontaneous electroencephalographic signals during mental tasks. IEEE
       Transactions on Biomedical Engineering 45(3), 277–286.

    Examples
    --------
    A signal that alternates in sign is the negative of its delayed copy.

    >>> import numpy as np
    >>> from mindgrid.functions import lagged_covariance
    >>> lagged_covariance(np.array([[[1.0, -1, 1, -1, 1]]]), lags=2, delay=1).tolist()
    [[[1.0, -1.0], [-1.0, 1.0]]]
    """
    n_times, longest_delay = windows.shape[-1], (lags - 1) * delay
    copies = [
        windows[..., longest_delay - lag * delay : n_times - lag * delay] for lag in range(lags)
    ]
    stacked = centred(np.concatenate(copies, axis=1))
    return stacked @ stacked.mT / (n_times - longest_delay)


def as_matrices(values: Floats) -> Floats:
    """Map upper triangles, shape (n_windows, n_rows·(n_rows + 1)/2), to symmetric matrices."""
    n_rows = math.isqrt(2 * values.shape[1])
    if n_rows * (n_rows + 1) != 2 * values.shape[1]:
        raise MindgridError(
            f"{values.shape[1]} features are not a covariance matrix. Use `lagged_covariance`."
        )
    return np.asarray(values, dtype=np.float64).take(_triangle_indices(n_rows), axis=1)


@lru_cache(maxsize=8)
def upper_triangle(n_rows: int) -> Ints:
    """Return where the upper triangle lies in a flattened matrix."""
    return np.ravel_multi_index(np.triu_indices(n_rows), (n_rows, n_rows))


@lru_cache(maxsize=8)
def _triangle_indices(n_rows: int) -> Ints:
    """Return, for each entry of a symmetric matrix, its index in the flattened upper triangle."""
    rows, columns = np.triu_indices(n_rows)
    indices = np.empty((n_rows, n_rows), dtype=np.intp)
    indices[rows, columns] = indices[columns, rows] = np.arange(len(rows))
    return indices


@dataclass(frozen=True, kw_only=True)
class LaggedCovariance(Feature):
    """The covariance matrix of the channels and their delayed copies, which holds the power and
    coupling of the rhythms. It is made for the classifiers `tangent_space` and `csp`.
    """

    name = "lagged_covariance"
    kind = "covariance"

    lags: int | None = parameter(
        None,
        "Copies of each channel, the undelayed one included: 1 gives the plain covariance. "
        f"Left out: {USUAL_LAGS}, or as many as keep the matrix within {USUAL_ROWS} rows.",
        ge=1,
    )
    delay: int | None = parameter(
        None, "Samples from one copy to the next. Left out: the nearest to 4 ms.", ge=1
    )

    def compute(self, windows: Floats, layout: Layout) -> Floats:
        matrices = lagged_covariance(windows, *self._lags_and_delay(layout))
        return matrices[:, *np.triu_indices(matrices.shape[1])]

    def columns(self, layout: Layout) -> list[str]:
        lags, _ = self._lags_and_delay(layout)
        rows = [f"{channel}_lag{lag}" for lag, channel in product(range(lags), layout.channels)]
        return [f"{row}_with_{column}" for row, column in combinations_with_replacement(rows, 2)]

    def problem(self, layout: Layout) -> str | None:
        lags, delay = self._lags_and_delay(layout)
        n_rows = lags * len(layout.channels)
        if n_rows > MAX_ROWS:
            return (
                f"{lags} lags of {len(layout.channels)} channels make a matrix of {n_rows} rows, "
                f"and the limit is {MAX_ROWS}. Lower `lags`, or name fewer `channels`."
            )
        model = f"{lags} lags with a delay of {delay}"
        return too_short(layout, 2 * (lags - 1) * delay + 2, model, "lower `lags` or `delay`")

    def resolved(self, layout: Layout) -> Feature:
        lags, delay = self._lags_and_delay(layout)
        return replace(self, lags=lags, delay=delay)

    @property
    def citations(self) -> tuple[str, ...]:  # type: ignore[override]
        """Cite Anderson et al. for the delayed copies. A plain covariance needs no citation."""
        return () if self.lags == 1 else (ANDERSON_1998,)

    def describe(self) -> str:
        if self.lags == 1:
            return "the covariance matrix of the channels"
        copies = f"{self.lags} copies" if self.lags else f"up to {USUAL_LAGS} copies"
        samples = "1 sample" if self.delay == 1 else f"{self.delay} samples"
        apart = samples if self.delay else "the whole number of samples nearest to 4 ms"
        return f"the covariance matrix of {copies} of each channel, delayed in steps of {apart}"

    def _lags_and_delay(self, layout: Layout) -> tuple[int, int]:
        return (
            self.lags or max(1, min(USUAL_LAGS, USUAL_ROWS // len(layout.channels))),
            self.delay or max(1, round(USUAL_DELAY_SECONDS * layout.rate)),
        )
