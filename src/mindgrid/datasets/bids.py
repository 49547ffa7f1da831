"""A BIDS folder of EEG.

Planning goes by file names and tables alone, since importing MNE would slow every job's start.
"""

from __future__ import annotations

import contextlib
import dataclasses
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from mindgrid.datasets.dataset import Found, TrialSet
from mindgrid.datasets.entries import Entries, Entry, folded, selected, spellings
from mindgrid.datasets.epoching import find_trials
from mindgrid.datasets.spreadsheets import readings
from mindgrid.errors import MindgridError, suggest
from mindgrid.io.channels import canonical, is_site
from mindgrid.io.contents import Contents
from mindgrid.io.events import ABOUT_MARKERS, MARKER, STATE, annotated, label_of
from mindgrid.io.files import FORMATS, format_of
from mindgrid.io.formats import as_recording, read_contents
from mindgrid.io.recording import Event, Recording
from mindgrid.naming import folder_name, listed, natural
from mindgrid.study.reading import Reading
from mindgrid.text import number

if TYPE_CHECKING:
    from mindgrid.study.study import Study

MOST_VALUES = 100
"""A `value` column with more than this many numbers counts or measures, and names no classes."""
STAGES = (
    "screen|base",
    "pre|before",
    "mid|during|train|calib",
    "post|after|test|eval",
    "follow|retention|retest",
)
"""How the names of sessions begin that say their own order."""


class Bids(Entries):
    """Tasks are the `task-` parts of the file names, or the labels of the events."""

    name = "bids"
    time_source = "BIDS"

    def __init__(self, study: Study) -> None:
        root = self._root = Path(study.dataset)
        self.folder = folder_name(root.resolve().name)
        self.title = f"the recordings of the BIDS folder {root.resolve().name}"
        recordings, unordered = _recordings(root)
        if not recordings:
            raise MindgridError(
                f"dataset: {root} is no BIDS folder of EEG, for it has no sub-*/eeg/*_eeg file. "
                "For other folders, `mindgrid inspect FOLDER --sheet samples.tsv` drafts a "
                "sample sheet."
            )
        self._problems: list[str] = []
        named = {entry.task for entry in recordings} - {""}
        if labels := dict(study.recordings.events):
            tasks = spellings(labels.values())
            labels = {label: tasks[folded(task)] for label, task in labels.items()}
            usual = set(labels.values())
        else:
            first, others = self._event_labels(recordings, study)
            labels = {label: label for label in (spellings(others) | spellings(first)).values()}
            first = set(spellings(first).values())
            by_name = len(named) > 1 and not study.recordings.label_column
            usual = named if by_name else first or named
        # A name that is both, such as `rest`, keeps the meaning that the usual tasks have.
        if usual is named:
            labels = {label: task for label, task in labels.items() if task not in named}
        entries = [entry for entry in recordings if entry.task in named - set(labels.values())]
        entries += [dataclasses.replace(entry, task="") for entry in recordings]
        super().__init__(study, entries, labels)
        self.tasks = tuple(sorted(usual, key=natural))
        self.other_tasks = tuple(sorted({*named, *labels.values()} - usual, key=natural))
        unordered = [entry for entry in unordered if selected(entry, study)]
        if unordered and any(split.name == "forward" for split in study.splits):
            order = listed(list(dict.fromkeys(entry.session for entry in unordered)))
            self.warnings = [
                f"`forward` takes the sessions {order} in this order, which is that of their "
                "names. If it is not that of time, give acq_time in each sub-*_sessions.tsv."
            ]

    def participants(self) -> dict[str, dict[str, str]]:
        return participants(self._root)

    def problems(self) -> list[str]:
        return self._problems

    @staticmethod
    def find(trial_sets: Sequence[TrialSet]) -> list[Found]:
        return find_trials(trial_sets, open_bids)

    def _event_labels(self, entries: Sequence[Entry], study: Study) -> tuple[set[str], set[str]]:
        """Return the labels that are tasks by default, and all that a study may name."""
        column = study.recordings.label_column
        kinds, known_columns, unread = set(), dict[str, None](), list[str]()
        tables: dict[Path, bool] = defaultdict(bool)
        for entry in entries:
            for table in filter(_is_events, entry.sidecars):
                tables[table] |= selected(dataclasses.replace(entry, task=""), study)
        for table, is_used in tables.items():
            try:
                rows = records(table)
            except MindgridError as error:
                unread += error.problems * is_used
            else:
                kinds |= kinds_of_event(rows, column)
                known_columns |= dict.fromkeys(columns(rows))
        if not kinds and (column or len({entry.task for entry in entries}) < 2):
            self._problems += unread
            if known_columns:
                which = f"no column '{column}'" if column else "no trial_type"
                self._problems.append(
                    f"recordings.label_column: the events.tsv files have {which}. Name the "
                    f"column that holds the tasks. {suggest(column or '', known_columns)}"
                )
        types = {label for label, _ in kinds}
        values = {value for _, value in kinds if value}
        values = values if len(values) <= MOST_VALUES else set()
        subtypes = {f"{label}/{value}" for label, value in kinds if value in values}
        parents = {label[:at] for label in types for at, x in enumerate(label) if x == "/" and at}
        first = subtypes if len(types) == 1 and len(subtypes) > 1 else types
        return first, types | values | subtypes | parents


