"""Preprocess samples as they arrive, and cut the windows that a causal study would cut."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mindgrid.arrays import Floats, Ints
from mindgrid.io.recording import Recording
from mindgrid.preprocessing.causal import Cleaner
from mindgrid.preprocessing.cutting import usable_starts
from mindgrid.preprocessing.filtering import CausalFilter
from mindgrid.preprocessing.flaws import Mask
from mindgrid.preprocessing.referencing import chunks, marked_bad
from mindgrid.preprocessing.trials import Trial, Trials
from mindgrid.study.preprocess import Preprocess
from mindgrid.study.window import Window

WINDOWS_AT_ONCE = 64
"""A long chunk is cut into this many windows at a time, which bounds the memory that it takes."""

Batch = tuple[Floats, Floats]
"""Onsets in seconds, and their windows, shape (n_windows, n_channels, n_times)."""


class SignalStream:
    """Cleans and filters a stream causally, and keeps the result until it is told to forget it.

    `recording` supplies only the channels and the rate. Filtered samples are numbered from the
    start of the stream, at the rate after resampling.
    """

    def __init__(
        self, recording: Recording, channels: Sequence[str], preprocess: Preprocess
    ) -> None:
        self._preprocess = preprocess = replace(preprocess, causal=True)
        self._channels = tuple(channels)
        self._cleaner = Cleaner(recording, channels, preprocess)
        eog = recording.eog if preprocess.reject_blinks else ()
        self.needed = (*self._cleaner.needed, *eog)
        """The channels that `push` takes, in the order of its rows."""
        self._filter = CausalFilter(recording.rate, preprocess)
        # A blink is detected by its steep edges, which a band-pass would blunt.
        without_bandpass = replace(preprocess, bandpass=None)
        self._eog_filters = [CausalFilter(recording.rate, without_bandpass) for _ in eog]
        self.ratio = self._filter.ratio
        self.rate = preprocess.resample or recording.rate
        self.first_kept = 0
        """The number of the oldest filtered sample that is still there."""
        # The kept samples are the columns `_start` to `_stop`. Room is left after them, so that
        # they need not be copied for every chunk.
        self._buffer = np.empty((len(channels) + len(eog), 0))
        self._start = self._stop = 0
        self._gaps: list[int] = []

    @property
    def n_times(self) -> int:
        """The number of filtered samples so far."""
        return self.n_times_with(0)

    def n_times_with(self, n_more: int) -> int:
        """Return `n_times` after so many more input samples. It is rounded like a file's length."""
        return round(
            (self._filter.n_times + n_more) * self.ratio.numerator / self.ratio.denominator
        )

    def last_input_of(self, stop: int) -> int:
        """Return the last input sample that went into the filtered samples before `stop`."""
        return (stop - 1) * self.ratio.denominator // self.ratio.numerator

    def push(self, rows: Floats, marked: Mask | None = None) -> None:
        """Filter the next samples of the `needed` channels. `marked` says which are marked bad."""
        if not rows.shape[1]:
            return
        if marked is None:
            marked = np.zeros(rows.shape[1], dtype=bool)
        n_cleaned = len(self._cleaner.needed)
        eeg, eog = rows[:n_cleaned], rows[n_cleaned:]
        cleaned, flaws = self._cleaner.push(eeg, marked)
        cleaned = np.where(np.any(list(flaws.values()), axis=0), np.nan, cleaned)
        filtered = [self._filter.push(cleaned)]
        for eog_filter, row in zip(self._eog_filters, eog, strict=True):
            filtered.append(eog_filter.push(row[None]))
        self._append(np.vstack(filtered))

    def _append(self, samples: Floats) -> None:
        n_new = samples.shape[1]
        if self._stop + n_new > self._buffer.shape[1]:
            kept = self._kept
            self._buffer = np.empty((len(kept), 2 * kept.shape[1] + n_new))
            self._start, self._stop = 0, kept.shape[1]
            self._buffer[:, : self._stop] = kept
        self._buffer[:, self._stop : self._stop + n_new] = samples
        self._stop += n_new

    @property
    def _kept(self) -> Floats:
        return self._buffer[:, self._start : self._stop]

    def gap(self) -> None:
        """Note that the next sample does not follow on from the last."""
        self._cleaner.restart()
        for each in (self._filter, *self._eog_filters):
            each.restart()
        next_sample = self.first_kept + self._kept.shape[1]
        self._gaps = [gap for gap in self._gaps if self.first_kept < gap < next_sample]
        self._gaps.append(next_sample)

    def cut(self, samples: slice, window: Window, dropped: Counter[str]) -> tuple[Ints, Floats]:
        """Cut some filtered samples into windows, as a study cuts a trial.

        Returns the first sample of each usable window, and those windows. The others are counted
        in `dropped`, by reason.
        """
        first = samples.start
        kept = self._kept[:, first - self.first_kept : samples.stop - self.first_kept]
        signal, eog = kept[: len(self._channels)], kept[len(self._channels) :]
        trial = Trial(
            recording="",
            session="",
            onset=first / self.rate,
            signal=signal,
            eog=eog if len(eog) else None,
            gaps=tuple(gap - first for gap in self._gaps if first < gap < samples.stop),
        )
        trials = Trials(
            subject="", task="", rate=self.rate, channels=self._channels, trials=(trial,)
        )
        (starts,), reasons = usable_starts(trials, window, self._preprocess)
        dropped.update(reasons)
        length, _ = window.in_samples(self.rate)
        windows = [signal[:, start : start + length] for start in starts]
        # A single window, as is usual in a live stream, needs no copy.
        return first + starts, windows[0][None] if len(windows) == 1 else np.array(windows)

    def forget_before(self, sample: int) -> None:
        """Free the filtered samples before this one."""
        n_forgotten = min(max(0, sample - self.first_kept), self._kept.shape[1])
        self._start += n_forgotten
        self.first_kept += n_forgotten


