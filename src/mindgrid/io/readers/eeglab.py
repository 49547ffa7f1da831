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
MS_PER_SECOND = 1000
BYTES_PER_VALUE = 4
"""The samples in a data file are 32-bit floats."""
MAX_SHORTFALL = 1000
"""A data file that is this many times too small is taken to be the wrong file, not a cut one."""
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
    contents = _with_channels(_open_samples(path, eeg), structs(eeg.get("chanlocs")))
    event_structs = [e for e in structs(eeg.get("event")) if np.isfinite(scalar(e.get("latency")))]
    label_field = "type"
    field_spellings = {key.casefold(): key for event in event_structs for key in event}
    named_field = field_spellings.get((reading.label_column or "").casefold())
    if named_field:
        label_field = named_field
        # This tells `with_triggers` not to look for a signal with the name of `label_column`.
        contents = dataclasses.replace(contents, labelled=True)
    # Boundary events keep their type as their label, whichever field labels the other events.
    labels = []
    for event in event_structs:
        event_type = (
            "boundary" if scalar(event.get("type")) == NUMERIC_BOUNDARY else text(event.get("type"))
        )
        labels.append(event_type if BREAK.fullmatch(event_type) else text(event.get(label_field)))
    # EEGLAB's latencies are in samples, counted from 1.
    onset_samples = [scalar(event["latency"]) - 1 for event in event_structs]
    if contents.epoch:
        epoch_events = list(zip(labels, onset_samples, strict=True))
        if not epoch_events:
            epoch_events = _events_from_epoch_field(eeg, contents)
        return _with_epoch_cues(contents, eeg, epoch_events, reading)
    kept = [i for i, label in enumerate(labels) if label]
    return annotated(
        contents,
        [labels[i] for i in kept],
        [onset_samples[i] / contents.rate for i in kept],
        [scalar(event_structs[i].get("duration")) / contents.rate for i in kept],
    )


def _open_samples(path: Path, eeg: Struct) -> Contents:
    """Describe the samples, with numbered channels and no events yet.

    The struct's `data` is either the array of samples, or the name of the file that holds them.
    """
    n_channels, epoch_length, rate = int(eeg["nbchan"]), int(eeg["pnts"]), float(eeg["srate"])
    n_epochs, data = int(eeg.get("trials", 1)), eeg["data"]
    n_times, warnings = epoch_length * n_epochs, []
    if isinstance(data, str):
        data_file = path.with_suffix(".fdt")
        if not data_file.is_file():  # The files may have been renamed, or be of the old kind.
            data_file = (
                path.with_suffix(".dat")
                if data.lower().endswith(".dat")
                else path.parent / Path(data).name
            )
        data_file = data_file.absolute()
        if not data_file.is_file():
            raise MindgridError(
                f"{path} needs its {data_file.suffix} file beside it. Copy that file too."
            )
        check_sources(path.with_suffix(".set"), [data_file])
        n_times_in_file = _count_samples(path, data_file, n_channels, n_times)
        n_times_in_file -= n_times_in_file % epoch_length if n_epochs > 1 else 0
        if not n_times_in_file:
            raise truncated(data_file, "it holds no whole sample or epoch")
        if n_times_in_file < n_times:
            lost_seconds = (n_times - n_times_in_file) / rate
            lost = f"{lost_seconds:g} s of {data_file.name}, and the events in them"
            n_times, warnings = n_times_in_file, [cut_short(n_times_in_file / rate, lost)]
    else:
        data = np.reshape(data, (n_channels, n_times), order="F")

    def read(positions: list[int], span: slice = WHOLE, /) -> Floats:
        if not isinstance(data, str):
            return np.asarray(data[positions, span], dtype=np.float64, order="C")
        if data_file.suffix == ".dat":  # The old kind holds one whole channel after another.
            stored = np.memmap(data_file, "<f4", "r", shape=(n_channels, n_times))
            return np.array(stored[positions, span], dtype=np.float64)
        return read_multiplexed(data_file, "<f4", (n_times, n_channels), positions, span)

    return Contents(
        labels=[f"EEG {i:03d}" for i in range(n_channels)],
        rate=rate,
        n_times=n_times,
        read=read,
        epoch=epoch_length if n_epochs > 1 else 0,
        warnings=warnings,
        loaded=not isinstance(data, str),
    )


def _count_samples(path: Path, data_file: Path, n_channels: int, n_times: int) -> int:
    """Count a data file's samples per channel. Refuse a size that does not fit the header."""
    check_binary_transfer(data_file)
    n_bytes, expected_bytes = data_file.stat().st_size, BYTES_PER_VALUE * n_channels * n_times
    # A file that is cut short rarely has just the size that fewer channels would give it.
    has_fewer_channels = n_bytes % (BYTES_PER_VALUE * n_times) == 0
    is_cut = (
        expected_bytes / MAX_SHORTFALL < n_bytes < expected_bytes
        and not has_fewer_channels
        and data_file.suffix != ".dat"
    )
    if n_bytes != expected_bytes and not is_cut:
        raise MindgridError(
            f"{path} declares {n_channels} channels of {n_times:,} samples, which take "
            f"{expected_bytes:,} bytes, but {data_file.name} has {n_bytes:,}. One of the two "
            "is damaged, or belongs to another recording. Copy or save both again."
        )
    return n_bytes // (BYTES_PER_VALUE * n_channels)


