"""GDF 1 and 2, with the event codes by which BioSig marks runs, artefacts and rejected trials.

MNE's reader brings the EEG to the rate of the fastest sensor, and mixes up the signals when one is
excluded. The tests compare this reader with BioSig's.
"""

import dataclasses
import struct
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from mindgrid.errors import MindgridError
from mindgrid.io.contents import Contents, check_binary_transfer, damaged, truncated
from mindgrid.io.events import BAD
from mindgrid.io.readers.records import (
    INT24,
    Records,
    Track,
    contents_of,
    whole_records,
)
from mindgrid.io.recording import Event
from mindgrid.study.reading import Reading
from mindgrid.text import decode

DTYPES = {
    **dict(enumerate(("i1", "u1", "<i2", "<u2", "<i4", "<u4", "<i8", "<u8"), 1)),
    16: "<f4",
    17: "<f8",
    279: INT24,
}
UNITS = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV", 544: "%", 2496: "Hz", 6048: "°C"}
TRIAL, REJECTED, NEW_RUN = "768", "1023", "32766"
ARTEFACTS = {str(code) for code in range(0x101, 0x10B)}
END_OF_EVENT = 0x8000
"""An event whose code has this added ends the last event with the plain code."""
UNIX_EPOCH_DAY = 719_529
"""GDF 2 counts days as MATLAB does, from the year 0."""


def read(path: Path, reading: Reading) -> Contents:
    """Open a GDF file."""
    with path.open("rb") as file:
        fixed_header = file.read(256)
        if fixed_header[:3] != b"GDF":
            raise MindgridError(f"{path} is not in the format that its name says. Export it again.")
        n_signals = int.from_bytes(fixed_header[252:254], "little")
        header = file.read(256 * n_signals)
    if len(fixed_header) + len(header) < 256 * (n_signals + 1):
        raise truncated(path, "it ends within its header")

    version = float(fixed_header[4:8])
    n_records, numerator, denominator = struct.unpack_from("<qII", fixed_header, 236)
    seconds = numerator / (denominator or 1)
    declared = Records(
        path=path.absolute(),
        tracks=_tracks(path, header, n_signals, version),
        offset=256
        * (n_signals + 1 if version < 1.9 else struct.unpack_from("<H", fixed_header, 184)[0]),
        count=n_records,
        # From version 2.21 the same bytes hold one float.
        seconds=struct.unpack_from("<d", fixed_header, 244)[0]
        if version >= 2.21
        else seconds or 1.0,
        marks_missing=True,
    )
    if version >= 2.21 and not 1e-7 < declared.seconds < 1e5:
        declared = dataclasses.replace(declared, seconds=seconds or 1.0)
    check_binary_transfer(path, declared.offset)
    records, warnings = whole_records(declared, closing=True)
    contents = contents_of(records, range(n_signals), reading)
    with path.open("rb") as file:
        file.seek(256 * (n_signals + 1))
        names = _event_names(file.read(max(records.offset - file.tell(), 0)))
        file.seek(records.offset + records.count * records.dtype.itemsize)
        table = file.read() if records.count == n_records else b""
    events, lost = _event_table(path, table, version, contents.rate)
    if lost:
        warnings.append(f"Its table of events is cut short. Lost: {lost}. The signal is whole.")
    contents = dataclasses.replace(
        contents,
        warnings=[*warnings, *contents.warnings],
        start_time=_start_time(fixed_header[168:184], version),
    )
    return _with_events(contents, _joined(events), names, [track.label for track in records.tracks])


def _start_time(field: bytes, version: float) -> datetime | None:
    try:
        if version < 1.9:
            return datetime.strptime(field[:14].decode(), "%Y%m%d%H%M%S")
        days = int.from_bytes(field[:8], "little") / 2**32 - UNIX_EPOCH_DAY
        return datetime(1970, 1, 1) + timedelta(seconds=round(86_400 * days))
    except (ValueError, OverflowError):
        return None


def _event_names(header_3: bytes) -> dict[str, str]:
    """Return the names of the event codes from 1 on, which the field with tag 1 lists."""
    start = 0
    while start + 4 < len(header_3) and header_3[start]:
        stop = start + 4 + int.from_bytes(header_3[start + 1 : start + 4], "little")
        if header_3[start] == 1:
            names = header_3[start + 5 : stop].split(b"\0\0")[0].split(b"\0")[:255]
            return {str(code): decode(name) for code, name in enumerate(names, 1) if name}
        start = stop
    return {}


def _tracks(path: Path, header: bytes, n: int, version: float) -> list[Track]:
    """Describe `n` signals. The header lists all their labels, then all their units, and so on."""

    def texts(offset: int, width: int) -> list[str]:
        starts = range(offset * n, (offset + width) * n, width)
        return [decode(header[start : start + width].split(b"\0")[0]).strip() for start in starts]

    def numbers(code: str, offset: int) -> tuple[int, ...]:
        return struct.unpack_from(f"<{n}{code}", header, offset * n)

    if version < 1.9:
        units, digital = texts(96, 8), "q"
    else:
        spelled = zip(numbers("H", 102), texts(96, 6), strict=True)
        units, digital = [UNITS.get(code, text) for code, text in spelled], "d"
    unknown = set(numbers("I", 220)) - set(DTYPES)
    if unknown:
        raise MindgridError(f"{path} has samples of GDF's type {min(unknown)}. Export it as EDF.")
    ranges = zip(numbers("d", 104), numbers("d", 112), strict=True)
    digits = zip(numbers(digital, 120), numbers(digital, 128), strict=True)
    fields = (texts(0, 16), units, numbers("I", 216), numbers("I", 220))
    return [
        Track(
            label=label, unit=unit, samples=count, dtype=DTYPES[kind], physical=limits, digital=ends
        )
        for label, unit, count, kind, limits, ends in zip(*fields, ranges, digits, strict=True)
    ]


