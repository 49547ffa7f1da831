"""Windows, and the index that says where each came from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mindgrid.arrays import Floats

INDEX = np.dtype(
    [
        ("subject", object),
        ("task", object),
        ("trial", np.int32),  # its place among the trials of that subject and task, from 0
        ("recording", object),
        ("session", object),
        ("onset", np.float64),  # seconds from the start of the recording to the window's
        ("time", np.float64),  # seconds from the trial's cue to the window's start
    ]
)
Index = NDArray[Any]
"""A structured array of dtype `INDEX`, one row a window."""


@dataclass(frozen=True, kw_only=True)
class Windows:
    """The usable windows of one subject and task, in the order of time."""

    signals: Floats
    """In µV, shape (n_windows, n_channels, n_times)."""
    index: Index
    rate: float
    channels: tuple[str, ...]
    dropped: dict[str, int]
    """How many windows were left out, by reason."""

    @property
    def reasons(self) -> str:
        """`dropped` in words, such as "3 flat, 9 gap"."""
        return ", ".join(f"{count} {reason}" for reason, count in self.dropped.items())
