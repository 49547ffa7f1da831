"""Tests and intervals on plain arrays.

SciPy's t-test cannot take the corrected variances that cross-validation needs, and its signed-rank
test is not exact with ties in larger samples, which accuracies always have.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mindgrid.arrays import Floats


@dataclass(frozen=True)
class Estimate:
    """Means whose errors follow Student's t distribution: numbers, or arrays of one shape.

    Where the data allows no test, the variance is NaN, and so is all that follows from it.
    """

    mean: Any
    variance: Any
    """The variance of the mean: its squared standard error."""
    df: Any

    def t(self, null: ArrayLike = 0.0) -> Floats:
        """Return Student's statistic, which is 0 wherever the mean is the null value."""
        excess = np.round(np.subtract(self.mean, null), 12)
        with np.errstate(divide="ignore", invalid="ignore"):
            t = excess / np.sqrt(self.variance)
        return np.where((excess == 0) & ~np.isnan(self.variance), 0.0, t)

    def p_above(self, null: ArrayLike) -> Floats:
        """Return the one-sided p-value against a true mean of at most `null`."""
        from scipy.special import stdtr

        return stdtr(self.df, -self.t(null))

    def p_two_sided(self) -> Floats:
        """Return the p-value against a true mean of 0."""
        from scipy.special import stdtr

        return 2 * stdtr(self.df, -np.abs(self.t()))

    def interval(self, alpha: float) -> tuple[Floats, Floats]:
        """Return the two-sided confidence limits at level 1 − alpha."""
        from scipy.special import stdtrit

        half_width = stdtrit(self.df, 1 - alpha / 2) * np.sqrt(self.variance)
        return self.mean - half_width, self.mean + half_width


def paired(differences: Floats, test_to_train: ArrayLike = 0.0) -> Estimate:
    """Estimate the mean over the last axis, which may hold NaN for missing values.

    Its variance is (1/k + n_test/n_train)·s² for k values: Nadeau and Bengio's (2003) correction
    for folds that share training data. A ratio of 0 gives the plain paired t-test.
    """
    k = np.isfinite(differences).sum(axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = np.nansum(differences, axis=-1) / k
        squares = np.nansum((differences - np.expand_dims(mean, -1)) ** 2, axis=-1)
        return Estimate(mean, (1 / k + test_to_train) * squares / (k - 1), k - 1)


def averaged(independent: Estimate) -> Estimate:
    """Estimate the mean of independent estimates, with Satterthwaite's degrees of freedom."""
    variance, df = independent.variance, independent.df
    total = variance.sum()
    pooled_df = total**2 / (variance**2 / df).sum() if total > 0 else df.sum()
    return Estimate(independent.mean.mean(), total / len(variance) ** 2, pooled_df)


def wilcoxon(differences: Floats) -> float:
    """Return the exact two-sided p-value of Wilcoxon's signed-rank test, ties included.

    Zero differences are left out.
    """
    differences = np.round(differences, 12)
    differences = differences[differences != 0]
    _, tie_group, ties = np.unique(np.abs(differences), return_inverse=True, return_counts=True)
    # The ranks are doubled, so that the mean rank of tied values is a whole number.
    ranks = (2 * np.cumsum(ties) - ties + 1)[tie_group]
    # Build the distribution of the rank sum under random signs, adding one rank at a time.
    probabilities = np.zeros(ranks.sum() + 1)
    probabilities[0] = 1
    for rank in ranks:
        probabilities = (probabilities + np.roll(probabilities, rank)) / 2
    smaller_sum = min(ranks[differences > 0].sum(), ranks[differences < 0].sum())
    return min(1.0, 2 * float(probabilities[: smaller_sum + 1].sum()))


def holm(p_values: ArrayLike) -> Floats:
    """Return Holm's (1979) adjusted p-values. NaN stays NaN, and does not count as a test."""
    p = np.asarray(p_values, dtype=float)
    order = np.argsort(p)[: np.isfinite(p).sum()]
    adjusted = np.full(len(p), np.nan)
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def stouffer(p: Floats) -> float:
    """Combine independent one-sided p-values, by the mean of their normal scores."""
    from scipy.special import ndtr, ndtri

    return float(ndtr(ndtri(np.clip(p, 1e-300, 1 - 1e-16)).sum() / np.sqrt(len(p))))