def _with_channels(contents: Contents, channels: Sequence[Struct]) -> Contents:
    """Add the channels' names and types from EEGLAB's `chanlocs`."""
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


def _events_from_epoch_field(eeg: Struct, contents: Contents) -> list[tuple[str, float]]:
    """Return each event's label and sample, for a data set whose events are only in `EEG.epoch`.

    The samples count through all epochs, laid end to end.
    """
    events = []
    for i, epoch in enumerate(structs(eeg.get("epoch"))):
        labels = np.ravel(np.array(epoch.get("eventtype", []), dtype=object))
        latencies_ms = np.ravel(epoch.get("eventlatency", np.zeros(len(labels))))
        for label, latency_ms in zip(labels, latencies_ms, strict=False):
            seconds_in_epoch = float(latency_ms) / MS_PER_SECOND - scalar(eeg.get("xmin", 0))
            events.append((label_of(label), i * contents.epoch + seconds_in_epoch * contents.rate))
    return events


def _with_epoch_cues(
    contents: Contents,
    eeg: Struct,
    labels_and_samples: Sequence[tuple[str, float]],
    reading: Reading,
) -> Contents:
    """Keep the events at each epoch's time 0 as its cues.

    An epoch's other events are left out, since they may be the cues of neighbouring epochs.
    """
    epoch_length, n_epochs = contents.epoch, contents.n_times // contents.epoch
    # `xmin` is the time of an epoch's first sample, in seconds.
    zero_sample = -scalar(eeg.get("xmin", 0)) * contents.rate
    # For each epoch: the label of each of its events, and that event's distance from time 0.
    by_epoch: list[list[tuple[str, float]]] = [[] for _ in range(n_epochs)]
    for label, sample in labels_and_samples:
        epoch = int(np.clip((sample + 0.5) // epoch_length, 0, n_epochs - 1))
        is_lost = sample >= contents.n_times and n_epochs < int(eeg["trials"])
        if label and not BREAK.fullmatch(label) and not is_lost:
            by_epoch[epoch].append((label, abs(sample - epoch * epoch_length - zero_sample)))

    cue_labels, n_exact, n_near = [], 0, 0
    for epoch_events in by_epoch:
        nearest = min((distance for _, distance in epoch_events), default=np.inf)
        is_near = 1 < nearest <= max(NEAR_SECONDS * contents.rate, NEAR_SAMPLES)
        n_exact, n_near = n_exact + (nearest <= 1), n_near + is_near
        tolerance_samples = nearest if is_near else 1
        cue_labels.append(
            [label for label, distance in epoch_events if distance <= tolerance_samples]
        )
    warnings = list(contents.warnings)
    if n_near:
        warnings.append(f"In {n_near} of its {n_epochs} epochs, the cue is a few samples off 0 s.")
    if any(by_epoch) and not n_exact and n_near < n_epochs:
        for epoch, epoch_events in enumerate(by_epoch):
            cue_labels[epoch] = [
                label for label, _ in sorted(epoch_events, key=lambda pair: pair[1])[:1]
            ]
        warnings.append("No epoch has an event at 0 s, so each is labelled by the nearest one.")
    elif any(cue_labels) and not all(cue_labels):
        n_unlabelled = cue_labels.count([])
        warnings.append(
            f"{n_unlabelled} of its {n_epochs} epochs have no event at 0 s, and so no label."
        )

    reject_fields = eeg["reject"] if isinstance(eeg.get("reject"), Mapping) else {}
    rejected = set()
    for key in ("rejmanual", "rejglobal"):
        rejected.update(np.flatnonzero(reject_fields.get(key, [])).tolist())
    cue_offset = int(np.clip(round(zero_sample), 0, epoch_length - 1))
    events = []
    for epoch, epoch_events in enumerate(by_epoch):
        # MNE joins the labels of all events in an epoch, and configs may name that.
        joined = "/".join(label for label, _ in epoch_events)
        aliases = (joined,) if len(epoch_events) > 1 else ()
        reason = "the file marks its epoch as rejected" if epoch in rejected else ""
        start, stop = epoch * epoch_length + cue_offset, (epoch + 1) * epoch_length
        for label in cue_labels[epoch]:
            events.append(Event(label, start, stop, aliases, reason))
    return dataclasses.replace(
        contents,
        events=events,
        bad=[(epoch * epoch_length, (epoch + 1) * epoch_length) for epoch in rejected],
        warnings=warnings,
        labelled=contents.labelled or (bool(events) and not reading.label_column),
    )
