"""Classifiers that fit a quasi-AR or linear AR model to each task, and apply the Bayes rule."""

from dataclasses import dataclass

import numpy as np

from mindgrid.arrays import Fitted, Floats, Ints
from mindgrid.autoregressive.fuzzy_ar import Rules, fit_linear, fit_quasi, squared_errors
from mindgrid.classifiers.classifier import Examples
from mindgrid.classifiers.signals import OnSignals, order_problem, signals_of
from mindgrid.errors import MindgridError, suggest
from mindgrid.features.feature import Layout
from mindgrid.features.scaling import centre_and_scale
from mindgrid.io.channels import canonical
from mindgrid.study.papers import QUASI_AR_2008
from mindgrid.study.parameters import parameter

# A flat channel is predicted without error, and ln 0 would decide every window.
SMALLEST_VARIANCE = 1e-12
MOST_WEIGHTS = 2000
"""The recursion keeps a matrix of this size squared, so larger models are far too slow."""


@dataclass(frozen=True, kw_only=True)
class LinearAr(OnSignals):
    """Fits an autoregressive model to each task and channel, and gives a window to the task under
    whose models it is most probable. It takes the feature `raw`.
    """

    name = "linear_ar"
    citations = (QUASI_AR_2008,)

    order: int = parameter(10, "Order of the autoregressive model.", ge=1)
    channels: tuple[str, ...] | None = parameter(
        None, "Which of the study's channels decide. Left out: all.", text=True, min_length=1
    )

    def problem(self, layout: Layout) -> str | None:
        for name in self.channels or ():
            if _channel_index(name, layout) is None:
                hint = suggest(name, layout.channels)
                return f"'{name}' is not among the study's `channels`. {hint}"
        return order_problem(self.order, layout)

    def fit(self, examples: Examples, labels: Ints, seed: int) -> Fitted:
        windows = self._windows(examples)
        centre, scale = centre_and_scale(windows)
        counts = np.bincount(labels)
        weights, variances = [], []
        for signals in ((windows - centre) / scale).swapaxes(0, 1):
            for label in range(len(counts)):
                of_task = signals[labels == label]
                weights.append(self._estimate(of_task))
                errors = squared_errors(of_task, weights[-1][None], self._rules())
                variances.append(errors.mean() / (of_task.shape[1] - self.order))
        shape = (len(centre), len(counts))
        return {
            "centre": centre,
            "scale": scale,
            "weights": np.reshape(weights, (*shape, -1, self.order)),
            "variances": np.maximum(np.reshape(variances, shape), SMALLEST_VARIANCE),
            "priors": counts / counts.sum(),
        }

    def scores(self, fitted: Fitted, examples: Examples) -> Floats:
        """Return ln prior − Σ_channels [(N − m)/2·ln ρ + Σ_t e[t]²/(2ρ)] (equation 16)."""
        windows = (self._windows(examples) - fitted["centre"]) / fitted["scale"]
        n_errors = windows.shape[2] - self.order
        scores = np.tile(np.log(fitted["priors"]), (len(windows), 1))
        for channel, variances in enumerate(fitted["variances"]):
            errors = squared_errors(windows[:, channel], fitted["weights"][channel], self._rules())
            scores -= (n_errors * np.log(variances) + errors / variances) / 2
        return scores

    def describe(self) -> str:
        return (
            f"the Bayes rule over autoregressive models of order {self.order}{self._of_channels()}"
        )

    def _rules(self) -> Rules | None:
        return None

    def _estimate(self, signals: Floats) -> Floats:
        return fit_linear(signals, self.order)[None]

    def _windows(self, examples: Examples) -> Floats:
        """Return the windows of the channels that decide."""
        problem = self.problem(examples.layout)
        if problem:
            raise MindgridError(problem)
        if self.channels is None:
            return signals_of(examples)
        indices = dict.fromkeys(_channel_index(name, examples.layout) for name in self.channels)
        return signals_of(examples)[:, np.array(list(indices))]

    def _of_channels(self) -> str:
        return f" of {', '.join(self.channels)}" if self.channels else ""


@dataclass(frozen=True, kw_only=True)
class QuasiAr(LinearAr):
    """As `linear_ar`, with coefficients that fuzzy rules vary with the last samples. Put it beside
    `linear_ar` to see whether the nonlinearity helps.
    """

    name = "quasi_ar"

    inputs: int = parameter(2, "How many of the last samples the rules look at.", ge=1)
    sets: int = parameter(3, "Triangular fuzzy sets for each of those samples.", ge=2)
    reach: float = parameter(
        2.0, "Where the outer sets peak, in standard deviations of the training signal.", gt=0
    )
    initial_covariance: float = parameter(
        0.1, "P(0) of the recursion. Smaller keeps the model nearer the linear one.", gt=0, le=1e6
    )

    def __post_init__(self) -> None:
        if self.inputs > self.order:
            raise MindgridError(
                f"`inputs` ({self.inputs}) cannot exceed `order` ({self.order}). Lower `inputs`."
            )
        if (1 + self.sets**self.inputs) * self.order > MOST_WEIGHTS:
            raise MindgridError(
                f"{self.sets} sets on {self.inputs} inputs at order {self.order} make more than "
                f"{MOST_WEIGHTS} weights in each model. Lower `sets` or `inputs`."
            )

    def describe(self) -> str:
        return (
            f"the Bayes rule over quasi-AR models of order {self.order}{self._of_channels()}, "
            f"with {self.sets**self.inputs} fuzzy rules"
        )

    def _rules(self) -> Rules:
        return Rules(self.inputs, self.sets, self.reach)

    def _estimate(self, signals: Floats) -> Floats:
        return fit_quasi(signals, self.order, self._rules(), self.initial_covariance)


def _channel_index(name: str, layout: Layout) -> int | None:
    known = [canonical(channel) for channel in layout.channels]
    return known.index(canonical(name)) if canonical(name) in known else None
