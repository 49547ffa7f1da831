"""Open a recording in any format.

A file goes through three steps. The reader of its format returns `Contents`. `with_triggers` adds
the events of its trigger lines. `as_recording` names the channels, sorts them into types and
converts them to µV. What the user states in the config's `recordings` wins at every step.

To add a format:

1. Write a module in `io/readers` with a function `read(path, reading)` that returns `Contents`.
   `readers/persyst.py` is a short example.
2. Give its file ending a format name in `FORMATS` in `io/files.py`. If it shares the ending with
   another format, use `BEGINNINGS` there. List any side files in `COMPANIONS` there.
3. Map the format name to the module in `READERS` below.
"""

import dataclasses
import importlib
import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import cache
from pathlib import Path

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.errors import MindgridError, suggest
from mindgrid.io.channel_types import Signal, renamed, sort_signals, with_stated_types
from mindgrid.io.channels import Kind, canonical
from mindgrid.io.contents import MIN_RATE, WHOLE, Contents, Reader, damaged
from mindgrid.io.events import is_task
from mindgrid.io.files import format_of, main_file, unknown_format
from mindgrid.io.recording import MAX_VALUES, Event, Recording
from mindgrid.io.triggers import TRIGGER_SHAPES, with_triggers
from mindgrid.io.units import scales
from mindgrid.naming import listed
from mindgrid.study.reading import MAX_RATE, Reading

logger = logging.getLogger(__name__)

READERS = {
    **dict.fromkeys(("EDF", "BDF"), "mindgrid.io.readers.edf"),
    "GDF": "mindgrid.io.readers.gdf",
    "BrainVision": "mindgrid.io.readers.brainvision",
    "EEGLAB": "mindgrid.io.readers.eeglab",
    "FIF": "mindgrid.io.readers.fif",
    "XDF": "mindgrid.io.readers.xdf",
    "Neuroscan": "mindgrid.io.readers.neuroscan",
    "ANT": "mindgrid.io.readers.ant",
    "BCI2000": "mindgrid.io.readers.bci2000",
    "Persyst": "mindgrid.io.readers.persyst",
    **dict.fromkeys(
        ("Curry", "EGI", "eXimia", "NEDF", "Nicolet", "Nihon Kohden"), "mindgrid.io.readers.vendors"
    ),
    **dict.fromkeys(("MAT", "NumPy"), "mindgrid.io.readers.arrays"),
    "text": "mindgrid.io.readers.text",
}
"""The module of each format. It has a function `read`, and is imported when a file needs it."""

_last_loaded: dict[object, Reader] = {}
"""The samples of the last file that had to be loaded whole. Earlier files are loaded again when
they are needed, so that a subject's files are never all in memory."""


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
    """Return what the reader of a file's format finds in it, with the events of its triggers."""
    path = main_file(path)
    if not path.is_file():
        raise MindgridError(f"{path} is not a file. Check the path.")
    if path.stat().st_size == 0:
        raise MindgridError(f"{path} is empty. Copy or export it again.")
    # The token is this file's key in `_last_loaded`.
    token, absolute = object(), path.absolute()
    try:
        with reporting(path):
            contents = with_triggers(path, _read(path, reading, token), reading)
    except MemoryError as error:
        raise MindgridError(
            f"cannot read {path}: there is not enough memory for it. Unless the file is very "
            "large, a count in its header is damaged: export it again."
        ) from error
    if not contents.loaded:
        return contents

    def read(positions: list[int], span: slice = WHOLE, /) -> Floats:
        reader = _last_loaded.get(token) or _read(absolute, reading, token).read
        return reader(positions, span)

    return dataclasses.replace(contents, read=read)


def _read(path: Path, reading: Reading, token: object) -> Contents:
    module = READERS.get(format_of(path) or "")
    if module is None:
        raise unknown_format(path)
    _last_loaded.clear()
    contents: Contents = importlib.import_module(module).read(path, reading)
    if contents.loaded:
        _last_loaded[token] = contents.read
    return contents


