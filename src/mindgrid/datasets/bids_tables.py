"""The tables beside the recordings of a BIDS folder: events, channels, and times of acquisition."""

import contextlib
import dataclasses
import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from mindgrid.datasets.cells import readings
from mindgrid.errors import MindgridError, suggest
from mindgrid.io.annotations import annotated
from mindgrid.io.channels import canonical, is_site
from mindgrid.io.contents import Contents
from mindgrid.io.markers import ABOUT_MARKERS, MARKER, STATE, label_of
from mindgrid.io.recording import Event
from mindgrid.text import number

Record = dict[str, str]

USUAL_COLUMNS = ("trial_type", "stim_type", "value")
_STANDARD = ("onset", "duration", "sample", "name", "type", "status", *USUAL_COLUMNS)
"""Columns that a spreadsheet's author may have given capitals."""
MISSING = ("", "n/a", "nan", "NaN")
_POINTER = re.compile(rb"/annex/objects/|(\.\./)*\.git/annex/|version https://git-lfs")
_SAYS_NO_CLASS = re.compile(r"(?i)stim(ulus)?|response|cue|trial|event|marker|trigger")
_NO_EVENT = re.compile(r"(?i)bad(?![a-z])|.*boundary")


def check_fetched(file: Path) -> None:
    """Refuse a link or a pointer that stands for a file which has not been fetched."""
    head = b""
    with contextlib.suppress(OSError), file.open("rb") as stream:
        head = stream.read(80)
    if (file.is_symlink() and not file.exists()) or _POINTER.match(head):
        raise MindgridError(
            f"{file} only points to content that is not here. Fetch it with `datalad get`, "
            "`git annex get` or `git lfs pull`, or leave its subject out of `subjects`."
        )


def records(table: Path) -> list[Record]:
    """Return a table's rows, by the names of their columns."""
    check_fetched(table)
    _, rows = next(readings(table))
    names = [n.lower() if n.lower() in _STANDARD else n for _, row in rows[:1] for n in row]
    return [dict(zip(names, row, strict=False)) for _, row in rows[1:]]


def is_empty(table: Path) -> bool:
    """Return whether a table has no row with a value."""
    return all(cell in MISSING for row in records(table) for cell in row.values())


def label_column(rows: Sequence[Record], named: str | None) -> str | None:
    """Return the column that labels some events: the one named, or else the usual one."""
    if named:
        return next((name for name in columns(rows) if name.casefold() == named.casefold()), None)
    return next(iter(_label_columns(rows)), None)


def _label_columns(rows: Sequence[Record]) -> list[str]:
    """Return the columns whose names say that they label some events, the likeliest first."""
    filled = [
        name for name in columns(rows) if any(row.get(name, "") not in MISSING for row in rows)
    ]
    alike = [
        name
        for name in filled
        if (STATE.search(name) or MARKER.search(name))
        and not ABOUT_MARKERS.search(name)
        and name not in ("stim_file", *USUAL_COLUMNS)
    ]
    # Between two columns of other names, only the user can choose.
    return [name for name in [*USUAL_COLUMNS, *alike * (len(alike) == 1)] if name in filled]


def columns(rows: Sequence[Record]) -> list[str]:
    """Return the columns that could label some events."""
    names = dict.fromkeys(name for row in rows for name in row)
    return [name for name in names if name not in ("onset", "duration", "sample", "")]


def kinds_of_event(rows: Sequence[Record], named: str | None) -> set[tuple[str, str]]:
    """Return each label of a table's events, with each `value` that it has, or an empty one."""
    return {kind for kind in _kinds(rows, named) if kind[0] and not _NO_EVENT.match(kind[0])}


