"""The support vector machine.

scikit-learn trains it. The support vectors are then kept as arrays, and scored here, so that a
saved model needs no pickle.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from mindgrid.arrays import Fitted, Floats, Ints, in_batches
from mindgrid.classifiers.classifier import Classifier, Examples
from mindgrid.features.scaling import standardisation
from mindgrid.study.parameters import parameter

BATCH_WINDOWS = 1000
"""Bounds the size of the kernel matrix while scoring."""


@dataclass(frozen=True, kw_only=True)
class Svm(Classifier):
    """A support vector machine on standardised features. With more than two tasks, each has its
    own machine against the rest.
    """

    name = "svm"
    citations = (
        "Cortes C, Vapnik V (1995). Support-vector networks. Machine Learning 20(3), 273–297.",
    )

    kernel: Literal["rbf", "linear"] = parameter("rbf", "`rbf` (Gaussian) or `linear`.")
    c: float = parameter(1.0, "The cost of a margin error: smaller is smoother.", gt=0, le=1e6)
    gamma: float | None = parameter(
        None, "γ of the kernel exp(−γ·‖x − y‖²). Left out: 1 / the number of features.", gt=0
    )

    def fit(self, examples: Examples, labels: Ints, seed: int) -> Fitted:
        from sklearn.svm import SVC

        centre, scale = standardisation(examples.values)
        values = (examples.values - centre) / scale
        gamma = self.gamma or 1 / len(centre)
        machine = SVC(kernel=self.kernel, C=self.c, gamma=gamma, class_weight="balanced")
        n_classes = labels.max() + 1
        duals, offsets = np.zeros((len(values), n_classes)), np.zeros(n_classes)
        # Two classes need only one machine, whose margin is then split between them.
        for label in range(n_classes) if n_classes > 2 else [1]:
            machine.fit(values, labels == label)
            duals[machine.support_, label] = machine.dual_coef_[0]
            offsets[label] = machine.intercept_[0]
        if n_classes == 2:
            duals, offsets = duals[:, 1:] * [-0.5, 0.5], offsets[1] * np.array([-0.5, 0.5])
        is_support_vector = duals.any(axis=1)
        return {
            "centre": centre,
            "scale": scale,
            "gamma": np.array(gamma),
            "vectors": values[is_support_vector],
            "duals": duals[is_support_vector],
            "offsets": offsets,
        }

    def scores(self, fitted: Fitted, examples: Examples) -> Floats:
        vectors = fitted["vectors"]

        def margins(values: Floats) -> Floats:
            kernel = values @ vectors.T
            if self.kernel == "rbf":
                squared_norms = np.vecdot(values, values)[:, None] + np.vecdot(vectors, vectors)
                kernel = np.exp(-fitted["gamma"] * (squared_norms - 2 * kernel))
            return kernel @ fitted["duals"] + fitted["offsets"]

        values = (examples.values - fitted["centre"]) / fitted["scale"]
        return in_batches(margins, values, BATCH_WINDOWS)

    def details(self, fitted: Fitted) -> dict[str, object]:
        return {"support_vectors": len(fitted["vectors"])}

    def describe(self) -> str:
        kernel = "Gaussian" if self.kernel == "rbf" else "linear"
        return f"a support vector machine with a {kernel} kernel (C = {self.c:g})"
