"""The compiled loop of `sigmoid_net`: back-propagation pattern by pattern, in float32."""

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.compiling.jit import compiled, inlined

ZERO, ONE = np.float32(0), np.float32(1)
# Beyond this a sigmoid is flat in float32, and its tiny slope would turn into subnormal numbers,
# with which processors are many times slower.
SATURATED = np.float32(30)


@inlined
def _sigmoid(z: np.float32) -> np.float32:
    return ONE / (ONE + np.exp(-min(max(z, -SATURATED), SATURATED)))


@inlined
def _forward(
    inputs: Floats, row: int, hidden: Floats, output: Floats, activity: Floats, outputs: Floats
) -> None:
    """Write one row's hidden activity and outputs into the last two arrays."""
    for j in range(len(hidden)):
        z = ZERO
        for i in range(inputs.shape[1]):
            z += hidden[j, i] * inputs[row, i]
        activity[j] = _sigmoid(z)
    for k in range(len(output)):
        z = output[k, len(hidden)]
        for j in range(len(hidden)):
            z += output[k, j] * activity[j]
        outputs[k] = _sigmoid(z)


@compiled(fastmath={"reassoc", "contract", "nsz"})
def backpropagate(
    inputs: Floats,
    targets: Floats,
    n_validation: int,
    hidden: Floats,
    output: Floats,
    epochs: int,
    hidden_rate: np.float32,
    output_rate: np.float32,
) -> tuple[Floats, Floats, int]:
    """See `train_by_pattern`. `inputs` holds the column of ones, and the layers are overwritten."""
    n_units, n_outputs, n_train = len(hidden), len(output), len(inputs) - n_validation
    activity, outputs = np.zeros(n_units, np.float32), np.zeros(n_outputs, np.float32)
    deltas = np.zeros(n_outputs, np.float32)
    best_hidden, best_output, best_epoch, best_error = hidden.copy(), output.copy(), 0, np.inf

    for epoch in range(1, epochs + 1):
        for row in range(n_train):
            _forward(inputs, row, hidden, output, activity, outputs)
            for k in range(n_outputs):
                deltas[k] = (targets[row, k] - outputs[k]) * outputs[k] * (ONE - outputs[k])
                output[k, n_units] += output_rate * deltas[k]
            for j in range(n_units):
                backpropagated = ZERO
                for k in range(n_outputs):
                    backpropagated += deltas[k] * output[k, j]
                    output[k, j] += output_rate * deltas[k] * activity[j]
                step = hidden_rate * backpropagated * activity[j] * (ONE - activity[j])
                for i in range(inputs.shape[1]):
                    hidden[j, i] += step * inputs[row, i]

        # The validation rows come last. Without any, the error is that of all rows.
        error = 0.0
        for row in range(n_train if n_validation else 0, len(inputs)):
            _forward(inputs, row, hidden, output, activity, outputs)
            for k in range(n_outputs):
                error += (targets[row, k] - outputs[k]) ** 2
        if error < best_error:
            best_hidden, best_output = hidden.copy(), output.copy()
            best_epoch, best_error = epoch, error
    return best_hidden, best_output, best_epoch
