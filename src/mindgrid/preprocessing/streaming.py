"""From samples, as they arrive, to the windows that a causal study would cut from them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.io.recording import Recording
from mindgrid.preprocessing.causal import Cleaner
from mindgrid.preprocessing.cutting import usable_starts
from mindgrid.preprocessing.filtering import CausalFilter
from mindgrid.preprocessing.flaws import Mask
from mindgrid.preprocessing.referencing import chunks, marked_bad
from mindgrid.preprocessing.trials import Trial, Trials
from mindgrid.study.preprocess import Preprocess
from mindgrid.study.window import Window

MOST_STEPS = 64
"""Of signal that is cut at once, which bounds the memory that a long chunk takes."""

Batch = tuple[Floats, Floats]
"""Onsets in seconds, and their windows (n_windows, n_channels, n_times)."""


class WindowStream:
    """Holds no more than one window of signal. `recording` gives only the channels and rate."""

    def __init__(
        self, recording: Recording, channels: Sequence[str], preprocess: Preprocess, window: Window
    ) -> None:
        self._preprocess = preprocess = replace(preprocess, causal=True)
        self._channels, self._window = tuple(channels), window
        self._cleaner = Cleaner(recording, channels, preprocess)
        eog = recording.eog if preprocess.reject_blinks else ()
        self.needed = (*self._cleaner.needed, *eog)
        """The rows that `push` takes."""
        unfiltered = replace(preprocess, bandpass=None)
        self._filters = [
            CausalFilter(recording.rate, each) for each in [preprocess] + [unfiltered] * len(eog)
        ]
        self._ratio, self._rate = self._filters[0].ratio, preprocess.resample or recording.rate
        self._length, self._step = window.in_samples(self._rate)
        self._buffer = np.empty((len(channels) + len(eog), 0))
        self._n_new = self._next = 0
        self._gaps: list[int] = []
        self.dropped: dict[str, int] = {}
        """How many windows were left out so far, by reason."""

    def completes_a_window(self, n_times: int) -> bool:
        """Say whether so many more samples would."""
        return (
            round((self._filters[0].n_times + n_times) * self._ratio) >= self._next + self._length
        )

    def gap(self) -> None:
        """Note that the next sample does not follow on from the last."""
        self._cleaner.restart()
        for each in self._filters:
            each.restart()
        self._gaps = [gap for gap in self._gaps if self._next < gap < self._n_new] + [self._n_new]

    def push(self, rows: Floats, marked: Mask | None = None) -> Iterator[Batch]:
        """Yield the usable windows that the next samples of `needed` complete."""
        marked = np.zeros(rows.shape[1], dtype=bool) if marked is None else marked
        size, n_cleaned = (
            max(1, int(MOST_STEPS * self._step / self._ratio)),
            len(self._cleaner.needed),
        )
        for start in range(0, rows.shape[1], size):
            at = slice(start, start + size)
            signals, flaws = self._cleaner.push(rows[:n_cleaned, at], marked[at])
            signals = np.where(np.any(list(flaws.values()), axis=0), np.nan, signals)
            parts = [signals, *rows[n_cleaned:, None, at]]
            new = np.vstack([f.push(part) for f, part in zip(self._filters, parts, strict=True)])
            self._n_new += new.shape[1]
            self._buffer = np.hstack([self._buffer, new])
            self._forget()
            if self.completes_a_window(0):
                onsets, windows = self._cut()
                if len(onsets):
                    yield onsets, windows

    def play(self, recording: Recording) -> Iterator[Batch]:
        """Yield the windows of a whole recording, with its gaps and marked stretches."""
        rows, marked = recording.read(self.needed), marked_bad(recording)
        for at, follows_gap in chunks(recording):
            if follows_gap:
                self.gap()
            yield from self.push(rows[:, at], marked[at])

    def _cut(self) -> Batch:
        first, n = self._next, len(self._channels)
        # A file's length in new samples is rounded, and so is the stream's.
        n_times = round(self._filters[0].n_times * self._ratio) - first
        signal, eog = np.split(self._buffer[:, :n_times], [n])
        trial = Trial(
            recording="",
            session="",
            onset=first / self._rate,
            signal=signal,
            eog=eog if len(eog) else None,
            gaps=tuple(gap - first for gap in self._gaps if 0 < gap - first < n_times),
        )
        trials = Trials(
            subject="", task="", rate=self._rate, channels=self._channels, trials=(trial,)
        )
        (starts,), dropped = usable_starts(trials, self._window, self._preprocess)
        for reason, count in dropped.items():
            self.dropped[reason] = self.dropped.get(reason, 0) + count
        self._next += ((n_times - self._length) // self._step + 1) * self._step
        self._forget()
        windows = np.array([signal[:, start : start + self._length] for start in starts])
        return (first + starts) / self._rate, windows

    def _forget(self) -> None:
        """Let the buffer begin where the next window does."""
        self._buffer = self._buffer[:, max(0, self._buffer.shape[1] - self._n_new + self._next) :]
