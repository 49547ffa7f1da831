"""Tests over people. `analysis/test_participants.py` checks them against statsmodels."""

import numpy as np
import pytest

from mindgrid.stats import groups


def test_four_people_in_perfect_order_are_not_significant():
    correlation = groups.rank_correlation(np.arange(4.0), np.arange(4.0) ** 2, 0.05)
    assert correlation.p_exact == pytest.approx(2 / 24)


def test_the_interval_of_rho_covers_the_truth_95_times_in_100():
    rng = np.random.default_rng(0)
    truth = 6 / np.pi * np.arcsin(0.6 / 2)  # Spearman's ρ of a normal pair that correlates by 0.6
    samples = rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], (1500, 20))
    intervals = [groups.rank_correlation(*sample.T, 0.05) for sample in samples]
    assert 0.92 < np.mean([each.low < truth < each.high for each in intervals]) < 0.98


def test_effect_sizes_equal_hand_calculations():
    low, high = np.array([1.0, 2, 3]), np.array([3.0, 4, 5])
    assert groups.two_groups(high, low, 0.05).effect_size == pytest.approx(2 * (1 - 3 / 15))
    assert groups.several_groups([low, high, low + 4]).effect_size == pytest.approx(24 / 30)
    assert groups.several_conditions(np.array([low, high, low])).effect_size == pytest.approx(1)


def test_groups_without_spread_get_no_p():
    effect = groups.two_groups(np.full(3, 100.0), np.full(3, 50.0), 0.05)
    assert np.isnan(effect.p) and effect.difference == 50
