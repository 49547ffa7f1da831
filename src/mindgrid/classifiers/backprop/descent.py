"""Gradient descent with momentum and an adaptive rate, for a network of two tanh layers."""

import ctypes
import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.classifiers.backprop.workspace import allocate
from mindgrid.compiling import native


def descend(
    inputs: Floats,
    targets: Floats,
    hidden: Floats,
    output: Floats,
    *,
    epochs: int,
    error_goal: float,
    learning_rate: float,
    momentum: float,
) -> tuple[Floats, Floats, int]:
    """Return the trained layers, and the number of epochs run.

    `inputs` is (n_windows, n_features) and `targets` (n_windows, n_classes). The layers start
    from `hidden`, (n_units, n_features + 1), and `output`, (n_classes, n_units + 1).

    With g the negative gradient of the mean square error, each epoch tries the step
    momentum·step + (1 − momentum)·rate·g. If the error falls, the rate grows by 5%. If it rises by
    over 4%, the step is undone, the rate shrinks by 30%, and the next step is rate·g.
    """
    space = allocate(inputs, targets, hidden, output)
    addresses_and_shapes = np.array(
        [(matrix.ctypes.data, *matrix.shape) for matrix in space], np.intp
    )
    # The kernel uses the sum of the squared errors, so the goal and rate for their mean are scaled.
    goal, rate = error_goal * targets.size, 2 * learning_rate / targets.size
    epochs_run = compiled_kernel()(addresses_and_shapes.ctypes.data, epochs, goal, rate, momentum)

    n_units, n_inputs = hidden.shape
    weights_and_bias = [*range(n_units), len(space.hidden)]
    return (
        space.hidden[:n_units, :n_inputs].astype(float),
        space.output[: len(output), weights_and_bias].astype(float, order="C"),
        epochs_run,
    )


@functools.cache
def compiled_kernel() -> Callable[[int, int, float, float, float], int]:
    """Return `kernel.train`, compiling it only if no earlier process has."""

    def build() -> object:
        from mindgrid.classifiers.backprop.kernel import train

        return train

    size, real = ctypes.c_ssize_t, ctypes.c_double
    prototype = ctypes.CFUNCTYPE(size, ctypes.c_void_p, size, real, real, real)
    sources = [*Path(__file__).parent.glob("*.py"), Path(native.__file__).with_name("tiles.py")]
    return native.load("backprop", sources, build, prototype)