def with_events(contents: Contents, table: Path, named: str | None) -> Contents:
    """Put a table's events in the place of a file's own.

    Where one trial type has several values, its events are `type/value`, as in MNE-BIDS. Those
    and the bare values find an event in any case, so that runs agree whichever values they hold.
    """
    rows, contents = records(table), dataclasses.replace(contents, events=(), lost=())
    filled = {name for row in rows for name, cell in row.items() if cell not in MISSING}
    if in_samples := "sample" in filled and "onset" not in filled:
        warning = "Its events.tsv has no onsets, so `sample` places the events, counted from 0."
        contents = dataclasses.replace(contents, warnings=[*contents.warnings, warning])
    elif rows and "onset" not in rows[0]:
        raise MindgridError(f"{table} has no column `onset`. Separate its columns by tabs.")
    if rows and not label_column(rows, named):
        warning = (
            f"Its events.tsv has no column '{named}'. {suggest(named, columns(rows))}"
            if named
            else "Its events.tsv has no trial_type. Name a column in recordings.label_column. "
            + suggest("", columns(rows))
        )
        contents = dataclasses.replace(contents, warnings=[*contents.warnings, warning])
    kinds = _kinds(rows, named)
    values = defaultdict(list)
    for label, value in kinds:
        values[label].append(value)
    # Values that never repeat number the trials, and are no subtypes.
    divided = {label for label, own in values.items() if 1 < len(set(own)) < max(len(own), 5)}

    events, lost, marks = [], [], []
    for row, (label, value) in zip(rows, kinds, strict=True):
        onset, duration = (_time(table, row, column) for column in ("onset", "duration"))
        if in_samples and (sample := _time(table, row, "sample")) is not None:
            onset = sample / contents.rate
        # A mark of bad signal stays one, whichever column labels the other events.
        mark = next((x for x in (row.get("trial_type", ""), label) if _NO_EVENT.match(x)), "")
        if mark and onset is not None:
            marks.append((mark, onset, duration or 0.0))
        elif label and not mark:
            aliases = (f"{label}/{value}", value) if value else ()
            if value and (label in divided or _SAYS_NO_CLASS.fullmatch(label)):
                label = f"{label}/{value}"
            if onset is None:
                lost.append(Event(label, 0, 0, aliases, "events.tsv gives no onset"))
            else:
                start, length = (round(s * contents.rate) for s in (onset, duration or 0))
                events.append(Event(label, start, start + length, aliases, metadata=_metadata(row)))
    if marks:
        contents = annotated(contents, *zip(*marks, strict=True))
    return dataclasses.replace(contents, events=[*contents.events, *events], lost=lost)


def with_channels(contents: Contents, table: Path) -> Contents:
    """Add a table's types and marks of bad channels to the file's own."""
    rows, labels = records(table), contents.labels
    by_name = {canonical(row.get("name", "")): row for row in rows}
    kinds, reasons, bad = dict(contents.kinds), dict(contents.reasons), set(contents.bad_channels)
    for i, label in enumerate(labels):
        # Names that differ from the file's are in the file's order.
        row = by_name.get(canonical(label), rows[i] if len(rows) == len(labels) else {})
        kind = row.get("type", "").upper()
        if kind not in ("EEG", "N/A", ""):
            kinds[i] = "eog" if kind.endswith("EOG") else "other"
            reasons[i] = f"channels.tsv types it as {kind}"
        elif kind == "EEG" and is_site(label):
            kinds[i] = "eeg"  # Converters type any channel as EEG, so an odd name stays in doubt.
        if row.get("status", "").lower() == "bad":
            bad.add(i)
    return dataclasses.replace(contents, kinds=kinds, reasons=reasons, bad_channels=bad)


def acquisition_times(folder: Path) -> dict[Path, datetime]:
    """Return when each of a subject's sessions and recordings began, where its tables say."""
    times = {}
    for table in [*folder.glob("sub-*_sessions.tsv"), *folder.glob("sub-*_scans.tsv"),
                  *folder.glob("ses-*/sub-*_scans.tsv")]:  # fmt: skip
        with contextlib.suppress(MindgridError):
            for row in records(table):
                with contextlib.suppress(ValueError):
                    time = datetime.fromisoformat(row.get("acq_time", ""))
                    session = f"ses-{row.get('session_id', '').removeprefix('ses-')}"
                    named = table.parent / row.get("filename", session)
                    times[named] = time if time.tzinfo else time.replace(tzinfo=UTC)
    return times


def participants(root: Path) -> dict[str, Record]:
    """Return the rows of a BIDS folder's `participants.tsv` by subject, without `sub-`."""
    table = root / "participants.tsv"
    people = {}
    for row in records(table) if table.is_file() else []:
        subject = row.pop("participant_id", "").removeprefix("sub-")
        if subject:
            people[subject] = {name: "" if text in MISSING else text for name, text in row.items()}
    return people


def _metadata(row: Record) -> tuple[tuple[str, str], ...]:
    """Return the columns of an event's row other than those that say when it happened."""
    return tuple((name, "" if row[name] in MISSING else row[name]) for name in columns([row]))


def _kinds(rows: Sequence[Record], named: str | None) -> list[tuple[str, str]]:
    def cell(row: Record, column: str | None) -> str:
        return "" if row.get(column or "", "") in MISSING or not column else label_of(row[column])

    column = label_column(rows, named)
    second = "value" if column != "value" and not named else None
    if second and second not in (likely := _label_columns(rows)):
        # Where the types only say `stimulus` or `response`, another column has the class.
        types = {cell(row, column) for row in rows} - {""}
        if all(_SAYS_NO_CLASS.fullmatch(own) or _NO_EVENT.match(own) for own in types):
            second = next(iter(likely[1:]), None)
    kinds = [(cell(row, column), cell(row, second)) for row in rows]
    return [(label, value) if label else (value, "") for label, value in kinds]


def _time(table: Path, row: Record, column: str) -> float | None:
    if (text := row.get(column, "")) in MISSING:
        return None
    if (time := number(text)) is None or abs(time) > 1e12:
        unit = "samples" if column == "sample" else "seconds"
        raise MindgridError(f"{table}: the {column} '{text}' is no number of {unit}. Correct it.")
    return time