def as_recording(
    path: Path, contents: Contents, name: str, reading: Reading, keep_sites: bool = False
) -> Recording:
    """Name and sort the channels of a file, and check that it can be analysed.

    With `keep_sites`, a file that names its own scalp sites ignores `reading.channel_names`.
    """
    _check_rate_and_length(path, contents)
    n_times = contents.n_times
    signals, name_warnings = renamed(path, sort_signals(contents), reading, keep_sites)
    names = _unique(signal.label for signal in signals)
    signals, type_warnings = with_stated_types(signals, names, contents.labels, reading)
    eeg = [i for i, signal in enumerate(signals) if signal.kind == "eeg"]
    eog = [i for i, signal in enumerate(signals) if signal.kind == "eog"]
    with reporting(path):
        factors, unit_warnings = scales(contents, eeg, eog, reading.unit)

    bad_by_channel = _bad_by_channel(contents, names)
    bad_positions = {*contents.bad_channels, *_mostly_bad(bad_by_channel, names, n_times)}
    for i in bad_positions & {*eeg, *eog}:
        signals[i] = Signal(names[i], "other", "the file marks it as bad")

    events, bad = list(contents.events), list(contents.bad)
    labels = {event.label.casefold() for event in events}
    for annotation in contents.bad_annotations:
        if is_task(annotation.label, labels, reading):
            events.append(annotation)
        else:
            bad.append((annotation.start, annotation.stop))
    # A table of events or markers may reach beyond the signal.
    bad = [(max(start, 0), min(stop, n_times)) for start, stop in bad]
    gaps = [*contents.gaps, *range(0, n_times, contents.epoch or n_times)]

    warnings = [*contents.warnings, *name_warnings, *type_warnings, *unit_warnings]
    warnings += _possible_triggers(contents)
    for warning in warnings:
        _warn_once(path, warning)

    def of_kind(kind: Kind) -> tuple[str, ...]:
        return tuple(names[i] for i, signal in enumerate(signals) if signal.kind == kind)

    spellings = {}
    for channel, label in zip(names, contents.labels, strict=True):
        if channel != label and channel.casefold() == label.casefold():
            spellings[channel] = label
    return Recording(
        name=name,
        rate=contents.rate,
        n_times=n_times,
        channels=of_kind("eeg"),
        eog=of_kind("eog"),
        others=of_kind("other"),
        left_out={names[i]: signal.reason for i, signal in enumerate(signals) if signal.reason},
        spellings=spellings,
        bad_channels=tuple(names[i] for i in eeg if i in bad_positions),
        events=_merged(events),
        lost=tuple(contents.lost),
        gaps=tuple(sorted({int(gap) for gap in gaps if 0 < gap < n_times})),
        bad=tuple(sorted((start, stop) for start, stop in bad if start < stop)),
        bad_by_channel=tuple(bad_by_channel),
        start_time=_real_time(contents.start_time),
        stamps=contents.stamps,
        stamp_unit=contents.stamp_unit,
        epoch_starts=tuple(contents.epoch_starts),
        epoch=contents.epoch,
        read=_ChannelReader(path, contents, names, factors),
        loaded=contents.loaded,
        warnings=tuple(dict.fromkeys(warnings)),
    )


@dataclasses.dataclass(frozen=True, eq=False)
class _ChannelReader:
    """Reads channels by name, in µV."""

    path: Path
    contents: Contents
    names: Sequence[str]
    factors: Floats

    def __call__(self, channels: Sequence[str]) -> Floats:
        path, names, n_times = self.path, self.names, self.contents.n_times
        wanted = [canonical(channel) for channel in channels]
        missing = [name for name in wanted if name not in names]
        if missing:
            raise MindgridError(
                *(f"{path} has no channel {name}. {suggest(name, names)}" for name in missing)
            )
        if len(wanted) * n_times > MAX_VALUES:
            raise MindgridError(
                f"{path} has {n_times:,} samples on each of {len(wanted)} channels, and the limit "
                f"is {MAX_VALUES:,} in all. Name fewer `channels`, or split the file."
            )
        if not wanted:
            return np.empty((0, n_times))
        asked = [names.index(name) for name in wanted]
        positions = sorted(set(asked))  # Readers take each signal once, in the file's order.
        with reporting(path):
            values = self.contents.read(positions)
            values *= self.factors[positions, np.newaxis]
        return values if asked == positions else values[[positions.index(i) for i in asked]]


