"""MAT, NPY and NPZ files: an array of samples, and the variables that describe it.

These formats fix no layout. So the reader finds the EEG by its size, its axes by the lengths of
the variables beside it, and the rate, the channel names and the cues by their usual names.
"""

import dataclasses
import itertools
import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.errors import MindgridError, suggest
from mindgrid.io.contents import MAX_LOADED_BYTES, WHOLE, Contents, check_size, truncated
from mindgrid.io.events import MARKER, STATE, Column, label_of, marker_events, state_events
from mindgrid.io.readers.columns import from_columns, timed
from mindgrid.io.readers.devices import brainflow_labels
from mindgrid.io.readers.eeglab import from_eeglab, is_eeglab
from mindgrid.io.readers.fieldtrip import from_fieldtrip, nested_fieldtrip
from mindgrid.io.readers.matlab import load_mat, scalar, text
from mindgrid.io.recording import Event
from mindgrid.study.reading import Reading

Variables = Mapping[str, Column]


def field_name(name: str) -> str:
    """Return a variable's name without those of the structs around it."""
    return name.rpartition(".")[2]


def load_numpy(path: Path) -> tuple[dict[str, Column], list[str]]:
    """Return the arrays of an NPY or NPZ file, and a warning if it is cut short."""
    try:
        if path.suffix.lower() == ".npy":
            return {"": np.load(path, mmap_mode="r").squeeze()}, []
        check_size(path, MAX_LOADED_BYTES)
        with np.load(path) as archive:
            return {name: archive[name].squeeze() for name in archive}, []
    except ValueError as error:
        if "mmap length" in str(error):
            return _surviving_samples(path)
        if re.search("(?i)pickle|object", str(error)):
            raise MindgridError(
                f"{path} is no plain array, and Python objects are not safe to load. "
                "Save an array of numbers."
            ) from error
        raise


def _surviving_samples(path: Path) -> tuple[dict[str, Column], list[str]]:
    """Return what is left of an array that was stored sample by sample."""
    with path.open("rb") as file:
        major, _ = np.lib.format.read_magic(file)
        header = getattr(np.lib.format, f"read_array_header_{min(major, 2)}_0")
        shape, is_fortran, dtype = header(file)
        offset = file.tell()
    n_times, *sample_shape = shape[::-1] if is_fortran else shape
    n_kept = (path.stat().st_size - offset) // (dtype.itemsize * math.prod(sample_shape))
    if len(sample_shape) > 1 or n_kept <= max(sample_shape, default=1):
        raise truncated(path, "it is shorter than its header says")
    n_lost = n_times - n_kept
    warning = f"The file is cut short. Lost: the last {n_lost} of its {n_times} samples."
    return {"": np.memmap(path, dtype, "r", offset, (n_kept, *sample_shape)).squeeze()}, [warning]


def flattened(name: str, value: Any) -> Iterator[tuple[str, Column]]:
    """Yield the arrays in MATLAB's structs and cells, named as in `data.eeg` and `data.2`."""
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from flattened(f"{name}.{key}".lstrip("."), item)
    elif isinstance(value, list) or np.asarray(value).dtype == object:
        items = list(np.ravel(value) if not isinstance(value, list) else value)
        if all(np.isscalar(item) for item in items):
            yield name, _column(items)
        elif all(_is_row(item) for item in items):
            # A list of events or channels has a struct for each.
            for key in items[0]:
                yield f"{name}.{key}", _column([item.get(key) for item in items])
        elif isinstance(value, list | np.ndarray):
            for place, item in enumerate(items, 1):
                yield from flattened(f"{name}.{place}", item)
    else:
        yield name, np.asarray(value)


def _is_row(item: Any) -> bool:
    return isinstance(item, Mapping) and all(
        not isinstance(field, list) and np.size(field) <= 1 for field in item.values()
    )


def _column(items: list[Any]) -> Column:
    if any(isinstance(item, str) for item in items):
        return np.array([text(item) for item in items], dtype=str)
    return np.array([scalar(item) for item in items])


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
    toolbox_structs = {"": loaded, **loaded}
    toolbox_structs = {name: value for name, value in toolbox_structs.items() if is_eeglab(value)}
    toolbox_structs |= nested_fieldtrip("", loaded)
    chosen = [toolbox_structs[name] for name in toolbox_structs if reading.signal in (None, name)]
    if len(chosen) > 1:
        raise _ambiguous(path, len(chosen), None, list(toolbox_structs))
    if chosen:
        return (from_eeglab if is_eeglab(chosen[0]) else from_fieldtrip)(path, chosen[0], reading)
    return _from_variables(path, dict(flattened("", loaded)), reading)


