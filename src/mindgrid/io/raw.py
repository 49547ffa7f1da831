"""Describe MNE's `Raw` and `Epochs` as `Contents`."""

import dataclasses
from bisect import bisect_left
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from mindgrid.arrays import Floats, Ints
from mindgrid.io.channels import Kind
from mindgrid.io.contents import WHOLE, Contents, Reader, cut_short, truncated
from mindgrid.io.events import annotated, label_of
from mindgrid.io.recording import Event

_TYPES = {"stim": "a trigger line", "misc": "miscellaneous", "bio": "a body signal"}


def from_raw(raw: Any) -> Contents:
    """Describe an `mne.io.Raw`, without reading its samples."""
    factors = _microvolt_factors(raw)

    def read(positions: list[int], span: slice = WHOLE, /) -> Floats:
        start, stop, _ = span.indices(raw.n_times)
        signals: Floats = raw.get_data(positions, start, stop, verbose="error")
        return np.multiply(signals, factors[positions], out=None if raw.preload else signals)

    annotations = raw.annotations
    contents = _contents_without_events(raw, int(raw.n_times), read)
    if raw.info["meas_date"]:
        start_time = raw.info["meas_date"] + timedelta(seconds=raw.first_time)
        contents = dataclasses.replace(contents, start_time=start_time)
    onsets = annotations.onset - raw.first_time
    return annotated(
        contents, annotations.description, onsets, annotations.duration, annotations.ch_names
    )


def from_epochs(epochs: Any, label_column: str | None = None) -> Contents:
    """Describe `mne.Epochs` as one signal, with an event at each epoch's time 0.

    `label_column` may name a column of their metadata.
    """
    if not epochs.preload and not epochs._bad_dropped:
        epochs = epochs.copy().drop_bad(verbose="error")
    length, factors = len(epochs.times), _microvolt_factors(epochs)
    cue_offset = int(np.clip(round(-epochs.tmin * epochs.info["sfreq"]), 0, length - 1))
    labelled = epochs.metadata is not None and label_column in epochs.metadata
    if labelled:
        labels = [[label_of(value)] for value in epochs.metadata[label_column]]
    else:
        names = epochs.event_id.items()
        labels = []
        for event_code in epochs.events[:, 2]:
            labels.append([name for name, code in names if code == event_code])

    def read(positions: list[int], span: slice = WHOLE, /) -> Floats:
        start, stop, _ = span.indices(len(labels) * length)
        epoch_signals = epochs.get_data(
            positions, item=slice(start // length, -(-stop // length)), verbose="error"
        )
        return factors[positions] * np.hstack(epoch_signals)[:, start % length :][:, : stop - start]

    rows = [{}] * len(labels) if epochs.metadata is None else epochs.metadata.to_dict("records")
    events = []
    for epoch, (names, row) in enumerate(zip(labels, rows, strict=True)):
        if names and names[0]:
            metadata = tuple((str(key), label_of(value)) for key, value in row.items())
            start, stop = epoch * length + cue_offset, (epoch + 1) * length
            events.append(Event(names[0], start, stop, tuple(names[1:]), metadata=metadata))
    # Resampling epochs leaves their events' samples at the rate of the original recording.
    rate = epochs.info["sfreq"]
    original_rate = float(np.ravel(getattr(epochs, "_raw_sfreq", rate))[0])
    starts = np.rint((epochs.events[:, 0] / original_rate + epochs.tmin) * rate).astype(int)
    has_times = _are_real_times(starts, length, read, len(epochs.ch_names))
    contents = _contents_without_events(epochs, len(labels) * length, read)
    # A trigger line also holds the events before and after an epoch's own.
    return dataclasses.replace(
        contents,
        events=events,
        epoch=length,
        epoch_starts=starts.tolist() if has_times else (),
        start_time=epochs.info["meas_date"],
        labelled=labelled or not label_column,
    )


def _are_real_times(starts: Ints, length: int, read: Reader, n_channels: int) -> bool:
    """Return whether epochs start where their events say. Those made from an array do not.

    Epochs that overlap by their events must then share samples, apart from their baselines.
    """
    shifts = np.diff(starts)
    if (shifts <= 0).any():
        return False
    correlations = []
    for epoch in np.flatnonzero(shifts < length - 8)[:5].tolist():
        pair = read(list(range(min(n_channels, 8))), slice(epoch * length, (epoch + 2) * length))
        end, beginning = (
            pair[:, shifts[epoch] : length],
            pair[:, length : 2 * length - shifts[epoch]],
        )
        correlations.append(np.corrcoef(np.diff(end).ravel(), np.diff(beginning).ravel())[0, 1])
    # Resampling the epochs moves their samples against each other by a fraction of one.
    return not correlations or bool(np.median(correlations) > 0.4)


def _microvolt_factors(data: Any) -> Floats:
    return np.array([[1.0 if kind == "stim" else 1e6] for kind in data.get_channel_types()])


def _contents_without_events(data: Any, n_times: int, read: Reader) -> Contents:
    types = data.get_channel_types()
    # MNE calls every channel EEG that it knows nothing about, and `create_info` calls it misc.
    # So neither type says anything, unless a position or other channels' types bear it out.
    unknown = "eeg" if "eeg" in types else "misc"
    kinds: dict[int, Kind] = {
        i: "eog" if kind == "eog" else "other" for i, kind in enumerate(types) if kind != unknown
    }
    reasons = {i: f"the file types it as {_TYPES.get(types[i], types[i].upper())}" for i in kinds}
    for i, channel in enumerate(data.info["chs"]):
        if types[i] == "eeg" and np.nan_to_num(channel["loc"][:3]).any():
            kinds[i] = "eeg"
    return Contents(
        labels=list(data.ch_names),
        rate=float(data.info["sfreq"]),
        n_times=n_times,
        read=read,
        kinds=kinds,
        reasons=reasons,
        triggers=[i for i, kind in enumerate(types) if kind == "stim"],
        bad_channels=[i for i, name in enumerate(data.ch_names) if name in data.info["bads"]],
        loaded=bool(data.preload),
        applied_scale=1e6,
    )


def readable(path: Path, contents: Contents) -> Contents:
    """Shorten a recording to the samples that its file still holds."""
    read_declared, n_times = contents.read, contents.n_times

    def fails(sample: int) -> bool:
        try:
            read_declared([0], slice(sample, sample + 1))
        except (ValueError, RuntimeError, AssertionError, AttributeError, IndexError, EOFError):
            return True
        return False

    if not n_times or not fails(n_times - 1):
        return contents
    return shortened(path, contents, bisect_left(range(n_times), True, key=fails))


def shortened(path: Path, contents: Contents, held: int) -> Contents:
    """Keep the first `held` samples of those that a file declares, and say what is lost."""
    read_declared, n_times = contents.read, contents.n_times
    if held >= n_times:
        return contents
    if not held:
        raise truncated(path, "it holds none of its samples")

    def read(positions: list[int], span: slice = WHOLE, /) -> Floats:
        return read_declared(positions, slice(*span.indices(held)))

    lost = f"the last {(n_times - held) / contents.rate:g} s that it lists"
    warnings = [*contents.warnings, cut_short(held / contents.rate, lost)]
    return dataclasses.replace(contents, n_times=held, read=read, warnings=warnings)
