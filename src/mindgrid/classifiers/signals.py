"""What the classifiers that take the samples of a window, the feature `raw`, have in common."""

from dataclasses import dataclass

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.classifiers.classifier import Classifier, Examples
from mindgrid.errors import MindgridError
from mindgrid.features.feature import Feature, Layout

MEDIAN_TO_SD = 1.4826
"""Turns the median absolute value of Gaussian noise into its standard deviation."""
WHITENING_RIDGE = 1e-3
"""Added to the eigenvalues of the channels' correlation matrix. Without it, whitening would
amplify the rounding error that an average reference leaves in one direction."""


@dataclass(frozen=True, kw_only=True)
class OnSignals(Classifier):
    """A classifier that takes the feature `raw`."""

    def accepts(self, feature: Feature) -> bool:
        return feature.kind == "signal"


def signals_of(examples: Examples) -> Floats:
    """Return the windows as an array of shape (n_windows, n_channels, n_times)."""
    layout = examples.layout
    values = np.asarray(examples.values, dtype=np.float64)
    return values.reshape(len(values), len(layout.channels), layout.n_times)


def order_problem(order: int, layout: Layout) -> str | None:
    """Return a message if a window is too short for an autoregressive model of this order."""
    if layout.n_times > order:
        return None
    return (
        f"order {order} needs windows of at least {order + 1} samples, not {layout.n_times}. "
        "Lower `order`, or use longer windows."
    )


def robust_whitening(signals: Floats) -> Floats:
    """Return the matrix that makes the channels uncorrelated, with a typical amplitude of 1.

    The whitening is symmetric, so each new channel stays close to one electrode, and an artefact
    on that electrode stays in one channel.
    """
    covariances = signals @ signals.mT
    power = np.einsum("wii->w", covariances)
    if not power.any():
        raise MindgridError("every training window is flat. Check the signal.")
    # Each window counts equally, so that a few artefacts cannot dominate the mean.
    covariance = np.tensordot(1 / np.where(power > 0, power, np.inf), covariances, axes=1)
    spreads = np.sqrt(np.diag(covariance))
    spreads = np.where(spreads > 0, spreads, np.inf)
    variances, axes = np.linalg.eigh(covariance / np.outer(spreads, spreads))
    matrix = (axes / np.sqrt(variances + WHITENING_RIDGE)) @ axes.T / spreads

    # Neighbouring samples are nearly equal, so every fourth is enough for a median.
    amplitudes = np.abs(matrix @ signals[..., ::4])
    return matrix / (MEDIAN_TO_SD * np.median(amplitudes[amplitudes > 0]))
