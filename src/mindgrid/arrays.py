"""Names for array types, and small helpers for arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]

Fitted = dict[str, NDArray[Any]]
"""What was learnt from a training part. Plain arrays, so that it is saved without pickle."""


def prefixed(prefix: str, fitted: Fitted) -> Fitted:
    """Return what a nested method learnt, under keys that stay apart from its parent's."""
    return {prefix + key: array for key, array in fitted.items()}


def part_of(fitted: Fitted, prefix: str) -> Fitted:
    """Return what `prefixed` stored under a prefix, with its original keys."""
    return {key.removeprefix(prefix): fitted[key] for key in fitted if key.startswith(prefix)}


def in_batches(function: Callable[[Floats], Floats], items: Floats, size: int) -> Floats:
    """Apply a function to `size` items at a time, which bounds its memory."""
    size = max(size, 1)
    return np.concatenate([function(items[i : i + size]) for i in range(0, len(items) or 1, size)])
