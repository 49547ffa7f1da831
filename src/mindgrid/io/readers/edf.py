"""EDF and BDF, with the annotations and pauses of EDF+.

edfio parses the signals' headers. The samples and annotations are read here, because edfio loads a
BDF file whole, raises an error at an annotation that is not UTF-8, takes an onset for a label where
a zero byte is missing, and cannot tell which records of a damaged file are sound.
"""

import dataclasses
import io
import re
import warnings
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import edfio
import numpy as np

from mindgrid.arrays import Floats
from mindgrid.errors import MindgridError
from mindgrid.io.channels import kind_of
from mindgrid.io.contents import Contents, check_binary_transfer, damaged, equal_runs, truncated
from mindgrid.io.events import BAD, IN_GAP, annotated
from mindgrid.io.readers.records import (
    INT24,
    TRIGGER_LABELS,
    Records,
    Track,
    check_alignment,
    contents_of,
    whole_records,
)
from mindgrid.io.recording import Event
from mindgrid.naming import listed
from mindgrid.study.reading import Reading
from mindgrid.text import decode, number

NEW_EPOCH = 1 << 16
"""The bit of BioSemi's status that rises when a paused recording goes on."""
_ANNOTATIONS = "EDF+ annotations"
"""The label under which edfio is shown an annotation signal, which it would otherwise hide."""
_RECORD_ONSET = re.compile(rb"([+-]\d+\.?\d*)\x14\x14")
_ANNOTATION_LIST = re.compile(r"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)")
_UNSEPARATED_LIST = re.compile(r"(?<=\x14)(?=\+\d+\.?\d*(?:\x15\d+\.?\d*)?\x14[^\0\x14\n])")
_NOT_TEXT = re.compile(rb"[\x01-\x08\x0e-\x13\x16-\x1f\xff]")


def read(path: Path, reading: Reading) -> Contents:
    """Open an EDF or BDF file, whichever its first byte says that it is."""
    with path.open("rb") as file:
        header = file.read(256)
        n_signals, header_size = int(_number(header[252:256])), _number(header[184:192])
        if not (
            header_size == 256 * (n_signals + 1) > 256 or re.match(rb"\xffBIOSEMI|[ \0]*0", header)
        ):
            raise MindgridError(f"{path} is not in the format that its name says. Export it again.")
        header += file.read(256 * max(n_signals, 0))
    if n_signals < 1 or len(header) < 256 * (n_signals + 1):
        raise truncated(path, "it ends within its header")

    record_seconds, start_time = _number(header[244:252]), _start_time(header[168:184])
    declared = Records(
        path=path.absolute(),
        tracks=_tracks(path, header, n_signals),
        offset=len(header),
        count=int(_number(header[236:244])),
        seconds=record_seconds or 1.0,
    )
    annotation_tracks = [
        i for i, track in enumerate(declared.tracks) if track.label == _ANNOTATIONS
    ]
    records, texts, zeroed, problems = _sound_records(declared, annotation_tracks)
    if not record_seconds:
        problems.append("Its header gives no length of a record. 1 s is assumed: check the rate.")
    if header_size != records.offset:
        problems.append("Its header misstates its own size. Nothing is lost.")
    if not start_time:
        problems.append("The start date or time in its header is not valid. Nothing is lost.")
    unscaled = [track.label for track in records.tracks if not track.has_range]
    if unscaled:
        problems.append(f"Its header gives no range for {listed(unscaled)}. Lost: the scale there.")

    contents = contents_of(
        records, [i for i in range(n_signals) if i not in annotation_tracks], reading
    )
    gaps = []
    # BioSemi's status signal shows where the recording was paused.
    if b"Triggers and Status" in header and contents.triggers:
        (status,) = contents.read([contents.triggers[0]]).astype(np.int64) & NEW_EPOCH
        gaps = (np.flatnonzero(np.diff(status) > 0) + 1).tolist()
    per_record = contents.n_times // records.count
    contents = dataclasses.replace(
        contents,
        gaps=gaps,
        bad=[(start * per_record, stop * per_record) for start, stop in zeroed],
        warnings=[*problems, *contents.warnings],
        start_time=start_time,
    )
    if not annotation_tracks:
        return contents
    # In a continuous file, onsets are trusted only to show where whole records were lost.
    may_pause = header[195:197] == b"+D" or records.count < declared.count
    return _with_annotations(contents, texts, _record_onsets(texts, records.seconds, may_pause))