@contextmanager
def reporting(path: Path) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a message that names the file."""
    try:
        # Damaged samples may overflow. They become non-finite, and their windows are dropped.
        with np.errstate(all="ignore"):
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


def _check_rate_and_length(path: Path, contents: Contents) -> None:
    if not 0 <= contents.rate <= MAX_RATE:
        raise damaged(path, f"it states a sampling rate of {contents.rate:g} Hz")
    if contents.rate < MIN_RATE:
        raise MindgridError(
            f"{path} has {contents.rate:.3g} samples a second, which is too slow to analyse: EEG "
            f"needs at least {MIN_RATE:g} Hz. Record or export the raw signal at its full rate."
        )
    if contents.n_times < 2:
        raise MindgridError(f"{path} holds no samples. Copy or export it again.")


def _bad_by_channel(contents: Contents, names: Sequence[str]) -> list[tuple[str, int, int]]:
    """Return the intervals that are bad on one channel, under the channels' final names."""
    name_of = dict(zip(map(canonical, contents.labels), names, strict=True))
    intervals = set()
    for label, start, stop in contents.bad_by_channel:
        start, stop = max(start, 0), min(stop, contents.n_times)
        if start < stop and canonical(label) in name_of:
            intervals.add((name_of[canonical(label)], start, stop))
    return sorted(intervals)


def _mostly_bad(
    intervals: Sequence[tuple[str, int, int]], names: Sequence[str], n_times: int
) -> list[int]:
    """Return the channels that are marked bad for half the file, and so count as bad channels."""
    n_bad, counted_until = Counter[str](), Counter[str]()
    for name, start, stop in intervals:
        n_bad[name] += max(stop - max(start, counted_until[name]), 0)
        counted_until[name] = max(counted_until[name], stop)
    return [i for i, name in enumerate(names) if 2 * n_bad[name] >= n_times]


def _real_time(time: datetime | None) -> datetime | None:
    """Return a start time, unless it is midnight, which programs write where they know none."""
    if time is None or (time.hour, time.minute, time.second) == (0, 0, 0):
        return None
    return time.replace(tzinfo=None)


def _possible_triggers(contents: Contents) -> list[str]:
    """Return a warning that names the signals that may hold the events, if none were found."""
    shapes = sorted(contents.shapes.items())
    lines = [contents.labels[i] for i, shape in shapes if shape in TRIGGER_SHAPES]
    if contents.events or not lines:
        return []
    return [
        f"No events were found, but {listed(lines)} may hold some. To read a signal's codes, "
        "name it as recordings.label_column."
    ]


@cache
def _warn_once(path: Path, warning: str) -> None:
    logger.warning("%s: %s", path, warning)


def _unique(labels: Iterable[str]) -> list[str]:
    """Return each label's canonical name, with a number after one that occurs again."""
    names: dict[str, None] = {}
    copies = Counter[str]()
    for label in labels:
        name = plain = canonical(label)
        while name in names:
            copies[plain] += 1
            name = f"{plain} #{copies[plain] + 1}"
        names[name] = None
    return list(names)


def _merged(events: Iterable[Event]) -> tuple[Event, ...]:
    """Sort events by time, and join those that both an annotation and a trigger line hold."""
    merged: dict[tuple[int, str], Event] = {}
    for event in sorted(events, key=lambda event: (event.start, event.label, event.stop)):
        twin = merged.get((event.start, event.label))
        if twin:
            aliases = tuple(dict.fromkeys([*twin.aliases, *event.aliases]))
            rejected = event.rejected or twin.rejected
            event = dataclasses.replace(event, aliases=aliases, rejected=rejected)
        merged[event.start, event.label] = event
    return tuple(merged.values())
