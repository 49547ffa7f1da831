"""Find flat, missing, clipped and noisy channels, before a filter can hide their faults."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mindgrid.arrays import Floats

FLAT_SECONDS, FLAT_SAMPLES = 0.1, 10
"""A segment is flat if it holds one value for at least this long and this many samples."""
CLIPPED_SHARE = 0.005
"""A channel is clipped if it stays at its extreme value for more than this share of the time."""
NOISY_RATIO = 5.0
"""A channel is noisy if its spread is this many times that of the median other channel."""

Mask = NDArray[np.bool_]


@dataclass(frozen=True, kw_only=True)
class Condition:
    """The state of one channel over a whole recording."""

    flat: list[tuple[int, int]]
    non_finite: list[tuple[int, int]]
    verdict: str
    """`flat`, `non-finite` or `clipped` where that marks the channel as a whole; else empty."""
    spread: float
    """The median over seconds of the standard deviation, which spikes and drift leave alone."""


def true_runs(mask: Mask, shortest: int = 1) -> list[tuple[int, int]]:
    """Return the start and stop of each run of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return [(start, stop) for start, stop in edges[edges[:, 1] - edges[:, 0] >= shortest].tolist()]


def channel_condition(signal: Floats, rate: float) -> Condition:
    """Return the condition of one channel, shape (n_times,)."""
    usable = np.isfinite(signal)
    non_finite = true_runs(~usable)
    repeats = (signal[1:] == signal[:-1]) & usable[1:]
    shortest = max(FLAT_SAMPLES, round(FLAT_SECONDS * rate))
    flat = [(start, stop + 1) for start, stop in true_runs(repeats, shortest - 1)]
    n_finite = usable.sum()
    for start, stop in flat:
        usable[start:stop] = False
    if 2 * usable.sum() <= len(signal):
        verdict = "flat" if 2 * n_finite > len(signal) else "non-finite"
        return Condition(flat=flat, non_finite=non_finite, verdict=verdict, spread=np.nan)

    # A peak reaches the extreme once; a saturated amplifier stays there.
    good = signal if usable.all() else signal[usable]
    at_rail = (signal[1:] == good.max()) | (signal[1:] == good.min())
    clipped = (at_rail & repeats).sum() > CLIPPED_SHARE * len(signal)
    samples_per_second = min(len(good), max(2, round(rate)))
    seconds = good[: len(good) // samples_per_second * samples_per_second].reshape(
        -1, samples_per_second
    )
    return Condition(
        flat=flat,
        non_finite=non_finite,
        verdict="clipped" if clipped else "",
        spread=float(np.median(seconds.std(axis=1))),
    )


def noisy(spreads: Mapping[str, float]) -> list[str]:
    """Return the channels whose spread is several times the median of the others'."""
    known = {name: spread for name, spread in spreads.items() if np.isfinite(spread)}
    return [
        name
        for name, spread in known.items()
        if len(known) > 1
        and spread > NOISY_RATIO * np.median([known[other] for other in known if other != name])
    ]
