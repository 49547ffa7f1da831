"""MAT, NPY and NPZ: arrays of samples, and whatever variables describe them."""

import dataclasses
import itertools
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.errors import MindgridError, suggest
from mindgrid.io.contents import WHOLE, Contents
from mindgrid.io.markers import Column, label_of
from mindgrid.io.matrices.axes import MIN_SAMPLES, Sizes, as_epochs
from mindgrid.io.matrices.cues import (
    RATE,
    TIMES,
    cue_rates,
    events_in,
    has_places,
    label_lists,
)
from mindgrid.io.matrices.fieldtrip import from_fieldtrip, is_fieldtrip
from mindgrid.io.matrices.loading import Variables, flattened, leaf, load_numpy
from mindgrid.io.matrices.matlab import load_mat
from mindgrid.io.readers.eeglab import from_eeglab, is_eeglab
from mindgrid.io.recording import Event
from mindgrid.io.tables.clock import timed
from mindgrid.io.tables.columns import from_columns
from mindgrid.io.tables.devices import brainflow_labels
from mindgrid.study.reading import Reading

_NAMES = re.compile(r"(?i)ch(an(nel)?s?)?_?(names?|labels?)?|clab|labels?|electrodes")
_SET = re.compile(r"(?i)train|test")
_NUMBER = re.compile(r"(?<=\.)\d+(?=\.|$)")
"""An element of a cell, in a variable's name."""


def read(path: Path, reading: Reading) -> Contents:
    """Open the array that holds the EEG, or the runs or trials in the cells of one."""
    if path.suffix.lower() != ".mat":
        variables, warnings = load_numpy(path)
        contents = _from_variables(path, variables, reading)
        return dataclasses.replace(contents, warnings=[*warnings, *contents.warnings])
    loaded = load_mat(path)
    known = {"": loaded, **loaded}
    known = {
        name: value for name, value in known.items() if is_eeglab(value) or is_fieldtrip(value)
    }
    chosen = [known[name] for name in known if reading.signal in (None, name)]
    if len(chosen) > 1:
        raise _ambiguous(path, len(chosen), None, list(known))
    if chosen:
        return (from_eeglab if is_eeglab(chosen[0]) else from_fieldtrip)(path, chosen[0], reading)
    return _from_variables(path, dict(flattened("", loaded)), reading)


def _from_variables(path: Path, variables: dict[str, Column], reading: Reading) -> Contents:
    arrays = {name: variables.pop(name) for name in _signals(path, variables, reading)}
    # A file may hold a training set and a test set, each with its labels.
    if own_set := _SET.search(next(iter(arrays))):
        variables = {
            name: value
            for name, value in variables.items()
            if (_SET.search(name) or own_set)[0].lower() == own_set[0].lower()
        }

    def beside(pattern: re.Pattern[str], kinds: str) -> dict[str, Column]:
        return {
            name: value.ravel()
            for name, value in variables.items()
            if pattern.fullmatch(leaf(name)) and value.dtype.kind in kinds
        }

    # `labels` may name the channels or label the trials, and only the second repeats.
    names = {k: v for k, v in beside(_NAMES, "U").items() if len(set(v)) > 0.75 * len(v)}
    clocks = list(beside(TIMES, "iuf").values())
    of_cues = cue_rates(variables)
    stated = {k: float(v[0]) for k, v in beside(RATE, "iuf").items() if v.size == 1}
    rates = [hz for name, hz in stated.items() if name not in of_cues]
    rates = rates or ([] if reading.sampling_rate else list(of_cues.values()))
    variables = {name: value for name, value in variables.items() if name not in names}
    lists = label_lists(variables, reading.label_column).values()
    sizes = Sizes(
        labels={len(own) for own in lists if len(set(own)) < len(own) or own.dtype.kind != "U"},
        names={*map(len, names.values()), len(reading.channel_names or ())},
        times=set(map(len, clocks)),
    )
    # Labels that each have a place in the signal say nothing of its axes.
    if len(arrays) > 1 or (max(a.ndim for a in arrays.values()) < 3 and has_places(variables)):
        sizes = dataclasses.replace(sizes, labels=())
    shaped = [as_epochs(path, array, sizes) for array in arrays.values()]
    parts = [epoch for epochs, _ in shaped for epoch in epochs]
    if len({len(part) for part in parts}) > 1 or len(set(rates)) > 1 < len(arrays):
        raise _ambiguous(path, len(arrays), None, list(arrays))
    signal = np.hstack(parts) if len(parts) > 1 else parts[0]
    bounds = np.cumsum([0, *(part.shape[1] for part in parts)]).tolist()
    clock = [("time", own) for own in clocks if len(own) in (bounds[-1], bounds[1])][:1]
    board = not names and brainflow_labels(path, [""] * len(signal), list(signal))
    clock = [("time", signal[-2])] if board else clock
    timing = timed(path, clock, rates[0] if rates else None, reading.sampling_rate)
    if timing.stamps is not None and len(timing.stamps) != bounds[-1]:
        timing = timing._replace(stamps=None)  # They are the times within one epoch.
    rate = timing.rate

    first = int(path.suffix.lower() == ".mat")
    events = _of_runs(list(arrays), variables, reading, [len(e) for e, _ in shaped], bounds, rate)
    in_runs = bool(events)
    events = events or events_in(variables, reading.label_column, bounds, rate, first)
    times = clock[0][1] if clock else np.empty(0)
    if len(parts) > 1 and len(times) == bounds[1] and times[0] < 0 < times[-1]:
        cue, whole = int(np.abs(times).argmin()), set(itertools.pairwise(bounds))
        events = [
            dataclasses.replace(e, start=e.start + cue) if (e.start, e.stop) in whole else e
            for e in events
        ]
    if reading.label_column and not events and lists:
        raise MindgridError(
            f"{path}: '{reading.label_column}', which recordings.label_column names, has no label "
            "for each sample, for each trial or for each of a list of positions."
        )
    labels = next((list(map(str, v)) for v in names.values() if len(v) == len(signal)), None)
    labels = labels or _graz_labels(variables, len(signal), rate) or [""] * len(signal)
    contents = from_columns(
        path, reading, labels=labels, columns=list(signal), timing=timing, events=events
    )
    is_even = len(parts) > 1 and len(set(np.diff(bounds))) == 1
    warnings = [warning for _, own in shaped for warning in own]
    warnings += [
        f"Its {name} is {hz:g} Hz, and the signal has {rate:g} Hz. The cues' samples are taken "
        f"to count at {hz:g} Hz. If they count the signal's, correct {name}."
        for name, hz in of_cues.items()
        if events and abs(hz - rate) > 1e-6 * rate
    ]
    contents = dataclasses.replace(
        contents,
        gaps=[*contents.gaps, *bounds],
        epoch=bounds[1] if is_even and not (in_runs and len(parts) == len(arrays)) else 0,
        warnings=warnings,
    )
    is_berlin = list(arrays) == ["cnt"] and signal.dtype == np.int16 and "nfo.fs" in variables
    return _in_tenths(contents) if is_berlin and not reading.unit else contents


