"""Opens a recording in any format. Each format's reader is imported when a file needs it."""

import dataclasses
import importlib
import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import cache
from pathlib import Path

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.errors import MindgridError, suggest
from mindgrid.io.channel_types import Signal, renamed, sort_signals
from mindgrid.io.channels import Kind, canonical
from mindgrid.io.contents import MIN_RATE, WHOLE, Contents, Reader
from mindgrid.io.files import format_of, main_file, unknown_format
from mindgrid.io.recording import MAX_VALUES, Event, Recording
from mindgrid.io.triggers import LINES, with_triggers
from mindgrid.io.units import scales
from mindgrid.naming import listed
from mindgrid.study.reading import Reading

READERS = {
    **dict.fromkeys(("EDF", "BDF"), "mindgrid.io.readers.edf"),
    "GDF": "mindgrid.io.readers.gdf",
    "BrainVision": "mindgrid.io.readers.brainvision",
    "EEGLAB": "mindgrid.io.readers.eeglab",
    "FIF": "mindgrid.io.readers.fif",
    "XDF": "mindgrid.io.readers.xdf",
    "Neuroscan": "mindgrid.io.readers.neuroscan",
    "BCI2000": "mindgrid.io.readers.bci2000",
    "Persyst": "mindgrid.io.readers.persyst",
    **dict.fromkeys(
        ("ANT", "Curry", "EGI", "eXimia", "NEDF", "Nicolet", "Nihon Kohden"),
        "mindgrid.io.readers.vendors",
    ),
    **dict.fromkeys(("MAT", "NumPy"), "mindgrid.io.readers.arrays"),
    "text": "mindgrid.io.readers.text",
}

_latest: dict[object, Reader] = {}
"""The samples of the last file that had to be loaded whole. No other file's are kept."""


def open_recording(
    path: Path,
    *,
    name: str | None = None,
    rate: float | None = None,
    reading: Reading | None = None,
) -> Recording:
    """Open a recording without holding its samples.

    `name` defaults to the file's. `rate` is for a file that states none, and takes the place of
    `reading.sampling_rate`. Raises `MindgridError` for a file that cannot be analysed.
    """
    reading = reading or Reading()
    if rate is not None:
        reading = dataclasses.replace(reading, sampling_rate=rate)
    return as_recording(path, read_contents(path, reading), name or path.name, reading)


def read_contents(path: Path, reading: Reading) -> Contents:
    """Return what the reader of a file's format finds in it, and what its values say."""
    path = main_file(path)
    if not path.is_file():
        raise MindgridError(f"{path} is not a file. Check the path.")
    if path.stat().st_size == 0:
        raise MindgridError(f"{path} is empty. Copy or export it again.")
    token, home = object(), path.absolute()
    with reporting(path):
        contents = with_triggers(path, _read(path, reading, token), reading)
    if not contents.loaded:
        return contents

    def read(positions: list[int], span: slice = WHOLE, /) -> Floats:
        return (_latest.get(token) or _read(home, reading, token).read)(positions, span)

    return dataclasses.replace(contents, read=read)


def reader_module(path: Path) -> str | None:
    """Return the name of the one module that reads a file, or `None` if no reader takes it."""
    return READERS.get(format_of(main_file(path)) or "")


def _read(path: Path, reading: Reading, token: object) -> Contents:
    if (module := reader_module(path)) is None:
        raise unknown_format(path)
    _latest.clear()
    contents: Contents = importlib.import_module(module).read(path, reading)
    if contents.loaded:
        _latest[token] = contents.read
    return contents


logger = logging.getLogger("mindgrid.io.formats")


