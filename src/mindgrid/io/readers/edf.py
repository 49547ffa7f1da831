"""EDF and BDF, with the annotations and the breaks of EDF+."""

import dataclasses
import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from mindgrid.errors import MindgridError
from mindgrid.io.channels import kind_of
from mindgrid.io.contents import Contents, truncated
from mindgrid.io.events import annotated
from mindgrid.io.readers.records import (
    INT24,
    Records,
    Track,
    described,
    header_field,
    whole_records,
)
from mindgrid.io.recording import Event
from mindgrid.naming import listed
from mindgrid.study.reading import Reading
from mindgrid.text import decode, number

ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
NEW_EPOCH = 1 << 16
"""The bit of BioSemi's status that rises when a paused recording goes on."""
_NOTE = re.compile(r"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)")


def read(path: Path, reading: Reading) -> Contents:
    """Open a file as what its first bytes say it is, whatever its name."""
    with path.open("rb") as file:
        fixed = file.read(256)
        if fixed[:3] == b"GDF":
            from mindgrid.io.readers import gdf

            return gdf.read(path, reading)
        is_sized = _number(fixed[184:192]) == 256 * (_number(fixed[252:]) + 1) > 256
        if not (is_sized or re.match(rb"\xffBIOSEMI|[ \0]*0", fixed)):
            raise MindgridError(f"{path} is not in the format that its name says. Export it again.")
        n = int(_number(fixed[252:])) if len(fixed) == 256 else 1
        header = file.read(256 * n)
    if len(header) < 256 * n:
        raise truncated(path, "it ends within its header")

    tracks = _tracks(path, header, n, INT24 if fixed[0] == 0xFF else "<i2")
    seconds = _number(fixed[244:252])
    declared = Records(
        path=path.absolute(),
        tracks=tracks,
        offset=256 * (n + 1),
        count=int(_number(fixed[236:244])),
        seconds=seconds or 1.0,
    )
    records, warnings = whole_records(declared)
    if not seconds:
        warnings.append("Its header gives no length of a record. 1 s is assumed: check the rate.")
    if _number(fixed[184:192]) != records.offset:
        warnings.append("Its header misstates its own size. Nothing is lost.")
    if not _start_time(fixed[168:184]):
        warnings.append("The start date or time in its header is not valid. Nothing is lost.")
    if unscaled := [t.label for t in tracks if len(set(t.physical)) + len(set(t.digital)) < 4]:
        warnings.append(f"Its header gives no range for {listed(unscaled)}. Lost: the scale there.")

    notes = [i for i, track in enumerate(tracks) if track.label in ANNOTATIONS]
    lines = [i for i, track in enumerate(tracks) if track.label.lower() in ("status", "trigger")]
    contents = described(records, [i for i in range(n) if i not in notes], lines)
    gaps = []
    if "Triggers and Status" in header_field(header, n, 16, 80) and contents.triggers:
        (status,) = contents.read([contents.triggers[0]]).astype(np.int64) & NEW_EPOCH
        gaps = (np.flatnonzero(np.diff(status) > 0) + 1).tolist()
    contents = dataclasses.replace(
        contents, gaps=gaps, warnings=warnings, start_time=_start_time(fixed[168:184])
    )
    return _with_notes(records, notes, contents, fixed[195:197] == b"+D") if notes else contents


def _tracks(path: Path, header: bytes, n: int, dtype: str) -> list[Track]:
    labels, units = header_field(header, n, 0, 16), header_field(header, n, 96, 8)
    fields = [header_field(header, n, offset, 8) for offset in (104, 112, 120, 128, 216)]
    tracks = []
    for label, unit, *texts in zip(labels, units, *fields, strict=True):
        *limits, samples = map(number, texts)
        # A status is a pattern of bits, whatever range the header gives it.
        if label in ANNOTATIONS or (dtype == INT24 and label.lower() in ("status", "trigger")):
            limits = [0, 1, 0, 1]
        elif None in limits and kind_of(label) == "other":
            limits = [0, 0, 0, 0]  # A sensor's scale is not worth the EEG.
        numbers = [limit for limit in limits if limit is not None]
        if samples is None or len(numbers) < 4:
            raise MindgridError(f"{path} has a damaged header at '{label}'. Export it again.")
        low, high, least, most = numbers
        tracks.append(
            Track(
                label=label,
                unit=unit,
                samples=int(samples),
                dtype=dtype,
                physical=(low, high),
                digital=(least, most),
            )
        )
    return tracks


def _number(field: bytes) -> float:
    return number(decode(field.split(b"\0")[0])) or 0.0


def _start_time(field: bytes) -> datetime | None:
    try:
        day, month, year, *time = map(int, re.findall(rb"\d\d?", field[:8] + b" " + field[8:]))
        hour, minute, second = time
        return datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)
    except ValueError:
        return None


def _with_notes(
    records: Records, notes: Sequence[int], contents: Contents, discontinuous: bool
) -> Contents:
    """Place the annotations. In EDF+D each record states its onset, and a late one is a gap."""
    texts = [
        b"\0".join(record[str(i)].tobytes() for i in notes)
        for _, chunk in records.chunks(0, records.count)
        for record in chunk
    ]
    stamps = [re.match(rb"([+-]\d+\.?\d*)\x14\x14", text) for text in texts]
    first, length = float(stamps[0][1]) if stamps[0] else 0.0, records.seconds
    onsets = first + length * np.arange(records.count)
    if discontinuous:
        onsets = np.array([float(s[1]) if s else at for s, at in zip(stamps, onsets, strict=True)])
    late = np.flatnonzero(np.abs(np.diff(onsets) - length) > 0.5 / contents.rate) + 1

    # Annotations should be UTF-8 and often are not. Together they show their code page best.
    lists = b"\n".join(part for text in texts for part in text.split(b"\0") if part)
    text = re.sub(r"(?<=\x14)\n", "\0", decode(lists))
    labels, times, durations, lost = [], [], [], []
    for onset, duration, own in _NOTE.findall(text):
        index = max(int(np.searchsorted(onsets, float(onset), "right")) - 1, 0)
        within = float(onset) - onsets[index]
        for note in filter(None, own.split("\x14")):
            # MNE adds the channels that an annotation is about.
            label = note.partition("@@")[0]
            if within >= length and index + 1 in late:
                lost.append(Event(label, 0, 0, rejected="it falls in a gap of the signal"))
            else:
                labels.append(label)
                times.append(index * length + within)
                durations.append(float(duration or 0))
    gaps = [*contents.gaps, *(late * (contents.n_times // records.count)).tolist()]
    return annotated(dataclasses.replace(contents, gaps=gaps, lost=lost), labels, times, durations)
