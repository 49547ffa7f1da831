from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from signal_examples import examples_of, held_out_accuracy

from mindgrid.classifiers.kalman_ar import KalmanAr, join_windows
from mindgrid.features.feature import Layout

VARIANTS = [
    KalmanAr(start=start, estimate=estimate)
    for start in ("arbitrary", "em")
    for estimate in ("smoother", "filter")
]
each_variant = pytest.mark.parametrize("classifier", VARIANTS, ids=lambda each: each.label)


def three_modes(n_trials, seed=0):
    """Mode 1 damps the first channel's rhythm, and mode 2 the second's."""
    labels = np.arange(n_trials) % 3
    trials = np.random.default_rng(seed).standard_normal((n_trials, 2, 200))
    for trial, channel in np.ndindex(n_trials, 2):
        radius = 0.6 if labels[trial] == channel + 1 else 0.95
        trials[trial, channel] = lfilter([1], [1, -1.5 * radius, radius**2], trials[trial, channel])
    return trials, labels


def fitted_on(classifier, trials, labels):
    examples = examples_of(trials, 25)
    return classifier.fit(examples, labels[examples.trial], 0), examples


@each_variant
def test_three_modes_are_told_apart(classifier):
    assert held_out_accuracy(classifier, *three_modes(60), length=25) > 0.85


@each_variant
def test_shuffled_labels_give_chance(classifier):
    trials, labels = three_modes(96)
    rng = np.random.default_rng(1)
    shuffles = [np.concatenate(rng.permuted(labels.reshape(2, -1), axis=1)) for _ in range(6)]
    accuracy = np.mean([held_out_accuracy(classifier, trials, each, 25) for each in shuffles])
    assert accuracy == pytest.approx(1 / 3, abs=0.07)


@pytest.mark.parametrize(("start", "n_features"), [("arbitrary", 14), ("em", 28)])
def test_two_channels_give_the_chapters_numbers_of_features(start, n_features):
    classifier = KalmanAr(start=start)
    fitted, _ = fitted_on(classifier, *three_modes(12))
    assert classifier.details(fitted)["n_features"] == n_features


def test_each_channel_keeps_the_model_of_the_mode_that_changes_it():
    fitted, _ = fitted_on(KalmanAr(), *three_modes(30))
    first, second = KalmanAr().details(fitted)["modes"]
    assert 1 in first
    assert 2 in second


@each_variant
def test_a_trials_scores_owe_nothing_to_other_test_trials_or_their_order(classifier):
    fitted, _ = fitted_on(classifier, *three_modes(12))
    examples = examples_of(three_modes(70, seed=2)[0], 25)
    order = np.random.default_rng(0).permutation(len(examples.trial))
    together = classifier.scores(fitted, examples.take(order))[order.argsort()]
    last = examples.trial == 69
    np.testing.assert_allclose(classifier.scores(fitted, examples.take(last)), together[last])


def test_the_filters_scores_owe_nothing_to_later_windows():
    classifier = KalmanAr(estimate="filter")
    fitted, examples = fitted_on(classifier, *three_modes(12))
    early = examples.time < 1
    whole = classifier.scores(fitted, examples)
    np.testing.assert_allclose(classifier.scores(fitted, examples.take(early)), whole[early])


def test_units_and_offsets_change_no_score():
    trials, labels = three_modes(12)
    scores = [
        KalmanAr().scores(*fitted_on(KalmanAr(), x, labels)) for x in (trials, 1e-6 * trials + 1)
    ]
    np.testing.assert_allclose(*scores, atol=1e-3)


def test_a_flat_channel_is_ignored():
    trials, labels = three_modes(60)
    with_flat = np.concatenate([trials, np.full((60, 1, 200), 7.0)], axis=1)
    assert held_out_accuracy(KalmanAr(), with_flat, labels, 25) > 0.85


def test_a_long_recording_is_scored_in_segments_of_a_trials_length():
    trials, labels = three_modes(12)
    fitted, examples = fitted_on(KalmanAr(), trials, labels)
    recording = examples_of(np.hstack(list(trials))[None], 25)
    expected = KalmanAr().scores(fitted, examples)
    np.testing.assert_allclose(KalmanAr().scores(fitted, recording), expected)


def test_windows_shorter_than_the_order_are_refused():
    assert "at least 8 samples" in KalmanAr().problem(Layout(channels=("C3",), rate=9, n_times=7))


@given(seed=st.integers(0, 999), length=st.integers(1, 9), step=st.integers(1, 12))
def test_joining_puts_any_windows_back_in_their_place(seed, length, step):
    rng = np.random.default_rng(seed)
    trials = rng.normal(size=(3, 2, 40))
    examples = examples_of(trials, length, step)
    kept = rng.permutation(len(examples.trial))[: rng.integers(1, len(examples.trial))]
    examples = examples.take(kept)

    joined = join_windows(replace(examples, time=examples.time - 1.37), usual_length=40)
    assert sorted(np.concatenate([each.rows for each in joined])) == list(range(len(kept)))
    for each in joined:
        first = round(examples.time[each.rows[0]] * 100)
        covered = np.isin(np.arange(each.signal.shape[1]), each.samples)
        source = trials[examples.trial[each.rows[0]], :, first : first + len(covered)]
        np.testing.assert_array_equal(each.signal, np.where(covered, source, np.nan))


@pytest.mark.parametrize("start", ["arbitrary", "em"])
def test_the_model_keeps_the_size_of_the_drift_that_it_starts_from(start):
    fitted, _ = fitted_on(KalmanAr(start=start, drift=1e-6, iterations=2), *three_modes(6))
    variances = np.einsum("...ii->...i", fitted["drift"])
    assert 1e-7 < variances.min() <= variances.max() < 1e-5
