"""Estimate the sampling rate and the gaps of a signal from its time stamps.

Text files, arrays, XDF files and live streams all use this one estimate.

Many devices stamp a sample when it reaches the computer, and a wireless link delivers samples in
bursts. So one long step between two stamps is no gap. What counts is a sample's *delay*: its stamp
minus the time at which a steady clock would have taken it. Jitter moves the delay within a band,
whereas lost samples raise it for good.

pyxdf's own dejittering is not used, because it smooths away every gap of under 500 samples.
"""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import minimum_filter1d

from mindgrid.arrays import Floats, Ints

USUAL_RATES = (
    *(50, 64, 100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 600),
    *(1000, 1024, 1200, 2000, 2048, 2400, 2500, 4000, 4096, 4800, 5000, 8000, 8192, 10_000),
)
LONGEST_BURST = 1.5
"""Seconds between two bursts of a slow link. Stamps in whole seconds make bursts of 1 s."""
NEAR_SECONDS = 0.1
"""An event that is further than this from every sample lies in a gap or outside the signal."""


@dataclass(frozen=True, eq=False)
class Clock:
    """What the time stamps of a signal show."""

    rate: float
    """The measured rate in Hz, or 0 if the stamps do not advance."""
    gaps: Ints
    """The samples that follow a loss, or a clock that was set back."""
    times: Floats
    """The time of each sample in seconds, with the jitter removed."""


def estimate_clock(stamps: Floats) -> Clock:
    """Fit a steady clock to time stamps, and find where samples were lost.

    Parameters
    ----------
    stamps : ndarray, shape (n_times,)
        Finite times in seconds.

    Returns
    -------
    Clock
        A loss of less than about half the jitter cannot be told from jitter, and is not found.

    Examples
    --------
    Packets of 10 samples share a stamp, and the packet after the first 500 samples is lost.

    >>> stamps = np.delete(np.repeat(np.arange(100) / 10, 10), range(500, 510))
    >>> clock = estimate_clock(stamps)
    >>> nominal(clock.rate), clock.gaps.tolist()
    (100.0, [500])
    """
    seconds = stamps - stamps[0]
    period = _first_period(seconds) if len(stamps) > 1 else 0.0
    if not period > 0:
        return Clock(0.0, np.empty(0, dtype=np.int64), stamps)

    # The gaps depend on the period, and the period on the gaps. Both settle within a few rounds.
    gaps: list[int] | None = None
    for _ in range(4):
        new_gaps, jitter = _find_gaps(seconds, period)
        if new_gaps == gaps:
            break
        gaps = new_gaps
        period = _common_slope(seconds, gaps) or period
    times = stamps[0] + _without_jitter(seconds, period, new_gaps)
    if jitter < period:
        # Such stamps follow a wandering clock better than any average does, except in a stall.
        times = np.where(np.abs(times - stamps) < NEAR_SECONDS / 2, stamps, times)
    return Clock(1 / period, np.array(new_gaps, dtype=np.int64), times)


def _first_period(seconds: Floats) -> float:
    """Return a period that is close enough for the search for gaps to start from."""
    steps = np.diff(seconds)
    typical = float(np.median(steps))
    is_steady = (steps > 0.4 * typical) & (steps < 1.6 * typical)
    long_steps = np.flatnonzero(steps >= 1.6 * max(typical, 1e-5))
    intervals = np.diff([0, *long_steps, len(steps)])
    # Bursts come all the time, whereas losses leave longer runs of steady steps between them.
    has_bursts = len(long_steps) > 2 and np.quantile(intervals, 0.95) * typical < LONGEST_BURST
    if is_steady.mean() > 0.8 and not has_bursts:
        return float(steps[is_steady].mean())

    is_short = np.abs(steps) < LONGEST_BURST
    period = float(steps[is_short].mean()) if is_short.any() else typical
    if not period > 0:
        return 0.0
    # The mean step includes the time of lost samples. The least delay in each burst does not move
    # unless samples are lost, so its median change corrects the period.
    size = int(np.clip(0.5 / period, np.quantile(intervals, 0.75), len(seconds)))
    for _ in range(3):
        floors = _blocks(_delays(seconds, period), size).min(axis=1)
        if len(floors) > 3:
            period += float(np.median(np.diff(floors))) / size
    return period


