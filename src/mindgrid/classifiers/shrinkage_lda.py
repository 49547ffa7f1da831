"""Linear discriminant analysis for many features and few windows.

scikit-learn's form inverts a matrix of n_features² entries, and a multivariate model of 64 channels
has 24,576 features. This one works from the SVD of the windows, of which there are far fewer.
"""

from dataclasses import dataclass

import numpy as np

from mindgrid.arrays import Fitted, Floats, Ints
from mindgrid.classifiers.classifier import Examples, Linear
from mindgrid.features.scaling import spread
from mindgrid.study.parameters import parameter

LEAST_SHRINKAGE = 1e-6
"""Ledoit and Wolf's shrinkage can be 0, as for two windows. This keeps the matrix invertible."""


def ledoit_wolf(deviations: Floats, variances: Floats) -> float:
    """Return the shrinkage: how far to move a sample covariance S toward m·I, from 0 to 1.

    It is b²/d² of Ledoit and Wolf 2004, at most 1. Here m is the mean variance, d² = ‖S − mI‖² is
    the distance from S to that target, and b² = Σ‖x·xᵀ − S‖²/n² is the sampling error of S.
    `deviations` has shape (n, n_features), and `variances` holds the eigenvalues of S.
    """
    n, n_features = deviations.shape
    squared_norm = np.sum(variances**2)
    distance_to_target = squared_norm - variances.sum() ** 2 / n_features
    sampling_error = (np.mean(np.sum(deviations**2, axis=1) ** 2) - squared_norm) / n
    return (
        float(sampling_error / distance_to_target)
        if distance_to_target > max(sampling_error, 0)
        else 1.0
    )


@dataclass(frozen=True, kw_only=True)
class ShrinkageLda(Linear):
    """Linear discriminant analysis whose correlations are shrunk toward zero. It needs no tuning,
    and works with more features than windows.
    """

    name = "shrinkage_lda"
    citations = (
        "Ledoit O, Wolf M (2004). A well-conditioned estimator for large-dimensional covariance "
        "matrices. Journal of Multivariate Analysis 88(2), 365–411.",
    )

    shrinkage: float | None = parameter(
        None, "1 ignores all correlations. Left out: Ledoit and Wolf's estimate.", gt=0, le=1
    )

    def fit(self, examples: Examples, labels: Ints, seed: int) -> Fitted:
        values = np.asarray(examples.values, dtype=np.float64)
        means = np.stack([values[labels == c].mean(axis=0) for c in range(labels.max() + 1)])
        centre = means.mean(axis=0)
        scale = spread(values - means[labels], values)
        deviations = (values - means[labels]) / scale
        centred_means = (means - centre) / scale

        _, singular_values, principal_axes = np.linalg.svd(deviations, full_matrices=False)
        variances = singular_values**2 / len(values)
        shrinkage = self.shrinkage or max(ledoit_wolf(deviations, variances), LEAST_SHRINKAGE)
        # Multiply the means by the inverse of (1 − γ)·S + γ·I, without forming that matrix. Along
        # each principal axis, `data_share` of its variance comes from S, and the rest from γ·I.
        data_share = 1 - shrinkage / ((1 - shrinkage) * variances + shrinkage)
        correction = (centred_means @ principal_axes.T * data_share) @ principal_axes
        scaled_weights = (centred_means - correction) / shrinkage

        weights = (scaled_weights / scale).T
        offsets = -centre @ weights - 0.5 * np.vecdot(scaled_weights, centred_means)
        return {"weights": weights, "offsets": offsets, "shrinkage": np.array(shrinkage)}

    def details(self, fitted: Fitted) -> dict[str, object]:
        return {"shrinkage": float(fitted["shrinkage"])}

    def describe(self) -> str:
        amount = f"a shrinkage of {self.shrinkage:g}" if self.shrinkage else "Ledoit-Wolf shrinkage"
        return f"linear discriminant analysis with {amount}"
