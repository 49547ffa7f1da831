"""Signals that are too large for memory, kept in a temporary file while a job works on them.

One hour of 64 channels at 1 kHz is 1.8 GB as float64. Code that handles whole recordings therefore
works on rows, which are plain arrays for an ordinary recording and lie in a file for a long one.
`numpy.memmap` would not do: the pages that it has touched count as the process's memory, which is
what a cluster limits, and a full disk kills the process without a message.
"""

import os
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.io.recording import Recording
from mindgrid.preprocessing.trials import Trial
from mindgrid.storage import writing

MAX_VALUES_IN_MEMORY = 12_000_000
"""About 100 MB, which is 12 minutes of 64 channels at 250 Hz."""

MIN_BATCH_CHANNELS = 4
"""Each batch of channels is a pass over the file. Batches that kept shrinking as recordings grow
would make the time quadratic in their length."""

WHOLE = slice(None)
_BYTES_PER_VALUE = 8


class Scratch:
    """Keeps rows of samples: in memory, or in a temporary file if `n_values` in all are too many.

    The file has no name, and disappears with the last of its rows.
    """

    def __init__(self, n_values: int) -> None:
        self.on_disk = n_values > MAX_VALUES_IN_MEMORY
        self._n_stored = 0
        if self.on_disk:
            with writing(Path(tempfile.gettempdir())):
                self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it outlives this call)
            weakref.finalize(self, self._file.close)

    def keep(self, signal: Floats) -> "Row":
        """Take over a signal of shape (n_times,), and return the row that holds it."""
        if not self.on_disk:
            return signal
        row = StoredRow(self, self._n_stored, len(signal))
        self._n_stored += len(signal)
        row[:] = signal
        return row

    def _read(self, start: int, n_values: int) -> Floats:
        values = np.empty(n_values)
        os.preadv(self._file.fileno(), [values.data], _BYTES_PER_VALUE * start)
        return values

    def _write(self, start: int, values: Floats) -> None:
        with writing(Path(tempfile.gettempdir())):
            self._file.seek(_BYTES_PER_VALUE * start)
            self._file.write(np.ascontiguousarray(values, dtype=np.float64).data)
            self._file.flush()


class StoredRow:
    """A signal in a temporary file. Slices without a step are read and assigned as in an array."""

    def __init__(self, scratch: Scratch, offset: int, n_times: int) -> None:
        self._scratch, self._offset, self._n_times = scratch, offset, n_times

    def __len__(self) -> int:
        return self._n_times

    def __getitem__(self, samples: slice) -> Floats:
        start, stop, _ = samples.indices(self._n_times)
        return self._scratch._read(self._offset + start, max(0, stop - start))

    def __setitem__(self, samples: slice, values: Floats) -> None:
        start, _, _ = samples.indices(self._n_times)
        self._scratch._write(self._offset + start, values)


Row = Floats | StoredRow
"""One channel. A slice of it may be a view or a copy, so a change must be assigned to the row."""


class StoredTrial(Trial):
    """A trial whose `signal` is read from a temporary file each time it is asked for."""

    @classmethod
    def of(cls, trial: Trial, read_signal: Callable[[], Floats]) -> "StoredTrial":
        """Return a trial like another, but whose signal comes from a function."""
        stored = cls.__new__(cls)
        vars(stored).update(vars(trial), _read_signal=read_signal)
        del vars(stored)["signal"]
        return stored

    def __getattr__(self, name: str) -> Any:
        # Python calls this only for an attribute that the instance lacks.
        if name == "signal":
            return self._read_signal()
        raise AttributeError(name)


def stack(rows: Iterable[Row], samples: slice = WHOLE) -> Floats:
    """Return a copy of some samples of each row, shape (n_rows, n_times)."""
    return np.array([row[samples] for row in rows])


def read_channels(recording: Recording, channels: Sequence[str]) -> dict[str, Row]:
    """Read some channels of a recording, in µV, within a bounded amount of memory."""
    scratch = Scratch(len(channels) * recording.n_times)
    return {name: scratch.keep(signal) for name, signal in read_in_batches(recording, channels)}


def read_in_batches(recording: Recording, channels: Sequence[str]) -> Iterator[tuple[str, Floats]]:
    """Yield each channel's name and a copy of its signal, reading a few channels at a time."""
    size = max(MIN_BATCH_CHANNELS, MAX_VALUES_IN_MEMORY // recording.n_times)
    for start in range(0, len(channels), size):
        names = channels[start : start + size]
        signals = recording.read(names)
        for position, name in enumerate(names):
            yield name, np.array(signals[position], dtype=np.float64)
        del signals  # Otherwise two batches would be in memory while the next one is read.