def _from_variables(path: Path, variables: dict[str, Column], reading: Reading) -> Contents:
    """Find the EEG among a file's arrays, and describe it by the others."""
    arrays = {name: variables.pop(name) for name in _signals(path, variables, reading)}
    # A file may hold a training set and a test set, each with its labels.
    set_name = _SET.search(next(iter(arrays)))
    if set_name:
        variables = {
            name: value
            for name, value in variables.items()
            if (_SET.search(name) or set_name)[0].lower() == set_name[0].lower()
        }

    def variables_named(pattern: re.Pattern[str], kinds: str) -> dict[str, Column]:
        return {
            name: value.ravel()
            for name, value in variables.items()
            if pattern.fullmatch(field_name(name)) and value.dtype.kind in kinds
        }

    # `labels` may name the channels or label the trials, and only the second repeats.
    names = {k: v for k, v in variables_named(_NAMES, "U").items() if len(set(v)) > 0.75 * len(v)}
    clocks = list(variables_named(TIMES, "iuf").values())
    cue_rates_by_name = cue_rates(variables)
    stated_rates = {k: float(v[0]) for k, v in variables_named(RATE, "iuf").items() if v.size == 1}
    rates = [hz for name, hz in stated_rates.items() if name not in cue_rates_by_name]
    rates = rates or ([] if reading.sampling_rate else list(cue_rates_by_name.values()))
    variables = {name: value for name, value in variables.items() if name not in names}
    label_candidates = label_lists(variables, reading.label_column).values()
    sizes = Sizes(
        labels={
            len(values)
            for values in label_candidates
            if len(set(values)) < len(values) or values.dtype.kind != "U"
        },
        names={*map(len, names.values()), len(reading.channel_names or ())},
        times=set(map(len, clocks)),
    )
    # Labels of cues within a continuous signal do not show which axis is the trials.
    if len(arrays) > 1 or (
        max(a.ndim for a in arrays.values()) < 3 and has_cue_positions(variables)
    ):
        sizes = dataclasses.replace(sizes, labels=())

    # Runs and epochs are laid end to end, and `bounds` holds the sample at which each starts.
    shaped = [as_epochs(path, array, sizes) for array in arrays.values()]
    parts = [epoch for epochs, _ in shaped for epoch in epochs]
    if len({len(part) for part in parts}) > 1 or (len(set(rates)) > 1 and len(arrays) > 1):
        raise _ambiguous(path, len(arrays), None, list(arrays))
    signal = np.hstack(parts) if len(parts) > 1 else parts[0]
    bounds = np.cumsum([0, *(part.shape[1] for part in parts)]).tolist()

    clock = [("time", values) for values in clocks if len(values) in (bounds[-1], bounds[1])][:1]
    is_brainflow = not names and brainflow_labels(path, [""] * len(signal), list(signal))
    clock = [("time", signal[-2])] if is_brainflow else clock
    timing = timed(path, clock, rates[0] if rates else None, reading.sampling_rate)
    if timing.stamps is not None and len(timing.stamps) != bounds[-1]:
        timing = timing._replace(stamps=None)  # They are the times within one epoch.
    rate = timing.rate

    first_index = int(path.suffix.lower() == ".mat")  # MATLAB counts samples from 1.
    events = _events_of_runs(
        list(arrays), variables, reading, [len(e) for e, _ in shaped], bounds, rate
    )
    has_run_events = bool(events)
    events = events or events_in(variables, reading.label_column, bounds, rate, first_index)
    times = clock[0][1] if clock else np.empty(0)
    # The time axis of epochs shows where their cue is.
    if len(parts) > 1 and len(times) == bounds[1] and times[0] < 0 < times[-1]:
        cue_offset, epoch_bounds = int(np.abs(times).argmin()), set(itertools.pairwise(bounds))
        events = [
            dataclasses.replace(e, start=e.start + cue_offset)
            if (e.start, e.stop) in epoch_bounds
            else e
            for e in events
        ]
    if reading.label_column and not events and label_candidates:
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
    warnings = [warning for _, values in shaped for warning in values]
    warnings += [
        f"Its {name} is {hz:g} Hz, and the signal has {rate:g} Hz. The cues' samples are taken "
        f"to count at {hz:g} Hz. If they count the signal's, correct {name}."
        for name, hz in cue_rates_by_name.items()
        if events and abs(hz - rate) > 1e-6 * rate
    ]
    contents = dataclasses.replace(
        contents,
        gaps=[*contents.gaps, *bounds],
        epoch=bounds[1] if is_even and not (has_run_events and len(parts) == len(arrays)) else 0,
        warnings=[*warnings, *contents.warnings],
    )
    is_berlin = list(arrays) == ["cnt"] and signal.dtype == np.int16 and "nfo.fs" in variables
    return _in_tenths_of_microvolts(contents) if is_berlin and not reading.unit else contents


