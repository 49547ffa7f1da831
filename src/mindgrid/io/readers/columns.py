"""Decide which columns of a table or an array are EEG, clocks, counters and labels."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mindgrid.arrays import Floats
from mindgrid.errors import MindgridError, suggest
from mindgrid.io.channel_types import NOT_EEG_BY_NAME, stated_types
from mindgrid.io.channels import Kind, is_site, kind_of
from mindgrid.io.clock import estimate_clock, nominal, repeated_rows, skipped
from mindgrid.io.contents import MIN_RATE, WHOLE, Contents, equal_runs, unknown_rate
from mindgrid.io.events import ABOUT_MARKERS, MARKER, STATE, Column, marker_events, state_events
from mindgrid.io.readers.devices import (
    brainflow_labels,
    marked_bad,
    openvibe_events,
    unicorn_labels,
)
from mindgrid.io.recording import Event
from mindgrid.io.triggers import (
    LEVELS,
    PULSES,
    STEPS,
    TRIGGER_BITS,
    is_counter,
    shape_of,
    without_noise,
)
from mindgrid.study.reading import Reading
from mindgrid.text import tidy

Role = Literal["signal", "time", "counter", "state", "marker", "other"]

REASONS = {
    "time": "it is a clock",
    "counter": "it counts the samples",
    "state": "it holds labels",
    "marker": "it holds markers",
    "other": "its values are not those of an electrode",
}
_COUNTER = re.compile(r"(?i)(?<![a-z])(index|idx|counter|sample[ _]?(n\w*|index)?)$")
_NUMBERED = re.compile(r"(?i)(?:(?:e[ex]g|channel|chan|ch|electrode)[\W_]*)+\d+")
_DERIVED = re.compile(r"(?i)^(FE|MC|PM)\.|^sampling rate$")
"""The measures that Emotiv derives from the EEG, and the rate in older files of OpenViBE."""
_UNIT_IN_NAME = re.compile(r"(?i)[ _(\[]([uµμmn]?V|(micro|milli)?volts?)[)\]]?$")

FIRST_SAMPLES = 20_000
"""The number of samples from which an unnamed column's role is told."""


def from_columns(
    path: Path,
    reading: Reading,
    *,
    labels: Sequence[str],
    columns: Sequence[Column],
    units: Sequence[str] = (),
    kinds: Mapping[int, Kind] | None = None,
    reasons: Mapping[int, str] | None = None,
    rate: float | None = None,
    timing: Timing | None = None,
    events: Sequence[Event] = (),
    triggers: Sequence[int] = (),
) -> Contents:
    """Describe columns of one length. A label is empty where the file has none.

    `rate` is the rate that the file states. Without `timing`, the rate and the gaps come from a
    time column.
    """
    labels = brainflow_labels(path, labels, columns) or unicorn_labels(labels, columns) or labels
    roles = [_role(label, column) for label, column in zip(labels, columns, strict=True)]
    for i in triggers:
        roles[i] = "marker"
    for i, stated_type in stated_types(labels, reading).items():
        roles[i] = "signal" if stated_type in ("eeg", "eog") else "other"
    signals, clocks = _with_role(roles, "signal"), _with_role(roles, "time")
    numbered = {i: f"CH{n}" for n, i in enumerate(signals, 1)}
    names = [label or numbered.get(i, f"Column {i + 1}") for i, label in enumerate(labels)]

    warnings: list[str] = []
    if timing is None and clocks and columns[clocks[0]].dtype.kind in "iuf":
        is_repeat, warnings = repeated_rows(columns[clocks[0]], [columns[i] for i in signals])
        columns = [column[~is_repeat] for column in columns] if warnings else columns

    # A column of steps that only its values suggest to be labels may number the trials instead.
    trial_counters = []
    for i in _with_role(roles, "state"):
        is_numeric = columns[i].dtype.kind in "iuf"
        if not STATE.search(labels[i]) and is_numeric and is_counter(columns[i]):
            trial_counters.append(i)
            roles[i] = "other"
    label_columns = _with_role(roles, "state", "marker")
    # Beside other events, a constant such as a gain is a setting, and labels nothing.
    settings = [i for i in label_columns if _is_setting(labels[i], columns[i])]
    if events or label_columns != settings:
        for i in settings:
            label_columns.remove(i)
            roles[i] = "other"
    if reading.label_column and not events:
        label_columns = [_find_label_column(path, names, reading.label_column)]
        roles[label_columns[0]] = "marker" if roles[label_columns[0]] == "marker" else "state"

    # Two trials in a row may have one label, so a column that numbers the trials ends an event.
    trial_columns = [
        columns[i] for i, name in enumerate(names) if name.lower() in ("trial", "epoch")
    ]
    edges = [start for _, start, _ in equal_runs(trial_columns[0])] if trial_columns else []
    column_events, marker_lines = [], {}
    for i in label_columns:
        codes = _trigger_codes(columns[i])
        if codes is not None:
            roles[i], marker_lines[names[i]] = "marker", codes
        elif roles[i] == "marker":
            marker_lines[names[i]] = columns[i]
        else:
            column_events += state_events(columns[i], edges)

    if timing is None:
        time_columns = [(names[i], columns[i]) for i in _with_role(roles, "time")]
        timing = timed(path, time_columns, rate, reading.sampling_rate)
    gaps = list(timing.gaps)
    for i in _with_role(roles, "counter"):
        gaps += skipped(columns[i].astype(float))
    by_name = dict(zip(names, columns, strict=True))
    column_events += openvibe_events(by_name, marker_lines, timing.rate) or marker_events(
        marker_lines, edges
    )

    # Columns of text have given their events, and are no signals.
    kept = [i for i, column in enumerate(columns) if column.dtype.kind in "biuf"]
    column_kinds: dict[int, Kind] = {}
    column_reasons = {}
    for i in kept:
        if roles[i] != "signal":
            is_by_name = roles[i] == "other" and kind_of(names[i]) == "other"
            column_kinds[i], column_reasons[i] = (
                "other",
                NOT_EEG_BY_NAME if is_by_name else REASONS[roles[i]],
            )
    column_kinds |= kinds or {}
    column_reasons |= reasons or {}
    column_units = units or [
        match[1] if match else "" for match in map(_UNIT_IN_NAME.search, labels)
    ]

    def read(positions: list[int], span: slice = WHOLE, /) -> Floats:
        return np.array([columns[kept[place]][span] for place in positions], dtype=np.float64)

    return Contents(
        labels=[names[i] for i in kept],
        units=[column_units[i] for i in kept],
        kinds={place: column_kinds[i] for place, i in enumerate(kept) if i in column_kinds},
        reasons={place: column_reasons[i] for place, i in enumerate(kept) if i in column_reasons},
        shapes={kept.index(i): STEPS for i in trial_counters},
        rate=timing.rate,
        start_time=timing.start_time,
        stamps=timing.stamps,
        stamp_unit=timing.stamp_unit,
        n_times=len(columns[0]),
        read=read,
        events=[*events, *column_events],
        gaps=gaps,
        bad=marked_bad(by_name),
        warnings=warnings,
        labelled=True,
        has_units=False,
        loaded=True,
    )


