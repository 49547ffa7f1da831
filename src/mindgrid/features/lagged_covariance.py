"""The covariance of channels and their delayed copies."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from mindgrid.arrays import Floats, Ints
from mindgrid.autoregressive.samples import centred
from mindgrid.errors import MindgridError
from mindgrid.features.autoregression import too_short
from mindgrid.features.feature import Feature, Layout
from mindgrid.study.papers import ANDERSON_1998
from mindgrid.study.parameters import parameter

# Saved models that leave `lags` or `delay` out depend on these three.
USUAL_LAGS = 6
USUAL_ROWS = 128
USUAL_DELAY_SECONDS = 0.004

MAX_ROWS = 512
"""Such a matrix has 131,328 distinct entries, which take 1 MB a window."""


def lagged_covariance(windows: Floats, lags: int, delay: int) -> Floats:
    """Map (n_windows, n_channels, n_times) to (n_windows, n, n), with n = lags·n_channels.

    It is the sample covariance of z[t] = (x[t], x[t − delay], …, x[t − (lags − 1)·delay]) over
    the times at which all of z exists. With `delay` 1 it estimates the matrix R̃ of Anderson,
    Stolz and Shamsunder 1998, which determines a multivariate autoregressive model.
    """
    n_times, reach = windows.shape[-1], (lags - 1) * delay
    copies = [windows[..., reach - lag * delay : n_times - lag * delay] for lag in range(lags)]
    stacked = centred(np.concatenate(copies, axis=1))
    return stacked @ stacked.mT / (n_times - reach)


def as_matrices(values: Floats) -> Floats:
    """Map upper triangles, shape (n_windows, n_rows·(n_rows + 1)/2), to symmetric matrices."""
    n_rows = math.isqrt(2 * values.shape[1])
    if n_rows * (n_rows + 1) != 2 * values.shape[1]:
        raise MindgridError(
            f"{values.shape[1]} features are not a covariance matrix. Use `lagged_covariance`."
        )
    return np.asarray(values, dtype=np.float64).take(_places(n_rows), axis=1)


@lru_cache(maxsize=8)
def upper_triangle(n_rows: int) -> Ints:
    """Return where the upper triangle lies in a flattened matrix."""
    return np.ravel_multi_index(np.triu_indices(n_rows), (n_rows, n_rows))


@lru_cache(maxsize=8)
def _places(n_rows: int) -> Ints:
    rows, columns = np.triu_indices(n_rows)
    place = np.empty((n_rows, n_rows), dtype=np.intp)
    place[rows, columns] = place[columns, rows] = np.arange(len(rows))
    return place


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
        rows = [f"{channel}_lag{lag}" for lag in range(lags) for channel in layout.channels]
        return [f"{row}_with_{column}" for i, row in enumerate(rows) for column in rows[i:]]

    def problem(self, layout: Layout) -> str | None:
        lags, delay = self._lags_and_delay(layout)
        if (n_rows := lags * len(layout.channels)) > MAX_ROWS:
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
        """The paper is about the matrix with delayed copies. A plain covariance needs no source."""
        return () if self.lags == 1 else (ANDERSON_1998,)

    def describe(self) -> str:
        if self.lags == 1:
            return "the covariance matrix of the channels"
        copies = f"{self.lags} copies" if self.lags else f"up to {USUAL_LAGS} copies"
        samples = f"{self.delay} sample{'s' * (self.delay != 1)}"
        apart = samples if self.delay else "the whole number of samples nearest to 4 ms"
        return f"the covariance matrix of {copies} of each channel, delayed in steps of {apart}"

    def _lags_and_delay(self, layout: Layout) -> tuple[int, int]:
        return (
            self.lags or max(1, min(USUAL_LAGS, USUAL_ROWS // len(layout.channels))),
            self.delay or max(1, round(USUAL_DELAY_SECONDS * layout.rate)),
        )
