"""FieldTrip's raw data. MNE's reader needs the original file's header, and trials of one length."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mindgrid.errors import MindgridError
from mindgrid.io.contents import Contents, damaged
from mindgrid.io.events import label_of
from mindgrid.io.readers.columns import Timing, from_columns
from mindgrid.io.readers.matlab import Struct, scalar, structs, text
from mindgrid.io.recording import Event
from mindgrid.study.reading import Reading


def is_fieldtrip(value: Any) -> bool:
    """Return whether a variable is FieldTrip's struct of raw data."""
    return isinstance(value, Mapping) and {"trial", "time", "label"} <= value.keys()


def nested_fieldtrip(name: str, value: Any) -> dict[str, Struct]:
    """Return FieldTrip's structs within cells and other structs, named as in `data.2`."""
    if is_fieldtrip(value):
        return {name: value}
    found: dict[str, Struct] = {}
    if isinstance(value, Mapping):
        for key, item in value.items():
            found |= nested_fieldtrip(f"{name}.{key}".lstrip("."), item)
    elif isinstance(value, list) or getattr(value, "dtype", None) == np.dtype(object):
        for number, item in enumerate(value if isinstance(value, list) else value.flat, 1):
            found |= nested_fieldtrip(f"{name}.{number}", item)
    return found


def from_fieldtrip(path: Path, data: Struct, reading: Reading) -> Contents:
    """Lay the trials end to end. `recordings.label_column` counts the columns of `trialinfo`."""
    labels = [text(label) for label in np.ravel(np.array(data["label"], dtype=object))]
    trials, times = _cells(data["trial"]), _cells(data["time"])
    if len(trials) == 1 and trials[0].ndim == 3:  # Trials that were kept in one array.
        trials, times = list(trials[0]), times * len(trials[0])
    warnings = []
    for i, (trial, time) in enumerate(zip(trials, times, strict=True)):
        shape = (len(labels), len(time))
        if trial.shape == shape[::-1] != shape:
            trials[i] = trial.T
            warnings = ["Its trials are samples × channels, unlike FieldTrip's, and are read so."]
        elif trial.size != shape[0] * shape[1] or (trial.ndim > 1 and trial.shape != shape):
            raise damaged(path, f"trial {i + 1} is not {shape[0]} channels × {shape[1]} samples")
    bounds = np.cumsum([0, *map(len, times)]).tolist()
    rate = scalar(data.get("fsample"))
    if not rate > 0:
        rate = round((len(times[0]) - 1) / float(np.ptp(times[0])), 6)

    header = data["hdr"] if isinstance(data.get("hdr"), Mapping) else {}
    labels_and_units = [np.ravel(header.get(key, [])) for key in ("label", "chanunit")]
    units = {text(label): text(unit) for label, unit in zip(*labels_and_units, strict=False)}
    events = _trial_events(path, data, reading, times, bounds) or _continuous_events(
        data, len(trials)
    )
    contents = from_columns(
        path,
        dataclasses.replace(reading, label_column=None) if events else reading,
        labels=labels,
        units=[units.get(label, "").replace("unknown", "") for label in labels],
        columns=list(np.hstack([np.reshape(trial, (len(labels), -1)) for trial in trials])),
        timing=Timing(rate, bounds),
        events=events,
    )
    has_equal_trials = len(trials) > 1 and len(set(map(len, times))) == 1
    return dataclasses.replace(
        contents, epoch=bounds[1] if has_equal_trials else 0, warnings=warnings
    )


def _cells(value: Any) -> list[Any]:
    is_cell = isinstance(value, list) or value.dtype == object
    return [np.asarray(item) for item in value] if is_cell else [value]


def _trial_events(
    path: Path, data: Struct, reading: Reading, times: list[Any], bounds: list[int]
) -> list[Event]:
    """Return an event at each trial's time 0, labelled from a column of `trialinfo`."""
    table = np.asarray(data.get("trialinfo", []))
    if not table.size or table.size % len(times) or table.dtype.kind not in "iufU":
        return []
    table, column = table.reshape(len(times), -1), reading.label_column or "1"
    if not (column.isdecimal() and 1 <= int(column) <= table.shape[1]):
        raise MindgridError(
            f"{path} has no column '{column}' in its trialinfo. Give recordings.label_column as a "
            f"number from 1 to {table.shape[1]}."
        )
    events = []
    for i, label in enumerate(map(label_of, table[:, int(column) - 1])):
        if label:
            time_zero = int(np.abs(times[i]).argmin())
            events.append(Event(label, bounds[i] + time_zero, bounds[i + 1]))
    return events


def _continuous_events(data: Struct, n_trials: int) -> list[Event]:
    """Return the events of a continuous recording, where its configuration lists them."""
    config = data.get("cfg")
    if n_trials > 1 or not isinstance(config, Mapping):
        return []
    first_sample, events = int(np.ravel(data.get("sampleinfo", 1))[0]), []
    for event in structs(config.get("event")):
        sample = scalar(event.get("sample"))
        label = text(event.get("value")) or text(event.get("type"))
        if label and np.isfinite(sample):
            events.append(Event(label, round(sample) - first_sample, round(sample) - first_sample))
    return events
