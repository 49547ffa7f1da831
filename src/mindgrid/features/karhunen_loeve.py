"""The Karhunen-Loève transform (principal component analysis) of another feature."""

from dataclasses import dataclass

import numpy as np

from mindgrid.arrays import Fitted, Floats, part_of, prefixed
from mindgrid.features.feature import Feature, Layout
from mindgrid.features.yule_walker import MarYuleWalker
from mindgrid.study.papers import ANDERSON_1998
from mindgrid.study.parameters import parameter

INNER_PREFIX = "of_"
"""The prefix under which the fit of the feature in `of` is stored."""


def karhunen_loeve(values: Floats, threshold: float = 0.01) -> tuple[Floats, Floats, Floats]:
    """Find the principal components of feature vectors.

    Parameters
    ----------
    values : ndarray, shape (n_windows, n_features)
        The feature vectors of the training part.
    threshold : float, default=0.01
        A component is kept if its variance is more than this share of the largest.

    Returns
    -------
    mean : ndarray, shape (n_features,)
        The mean vector.
    variances : ndarray, shape (min(n_windows, n_features),)
        The eigenvalues of the covariance matrix, largest first.
    axes : ndarray, shape (n_features, n_kept)
        The kept eigenvectors. ``(values - mean) @ axes`` is the transform.

    References
    ----------
    .. [1] Anderson CW, Stolz EA, Shamsunder S (1998). Multivariate autoregressive models for
       classification of spontaneous electroencephalographic signals during mental tasks. IEEE
       Transactions on Biomedical Engineering 45(3), 277–286. Section V.D.

    Examples
    --------
    Points on a line need only one component.

    >>> import numpy as np
    >>> from mindgrid.functions import karhunen_loeve
    >>> mean, variances, axes = karhunen_loeve(np.array([[0.0, 0], [3, 4], [6, 8]]))
    >>> axes.round(2).tolist()
    [[0.6], [0.8]]
    """
    mean = values.mean(axis=0, dtype=np.float64)
    _, singular, axes = np.linalg.svd(values - mean, full_matrices=False)
    variances = singular**2 / max(len(values) - 1, 1)
    kept = axes[: max(1, np.count_nonzero(variances > threshold * variances[0]))]
    # An eigenvector's sign is arbitrary, and would differ between linear algebra libraries.
    signs = np.sign(kept[np.arange(len(kept)), np.abs(kept).argmax(axis=1)])
    return mean, variances, kept.T * signs


@dataclass(frozen=True, kw_only=True)
class KarhunenLoeve(Feature):
    """The principal components of another feature, learnt on the training part."""

    name = "karhunen_loeve"
    citations = (ANDERSON_1998,)

    of: Feature = parameter(MarYuleWalker(), "The feature to transform.", labelled=True)
    threshold: float = parameter(
        0.01, "Keeps the components with more than this share of the first's variance.", gt=0, lt=1
    )

    def compute(self, windows: Floats, layout: Layout) -> Floats:
        return self.of.compute(windows, layout)

    def columns(self, layout: Layout) -> list[str]:
        return self.of.columns(layout)

    def problem(self, layout: Layout) -> str | None:
        return self.of.problem(layout)

    def fit(self, values: Floats, layout: Layout) -> Fitted:
        inner = self.of.fit(values, layout)
        mean, variances, axes = karhunen_loeve(self.of.transform(inner, values), self.threshold)
        return {"mean": mean, "variances": variances, "axes": axes} | prefixed(INNER_PREFIX, inner)

    def transform(self, fitted: Fitted, values: Floats) -> Floats:
        values = self.of.transform(part_of(fitted, INNER_PREFIX), values)
        return (values - fitted["mean"]) @ fitted["axes"]

    def details(self, fitted: Fitted) -> dict[str, object]:
        return {"components": fitted["axes"].shape[1]}

    def describe(self) -> str:
        return f"the Karhunen-Loève transform of {self.of.describe()}"