def bids_entries(root: Path) -> Iterator[Entry]:
    """Yield the recordings in a BIDS folder or a part of one, by subject and in order of time."""
    whole = bids_root(root)
    part = os.path.relpath(root, whole)
    return (entry for entry in _recordings(whole)[0] if Path(entry.name).is_relative_to(part))


def bids_root(folder: Path) -> Path:
    """Return the BIDS folder of which a `sub-*[/ses-*][/eeg]` is part, or else the folder."""
    # Links stay unresolved, since a linked subject belongs where its link is.
    whole = Path(os.path.normpath(folder.absolute()))
    part = re.search(r"/sub-[^/]+(/ses-[^/]+)?(/eeg)?$", whole.as_posix())
    if not part or any(folder.glob("sub-*/")):
        return folder
    root = whole.parents[part[0].count("/") - 1]
    return root if folder.is_absolute() else Path(os.path.relpath(root))


def open_bids(path: Path, sidecars: Sequence[Path], name: str, reading: Reading) -> Recording:
    """Open a recording, with the events and channel types of its sidecars in place of its own."""
    check_fetched(path)
    column, events = reading.label_column, next(filter(_is_events, sidecars), None)
    contents = read_contents(path, dataclasses.replace(reading, label_column=None))
    if events and is_empty(events):
        events, warning = None, "Its events.tsv is empty, so its events are the file's own."
        warnings = [*contents.warnings, *[warning] * bool(contents.events)]
        contents = dataclasses.replace(contents, warnings=warnings)
    if column and not (events and label_column(records(events), column)):
        is_a_signal = canonical(column) in map(canonical, contents.labels)
        if is_a_signal or not events:
            contents, events = read_contents(path, reading), None
    if events:
        contents = with_events(contents, events, column)
    for table in sidecars:
        if not _is_events(table):
            contents = with_channels(contents, table)
    return as_recording(path, contents, name, reading)


def _recordings(root: Path) -> tuple[list[Entry], list[Entry]]:
    """Return all entries, and those whose sessions are in no known order."""
    found = [*root.glob("sub-*/eeg/sub-*_eeg.*"), *root.glob("sub-*/ses-*/eeg/sub-*_eeg.*")]
    by_subject = defaultdict(list)
    for path in sorted(found, key=lambda path: natural(path.as_posix())):
        kind = format_of(path) if path.exists() else FORMATS.get(path.suffix.lower())
        if kind not in (None, "text"):
            entities, name = _entities(path), path.relative_to(root).as_posix()
            by_subject[root / name.partition("/")[0]].append(
                Entry(
                    path=path,
                    name=name,
                    subject=entities["sub"],
                    task=entities.get("task", ""),
                    session=entities.get("ses", ""),
                    sidecars=(*_sidecar(root, path, "events"), *_sidecar(root, path, "channels")),
                    origin=name,
                )
            )
    entries, unordered = [], []
    for folder, own in by_subject.items():
        own, is_known = _in_time(folder, own)
        entries += _with_runs_as_sessions(own)
        unordered += own * (not is_known)
    return entries, unordered


def _in_time(folder: Path, entries: Sequence[Entry]) -> tuple[list[Entry], bool]:
    """Order a subject's recordings by `acq_time`, or else by name. Say whether that is sure."""
    times = acquisition_times(folder)
    sessions: dict[str, list[Entry]] = defaultdict(list)
    for entry in entries:
        started = times[entry.path].timestamp() if entry.path in times else None
        sessions[entry.session].append(dataclasses.replace(entry, started=started))
    starts = {}
    for name, own in sessions.items():
        if all(entry.path in times for entry in own):
            own.sort(key=lambda entry: times[entry.path])
        places = [folder / f"ses-{name}", *(entry.path for entry in own)]
        if known := [times[place] for place in places if place in times]:
            starts[name] = min(known)
    stages = {
        name: place
        for name in sessions
        for place, stage in enumerate(STAGES)
        if re.match(stage, name, re.IGNORECASE)
    }
    order, is_known = list(sessions), True
    if len(stages) == len(order):
        order.sort(key=stages.__getitem__)
    elif len({re.sub(r"\d+", "", name) for name in order}) > 1:
        is_known = False
    if len(starts) == len(order):
        order, is_known = sorted(order, key=starts.__getitem__), True
    return [entry for name in order for entry in sessions[name]], is_known


def _with_runs_as_sessions(entries: list[Entry]) -> list[Entry]:
    """Where a subject has one session of several runs, let the runs serve as sessions."""
    runs = [_entities(entry.path).get("run", "") for entry in entries]
    if len({entry.session for entry in entries}) > 1 or len(set(runs) - {""}) < 2:
        return entries
    return [
        dataclasses.replace(entry, session=run and f"run {run}")
        for entry, run in zip(entries, runs, strict=True)
    ]


def _entities(path: Path) -> dict[str, str]:
    return dict(re.findall(r"(?:^|_)([a-z]+)-([^_]+)(?=_)", path.name))


def _sidecar(root: Path, path: Path, suffix: str) -> list[Path]:
    """Return the nearest table that applies to a recording, by BIDS's inheritance principle."""
    entities = _entities(path).items()
    for folder in path.relative_to(root).parents:
        tables = (root / folder).glob(f"*{suffix}.tsv")
        applying = [t for t in tables if t.name[0] != "." and _entities(t).items() <= entities]
        if applying:
            return [max(applying, key=lambda table: len(_entities(table)))]
    return []


def _is_events(sidecar: Path) -> bool:
    return sidecar.name.endswith("events.tsv")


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
