"""XDF, as Lab Streaming Layer records it: one stream of EEG, and any streams of markers."""

import ast
import dataclasses
import io
import itertools
import json
import logging
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from mindgrid.arrays import Floats
from mindgrid.errors import MindgridError, suggest
from mindgrid.io.channels import is_site, kind_of
from mindgrid.io.clock import estimate_clock, nearest_samples, nominal, repeated_rows
from mindgrid.io.contents import (
    MAX_LOADED_BYTES,
    Contents,
    check_size,
    cut_short,
    damaged,
    truncated,
)
from mindgrid.io.events import IN_GAP, MARKER, OUTSIDE, label_of, labels_in
from mindgrid.io.readers.columns import Timing, from_columns
from mindgrid.io.recording import Event
from mindgrid.study.reading import Reading
from mindgrid.text import number, tidy

Stream = dict[str, Any]

STREAM_HEADER, SAMPLES = 2, 3
"""The tags of two kinds of chunk."""
VALUE_BYTES = {"int8": 1, "int16": 2, "int32": 4, "float32": 4, "int64": 8, "double64": 8}


def read(path: Path, reading: Reading) -> Contents:
    """Load the EEG stream, with each marker at its nearest sample."""
    check_size(path, MAX_LOADED_BYTES)
    source, is_cut, has_bad_chunk = _sound_chunks(path)
    streams, is_damaged = _load(source)
    is_damaged |= has_bad_chunk
    if is_damaged and all(map(_holds_markers, streams)):
        raise damaged(path, "none of its samples can be read")
    if is_cut and all(map(_holds_markers, streams)):
        raise truncated(path, "it ends within its first samples")
    signal = _signal(path, streams, reading.signal)
    stamps, samples = signal["time_stamps"], signal["time_series"]
    is_repeat, repeats = repeated_rows(stamps, list(samples.T))
    if repeats:
        stamps, samples = stamps[~is_repeat], samples[~is_repeat]
    if not (np.abs(stamps) < 1e20).all():
        raise damaged(path, "some of its time stamps are no times")
    clock = estimate_clock(stamps)
    measured, times = clock.rate, clock.times
    rate = float(_field(signal["info"], "nominal_srate")) or nominal(measured)
    warnings = []
    if is_cut:
        warnings.append(cut_short(len(times) / rate, "its last chunk, and whatever followed"))
    if is_damaged:
        warnings.append("Part of it is damaged. Lost: the samples and markers there.")
    warnings += repeats
    if abs(measured - rate) > 0.05 * rate:
        warnings.append(
            f"It states {rate:g} Hz, which is used. Its timestamps give {measured:.4g}."
        )

    channels = _channels(signal)
    labels, types = ([_field(one, key) for one in channels] for key in ("label", "type"))
    markers = [s for s in streams if s is not signal and _holds_markers(s)]
    events = _events(path, markers, reading.label_column, labels, times, rate)
    lost = [event for event in events if event.rejected]
    warnings += _losses(lost, len(events))
    non_eeg = [i for i, kind in enumerate(types) if kind.casefold() not in ("", "eeg", "exg")]
    if len(set(types)) == 1 and kind_of(types[0]) == "eeg":
        non_eeg = []  # A word such as `signal` on every channel tells none from another.
    columns = list(samples.T)
    for i, channel in enumerate(channels):
        factor = number(_field(channel, "scaling_factor"))
        if factor and factor != 1 and not MARKER.search(f"{labels[i]} {types[i]}"):
            columns[i] = factor * columns[i].astype(np.float64)
    contents = from_columns(
        path,
        dataclasses.replace(reading, label_column=None) if events else reading,
        labels=labels,
        units=[_field(channel, "unit") for channel in channels],
        columns=columns,
        triggers=[i for i in non_eeg if MARKER.search(types[i])],
        kinds={i: "eog" if "eog" in types[i].casefold() else "other" for i in non_eeg},
        reasons={i: f"the stream types it as {types[i]}" for i in non_eeg},
        timing=Timing(rate, clock.gaps.tolist(), times),
        events=[event for event in events if not event.rejected],
    )
    return dataclasses.replace(contents, lost=lost, warnings=[*warnings, *contents.warnings])