def _signals(path: Path, variables: Variables, reading: Reading) -> list[str]:
    """Return the name of the variable with the EEG, or the names of its runs or trials."""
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
        chosen = [n for n in usable if wanted in (n, field_name(n), _NUMBER.sub("", n).rstrip("."))]
    else:
        chosen = [name for name in usable if variables[name].ndim > 1] or usable
        labels = label_lists(variables, None)
        chosen = [name for name in chosen if name not in labels] or chosen
        # Beside the EEG lie small tables, such as electrode positions.
        largest = max(variables[name].size for name in chosen)
        large = {_NUMBER.sub("", name) for name in chosen if 20 * variables[name].size > largest}
        chosen = [name for name in chosen if _NUMBER.sub("", name) in large]
    if len({_NUMBER.sub("", name) for name in chosen}) != 1:
        raise _ambiguous(path, len(chosen), wanted, usable)
    return chosen


def _ambiguous(path: Path, n: int, wanted: str | None, choices: Sequence[str]) -> MindgridError:
    what = f"named '{wanted}'" if wanted else "that could be the EEG"
    return MindgridError(
        f"{path} has {n or 'no'} arrays {what}. Name one as recordings.signal. "
        + suggest(wanted or "", choices)
    )


def _events_of_runs(
    signals: Sequence[str],
    variables: Variables,
    reading: Reading,
    n_parts: Sequence[int],
    bounds: Sequence[int],
    rate: float,
) -> list[Event]:
    """Return the events of runs that are each a struct in a cell, with cues of their own."""
    events, first_part = [], 0
    for name, n_run_parts in zip(signals, n_parts, strict=True):
        run = re.match(r".*\.\d+\.", name)
        if run:
            run_variables = {
                key: value for key, value in variables.items() if key.startswith(run[0])
            }
            run_start = bounds[first_part]
            # A struct for each trial has one label.
            scalars = {
                key: value.reshape(1) for key, value in run_variables.items() if not value.ndim
            }
            for (label,) in label_lists(scalars, reading.label_column).values():
                if n_run_parts == 1 and not has_cue_positions(run_variables):
                    events.append(Event(label_of(label), run_start, bounds[first_part + 1]))
            run_bounds = [
                bound - run_start for bound in bounds[first_part : first_part + n_run_parts + 1]
            ]
            events += [
                dataclasses.replace(
                    event, start=run_start + event.start, stop=run_start + event.stop
                )
                for event in events_in(
                    run_variables, reading.label_column, run_bounds, rate, first=1
                )
            ]
        first_part += n_run_parts
    return events


def _graz_labels(variables: Variables, n: int, rate: float) -> list[str]:
    """Name the EOG that ends the unnamed channels of BNCI's copies of the Graz competition sets."""
    is_bnci = {"trial", "y", "classes", "artifacts"} <= set(map(field_name, variables))
    return (
        [""] * (n - 3) + ["EOG1", "EOG2", "EOG3"]
        if is_bnci and n in (6, 25) and rate == 250
        else []
    )


def _in_tenths_of_microvolts(contents: Contents) -> Contents:
    def read(positions: list[int], span: slice = WHOLE, /) -> Floats:
        return 0.1 * contents.read(positions, span)

    warning = "Its integers are read as 0.1 µV, as in Berlin's files. If not, set recordings.unit."
    return dataclasses.replace(contents, read=read, warnings=[*contents.warnings, warning])


