"""A table's time column: its unit, and whether it agrees with the rate that is stated."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mindgrid.arrays import Floats
from mindgrid.errors import MindgridError
from mindgrid.io.clock import estimate_clock, nominal
from mindgrid.io.contents import MIN_RATE, unknown_rate

TIME = re.compile(r"(?i)time|^(t|s|ms|secs?|seconds|millis\w*|zeit)([\W_]+[muµ]?s\W*)?$")
"""The names of time columns."""

_UNITS = {
    r"ms|msec|milli\w*": 1e-3,
    r"[uµμ]s|usec|micro\w*": 1e-6,
    r"s|secs?|seconds": 1.0,
}
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)")
DAY = 86_400


class Timing(NamedTuple):
    """The rate and gaps of a signal, and its time stamps if it has any."""

    rate: float
    gaps: Sequence[int] = ()
    stamps: Floats | None = None
    stamp_unit: float = 1.0

    @property
    def start_time(self) -> datetime | None:
        """The first stamp as a date in UTC, if it is a Unix time."""
        if self.stamps is None or not 9e8 < self.stamps[0] < 4e9:
            return None
        return datetime.fromtimestamp(self.stamps[0], UTC)


def timed(
    path: Path,
    clocks: Sequence[tuple[str, NDArray[Any]]],
    stated: float | None,
    given: float | None,
) -> Timing:
    """Return a file's rate and gaps, from its time columns and the rate it or the user states."""
    rate = stated or given
    # Numbers are more exact than a time of day, and quicker to read.
    for name, column in sorted(clocks, key=lambda clock: clock[1].dtype.kind not in "iuf"):
        times, unit = _seconds(name, column, rate)
        if unit is None:
            continue
        clock = estimate_clock(times * unit)
        measured, gaps = clock.rate, clock.gaps.tolist()
        if not measured:
            continue
        if measured < MIN_RATE or rate is None:
            return Timing(nominal(measured), gaps, clock.times, unit)
        if not stated and abs(measured / rate - 1) > 0.1:
            raise MindgridError(
                f"{path} is given a sampling_rate of {rate:g} Hz, but its timestamps say "
                f"{nominal(measured):g} Hz. Correct the rate, or leave it out."
            )
        return Timing(rate, gaps, clock.times, unit)
    if rate is None:
        raise unknown_rate(path)
    return Timing(rate)


def _seconds(name: str, column: NDArray[Any], rate: float | None) -> tuple[Floats, float | None]:
    """Return a column's times, and the seconds in their unit if that can be told."""
    numeric = column.dtype.kind in "iuf"
    times = column.astype(np.float64) if numeric else _times_of_day(column)
    known = np.flatnonzero(np.isfinite(times))
    if len(known) < 2:
        return times, None
    times = np.interp(np.arange(len(times)), known, times[known])
    return times, _scale(name, times, rate) if numeric else 1.0


def _times_of_day(column: NDArray[Any]) -> Floats:
    """Read clock times. Dates are left aside, so their order of day and month does not matter."""
    times = np.array(
        [
            3600 * int(at[1] or 0) + 60 * int(at[2]) + float(at[3].replace(",", "."))
            if (at := _CLOCK.search(text))
            else np.nan
            for text in column
        ]
    )
    times[1:] += DAY * np.cumsum(np.diff(times) < 60 - DAY)
    return times


def _scale(name: str, times: Floats, rate: float | None) -> float | None:
    for unit, scale in _UNITS.items():
        if re.search(rf"(?i)(?<![a-z])({unit})(?![a-z])", name):
            return scale
    for scale in (1.0, 1e-3, 1e-6, 1e-9):
        if 9e8 < times[0] * scale < 4e9:  # A Unix time, from 1998 to 2096.
            return scale
    # A clock that starts anew with each trial shows its step only over a short lag.
    lag = 1 if (np.diff(times) > 0).mean() > 0.9 and (np.diff(times) < 0).any() else 200
    lag = max(1, min(len(times) // 10, lag))
    step = float(np.median(times[lag:] - times[:-lag])) / lag
    if not step > 0:
        return None
    if rate is not None:
        return min(1.0, 1e-3, 1e-6, 1 / rate, key=lambda scale: abs(np.log(step * scale * rate)))
    # A step near 1 could be a second, a millisecond or a sample.
    return 1.0 if step < 0.2 else 1e-3 if 1.9 < step <= 1000 / MIN_RATE else None
