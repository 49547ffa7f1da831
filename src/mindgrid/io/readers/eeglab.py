"""EEGLAB: a `.set` file, with its samples inside or in an `.fdt` file.

The struct is read here, because MNE's reader loses the times of the events within an epoch, and
loads every epoch in double precision.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.errors import MindgridError
from mindgrid.io.channels import Kind
from mindgrid.io.contents import (
    WHOLE,
    Contents,
    check_binary_transfer,
    cut_short,
    read_multiplexed,
    truncated,
)
from mindgrid.io.events import BREAK, annotated, label_of
from mindgrid.io.files import check_sources
from mindgrid.io.readers.matlab import Struct, load_mat, scalar, structs, text
from mindgrid.io.recording import Event
from mindgrid.study.reading import Reading

NUMERIC_BOUNDARY = -99
"""EEGLAB's type for a boundary, where the other types are numbers."""
OTHER_TYPES = ("ecg", "ekg", "emg", "misc", "stim", "trig", "resp", "gsr", "bio", "aux", "temp")
NEAR_SECONDS, NEAR_SAMPLES = 0.05, 5
"""How far resampling, or correcting a trigger's delay, may move a cue from an epoch's time 0."""


def read(path: Path, reading: Reading) -> Contents:
    """Open a continuous or epoched data set."""
    variables = load_mat(path)
    eeg = variables.get("EEG", variables)
    if isinstance(eeg, Mapping):
        eeg = eeg.get("EEG", eeg)
    if not is_eeglab(eeg):
        raise MindgridError(f"{path} is not one EEGLAB data set. Save it again with pop_saveset.")
    return from_eeglab(path, eeg, reading)


def is_eeglab(value: Any) -> bool:
    """Return whether a variable is EEGLAB's struct."""
    return isinstance(value, Mapping) and {"data", "srate", "nbchan", "pnts"} <= value.keys()


def from_eeglab(path: Path, eeg: Struct, reading: Reading) -> Contents:
    """Describe EEGLAB's struct. `recordings.label_column` may name a field of its events."""
    contents = _with_channels(_samples(path, eeg), structs(eeg.get("chanlocs")))
    listed = [e for e in structs(eeg.get("event")) if np.isfinite(scalar(e.get("latency")))]
    field, fields = "type", {key.casefold(): key for event in listed for key in event}
    named = fields.get((reading.label_column or "").casefold())
    if named:
        field, contents = named, dataclasses.replace(contents, labelled=True)
    # A boundary stays one, whichever field labels the other events.
    labels = []
    for event in listed:
        kind = (
            "boundary" if scalar(event.get("type")) == NUMERIC_BOUNDARY else text(event.get("type"))
        )
        labels.append(kind if BREAK.fullmatch(kind) else text(event.get(field)))
    places = [scalar(event["latency"]) - 1 for event in listed]
    if contents.epoch:
        found = list(zip(labels, places, strict=True)) or _listed_by_epoch(eeg, contents)
        return _at_time_zero(contents, eeg, found, reading)
    kept = [i for i, label in enumerate(labels) if label]
    return annotated(
        contents,
        [labels[i] for i in kept],
        [places[i] / contents.rate for i in kept],
        [scalar(listed[i].get("duration")) / contents.rate for i in kept],
    )


def _samples(path: Path, eeg: Struct) -> Contents:
    n, length, rate = int(eeg["nbchan"]), int(eeg["pnts"]), float(eeg["srate"])
    n_epochs, data = int(eeg.get("trials", 1)), eeg["data"]
    n_times, warnings = length * n_epochs, []
    if isinstance(data, str):
        source = path.with_suffix(".fdt")
        if not source.is_file():  # The files may have been renamed, or be of the old kind.
            source = (
                path.with_suffix(".dat")
                if data.lower().endswith(".dat")
                else path.parent / Path(data).name
            )
        source = source.absolute()
        if not source.is_file():
            raise MindgridError(
                f"{path} needs its {source.suffix} file beside it. Copy that file too."
            )
        check_sources(path.with_suffix(".set"), [source])
        held = _samples_held(path, source, n, n_times)
        held -= held % length if n_epochs > 1 else 0
        if not held:
            raise truncated(source, "it holds no whole sample or epoch")
        if held < n_times:
            lost = f"{(n_times - held) / rate:g} s of {source.name}, and the events in them"
            n_times, warnings = held, [cut_short(held / rate, lost)]
    else:
        data = np.reshape(data, (n, n_times), order="F")

    def read(positions: list[int], span: slice = WHOLE, /) -> Floats:
        if not isinstance(data, str):
            return np.asarray(data[positions, span], dtype=np.float64, order="C")
        if source.suffix == ".dat":  # The old kind holds one whole channel after another.
            stored = np.memmap(source, "<f4", "r", shape=(n, n_times))
            return np.array(stored[positions, span], dtype=np.float64)
        return read_multiplexed(source, "<f4", (n_times, n), positions, span)

    return Contents(
        labels=[f"EEG {i:03d}" for i in range(n)],
        rate=rate,
        n_times=n_times,
        read=read,
        epoch=length if n_epochs > 1 else 0,
        warnings=warnings,
        loaded=not isinstance(data, str),
    )


