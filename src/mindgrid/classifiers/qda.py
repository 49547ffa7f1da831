"""The quadratic Bayes classifier."""

from dataclasses import dataclass

import numpy as np

from mindgrid.arrays import Fitted, Floats, Ints
from mindgrid.classifiers.classifier import Classifier, Examples
from mindgrid.errors import MindgridError
from mindgrid.features.scaling import standardisation
from mindgrid.study.parameters import parameter

SHRINKAGE = 0.01
"""The default. It keeps the covariances invertible, and hardly changes one of full rank."""
SMALLEST_VARIANCE = 1e-12
"""A smaller variance of standardised features is rounding error."""


def fit_gaussians(values: Floats, labels: Ints, shrinkage: float = SHRINKAGE) -> Fitted:
    """Fit one Gaussian to each class, for `quadratic_discriminant`.

    Parameters
    ----------
    values : ndarray, shape (n_windows, n_features)
        The training features. They are standardised, and constant ones are ignored.
    labels : ndarray of int, shape (n_windows,)
        The classes, numbered from 0. Each must occur.
    shrinkage : float, default=0.01
        γ in each class's covariance (1 − γ)·S + γ·I, where S is its sample covariance.

    Returns
    -------
    fitted : dict of ndarray
        The standardisation, and each class's `means`, `axes`, `variances` and `priors`.

    Notes
    -----
    S is stored as its principal axes, of which a class has no more than it has windows. In all
    other directions the variance is γ.

    Examples
    --------
    >>> import numpy as np
    >>> from mindgrid.functions import fit_gaussians
    >>> values, labels = np.array([[-1.0], [1], [-5], [0], [5]]), np.array([0, 0, 1, 1, 1])
    >>> fit_gaussians(values, labels)["priors"].tolist()
    [0.4, 0.6]
    """
    values = np.asarray(values, dtype=np.float64)
    centre, scale = standardisation(values)
    varying = np.flatnonzero(np.isfinite(scale))
    standard = ((values - centre) / scale)[:, varying]

    counts = np.bincount(labels)
    n_axes = min(counts.max(), len(varying))
    means = np.zeros((len(counts), len(varying)))
    axes = np.zeros((len(counts), n_axes, len(varying)))
    variances = np.full((len(counts), n_axes), float(shrinkage))
    for label, count in enumerate(counts):
        members = standard[labels == label]
        means[label] = members.mean(axis=0)
        _, singular, directions = np.linalg.svd(members - means[label], full_matrices=False)
        axes[label, : len(singular)] = directions
        variances[label, : len(singular)] += (1 - shrinkage) * singular**2 / count
        if (variances[label] < SMALLEST_VARIANCE).any():
            raise MindgridError(
                f"a task's {count} training windows do not determine the covariance of "
                f"{len(varying)} features. Raise `shrinkage`, for example to {SHRINKAGE}."
            )
    return {
        "varying": varying,
        "centre": centre[varying],
        "scale": scale[varying],
        "means": means,
        "axes": axes,
        "variances": variances,
        "shrinkage": np.array(float(shrinkage)),
        "priors": counts / len(labels),
    }


def quadratic_discriminant(fitted: Fitted, values: Floats) -> Floats:
    """Score feature vectors with the Gaussians of `fit_gaussians`.

    Parameters
    ----------
    fitted : dict of ndarray
        What `fit_gaussians` returned.
    values : ndarray, shape (n_windows, n_features)
        The features to score.

    Returns
    -------
    scores : ndarray, shape (n_windows, n_classes)
        ln prior − ½·ln det C − ½·(x − μ)ᵀC⁻¹(x − μ), without a term that is equal for all
        classes. The highest score wins.

    Examples
    --------
    These classes have the same mean, and differ only in their spread.

    >>> import numpy as np
    >>> from mindgrid.functions import fit_gaussians, quadratic_discriminant
    >>> fitted = fit_gaussians(np.array([[-1.0], [1], [-5], [5]]), np.array([0, 0, 1, 1]))
    >>> quadratic_discriminant(fitted, np.array([[0.0], [-6], [6]])).argmax(axis=1).tolist()
    [0, 1, 1]
    """
    standard = (values[:, fitted["varying"]] - fitted["centre"]) / fitted["scale"]
    scores = []
    for mean, axes, variances in zip(
        fitted["means"], fitted["axes"], fitted["variances"], strict=True
    ):
        coordinates = (standard - mean) @ axes.T
        squared_distance = np.sum(coordinates**2 / variances, axis=1)
        if fitted["shrinkage"] >= SMALLEST_VARIANCE:
            off_the_axes = standard - mean - coordinates @ axes
            squared_distance += np.sum(off_the_axes**2, axis=1) / fitted["shrinkage"]
        scores.append(-0.5 * (squared_distance + np.log(variances).sum()))
    return np.column_stack(scores) + np.log(fitted["priors"])


@dataclass(frozen=True, kw_only=True)
class Qda(Classifier):
    """The quadratic Bayes classifier: a Gaussian with its own covariance for each task."""

    name = "qda"

    shrinkage: float = parameter(
        SHRINKAGE,
        "The identity's share in each covariance of the standardised features. "
        "0 needs more windows of each task than there are features.",
        ge=0,
        le=1,
    )

    def fit(self, examples: Examples, labels: Ints, seed: int) -> Fitted:
        return fit_gaussians(examples.values, labels, self.shrinkage)

    def scores(self, fitted: Fitted, examples: Examples) -> Floats:
        return quadratic_discriminant(fitted, examples.values)

    def describe(self) -> str:
        return f"a quadratic Bayes classifier with shrinkage {self.shrinkage:g}"
