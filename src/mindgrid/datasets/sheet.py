"""A sample sheet: a table that lists the user's own recordings."""

from __future__ import annotations

import contextlib
import difflib
import filecmp
import math
import os
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from mindgrid.datasets.account import SheetRow
from mindgrid.datasets.dataset import Found, TrialSet
from mindgrid.datasets.entries import Entries, Entry, folded, selected, spellings
from mindgrid.datasets.epoching import ROUNDING, find_trials
from mindgrid.datasets.event_tables import with_events_file
from mindgrid.datasets.spreadsheets import Table, readings
from mindgrid.errors import MindgridError, suggest
from mindgrid.io.files import format_of, main_file, unknown_format
from mindgrid.io.formats import as_recording, open_recording, read_contents
from mindgrid.io.recording import Recording
from mindgrid.naming import folder_name, listed, natural
from mindgrid.study.reading import Reading
from mindgrid.text import number, tidy

if TYPE_CHECKING:
    from mindgrid.study.study import Study

NO_VALUE = ("", "na", "n/a", "nan")


class Sheet(Entries):
    """Each row is a trial, a recording to cut into blocks, or a recording with events."""

    name = "sheet"
    time_source = "sheet"

    def __init__(self, study: Study) -> None:
        path = Path(study.dataset)
        self.folder = folder_name(path.stem)
        self.title = f"the recordings listed in {path.name}"
        rows = self._rows = _consistent(read_rows(path))
        used = [row for row in rows if selected(row.entry, study)]
        repeated_rows = repeats(path, [row for row in used if not row.problems])
        self._problems = [p for row in used for p in row.problems] + list(repeated_rows.values())
        usable = [row.entry for row in rows if not row.problems and row.number not in repeated_rows]

        labels = {}
        without_task = [row for row in used if not row.entry.task]
        if without_task:
            labels = study.recordings.events or {task: task for task in study.tasks or ()}
            if not labels:
                raise MindgridError(_needs_labels(without_task[0], study), *self._problems)
        elif used and (study.recordings.events or study.recordings.interval):
            self.warnings = [
                f"Every row of {path.name} has a task, so recordings.events and "
                "recordings.interval have no effect. Leave `task` empty where a file's trials "
                "come from its events."
            ]
        tasks = spellings(labels.values()) | spellings(row.entry.task for row in rows)
        super().__init__(study, usable, {key: tasks[folded(t)] for key, t in labels.items()})
        self.subjects = tuple(sorted({row.entry.subject for row in rows} - {""}, key=natural))
        self.tasks = tuple(sorted(set(tasks.values()) - {""}, key=natural))

    def participants(self) -> dict[str, dict[str, str]]:
        people: dict[str, dict[str, str]] = {subject: {} for subject in self.subjects}
        for column in self._rows[0].further:
            values: dict[str, set[str]] = {subject: set() for subject in self.subjects}
            for row in self._rows:
                # A value may be written on only one of a person's rows.
                if row.entry.subject and folded(row.further[column]) not in NO_VALUE:
                    values[row.entry.subject].add(row.further[column])
            if max(map(len, values.values()), default=0) == 1:
                for subject, subject_values in values.items():
                    people[subject][column] = min(subject_values, default="")
        return people

    def sheet_rows(self, subject: str) -> list[SheetRow]:
        subject_rows = []
        for row in self._rows if self._varying_columns else ():
            if row.entry.subject == subject:
                columns = {}
                for name in self._varying_columns:
                    text = row.further[name]
                    columns[name] = "" if folded(text) in NO_VALUE else text
                subject_rows.append((row.entry.name, row.entry.onset or 0.0, columns))
        return subject_rows

    @cached_property
    def _varying_columns(self) -> list[str]:
        """The user's own columns that are not facts about a person."""
        of_people = next(iter(self.participants().values()), {})
        return [name for name in self._rows[0].further if name not in of_people]

    def problems(self) -> list[str]:
        return self._problems

    @staticmethod
    def find(trial_sets: Sequence[TrialSet]) -> list[Found]:
        return find_trials(trial_sets, open_listed)