def _load(source: Path | io.BytesIO) -> tuple[list[Stream], bool]:
    """Return the streams that have samples, and whether pyxdf skipped a damaged part."""
    logger, levels = logging.getLogger("pyxdf.pyxdf"), [0]

    def note(record: logging.LogRecord) -> bool:
        levels.append(record.levelno)
        return False

    logger.addFilter(note)
    try:
        # Smoothing the timestamps would hide every gap of under 500 samples.
        streams, _ = pyxdf.load_xdf(source, dejitter_timestamps=False)
    finally:
        logger.removeFilter(note)
    with_samples = [stream for stream in streams if len(stream["time_stamps"])]
    return with_samples, max(levels) >= logging.ERROR


def _sound_chunks(path: Path) -> tuple[Path | io.BytesIO, bool, bool]:
    """Return what pyxdf can safely load, whether the end is cut, and whether a chunk is damaged.

    pyxdf allocates memory for whatever count a chunk states, so the counts are checked first.
    """
    size, kept, has_bad_chunk = path.stat().st_size, [(0, 4)], False
    layouts: dict[bytes, tuple[int, int | None]] = {}
    with path.open("rb") as file:
        if file.read(4) != b"XDF:":
            raise MindgridError(f"{path} is not in the format that its name says. Export it again.")
        end = file.tell()
        while end < size:
            width = file.read(1)[0]
            if width not in (1, 4, 8):
                if width or file.read().strip(b"\0"):  # A crash leaves zeros.
                    raise MindgridError(f"{path} is damaged at byte {end}. Copy it again.")
                break
            length = int.from_bytes(file.read(width), "little")
            start, stop = end, file.tell() + length
            if not length or stop > size:
                break
            chunk = file.read(length)
            tag, stream, body = int.from_bytes(chunk[:2], "little"), chunk[2:6], chunk[6:]
            if tag == STREAM_HEADER:
                layouts[stream] = _sample_layout(path, body)
            if tag == SAMPLES and not (stream in layouts and _count_fits(body, *layouts[stream])):
                has_bad_chunk = True
            else:
                kept.append((start, stop))
            end = file.seek(stop)
        if end == size and not has_bad_chunk:
            return path, False, False
        copy = io.BytesIO()
        for start, stop in kept:
            file.seek(start)
            copy.write(file.read(stop - start))
    copy.seek(0)
    return copy, end < size, has_bad_chunk


def _sample_layout(path: Path, header: bytes) -> tuple[int, int | None]:
    """Return a stream's number of channels, and the bytes of a value unless it is text."""
    fields = dict(
        re.findall(r"<(channel_count|channel_format)>\s*(\w+)", header.decode("latin-1"))[::-1]
    )
    n_channels = int(fields.get("channel_count", 0))
    if n_channels > max(path.stat().st_size, 10_000):
        raise damaged(path, f"a stream declares {n_channels:,} channels, which it cannot hold")
    return n_channels, VALUE_BYTES.get(fields.get("channel_format", ""))


def _count_fits(body: bytes, n_channels: int, value_bytes: int | None) -> bool:
    """Return whether a chunk of samples has the size that its count gives it."""
    stream = io.BytesIO(body)

    def next_number() -> int:
        """Read a number that begins with its own width in bytes."""
        width = int.from_bytes(stream.read(1))
        return int.from_bytes(stream.read(width), "little") if width in (1, 4, 8) else len(body)

    count = next_number()
    # Each sample has a flag, which says whether a time stamp of 8 bytes follows.
    spare_bytes = len(body) - stream.tell() - count * (1 + n_channels * (value_bytes or 2))
    if value_bytes or spare_bytes < 0:
        return spare_bytes % 8 == 0 and 0 <= spare_bytes <= 8 * count
    for _ in range(count):
        stream.seek(0 if stream.read(1) == b"\0" else 8, io.SEEK_CUR)
        for _ in range(n_channels):
            stream.seek(min(next_number(), len(body)), io.SEEK_CUR)
    return stream.tell() == len(body)


def _field(element: Any, name: str) -> Any:
    """Return the first child of an XML element as pyxdf gives it, or an empty string."""
    return (element.get(name) or [""])[0] or "" if isinstance(element, dict) else ""


def _channels(stream: Stream) -> list[Any]:
    described = _field(_field(stream["info"], "desc"), "channels")
    channels, n = described.get("channel", []) if described else [], len(stream["time_series"][0])
    return channels if len(channels) == n else [None] * n


