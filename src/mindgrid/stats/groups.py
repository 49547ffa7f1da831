"""Tests over people: between groups, between conditions, and against a covariate."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mindgrid.arrays import Floats

MOST_PEOPLE_FOR_EXACT_P = 8
"""Eight people have 40,320 permutations. With more, the approximate p of Spearman's ρ is good."""


@dataclass(frozen=True, kw_only=True)
class Effect:
    """The outcome of one test. Whatever the data cannot give is NaN."""

    test: str
    effect_size_name: str
    difference: float = math.nan
    low: float = math.nan
    high: float = math.nan
    """`low` and `high` bound the confidence interval of `difference`."""
    effect_size: float = math.nan
    statistic: float = math.nan
    df: float = math.nan
    p: float = math.nan


def two_groups(first: Floats, second: Floats, alpha: float) -> Effect:
    """Compare two groups of different people, by Welch's t-test and Hedges' g."""
    from scipy import stats

    test, effect_size_name = "Welch's t-test", "Hedges' g"
    difference = float(first.mean() - second.mean())
    if min(len(first), len(second)) < 2 or not (_varies(first) or _varies(second)):
        return Effect(test=test, effect_size_name=effect_size_name, difference=difference)

    with warnings.catch_warnings():
        # SciPy warns where one group has no spread, as when everyone in it scores 100%.
        warnings.filterwarnings("ignore", "Precision loss", RuntimeWarning)
        result = stats.ttest_ind(first, second, equal_var=False)
    low, high = result.confidence_interval(1 - alpha)

    pooled_df = len(first) + len(second) - 2
    pooled_sd = math.sqrt((len(first) * first.var() + len(second) * second.var()) / pooled_df)
    small_sample_correction = 1 - 3 / (4 * pooled_df - 1)
    return Effect(
        test=test,
        effect_size_name=effect_size_name,
        difference=difference,
        low=low,
        high=high,
        effect_size=small_sample_correction * difference / pooled_sd,
        statistic=result.statistic,
        df=result.df,
        p=result.pvalue,
    )


def several_groups(groups: Sequence[Floats]) -> Effect:
    """Test whether any groups of different people differ, by Welch's ANOVA and η²."""
    from scipy import stats

    test, effect_size_name = "Welch's ANOVA", "eta squared"
    # Welch's ANOVA divides by the variance of each group.
    if not all(map(_varies, groups)):
        return Effect(test=test, effect_size_name=effect_size_name)
    everyone = np.concatenate(groups)
    within_groups = sum(len(group) * group.var() for group in groups)
    result = stats.f_oneway(*groups, equal_var=False)
    return Effect(
        test=test,
        effect_size_name=effect_size_name,
        effect_size=1 - within_groups / (len(everyone) * everyone.var()),
        statistic=result.statistic,
        p=result.pvalue,
    )


def two_conditions(first: Floats, second: Floats, alpha: float) -> Effect:
    """Compare two conditions of the same people, by the paired t-test and Cohen's dz."""
    from scipy import stats

    test, effect_size_name = "paired t-test", "Cohen's dz"
    differences = first - second
    if not _varies(differences):
        mean = float(differences.mean()) if len(differences) else math.nan
        return Effect(test=test, effect_size_name=effect_size_name, difference=mean)
    result = stats.ttest_rel(first, second)
    low, high = result.confidence_interval(1 - alpha)
    return Effect(
        test=test,
        effect_size_name=effect_size_name,
        difference=differences.mean(),
        low=low,
        high=high,
        effect_size=differences.mean() / differences.std(ddof=1),
        statistic=result.statistic,
        df=result.df,
        p=result.pvalue,
    )


def several_conditions(scores: Floats) -> Effect:
    """Test whether any columns of (n_people, n_conditions) differ, by Friedman's test."""
    from scipy import stats

    test, effect_size_name = "Friedman's test", "Kendall's W"
    n_people, n_conditions = scores.shape
    if n_people < 2 or not any(map(_varies, scores)):
        return Effect(test=test, effect_size_name=effect_size_name)
    result = stats.friedmanchisquare(*scores.T)
    return Effect(
        test=test,
        effect_size_name=effect_size_name,
        effect_size=result.statistic / (n_people * (n_conditions - 1)),
        statistic=result.statistic,
        df=n_conditions - 1,
        p=result.pvalue,
    )


@dataclass(frozen=True, kw_only=True)
class Correlation:
    """Spearman's rank correlation. Whatever the data cannot give is NaN."""

    rho: float = math.nan
    low: float = math.nan
    high: float = math.nan
    p: float = math.nan
    """From the t distribution, as SciPy gives it. With few people it is too small."""
    p_exact: float = math.nan
    """From an exact permutation test, for up to `MOST_PEOPLE_FOR_EXACT_P` people."""


def rank_correlation(x: Floats, y: Floats, alpha: float) -> Correlation:
    """Return Spearman's ρ, with an interval from Fisher's transform z = artanh ρ.

    The variance of z is taken as (1 + ρ²/2) / (n − 3), which allows for the ranking.
    """
    from scipy import stats

    n_people = len(x)
    if n_people < 3 or not (_varies(x) and _varies(y)):
        return Correlation()
    rho, p = stats.spearmanr(x, y)

    low = high = p_exact = math.nan
    if n_people > 3 and abs(rho) < 1 - 1e-12:
        half_width = stats.norm.ppf(1 - alpha / 2) * math.sqrt((1 + rho**2 / 2) / (n_people - 3))
        low, high = np.tanh(np.arctanh(rho) + np.array([-half_width, half_width]))
    if n_people <= MOST_PEOPLE_FOR_EXACT_P:
        centred_ranks = stats.rankdata(y) - (n_people + 1) / 2
        p_exact = stats.permutation_test(
            (stats.rankdata(x),),
            lambda ranks, axis: np.abs(ranks @ centred_ranks),
            permutation_type="pairings",
            n_resamples=np.inf,
            alternative="greater",
            vectorized=True,
        ).pvalue
    return Correlation(rho=rho, low=low, high=high, p=p, p_exact=p_exact)


def _varies(values: Floats) -> bool:
    """Say whether some values differ by more than rounding."""
    return len(values) > 1 and bool(np.ptp(values) > 1e-12 * np.abs(values).max(initial=1))
