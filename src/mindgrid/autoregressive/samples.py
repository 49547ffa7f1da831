"""Centring and the check of a window's length, which every autoregressive fit needs."""

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.errors import MindgridError

ORDER = "How many past samples predict the next."


def centred(signals: Floats) -> Floats:
    """Return signals in float64, less their mean over time. A constant one becomes exactly 0."""
    shifted = np.subtract(signals, signals[..., :1], dtype=np.float64)
    shifted -= shifted.mean(axis=-1, keepdims=True)
    return shifted


def require_samples(n_times: int, needed: int, order: int) -> None:
    """Raise `MindgridError` if the order is below 1, or the window is too short for it."""
    if order < 1:
        raise MindgridError(f"`order` must be at least 1, not {order}.")
    if n_times < needed:
        raise MindgridError(
            f"order {order} needs windows of at least {needed} samples, not {n_times}. "
            "Lower `order`, or use longer windows."
        )