def _holds_markers(stream: Stream) -> bool:
    kind, name, values = (_field(stream["info"], key) for key in ("type", "name", "channel_format"))
    if values == "string" or kind.casefold() == "eeg":
        return values == "string"
    irregular = float(_field(stream["info"], "nominal_srate")) == 0
    series = stream["time_series"]
    has_codes = irregular and series.shape[1] == 1 and (series == np.rint(series)).all()
    return bool(MARKER.search(kind) or (irregular and MARKER.search(name)) or has_codes)


def _signal(path: Path, streams: Sequence[Stream], wanted: str | None) -> Stream:
    """Return the stream that `recordings.signal` names, or else the one that looks like EEG."""
    signals = [s for s in streams if not _holds_markers(s) and len(s["time_stamps"]) > 1]
    if wanted:
        candidates = [s for s in signals if tidy(wanted) in _selectors(s)]
    else:
        typed = [s for s in signals if _field(s["info"], "type").casefold() == "eeg"]
        with_sites = [s for s in signals if any(is_site(_field(c, "label")) for c in _channels(s))]
        candidates = typed or with_sites or signals
    if len(candidates) == 1:
        return candidates[0]
    if not signals:
        raise MindgridError(f"{path} holds no stream of samples. List the file with the EEG.")
    what = f"named '{wanted}'" if wanted else "that could be the EEG"
    # Each stream is offered under the plainest selector that no other stream has.
    counts = Counter(selector for stream in signals for selector in set(_selectors(stream)))
    names = [min(_selectors(stream), key=counts.__getitem__) for stream in signals]
    raise MindgridError(
        f"{path} has {len(candidates) or 'no'} streams {what}. Name one as recordings.signal. "
        + suggest("" if candidates else wanted or "", names)
    )


def _selectors(stream: Stream) -> list[str]:
    """Return the values of `recordings.signal` that pick a stream: `amp`, `amp/host` and so on."""
    info = stream["info"]
    name = tidy(_field(info, "name"))
    details = [_field(info, "hostname"), _field(info, "source_id"), f"stream{info['stream_id']}"]
    return [name, *(f"{name}/{tidy(detail)}" for detail in details if detail)]


def _events(
    path: Path,
    streams: Sequence[Stream],
    wanted: str | None,
    columns: Sequence[str],
    times: Floats,
    rate: float,
) -> list[Event]:
    """Return the markers of some streams. Those with no place in the signal are rejected."""
    events, nameable = [], list(columns)
    for stream in streams:
        name = _field(stream["info"], "name")
        names = [_field(one, "label") or str(n) for n, one in enumerate(_channels(stream), 1)]
        timed_markers = list(_markers(stream))
        fields = [fields_of(values, names) for _, values in timed_markers]
        nameable += [name, *dict.fromkeys(itertools.chain.from_iterable(fields))]
        labels = labels_of(fields, None if wanted and is_field(name, wanted) else wanted)
        onsets = np.array([time for time, _ in timed_markers])
        samples, is_covered = nearest_samples(times, onsets, rate)
        for i, (time, values) in enumerate(timed_markers):
            sample, reason = int(samples[i]), ""
            if not is_covered[i]:
                reason = IN_GAP if times[0] < time < times[-1] else OUTSIDE
            for label, alias in labels[i]:
                aliases = tuple(sorted({alias, label_of(values[0])} - {label, "", f"1={label}"}))
                events.append(Event(label, sample, sample, aliases, reason))
    if wanted and not any(is_field(one, wanted) for one in nameable):
        raise MindgridError(
            f"{path} has no field, stream or channel '{wanted}', which recordings.label_column "
            f"names. {suggest(wanted, filter(None, nameable))}"
        )
    return events


def _markers(stream: Stream) -> Iterator[tuple[float, Sequence[Any]]]:
    """Yield each marker and its time. A stream with a steady rate is a trigger line."""
    steady, last = float(_field(stream["info"], "nominal_srate")) > 0, None
    steady = steady and np.median(np.diff(stream["time_stamps"], append=np.inf)) < 0.05
    for time, values in zip(stream["time_stamps"], stream["time_series"], strict=True):
        now = list(values)
        if not steady or (now != last and any(label_of(v) not in ("", "0") for v in now)):
            yield time, now
        last = now


