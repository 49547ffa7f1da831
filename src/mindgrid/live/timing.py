"""Keep time for a live stream: where samples were lost, how old they are, and where a cue falls.

Gaps and jitter are judged by `mindgrid.io.clock`, as for files. This module adds what only a live
stream needs. Its stamps should be on this computer's LSL clock, but some programs use Unix time or
milliseconds. Such a *foreign clock* is tied to the LSL clock by the times at which samples arrive.
"""

import math
from collections.abc import Callable

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.io.clock import (
    LONGEST_BURST,
    Chunk,
    StreamClock,
    estimate_clock,
    nearest_samples,
    nominal,
)

FOREIGN_CLOCK_SECONDS = 60.0
"""A stamp that is further than this from the present is taken to be on another clock."""
STAMP_UNITS = (1.0, 1e-3, 1e-6, 1e-9)
"""The seconds in one unit of a foreign clock."""
HISTORY_SECONDS = 60.0
"""The stamps of this many seconds of signal are kept, to place markers that arrive late."""
ESTIMATE_SECONDS = 5.0
"""The length of signal used to measure the rate, or to remove the jitter around a marker."""
RATE_TOLERANCE = 0.1
"""Bursts can distort a rate that is measured over `ESTIMATE_SECONDS` by nearly this share."""
MOST_DRIFT = 0.01
"""Seconds per second by which an amplifier's clock may fall behind without counting as delay."""

Warn = Callable[[str, str], None]
"""Takes the topic of a warning, and its text."""


