"""The network of Anderson, Stolz and Shamsunder 1998, section IV.C.

A layer is one matrix of shape (n_units, n_inputs + 1), whose last column is the bias.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mindgrid.arrays import Fitted, Floats, Ints
from mindgrid.classifiers.classifier import Classifier, Examples
from mindgrid.features.scaling import standardisation
from mindgrid.study.parameters import parameter

LOW, HIGH = 0.1, 0.9
"""The targets, which a sigmoid reaches with finite weights."""
INITIAL_WEIGHT = 0.1
"""Weights start uniformly between plus and minus this."""
LANES = 8
"""Rows are padded with zeros to a multiple of this, so that they fill whole SIMD registers."""


def train_by_pattern(
    inputs: Floats,
    targets: Floats,
    n_validation: int,
    hidden: Floats,
    output: Floats,
    *,
    epochs: int,
    hidden_rate: float,
    output_rate: float,
) -> tuple[Floats, Floats, int]:
    """Train a sigmoid network by back-propagation, one window at a time.

    Each epoch takes a gradient step on ½·Σ(target − output)² for one row after another.

    Parameters
    ----------
    inputs : ndarray, shape (n_windows, n_features)
        Standardised features, in the order in which they are to be trained on.
    targets : ndarray, shape (n_windows, n_outputs)
        The wanted outputs, between 0 and 1.
    n_validation : int
        The last so many rows are not trained on, and their error picks the best epoch. With 0,
        the training error picks it.
    hidden : ndarray, shape (n_units, n_features + 1)
        The hidden layer's initial weights. The last column is the bias.
    output : ndarray, shape (n_outputs, n_units + 1)
        The output layer's initial weights, in the same form.
    epochs : int
        The number of passes over the training rows.
    hidden_rate, output_rate : float
        The learning rate of each layer.

    Returns
    -------
    hidden, output : ndarray
        The weights after the best epoch.
    epoch : int
        The number of that epoch, counted from 1.

    References
    ----------
    .. [1] Anderson CW, Stolz EA, Shamsunder S (1998). Multivariate autoregressive models for
       classification of spontaneous electroencephalographic signals during mental tasks. IEEE
       Transactions on Biomedical Engineering 45(3), 277–286. Section IV.C.

    Examples
    --------
    >>> import numpy as np
    >>> from mindgrid.functions import train_by_pattern
    >>> inputs, targets = np.array([[-1.0], [1.0]]), np.array([[0.1], [0.9]])
    >>> start = np.full((1, 2), 0.1)
    >>> hidden, output, epoch = train_by_pattern(
    ...     inputs, targets, 0, start, start, epochs=100, hidden_rate=1, output_rate=1
    ... )
    >>> epoch, bool(hidden[0, 0] * output[0, 0] > 0)
    (100, True)
    """
    from mindgrid.classifiers.pattern_kernel import backpropagate

    width = hidden.shape[1]

    def padded(rows: Floats) -> Floats:
        return np.ascontiguousarray(np.pad(rows, ((0, 0), (0, -width % LANES))), dtype=np.float32)

    best_hidden, best_output, epoch = backpropagate(
        padded(np.column_stack([inputs, np.ones(len(inputs))])),
        np.ascontiguousarray(targets, dtype=np.float32),
        int(n_validation),
        padded(hidden),
        np.array(output, dtype=np.float32, order="C"),
        int(epochs),
        np.float32(hidden_rate),
        np.float32(output_rate),
    )
    return best_hidden[:, :width].astype(float), best_output.astype(float), epoch


def sigmoid_layer(weights: Floats, inputs: Floats) -> Floats:
    """Map (n_windows, n_inputs) to (n_windows, n_units): 1 / (1 + exp(−W·x − b))."""
    return 0.5 + 0.5 * np.tanh(0.5 * (inputs @ weights[:, :-1].T + weights[:, -1]))


def validation_part(
    group: Ints, labels: Ints, share: float, rng: np.random.Generator
) -> NDArray[np.bool_]:
    """Mark the windows of a share of each class's groups: at least one group, and never all.

    Nothing is marked unless every class has two groups, because a validation part that lacks a
    class would pick an epoch that ignores this class.
    """
    groups = [np.unique(group[labels == label]) for label in range(labels.max() + 1)]
    if not share or min(map(len, groups)) < 2:
        return np.zeros(len(group), dtype=bool)
    chosen = []
    for of_class in groups:
        n_chosen = np.clip(round(share * len(of_class)), 1, len(of_class) - 1)
        chosen.append(rng.permutation(of_class)[:n_chosen])
    return np.isin(group, np.concatenate(chosen))


@dataclass(frozen=True, kw_only=True)
class SigmoidNet(Classifier):
    """A sigmoid network with one hidden layer, trained window by window, that keeps the weights of
    its best validation epoch (Anderson, Stolz and Shamsunder 1998).
    """

    name = "sigmoid_net"
    citations = (
        "Rumelhart DE, Hinton GE, Williams RJ (1986). Learning internal representations by error "
        "propagation. In Parallel Distributed Processing, volume 1. MIT Press.",
    )

    hidden_units: int = parameter(5, "Size of the hidden layer.", labelled=True, ge=1, le=10_000)
    epochs: int = parameter(1000, "Passes through the training windows.", ge=1, le=10**7)
    hidden_rate: float = parameter(0.1, "Learning rate of the hidden layer.", gt=0, le=1000)
    output_rate: float = parameter(0.01, "Learning rate of the output layer.", gt=0, le=1000)
    validation: float = parameter(
        0.111,
        "The share of the training part that is held out to pick the best epoch. It is made of "
        "whole trials, unless the split is leaky. The default, a ninth, is the paper's. With 0, "
        "the training error picks the epoch.",
        ge=0,
        lt=1,
    )

    def fit(self, examples: Examples, labels: Ints, seed: int) -> Fitted:
        rng = np.random.default_rng(seed)
        is_validation = validation_part(examples.group, labels, self.validation, rng)
        rows = np.concatenate(
            [rng.permutation(np.flatnonzero(~is_validation)), np.flatnonzero(is_validation)]
        )
        centre, spread = standardisation(examples.values[~is_validation].astype(float))
        scale = 1 / spread

        targets = np.where(labels[:, None] == np.arange(labels.max() + 1), HIGH, LOW)
        if targets.shape[1] == 2:
            targets = targets[:, 1:]  # Two classes share one output.
        hidden, output, epoch = train_by_pattern(
            (examples.values[rows] - centre) * scale,
            targets[rows],
            int(is_validation.sum()),
            INITIAL_WEIGHT * rng.uniform(-1, 1, (self.hidden_units, len(centre) + 1)),
            INITIAL_WEIGHT * rng.uniform(-1, 1, (targets.shape[1], self.hidden_units + 1)),
            epochs=self.epochs,
            hidden_rate=self.hidden_rate,
            output_rate=self.output_rate,
        )
        return {
            "centre": centre,
            "scale": scale,
            "hidden": hidden,
            "output": output,
            "best_epoch": np.array(epoch),
        }

    def scores(self, fitted: Fitted, examples: Examples) -> Floats:
        inputs = (examples.values - fitted["centre"]) * fitted["scale"]
        outputs = sigmoid_layer(fitted["output"], sigmoid_layer(fitted["hidden"], inputs))
        return np.hstack([1 - outputs, outputs]) if outputs.shape[1] == 1 else outputs

    def details(self, fitted: Fitted) -> dict[str, object]:
        return {"best_epoch": int(fitted["best_epoch"])}

    def prepare(self) -> None:
        # The smallest possible training makes Numba compile the loop.
        one, layer = np.zeros((1, 1)), np.zeros((1, 2))
        train_by_pattern(one, one, 0, layer, layer, epochs=1, hidden_rate=1, output_rate=1)

    def describe(self) -> str:
        units = "unit" if self.hidden_units == 1 else "units"
        return f"a sigmoid network with {self.hidden_units} hidden {units} and early stopping"
