"""The classifiers of evoked responses, against pyRiemann, scikit-learn and plain formulas."""

import numpy as np
import pytest
from pyriemann.estimation import ERPCovariances, XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from scipy.signal import correlate
from sklearn.covariance import oas
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline

from mindgrid.classifiers.classifier import Examples
from mindgrid.classifiers.erp_covariance import ErpCovariance, Xdawn, oas_covariances
from mindgrid.classifiers.toeplitz_lda import ToeplitzLda, block_toeplitz
from mindgrid.features.binned_amplitudes import BinnedAmplitudes
from mindgrid.features.feature import Layout

LAYOUT = Layout(channels=("Fz", "Cz", "Pz", "Oz"), rate=50.0, n_times=40)
MIXING = np.random.default_rng(0).normal(size=(4, 4)) + 2 * np.eye(4)
RESPONSE = np.outer([0.2, 0.6, 1, 0.3], np.exp(-0.5 * ((np.arange(40) - 18) / 3) ** 2))
ADVISED = [Xdawn(clip=2.5, c=0.1), ErpCovariance(), ToeplitzLda()]


def oddball(n_epochs, seed, amplitude=1.5):
    """Return epochs of white noise, of which every fifth has a response, and their labels."""
    labels = (np.arange(n_epochs) % 5 == 0).astype(int)
    noise = MIXING @ np.random.default_rng(seed).normal(size=(n_epochs, 4, 40))
    return noise + amplitude * labels[:, None, None] * RESPONSE, labels


def leads(classifier, train, labels, test):
    """Return the target's score less the nontarget's."""

    def as_examples(epochs):
        rows = np.arange(len(epochs))
        values = epochs.reshape(len(epochs), -1)
        return Examples(values=values, layout=LAYOUT, trial=rows, time=0.0 * rows, group=rows)

    scores = classifier.scores(classifier.fit(as_examples(train), labels, 0), as_examples(test))
    return scores[:, 1] - scores[:, 0]


def test_bins_are_the_means_of_consecutive_samples():
    epochs, feature = oddball(3, 0)[0], BinnedAmplitudes(width=0.06)
    values = feature.compute(epochs, LAYOUT)
    assert values.shape == (3, 4 * 13)
    column = feature.columns(LAYOUT).index("Pz_bin2")
    assert values[:, column] == pytest.approx(epochs[:, 2, 3:6].mean(axis=1))


def test_covariances_are_scikit_learns_oas():
    epochs = oddball(5, 0)[0]
    assert oas_covariances(epochs) == pytest.approx(np.array([oas(each.T)[0] for each in epochs]))


@pytest.mark.parametrize(
    ("ours", "covariances"),
    [
        (Xdawn(), XdawnCovariances(2, estimator="oas")),
        (ErpCovariance(components=2), ERPCovariances(svd=2, estimator="oas")),
    ],
)
def test_scores_are_those_of_pyriemanns_pipeline(ours, covariances):
    (train, labels), (test, _) = oddball(150, 1), oddball(50, 2)
    tangent_space = TangentSpace(metric={"mean": "logeuclid", "map": "riemann"})
    theirs = make_pipeline(covariances, tangent_space, LogisticRegression(class_weight="balanced"))
    expected = theirs.fit(train, labels).decision_function(test)
    assert leads(ours, train, labels, test) == pytest.approx(expected, abs=0.01)


def test_the_block_toeplitz_covariance_holds_the_cross_correlations():
    epochs = oddball(6, 0)[0][:, :2, :7]
    flat = epochs.reshape(6, -1)
    blocks = block_toeplitz(flat.T @ flat / 6, 2).reshape(2, 7, 2, 7)
    expected = np.mean([correlate(epoch[1], epoch[0]) for epoch in epochs], axis=0) / 7
    for first, second in np.ndindex(7, 7):
        assert blocks[0, first, 1, second] == pytest.approx(expected[6 + second - first])


def test_with_many_epochs_toeplitz_lda_is_plain_lda():
    (train, labels), (test, _) = oddball(6000, 1), oddball(200, 2)

    def bins(epochs):
        return epochs.reshape(len(epochs), 40, 4).mean(axis=2)

    lda = LinearDiscriminantAnalysis(priors=[0.5, 0.5]).fit(bins(train), labels)
    ours = leads(ToeplitzLda(width=0.08, robust=False), train, labels, test)
    expected = lda.decision_function(bins(test))
    # Plain LDA estimates 820 covariances, and keeps some sampling error even with 6000 epochs.
    assert np.sqrt(np.mean((ours - expected) ** 2)) < 0.15 * expected.std()


def test_with_few_epochs_toeplitz_lda_is_near_the_best_possible_detector():
    (train, labels), (test, truth) = oddball(200, 1), oddball(1000, 2)
    matched_filter = np.linalg.solve(MIXING @ MIXING.T, RESPONSE)
    best = roc_auc_score(truth, np.sum(test * matched_filter, axis=(1, 2)))
    assert best - 0.05 < roc_auc_score(truth, leads(ToeplitzLda(), train, labels, test)) < 1


@pytest.mark.parametrize("classifier", ADVISED, ids=lambda each: each.name)
def test_an_average_reference_and_an_artefact_do_no_harm(classifier):
    (train, labels), (test, truth) = oddball(200, 1, amplitude=6), oddball(200, 2, amplitude=6)
    train[3, 0, 10:20] += 30
    train, test = (each - each.mean(axis=1, keepdims=True) for each in (train, test))
    assert roc_auc_score(truth, leads(classifier, train, labels, test)) > 0.85