def open_listed(path: Path, sidecars: Sequence[Path], name: str, reading: Reading) -> Recording:
    """Open a row's recording, with the events of its `events_file` if it has one."""
    if not sidecars:
        return open_recording(path, name=name, reading=reading)
    contents = read_contents(path, replace(reading, label_column=None))
    return as_recording(path, with_events_file(contents, sidecars[0], reading), name, reading)


def _consistent(rows: Sequence[Row]) -> list[Row]:
    """Give each name one spelling, and each file what any of its rows states about it."""
    subjects = spellings(row.entry.subject for row in rows)
    tasks = spellings(row.entry.task for row in rows)
    sessions = spellings(row.entry.session for row in rows)
    rates = {row.entry.name: row.entry.rate for row in reversed(rows) if row.entry.rate}
    tables = {row.entry.name: row.entry.sidecars for row in reversed(rows) if row.entry.sidecars}
    starts = {row.entry.name: row.entry.started for row in reversed(rows) if row.entry.started}
    consistent = []
    for row in rows:
        entry = replace(
            row.entry,
            subject=subjects[folded(row.entry.subject)],
            task=tasks[folded(row.entry.task)],
            session=sessions[folded(row.entry.session)],
            rate=row.entry.rate or rates.get(row.entry.name),
            started=starts.get(row.entry.name),
            sidecars=tables.get(row.entry.name, ()),
        )
        consistent.append(replace(row, entry=entry))
    return consistent


def _needs_labels(row: Row, study: Study) -> str:
    """Return the message for a row that has no task, when the config names no events either."""
    entry = row.entry
    try:
        reading = replace(
            study.recordings, sampling_rate=entry.rate or study.recordings.sampling_rate
        )
        events = open_listed(entry.path, entry.sidecars, entry.name, reading).events
    except MindgridError:
        return f"{entry.origin} has no task. Give one, or name its events in recordings.events."
    if not events:
        return f"{entry.origin} has no task, and the file has no events. Fill in `task`."
    counts = Counter(tidy(event.label) for event in events)
    found = listed([f"{label} ({counts[label]}×)" for label in sorted(counts, key=natural)], 12)
    return (
        f"{entry.origin} has no task, so its trials come from its events: {found}. "
        "Say which are tasks, as in `recordings: {events: {769: left, 770: right}}`."
    )


# Unlike `Path`, `os.path` raises no error for a name that is too long, or an unreadable folder.
# ruff: noqa: PTH110, PTH111, PTH112, PTH113


COLUMNS = ("path", "subject", "task", "session", "onset", "duration", "sampling_rate")
SYNONYMS = {
    **dict.fromkeys(("event_file", "events_path"), "events_file"),
    **dict.fromkeys(("file", "filename", "file_name", "filepath", "file_path"), "path"),
    **dict.fromkeys(("subject_id", "participant", "participant_id"), "subject"),
    **dict.fromkeys(
        ("samplingrate", "sample_rate", "sampling_frequency", "sfreq"), "sampling_rate"
    ),
}
MISSING = ("", "na", "n/a", "nan", "null", "none", "-")
NUMBERS = ("onset", "duration", "sampling_rate")
_AMBIGUOUS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
"""A number whose one mark could be decimal, or could group thousands."""
_UNIT = re.compile(r"_(?:in_)?(s|secs?|seconds|hz)$")


@dataclass(frozen=True, kw_only=True)
class Row:
    """A row of a sample sheet, and its problems."""

    number: int
    entry: Entry
    problems: tuple[str, ...]
    further: Mapping[str, str]
    """The user's own columns, by the names in the header."""


def read_rows(sheet: Path) -> list[Row]:
    """Return the rows below the header. Raises `MindgridError` only where there is no table."""
    if format_of(sheet) not in (None, "text"):
        raise MindgridError(
            f"dataset: {sheet} is a recording, and not a sample sheet. "
            f"`mindgrid inspect --sheet samples.tsv` drafts one for a file or a folder."
        )
    for delimiter, table in readings(sheet):
        for place, (_, cells) in enumerate(table):
            header = _header(cells)
            if {"path", "subject"} <= set(header):
                _check_header(sheet, header, cells)
                rows = _rows(sheet, cells, table[place + 1 :], delimiter)
                if rows:
                    return rows
                raise MindgridError(f"{sheet} has no rows. Add one for each recording.")
    raise MindgridError(
        f"{sheet} has no header with the columns `path` and `subject`, and so is no sample sheet. "
        "`mindgrid inspect FOLDER --sheet samples.tsv` drafts one."
    )