CAPS = (14, 16, 19, 21, 22, 32, 62, 63, 64, 118, 128, 129, 256, 257)
"""Usual numbers of channels."""
MIN_SAMPLES = 32
MANY = 100
"""From this size on, an axis is more likely the trials than the channels."""


@dataclass(frozen=True, kw_only=True)
class Sizes:
    """The lengths of the variables beside an array that describe each of its axes."""

    labels: Collection[int]
    names: Collection[int]
    times: Collection[int]


def as_epochs(path: Path, array: Column, sizes: Sizes) -> tuple[Column, list[str]]:
    """Transpose an array to (n_epochs, n_channels, n_times), with a warning if that is a guess."""
    if array.ndim == 1:
        return array[None, None], []
    if array.ndim == 2:
        short, long = sorted(array.shape)
        # More channels than samples show only in their names.
        flipped = long in sizes.names and short not in sizes.names and short >= MIN_SAMPLES
        array = array.T if (array.shape[0] > array.shape[1]) != flipped else array
        if len(array) in sizes.labels and len(array) not in sizes.names and len(array) > 1:
            return array[:, None], []
        return array[None], []

    shape = array.shape
    # An order lists the axes that hold the trials, the channels and the time.
    orders = list(itertools.permutations(range(3)))
    for role, known_lengths in enumerate((sizes.labels, sizes.names, sizes.times)):
        orders = [order for order in orders if shape[order[role]] in known_lengths] or orders
    longest = max(shape[order[2]] for order in orders)
    orders = [order for order in orders if shape[order[2]] == longest]
    # EEGLAB's order, and MNE's.
    usual = (2, 0, 1) if path.suffix.lower() == ".mat" else (0, 1, 2)
    if len(orders) == 1:
        return array.transpose(orders[0]), []

    if len({shape[order[0]] for order in orders} | {shape[order[1]] for order in orders}) == 1:
        # Python puts trials first and time last. In MATLAB the trials come last.
        time = usual[2] if usual in orders else orders[0][2]
        rest = [axis for axis in range(3) if axis != time]
        epochs = array.transpose(*(rest if time == 2 else rest[::-1]), time)
        return epochs, [
            f"Its array has as many trials as channels. Axis {rest[time != 2] + 1} of 3 is taken "
            "as the trials."
        ]

    def fits_by_size(order: tuple[int, ...]) -> bool:
        """Return whether the sizes alone speak for an order of trials, channels and time."""
        trials, channels = shape[order[0]], shape[order[1]]
        if (channels in CAPS) != (trials in CAPS) and min(trials, channels) > 8:
            return channels in CAPS
        return 4 * channels <= trials and trials not in CAPS

    likely_orders = [order for order in orders if fits_by_size(order)]
    if usual in orders:
        if likely_orders in ([], [usual]) or shape[usual[1]] in CAPS:
            return array.transpose(usual), []
        if shape[usual[0]] > 8 and shape[usual[1]] < MANY:
            likely_orders = [usual]
    if len(likely_orders) != 1:
        raise MindgridError(
            f"{path} holds an array of shape {shape}, and nothing shows which axis is the channels "
            "and which the trials. Save a label for each trial as `y` beside it, or name the "
            "channels in recordings.channel_names."
        )
    epochs = array.transpose(likely_orders[0])
    warning = "Its array is read as {} trials of {} channels and {} samples, by their sizes alone."
    return epochs, [warning.format(*epochs.shape)]


_LABELS = re.compile(
    r"(?i)y(_\w+)?|\w+_y|\w*labels?|targets|categor(?:y|ies)|classes|typ|types?|codes?|toe|desc|values?"
)
_POSITIONS = re.compile(
    r"(?i)(?:(?:cue|event|trial|marker|stim|trig(?:ger)?)s?_?)?"
    r"(?:pos\w*|onsets?|latenc(?:y|ies)|samples?|starts?|ind(?:ex|ices)|idx|(times?|t))?"
    r"(?:_(s|sec|ms))?"
)
RATE = re.compile(r"(?i)fs|sr|(s_?)?rate|s_?freq|fsample|samp(le|ling)?_?(rate|freq\w*)")
_OF_CUES = re.compile(r"(?i)(?:^|\.)(mrk|markers?|events?|cues?|trig(?:ger)?s?)\.[^.]+$")
TIMES = re.compile(r"(?i)t|time(s|stamps?)?")
_CLASSES = re.compile(r"(?i)class(es|_?names?)")
_REJECTED = re.compile(r"(?i)art[ie]facts?(selection)?|reject(ed)?")


