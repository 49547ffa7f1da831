"""The sampling rate and the gaps that timestamps imply."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from mindgrid.arrays import Floats, Ints

USUAL_RATES = (
    *(50, 64, 100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 600),
    *(1000, 1024, 1200, 2000, 2048, 2400, 2500, 4000, 4096, 4800, 5000, 8000, 8192, 10_000),
)
LONGEST_BURST = 1.5
"""Seconds for which a wireless link or a driver may hold samples back."""


def rate_and_gaps(times: Floats) -> tuple[float, Ints]:
    """Return the rate in Hz, and the samples that follow a gap. `times` are in seconds.

    Many devices stamp a sample when it arrives, so one long step is no gap. A gap is a lasting
    shift: for a second after it, every sample is later against a steady clock than any was in
    the second before. A clock that is set back makes a gap too.
    """
    steps = np.diff(times)
    typical = np.median(steps)
    steady = (steps > 0.4 * typical) & (steps < 1.6 * typical)
    usual = steady if steady.mean() > 0.8 else np.abs(steps) < LONGEST_BURST
    period = steps[usual].mean() if usual.any() else typical
    if not period > 0:
        return 0.0, np.empty(0, dtype=np.int64)

    lag = times - period * np.arange(len(times))
    size = 2 * int(np.clip(0.5 / period, 1, len(times))) + 1
    # Entry i covers the samples up to i, or those from i on.
    before = {"size": size, "origin": size // 2, "mode": "nearest"}
    after = {"size": size, "origin": -(size // 2), "mode": "nearest"}
    late = minimum_filter1d(lag, **after)[1:] - maximum_filter1d(lag, **before)[:-1]
    early = minimum_filter1d(lag, **before)[:-1] - maximum_filter1d(lag, **after)[1:]
    broken = ((late > period / 2) & (steps > 1.5 * period)) | ((early > period / 2) & (steps < 0))
    broken |= ~usual & (np.abs(steps) >= LONGEST_BURST)
    return float(1 / (_slope(times, broken) or period)), np.flatnonzero(broken) + 1


def _slope(times: Floats, broken: NDArray[np.bool_]) -> float:
    """Fit lines of one slope to the stretches between gaps, and return that slope."""
    stretch = np.concatenate([[0], np.cumsum(broken)])
    index, seconds = (
        values - (np.bincount(stretch, values) / np.bincount(stretch))[stretch]
        for values in (np.arange(len(times)), times - times[0])
    )
    return max(float(index @ seconds / (index @ index)), 0.0) if index.any() else 0.0


def nominal(rate: float) -> float:
    """Return the rate that a device was set to, given the one that a computer's clock measured."""
    nearest = min(USUAL_RATES, key=lambda usual: abs(usual - rate))
    return float(nearest if abs(rate / nearest - 1) < 0.01 else f"{rate:.4g}")


def skipped(counter: Floats) -> Sequence[int]:
    """Return the samples before which a counter skips. It may wrap from its top to its bottom."""
    steps = np.diff(counter)
    wraps = (counter[:-1] == counter.max()) & (counter[1:] == counter.min())
    return (np.flatnonzero((steps != np.median(steps)) & ~wraps) + 1).tolist()