def header_of(sheet: Path) -> tuple[str, list[str]]:
    """Return the delimiter and the columns of a sheet that `read_rows` can read."""
    for delimiter, table in readings(sheet):
        for _, cells in table:
            if {"path", "subject"} <= set(_header(cells)):
                return delimiter, _header(cells)
    raise MindgridError(f"{sheet} has no header with the columns `path` and `subject`.")


def _header(cells: list[str]) -> list[str]:
    names = [_UNIT.sub("", re.sub(r"[\W_]+", "_", folded(cell)).strip("_")) for cell in cells]
    return [name if SYNONYMS.get(name) in names else SYNONYMS.get(name, name) for name in names]


def _check_header(sheet: Path, header: list[str], cells: list[str]) -> None:
    """Refuse a column that occurs twice, or whose name looks like a misspelt standard one."""
    problems = [
        f"{sheet} has two columns `{name}`. Keep one." for name in COLUMNS if header.count(name) > 1
    ]
    absent = [name for name in COLUMNS if name not in header]
    for name, cell in zip(header, cells, strict=True):
        if name not in COLUMNS:
            bare = re.sub(r"_(ms|min|samples)$", "", name)
            for close in difflib.get_close_matches(bare, absent, n=1, cutoff=0.75):
                unit = ", and give it in seconds" if bare != name else ""
                problems.append(
                    f"{sheet}: the column '{cell}' would be ignored. Call it `{close}`{unit}, "
                    "or give it a name that is less like that."
                )
    if problems:
        raise MindgridError(*problems)


def _rows(sheet: Path, titles: list[str], table: Table, delimiter: str) -> list[Row]:
    header = _header(titles)
    number_columns = [place for place, name in enumerate(header) if name in NUMBERS]
    decimal_marks = _decimal_marks(
        [row[i] for _, row in table for i in number_columns if i < len(row)], delimiter
    )
    rows, missing_onsets = [], {}
    onsets: dict[str, list[float]] = defaultdict(list)
    for line, cells in table:
        # Spreadsheets mark text that looks like a formula with an apostrophe.
        values = [re.sub(r"^'(?=\s*[=+@-])", "", cell) for cell in cells]
        row_cells = dict.fromkeys(COLUMNS, "") | dict(zip(header, values, strict=False))
        path = _locate(sheet.parent, row_cells["path"])
        if _header(cells) == header or (cells[0].startswith("#") and not os.path.isfile(path)):
            continue
        if not any(row_cells[name] for name in COLUMNS[:2]) and not re.search(
            r"\d", "".join(cells)
        ):
            continue  # Units below the header, or a note in the margin.
        problems = _file_problems(row_cells["path"], path)
        if any(cells[len(header) :]):
            problems.append("it has more cells than the header. Put quotes around a name or a "
                            "number that contains the delimiter.")  # fmt: skip
        if not row_cells["subject"]:
            problems.append("`subject` is empty. Fill it in on every row.")
        numbers: dict[str, float | None] = {}
        for column in NUMBERS:
            try:
                numbers[column] = _number(row_cells, column, decimal_marks)
            except MindgridError as error:
                problems += error.problems
        try:
            started = _start_time(row_cells.get("acq_time", ""))
        except MindgridError as error:
            started = None
            problems += error.problems
        event_files = _events_file(sheet, row_cells)
        if event_files and not os.path.isfile(event_files[0]):
            problems.append(f"its table of events {event_files[0]} does not exist. Check the path.")
        name = Path(os.path.relpath(path, sheet.parent)).as_posix()
        shown = path if Path(row_cells["path"]).is_absolute() else name
        entry = Entry(
            path=path,
            name=name,
            subject=tidy(row_cells["subject"]),
            task=tidy(row_cells["task"]),
            session=tidy(row_cells["session"]),
            onset=numbers.get("onset") or None,
            duration=numbers.get("duration"),
            rate=numbers.get("sampling_rate"),
            started=started,
            sidecars=event_files,
            origin=f"{sheet.name}, row {line} ({shown})",
        )
        located = tuple(f"{sheet.name}, row {line}: {problem}" for problem in problems)
        further = {}
        for title, column in zip(titles, header, strict=True):
            if title and column not in (*COLUMNS, "acq_time", "events_file"):
                further[tidy(title)] = tidy(row_cells.get(column, ""))
        rows.append(Row(number=line, entry=entry, problems=located, further=further))
        if row_cells["onset"] and numbers.get("onset", 0) is None:
            missing_onsets[line] = row_cells["onset"]
        elif row_cells["onset"]:
            onsets[name].append(entry.onset or 0)
    return [
        replace(row, problems=(*row.problems, _no_onset(sheet, row, missing_onsets[row.number])))
        if row.number in missing_onsets and _lacks_its_onset(row.entry, onsets)
        else row
        for row in rows
    ]


