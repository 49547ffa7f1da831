import dataclasses
import inspect
import pickle

import numpy as np
import pytest
from processes import as_examples, gaussian_classes, scalar_process
from sklearn.base import clone, is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.utils.estimator_checks import check_estimator

from mindgrid import estimators
from mindgrid.autoregressive.burg import burg
from mindgrid.classifiers.lda import Lda
from mindgrid.errors import MindgridError
from mindgrid.estimators.base import SignalClassifier

CHANNELS = ["C3", "C4"]


def two_rhythms(seed):
    """Return windows whose rhythm is slow or fast, and their labels."""
    slow = scalar_process(30, 2, 100, [1.7, -0.8], seed)
    fast = scalar_process(30, 2, 100, [0.2, -0.5], seed + 1)
    return np.concatenate([slow, fast]), np.repeat(["slow", "fast"], 30)


def pipeline_around(name):
    """Return a pipeline whose step `tested` is the named estimator."""
    kind = getattr(estimators, name)
    if not is_classifier(kind()):
        tested = kind(sampling_rate=250, channel_names=CHANNELS)
        return Pipeline([("tested", tested), ("classifier", estimators.Qda(shrinkage=0.5))])
    if issubclass(kind, SignalClassifier):
        return Pipeline([("tested", kind(sampling_rate=250, channel_names=CHANNELS))])
    takes_vectors = kind.method().accepts(estimators.Burg.method())
    feature = estimators.Burg(order=2) if takes_vectors else estimators.LaggedCovariance(delay=1)
    return Pipeline([("feature", feature), ("tested", kind())])


@pytest.mark.parametrize("name", estimators.__all__)
def test_every_estimator_learns_in_a_cloned_searched_and_pickled_pipeline(name):
    pipeline = clone(pipeline_around(name))
    key = "tested__random_state" if is_classifier(pipeline["tested"]) else "tested__sampling_rate"
    search = GridSearchCV(pipeline, {key: [200, 250]}, cv=2, error_score="raise")
    search.fit(*two_rhythms(0))
    assert search.best_estimator_.get_params()[key] == search.best_params_[key]

    windows, labels = two_rhythms(2)
    restored = pickle.loads(pickle.dumps(search.best_estimator_))
    assert restored.score(windows, labels) > 0.85
    assert np.array_equal(
        restored.decision_function(windows) > 0, restored.predict(windows) == "slow"
    )
    with pytest.raises(NotFittedError):
        clone(restored).predict(windows)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_a_classifier_passes_the_checks_of_scikit_learn():
    assert len(check_estimator(estimators.Lda())) > 30


def test_estimators_give_what_the_functions_give():
    windows, _ = two_rhythms(0)
    transformer = estimators.Burg(order=np.int64(3), channel_names=CHANNELS).fit(windows)
    assert np.array_equal(transformer.transform(windows), burg(windows, 3).reshape(60, 6))
    assert list(transformer.get_feature_names_out()[2:4]) == ["C3_a3", "C4_a1"]

    values, labels = gaussian_classes((20, 30, 25), 4)
    examples = as_examples(values)
    expected = Lda().scores(Lda().fit(examples, labels, 0), examples)
    assert np.array_equal(estimators.Lda().fit(values, labels).decision_function(values), expected)


def test_a_search_reaches_the_parameters_of_a_nested_feature():
    transform = estimators.KarhunenLoeve(of=estimators.Burg(), threshold=1e-9)
    pipeline = Pipeline([("kl", transform), ("lda", estimators.Lda())])
    search = GridSearchCV(pipeline, {"kl__of__order": [3]}, cv=2).fit(*two_rhythms(0))
    names = search.best_estimator_["kl"].get_feature_names_out()
    assert list(names) == [f"karhunen_loeve_{n}" for n in range(1, 7)]


def test_the_seed_and_the_groups_reach_the_network():
    values, labels = gaussian_classes((20, 20), 3)

    def weights(seed, groups=None):
        network = estimators.SigmoidNet(epochs=3, random_state=seed)
        return network.fit(values, labels, groups).fitted_["hidden"]

    assert np.array_equal(weights(1), weights(1))
    assert not np.array_equal(weights(1), weights(2))
    assert not np.array_equal(weights(1), weights(1, np.repeat(list("abcd"), 10)))


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("Burg", {"order": 0}, "`order` cannot be 0"),
        ("Burg", {"order": [2, 3]}, r"`order` cannot be \[2, 3\]"),
        ("Burg", {"order": 200}, "order 200 needs windows of at least 202 samples"),
        ("Burg", {"channel_names": ["C3"]}, "1 names for 2 channels"),
        ("BandPower", {}, "needs `sampling_rate`"),
        ("BandPower", {"sampling_rate": 30}, "a band reaches 20 Hz"),
        ("BandPower", {"sampling_rate": -1}, "must be positive"),
        ("KarhunenLoeve", {"of": "burg"}, "takes one of mindgrid.estimators, not 'burg'"),
    ],
)
def test_a_parameter_that_cannot_work_is_named(name, parameters, message):
    with pytest.raises(MindgridError, match=message):
        getattr(estimators, name)(**parameters).fit(two_rhythms(0)[0])


def test_windows_of_the_wrong_shape_are_refused():
    windows, _ = two_rhythms(0)
    with pytest.raises(MindgridError, match=r"\(n_windows, n_channels, n_times\), not \(60, 100\)"):
        estimators.Burg().fit(windows[:, 0])
    with pytest.raises(MindgridError, match=r"\(2, 100\), and these are \(2, 50\)"):
        estimators.Burg().fit(windows).transform(windows[..., :50])


def test_unknown_names_are_refused():
    with pytest.raises(TypeError, match="ordr"):
        estimators.Burg(ordr=6)


@pytest.mark.parametrize("name", estimators.__all__)
def test_an_estimator_has_the_parameters_and_defaults_of_the_config(name):
    estimator = getattr(estimators, name)
    only_here = {"sampling_rate", "channel_names", "n_matrices", "random_state"}
    parameters = estimator().get_params(deep=False)
    expected = {field.name: field.default for field in dataclasses.fields(estimator.method)}
    assert {key: parameters[key] for key in parameters.keys() - only_here} == expected
    assert inspect.getsource(estimator).startswith(f"class {name}(")
    assert [key for key in parameters if f"\n    {key} : " not in estimator.__doc__] == []
