"""The multilayer perceptron of Palaniappan and Huan 2007, section II.C.

A layer is one matrix of shape (n_units, n_inputs + 1), whose last column is the bias.
"""

from dataclasses import dataclass

import numpy as np

from mindgrid.arrays import Fitted, Floats, Ints
from mindgrid.classifiers.backprop.descent import compiled_kernel, descend
from mindgrid.classifiers.classifier import Classifier, Examples
from mindgrid.study.papers import PALANIAPPAN_2007
from mindgrid.study.parameters import parameter


@dataclass(frozen=True, kw_only=True)
class Mlp(Classifier):
    """A tanh network with one hidden layer and one output per class, trained on the whole batch
    by gradient descent with momentum and an adaptive rate (Palaniappan and Huan 2007).
    """

    name = "mlp"
    citations = (PALANIAPPAN_2007,)

    hidden_units: int = parameter(20, "Size of the hidden layer.", labelled=True, ge=1, le=10_000)
    epochs: int = parameter(
        1000, "Training stops after this many epochs, rejected steps included.", ge=1, le=10**7
    )
    error_goal: float = parameter(
        1e-4, "Training stops once the mean square error is below this.", ge=0, lt=1
    )
    learning_rate: float = parameter(
        0.01, "The rate of the first epoch. It adapts from there.", gt=0, le=1000
    )
    momentum: float = parameter(0.9, "The share of each step that the next one keeps.", ge=0, lt=1)

    def fit(self, examples: Examples, labels: Ints, seed: int) -> Fitted:
        centre, scale = unit_range(examples.values)
        targets = np.eye(labels.max() + 1)[labels]
        rng = np.random.default_rng(seed)
        hidden, output, epochs = descend(
            (examples.values - centre) * scale,
            targets,
            nguyen_widrow(self.hidden_units, len(centre), rng),
            nguyen_widrow(targets.shape[1], self.hidden_units, rng),
            epochs=self.epochs,
            error_goal=self.error_goal,
            learning_rate=self.learning_rate,
            momentum=self.momentum,
        )
        return {
            "centre": centre,
            "scale": scale,
            "hidden": hidden,
            "output": output,
            "epochs": np.array(epochs),
        }

    def scores(self, fitted: Fitted, examples: Examples) -> Floats:
        inputs = (examples.values - fitted["centre"]) * fitted["scale"]
        return layer(fitted["output"], layer(fitted["hidden"], inputs))

    def details(self, fitted: Fitted) -> dict[str, object]:
        return {"epochs": int(fitted["epochs"])}

    def prepare(self) -> None:
        compiled_kernel()

    def describe(self) -> str:
        units = "unit" if self.hidden_units == 1 else "units"
        return f"a multilayer perceptron with {self.hidden_units} hidden {units}"


def unit_range(values: Floats) -> tuple[Floats, Floats]:
    """Return the centre and scale that map each column onto [−1, 1], and a constant one to 0."""
    low, high = values.min(axis=0).astype(float), values.max(axis=0).astype(float)
    return (low + high) / 2, 2 / np.where(high > low, high - low, np.inf)


def nguyen_widrow(n_units: int, n_inputs: int, rng: np.random.Generator) -> Floats:
    """Return a tanh layer whose units' active regions are spread over inputs in [−1, 1].

    Each row of weights is a random direction of length 2β, with β = 0.7·n_units^(1/n_inputs).
    The biases are evenly spaced from −2β to 2β, each signed as its unit's first weight.
    """
    weights = rng.uniform(-1, 1, (n_units, n_inputs))
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    biases = np.linspace(-1, 1, n_units) * np.sign(weights[:, 0]) if n_units > 1 else np.zeros(1)
    return 2 * 0.7 * n_units ** (1 / n_inputs) * np.column_stack([weights, biases])


def layer(weights: Floats, inputs: Floats) -> Floats:
    """Map (n_windows, n_inputs) to (n_windows, n_units): tanh(W·x + b)."""
    # Unlike `@`, einsum sums in a fixed order, so a window's score does not depend on the number
    # of threads or on the other windows in the batch.
    return np.tanh(np.einsum("wi,ui->wu", inputs, weights[:, :-1]) + weights[:, -1])