def _with_role(roles: Sequence[Role], *wanted: Role) -> list[int]:
    return [i for i, role in enumerate(roles) if role in wanted]


def _role(label: str, column: Column) -> Role:
    """Return what a column holds, by its name or else by its values."""
    if is_site(label) or kind_of(label) == "eog" or _NUMBERED.fullmatch(label):
        return "signal"
    if _DERIVED.search(label):
        return "other"
    if TIME.search(label):
        return "time"
    if STATE.search(label):
        return "state"
    if MARKER.search(label):
        return "other" if ABOUT_MARKERS.search(label) else "marker"
    if column.dtype.kind not in "biuf":
        return "time" if re.search(r"\d:\d\d:\d\d", str(column[0])) else "state"

    values = np.asarray(column[:FIRST_SAMPLES], dtype=np.float64)
    if len(values) < 20 or not np.isfinite(values).all():
        return "signal" if not label or np.isfinite(values).mean() > 0.5 else "other"
    steps = np.diff(values)
    are_integers = bool((values == np.rint(values)).all())
    if are_integers and np.median(steps) in (1, 2) and (steps == np.median(steps)).mean() > 0.9:
        return "counter" if not label or _COUNTER.search(label) else "other"
    if label and kind_of(label) == "other":
        return "other"
    if (steps >= 0).all() and (steps > 0).mean() > 0.05:
        return "other" if label else "time"
    if are_integers and np.abs(values).max() < 2**16 and (steps != 0).mean() < 0.05:
        # An unnamed constant may be a dead electrode, which the quality check shows.
        return "state" if steps.any() or (label and not label[-1].isdigit()) else "signal"
    return "signal"


def _trigger_codes(column: Column) -> Column | None:
    """Return the codes of a column that holds an analogue trigger line, or BioSemi's status."""
    with contextlib.suppress(ValueError, TypeError):
        values = column.astype(np.float64)
        # The status bits are never all off, and the trigger lines rest at all off or all on.
        if (np.abs(values) > TRIGGER_BITS).all() and (np.abs(values) < 2**24).all():
            codes = values.astype(np.int64) & TRIGGER_BITS
            if np.isin(codes & 0xFF, (0, 0xFF)).mean() > 0.2:
                return codes
    if 2 * np.count_nonzero(column[1:] != column[:-1]) > len(column):
        with contextlib.suppress(ValueError):
            values = np.nan_to_num(column.astype(np.float64))
            shape = shape_of(values)
            if shape in (PULSES, LEVELS):
                return without_noise(values, shape)
    return None