def _events_file(sheet: Path, named: Mapping[str, str]) -> tuple[Path, ...]:
    """Return a row's table of events, if it names one. A column `events` may also name it."""
    text = named.get("events_file", "")
    if not text and re.search(r"(?i)\.(tsv|csv|txt|xlsx)$", named.get("events", "")):
        text = named["events"]
    return () if folded(text) in MISSING else (_locate(sheet.parent, text),)


def _lacks_its_onset(entry: Entry, onsets: Mapping[str, Sequence[float]]) -> bool:
    """Say whether a row's `NaN` is an onset that got lost, and not the start of its file.

    R and MATLAB write it for both. `onsets` are those that the other rows give, by file.
    """
    if not entry.duration:
        return entry.name in onsets
    ends_at_the_next = abs(min(onsets.get(entry.name, [0])) - entry.duration) < 1e-6
    return bool(onsets) and not ends_at_the_next


def _no_onset(sheet: Path, row: Row, text: str) -> str:
    return (
        f"{sheet.name}, row {row.number}: onset is '{text}', where other rows have a time. Give "
        "its time in seconds, or 0 for the start of the file, or remove the row."
    )


def _decimal_marks(cells: list[str], delimiter: str) -> set[str]:
    """Return the decimal marks, as the sheet's unambiguous numbers show them."""
    plain = [c for c in cells if number(c) is not None and not _AMBIGUOUS.fullmatch(c)]
    marks = set(re.findall(r"(?m)([.,])\d*$", "\n".join(plain)))
    if not delimiter:  # A workbook's own numbers arrive with points.
        return marks | {"."}
    return marks or ({".", ","} if delimiter == ";" else {"."})


def _number(named: Mapping[str, str], column: str, marks: set[str]) -> float | None:
    text = named[column]
    if folded(text) in MISSING:
        return None
    unit = "Hz" if column == "sampling_rate" else "seconds"
    bare = re.sub(r"(?i)\s*hz$" if unit == "Hz" else r"(?i)\s*s(ec|econds)?$", "", text)
    if _AMBIGUOUS.fullmatch(bare) and unit == "Hz" and bare[1] in ".,":
        bare = re.sub("[.,]", "", bare)  # No EEG is sampled at under 10 Hz.
    elif _AMBIGUOUS.fullmatch(bare) and not marks.intersection(bare):
        raise MindgridError(
            f"{column} '{text}' could be {re.sub('[.,]', '', bare)} or {bare}0. "
            "Write it as one of these."
        )
    value = number(bare)
    if value is None or not 0 <= value < 1e9 or (value == 0 and column != "onset"):
        least = "0 or more" if column == "onset" else "above 0"
        raise MindgridError(f"{column} is '{text}'. Give a number of {unit}, {least}.")
    return value


def _start_time(text: str) -> float | None:
    """Return the value of the column `acq_time` in seconds since 1970, or None if it is empty."""
    if folded(text) in MISSING:
        return None
    try:
        time = datetime.fromisoformat(text.replace("/", "-"))
    except ValueError as error:
        raise MindgridError(
            f"acq_time is '{text}'. Give the date and time with the year first, as in "
            "2024-03-31 14:05:00."
        ) from error
    return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()


