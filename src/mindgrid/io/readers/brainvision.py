"""BrainVision: a header, a marker file and a data file.

MNE's reader takes a unit that it does not know for volts, and stops at harmless flaws, such as a
comment that no longer lists the channels.
"""

import dataclasses
import re
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.errors import MindgridError
from mindgrid.io.channels import Kind, is_site
from mindgrid.io.contents import (
    MAX_LOADED_BYTES,
    WHOLE,
    Contents,
    Reader,
    check_binary_transfer,
    check_size,
    cut_short,
    damaged,
    read_multiplexed,
    truncated,
)
from mindgrid.io.events import annotated
from mindgrid.io.files import brainvision_parts, header_text, sections_of
from mindgrid.study.reading import Reading
from mindgrid.text import number

DTYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}


def read(path: Path, reading: Reading) -> Contents:
    """Open a recording by its header."""
    sections = sections_of(header_text(path))
    keys = {
        key.lower(): value.upper()
        for name in ("common infos", "binary infos", "ascii infos")
        for key, value in re.findall(r"(?m)^(\w+)[ \t]*=[ \t]*(\S*)", sections.get(name, ""))
    }
    n_channels, interval_us = (
        number(keys.get(key, "")) for key in ("numberofchannels", "samplinginterval")
    )
    if not (n_channels and interval_us) or keys.get("datatype", "TIMEDOMAIN") != "TIMEDOMAIN":
        raise MindgridError(f"{path} is no BrainVision header of a signal. Export it again.")
    _check_channel_list(path, sections.get("channel infos", ""), int(n_channels))
    data, markers = brainvision_parts(path)
    if not data.is_file():
        raise MindgridError(f"{path} needs {data.name} beside it. Copy that file too.")
    rate, is_text = 1e6 / interval_us, keys.get("dataformat") == "ASCII"
    # An .ahdr stores one more channel than it lists.
    n_stored_channels = int(n_channels) + (path.suffix.lower() == ".ahdr")
    read_stored, n_times, lost = (_open_text if is_text else _open_binary)(
        data.absolute(), keys, n_stored_channels, rate
    )

    entries = _entries(sections.get("channel infos", ""), int(n_channels))
    channels = [entries.get(i, [""] * 4) for i in range(int(n_channels))]
    gains = np.array([[number(resolution) or 1.0] for _, _, resolution, _ in channels])

    def read(positions: list[int], span: slice = WHOLE, /) -> Floats:
        values = read_stored(positions, span)
        values *= gains[positions]
        return values

    labels = [name.replace("\\1", ",") for name, *_ in channels]
    coordinates = _entries(sections.get("coordinates", ""), int(n_channels))
    has_position = {i: bool(number(radius)) for i, (radius, *_) in coordinates.items()}
    kinds: dict[int, Kind] = {
        i: "eeg" if is_placed else "other"
        for i, is_placed in has_position.items()
        if any(has_position.values()) and not is_site(labels[i])
    }
    text = header_text(markers) if markers.is_file() else ""
    marker_fields = re.findall(r"(?m)^Mk\d+ *=([^,\n]*),([^,\n]*), *(\d+),? *(\d*),? *(\d*)", text)
    # A marker may be about one channel, which is counted from 1.
    marker_channels = [
        labels[int(channel or 0) - 1 : int(channel or 0)] for *_, channel in marker_fields
    ]
    marker_fields = [marker[:4] for marker in marker_fields]
    n_late_markers = sum(int(position) > n_times + 1 for _, _, position, _ in marker_fields)
    if n_late_markers:
        lost.append(f"the signal at its last {n_late_markers} marker{'s' * (n_late_markers > 1)}")
    warnings = [cut_short(n_times / rate, "; ".join(lost))] * bool(lost)
    if not markers.is_file() and keys.get("markerfile"):
        warnings.append(f"Its marker file {markers.name} is missing, and its events with it.")
    contents = Contents(
        labels=labels,
        units=[unit or "µV" for *_, unit in channels],
        rate=rate,
        n_times=n_times,
        read=read,
        kinds=kinds,
        reasons=dict.fromkeys(kinds, "it has no position on the head, unlike the electrodes"),
        warnings=warnings,
        start_time=_start_time(text),
        loaded=is_text,
    )
    length = int(keys.get("segmentdatapoints") or 0)
    if 0 < length < n_times and n_times % length == 0 and not lost:
        contents = dataclasses.replace(contents, epoch=length)
    return annotated(
        contents,
        [f"{kind}/{text}".replace("\\1", ",") for kind, text, _, _ in marker_fields],
        [(int(position) - 1) / rate for _, _, position, _ in marker_fields],
        [int(size or 0) / rate for *_, size in marker_fields],
        marker_channels,
    )


