"""What the classifiers of covariance matrices share."""

from dataclasses import dataclass

import numpy as np

from mindgrid.arrays import Floats, in_batches
from mindgrid.classifiers.classifier import Classifier, Examples
from mindgrid.errors import MindgridError
from mindgrid.features.feature import Feature
from mindgrid.features.lagged_covariance import as_matrices

BATCH_WINDOWS = 64

EMPTY = 1e-8
"""A component with less than this fraction of the largest variance holds no signal. An average
reference, a duplicate channel or a filter's stop band each leave such components."""

LEAST_POWER = 1e-12
"""A floor on whitened power, so that the logarithm of a flat window is finite."""


def whitening(covariance: Floats) -> Floats:
    """Return W, shape (n_rows, rank), with Wᵀ·C·W = I, and the strongest component first.

    The components are those of the correlation matrix, so a channel's gain does not matter.
    """
    spreads = np.sqrt(np.diag(covariance))
    if not spreads.any():
        raise MindgridError("every training window is flat. Check the signal.")
    spreads = np.where(spreads > 0, spreads, np.inf)
    variances, axes = np.linalg.eigh(covariance / np.outer(spreads, spreads))
    kept = np.flatnonzero(variances > EMPTY * variances[-1])[::-1]
    return axes[:, kept] / np.sqrt(variances[kept]) / spreads[:, None]


def mean_matrix(values: Floats, weights: Floats | None = None) -> Floats:
    """Return the weighted mean of the matrices that `lagged_covariance` gives as rows."""
    return as_matrices(np.average(values, axis=0, weights=weights)[None])[0]


def projected(values: Floats, filters: Floats) -> Floats:
    """Return Wᵀ·C·W for each row, shape (n_windows, n_filters, n_filters)."""
    return in_batches(lambda rows: filters.T @ as_matrices(rows) @ filters, values, BATCH_WINDOWS)


def shrunk(matrices: Floats, shrinkage: float) -> Floats:
    """Return (1 − γ)·C + γ·(tr C / n)·I for each of (n_windows, n, n)."""
    n = matrices.shape[-1]
    power = np.maximum(np.einsum("wii->w", matrices) / n, LEAST_POWER)
    return (1 - shrinkage) * matrices + shrinkage * power[:, None, None] * np.eye(n)


def log_variances(values: Floats, filters: Floats) -> Floats:
    """Return the logarithm of each filter's variance, shape (n_windows, n_filters)."""
    return np.log(np.maximum(np.einsum("wii->wi", projected(values, filters)), LEAST_POWER))


def each_matrix(examples: Examples) -> list[Floats]:
    """Split the features into one array for each covariance matrix (band and time span)."""
    return np.hsplit(examples.values, examples.parts[0].n_matrices)


@dataclass(frozen=True, kw_only=True)
class OnCovariances(Classifier):
    """Takes the feature `lagged_covariance`."""

    def accepts(self, feature: Feature) -> bool:
        return feature.kind == "covariance"


@dataclass(frozen=True, kw_only=True)
class OnSeveralCovariances(Classifier):
    """Takes the features `filter_bank` and `lagged_covariance`."""

    def accepts(self, feature: Feature) -> bool:
        return feature.kind in ("covariance", "covariances")