def _tracks(path: Path, header: bytes, n_signals: int) -> list[Track]:
    """Describe the signals through edfio, from a copy of the header without its harmless flaws."""
    copy = bytearray(re.sub(rb"[EB]DF Annotations[ \0]", _ANNOTATIONS.encode(), header))
    # The copy declares no records, a record length of 1 s, and the number of signals.
    copy[236:256] = b"0       1       " + str(n_signals).ljust(4).encode()
    for first, last in ((104, 136), (216, 224)):  # The fields that hold numbers.
        fields = slice(256 + first * n_signals, 256 + last * n_signals)
        copy[fields] = copy[fields].replace(b"\0", b" ").replace(b",", b".")
    is_bdf = header[0] == 0xFF
    with warnings.catch_warnings(action="ignore"):
        signals = edfio.read_edf(io.BytesIO(copy), header_encoding="latin-1").signals

    def text(field: str) -> str:
        return decode(field.encode("latin-1").split(b"\0")[0]).strip()

    tracks = []
    for i, signal in enumerate(signals):
        label = text(signal.label)
        # edfio refuses a digital limit that is written with decimals.
        digital = [
            number(copy[256 + at * n_signals + 8 * i :][:8].decode("latin-1")) for at in (120, 128)
        ]
        try:
            limits = [signal.physical_min, signal.physical_max, *digital]
        except ValueError:
            limits = [None]
        if label == _ANNOTATIONS or (is_bdf and label.lower() in TRIGGER_LABELS):
            limits = [0, 1, 0, 1]  # A status is a pattern of bits, whatever its range.
        elif None in limits and kind_of(label) == "other":
            limits = [0, 0, 0, 0]  # The EEG is not refused for a sensor's scale.
        numbers = [limit for limit in limits if limit is not None]
        if len(numbers) < 4 or signal.samples_per_data_record < 0:
            raise MindgridError(f"{path} has a damaged header at '{label}'. Export it again.")
        tracks.append(
            Track(
                label=label,
                unit=text(signal.physical_dimension),
                samples=signal.samples_per_data_record,
                dtype=INT24 if is_bdf else "<i2",
                physical=(numbers[0], numbers[1]),
                digital=(numbers[2], numbers[3]),
            )
        )
    return tracks


def _number(field: bytes) -> float:
    return number(decode(field.split(b"\0")[0])) or 0.0


def _start_time(field: bytes) -> datetime | None:
    try:
        numbers = map(int, re.findall(rb"\d\d?", field[:8] + b" " + field[8:]))
        day, month, year, hour, minute, second = numbers
        return datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)
    except ValueError:
        return None


