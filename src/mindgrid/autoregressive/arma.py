"""Multivariate ARMA models: their order, their fit and their spectrum.

    y[t] = Σ_k A_k·y[t−k] + e[t] + Σ_k B_k·e[t−k]

A signal has shape (n_channels, n_times) and zero mean. Equation numbers are those of Fabri,
Camilleri and Cassar. Tables over orders are indexed `[p, q]`.
"""

from typing import NamedTuple

import numpy as np

from mindgrid.arrays import Floats, Ints

CORNER_FACTOR = 5.0
"""An entry of `product_matrix` must be this many times its neighbours, as in Fabri et al."""

Order = tuple[int, int]


class Arma(NamedTuple):
    """A (p, n_channels, n_channels), B (q, n_channels, n_channels), and the covariance of e."""

    ar: Floats
    ma: Floats
    covariance: Floats


class Moments:
    """The matrix R = DᵀD (equations 15 and 18), from which all orders up to `largest` follow.

    D holds the signal y and its input e at delays 0 to `largest`. The unknown input is taken
    to be the residual of an AR model of `long_order`. That makes D singular from p = `long_order`,
    so `largest` must stay below it.

    D keeps only the samples that have all their lags. Equation 15 puts zeros for the others, which
    suits only a process that starts from rest.
    """

    def __init__(self, signal: Floats, largest: int, long_order: int) -> None:
        self.n_channels, self.largest = len(signal), largest
        signal, past = np.split(delayed(signal, long_order), [self.n_channels])
        residual = signal - np.linalg.lstsq(past.T, signal.T)[0].T @ past
        data = np.vstack([delayed(signal, largest), delayed(residual, largest)])
        self.n_times = data.shape[1]
        self._matrix = data @ data.T

    def description_lengths(self) -> Floats:
        """Return J[p, q] = N^(n²(p+q)/N) · the product of R's n least eigenvalues (equation 23).

        It is scaled to J[0, 0] = 1, since only its ratios count.
        """
        n, size = self.n_channels, self.largest + 1
        logs = np.empty((size, size))
        for p, q in np.ndindex(size, size):
            columns = np.concatenate([self._outputs(0, p), self._inputs(0, q)])
            values = np.linalg.eigvalsh(self._matrix[np.ix_(columns, columns)])
            # In a narrow-band signal, the least of them can be lost in rounding.
            least = np.maximum(values[:n], np.finfo(float).eps * values[-1])
            penalty = n**2 * (p + q) / self.n_times * np.log(self.n_times)
            logs[p, q] = np.log(least).sum() + penalty
        return np.exp(logs - logs[0, 0])

    def fit(self, p: int, q: int) -> Arma:
        """Regress y[t] on p past outputs and q past inputs (Hannan and Rissanen's method)."""
        n, matrix = self.n_channels, self._matrix
        past = np.concatenate([self._outputs(1, p), self._inputs(1, q)])
        weights = np.linalg.lstsq(matrix[np.ix_(past, past)], matrix[past, :n])[0]
        covariance = (matrix[:n, :n] - matrix[:n, past] @ weights) / self.n_times
        matrices = weights.reshape(p + q, n, n).mT
        return Arma(matrices[:p], matrices[p:], covariance)

    def _outputs(self, first: int, last: int) -> Ints:
        """Return the rows of R that belong to y, at the delays from `first` to `last`."""
        return np.arange(first * self.n_channels, (last + 1) * self.n_channels)

    def _inputs(self, first: int, last: int) -> Ints:
        """Return the rows of R that belong to e, at the delays from `first` to `last`."""
        return self._outputs(first, last) + (self.largest + 1) * self.n_channels


def ratios(lengths: Floats) -> tuple[Floats, Floats]:
    """Return CR = J[p−1, q]/J[p, q] and RR = J[p, q−1]/J[p, q], indexed `[p − 1, q − 1]`."""
    return lengths[:-1, 1:] / lengths[1:, 1:], lengths[1:, :-1] / lengths[1:, 1:]


def product_matrix(lengths: Floats) -> Floats:
    """Return P_M = CR·RR, element by element."""
    return np.multiply(*ratios(lengths))


def liang_order(lengths: Floats) -> Order:
    """Take p from the largest column ratio, and q from the largest row ratio.

    As in `modified_order`, the last row and column of `lengths` are not candidates.
    """
    columns, rows = (table[:-1, :-1] for table in ratios(lengths))
    return int(columns.max(axis=1).argmax()) + 1, int(rows.max(axis=0).argmax()) + 1


def modified_order(lengths: Floats) -> Order:
    """Take the largest entry of P_M that is 5 times its neighbours at p + 1 and at q + 1.

    If no entry is that large, take the one with the largest ratio to those neighbours.
    """
    product = product_matrix(lengths)
    candidates = product[:-1, :-1]
    drop = candidates / np.maximum(product[1:, :-1], product[:-1, 1:])
    corners = np.where(drop >= min(CORNER_FACTOR, drop.max()), candidates, -np.inf)
    p, q = np.unravel_index(corners.argmax(), corners.shape)
    return int(p) + 1, int(q) + 1


def corner_orders(moments: Moments) -> dict[str, Order]:
    """Return the choice of both criteria, among p and q from 1 to `moments.largest` − 1."""
    lengths = moments.description_lengths()
    return {"liang": liang_order(lengths), "modified": modified_order(lengths)}


def spectrum(model: Arma, frequencies: Floats, rate: float) -> np.ndarray:
    """Return the one-sided density 2·HΣHᴴ/rate, H = (I − Σ A_k·z⁻ᵏ)⁻¹·(I + Σ B_k·z⁻ᵏ).

    It is complex, with shape (n_frequencies, n_channels, n_channels).
    """

    def polynomial(matrices: Floats) -> np.ndarray:
        delays = np.outer(frequencies / rate, np.arange(1, len(matrices) + 1))
        return np.eye(len(model.covariance)) + np.tensordot(
            np.exp(-2j * np.pi * delays), matrices, axes=1
        )

    transfer = np.linalg.solve(polynomial(-model.ar), polynomial(model.ma))
    return 2 / rate * transfer @ model.covariance @ transfer.conj().mT


def delayed(signal: Floats, most: int) -> Floats:
    """Stack the signal at delays 0 to `most`, from sample `most` on."""
    return np.vstack([signal[:, most - k : signal.shape[1] - k] for k in range(most + 1)])
