"""Linear discriminant analysis."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from mindgrid.arrays import Fitted, Floats, Ints
from mindgrid.classifiers.classifier import Examples, Linear
from mindgrid.features.scaling import spread
from mindgrid.study.parameters import parameter

SMALLEST_SPREAD = 1e-4
"""Directions in which the standardised features vary less are left out, as in scikit-learn."""


def linear_discriminant(
    values: Floats, labels: Ints, *, total: bool = False
) -> tuple[Floats, Floats]:
    """Fit linear discriminant analysis, without shrinkage.

    Parameters
    ----------
    values : ndarray, shape (n_windows, n_features)
        The training features.
    labels : ndarray of int, shape (n_windows,)
        The classes, numbered from 0. Each must occur.
    total : bool, default=False
        Use the covariance about the total mean, as in [1]_, and not that within the classes.

    Returns
    -------
    weights : ndarray, shape (n_features, n_classes)
    offsets : ndarray, shape (n_classes,)
        The scores are ``values @ weights + offsets``, and the highest wins.

    Notes
    -----
    With C the covariance within classes, class c scores its log posterior up to a constant:
    (x − μ)ᵀC⁻¹(μ_c − μ) − ½(μ_c − μ)ᵀC⁻¹(μ_c − μ) + ln prior. With `total`, only the first term
    counts. A singular C is inverted in the directions in which the training part varies.

    References
    ----------
    .. [1] Huan N-J, Palaniappan R (2004). Neural network classification of autoregressive
       features from electroencephalogram signals for brain-computer interface design. Journal
       of Neural Engineering 1(3), 142. Equation 7.

    Examples
    --------
    >>> import numpy as np
    >>> from mindgrid.functions import linear_discriminant
    >>> values, labels = np.array([[0.0], [1], [4], [5]]), np.array([0, 0, 1, 1])
    >>> weights, offsets = linear_discriminant(values, labels)
    >>> (np.array([[2.0], [3.0]]) @ weights + offsets).argmax(axis=1).tolist()
    [0, 1]
    """
    values = np.asarray(values, dtype=np.float64)
    counts = np.bincount(labels)
    centre = values.mean(axis=0)
    means = np.stack([values[labels == label].mean(axis=0) for label in range(len(counts))])
    deviations = values - (centre if total else means[labels])

    scale = spread(deviations, values)
    _, spreads, axes = np.linalg.svd(deviations / scale / np.sqrt(len(values)), full_matrices=False)
    kept = spreads > SMALLEST_SPREAD
    whitening = (axes[kept] / scale).T / spreads[kept]

    whitened_means = (means - centre) @ whitening
    weights = whitening @ whitened_means.T
    offsets = -centre @ weights
    if not total:
        offsets += np.log(counts / len(values)) - 0.5 * np.sum(whitened_means**2, axis=1)
    return weights, offsets


@dataclass(frozen=True, kw_only=True)
class Lda(Linear):
    """Linear discriminant analysis, without shrinkage."""

    name = "lda"

    covariance: Literal["within", "total"] = parameter(
        "within",
        "`within` classes, with the training part's class shares as priors; or the `total` "
        "covariance with the boundary through the total mean, as in Huan and Palaniappan 2004.",
    )

    def fit(self, examples: Examples, labels: Ints, seed: int) -> Fitted:
        total = self.covariance == "total"
        weights, offsets = linear_discriminant(examples.values, labels, total=total)
        return {"weights": weights, "offsets": offsets}

    def describe(self) -> str:
        total = " on the total covariance" if self.covariance == "total" else ""
        return f"linear discriminant analysis{total}"
