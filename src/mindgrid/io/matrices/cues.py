"""Events from the variables beside an array: labels of samples or epochs, or a list of cues."""

import re
from collections.abc import Iterator

import numpy as np

from mindgrid.io.markers import MARKER, STATE, Column, label_of, markers, states
from mindgrid.io.matrices.loading import Variables, leaf
from mindgrid.io.recording import Event

_LABELS = re.compile(
    r"(?i)y(_\w+)?|\w+_y|\w*labels?|targets|categor(?:y|ies)|classes|typ|types?|codes?|toe|desc|values?"
)
_PLACES = re.compile(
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
    found = {}
    for name, value in variables.items():
        own = leaf(name)
        is_label = _LABELS.fullmatch(own) or STATE.search(own) or MARKER.search(own)
        if not (wanted in (name, own) if wanted else is_label and not _CLASSES.fullmatch(own)):
            continue
        if value.ndim == 2 and value.dtype.kind in "biuf":
            # One row for each class, in which its trials are 1.
            rows = value if len(value) <= value.shape[1] else value.T
            if np.isin(rows, (0, 1)).all() and (rows.sum(axis=0) <= 1).all():
                found[name] = np.where(rows.any(axis=0), rows.argmax(axis=0) + 1, np.nan)
        elif value.ndim == 1:
            found[name] = value
    return found


def events_in(
    variables: Variables, wanted: str | None, bounds: list[int], rate: float, first: int
) -> list[Event]:
    """Return the events of a signal whose epochs lie between `bounds`.

    `first` is the number of its first sample in a list of cues: 1 in MATLAB, 0 in NumPy.
    """
    lists, n_times, n_epochs = label_lists(variables, wanted), bounds[-1], len(bounds) - 1
    per_sample = {name: value for name, value in lists.items() if len(value) == n_times}
    lines = {leaf(name): value for name, value in per_sample.items() if MARKER.search(leaf(name))}
    events = markers(lines, bounds)
    for name, value in lists.items():
        if name in per_sample:
            events += [] if leaf(name) in lines else states(value, bounds)
        elif len(value) == n_epochs > 1:
            events += _labelled(variables, value, bounds[:-1], bounds[1:])
        elif n_epochs == 1 and (starts := _places(variables, name, rate, first, n_times)):
            events += _labelled(variables, value, starts, starts)
    return events or list(_tables(variables, wanted, rate, first, n_times))


def cue_rates(variables: Variables) -> dict[str, float]:
    """Return the rates at which structs of cues count their samples, such as `mrk.fs`."""
    return {
        name: float(value.item())
        for name, value in variables.items()
        if _OF_CUES.search(name) and RATE.fullmatch(leaf(name))
        if value.size == 1 and value.dtype.kind in "iuf" and value.item() > 0
    }


def has_places(variables: Variables) -> bool:
    """Return whether some variable lists the places of cues, and does not just count them."""
    return any(
        _PLACES.fullmatch(leaf(name)) and _rises(value) and np.median(np.diff(value)) >= 32
        for name, value in variables.items()
    )


def _places(variables: Variables, labels: str, rate: float, first: int, n_times: int) -> list[int]:
    """Return the samples of the cues that a list labels, from the list of places beside it."""
    n, around = max(variables[labels].shape), labels.removesuffix(leaf(labels))
    if _rises(variables[labels]) and MARKER.search(leaf(labels)):
        return []  # It is such a list itself.
    for name, value in sorted(variables.items(), key=lambda item: not item[0].startswith(around)):
        found = _PLACES.fullmatch(leaf(name))
        if name == labels or not found or value.shape != (n,) or not _rises(value):
            continue
        unit = found[2]
        is_time = found[1] and not unit and not around.endswith("mrk.")
        if is_time and (clock := _clock_around(variables, value, n_times)) is not None:
            places = np.interp(value, clock, np.arange(n_times), left=-1, right=n_times)
            return [round(place) for place in places.tolist()]
        if not unit and value[-1] <= n_times / rate:
            if np.median(np.diff(value)) == 1 and value[0] <= 1:
                continue  # The trials' numbers.
            unit = "s"
        elif not unit and found[1] and around.endswith("mrk."):
            unit = "ms"  # As in Berlin's toolbox.
        elif not unit and found[1] and 1.2 * n_times < value[-1] <= 1000 * n_times / rate:
            unit = "ms"  # Far too late to be samples.
        if unit:
            samples = value * rate / (1000 if unit == "ms" else 1)
        else:
            struct = name.removesuffix(leaf(name))
            own = (hz for key, hz in cue_rates(variables).items() if key == struct + leaf(key))
            samples = (value - float(first)) * (rate / next(own, rate))
        return [round(sample) for sample in samples.tolist()]
    return []


def _clock_around(variables: Variables, times: Column, n_times: int) -> Column | None:
    """Return the samples' timestamps, if some times are on the same clock."""
    for name, clock in variables.items():
        is_clock = TIMES.fullmatch(leaf(name)) and clock.shape == (n_times,) and _rises(clock)
        # Beside a clock that starts at 0, the times may well be in another unit.
        if is_clock and 1 < clock[0] <= np.median(times) <= clock[-1]:
            return clock
    return None


def _rises(value: Column) -> bool:
    is_list = value.ndim == 1 and value.dtype.kind in "iuf" and len(value) > 1
    return bool(is_list and (value[1:] >= value[:-1]).all() and len(set(value)) > len(value) / 2)


def _labelled(
    variables: Variables, labels: Column, starts: list[int], stops: list[int]
) -> Iterator[Event]:
    """Yield events that the names of their classes find too, and that flags may reject."""
    texts = [label_of(label) for label in labels]
    codes = sorted({float(text) for text in texts if re.fullmatch(r"-?\d+", text)})
    aliases, flags = {}, np.zeros(len(labels))
    for name, value in variables.items():
        if _CLASSES.fullmatch(leaf(name)) and value.dtype.kind == "U" and value.ndim == 1:
            counted = [float(n) for n in range(1, len(value) + 1)]
            known = counted if set(codes) <= set(counted) else codes
            if len(known) == len(value):
                aliases = {label_of(c): (label_of(n),) for c, n in zip(known, value, strict=True)}
        elif _REJECTED.fullmatch(leaf(name)) and value.shape == labels.shape:
            flags = value
    for text, start, stop, flag in zip(texts, starts, stops, flags, strict=True):
        if text:
            reason = "the file marks its trial as an artefact" if flag else ""
            yield Event(text, start, stop, aliases.get(text, ()), reason)


def _tables(
    variables: Variables, wanted: str | None, rate: float, first: int, n_times: int
) -> Iterator[Event]:
    """Yield the events of a table that has a cue's place first, and then its code."""
    for name, value in variables.items():
        is_named = wanted in (name, leaf(name)) if wanted else MARKER.search(leaf(name))
        if is_named and value.ndim == 2 and value.dtype.kind in "iuf":
            rows = value if value.shape[1] in (2, 3) else value.T
            if rows.shape[1] == 2 and rows[:, 1].max() > rows[:, 0].max() and _rises(rows[:, 1]):
                rows = rows[:, ::-1]
            if rows.shape[1] in (2, 3) and _rises(rows[:, 0]) and len(rows) < n_times:
                places, middle, last = rows[:, 0].astype(float), rows[:, 1], rows[:, -1]
                # MNE has the code last. Others end with a length, which tells no cues apart.
                is_length = np.ptp(middle) and middle.all() and not np.ptp(last)
                is_seconds = places[-1] <= n_times / rate and np.median(np.diff(places)) != 1
                starts = places * rate if is_seconds else places - first
                for start, code in zip(starts.tolist(), middle if is_length else last, strict=True):
                    yield Event(label_of(code), round(start), round(start))
