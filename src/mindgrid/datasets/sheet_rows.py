"""The rows of a sample sheet, each checked by itself."""

# Unlike `Path`, `os.path` answers for a name that is too long, or a folder that is closed.
# ruff: noqa: PTH110, PTH111, PTH112, PTH113

import difflib
import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from mindgrid.datasets.cells import Table, readings
from mindgrid.datasets.entries import Entry, folded
from mindgrid.errors import MindgridError, suggest
from mindgrid.io.files import format_of, main_file, unknown_format
from mindgrid.text import number, tidy

COLUMNS = ("path", "subject", "task", "session", "onset", "duration", "sampling_rate")
SYNONYMS = {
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
    """An entry, with what is wrong with it."""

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
            if {"path", "subject"} <= set(header := _header(cells)):
                _check_header(sheet, header, cells)
                if rows := _rows(sheet, cells, table[place + 1 :], delimiter):
                    return rows
                raise MindgridError(f"{sheet} has no rows. Add one for each recording.")
    raise MindgridError(
        f"{sheet} has no header with the columns `path` and `subject`, and so is no sample sheet. "
        "`mindgrid inspect FOLDER --sheet samples.tsv` drafts one."
    )


def _header(cells: list[str]) -> list[str]:
    names = [_UNIT.sub("", re.sub(r"[\W_]+", "_", folded(cell)).strip("_")) for cell in cells]
    return [name if SYNONYMS.get(name) in names else SYNONYMS.get(name, name) for name in names]


def _check_header(sheet: Path, header: list[str], cells: list[str]) -> None:
    """Other columns are the user's own, unless they look like a slip for one of ours."""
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
    places = [place for place, name in enumerate(header) if name in NUMBERS]
    marks = _decimal_marks([row[i] for _, row in table for i in places if i < len(row)], delimiter)
    rows, unknown = [], {}
    onsets: dict[str, list[float]] = defaultdict(list)
    for line, cells in table:
        # Spreadsheets mark text that looks like a formula with an apostrophe.
        values = [re.sub(r"^'(?=\s*[=+@-])", "", cell) for cell in cells]
        named = dict.fromkeys(COLUMNS, "") | dict(zip(header, values, strict=False))
        path = _locate(sheet.parent, named["path"])
        if _header(cells) == header or (cells[0].startswith("#") and not os.path.isfile(path)):
            continue
        if not any(named[name] for name in COLUMNS[:2]) and not re.search(r"\d", "".join(cells)):
            continue  # Units below the header, or a note in the margin.
        problems = _file_problems(named["path"], path)
        if any(cells[len(header) :]):
            problems.append("it has more cells than the header. Put quotes around a name or a "
                            "number that contains the delimiter.")  # fmt: skip
        if not named["subject"]:
            problems.append("`subject` is empty. Fill it in on every row.")
        numbers: dict[str, float | None] = {}
        for column in NUMBERS:
            try:
                numbers[column] = _number(named, column, marks)
            except MindgridError as error:
                problems += error.problems
        try:
            started = _start_time(named.get("acq_time", ""))
        except MindgridError as error:
            started = None
            problems += error.problems
        name = Path(os.path.relpath(path, sheet.parent)).as_posix()
        shown = path if Path(named["path"]).is_absolute() else name
        entry = Entry(
            path=path,
            name=name,
            subject=tidy(named["subject"]),
            task=tidy(named["task"]),
            session=tidy(named["session"]),
            onset=numbers.get("onset") or None,
            duration=numbers.get("duration"),
            rate=numbers.get("sampling_rate"),
            started=started,
            origin=f"{sheet.name}, row {line} ({shown})",
        )
        located = tuple(f"{sheet.name}, row {line}: {problem}" for problem in problems)
        further = {}
        for title, column in zip(titles, header, strict=True):
            if title and column not in (*COLUMNS, "acq_time"):
                further[tidy(title)] = tidy(named.get(column, ""))
        rows.append(Row(number=line, entry=entry, problems=located, further=further))
        if named["onset"] and numbers.get("onset", 0) is None:
            unknown[line] = named["onset"]
        elif named["onset"]:
            onsets[name].append(entry.onset or 0)
    return [
        replace(row, problems=(*row.problems, _no_onset(sheet, row, unknown[row.number])))
        if row.number in unknown and _lacks_its_onset(row.entry, onsets)
        else row
        for row in rows
    ]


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
    """Return the marks that the sheet's plain numbers show to be decimal."""
    plain = [c for c in cells if number(c) is not None and not _AMBIGUOUS.fullmatch(c)]
    marks = {found[1] for cell in plain if (found := re.search(r"([.,])\d*$", cell))}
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