class StreamTiming:
    """Follows the time stamps of one connection to a stream.

    Samples are numbered in the order of their arrival, from `first_sample` on. `now` is always a
    time on this computer's LSL clock.
    """

    def __init__(
        self, rate: float, warn: Warn, *, first_sample: int = 0, replay_speed: float = 1.0
    ) -> None:
        self._rate, self._warn, self._replay_speed = rate, warn, replay_speed
        self._clock = StreamClock(rate)
        self._is_rate_checked = False

        self._unit: float | None = None
        self._before_unit: list[tuple[Floats, Floats]] = []
        """The samples and stamps that are held back until the stamps' unit is known."""
        self._is_foreign = False
        self._offset = 0.0
        """The least delay from a stamp to its arrival. On the LSL clock it is about zero."""

        self._stamps: Floats = np.empty(0)
        """The stamps of the latest samples that were passed on, in seconds."""
        self._first_in_history = self._n_received = first_sample
        self._earliest_stamp = self._latest_stamp = math.nan

        self._first_arrival: tuple[float, int] | None = None
        self._span_start: tuple[float, int] | None = None
        self._last_arrival = math.nan
        self._was_fast = False

    @property
    def next_sample(self) -> int:
        """The number of the next sample that will be passed on."""
        return self._first_in_history + len(self._stamps)

    def push(self, samples: Floats, stamps: Floats, now: float) -> list[Chunk]:
        """Take newly arrived samples (n_channels, n_times), and return those that are ready."""
        if not np.isfinite(stamps).all():
            fallback = now if self._unit is None else self._latest_stamp / self._unit
            stamps = np.where(np.isfinite(stamps), stamps, fallback)
        elapsed = 0.0 if math.isnan(self._last_arrival) else now - self._last_arrival
        self._count_arrival(len(stamps), now)
        if self._unit is None:
            self._before_unit.append((samples, stamps))
            samples, stamps = map(np.hstack, zip(*self._before_unit, strict=True))
            self._unit = self._find_unit(stamps, now)
            if self._unit is None:
                return []
            self._before_unit = []
            self._earliest_stamp = stamps[0] * self._unit
            self._offset = math.inf if self._is_foreign else 0.0
        stamps = stamps * self._unit
        self._follow_offset(stamps, now, elapsed)

        n_forgotten = max(0, len(self._stamps) - round(HISTORY_SECONDS * self._rate))
        self._stamps = self._stamps[n_forgotten:]
        self._first_in_history += n_forgotten
        chunks = self._remember(self._clock.push(samples, stamps))
        return chunks + self._check_stamped_rate()

    def flush(self) -> list[Chunk]:
        """Return the samples that were held back because they were late, as when a stream ends."""
        return self._remember(self._clock.flush())

    def local_time(self, sample: int) -> float:
        """Return the time of a sample that was passed on, on this computer's LSL clock."""
        position = sample - self._first_in_history
        stamp = self._stamps[max(position, 0)] + min(position, 0) / self._rate
        return float(stamp + self._offset if self._is_foreign else stamp)

    def age(self, sample: int, now: float) -> float:
        """Return the seconds since a sample that was passed on was recorded.

        The age is estimated from the sample's stamp, and from the number of samples that arrived
        after it. The larger counts, since a sender may stamp a backlog with the time of sending.
        """
        n_later = self._n_received - 1 - sample
        by_count = now - self._last_arrival + n_later / self._arrival_rate()
        if self._replay_speed != 1:
            return by_count
        by_stamp = now - self.local_time(sample) - (0.0 if self._is_foreign else self._offset)
        return max(by_count, by_stamp)

    def marker_time(self, stamp: float, arrival: float) -> float | None:
        """Convert a marker's stamp to the signal's clock. Before any signal, that is unknown."""
        if self._unit is None:
            return None
        offset = self._offset if self._is_foreign else 0.0
        margin = FOREIGN_CLOCK_SECONDS * self._arrival_rate() / self._rate
        earliest = min(self._earliest_stamp, arrival - offset) - FOREIGN_CLOCK_SECONDS
        latest = max(self._latest_stamp, arrival - offset) + margin
        # The marker may be on the signal's clock, or on the LSL clock while the signal is not.
        for time in (stamp * self._unit, stamp - offset):
            if earliest < time < latest:
                return time
        self._warn(
            "marker clock",
            "The markers' time stamps are on another clock than the EEG's, so their times of "
            "arrival are used. That is less exact: let the presenter stamp with LSL's own clock.",
        )
        return arrival - offset

    def has_reached(self, time: float) -> bool:
        """Say whether the signal that was passed on reaches a time on its own clock."""
        return bool(len(self._stamps) and self._stamps[-1] >= time)

    def sample_at(self, time: float) -> int | None:
        """Return the sample nearest to a time on the signal's clock, or None if it is in a gap."""
        middle = int(np.searchsorted(self._stamps, time))
        half_width = round(ESTIMATE_SECONDS * self._rate)
        first = max(0, middle - half_width)
        stamps = self._stamps[first : middle + half_width]
        if len(stamps) < 2:
            times = np.r_[stamps, stamps + 1 / self._rate]
        else:
            times = estimate_clock(stamps).times
            # Without its jitter, the newest stamp may be earlier than the marker after all.
            if middle + half_width > len(self._stamps):
                n_ahead = round(LONGEST_BURST * self._rate)
                times = np.r_[times, times[-1] + np.arange(1, n_ahead) / self._rate]
        (sample,), (is_covered,) = nearest_samples(times, np.array([time]), self._rate)
        return self._first_in_history + first + int(sample) if is_covered else None

    def _remember(self, chunks: list[Chunk]) -> list[Chunk]:
        self._stamps = np.concatenate([self._stamps, *(stamps for _, stamps, _ in chunks)])
        return chunks

    def _find_unit(self, stamps: Floats, now: float) -> float | None:
        """Return the seconds in one unit of the stamps, or None until enough have come to tell."""
        if abs(stamps[-1] - now) < FOREIGN_CLOCK_SECONDS:
            return 1.0
        n_seconds = len(stamps) / self._rate
        span = stamps[-1] - stamps[0]
        # LSL spaces the stamps within a chunk in seconds, so it takes several chunks to tell.
        can_tell = len(self._before_unit) >= 3 and n_seconds >= 0.25 and span > 0
        if not can_tell and n_seconds < 2 * LONGEST_BURST:
            return None
        self._is_foreign = True
        return min(STAMP_UNITS, key=lambda unit: abs(np.log(max(span, 1e-9) * unit / n_seconds)))

    def _follow_offset(self, stamps: Floats, now: float, elapsed: float) -> None:
        """Update the estimate of the least delay from a stamp to its arrival."""
        if self._is_foreign and stamps[0] < self._latest_stamp - LONGEST_BURST:
            self._offset = math.inf  # The clock was set back.
            self._earliest_stamp = min(self._earliest_stamp, stamps[0])
        self._latest_stamp = stamps[-1]
        delay = now - stamps[-1]
        # The offset may rise only slowly, and only while samples are on time. So it follows a
        # drifting clock, and not a stream that has fallen behind.
        allowance = MOST_DRIFT * min(elapsed, 1.0) if delay - self._offset < LONGEST_BURST else 0.0
        self._offset = min(delay, self._offset + allowance)
        if not self._is_foreign:
            self._offset = max(self._offset, 0.0)

    def _count_arrival(self, n_times: int, now: float) -> None:
        """Warn if samples keep arriving faster than stated. A backlog does so only for a moment."""
        self._n_received += n_times
        self._last_arrival = now
        if self._first_arrival is None or self._span_start is None:
            self._first_arrival = self._span_start = (now, self._n_received)
        start, n_before = self._span_start
        if now - start < 2 * LONGEST_BURST:
            return
        arrival_rate = (self._n_received - n_before) / (now - start) / self._replay_speed
        is_fast = arrival_rate > 1.25 * self._rate
        if is_fast and self._was_fast:
            self._warn_of_rate(arrival_rate)
        self._was_fast, self._span_start = is_fast, (now, self._n_received)

    def _arrival_rate(self) -> float:
        """Return the measured rate of arrival in Hz, or the stated rate if that is higher."""
        stated = self._rate * self._replay_speed
        if self._first_arrival is None or self._last_arrival <= self._first_arrival[0]:
            return stated
        start, n_before = self._first_arrival
        return max(stated, (self._n_received - n_before) / (self._last_arrival - start))

    def _check_stamped_rate(self) -> list[Chunk]:
        """Compare the stamps with the stated rate, once. Return any samples that this releases."""
        if self._is_rate_checked or len(self._stamps) < ESTIMATE_SECONDS * self._rate:
            return []
        self._is_rate_checked = True
        measured = estimate_clock(self._stamps).rate
        if not measured or abs(measured / self._rate - 1) < RATE_TOLERANCE:
            return []
        self._warn_of_rate(measured)
        # At the stated rate, every sample would look early or late.
        held = self.flush()
        self._clock = StreamClock(measured)
        return held

    def _warn_of_rate(self, measured: float) -> None:
        self._warn(
            "rate",
            f"The stream states a rate of {self._rate:g} Hz, but sends about "
            f"{nominal(measured):.0f} samples a second. It is decoded at the stated rate, so its "
            "frequencies are wrong and its commands cannot be trusted. Check the amplifier's "
            "settings.",
        )