def label_lists(variables: Variables, wanted: str | None) -> dict[str, Column]:
    """Return the variables that may hold labels, each with one axis."""
    lists = {}
    for name, value in variables.items():
        field = field_name(name)
        if wanted:
            is_label = wanted in (name, field)
        else:
            is_named_so = _LABELS.fullmatch(field) or STATE.search(field) or MARKER.search(field)
            is_label = bool(is_named_so) and not _CLASSES.fullmatch(field)
        if is_label and value.ndim == 1:
            lists[name] = value
        elif is_label and value.ndim == 2 and value.dtype.kind in "biuf":
            # One-hot labels have a row for each class, in which its trials are 1.
            rows = value if len(value) <= value.shape[1] else value.T
            if np.isin(rows, (0, 1)).all() and (rows.sum(axis=0) <= 1).all():
                lists[name] = np.where(rows.any(axis=0), rows.argmax(axis=0) + 1, np.nan)
    return lists


def events_in(
    variables: Variables, wanted: str | None, bounds: list[int], rate: float, first: int
) -> list[Event]:
    """Return the events of a signal whose epochs lie between `bounds`.

    `first` is the number of its first sample in a list of cues: 1 in MATLAB, 0 in NumPy.
    """
    lists, n_times, n_epochs = label_lists(variables, wanted), bounds[-1], len(bounds) - 1
    per_sample = {name: value for name, value in lists.items() if len(value) == n_times}
    lines = {
        field_name(name): value
        for name, value in per_sample.items()
        if MARKER.search(field_name(name))
    }
    events = marker_events(lines, bounds)
    for name, value in lists.items():
        if name in per_sample:
            events += [] if field_name(name) in lines else state_events(value, bounds)
        elif len(value) == n_epochs > 1:
            events += _labelled(variables, value, bounds[:-1], bounds[1:])
        elif n_epochs == 1:
            starts = _cue_samples(variables, name, rate, first, n_times)
            events += _labelled(variables, value, starts, starts) if starts else []
    return events or list(_event_matrices(variables, wanted, rate, first, n_times))


def cue_rates(variables: Variables) -> dict[str, float]:
    """Return the rates at which structs of cues count their samples, such as `mrk.fs`."""
    rates = {}
    for name, value in variables.items():
        is_rate = _OF_CUES.search(name) and RATE.fullmatch(field_name(name))
        if is_rate and value.size == 1 and value.dtype.kind in "iuf" and value.item() > 0:
            rates[name] = float(value.item())
    return rates


def has_cue_positions(variables: Variables) -> bool:
    """Return whether some variable lists the samples of cues, rather than numbering them."""
    return any(
        _POSITIONS.fullmatch(field_name(name))
        and _is_ascending(value)
        and np.median(np.diff(value)) >= 32
        for name, value in variables.items()
    )


def _cue_samples(
    variables: Variables, labels: str, rate: float, first: int, n_times: int
) -> list[int]:
    """Return the sample of each cue that the variable named `labels` labels.

    The samples come from another variable of the same length, preferably in the same struct. It may
    count in samples, seconds or milliseconds, or be on the clock of the signal's time stamps.
    """
    n_cues, struct_prefix = max(variables[labels].shape), labels.removesuffix(field_name(labels))
    if _is_ascending(variables[labels]) and MARKER.search(field_name(labels)):
        return []  # It is such a list itself.
    for name, value in sorted(
        variables.items(), key=lambda item: not item[0].startswith(struct_prefix)
    ):
        name_match = _POSITIONS.fullmatch(field_name(name))
        if name == labels or not name_match or value.shape != (n_cues,) or not _is_ascending(value):
            continue
        # Group 1 matches a name such as `time`, and group 2 a unit at the end of the name.
        unit = name_match[2]
        is_time = name_match[1] and not unit and not struct_prefix.endswith("mrk.")
        clock = _clock_around(variables, value, n_times) if is_time else None
        if clock is not None:
            fractional_samples = np.interp(value, clock, np.arange(n_times), left=-1, right=n_times)
            return [round(place) for place in fractional_samples.tolist()]
        if not unit and value[-1] <= n_times / rate:
            if np.median(np.diff(value)) == 1 and value[0] <= 1:
                continue  # The trials' numbers.
            unit = "s"
        elif not unit and name_match[1] and struct_prefix.endswith("mrk."):
            unit = "ms"  # As in Berlin's toolbox.
        elif not unit and name_match[1] and 1.2 * n_times < value[-1] <= 1000 * n_times / rate:
            unit = "ms"  # Far too late to be samples.
        if unit:
            samples = value * rate / (1000 if unit == "ms" else 1)
        else:
            struct = name.removesuffix(field_name(name))
            rates = (
                hz for key, hz in cue_rates(variables).items() if key == struct + field_name(key)
            )
            samples = (value - float(first)) * (rate / next(rates, rate))
        return [round(sample) for sample in samples.tolist()]
    return []