def _losses(lost: Sequence[Event], n_events: int) -> Iterator[str]:
    counts = Counter(event.rejected for event in lost)
    if counts[OUTSIDE]:
        cause = " They may be on another clock than the EEG." if counts[OUTSIDE] == n_events else ""
        yield (
            f"{counts[OUTSIDE]} of its {n_events} markers lie outside the signal, and are left "
            f"out.{cause}"
        )
    if counts[IN_GAP]:
        yield (
            f"{counts[IN_GAP]} of its {n_events} markers fall in gaps of the signal, and are left "
            "out."
        )


Fields = dict[str, str]

_PAIR = re.compile(r"([A-Za-z_]\w*) ?[=:] ?([^\s;,|&=]+)")
_LABELS = re.compile(r"(?i)cue|label|class|condition|task|mark|stim|target")
_NUMBERING = re.compile(r"(?i)trial|block|run|index|time|count|number|duration|onset")


def fields_of(values: Sequence[Any], names: Sequence[str]) -> Fields:
    """Return a marker's values by the names of its channels, or by the keys of its JSON."""
    fields = {}
    for name, value in zip(names, values, strict=True):
        for key, label in _flattened(name, _parsed(value), top=True):
            if label:
                fields[key] = label
    return fields


def _parsed(value: Any) -> Any:
    """Return the fields of text that is JSON, a printed dict, XML or `key=value` pairs."""
    if not isinstance(value, str):
        return value
    if re.match(r"\s*[{\[]", value):
        for parse in (json.loads, ast.literal_eval):
            with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
                return parse(value.strip())
    elif re.match(r"\s*<\w", value):
        return dict(re.findall(r"<(\w+)>([^<>]+)</\1>", value)) or value
    elif len(_PAIR.findall(value)) > 1 and not _PAIR.sub("", value).strip(" ;,|&"):
        return dict(_PAIR.findall(value))
    return value


def _flattened(name: str, value: Any, top: bool = False) -> Iterator[tuple[str, str]]:
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _flattened(str(key) if top else f"{name}.{key}", item)
    elif isinstance(value, list):
        for place, item in enumerate(value, 1):
            yield from _flattened(f"{name}.{place}", item)
    elif value is not None:
        yield name, label_of(value)


def labels_of(markers: Sequence[Fields], wanted: str | None) -> list[list[tuple[str, str]]]:
    """Return each marker's labels, each with the `field=value` that also finds it.

    Without a `wanted` field, every field gives labels except those that number the markers. One
    that repeats another's values, as a response does a cue's, gives only `field=value`.
    """
    columns: dict[str, list[str]] = {}
    for marker in markers:
        for name, value in marker.items():
            columns.setdefault(name, []).append(value)
    if wanted:
        names = [name for name in columns if is_field(name, wanted)]
    else:
        names = [name for name, values in columns.items() if not _counts_or_times(name, values)]
        names = sorted(names or list(columns)[:1], key=lambda name: not _LABELS.search(name))
    if len(names) > 1 and all(set(columns[name]) <= {"0", "1"} for name in names):
        return [[(n, f"{n}=1") for n in names if marker.get(n) == "1"] for marker in markers]

    bare_label_fields: list[str] = []
    for name in names:
        if not any(set(columns[name]) & set(columns[other]) for other in bare_label_fields):
            bare_label_fields.append(name)
    labels = []
    for marker in markers:
        pairs = []
        for name in names:
            for label in labels_in(marker.get(name, "")):
                pairs.append(
                    (label if name in bare_label_fields else f"{name}={label}", f"{name}={label}")
                )
        labels.append(pairs)
    return labels


def is_field(name: str, wanted: str) -> bool:
    """Return whether `recordings.label_column` names a field."""
    return wanted.strip().casefold() in (name.casefold(), name.rpartition(".")[2].casefold())


def _counts_or_times(name: str, values: Sequence[str]) -> bool:
    """Return whether a field counts or times the markers, and so is no label."""
    distinct = len(set(values))
    if all(number(value) is not None for value in values):
        if distinct == len(values) > 3 and (
            _NUMBERING.search(name) or name.lower().endswith("_id")
        ):
            return True  # Even under a name such as `MarkerTime`.
        many = distinct > max(12, len(values) // 4)
        if many or (_NUMBERING.search(name) and not re.search(r"(?i)type|code", name)):
            return not _LABELS.search(name)
    return distinct == len(values) > 3 and not _LABELS.search(name)
