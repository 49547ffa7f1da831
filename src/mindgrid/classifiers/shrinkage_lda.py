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
"""Keeps the covariance invertible where the estimate is 0, as for two windows."""


def ledoit_wolf(deviations: Floats, variances: Floats) -> float:
    """Return the weight that a multiple of the identity gets against a sample covariance S.

    It is b²/d² of Ledoit and Wolf 2004, with d² = ‖S − mI‖² and b² = Σ‖x·xᵀ − S‖²/n², at most 1.
    `deviations` has shape (n, n_features), and `variances` holds the eigenvalues of S.
    """
    n, n_features = deviations.shape
    squares = np.sum(variances**2)
    distance = squares - variances.sum() ** 2 / n_features
    noise = (np.mean(np.sum(deviations**2, axis=1) ** 2) - squares) / n
    return float(noise / distance) if distance > max(noise, 0) else 1.0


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
        directions = (means - centre) / scale

        _, singular, axes = np.linalg.svd(deviations, full_matrices=False)
        variances = singular**2 / len(values)
        shrinkage = self.shrinkage or max(ledoit_wolf(deviations, variances), LEAST_SHRINKAGE)
        # The inverse of (1 − γ)·S + γ·I, without forming a matrix of n_features² entries.
        explained = 1 - shrinkage / ((1 - shrinkage) * variances + shrinkage)
        solved = (directions - (directions @ axes.T * explained) @ axes) / shrinkage

        weights = (solved / scale).T
        offsets = -centre @ weights - 0.5 * np.vecdot(solved, directions)
        return {"weights": weights, "offsets": offsets, "shrinkage": np.array(shrinkage)}

    def details(self, fitted: Fitted) -> dict[str, object]:
        return {"shrinkage": float(fitted["shrinkage"])}

    def describe(self) -> str:
        amount = f"a shrinkage of {self.shrinkage:g}" if self.shrinkage else "Ledoit-Wolf shrinkage"
        return f"linear discriminant analysis with {amount}"
