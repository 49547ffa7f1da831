import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.multitest import multipletests

from mindgrid.stats.significance import Estimate, averaged, holm, paired, stouffer, wilcoxon


@given(st.integers(0, 999), st.integers(2, 30))
def test_the_plain_t_test_equals_scipys(seed, n):
    values = np.random.default_rng(seed).normal(0.3, size=n)
    ours, oracle = paired(np.append(values, np.nan)), stats.ttest_1samp(values, 0)
    assert (ours.t(), ours.p_two_sided()) == pytest.approx(tuple(oracle))
    assert ours.interval(0.1) == pytest.approx(tuple(oracle.confidence_interval(0.9)))
    one_sided = stats.ttest_1samp(values, 0.2, alternative="greater")
    assert ours.p_above(0.2) == pytest.approx(one_sided.pvalue)


def test_the_corrected_t_test_adds_the_ratio_of_test_to_training_size():
    # mean 3, s² = 2.5, and (1/5 + 1/4)·2.5 = 1.125
    assert paired(np.arange(1.0, 6), 0.25).t() == pytest.approx(3 / 1.125**0.5)


def test_one_value_allows_no_test_and_equal_methods_do_not_differ():
    assert np.isnan(paired(np.array([0.0])).p_two_sided())
    assert paired(np.zeros(5)).p_two_sided() == 1


def test_averaging_two_estimates_is_welchs_test():
    a, b = np.random.default_rng(0).normal(size=(2, 9)) * [[1], [4]]
    b[6:] = np.nan
    ours = averaged(paired(np.array([a, -b])))
    oracle = stats.ttest_ind(a, b[:6], equal_var=False)
    assert (ours.t(), ours.df) == pytest.approx((oracle.statistic, oracle.df))
    assert np.isnan(averaged(Estimate(np.ones(2), np.array([1, np.nan]), np.ones(2))).t())


@given(st.lists(st.integers(-4, 6), min_size=2, max_size=7).filter(any))
def test_wilcoxon_equals_scipys_enumeration_with_ties_and_zeros(values):
    oracle = stats.wilcoxon(values, method=stats.PermutationMethod())
    assert wilcoxon(np.array(values) / 10) == pytest.approx(oracle.pvalue)


def test_wilcoxon_is_exact_for_many_subjects():
    values = np.random.default_rng(0).normal(0.2, size=100)
    assert wilcoxon(values) == pytest.approx(stats.wilcoxon(values, method="exact").pvalue)
    assert wilcoxon(np.zeros(3)) == 1


@given(st.lists(st.floats(0, 1), min_size=1, max_size=20))
def test_holm_equals_statsmodels_and_skips_missing_tests(p):
    # Without this shortcut, statsmodels runs the garbage collector in every call.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gc.collect", lambda: 0)
        oracle = multipletests(p, method="holm")[1]
    np.testing.assert_allclose(holm([np.nan, *p]), [np.nan, *oracle])


def test_stouffers_combination_is_scipys():
    p = np.array([0.15, 0.39, 0.2, 1e-6])
    assert stouffer(p) == pytest.approx(stats.combine_pvalues(p, method="stouffer").pvalue)
