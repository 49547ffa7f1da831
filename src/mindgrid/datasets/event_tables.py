"""Events from a table beside a recording: BIDS's `events.tsv`, or a sheet's `events_file`."""

import contextlib
import dataclasses
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.datasets.spreadsheets import readings
from mindgrid.errors import MindgridError, suggest
from mindgrid.io.clock import nearest_samples
from mindgrid.io.contents import Contents
from mindgrid.io.events import (
    ABOUT_MARKERS,
    BAD,
    BREAK,
    IN_GAP,
    MARKER,
    MISSING_SIGNAL,
    OUTSIDE,
    STATE,
    annotated,
    is_task,
    label_of,
)
from mindgrid.io.recording import Event
from mindgrid.study.reading import Reading
from mindgrid.text import number

Record = dict[str, str]
"""A row of a table, by the names of its columns."""
Levels = Mapping[str, Mapping[str, str]]
"""What each value of each column stands for, as `events.json` says."""

USUAL_COLUMNS = ("trial_type", "stim_type", "value")
MISSING = ("", "n/a", "nan", "NaN")
LONGEST_NAME = 40
"""A level's description of more characters than this is a sentence, and no name for a task."""
DAY_SECONDS = 86_400

_STANDARD = ("onset", "duration", "sample", "name", "type", "status", "units", *USUAL_COLUMNS)
"""Columns that a spreadsheet's author may have given capitals."""
_UNFETCHED = re.compile(rb"/annex/objects/|(\.\./)*\.git/annex/|version https://git-lfs")
_NO_CLASS = re.compile(r"(?i)stim(ulus)?|response|cue|trial|event|marker|trigger")
_TIME_COLUMN = re.compile(r"(?i)onset|time(?!s?out)|latency|^(t|start|seconds|sample)$|\.started$")


class EventName(NamedTuple):
    """A row's label, and the value that may divide that label into subtypes."""

    label: str
    value: str


def check_fetched(file: Path) -> None:
    """Refuse a link or a pointer that stands for a file which has not been fetched."""
    head = b""
    with contextlib.suppress(OSError), file.open("rb") as stream:
        head = stream.read(80)
    if (file.is_symlink() and not file.exists()) or _UNFETCHED.match(head):
        raise MindgridError(
            f"{file} only points to content that is not here. Fetch it with `datalad get`, "
            "`git annex get` or `git lfs pull`, or leave its subject out of `subjects`."
        )


def records(table: Path) -> list[Record]:
    """Return the rows of a tab-separated table."""
    check_fetched(table)
    _, rows = next(readings(table))
    return _by_name([cells for _, cells in rows])


def _by_name(rows: Sequence[Sequence[str]]) -> list[Record]:
    header = rows[0] if rows else []
    names = [name.lower() if name.lower() in _STANDARD else name for name in header]
    return [dict(zip(names, cells, strict=False)) for cells in rows[1:]]


def columns(rows: Sequence[Record]) -> list[str]:
    """Return the columns that could label some events."""
    names = dict.fromkeys(name for row in rows for name in row)
    return [name for name in names if name not in ("onset", "duration", "sample", "")]


def label_column(rows: Sequence[Record], named: str | None) -> str | None:
    """Return the column that labels some events: the one named, or else the usual one."""
    if named:
        return next((name for name in columns(rows) if name.casefold() == named.casefold()), None)
    return next(iter(_label_columns(rows)), None)


def _label_columns(rows: Sequence[Record]) -> list[str]:
    """Return the columns whose names say that they label some events, the likeliest first."""
    filled = [name for name in columns(rows) if any(_value(row, name) for row in rows)]
    similar = []
    for name in filled:
        is_other = ABOUT_MARKERS.search(name) or name in ("stim_file", *USUAL_COLUMNS)
        if (STATE.search(name) or MARKER.search(name)) and not is_other:
            similar.append(name)
    # Between two columns of other names, only the user can choose.
    return [name for name in USUAL_COLUMNS if name in filled] + (
        similar if len(similar) == 1 else []
    )


def _value(row: Record, column: str | None) -> str:
    text = row.get(column, "") if column else ""
    return "" if text in MISSING else label_of(text)


def is_signal_mark(label: str) -> bool:
    """Return whether a label marks a break or missing signal, and so can never be a task."""
    return bool(
        label.lower().endswith("boundary")
        or BREAK.fullmatch(label)
        or MISSING_SIGNAL.fullmatch(label)
    )


def event_names(rows: Sequence[Record], named: str | None, levels: Levels) -> list[EventName]:
    """Return each row's label and value. A number that `levels` names is replaced by that name."""
    column = label_column(rows, named)
    subtype_column = "value" if column != "value" and not named else None
    label_candidates = _label_columns(rows)
    if subtype_column and subtype_column not in label_candidates:
        # Where the types only say `stimulus` or `response`, another column has the class.
        types = {_value(row, column) for row in rows} - {""}
        if all(_NO_CLASS.fullmatch(t) or BAD.match(t) or is_signal_mark(t) for t in types):
            subtype_column = next(iter(label_candidates[1:]), None)

    def name_of(row: Record, column: str | None) -> str:
        code, meanings = _value(row, column), levels.get(column or "", {})
        meaning = meanings.get(code, "")
        is_name = 0 < len(meaning) <= LONGEST_NAME and list(meanings.values()).count(meaning) == 1
        return meaning if is_name and number(code) is not None else code

    names = []
    for row in rows:
        label, value = name_of(row, column), name_of(row, subtype_column)
        names.append(EventName(label, value) if label else EventName(value, ""))
    return names


