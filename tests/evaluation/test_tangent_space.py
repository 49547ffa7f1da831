"""Logistic regression and its tangent space, against scikit-learn and pyRiemann."""

import numpy as np
import pytest
from scipy.special import softmax
from sklearn.linear_model import LogisticRegression

from mindgrid.classifiers.logistic import logistic_regression
from mindgrid.classifiers.tangent_space import log_euclidean_mean, tangent_vectors


@pytest.mark.filterwarnings("ignore::FutureWarning")  # From 1.10, scikit-learn deprecates `C`.
@pytest.mark.parametrize("c", [0.01, 3.0])
@pytest.mark.parametrize(("n_classes", "n_features"), [(2, 5), (2, 300), (4, 20)])
def test_probabilities_equal_those_of_scikit_learn_on_unequal_classes(n_classes, n_features, c):
    random = np.random.default_rng(0)
    labels = np.repeat(np.arange(n_classes), 10 + 15 * np.arange(n_classes))
    values = random.normal(size=(len(labels), n_features)) + 0.3 * labels[:, None]
    weights, offsets = logistic_regression(values, labels, c)
    oracle = LogisticRegression(C=c, class_weight="balanced", max_iter=2000).fit(values, labels)
    found = softmax(values @ weights + offsets, axis=1)
    np.testing.assert_allclose(found, oracle.predict_proba(values), atol=1e-8)


def test_the_mean_and_the_tangent_vectors_equal_those_of_pyriemann():
    from pyriemann.geometry.mean import mean_logeuclid
    from pyriemann.geometry.tangentspace import tangent_space

    signals = np.random.default_rng(0).normal(size=(12, 5, 20))
    matrices = signals @ signals.mT
    mean = log_euclidean_mean(matrices)
    np.testing.assert_allclose(mean, mean_logeuclid(matrices), atol=1e-10)
    expected = tangent_space(matrices, mean, metric="riemann")
    np.testing.assert_allclose(tangent_vectors(matrices, mean), expected, atol=1e-10)