def _signals(path: Path, variables: Variables, reading: Reading) -> list[str]:
    """Return the name of the EEG, or those of its runs or trials."""
    wanted = reading.signal
    usable = [
        name
        for name, value in variables.items()
        if value.dtype.kind in "iuf" and 1 <= value.ndim <= 3 and max(value.shape) >= MIN_SAMPLES
    ]
    if not usable:
        raise MindgridError(
            f"{path} holds no array of real numbers with up to 3 axes and at least {MIN_SAMPLES} "
            "samples. Save the EEG as channels × samples."
        )
    if wanted and usable != [""]:
        found = [n for n in usable if wanted in (n, leaf(n), _NUMBER.sub("", n).rstrip("."))]
    else:
        found = [name for name in usable if variables[name].ndim > 1] or usable
        labels = label_lists(variables, None)
        found = [name for name in found if name not in labels] or found
        # Beside the EEG lie small tables, such as electrode positions.
        largest = max(variables[name].size for name in found)
        large = {_NUMBER.sub("", name) for name in found if 20 * variables[name].size > largest}
        found = [name for name in found if _NUMBER.sub("", name) in large]
    if len({_NUMBER.sub("", name) for name in found}) != 1:
        raise _ambiguous(path, len(found), wanted, usable)
    return found


def _ambiguous(path: Path, n: int, wanted: str | None, choices: Sequence[str]) -> MindgridError:
    what = f"named '{wanted}'" if wanted else "that could be the EEG"
    return MindgridError(
        f"{path} has {n or 'no'} arrays {what}. Name one as recordings.signal. "
        + suggest(wanted or "", choices)
    )


def _of_runs(
    signals: Sequence[str],
    variables: Variables,
    reading: Reading,
    n_parts: Sequence[int],
    bounds: Sequence[int],
    rate: float,
) -> list[Event]:
    """Return the events of runs that are each a struct in a cell, with cues of their own."""
    events, part = [], 0
    for name, n in zip(signals, n_parts, strict=True):
        if run := re.match(r".*\.\d+\.", name):
            own = {key: value for key, value in variables.items() if key.startswith(run[0])}
            at = bounds[part]
            # A struct for each trial has one label.
            single = {key: value.reshape(1) for key, value in own.items() if not value.ndim}
            for (label,) in label_lists(single, reading.label_column).values():
                if n == 1 and not has_places(own):
                    events.append(Event(label_of(label), at, bounds[part + 1]))
            within = [bound - at for bound in bounds[part : part + n + 1]]
            events += [
                dataclasses.replace(event, start=at + event.start, stop=at + event.stop)
                for event in events_in(own, reading.label_column, within, rate, first=1)
            ]
        part += n
    return events


def _graz_labels(variables: Variables, n: int, rate: float) -> list[str]:
    """Name the EOG that ends the unnamed channels of BNCI's copies of the Graz competition sets."""
    is_bnci = {"trial", "y", "classes", "artifacts"} <= set(map(leaf, variables))
    return (
        [""] * (n - 3) + ["EOG1", "EOG2", "EOG3"]
        if is_bnci and n in (6, 25) and rate == 250
        else []
    )


def _in_tenths(contents: Contents) -> Contents:
    def read(positions: list[int], span: slice = WHOLE, /) -> Floats:
        return 0.1 * contents.read(positions, span)

    warning = "Its integers are read as 0.1 µV, as in Berlin's files. If not, set recordings.unit."
    return dataclasses.replace(contents, read=read, warnings=[*contents.warnings, warning])
