"""Learning across sessions and people, on made-up covariance matrices."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import fractional_matrix_power, logm
from sklearn.linear_model import Ridge

from mindgrid.classifiers.classifier import Examples
from mindgrid.classifiers.ensemble import Ensemble
from mindgrid.classifiers.tangent_space import TangentSpace
from mindgrid.classifiers.transfer import alignment, people
from mindgrid.classifiers.transfer.classifier import Transfer, source_gains
from mindgrid.classifiers.transfer.logarithm import log_of_shrunk
from mindgrid.classifiers.transfer.ridge import Regression
from mindgrid.classifiers.tuned import Tuned
from mindgrid.features.feature import Layout
from mindgrid.features.lagged_covariance import as_matrices

LAYOUT = Layout(channels=("C3", "Cz", "C4"), rate=20.0, n_times=40)


def recorded(sessions, *, effect=0.25, shift=0.0, seed=0, n_classes=2):
    """Return examples and labels. `sessions` has a (person, n_trials) for each session.

    Task k damps channel 2k mod 3. Each person has their own gains, and the subject's last session
    raises C3 by `shift`.
    """
    random, rows = np.random.default_rng(seed), []
    last = max(number for number, (person, _) in enumerate(sessions) if person == 0)
    for number, (person, n_trials) in enumerate(sessions):
        gains = np.exp(np.random.default_rng(person).normal(0, 0.5, 3))
        gains[0] *= 1 + shift * (number == last)
        for label in random.permutation(np.arange(n_trials) % n_classes):
            damped = gains * (1 - effect * (np.arange(3) == 2 * label % 3))
            signal = damped[:, None] * random.normal(size=(3, LAYOUT.n_times))
            rows.append((np.cov(signal)[np.triu_indices(3)], label, person, number))
    values, labels, person, session = map(np.array, zip(*rows, strict=True))
    trial = np.arange(len(labels))
    about = {"trial": trial, "group": trial, "moment": trial, "person": person, "session": session}
    return Examples(values=values, layout=LAYOUT, time=0.0 * trial, **about), labels


def accuracy(classifier, examples, labels, tested):
    fitted = classifier.fit(examples.take(~tested), labels[~tested], 0)
    return np.mean(classifier.scores(fitted, examples.take(tested)).argmax(1) == labels[tested])


def test_the_vectors_are_logarithms_of_matrices_whitened_by_the_symmetric_root():
    values = recorded([(0, 5)])[0].values
    (reference,) = references = alignment.reference_of(values[:, None])
    floors, whiteners = alignment.whiteners_of(references)
    noise = 0.05 * np.median(np.diag(reference)) * np.eye(3)
    root = fractional_matrix_power(reference + noise, -0.5)
    centred = root @ (as_matrices(values)[0] + noise) @ root
    expected = logm(0.95 * centred + 0.05 * np.trace(centred) / 3 * np.eye(3))
    vector = alignment.tangent_vectors(values[:, None], floors, whiteners)[0]
    np.testing.assert_allclose(vector[[0, 3, 5]], np.diag(expected))
    assert np.linalg.norm(vector) == pytest.approx(np.linalg.norm(expected))


def test_swapping_the_hemispheres_flips_the_folded_differences_and_nothing_else():
    matrix = np.cov(np.random.default_rng(0).normal(size=(3, 9)))
    both = np.array([m[np.triu_indices(3)] for m in (matrix, matrix[::-1, ::-1])])
    images = alignment.mirror_columns(LAYOUT.channels, 3, 1)
    plain, swapped = alignment.sums_and_differences(both, images)
    np.testing.assert_allclose(swapped, plain * [1, 1, 1, 1, -1, -1])
    np.testing.assert_allclose(
        alignment.sums_and_differences(alignment.sums_and_differences(both, images), images), both
    )


@pytest.mark.parametrize("n_features", [4, 60])
def test_the_regression_is_scikit_learns_ridge_with_a_free_intercept_for_each_session(n_features):
    random = np.random.default_rng(0)
    x, t, session = (
        random.normal(size=(30, n_features)),
        random.normal(size=(30, 2)),
        np.r_[:30] % 3,
    )
    weights, relevance = random.uniform(0.5, 2, 30), random.uniform(0.5, 2, n_features)
    free = np.hstack([x * np.sqrt(relevance), 1e4 * np.eye(3)[session]])
    ridge = Ridge(2.0, fit_intercept=False, solver="svd").fit(free, t, weights)
    found = Regression(x, t, session, weights, 2.0).solve(relevance)
    np.testing.assert_allclose(found, (ridge.coef_[:, :-3] * np.sqrt(relevance)).T, atol=1e-6)


@pytest.mark.parametrize("n_trials", [30, 200])
def test_relevance_goes_to_the_group_of_features_that_holds_the_signal(n_trials):
    x, group = np.random.default_rng(0).normal(size=(n_trials, 40)) / 6, np.r_[:40] // 10
    targets = 2 * x[:, 10:20].sum(axis=1, keepdims=True)
    regression = Regression(x, targets, np.zeros(n_trials, int), np.ones(n_trials), 1.0)
    relevance = regression.relevances(np.ones(40), [group])
    assert relevance[10] > 2 * relevance[group != 1].max()


@pytest.mark.parametrize("n_classes", [2, 3])
def test_other_people_help_somebody_with_few_trials(n_classes):
    gains = []
    for seed in range(5):
        design = [(0, 2 * n_classes), (0, 120), *((person, 42) for person in range(1, 6))]
        examples, labels = recorded(design, effect=0.15, seed=seed, n_classes=n_classes)
        own, tested = examples.person == 0, examples.session == 1
        alone = accuracy(Transfer(), examples.take(own), labels[own], tested[own])
        gains.append(accuracy(Transfer(), examples, labels, tested) - alone)
    assert np.mean(gains) > 0.04


@pytest.mark.parametrize(("sign", "low", "high"), [(1, 0.8, 1.5), (0, 0, 0.4), (-1, 0, 0.1)])
def test_other_people_get_a_say_only_as_far_as_they_predict_the_person(sign, low, high):
    random, labels = np.random.default_rng(0), np.arange(200) % 2
    targets, (true, unrelated) = 2 * np.eye(2)[labels] - 1, np.eye(400)[:2]
    values = random.normal(size=(200, 400)) / 20 + 0.05 * targets[:, :1] * true
    regression = Regression(values, targets, 0 * labels, np.ones(200), 3.0)
    person = SimpleNamespace(regression=regression, labels=labels, group=np.arange(200))
    shared = np.outer(sign * true if sign else unrelated, [10, -10])
    assert low < source_gains(person, shared, np.ones(400))[0][0] < high


def test_adapting_follows_a_new_day_and_a_new_person():
    examples, labels = recorded([(0, 60), (0, 100), (1, 60), (2, 60)], shift=1.0)
    for tested in (examples.session == 1, examples.person == 0):
        assert accuracy(Transfer(), examples, labels, tested) > 0.75
        assert accuracy(Transfer(adapt=False), examples, labels, tested) < 0.72


@pytest.mark.parametrize(
    "classifier",
    [Transfer(), Tuned(of=(Transfer(),)), Ensemble(of=(Transfer(), Transfer(others=0)))],
    ids=lambda each: each.name,
)
def test_a_stream_scores_as_a_batch_in_any_order_and_no_score_sees_the_future(classifier):
    examples, labels = recorded([(0, 20), (0, 12), (1, 20)], shift=1.0)
    train, test = examples.session != 1, examples.take(examples.session == 1)
    fitted = classifier.fit(examples.take(train), labels[train], 0)
    batch, memory, sizes = classifier.scores(fitted, test), {}, set()
    for row in range(12):
        window = replace(test.take([row]), session=None, moment=None, person=None)
        np.testing.assert_allclose(classifier.scores_after(memory, fitted, window), batch[[row]])
        sizes.add(sum(array.size for array in memory.values()))
    assert len(sizes) == 1
    assert not np.allclose(classifier.scores(fitted, test.take([11])), batch[11])
    order = np.argsort(labels[~train])
    np.testing.assert_allclose(classifier.scores(fitted, test.take(order)), batch[order])


def test_overlapping_windows_move_the_mean_no_faster_than_windows_end_to_end():
    examples, labels = recorded([(0, 20), (0, 1)], shift=1.0)
    fitted = Transfer().fit(examples.take(np.r_[:20]), labels[:20], 0)

    def after_20_seconds(step):
        time = np.arange(0, 20.01, step)
        stream = replace(examples.take(np.full(len(time), 20)), time=time, moment=None)
        return Transfer().scores(fitted, stream)[-1]

    np.testing.assert_allclose(after_20_seconds(0.125), after_20_seconds(2), rtol=0.05)


def test_tasks_that_were_recorded_apart_are_learnt_and_not_adapted_away():
    examples, labels = recorded([(0, 80)])
    examples = replace(examples, session=labels, moment=np.full(80, -1))
    assert accuracy(Transfer(), examples, labels, examples.trial >= 40) > 0.8
    assert not Transfer().details(Transfer().fit(examples, labels, 0))["adapts"]


def test_balanced_sessions_do_not_give_away_which_task_is_left_to_test():
    # Each session is balanced, so its one test trial is of the task that it trains on less.
    right = []
    for seed in range(60):
        examples, labels = recorded([(0, 4)] * 12, effect=0, seed=seed)
        right.append(accuracy(Transfer(), examples, labels, examples.trial % 4 == 3))
    assert np.mean(right) == pytest.approx(0.5, abs=0.045)


def test_what_is_remembered_of_other_people_changes_no_result():
    examples, labels = recorded([(0, 20), (1, 20), (2, 20)])
    flipped = np.where(examples.person == 2, 1 - labels, labels)
    Transfer().fit(examples, labels, 0)
    warm = [Transfer().fit(examples.take(np.r_[n:60]), flipped[n:], 0) for n in (0, 4)][1]
    people._last_learnt.clear()
    np.testing.assert_equal(warm, Transfer().fit(examples.take(np.r_[4:60]), flipped[4:], 0))


def test_a_member_that_asks_for_nobody_else_learns_from_the_subject_alone():
    examples, labels = recorded([(0, 20), (1, 20)])
    alone = TangentSpace().fit(examples.take(np.r_[:20]), labels[:20], 0)
    fitted = Ensemble(of=(TangentSpace(), Transfer())).fit(examples, labels, 0)
    np.testing.assert_array_equal(fitted["0_weights"], alone["weights"])
    assert fitted["1_n_others"] == 1


@pytest.mark.parametrize("n_channels", [9, 32, 64])
def test_the_logarithm_is_pyriemanns_at_any_rank_and_scale(n_channels):
    from pyriemann.geometry.base import logm

    rng = np.random.default_rng(0)
    matrices = [np.eye(n_channels), np.diag(np.arange(n_channels, dtype=float))]
    for rank, scale in [(1, 1e-3), (5, 1e4), (4 * n_channels, 1)]:
        signals = rng.normal(0, scale, (n_channels, rank))
        matrices.append(signals @ signals.T)
    shrunk = [0.95 * m + 0.05 * np.trace(m) / n_channels * np.eye(n_channels) for m in matrices]
    ours = log_of_shrunk(np.array(matrices), 0.05)
    np.testing.assert_allclose(ours, logm(np.array(shrunk)), rtol=0, atol=1e-10)