def _check_channel_list(path: Path, section: str, n_channels: int) -> None:
    """Refuse a header whose list of channels is cut short, or differs from its count."""
    entries = re.findall(r"(?im)^Ch(\d+) *=(.*)", section)
    n_listed = len({int(number) for number, _ in entries})
    if n_listed != n_channels:
        raise damaged(path, f"it declares {n_channels} channels, and lists {n_listed}")
    # The last line lacks its end, and some of the fields that the line before it has.
    if n_listed > 1 and section.endswith(entries[-1][1]):
        before, last = (entry.partition(",")[2].strip() for _, entry in entries[-2:])
        if last != before and before.startswith(last):
            raise truncated(path, "it ends within the line of its last channel")


def _start_time(markers: str) -> datetime | None:
    """Return the time that the first `New Segment` marker states."""
    found = re.search(r"(?m)^Mk\d+ *=New Segment,.*,(\d{20})", markers)
    try:
        return datetime.strptime(found[1], "%Y%m%d%H%M%S%f") if found else None
    except ValueError:
        return None


def _entries(section: str, n: int) -> dict[int, list[str]]:
    """Return the first four fields of each channel, by its position."""
    return {
        int(place) - 1: [field.strip() for field in f"{entry},,,".split(",")[:4]]
        for place, entry in re.findall(r"(?im)^Ch(\d+) *=(.*)", section)
        if 0 < int(place) <= n
    }


def _open_binary(
    data: Path, keys: Mapping[str, str], n_channels: int, rate: float
) -> tuple[Reader, int, list[str]]:
    """Return a reader of the unscaled samples, their number per channel, and what is missing."""
    kind = keys.get("binaryformat", "INT_16")
    if kind not in DTYPES:
        raise MindgridError(f"{data} has samples of the type {kind}. Export it as IEEE_FLOAT_32.")
    dtype = np.dtype("<>"[keys.get("usebigendianorder") == "YES"] + DTYPES[kind])
    offset = int(keys.get("dataoffset") or 0)
    size = data.stat().st_size - offset - int(keys.get("trailersize") or 0)
    check_binary_transfer(data, offset)
    n_times, leftover_bytes = divmod(size, n_channels * dtype.itemsize)
    lost = ["part of a sample, and whatever followed it"] * bool(leftover_bytes)
    declared = int(keys.get("datapoints") or 0)
    if 0 < declared < n_times and keys.get("dataorientation") == "VECTORIZED":
        raise damaged(data, f"it has {n_times} samples a channel, and its header says {declared}")
    if n_times < declared:
        lost = [f"{(declared - n_times) / rate:g} s that its header declares"]
    is_by_channel = keys.get("dataorientation") == "VECTORIZED"
    if lost and is_by_channel:
        raise truncated(data, "it holds one channel after another, and the last is not whole")

    def read(positions: list[int], span: slice = WHOLE, /) -> Floats:
        if not is_by_channel:
            return read_multiplexed(data, dtype, (n_times, n_channels), positions, span, offset)
        stored = np.memmap(data, dtype, "r", offset, (n_channels, n_times))
        return np.array(stored[positions, span], dtype=np.float64)

    return read, n_times, lost


def _open_text(
    data: Path, keys: Mapping[str, str], n_channels: int, rate: float
) -> tuple[Reader, int, list[str]]:
    """Return the same as `_open_binary`, for a data file that is text."""
    check_size(data, MAX_LOADED_BYTES // 4)
    text = header_text(data).replace(",", "." if keys.get("decimalsymbol") == "," else " ")
    n_skipped_lines, n_skipped_columns = (
        int(keys.get(key) or 0) for key in ("skiplines", "skipcolumns")
    )
    rows = [
        np.array(line.split()[n_skipped_columns:], float)
        for line in text.splitlines()[n_skipped_lines:]
        if line
    ]
    is_by_channel = keys.get("dataorientation") == "VECTORIZED"
    lost = ["its last line"] * (not is_by_channel and len(rows[-1]) < n_channels)
    stored = np.array(rows) if is_by_channel else np.array(rows[: len(rows) - len(lost)]).T
    if len(stored) != n_channels:
        raise truncated(data, f"it has {len(stored)} of its {n_channels} channels")

    def read(positions: list[int], span: slice = WHOLE, /) -> Floats:
        return np.asarray(stored[positions, span])

    return read, stored.shape[1], lost
