"""Find windows that share samples, which would leak from a test part into its training part."""

import numpy as np
from numpy.typing import NDArray

from mindgrid.preprocessing.windows import Index


def overlapping(windows: Index, others: Index, length: float) -> NDArray[np.bool_]:
    """Mark the windows, `length` seconds long, that share a moment with any of the others."""
    numbers: dict[tuple[str, str], int] = {}

    def moments(index: Index) -> NDArray[np.complex128]:
        # Complex numbers sort by their real part first: by recording, then by onset.
        recordings = zip(index["subject"], index["recording"], strict=True)
        number = [numbers.setdefault(recording, len(numbers)) for recording in recordings]
        return np.array(number) + 1j * index["onset"]

    starts, other_starts = moments(windows), np.sort(moments(others))
    # The margin is just under one length, so that rounding cannot make adjacent windows overlap.
    margin = 1j * length * (1 - 1e-6)
    return np.searchsorted(other_starts, starts + margin) > np.searchsorted(
        other_starts, starts - margin
    )
