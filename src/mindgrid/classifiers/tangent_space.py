"""Logistic regression in the tangent space of covariance matrices.

The tests check the mean and the tangent vectors against pyRiemann. It is not called here, because
it loads PyTorch wherever that is installed, which doubles the memory of every job.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mindgrid.arrays import Fitted, Floats, Ints
from mindgrid.classifiers.classifier import Examples
from mindgrid.classifiers.covariances import (
    OnSeveralCovariances,
    each_matrix,
    mean_matrix,
    projected,
    shrunk,
    whitening,
)
from mindgrid.classifiers.logistic import logistic_regression
from mindgrid.study.parameters import parameter


@dataclass(frozen=True, kw_only=True)
class TangentSpace(OnSeveralCovariances):
    """Logistic regression on covariance matrices, in the tangent space at their mean. It takes
    the features `lagged_covariance` and `filter_bank`.

    The matrices are whitened before they are shrunk. Shrinking them as they are would bury the
    fast rhythms, whose power is a thousandth of the slow ones'.
    """

    name = "tangent_space"
    citations = (
        "Barachant A, Bonnet S, Congedo M, Jutten C (2012). Multiclass brain-computer interface "
        "classification by Riemannian geometry. IEEE Transactions on Biomedical Engineering "
        "59(4), 920–928.",
    )

    components: int = parameter(
        36, "A larger matrix is reduced to this many of its principal components.", ge=1
    )
    shrinkage: float = parameter(
        0.05, "How far each matrix is drawn toward the training part's mean.", ge=1e-6, le=1
    )
    c: float = parameter(
        3.0,
        "The inverse of the L2 penalty, on vectors of total variance 1: smaller is smoother.",
        gt=0,
        le=1e6,
    )

    def fit(self, examples: Examples, labels: Ints, seed: int) -> Fitted:
        fitted: Fitted = {}
        parts = []
        for number, values in enumerate(each_matrix(examples)):
            # Each window is scaled to the same size, so that an artefact cannot dominate the mean.
            largest_entry = np.abs(values).max(axis=1)
            window_weights = (
                1 / np.where(largest_entry > 0, largest_entry, np.inf)
                if largest_entry.any()
                else None
            )
            filters = whitening(mean_matrix(values, window_weights))[:, : self.components]
            matrices = shrunk(projected(values, filters), self.shrinkage)
            reference = log_euclidean_mean(matrices)
            parts.append(tangent_vectors(matrices, reference))
            fitted |= {_key("filters", number): filters, _key("reference", number): reference}
        vectors = np.hstack(parts)
        scale = np.sqrt(vectors.var(axis=0).sum()) or 1.0
        weights, offsets = logistic_regression(vectors / scale, labels, self.c)
        return fitted | {"weights": weights / scale, "offsets": offsets}

    def scores(self, fitted: Fitted, examples: Examples) -> Floats:
        parts = []
        for number, values in enumerate(each_matrix(examples)):
            matrices = shrunk(projected(values, fitted[_key("filters", number)]), self.shrinkage)
            parts.append(tangent_vectors(matrices, fitted[_key("reference", number)]))
        return np.hstack(parts) @ fitted["weights"] + fitted["offsets"]

    def details(self, fitted: Fitted) -> dict[str, object]:
        return {"components": fitted["filters"].shape[1]}

    def describe(self) -> str:
        return (
            f"logistic regression in the tangent space of up to {self.components} principal "
            "components"
        )


def _key(name: str, number: int) -> str:
    """Return the key in `fitted` for one band's matrix. The first matrix has no suffix."""
    return f"{name}_{number}" if number else name


def log_euclidean_mean(matrices: Floats) -> Floats:
    """Return exp(mean(log C)) of positive definite matrices, shape (n_windows, n, n)."""
    return _matrix_function(np.exp, _matrix_function(np.log, matrices).mean(axis=0))


def tangent_vectors(matrices: Floats, reference: Floats) -> Floats:
    """Return the upper triangle of log(R^−½·C·R^−½), with √2 on the entries off the diagonal.

    Maps (n_windows, n, n) to (n_windows, n·(n + 1)/2). A vector's length is the Riemannian
    distance from its matrix C to the reference R.
    """
    inverse_root = _matrix_function(lambda eigenvalues: 1 / np.sqrt(eigenvalues), reference)
    logarithms = _matrix_function(np.log, inverse_root @ matrices @ inverse_root)
    rows, columns = np.triu_indices(len(reference))
    return logarithms[:, rows, columns] * np.where(rows == columns, 1, np.sqrt(2))


def _matrix_function(function: Callable[[Floats], Floats], matrices: Floats) -> Floats:
    """Apply a function to the eigenvalues of one symmetric matrix, or of each of several."""
    eigenvalues, eigenvectors = np.linalg.eigh(matrices)
    return (eigenvectors * function(eigenvalues)[..., None, :]) @ eigenvectors.mT