def _clock_around(variables: Variables, times: Column, n_times: int) -> Column | None:
    """Return the samples' timestamps, if some times are on the same clock."""
    for name, clock in variables.items():
        is_clock = (
            TIMES.fullmatch(field_name(name)) and clock.shape == (n_times,) and _is_ascending(clock)
        )
        # Beside a clock that starts at 0, the times may well be in another unit.
        if is_clock and 1 < clock[0] <= np.median(times) <= clock[-1]:
            return clock
    return None


def _is_ascending(value: Column) -> bool:
    """Return whether a variable is a list of mostly different numbers that never fall."""
    is_list = value.ndim == 1 and value.dtype.kind in "iuf" and len(value) > 1
    return bool(is_list and (value[1:] >= value[:-1]).all() and len(set(value)) > len(value) / 2)


def _labelled(
    variables: Variables, labels: Column, starts: list[int], stops: list[int]
) -> Iterator[Event]:
    """Yield an event for each label, with its class's name and any flag that rejects it."""
    texts = [label_of(label) for label in labels]
    codes = sorted({float(text) for text in texts if re.fullmatch(r"-?\d+", text)})
    aliases, flags = {}, np.zeros(len(labels))
    for name, value in variables.items():
        if _CLASSES.fullmatch(field_name(name)) and value.dtype.kind == "U" and value.ndim == 1:
            class_numbers = [float(n) for n in range(1, len(value) + 1)]
            class_codes = class_numbers if set(codes) <= set(class_numbers) else codes
            if len(class_codes) == len(value):
                aliases = {
                    label_of(c): (label_of(n),) for c, n in zip(class_codes, value, strict=True)
                }
        elif _REJECTED.fullmatch(field_name(name)) and value.shape == labels.shape:
            flags = value
    for label, start, stop, flag in zip(texts, starts, stops, flags, strict=True):
        if label:
            reason = "the file marks its trial as an artefact" if flag else ""
            yield Event(label, start, stop, aliases.get(label, ()), reason)


def _event_matrices(
    variables: Variables, wanted: str | None, rate: float, first: int, n_times: int
) -> Iterator[Event]:
    """Yield the events of a table that has a cue's onset first, and then its code."""
    for name, value in variables.items():
        is_named = wanted in (name, field_name(name)) if wanted else MARKER.search(field_name(name))
        if is_named and value.ndim == 2 and value.dtype.kind in "iuf":
            rows = value if value.shape[1] in (2, 3) else value.T
            if (
                rows.shape[1] == 2
                and rows[:, 1].max() > rows[:, 0].max()
                and _is_ascending(rows[:, 1])
            ):
                rows = rows[:, ::-1]
            if rows.shape[1] in (2, 3) and _is_ascending(rows[:, 0]) and len(rows) < n_times:
                onsets, middle, last = rows[:, 0].astype(float), rows[:, 1], rows[:, -1]
                # MNE has the code last. Others end with a length, which tells no cues apart.
                is_length = np.ptp(middle) and middle.all() and not np.ptp(last)
                is_seconds = onsets[-1] <= n_times / rate and np.median(np.diff(onsets)) != 1
                starts = onsets * rate if is_seconds else onsets - first
                for start, code in zip(starts.tolist(), middle if is_length else last, strict=True):
                    yield Event(label_of(code), round(start), round(start))
