"""Logistic regression.

The objective, the solver and its tolerances are those of scikit-learn's `LogisticRegression`, and
the tests check the weights against it. That class is not called, because a study makes thousands of
fits on a few dozen trials, and there it spends two thirds of its time on checking its arguments.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from mindgrid.arrays import Fitted, Floats, Ints
from mindgrid.classifiers.classifier import Examples, Linear
from mindgrid.features.scaling import standardisation
from mindgrid.study.parameters import parameter

SOLVER_OPTIONS = {"maxiter": 2000, "maxls": 50, "gtol": 1e-4, "ftol": 64 * np.finfo(float).eps}


def logistic_regression(values: Floats, labels: Ints, c: float) -> tuple[Floats, Floats]:
    """Return weights (n_features, n_classes) and offsets (n_classes,) that score x·W + b.

    They minimise ½‖W‖² + c·Σ cross-entropy, with every class weighing the same. The softmax of
    the scores is the probability of each class. With two classes, the penalty is on the
    difference of the two columns of W.
    """
    from scipy.optimize import minimize

    values = np.asarray(values, dtype=np.float64)
    n_windows, n_features = values.shape
    _, classes, counts = np.unique(labels, return_inverse=True, return_counts=True)
    # These sum to 1, so that the solver's tolerance does not depend on the number of windows.
    window_weights = 1 / (len(counts) * counts[classes, None])
    penalty = 1 / (c * n_windows)
    is_binary = len(counts) == 2
    targets = classes[:, None] if is_binary else np.eye(len(counts))[classes]

    def loss_and_gradient(flat: Floats) -> tuple[float, Floats]:
        parameters = flat.reshape(n_features + 1, -1)
        weights, offsets = parameters[:-1], parameters[-1]
        scores = values @ weights + offsets
        if is_binary:  # The first class has the score 0.
            log_total = np.logaddexp(0, scores)
        else:
            log_total = np.logaddexp.reduce(scores, axis=1, keepdims=True)
        cross_entropy = np.vdot(window_weights, log_total - (targets * scores).sum(1)[:, None])
        errors = window_weights * (np.exp(scores - log_total) - targets)
        gradient = np.vstack([values.T @ errors + penalty * weights, errors.sum(axis=0)])
        return float(cross_entropy + penalty / 2 * np.vdot(weights, weights)), gradient.ravel()

    start = np.zeros((n_features + 1) * targets.shape[1])
    result = minimize(loss_and_gradient, start, method="L-BFGS-B", jac=True, options=SOLVER_OPTIONS)
    if not result.success:
        warnings.warn("Logistic regression did not converge. Lower `c`.", stacklevel=2)
    parameters = result.x.reshape(n_features + 1, -1)
    if is_binary:
        parameters = parameters * np.array([-0.5, 0.5])
    return parameters[:-1], parameters[-1]


@dataclass(frozen=True, kw_only=True)
class Logistic(Linear):
    """Logistic regression on standardised features, with an L2 penalty."""

    name = "logistic"

    c: float = parameter(1.0, "The inverse of the penalty: smaller is smoother.", gt=0, le=1e6)

    def fit(self, examples: Examples, labels: Ints, seed: int) -> Fitted:
        centre, scale = standardisation(examples.values)
        weights, offsets = logistic_regression((examples.values - centre) / scale, labels, self.c)
        weights = weights / scale[:, None]
        return {"weights": weights, "offsets": offsets - centre @ weights}

    def describe(self) -> str:
        return f"logistic regression with an L2 penalty (C = {self.c:g})"