def as_recording(
    path: Path, contents: Contents, name: str, reading: Reading, keep_sites: bool = False
) -> Recording:
    """Name and sort the channels of a file, and check that it can be analysed."""
    if not contents.rate >= MIN_RATE:
        raise MindgridError(
            f"{path} has {contents.rate:.3g} samples a second, which is too slow to analyse: EEG "
            f"needs at least {MIN_RATE:g} Hz. Record or export the raw signal at its full rate."
        )
    if contents.n_times < 2:
        raise MindgridError(f"{path} holds no samples. Copy or export it again.")
    signals, of_names = renamed(path, sort_signals(contents), reading.channel_names, keep_sites)
    names = _unique(signal.label for signal in signals)
    electrodes = [i for i, signal in enumerate(signals) if signal.kind != "other"]
    with reporting(path):
        factors, of_units = scales(contents, electrodes, reading.unit)
    # In a file without units, a spare input that the user names is in the unit of the others.
    if len(usual := set(factors[electrodes])) == 1 and not any(contents.units):
        factors[:] = usual.pop()
    bad_channels = [names[i] for i in sorted(contents.bad_channels) if signals[i].kind == "eeg"]
    for i in set(contents.bad_channels) & set(electrodes):
        signals[i] = Signal(names[i], "other", "the file marks it as bad")
    warnings = tuple(dict.fromkeys([*contents.warnings, *of_names, *of_units, *_hints(contents)]))
    for warning in warnings:
        _warn_once(path, warning)

    def read(channels: Sequence[str]) -> Floats:
        wanted = [canonical(channel) for channel in channels]
        if missing := [channel for channel in wanted if channel not in names]:
            raise MindgridError(
                *(f"{path} has no channel {one}. {suggest(one, names)}" for one in missing)
            )
        if len(wanted) * contents.n_times > MAX_VALUES:
            raise MindgridError(
                f"{path} has {contents.n_times:,} samples on each of {len(wanted)} channels, and "
                f"the limit is {MAX_VALUES:,} in all. Name fewer `channels`, or split the file."
            )
        if not wanted:
            return np.empty((0, contents.n_times))
        asked = [names.index(channel) for channel in wanted]
        positions = sorted(set(asked))
        with reporting(path):
            values = contents.read(positions)
        values *= factors[positions, np.newaxis]
        return values if asked == positions else values[[positions.index(i) for i in asked]]

    def of_kind(kind: Kind) -> tuple[str, ...]:
        return tuple(name for name, one in zip(names, signals, strict=True) if one.kind == kind)

    gaps = [*contents.gaps, *range(0, contents.n_times, contents.epoch or contents.n_times)]
    # A table of events or markers may reach beyond the signal.
    bad = [(max(start, 0), min(stop, contents.n_times)) for start, stop in contents.bad]
    return Recording(
        name=name,
        rate=contents.rate,
        n_times=contents.n_times,
        channels=of_kind("eeg"),
        eog=of_kind("eog"),
        others=of_kind("other"),
        left_out={name: one.reason for name, one in zip(names, signals, strict=True) if one.reason},
        spellings={
            name: label
            for name, label in zip(names, contents.labels, strict=True)
            if name != label and name.casefold() == label.casefold()
        },
        bad_channels=tuple(bad_channels),
        events=_merged(contents.events),
        lost=tuple(contents.lost),
        gaps=tuple(sorted({int(gap) for gap in gaps if 0 < gap < contents.n_times})),
        bad=tuple(sorted((start, stop) for start, stop in bad if start < stop)),
        bad_by_channel=tuple(_bad_by_channel(contents, names)),
        start_time=_real_time(contents.start_time),
        stamps=contents.stamps,
        stamp_unit=contents.stamp_unit,
        epoch_starts=tuple(contents.epoch_starts),
        epoch=contents.epoch,
        read=read,
        loaded=contents.loaded,
        warnings=warnings,
    )


def _bad_by_channel(contents: Contents, names: Sequence[str]) -> Iterator[tuple[str, int, int]]:
    name_of = dict(zip(map(canonical, contents.labels), names, strict=True))
    for label, start, stop in contents.bad_by_channel:
        start, stop = max(start, 0), min(stop, contents.n_times)
        if start < stop and canonical(label) in name_of:
            yield name_of[canonical(label)], start, stop


def _real_time(time: datetime | None) -> datetime | None:
    """Return a start time, unless it is midnight, which programs write where they know none."""
    if time is None or (time.hour, time.minute, time.second) == (0, 0, 0):
        return None
    return time.replace(tzinfo=None)


@contextmanager
def reporting(path: Path) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a message that names the file."""
    try:
        yield
    except (MindgridError, MemoryError, ImportError):
        raise
    except PermissionError as error:
        raise MindgridError(f"cannot read {path}: {error.strerror}. Check its owner.") from error
    except Exception as error:
        reason = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        raise MindgridError(
            f"cannot read {path}: {reason}. It may be truncated or damaged: export it again."
        ) from error


def _hints(contents: Contents) -> Iterator[str]:
    """Name the signals that may hold the events of a file in which none were found."""
    lines = [contents.labels[i] for i, shape in sorted(contents.shapes.items()) if shape in LINES]
    if lines and not contents.events:
        yield (
            f"No events were found, but {listed(lines)} may hold some. To read a signal's codes, "
            "name it as recordings.label_column."
        )


@cache
def _warn_once(path: Path, warning: str) -> None:
    logger.warning("%s: %s", path, warning)


def _unique(labels: Iterable[str]) -> list[str]:
    names: list[str] = []
    for label in labels:
        name, copy = canonical(label), 1
        while name in names:
            copy += 1
            name = f"{canonical(label)} #{copy}"
        names.append(name)
    return names


def _merged(events: Iterable[Event]) -> tuple[Event, ...]:
    """Return events in order. One that a list and a trigger line both hold is one."""
    merged: dict[tuple[int, str], Event] = {}
    for event in sorted(events, key=lambda e: (e.start, e.label, e.stop)):
        if twin := merged.get((event.start, event.label)):
            aliases = tuple(dict.fromkeys([*twin.aliases, *event.aliases]))
            event = dataclasses.replace(
                event, aliases=aliases, rejected=event.rejected or twin.rejected
            )
        merged[event.start, event.label] = event
    return tuple(merged.values())