def _samples_held(path: Path, source: Path, n_channels: int, n_times: int) -> int:
    """Return the samples in a data file, unless its size shows that it is not this header's."""
    check_binary_transfer(source)
    size, expected = source.stat().st_size, 4 * n_channels * n_times
    # A file that is cut short rarely has just the size that fewer channels would give it.
    has_fewer_channels = size % (4 * n_times) == 0
    is_cut = (
        expected / 1000 < size < expected and not has_fewer_channels and source.suffix != ".dat"
    )
    if size != expected and not is_cut:
        raise MindgridError(
            f"{path} declares {n_channels} channels of {n_times:,} samples, which take "
            f"{expected:,} bytes, but {source.name} has {size:,}. One of the two is damaged, or "
            "belongs to another recording. Copy or save both again."
        )
    return size // (4 * n_channels)


def _with_channels(contents: Contents, channels: Sequence[Struct]) -> Contents:
    if len(channels) != len(contents.labels):
        if not channels:
            return contents
        warning = (
            f"It has {len(contents.labels)} channels and names {len(channels)}, so the channels "
            "are numbered. To name them, use recordings.channel_names."
        )
        return dataclasses.replace(contents, warnings=[*contents.warnings, warning])
    types = [text(channel.get("type")).casefold() for channel in channels]
    kinds: dict[int, Kind] = {}
    for i, (kind, channel) in enumerate(zip(types, channels, strict=True)):
        if "eog" in kind or kind.startswith(OTHER_TYPES):
            kinds[i] = "eog" if "eog" in kind else "other"
        elif np.nan_to_num([scalar(channel.get(axis)) for axis in "XYZ"]).any():
            kinds[i] = "eeg"
    labels = [text(channel.get("labels")) for channel in channels]
    return dataclasses.replace(
        contents,
        labels=[label or number for label, number in zip(labels, contents.labels, strict=True)],
        kinds=kinds,
        reasons={i: f"the file types it as {types[i].upper()}" for i in kinds},
    )


def _listed_by_epoch(eeg: Struct, contents: Contents) -> list[tuple[str, float]]:
    """Return the events of a data set that lists them only for each epoch, in milliseconds."""
    found = []
    for i, epoch in enumerate(structs(eeg.get("epoch"))):
        labels = np.ravel(np.array(epoch.get("eventtype", []), dtype=object))
        times = np.ravel(epoch.get("eventlatency", np.zeros(len(labels))))
        for label, time in zip(labels, times, strict=False):
            place = (float(time) / 1000 - scalar(eeg.get("xmin", 0))) * contents.rate
            found.append((label_of(label), i * contents.epoch + place))
    return found


def _at_time_zero(
    contents: Contents, eeg: Struct, found: Sequence[tuple[str, float]], reading: Reading
) -> Contents:
    """Give each epoch the events at its time 0. The others may be those of its neighbours."""
    length, n_epochs = contents.epoch, contents.n_times // contents.epoch
    zero = -scalar(eeg.get("xmin", 0)) * contents.rate
    # For each epoch: the label of each of its events, and that event's distance from time 0.
    by_epoch: list[list[tuple[str, float]]] = [[] for _ in range(n_epochs)]
    for label, sample in found:
        epoch = int(np.clip((sample + 0.5) // length, 0, n_epochs - 1))
        is_lost = sample >= contents.n_times and n_epochs < int(eeg["trials"])
        if label and not BREAK.fullmatch(label) and not is_lost:
            by_epoch[epoch].append((label, abs(sample - epoch * length - zero)))

    cues, n_exact, n_near = [], 0, 0
    for epoch_events in by_epoch:
        nearest = min((distance for _, distance in epoch_events), default=np.inf)
        is_near = 1 < nearest <= max(NEAR_SECONDS * contents.rate, NEAR_SAMPLES)
        n_exact, n_near = n_exact + (nearest <= 1), n_near + is_near
        reach = nearest if is_near else 1
        cues.append([label for label, distance in epoch_events if distance <= reach])
    warnings = list(contents.warnings)
    if n_near:
        warnings.append(f"In {n_near} of its {n_epochs} epochs, the cue is a few samples off 0 s.")
    if any(by_epoch) and not n_exact and n_near < n_epochs:
        for epoch, epoch_events in enumerate(by_epoch):
            cues[epoch] = [label for label, _ in sorted(epoch_events, key=lambda pair: pair[1])[:1]]
        warnings.append("No epoch has an event at 0 s, so each is labelled by the nearest one.")
    elif any(cues) and not all(cues):
        warnings.append(
            f"{cues.count([])} of its {n_epochs} epochs have no event at 0 s, and so no label."
        )

    marks = eeg["reject"] if isinstance(eeg.get("reject"), Mapping) else {}
    rejected = set()
    for key in ("rejmanual", "rejglobal"):
        rejected.update(np.flatnonzero(marks.get(key, [])).tolist())
    cue, events = int(np.clip(round(zero), 0, length - 1)), []
    for epoch, epoch_events in enumerate(by_epoch):
        # MNE joins the labels of all events in an epoch, and configs may name that.
        joined = "/".join(label for label, _ in epoch_events)
        aliases = (joined,) if len(epoch_events) > 1 else ()
        reason = "the file marks its epoch as rejected" if epoch in rejected else ""
        for label in cues[epoch]:
            events.append(Event(label, epoch * length + cue, (epoch + 1) * length, aliases, reason))
    return dataclasses.replace(
        contents,
        events=events,
        bad=[(epoch * length, (epoch + 1) * length) for epoch in rejected],
        warnings=warnings,
        labelled=contents.labelled or (bool(events) and not reading.label_column),
    )