def _sound_records(
    declared: Records, annotation_tracks: Sequence[int]
) -> tuple[Records, list[bytes], list[tuple[int, int]], list[str]]:
    """Find the data records that are not damaged.

    Returns those records, the annotations of each, the runs of records among them that were
    overwritten, and the warnings.
    """
    records, problems = whole_records(declared)
    path, record_seconds, count = records.path, records.seconds, records.count
    is_resized = records.leftover_bytes > 0 or 0 < declared.count != count
    if is_resized:
        check_binary_transfer(path, records.offset, fewest=2)
    texts = []
    is_zero: list[bool] = []
    for _, block in records.blocks(0, count):
        is_zero.extend(np.count_nonzero(block.view(np.uint8).reshape(len(block), -1), axis=1) == 0)
        for record in block if annotation_tracks else ():
            texts.append(b"\0".join(record[str(i)].tobytes() for i in annotation_tracks))
    has_onset = [bool(_RECORD_ONSET.match(text)) for text in texts]
    is_overwritten = np.array(is_zero) & (not all(is_zero))

    if any(has_onset):
        # Some programs leave a record's annotations empty. Samples in their place are damage.
        for i, text in enumerate(texts):
            is_overwritten[i] |= not has_onset[i] and bool(_NOT_TEXT.search(text))
        if is_resized and is_overwritten.any():
            is_overwritten[is_overwritten.argmax() :] = True  # All later samples are shifted.
    elif records.leftover_bytes and declared.count > 0:
        check_alignment(records, declared.count)

    overwritten = []
    for is_run, start, stop in equal_runs(is_overwritten):
        # Without annotations, a recorder may pad its last record, or a dropout, with zeros.
        if is_run and (any(has_onset) or (stop - start) * record_seconds > 2):
            overwritten.append((max(start - 1, 0), min(stop + 1, count)))  # It may begin earlier.
    if not overwritten:
        return records, texts, [], problems
    time_ranges = listed(
        [
            f"{start * record_seconds:g} to {stop * record_seconds:g} s"
            for start, stop in overwritten
        ],
        4,
    )
    evidence = f"its records from {time_ranges} hold only zeros or lack their time stamps"
    for start, stop in overwritten:
        texts[start:stop] = [b""] * len(texts[start:stop])
    if overwritten[-1][1] == count:
        count = overwritten.pop()[0]
    if not count:
        raise damaged(path, evidence)
    warning = f"The file is damaged: {evidence}. Lost: the signal and the events there."
    return dataclasses.replace(records, count=count), texts[:count], overwritten, [warning]


def _record_onsets(texts: Sequence[bytes], seconds: float, may_pause: bool) -> Floats:
    """Return the time at which each record starts, and then the time at which the last ends."""
    stamps = [_RECORD_ONSET.match(text) for text in texts]
    onsets = (float(stamps[0][1]) if stamps[0] else 0.0) + seconds * np.arange(len(texts) + 1)
    for i, stamp in enumerate(stamps if may_pause else ()):
        if i and (not stamp or float(stamp[1]) <= onsets[i - 1]):
            onsets[i] = onsets[i - 1] + seconds
        elif stamp:
            onsets[i] = float(stamp[1])
    onsets[-1] = onsets[-2] + seconds
    return onsets


def _with_annotations(contents: Contents, texts: Sequence[bytes], onsets: Floats) -> Contents:
    """Add the annotations. Their times include any pauses, which the signal does not contain."""
    per_record, seconds = contents.n_times // len(texts), onsets[-1] - onsets[-2]
    after_pause = np.flatnonzero(np.abs(np.diff(onsets) - seconds) > 0.5 / contents.rate) + 1

    def in_signal(time: float) -> tuple[float, bool]:
        """Return the seconds of signal before a time, and whether the time lies in a pause."""
        record = max(int(np.searchsorted(onsets[:-1], time, "right")) - 1, 0)
        is_paused = time - onsets[record] >= seconds and record + 1 in after_pause
        return record * seconds + (seconds if is_paused else time - onsets[record]), is_paused

    # Annotations should be UTF-8 and often are not. Together they show their code page best.
    joined = b"\n".join(filter(None, b"\0".join(texts).split(b"\0")))
    text = _UNSEPARATED_LIST.sub("\0", re.sub(r"(?<=\x14)\n", "\0", decode(joined)))
    labels, starts, durations, channels, lost = [], [], [], [], []
    for onset, duration, annotations in _ANNOTATION_LIST.findall(text):
        start, is_paused = in_signal(float(onset))
        stop, _ = in_signal(float(onset) + float(duration or 0))
        for annotation in filter(None, annotations.split("\x14")):
            label, _, channel = annotation.partition("@@")  # MNE names a channel in this way.
            if is_paused and not BAD.match(label):
                lost.append(Event(label, 0, 0, rejected=IN_GAP))
                continue
            labels.append(label)
            starts.append(start)
            durations.append(stop - start if len(after_pause) else float(duration or 0))
            channels.append([channel] if channel else [])
    stamps = None
    if len(after_pause):
        stamps = np.add.outer(onsets[:-1], np.arange(per_record) / contents.rate).ravel()
    gaps = [*contents.gaps, *(after_pause * per_record).tolist()]
    contents = dataclasses.replace(contents, gaps=gaps, lost=lost, stamps=stamps)
    return annotated(contents, labels, starts, durations, channels)
