"""The layout that EDF, BDF and GDF share: a header, then records with some of every signal.

MNE's readers are not used, because they bring the EEG to the rate of the fastest sensor, mix up
GDF's signals when one is excluded, and stop at harmless flaws in a header.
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
from mindgrid.io.contents import WHOLE, Contents, cut_short, truncated
from mindgrid.io.triggers import STEPS, marks, shape_of, shapes_of
from mindgrid.text import decode

INT24 = "3u1"
CHUNK_BYTES = 1 << 23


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

    def chunks(self, first: int, last: int) -> Iterator[tuple[int, NDArray[Any]]]:
        """Yield some records at a time, with the number of the first."""
        dtype = self.dtype
        step = max(1, CHUNK_BYTES // dtype.itemsize)
        for at in range(first, last, step):
            count, offset = min(step, last - at), self.offset + at * dtype.itemsize
            yield at, np.fromfile(self.path, dtype, count, offset=offset)

    def read(self, tracks: Sequence[int], samples: int, span: slice) -> Floats:
        """Return some tracks, each brought to `samples` in a record."""
        start, stop, _ = span.indices(self.count * samples)
        first, last = start // samples, -(-stop // samples)
        values = np.empty((len(tracks), (last - first) * samples))
        rows = [
            row if (own := self.tracks[i].samples) == samples else np.empty((last - first) * own)
            for i, row in zip(tracks, values, strict=True)
        ]
        for at, chunk in self.chunks(first, last):
            missing = self._missing(chunk, samples)
            for i, row in zip(tracks, rows, strict=True):
                track = self.tracks[i]
                part = row[(at - first) * track.samples :][: len(chunk) * track.samples]
                part[:] = track.scaled(_digits(chunk[str(i)]))
                if missing is not None and track.samples == samples and not marks(track.label):
                    part[missing] = np.nan
        for place, (i, row) in enumerate(zip(tracks, rows, strict=True)):
            if self.tracks[i].samples != samples:
                values[place] = _resampled(row, self.tracks[i], samples)
        return values[:, start - first * samples : stop - first * samples]

    def _missing(self, chunk: NDArray[Any], samples: int) -> NDArray[np.bool_] | None:
        if not self.marks_missing:
            return None
        ends = [
            ((digits := _digits(chunk[str(i)])) <= track.digital[0]) | (digits >= track.digital[1])
            for i, track in enumerate(self.tracks)
            if track.samples == samples and kind_of(track.label) != "other"
        ]
        return np.all(ends, axis=0) if ends else None


def _digits(field: NDArray[Any]) -> NDArray[Any]:
    if field.ndim == 2:
        return field.ravel()
    low, middle, high = field.reshape(-1, 3).T
    return low + (middle.astype(np.int32) << 8) + (high.astype(np.int8).astype(np.int32) << 16)


def _resampled(values: Floats, track: Track, new: int) -> Floats:
    """Bring a signal to `new` samples in a record. A trigger line keeps its codes."""
    old = track.samples
    has_codes = marks(track.label) and np.mean(values == np.median(values)) > 0.3
    places = np.arange(len(values) // old * new) * old // new
    if not has_codes and shape_of(values) != STEPS and np.ptp(values):
        from scipy.signal import resample_poly

        return np.asarray(resample_poly(values, new, old, padtype="line"))
    if new > old:
        return values[places]
    high, low = np.maximum.reduceat(values, places), np.minimum.reduceat(values, places)
    return np.where(high == np.median(values), low, high)


def header_field(header: bytes, n: int, offset: int, width: int) -> list[str]:
    """Return one text for each of `n` signals. `offset` is the bytes of each before it."""
    places = range(offset * n, (offset + width) * n, width)
    cells = (header[at : at + width].split(b"\0")[0] for at in places)
    return [(cell.decode() if cell.isascii() else decode(cell)).strip() for cell in cells]


def whole_records(records: Records, closing: bool = False) -> tuple[Records, list[str]]:
    """Count the records that a file holds, and say what it lacks of those that it declares.

    `closing` says that something other than records may follow the last one.
    """
    size, declared = records.dtype.itemsize, records.count
    held, rest = divmod(records.path.stat().st_size - records.offset, size)
    if held < 1:
        raise truncated(records.path, "it ends within its first record")
    warnings = []
    if held < declared:
        lost = f"{(declared - held) * records.seconds:g} s that its header declares"
        warnings = [cut_short(held * records.seconds, f"{lost}, and any events stored there")]
    elif declared <= 0 and rest:
        lost = "a last record that the recorder did not finish, and any events stored there"
        warnings = [cut_short(held * records.seconds, lost)]
    elif closing and declared > 0:
        held = declared
    elif held != declared:
        warnings = [f"Its header was not closed. All {held * records.seconds:g} s in it are read."]
    return dataclasses.replace(records, count=held), warnings


def described(records: Records, tracks: Sequence[int], triggers: Sequence[int] = ()) -> Contents:
    """Describe some tracks, at the rate of the EEG among them."""
    if not (tracks := [i for i in tracks if records.tracks[i].samples]):
        raise MindgridError(
            f"{records.path} holds only annotations. List the file with the signals."
        )
    counts = [records.tracks[i].samples for i in tracks]

    def at(samples: int) -> Contents:
        def read(positions: list[int], span: slice = WHOLE, /) -> Floats:
            return records.read([tracks[place] for place in positions], samples, span)

        lines = [place for place, i in enumerate(tracks) if i in triggers]
        return Contents(
            labels=[records.tracks[i].label for i in tracks],
            units=[records.tracks[i].unit for i in tracks],
            rate=samples / records.seconds,
            n_times=samples * records.count,
            read=read,
            kinds=dict.fromkeys(lines, "other"),
            reasons=dict.fromkeys(lines, "it is a trigger line"),
            triggers=lines,
        )

    def most_common(places: Sequence[int]) -> int:
        tally = Counter(counts[place] for place in places)
        return max(tally, key=lambda samples: (tally[samples], samples))

    contents = at(most_common(range(len(tracks))))
    if len(set(counts)) == 1:
        return contents
    signals = sort_signals(dataclasses.replace(contents, shapes=shapes_of(contents)))
    eeg = [place for place, signal in enumerate(signals) if signal.kind == "eeg"]
    sites = [place for place in eeg if is_site(signals[place].label)]
    # One name may only look like a site, as O2 for oxygen does.
    contents = at(samples := most_common(sites if len(sites) > 1 else eeg or range(len(tracks))))
    reasons = {
        place: f"it is sampled at {counts[place] / records.seconds:g} Hz, unlike the EEG"
        for place in eeg
        if counts[place] != samples
    }
    kinds: dict[int, Kind] = {**contents.kinds, **dict.fromkeys(reasons, "other")}
    return dataclasses.replace(contents, kinds=kinds, reasons={**contents.reasons, **reasons})