def with_bids_events(contents: Contents, table: Path, reading: Reading, levels: Levels) -> Contents:
    """Put the events of an `events.tsv` in the place of a file's own."""
    rows, named, warnings = records(table), reading.label_column, list(contents.warnings)
    in_samples = not any(_value(row, "onset") for row in rows) and any(
        _value(row, "sample") for row in rows
    )
    if in_samples:
        warnings.append(
            "Its events.tsv has no onsets, so `sample` places the events, counted from 0."
        )
    elif rows and "onset" not in rows[0]:
        raise MindgridError(f"{table} has no column `onset`. Separate its columns by tabs.")
    if rows and not label_column(rows, named):
        fault = (
            f"column '{named}'."
            if named
            else "trial_type. Name a column in recordings.label_column."
        )
        warnings.append(f"Its events.tsv has no {fault} {suggest(named or '', columns(rows))}")
    onsets = (
        _times(table, rows, "sample") / contents.rate
        if in_samples
        else _times(table, rows, "onset")
    )
    contents = dataclasses.replace(contents, warnings=warnings)
    return _with_events(contents, table, rows, onsets, reading, levels)


def with_events_file(contents: Contents, table: Path, reading: Reading) -> Contents:
    """Put the events of a table of times and labels in the place of a file's own."""
    rows = _rows_of_any_table(table)
    column = _time_column(table, rows, reading.onset_column)
    onsets, reasons = _in_signal(table, rows, column, contents)
    rows = [{name: text for name, text in row.items() if name != column} for row in rows]
    if not reading.label_column and not label_column(rows, None) and len(columns(rows)) == 1:
        reading = dataclasses.replace(reading, label_column=columns(rows)[0])
    if not label_column(rows, reading.label_column):
        raise MindgridError(
            f"{table}: name the column with the events' labels as recordings.label_column. "
            + suggest(reading.label_column or "", columns(rows))
        )
    return _with_events(contents, table, rows, onsets, reading, {}, reasons)


def _with_events(
    contents: Contents,
    table: Path,
    rows: Sequence[Record],
    onsets: Floats,
    reading: Reading,
    levels: Levels,
    reasons: Mapping[int, str] | None = None,
) -> Contents:
    """Make an event of each row. `reasons` says, by row, why some have no place in the signal.

    Where one trial type has several values, its events are `type/value`, as in MNE-BIDS. An
    event always has `type/value` and the bare value as aliases, so that one config also matches a
    run that holds only one of the values.
    """
    names = event_names(rows, reading.label_column, levels)
    codes = event_names(rows, reading.label_column, {})
    descriptions = levels.get(label_column(rows, reading.label_column) or "", {})
    values = defaultdict(list)
    for label, value in names:
        values[label].append(value)
    # Values that never repeat number the trials, and are no subtypes.
    labels_with_subtypes = {
        label
        for label, label_values in values.items()
        if 1 < len(set(label_values)) < max(len(label_values), 5)
    }
    labels = {label.casefold() for label in values}
    durations = np.nan_to_num(_times(table, rows, "duration"))

    events, lost, marks = [], [], []
    for i, (row, (label, value), code) in enumerate(zip(rows, names, codes, strict=True)):
        # A row whose trial_type marks bad signal is no event, even if another column has labels.
        mark = ""
        for text in (label, row.get("trial_type", "")):
            if is_signal_mark(text) or (BAD.match(text) and not is_task(text, labels, reading)):
                mark = text
        if mark and np.isfinite(onsets[i]):
            channels = re.findall(r"[^,;]+", _value(row, "channel") or _value(row, "channels"))
            marks.append((mark, onsets[i], durations[i], channels))
        if mark or not label:
            continue
        aliases = (
            [f"{label}/{value}", value, f"{code.label}/{code.value}", code.value] if value else []
        )
        aliases += [code.label, descriptions.get(code.label, "")]
        aliases = [alias for alias in dict.fromkeys(aliases) if alias not in ("", label)]
        if value and (label in labels_with_subtypes or _NO_CLASS.fullmatch(label)):
            label = f"{label}/{value}"
        if np.isnan(onsets[i]):
            reason = (reasons or {}).get(i, "events.tsv gives no onset")
            lost.append(Event(label, 0, 0, tuple(aliases), reason))
            continue
        start, length = round(onsets[i] * contents.rate), round(durations[i] * contents.rate)
        metadata = tuple(
            (name, "" if row[name] in MISSING else row[name]) for name in columns([row])
        )
        events.append(Event(label, start, start + length, tuple(aliases), metadata=metadata))

    # The file's own marks of bad signal stay, unless they are the events that the table replaces.
    kept = [e for e in contents.bad_annotations if not is_task(e.label, labels, reading)]
    contents = dataclasses.replace(contents, events=events, lost=lost, bad_annotations=kept)
    return annotated(contents, *zip(*marks, strict=True)) if marks else contents