def _delays(seconds: Floats, period: float) -> Floats:
    """Return each stamp minus the time at which a steady clock would have taken its sample."""
    return seconds - period * np.arange(len(seconds))


def _blocks(values: Floats, size: int) -> Floats:
    """Return the whole blocks of `size` values, shape (n_blocks, size)."""
    size = int(np.clip(size, 1, len(values)))
    return values[: len(values) // size * size].reshape(-1, size)


def _find_gaps(seconds: Floats, period: float) -> tuple[list[int], float]:
    """Return the samples at which the delay changes for good, and the width of the jitter."""
    n_times, delays = len(seconds), _delays(seconds, period)
    jumps = np.diff(delays, prepend=delays[0])
    window = int(np.clip(LONGEST_BURST / period, 2, n_times))
    # A low quantile keeps the blocks that contain a gap from counting as jitter.
    ranges = np.ptp(_blocks(delays, min(window * 2 // 3, n_times // 4)), axis=1)
    jitter = float(np.quantile(ranges, 0.25, method="lower"))
    if np.mean(np.abs(jumps) < period / 2) > 0.8 and np.mean(jumps < -period / 2) < 0.001:
        # No stamp makes up for an earlier delay, so the range of a block may be all losses.
        small_jumps = np.where(jumps < period / 2, jumps, 0.0)
        jitter = min(jitter, float(np.ptp(_blocks(np.cumsum(small_jumps), window), axis=1).min()))
    least_shift = max(period, jitter) / 2

    def is_gap(sample: int, others: list[int]) -> bool:
        """Compare the delays before and after a sample, up to the nearest other gaps."""
        if jumps[sample] < 0:  # The clock was set back, unless a link is catching up here.
            earliest = delays[max(sample - window, 0) : sample].min()
            return bool(earliest - delays[sample : sample + window].max() > least_shift)
        # After a stall, the link needs as many samples to catch up as it held back.
        n_to_catch_up = int(np.clip(2 * jumps[sample] / period, window, n_times))
        next_gap = bisect.bisect(others, sample)
        before = delays[max(sample - window, others[next_gap - 1]) : sample]
        after = delays[sample : min(sample + n_to_catch_up, others[next_gap])]
        # A few samples may all lie at the top of the band, so they must show more.
        needed = least_shift if min(len(before), len(after)) >= window else period / 2 + jitter
        if sample + len(after) == n_times and len(after) < window:
            needed = max(needed, 1.5 * longest_stall)  # The link had no time left to catch up.
        return bool(min(after.min() - before.min(), after.mean() - before.mean()) > needed)

    # Entry i is the least delay in the window that starts at sample i.
    floors = minimum_filter1d(delays, window, origin=-(window // 2), mode="nearest")
    rises = floors - floors[np.maximum(np.arange(n_times) - window, 0)]
    is_late = (jumps > least_shift) & ((rises > least_shift) | (jumps > LONGEST_BURST))
    longest_stall = float(jumps[:-window][~is_late[:-window]].max(initial=0))
    is_late[:window] = jumps[:window] > least_shift
    candidates = np.flatnonzero(is_late | (jumps < -period - least_shift))

    # The largest jumps are tried first, so that the jitter beside a gap is not blamed for it.
    bounds = [0, n_times]
    for sample in candidates[np.argsort(-np.abs(jumps[candidates]), kind="stable")].tolist():
        if is_gap(sample, bounds):
            bisect.insort(bounds, sample)
    # A stall may have been blamed for a smaller loss beside it, which is known by now.
    for sample in bounds[1:-1]:
        del bounds[bisect.bisect_left(bounds, sample)]
        if is_gap(sample, bounds):
            bisect.insort(bounds, sample)
    return bounds[1:-1], jitter


def _common_slope(seconds: Floats, gaps: list[int]) -> float:
    """Fit lines of one slope to the segments between gaps, and return that slope."""
    samples = np.arange(len(seconds))
    segment = np.searchsorted(gaps, samples, "right")
    sizes = np.bincount(segment)
    x = samples - (np.bincount(segment, samples) / sizes)[segment]
    y = seconds - (np.bincount(segment, seconds) / sizes)[segment]
    return max(float(x @ y / (x @ x)), 0.0) if x.any() else 0.0


def _without_jitter(seconds: Floats, period: float, gaps: list[int]) -> Floats:
    """Replace each delay by the median of those around it. Unlike a line, that follows drift."""
    delays = _delays(seconds, period)
    smooth = []
    for segment in np.split(delays, gaps):
        blocks = _blocks(segment, int(min(2 * LONGEST_BURST / period, len(segment))))
        centres = (np.arange(len(blocks)) + 0.5) * blocks.shape[1] - 0.5
        smooth.append(np.interp(np.arange(len(segment)), centres, np.median(blocks, axis=1)))
    return seconds - delays + np.concatenate(smooth)


def nominal(rate: float) -> float:
    """Return the rate that a device was set to, given the one that a computer's clock measured."""
    nearest = min(USUAL_RATES, key=lambda usual: abs(usual - rate))
    return float(nearest if abs(rate / nearest - 1) < 0.01 else f"{rate:.4g}")


def skipped(counter: Floats) -> list[int]:
    """Return the samples before which a counter skips. It may wrap from its top to its bottom."""
    steps = np.diff(counter)
    wraps = (counter[:-1] == counter.max()) & (counter[1:] == counter.min())
    return (np.flatnonzero((steps != np.median(steps)) & ~wraps) + 1).tolist()


def repeated_rows(stamps: Floats, signals: Sequence[Floats]) -> tuple[NDArray[np.bool_], list[str]]:
    """Find the rows that a recorder wrote again, with the same stamp and the same samples.

    Returns which rows are repeats, and a warning if there are any.
    """
    is_repeat = np.zeros(len(stamps), dtype=bool)
    numeric = [signal for signal in signals[:8] if signal.dtype.kind in "iuf"]
    if (np.diff(stamps) > 0).all() or not numeric:
        return is_repeat, []
    rows = np.column_stack([stamps, *numeric])
    as_bytes = rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel()
    _, firsts, inverse = np.unique(as_bytes, return_index=True, return_inverse=True)
    original = firsts[inverse]
    is_repeat = original < np.arange(len(stamps))
    if len(np.unique(stamps)) < 0.99 * len(firsts):
        # Where samples share stamps, equal rows may be chance or a flat signal. Only a whole
        # packet that follows its original row by row counts, which takes several channels.
        follows = np.diff(original) == 1
        is_repeat &= (np.append(follows, False) | np.append(False, follows)) & (len(numeric) > 2)
        is_repeat &= np.append(is_repeat[1:], False) | np.append(False, is_repeat[:-1])
    warning = f"{is_repeat.sum()} of its {len(stamps)} rows repeat earlier ones, and are left out."
    return is_repeat, [warning] if is_repeat.any() else []


def nearest_samples(stamps: Floats, times: Floats, rate: float) -> tuple[Ints, NDArray[np.bool_]]:
    """Return the sample nearest to each time, and whether the signal covers that time.

    `stamps` holds the time of each sample. It and `times` are in seconds on one clock.
    """
    stamps = np.maximum.accumulate(stamps)
    after = np.clip(np.searchsorted(stamps, times), 1, len(stamps) - 1)
    samples = after - (times - stamps[after - 1] <= stamps[after] - times)
    return samples, np.abs(stamps[samples] - times) < max(NEAR_SECONDS, 1 / rate)


Chunk = tuple[Floats, Floats, bool]
"""Samples of shape (n_channels, n_times), their stamps, and whether a gap precedes them."""


class StreamClock:
    """Split a live stream at the gaps that `estimate_clock` finds.

    Samples that are on time are passed on at once. Late ones are held until the stream has caught
    up, or until they have stayed late for long enough to tell where samples were lost.

    Parameters
    ----------
    rate : float
        The rate in Hz that the stream states.
    """

    HISTORY_SECONDS = 10
    FIRST_JITTER = 0.25
    """Seconds of jitter that are allowed for until a second of signal has shown how much it has."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._period, self._jitter = 1 / rate, self.FIRST_JITTER
        self._history: Floats = np.empty(0)
        self._n_since_estimate = 0
        self._has_missed_gap = False
        self._held_samples: list[Floats] = []
        self._held_stamps: Floats = np.empty(0)

    def push(self, samples: Floats, stamps: Floats) -> list[Chunk]:
        """Take samples (n_channels, n_times) and their stamps. Return the chunks that are ready."""
        if not len(stamps):
            return []
        self._held_samples.append(samples)
        self._held_stamps = np.concatenate([self._held_stamps, stamps])
        window = max(round(LONGEST_BURST * self._rate), 2)
        recent = self._history[-window:] if len(self._history) else self._held_stamps[:1]
        delays = _delays(np.concatenate([recent, self._held_stamps]), self._period)
        excess = delays[len(recent) :] - delays[: len(recent)].min()
        is_off = np.abs(excess) > self._jitter + self._period / 2
        if not len(self._history):
            # The last sample of a first burst has the least delay so far, and is on time.
            is_off = excess - excess.min() > self._jitter
        if not is_off[-1]:
            return self._release([])
        is_settled = len(self._history) + len(self._held_stamps) >= 2 * window
        # A further loss among the held samples cannot be placed until it has lasted as long.
        rise = excess[-max(window // 4, 1) :].min() - excess[-window:].min()
        if rise > self._jitter + self._period / 2 and len(excess) < 3 * window:
            return []
        return self.flush() if is_settled and np.count_nonzero(is_off) >= window else []

    def flush(self) -> list[Chunk]:
        """Return the samples that are held, as when the stream stalls or ends."""
        if not self._held_samples:
            return []
        stamps = np.concatenate([self._history, self._held_stamps])
        gaps, _ = _find_gaps(stamps - stamps[0], self._period)
        # A small loss may show only after its first samples have been passed on.
        return self._release(sorted({max(gap - len(self._history), 0) for gap in gaps}))

    def _release(self, gaps: list[int]) -> list[Chunk]:
        if self._has_missed_gap:
            gaps, self._has_missed_gap = sorted({0, *gaps}), False
        samples = np.split(np.hstack(self._held_samples), gaps, axis=1)
        stamps = np.split(self._held_stamps, gaps)
        self._held_samples, self._held_stamps = [], np.empty(0)

        # The history starts anew at a gap, so that no gap is reported twice.
        history = stamps[-1] if gaps else np.concatenate([self._history, stamps[-1]])
        self._history = history[-round(self.HISTORY_SECONDS * self._rate) :]
        self._n_since_estimate += len(stamps[-1])
        if min(self._n_since_estimate, len(self._history)) >= self._rate:
            self._update_estimate()
        return [(samples[i], stamps[i], i > 0) for i in range(len(stamps)) if len(stamps[i])]

    def _update_estimate(self) -> None:
        """Measure the period and the jitter again, and note a loss that the jitter had hidden."""
        self._n_since_estimate = 0
        # Over a shorter time, bursts distort the measured rate more than clocks differ.
        if len(self._history) >= self.HISTORY_SECONDS * self._rate / 2:
            measured = _first_period(self._history - self._history[0])
            if abs(measured * self._rate - 1) < 0.1:
                self._period = measured
        gaps, self._jitter = _find_gaps(self._history - self._history[0], self._period)
        window = LONGEST_BURST * self._rate
        certain = [gap for gap in gaps if window <= gap <= len(self._history) - window]
        if certain:
            self._history, self._has_missed_gap = self._history[certain[-1] :], True
