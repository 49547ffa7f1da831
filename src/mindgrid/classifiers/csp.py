"""Common spatial patterns."""

from dataclasses import dataclass

import numpy as np

from mindgrid.arrays import Fitted, Floats, Ints
from mindgrid.classifiers.classifier import Examples
from mindgrid.classifiers.covariances import (
    OnCovariances,
    log_variances,
    mean_matrix,
    whitening,
)
from mindgrid.classifiers.lda import linear_discriminant
from mindgrid.study.parameters import parameter


def spatial_filters(first: Floats, second: Floats, count: int) -> Floats:
    """Return the filters, shape (n_rows, count), whose variance differs most between two classes.

    They solve A·w = λ·(A + B)·w for the classes' mean covariances, with λ furthest from ½.
    """
    whitener = whitening(first + second)
    eigenvalues, eigenvectors = np.linalg.eigh(whitener.T @ first @ whitener)
    return whitener @ eigenvectors[:, np.argsort(-np.abs(eigenvalues - 0.5), kind="stable")[:count]]


@dataclass(frozen=True, kw_only=True)
class Csp(OnCovariances):
    """Common spatial patterns, then LDA on the logarithms of their variances. It takes the
    feature `lagged_covariance`: `lags: 1` gives the usual CSP, and more add spectral filters.
    """

    name = "csp"
    citations = (
        "Ramoser H, Müller-Gerking J, Pfurtscheller G (2000). Optimal spatial filtering of single "
        "trial EEG during imagined hand movement. IEEE Transactions on Rehabilitation Engineering "
        "8(4), 441–446.",
    )

    filters: int = parameter(
        6, "At most this many. With more than two tasks, for each task against the rest.", ge=1
    )

    def fit(self, examples: Examples, labels: Ints, seed: int) -> Fitted:
        values, counts = examples.values, np.bincount(labels)
        # With two classes, the second against the first would give the same filters again.
        n_contrasts = len(counts) if len(counts) > 2 else 1
        by_class = []
        for label in range(n_contrasts):
            in_class = labels == label
            means = mean_matrix(values[in_class]), mean_matrix(values[~in_class])
            by_class.append(spatial_filters(*means, self.filters))
        filters = np.hstack(by_class)
        weights, offsets = linear_discriminant(log_variances(values, filters), labels)
        # Subtracting the log priors gives every class the same weight.
        equal_priors = offsets - np.log(counts / len(labels))
        return {"filters": filters, "weights": weights, "offsets": equal_priors}

    def scores(self, fitted: Fitted, examples: Examples) -> Floats:
        features = log_variances(examples.values, fitted["filters"])
        return features @ fitted["weights"] + fitted["offsets"]

    def describe(self) -> str:
        return f"linear discriminant analysis of up to {self.filters} common spatial patterns"