def _event_table(
    path: Path, table: bytes, version: float, rate: float
) -> tuple[list[tuple[Event, int]], str]:
    """Return each event with its channel's number, and what is lost if the table breaks off."""
    if not table.strip(b"\0"):
        return [], ""
    mismatch = "what follows its samples is no table of events, so its header does not fit them"
    # The first byte is the table's mode. Flag 2 adds channels and lengths, and flag 4 time stamps.
    if table[0] not in (1, 3, 5, 7):
        raise damaged(path, mismatch)
    if len(table) < 8:
        return [], "all events"
    three_byte_field = int.from_bytes(table[1:4], "little")
    if version < 1.94:
        table_rate, n_events = three_byte_field, int.from_bytes(table[4:8], "little")
    else:
        table_rate, n_events = struct.unpack_from("<f", table, 4)[0], three_byte_field
    event_bytes = 6 + (6 if table[0] & 2 else 0) + (8 if table[0] & 4 else 0)
    if len(table.rstrip(b"\0")) > 8 + n_events * event_bytes + 256 or not 0 <= table_rate <= 1e7:
        raise damaged(path, mismatch)
    # All the positions come first, then the codes, the channels and the lengths.
    n_whole_events = min(max(len(table) - 8 - 4 * n_events, 0) // 2, n_events)
    has_lengths = table[0] & 2 and len(table) >= 8 + 12 * n_events
    lost = "the events' lengths" if table[0] & 2 and not has_lengths else ""
    lost = (
        f"{n_events - n_whole_events} of its {n_events} events"
        if n_whole_events < n_events
        else lost
    )
    if not n_whole_events:
        return [], lost
    # The table counts samples of the fastest signal, which need not be the EEG.
    scale = rate / table_rate if table_rate > 0 else 1.0
    starts = np.frombuffer(table, "<u4", n_whole_events, 8).astype(np.int64) - 1
    codes = np.frombuffer(table, "<u2", n_whole_events, 8 + 4 * n_events)
    lengths = (
        np.frombuffer(table, "<u4", n_events, 8 + 8 * n_events)
        if has_lengths
        else np.ones(n_whole_events)
    )
    channels = (
        np.frombuffer(table, "<u2", n_events, 8 + 6 * n_events)
        if has_lengths
        else np.zeros(n_whole_events)
    )
    events = []
    for code, start, length, channel in zip(codes, starts, lengths, channels, strict=True):
        first, n_samples = round(int(start) * scale), max(round(int(length) * scale), 1)
        events.append((Event(str(code), first, first + n_samples), int(channel)))
    return events, lost


def _joined(events: Sequence[tuple[Event, int]]) -> list[tuple[Event, int]]:
    """Make one event of each onset and its offset."""
    joined: list[tuple[Event, int]] = []
    unfinished: dict[tuple[int, int], int] = {}
    for event, channel in sorted(events, key=lambda pair: pair[0].start):
        position = unfinished.pop((int(event.label) - END_OF_EVENT, channel), None)
        if position is not None:
            joined[position] = (dataclasses.replace(joined[position][0], stop=event.start), channel)
            continue
        if event.stop - event.start <= 1:
            unfinished[int(event.label), channel] = len(joined)
        joined.append((event, channel))
    return joined


def _with_events(
    contents: Contents,
    table: Sequence[tuple[Event, int]],
    names: dict[str, str],
    labels: Sequence[str],
) -> Contents:
    """Add the events, and the gaps and bad intervals that their codes stand for."""
    trial_starts = sorted(event.start for event, _ in table if event.label in (TRIAL, NEW_RUN))
    rejected, artefacts, by_channel = [], [], []
    for event, channel in table:
        has_length = event.stop - event.start > 1
        if (
            event.label == REJECTED and trial_starts and not has_length
        ):  # It holds until the next trial.
            stop = next((start for start in trial_starts if start > event.start), contents.n_times)
            rejected.append((event.start, stop))
        elif event.label == REJECTED:
            rejected.append((event.start, event.stop))
        elif event.label in ARTEFACTS and has_length and 0 < channel <= len(labels):
            by_channel.append((labels[channel - 1], event.start, event.stop))
        elif event.label in ARTEFACTS and has_length:
            artefacts.append((event.start, event.stop))
    events = []
    for event, _ in table:
        if event.label != REJECTED and any(start <= event.start < stop for start, stop in rejected):
            reason = f"the file marks its trial as rejected ({REJECTED})"
            event = dataclasses.replace(event, rejected=reason)
        if event.label in names:
            event = dataclasses.replace(event, label=names[event.label], aliases=(event.label,))
        events.append(event)
    return dataclasses.replace(
        contents,
        events=[event for event in events if not BAD.match(event.label)],
        bad_annotations=[event for event in events if BAD.match(event.label)],
        gaps=[event.start for event in events if event.label == NEW_RUN],
        bad=[*rejected, *artefacts],
        bad_by_channel=by_channel,
    )
