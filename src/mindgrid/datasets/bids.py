"""A BIDS folder of EEG.

Planning goes by file names and tables alone, since importing MNE would slow every job's start.
"""

from __future__ import annotations

import dataclasses
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from mindgrid.datasets import bids_tables
from mindgrid.datasets.dataset import Found, TrialSet
from mindgrid.datasets.entries import Entries, Entry, folded, selected, spellings
from mindgrid.datasets.entry_spans import find_trials
from mindgrid.errors import MindgridError, suggest
from mindgrid.io.assembling import as_recording
from mindgrid.io.channels import canonical
from mindgrid.io.files import FORMATS, format_of
from mindgrid.io.formats import read_contents
from mindgrid.io.recording import Recording
from mindgrid.naming import folder_name, listed, natural
from mindgrid.study.reading import Reading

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
        return bids_tables.participants(self._root)

    def problems(self) -> list[str]:
        return self._problems

    @staticmethod
    def find(trial_sets: Sequence[TrialSet]) -> list[Found]:
        return find_trials(trial_sets, open_bids)

    def _event_labels(self, entries: Sequence[Entry], study: Study) -> tuple[set[str], set[str]]:
        """Return the labels that are tasks by default, and all that a study may name."""
        column = study.recordings.label_column
        kinds, columns, unread = set(), dict[str, None](), list[str]()
        tables: dict[Path, bool] = defaultdict(bool)
        for entry in entries:
            for table in filter(_is_events, entry.sidecars):
                tables[table] |= selected(dataclasses.replace(entry, task=""), study)
        for table, is_used in tables.items():
            try:
                rows = bids_tables.records(table)
            except MindgridError as error:
                unread += error.problems * is_used
            else:
                kinds |= bids_tables.kinds_of_event(rows, column)
                columns |= dict.fromkeys(bids_tables.columns(rows))
        if not kinds and (column or len({entry.task for entry in entries}) < 2):
            self._problems += unread
            if columns:
                which = f"no column '{column}'" if column else "no trial_type"
                self._problems.append(
                    f"recordings.label_column: the events.tsv files have {which}. Name the "
                    f"column that holds the tasks. {suggest(column or '', columns)}"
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
    bids_tables.check_fetched(path)
    column, events = reading.label_column, next(filter(_is_events, sidecars), None)
    contents = read_contents(path, dataclasses.replace(reading, label_column=None))
    if events and bids_tables.is_empty(events):
        events, warning = None, "Its events.tsv is empty, so its events are the file's own."
        warnings = [*contents.warnings, *[warning] * bool(contents.events)]
        contents = dataclasses.replace(contents, warnings=warnings)
    if column and not (events and bids_tables.label_column(bids_tables.records(events), column)):
        is_a_signal = canonical(column) in map(canonical, contents.labels)
        if is_a_signal or not events:
            contents, events = read_contents(path, reading), None
    if events:
        contents = bids_tables.with_events(contents, events, column)
    for table in sidecars:
        if not _is_events(table):
            contents = bids_tables.with_channels(contents, table)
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
    times = bids_tables.acquisition_times(folder)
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