class SlidingWindows:
    """Cuts a `SignalStream` into windows at a regular step, from its first sample on."""

    def __init__(self, signal: SignalStream, window: Window) -> None:
        self._signal, self._window = signal, window
        self._length, self._step = window.in_samples(signal.rate)
        self.next_start = 0
        """The first filtered sample of the next window."""
        self.chunk_size = max(1, int(WINDOWS_AT_ONCE * self._step / signal.ratio))
        """The most input samples that should be pushed between two calls of `cut`."""
        self.dropped: Counter[str] = Counter()
        """The number of windows that were left out so far, by reason."""

    @property
    def next_stop(self) -> int:
        """The number of filtered samples that completes the next window."""
        return self.next_start + self._length

    def cut(self) -> Batch:
        """Return the usable windows that have become complete since the last call."""
        n_times = self._signal.n_times
        if n_times < self.next_stop:
            return np.empty(0), np.empty(0)
        samples = slice(self.next_start, n_times)
        starts, windows = self._signal.cut(samples, self._window, self.dropped)
        self.next_start += ((n_times - self.next_stop) // self._step + 1) * self._step
        return starts / self._signal.rate, windows


def stream_windows(
    recording: Recording, channels: Sequence[str], preprocess: Preprocess, window: Window
) -> Iterator[Batch]:
    """Yield the sliding windows that a live decoder would get from a whole recording."""
    signal = SignalStream(recording, channels, preprocess)
    sliding = SlidingWindows(signal, window)
    rows, marked = recording.read(signal.needed), marked_bad(recording, signal.needed)
    for samples, follows_gap in chunks(recording):
        if follows_gap:
            signal.gap()
        for start in range(samples.start, samples.stop, sliding.chunk_size):
            piece = slice(start, min(start + sliding.chunk_size, samples.stop))
            signal.push(rows[:, piece], marked[piece])
            onsets, windows = sliding.cut()
            signal.forget_before(sliding.next_start)
            if len(onsets):
                yield onsets, windows