def _locate(folder: Path, text: str) -> Path:
    """Find a file as Windows and macOS would: by either slash, in any case, however accented."""
    if os.path.exists(folder / text):
        return folder / text
    path = Path()
    for part in (folder / os.path.expanduser(text.strip('"').replace("\\", "/"))).parts:
        if not os.path.exists(path / part):
            alike = [name for name in _listing(path) if folded(name) == folded(part)]
            part = alike[0] if len(alike) == 1 else part
        path /= part
    return path


def _listing(folder: Path) -> list[str]:
    try:
        return sorted(file.name for file in folder.iterdir())
    except OSError:
        return []


def _file_problems(text: str, path: Path) -> list[str]:
    if not text:
        return ["`path` is empty. Fill it in on every row."]
    if os.path.isdir(path) and format_of(path):
        path = main_file(path)
    if os.path.isdir(path):
        return [f"{path} is a folder. Give a row to each recording in it."]
    if not os.path.isfile(path):
        hint = suggest(path.name, _listing(path.parent))
        hint = hint if hint.startswith("Did") else "A path starts from the sheet's folder."
        return [f"{path} does not exist. {hint}"]
    return [] if format_of(path) else list(unknown_format(path).problems)


PROBE_BYTES = 1024
"""So many bytes from the middle of a file are compared before all of it is."""


def repeats(sheet: Path, rows: Sequence[Row]) -> dict[int, str]:
    """Return a problem for each row that repeats another's signal, in one file or in its copy."""
    originals = _originals(rows)
    by_file: dict[Path, list[Row]] = defaultdict(list)
    for row in rows:
        by_file[originals[row.entry.path]].append(row)

    problems = {}
    for file_rows in by_file.values():
        latest: dict[tuple[bool, str], Row] = {}
        for row in sorted(file_rows, key=lambda row: row.entry.onset or 0):
            entry = row.entry
            for other in latest.values():
                # Whether a file's events overlap a row with a task is checked once it is opened.
                is_checked_later = (other.entry.name, other.entry.subject) == (
                    entry.name,
                    entry.subject,
                )
                is_checked_later &= bool(other.entry.task) != bool(entry.task)
                if not is_checked_later and _end(other) - (entry.onset or 0) > ROUNDING:
                    problems[row.number] = f"{sheet.name}, {_describe(other, row)}"
            kind = (bool(entry.task), entry.subject)
            latest[kind] = max(row, latest.get(kind, row), key=_end)
    return problems


def _end(row: Row) -> float:
    return (row.entry.onset or 0) + (row.entry.duration or math.inf)


def _describe(earlier: Row, later: Row) -> str:
    one, other = sorted([earlier, later], key=lambda row: row.number)
    rows = f"rows {one.number} and {other.number}"
    if one.entry.name != other.entry.name:
        return (
            f"{rows}: {one.entry.name} and {other.entry.name} hold the same signal. "
            "Remove one row, or replace the copy."
        )
    end = min(_end(one), _end(other))
    interval = (
        f"from {later.entry.onset or 0:g} s to {f'{end:g} s' if end < math.inf else 'its end'}"
    )
    return (
        f"{rows}: both list {one.entry.name} {interval}. "
        "Remove one, or give each its own onset and duration."
    )


def _originals(rows: Sequence[Row]) -> dict[Path, Path]:
    """Map each recording to the first one that has the same bytes, which may be itself."""
    originals: dict[Path, Path] = {}
    alike: dict[tuple[int, bytes], dict[Path, Path]] = defaultdict(dict)
    for entry in (row.entry for row in rows if row.entry.path not in originals):
        originals[entry.path] = entry.path
        with contextlib.suppress(OSError):  # Reading the recording will say why.
            same_stem = [
                file for file in entry.files if file.stem == entry.path.stem
            ] or entry.files
            samples = max(same_stem, key=lambda file: (file != entry.path, file.stat().st_size))
            size = samples.stat().st_size
            with samples.open("rb") as file:
                file.seek(size // 2)
                others = alike[size, file.read(PROBE_BYTES)]
            same = [
                p
                for p, other_samples in others.items()
                if size and filecmp.cmp(other_samples, samples, False)
            ]
            originals[entry.path] = same[0] if same else entry.path
            others[entry.path] = samples
    return originals