def _times(table: Path, rows: Sequence[Record], column: str, largest: float = 1e12) -> Floats:
    """Return a column's numbers, with NaN where it is empty."""
    times = np.full(len(rows), np.nan)
    for i, row in enumerate(rows):
        text = row.get(column, "")
        time = number(text)
        if time is not None and abs(time) <= largest:
            times[i] = time
        elif text not in (*MISSING, "None"):
            unit = "samples" if column == "sample" else "seconds"
            raise MindgridError(
                f"{table}: the {column} '{text}' is no number of {unit}. Correct it."
            )
    return times


def _rows_of_any_table(table: Path) -> list[Record]:
    """Return the rows of a table with any delimiter. Without a header, the times come first."""
    for _, numbered_rows in readings(table):
        rows = [cells for _, cells in numbered_rows if not cells[0].startswith(("#", "%"))]
        if rows and min(map(len, rows[:2])) > 1:
            if number(rows[0][0]) is not None:
                further = [f"column {n}" for n in range(2, len(rows[0]) + 1)]
                rows.insert(0, ["time", *further])
            if len(rows) > 1:
                return _by_name(rows)
    raise MindgridError(f"{table} holds no events. It needs a column of times and one of labels.")


def _time_column(table: Path, rows: Sequence[Record], named: str | None) -> str:
    names = list(rows[0])
    if named:
        candidates = [name for name in names if name.casefold() == named.casefold()]
    else:
        candidates = ["onset"] if "onset" in names else list(filter(_TIME_COLUMN.search, names))
    if len(candidates) != 1:
        raise MindgridError(
            f"{table}: name the column with the events' times as recordings.onset_column. "
            + suggest(named or "", candidates or names)
        )
    return candidates[0]


def _in_signal(
    table: Path, rows: Sequence[Record], column: str, contents: Contents
) -> tuple[Floats, dict[int, str]]:
    """Return each event's seconds into the signal, or NaN and the reason why it has none.

    The times may count from the first sample, or be on the clock of the recording's time stamps.
    The interpretation under which more events lie within the recording is taken.
    """
    stamps, elapsed = contents.stamps, np.arange(contents.n_times) / contents.rate
    if stamps is not None and contents.gaps:
        elapsed = stamps - stamps[0]
    if any(re.search(r"\d:\d\d:\d\d", row.get(column, "")) for row in rows):
        from mindgrid.io.readers.columns import times_of_day

        times = times_of_day(np.array([row.get(column, "") for row in rows]))
        interpretations = (
            [] if stamps is None else [(times, stamps - stamps[0] // DAY_SECONDS * DAY_SECONDS)]
        )
        if contents.start_time and stamps is None:
            interpretations = [
                (times, elapsed + times_of_day(np.array([str(contents.start_time)]))[0])
            ]
    elif column == "sample":
        times = _times(table, rows, column) / contents.rate
        interpretations = [(times, np.arange(contents.n_times) / contents.rate)]
    else:
        times = _times(table, rows, column, largest=1e19)
        is_in_ms = re.search(r"(?i)(?<![a-z])(ms|msec|milli\w*)(?![a-z])", column)
        interpretations = [(times / 1000 if is_in_ms else times, elapsed)]
        if stamps is not None:
            units = {1e-3} if is_in_ms else {1.0, contents.stamp_unit}
            interpretations += [(times * unit, stamps) for unit in sorted(units)]

    samples_by_interpretation = [
        nearest_samples(clock, seconds, contents.rate) for seconds, clock in interpretations
    ]
    counts = [int(is_covered.sum()) for _, is_covered in samples_by_interpretation]
    if not any(counts):
        raise MindgridError(
            f"{table}: no time in its column '{column}' lies within the recording, which lasts "
            f"{elapsed[-1]:.4g} s. Give seconds from its first sample, or times on its own clock."
        )
    best = counts.index(max(counts))
    samples, is_covered = samples_by_interpretation[best]
    for (other, _), count in zip(samples_by_interpretation, counts, strict=True):
        differs = np.median(np.abs(other - samples)[is_covered]) > 0.05 * contents.rate
        if count == counts[best] and differs and column != "onset":
            if "stamp" not in column.lower():
                raise MindgridError(
                    f"{table}: the times in its column '{column}' fit the recording in two ways. "
                    "Call the column `onset` if they count from the first sample, or `timestamp` "
                    "if they are on the recording's own clock."
                )
            best = len(counts) - 1 - counts[::-1].index(max(counts))
    (samples, is_covered), (seconds, clock) = samples_by_interpretation[best], interpretations[best]
    reasons = {}
    for i in np.flatnonzero(~is_covered).tolist():
        reasons[i] = IN_GAP if clock[0] < seconds[i] < clock[-1] else OUTSIDE
        if np.isnan(seconds[i]):
            reasons[i] = "its row has no time"
    return np.where(is_covered, samples / contents.rate, np.nan), reasons
