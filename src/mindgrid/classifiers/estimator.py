"""The classifier `estimator`, which wraps any scikit-learn classifier that the config names."""

import inspect
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from mindgrid.arrays import Fitted, Floats, Ints
from mindgrid.classifiers.classifier import Classifier, Examples
from mindgrid.errors import MindgridError
from mindgrid.features.feature import Feature, Layout
from mindgrid.features.lagged_covariance import as_matrices
from mindgrid.study.own_code import OwnCode
from mindgrid.study.parameters import parameter

LEAST_PROBABILITY = 1e-6
"""A decision tree gives probabilities of 0, whose logarithm would overrule all other windows."""


@dataclass(frozen=True, kw_only=True)
class Estimator(OwnCode, Classifier):
    """Any scikit-learn classifier or pipeline: a class, an instance, or a function that returns
    one. Each `random_state` that is None gets the run's seed.

    A fitted estimator could be saved only with pickle, which can run code when it is loaded. So
    `fit` only stores the training part and the seed, and `scores` trains the estimator on them.
    """

    name = "estimator"

    takes: Literal["vectors", "windows", "matrices"] = parameter(
        "vectors",
        "What it is given: feature `vectors`; `windows` from the feature `raw`, as MNE's "
        "estimators expect; or `matrices` from `lagged_covariance`, as pyRiemann's do.",
    )

    def accepts(self, feature: Feature) -> bool:
        if self.takes == "vectors":
            return super().accepts(feature)
        return feature.kind == ("signal" if self.takes == "windows" else "covariance")

    def problem(self, layout: Layout) -> str | None:
        return self.missing()

    def fit(self, examples: Examples, labels: Ints, seed: int) -> Fitted:
        return {"values": examples.values, "labels": labels, "seed": np.array(seed)}

    def scores(self, fitted: Fitted, examples: Examples) -> Floats:
        n_classes = int(fitted["labels"].max()) + 1
        with self.running():
            estimator = self._build_estimator(int(fitted["seed"]))
            estimator.fit(
                self._as_input(fitted["values"], examples.layout), fitted["labels"].copy()
            )
            scores = _scores(estimator, self._as_input(examples.values, examples.layout), n_classes)
        if scores.shape != (len(examples.values), n_classes):
            raise MindgridError(
                f"{self.path} gave scores of shape {scores.shape} for {len(examples.values)} "
                f"windows and {n_classes} tasks. It must give one score for each task."
            )
        return scores

    def describe(self) -> str:
        return f"the estimator {self.path}"

    def _build_estimator(self, seed: int) -> Any:
        from sklearn.base import clone, is_regressor

        target = self.target()
        if inspect.isclass(target) or (callable(target) and not hasattr(target, "fit")):
            estimator = target(**self.parameters)
        else:
            estimator = clone(target, safe=False)
            if self.parameters:
                estimator.set_params(**self.parameters)
        has_methods = hasattr(estimator, "fit") and hasattr(estimator, "predict")
        # scikit-learn can be asked only about objects that have its tags.
        is_for_regression = hasattr(estimator, "__sklearn_tags__") and is_regressor(estimator)
        if not has_methods or is_for_regression:
            raise MindgridError(
                f"{self.path} is no classifier. Name one with `fit` and `predict`, such as "
                "sklearn.ensemble.RandomForestClassifier, or a function that returns one."
            )
        settings = estimator.get_params() if hasattr(estimator, "get_params") else {}
        for key, value in settings.items():
            if value is None and key.rpartition("__")[2] == "random_state":
                estimator.set_params(**{key: seed})
        return estimator

    def _as_input(self, values: Floats, layout: Layout) -> Floats:
        if self.takes == "matrices":
            return as_matrices(values)
        shape = (len(layout.channels), layout.n_times) if self.takes == "windows" else (-1,)
        return np.array(values, order="C").reshape(len(values), *shape)


def _scores(estimator: Any, values: Floats, n_classes: int) -> Floats:
    """Return (n_windows, n_classes), from the most informative method that the estimator has."""
    if hasattr(estimator, "decision_function"):
        scores = np.asarray(estimator.decision_function(values), dtype=np.float64)
        return np.column_stack([-scores / 2, scores / 2]) if scores.ndim == 1 else scores
    if hasattr(estimator, "predict_proba"):
        probabilities = np.asarray(estimator.predict_proba(values), dtype=np.float64)
        return np.log(np.maximum(probabilities, LEAST_PROBABILITY))
    return np.eye(n_classes)[estimator.predict(values)]
