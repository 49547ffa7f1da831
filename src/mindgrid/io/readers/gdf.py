"""GDF 1 and 2, with the event codes by which BioSig marks runs and rejected trials."""

import dataclasses
import struct
from pathlib import Path

import numpy as np

from mindgrid.errors import MindgridError
from mindgrid.io.contents import Contents, truncated
from mindgrid.io.readers.records import (
    INT24,
    Records,
    Track,
    described,
    header_field,
    whole_records,
)
from mindgrid.io.recording import Event
from mindgrid.study.reading import Reading

DTYPES = {
    **dict(enumerate(("i1", "u1", "<i2", "<u2", "<i4", "<u4", "<i8", "<u8"), 1)),
    16: "<f4",
    17: "<f8",
    279: INT24,
}
UNITS = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV", 544: "%", 2496: "Hz", 6048: "°C"}
TRIAL, REJECTED, NEW_RUN = "768", "1023", "32766"
ARTEFACTS = {str(code) for code in range(0x101, 0x10A)}


def read(path: Path, reading: Reading) -> Contents:
    """Open a GDF file."""
    with path.open("rb") as file:
        fixed = file.read(256)
        if fixed[:3] != b"GDF":
            from mindgrid.io.readers import edf

            return edf.read(path, reading)
        n = int.from_bytes(fixed[252:254], "little")
        header = file.read(256 * n)
    if len(fixed) + len(header) < 256 * (n + 1):
        raise truncated(path, "it ends within its header")

    version = float(fixed[4:8])
    count, numerator, denominator = struct.unpack_from("<qII", fixed, 236)
    seconds = numerator / (denominator or 1)
    declared = Records(
        path=path.absolute(),
        tracks=_tracks(path, header, n, version),
        offset=256 * (n + 1 if version < 1.9 else struct.unpack_from("<H", fixed, 184)[0]),
        count=count,
        # From version 2.21 the same bytes hold one float.
        seconds=struct.unpack_from("<d", fixed, 244)[0] if version >= 2.21 else seconds or 1.0,
        marks_missing=True,
    )
    if version >= 2.21 and not 1e-7 < declared.seconds < 1e5:
        declared = dataclasses.replace(declared, seconds=seconds or 1.0)
    records, warnings = whole_records(declared, closing=True)
    lines = [i for i, t in enumerate(records.tracks) if t.label.lower() in ("status", "trigger")]
    contents = described(records, range(n), lines)
    events: list[Event] = []
    if records.count == count:
        with path.open("rb") as file:
            file.seek(records.offset + count * records.dtype.itemsize)
            events, lost = _table(file.read(), version, contents.rate)
        if lost:
            warnings.append(f"Its table of events is cut short. Lost: {lost}. The signal is whole.")
    return _marked(dataclasses.replace(contents, warnings=warnings), events)


def _tracks(path: Path, header: bytes, n: int, version: float) -> list[Track]:
    def numbers(code: str, offset: int) -> tuple[int, ...]:
        return struct.unpack_from(f"<{n}{code}", header, offset * n)

    if version < 1.9:
        units, digital = header_field(header, n, 96, 8), "q"
    else:
        spelled = zip(numbers("H", 102), header_field(header, n, 96, 6), strict=True)
        units, digital = [UNITS.get(code, text) for code, text in spelled], "d"
    if unknown := set(numbers("I", 220)) - set(DTYPES):
        raise MindgridError(f"{path} has samples of GDF's type {min(unknown)}. Export it as EDF.")
    ranges = zip(numbers("d", 104), numbers("d", 112), strict=True)
    digits = zip(numbers(digital, 120), numbers(digital, 128), strict=True)
    fields = (header_field(header, n, 0, 16), units, numbers("I", 216), numbers("I", 220))
    return [
        Track(label=label, unit=unit, samples=count, dtype=DTYPES[kind], physical=own, digital=ends)
        for label, unit, count, kind, own, ends in zip(*fields, ranges, digits, strict=True)
    ]


def _table(table: bytes, version: float, rate: float) -> tuple[list[Event], str]:
    """Return the events that follow the records, and what is lost if their table breaks off."""
    if not table or table[0] not in (1, 3, 5, 7):
        return [], ""
    if len(table) < 8:
        return [], "all events"
    short = int.from_bytes(table[1:4], "little")
    if version < 1.94:
        own_rate, n = short, int.from_bytes(table[4:8], "little")
    else:
        own_rate, n = struct.unpack_from("<f", table, 4)[0], short
    # All the places come first, then the codes, the channels and the lengths.
    held = min(max(len(table) - 8 - 4 * n, 0) // 2, n)
    has_lengths = table[0] & 2 and len(table) >= 8 + 12 * n
    lost = "the events' lengths" if table[0] & 2 and not has_lengths else ""
    lost = f"{n - held} of its {n} events" if held < n else lost
    if not held:
        return [], lost
    # The table counts samples of the fastest signal, which need not be the EEG.
    scale = rate / own_rate if own_rate > 0 else 1.0
    starts = np.frombuffer(table, "<u4", held, 8).astype(np.int64) - 1
    codes = np.frombuffer(table, "<u2", held, 8 + 4 * n)
    lengths = np.frombuffer(table, "<u4", n, 8 + 8 * n) if has_lengths else np.ones(held)
    return [
        Event(str(code), first := round(start * scale), first + max(round(length * scale), 1))
        for code, start, length in zip(codes, starts.tolist(), lengths.tolist(), strict=True)
    ], lost


def _marked(contents: Contents, events: list[Event]) -> Contents:
    trials = sorted(event.start for event in events if event.label in (TRIAL, NEW_RUN))
    rejected = []
    for mark in (event for event in events if event.label == REJECTED):
        stop = mark.stop
        if stop - mark.start <= 1:  # A mark without a length holds until the next trial.
            stop = next((start for start in trials if start > mark.start), contents.n_times)
        rejected.append((mark.start, stop if trials else mark.stop))
    artefacts = [(e.start, e.stop) for e in events if e.label in ARTEFACTS and e.stop > e.start + 1]
    reason = f"the file marks its trial as rejected ({REJECTED})"
    return dataclasses.replace(
        contents,
        events=[
            dataclasses.replace(event, rejected=reason)
            if event.label != REJECTED and any(a <= event.start < b for a, b in rejected)
            else event
            for event in events
        ],
        gaps=[event.start for event in events if event.label == NEW_RUN],
        bad=[*rejected, *artefacts],
    )
