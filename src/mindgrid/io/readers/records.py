"""The layout that EDF, BDF and GDF share: a header, then records with some of every signal.

Each signal, called a track here, may have its own sampling rate. All are brought to the EEG's.
"""

import dataclasses
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mindgrid.arrays import Floats
from mindgrid.errors import MindgridError
from mindgrid.io.channel_types import sort_signals
from mindgrid.io.channels import Kind, is_site, kind_of
from mindgrid.io.contents import BLOCK_BYTES, WHOLE, Contents, cut_short, damaged, truncated
from mindgrid.io.events import names_events
from mindgrid.io.triggers import STEPS, find_shapes, shape_of, with_user_types
from mindgrid.study.reading import Reading

INT24 = "3u1"
TRIGGER_LABELS = ("status", "trigger")
SECTOR_BYTES = 512
"""Disks and transfers lose bytes in multiples of this."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Track:
    """One signal, as the header describes it."""

    label: str
    unit: str
    samples: int
    """In each record."""
    dtype: str
    physical: tuple[float, float]
    digital: tuple[float, float]

    @property
    def has_range(self) -> bool:
        """Whether the header gives the limits from which the scale follows."""
        return self.physical[0] != self.physical[1] and self.digital[0] != self.digital[1]

    def is_at_limit(self, digits: NDArray[Any]) -> NDArray[np.bool_]:
        """Return where stored numbers are at a limit. Others may lie beyond a placeholder range."""
        limits = list(self.digital)
        if digits.dtype.kind in "iu" and digits.itemsize > 1:
            limits += [np.iinfo(digits.dtype).min, np.iinfo(digits.dtype).max]
        return np.isin(digits, limits)

    def scaled(self, digits: NDArray[Any]) -> Floats:
        """Return stored numbers in the signal's unit."""
        (low, high), (least, most) = self.physical, self.digital
        gain = ((high - low) or 1) / ((most - least) or 1)
        return digits.astype(np.float64) * gain + (low - least * gain)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Records:
    """Where a file's samples are."""

    path: Path
    tracks: Sequence[Track]
    offset: int
    """Bytes before the first record."""
    count: int
    seconds: float
    """Of one record."""
    marks_missing: bool = False
    """Whether a sample is missing where every electrode is at the end of its range."""

    @property
    def dtype(self) -> np.dtype:
        """Of one record, with a field for each track."""
        return np.dtype([(str(i), t.dtype, (t.samples,)) for i, t in enumerate(self.tracks)])

    @property
    def leftover_bytes(self) -> int:
        """The bytes at the end of the file that fill no whole record."""
        return int((self.path.stat().st_size - self.offset) % self.dtype.itemsize)

    def blocks(self, first: int, last: int) -> Iterator[tuple[int, NDArray[Any]]]:
        """Yield some records at a time, with the number of the first."""
        dtype = self.dtype
        step = max(1, BLOCK_BYTES // dtype.itemsize)
        for at in range(first, last, step):
            count, offset = min(step, last - at), self.offset + at * dtype.itemsize
            yield at, np.fromfile(self.path, dtype, count, offset=offset)

    def read(self, tracks: Sequence[int], samples: int, span: slice) -> Floats:
        """Return some tracks, each brought to `samples` in a record."""
        start, stop, _ = span.indices(self.count * samples)
        first, last = start // samples, -(-stop // samples)
        values = np.empty((len(tracks), (last - first) * samples))
        rows = list(values)
        for row_number, i in enumerate(tracks):
            if self.tracks[i].samples != samples:  # It is read at its own rate first.
                rows[row_number] = np.empty((last - first) * self.tracks[i].samples)
        for block_start, block in self.blocks(first, last):
            missing = self._missing(block, samples)
            for i, row in zip(tracks, rows, strict=True):
                track = self.tracks[i]
                part = row[(block_start - first) * track.samples :][: len(block) * track.samples]
                part[:] = track.scaled(_digits(block[str(i)]))
                if (
                    missing is not None
                    and track.samples == samples
                    and not names_events(track.label)
                ):
                    part[missing] = np.nan
        for row_number, (i, row) in enumerate(zip(tracks, rows, strict=True)):
            if self.tracks[i].samples != samples:
                values[row_number] = _resampled(row, self.tracks[i], samples)
        return values[:, start - first * samples : stop - first * samples]

    def _missing(self, block: NDArray[Any], samples: int) -> NDArray[np.bool_] | None:
        """Mark the samples at which every electrode is at a limit, if the format marks loss so."""
        if not self.marks_missing:
            return None
        ends = [
            track.is_at_limit(_digits(block[str(i)]))
            for i, track in enumerate(self.tracks)
            if track.samples == samples and kind_of(track.label) != "other"
        ]
        return np.all(ends, axis=0) if ends else None


def _digits(field: NDArray[Any]) -> NDArray[Any]:
    """Return a track's stored numbers in one row. 24-bit numbers arrive as three bytes each."""
    if field.ndim == 2:
        return field.ravel()
    low, middle, high = field.reshape(-1, 3).T
    return low + (middle.astype(np.int32) << 8) + (high.astype(np.int8).astype(np.int32) << 16)


def _resampled(values: Floats, track: Track, new: int) -> Floats:
    """Bring a signal to `new` samples in a record. A trigger line keeps its codes."""
    old = track.samples
    has_codes = names_events(track.label) and np.mean(values == np.median(values)) > 0.3
    old_samples = np.arange(len(values) // old * new) * old // new
    if not has_codes and shape_of(values) != STEPS and np.ptp(values):
        from scipy.signal import resample_poly

        return np.asarray(resample_poly(values, new, old, padtype="line"))
    if new > old:
        return values[old_samples]
    high, low = np.maximum.reduceat(values, old_samples), np.minimum.reduceat(values, old_samples)
    return np.where(high == np.median(values), low, high)


def check_alignment(records: Records, n_declared: int) -> None:
    """Refuse a file whose leftover bytes come from a loss in the middle, and not at the end.

    After such a loss, the last records line up with the end of the file instead of its start.
    Where the signal shows neither, the loss of whole disk sectors is taken for such damage.
    """
    size, n_compared = records.path.stat().st_size, min(8, records.count // 2)
    n_missing = records.offset + n_declared * records.dtype.itemsize - size

    def mismatch(offset: int) -> Floats:
        """Return the jumps between the last records, and their difference from the first ones."""
        _, first = next(records.blocks(0, n_compared))
        offset += (records.count - n_compared) * records.dtype.itemsize
        last = np.fromfile(records.path, records.dtype, n_compared, offset=offset)
        totals = np.full(2, 1e-9)
        for name in (str(i) for i, track in enumerate(records.tracks) if track.samples):
            early = _digits(first[name]).astype(float)
            late = _digits(last[name]).astype(float).reshape(n_compared, -1)
            totals[0] += np.abs(late[1:, 0] - late[:-1, -1]).mean()
            totals[1] += abs(late.mean() - early.mean()) + abs(late.std() - early.std())
        return totals

    ratio = 1.0
    if n_compared > 1:
        from_end = mismatch(records.offset + records.leftover_bytes)
        jumps, levels = mismatch(records.offset) / from_end
        # A shift by whole channels makes no jumps. Levels drift, so they must differ by more.
        ratio = jumps if not 0.5 <= jumps <= 2 else np.sqrt(levels)
    # A download that breaks off ends at a whole sector too, but rarely so close to the end.
    lost_sectors = n_missing > 0 and n_missing % SECTOR_BYTES == 0
    lost_sectors &= size % SECTOR_BYTES > 0 or n_missing <= 8 * SECTOR_BYTES
    if ratio > 2 or (ratio > 0.5 and lost_sectors):
        change = f"{abs(n_missing)} bytes {'fewer' if n_missing > 0 else 'more'}"
        raise damaged(
            records.path,
            f"it has {change} than its header declares, and the samples after the fault may be "
            "in the wrong channels",
        )


def whole_records(records: Records, closing: bool = False) -> tuple[Records, list[str]]:
    """Count the records that a file holds, and say what it lacks of those that it declares.

    `closing` says that something other than records may follow the last one.
    """
    record_bytes, declared = records.dtype.itemsize, records.count
    n_whole, leftover_bytes = divmod(records.path.stat().st_size - records.offset, record_bytes)
    if n_whole < 1:
        raise truncated(records.path, "it ends within its first record")
    warnings = []
    if n_whole < declared:
        lost = f"{(declared - n_whole) * records.seconds:g} s that its header declares"
        warnings = [cut_short(n_whole * records.seconds, f"{lost}, and any events stored there")]
    elif declared <= 0 and leftover_bytes:
        lost = "a last record that the recorder did not finish, and any events stored there"
        warnings = [cut_short(n_whole * records.seconds, lost)]
    elif closing and declared > 0:
        n_whole = declared
    elif n_whole != declared:
        warnings = [
            f"Its header was not closed. All {n_whole * records.seconds:g} s in it are read."
        ]
    elif leftover_bytes:
        warnings = [
            f"It has {leftover_bytes} bytes more than its header declares, which are not read."
        ]
    return dataclasses.replace(records, count=n_whole), warnings


def contents_of(records: Records, tracks: Sequence[int], reading: Reading) -> Contents:
    """Describe some tracks, at the rate of the EEG among them."""
    empty = [records.tracks[i].label for i in tracks if not records.tracks[i].samples]
    tracks = [i for i in tracks if records.tracks[i].samples]
    triggers = [i for i in tracks if records.tracks[i].label.lower() in TRIGGER_LABELS]
    if not tracks:
        raise MindgridError(
            f"{records.path} holds only annotations. List the file with the signals."
        )
    counts = [records.tracks[i].samples for i in tracks]

    def contents_at(samples: int) -> Contents:
        def read(positions: list[int], span: slice = WHOLE, /) -> Floats:
            return records.read([tracks[place] for place in positions], samples, span)

        trigger_positions = [place for place, i in enumerate(tracks) if i in triggers]
        return Contents(
            labels=[records.tracks[i].label for i in tracks],
            units=[records.tracks[i].unit for i in tracks],
            rate=samples / records.seconds,
            n_times=samples * records.count,
            read=read,
            kinds=dict.fromkeys(trigger_positions, "other"),
            reasons=dict.fromkeys(trigger_positions, "it is a trigger line"),
            triggers=trigger_positions,
            warnings=[f"Its header gives {label} no samples." for label in empty],
        )

    def most_common(places: Sequence[int]) -> int:
        tally = Counter(counts[place] for place in places)
        return max(tally, key=lambda samples: (tally[samples], samples))

    contents = contents_at(most_common(range(len(tracks))))
    if len(set(counts)) == 1:
        return contents
    contents = with_user_types(contents, reading)
    signals = sort_signals(dataclasses.replace(contents, shapes=find_shapes(contents)))
    eeg = [place for place, signal in enumerate(signals) if signal.kind == "eeg"]
    sites = [place for place in eeg if is_site(signals[place].label)]
    # One name may only look like a site, as O2 for oxygen does.
    samples = most_common(sites if len(sites) > 1 else eeg or range(len(tracks)))
    contents = contents_at(samples)
    reasons = {
        place: f"it is sampled at {counts[place] / records.seconds:g} Hz, unlike the EEG"
        for place in eeg
        if counts[place] != samples
    }
    kinds: dict[int, Kind] = {**contents.kinds, **dict.fromkeys(reasons, "other")}
    return dataclasses.replace(contents, kinds=kinds, reasons={**contents.reasons, **reasons})