def _is_setting(label: str, column: Column) -> bool:
    """Return whether a column is one constant number, and is not named like a column of labels."""
    is_named = STATE.search(label) or MARKER.search(label)
    return not is_named and column.dtype.kind in "biuf" and bool((column == column[:1]).all())


def _find_label_column(path: Path, names: Sequence[str], wanted: str) -> int:
    for i, name in enumerate(names):
        if tidy(name).casefold() == tidy(wanted).casefold():
            return i
    raise MindgridError(
        f"{path} has no column '{wanted}', which recordings.label_column names. "
        + suggest(wanted, names)
    )


TIME = re.compile(r"(?i)time|^(t|s|ms|secs?|seconds|millis\w*|zeit)([\W_]+[muµ]?s\W*)?$")
"""The names of time columns."""

_UNITS = {
    r"ms|msec|milli\w*": 1e-3,
    r"[uµμ]s|usec|micro\w*": 1e-6,
    r"s|secs?|seconds": 1.0,
}
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)")
DAY = 86_400
"""In seconds."""


class Timing(NamedTuple):
    """The rate and gaps of a signal, and its time stamps if it has any."""

    rate: float
    gaps: Sequence[int] = ()
    stamps: Floats | None = None
    stamp_unit: float = 1.0

    @property
    def start_time(self) -> datetime | None:
        """The first stamp as a date in UTC, if it is a Unix time."""
        if self.stamps is None or not 9e8 < self.stamps[0] < 4e9:
            return None
        return datetime.fromtimestamp(self.stamps[0], UTC)


def timed(
    path: Path,
    clocks: Sequence[tuple[str, NDArray[Any]]],
    stated: float | None,
    given: float | None,
) -> Timing:
    """Return a file's rate and gaps, from its time columns `clocks`.

    `stated` is the sampling rate that the file states, and `given` the one that the user gives.
    """
    rate = stated or given
    # Numbers are more exact than a time of day, and quicker to read.
    for name, column in sorted(clocks, key=lambda clock: clock[1].dtype.kind not in "iuf"):
        times, unit = _seconds(name, column, rate)
        if unit is None:
            continue
        clock = estimate_clock(times * unit)
        measured, gaps = clock.rate, clock.gaps.tolist()
        if not measured:
            continue
        if measured < MIN_RATE or rate is None:
            return Timing(nominal(measured), gaps, clock.times, unit)
        if not stated and abs(measured / rate - 1) > 0.1:
            raise MindgridError(
                f"{path} is given a sampling_rate of {rate:g} Hz, but its timestamps say "
                f"{nominal(measured):g} Hz. Correct the rate, or leave it out."
            )
        return Timing(rate, gaps, clock.times, unit)
    if rate is None:
        raise unknown_rate(path)
    return Timing(rate)


def _seconds(name: str, column: NDArray[Any], rate: float | None) -> tuple[Floats, float | None]:
    """Return a column's times, and the seconds in their unit if that can be told."""
    numeric = column.dtype.kind in "iuf"
    times = column.astype(np.float64) if numeric else times_of_day(column)
    known = np.flatnonzero(np.isfinite(times))
    if len(known) < 2:
        return times, None
    times = np.interp(np.arange(len(times)), known, times[known])
    return times, _seconds_per_unit(name, times, rate) if numeric else 1.0


def times_of_day(column: NDArray[Any]) -> Floats:
    """Read clock times. Dates are left aside, so their order of day and month does not matter."""
    times = np.full(len(column), np.nan)
    for i, text in enumerate(column):
        found = _CLOCK.search(text)
        if found:
            hours, minutes, seconds = found[1] or 0, found[2], found[3].replace(",", ".")
            times[i] = 3600 * int(hours) + 60 * int(minutes) + float(seconds)
    # A step back by nearly a day is midnight.
    times[1:] += DAY * np.cumsum(np.diff(times) < 60 - DAY)
    return times


def _seconds_per_unit(name: str, times: Floats, rate: float | None) -> float | None:
    """Return the seconds in a time column's unit, by its name, its first value or its steps."""
    for unit, scale in _UNITS.items():
        if re.search(rf"(?i)(?<![a-z])({unit})(?![a-z])", name):
            return scale
    for scale in (1.0, 1e-3, 1e-6, 1e-9):
        if 9e8 < times[0] * scale < 4e9:  # A Unix time, from 1998 to 2096.
            return scale
    # A clock that starts anew with each trial shows its step only over a short lag.
    lag = 1 if (np.diff(times) > 0).mean() > 0.9 and (np.diff(times) < 0).any() else 200
    lag = max(1, min(len(times) // 10, lag))
    step = float(np.median(times[lag:] - times[:-lag])) / lag
    if not step > 0:
        return None
    if rate is not None:
        return min(1.0, 1e-3, 1e-6, 1 / rate, key=lambda scale: abs(np.log(step * scale * rate)))
    # A step near 1 could be a second, a millisecond or a sample.
    return 1.0 if step < 0.2 else 1e-3 if 1.9 < step <= 1000 / MIN_RATE else None
