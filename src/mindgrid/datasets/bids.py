"""A BIDS folder of EEG.

A study is planned from the file names and tables alone. MNE-BIDS is not used, because it opens a
recording only through MNE's readers, whose faults the modules in `io/readers` describe.
"""

from __future__ import annotations

import contextlib
import dataclasses
import json
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mindgrid.datasets.dataset import Found, TrialSet
from mindgrid.datasets.entries import Entries, Entry, folded, selected, spellings
from mindgrid.datasets.epoching import find_trials
from mindgrid.datasets.event_tables import (
    MISSING,
    EventName,
    Levels,
    Record,
    check_fetched,
    columns,
    event_names,
    is_signal_mark,
    label_column,
    records,
    with_bids_events,
)
from mindgrid.errors import MindgridError, suggest
from mindgrid.io.channels import canonical, is_site
from mindgrid.io.contents import Contents
from mindgrid.io.events import BAD, is_task, label_of
from mindgrid.io.files import FORMATS, format_of
from mindgrid.io.formats import as_recording, read_contents, reporting
from mindgrid.io.recording import Recording
from mindgrid.io.units import excerpt, is_possible, microvolts_in, typical_size
from mindgrid.naming import folder_name, listed, natural
from mindgrid.study.reading import Reading
from mindgrid.text import read_text, tidy

if TYPE_CHECKING:
    from mindgrid.study.study import Study

MOST_VALUES = 100
"""A `value` column with more than this many numbers counts or measures, and names no classes."""
DISTINCT_ENTITIES = ("task", "acq", "desc", "proc", "rec")
"""Files that differ in one of these hold another experiment, or another version of a recording."""
LONG_ENTITIES = {"acquisition": "acq", "description": "desc", "session": "ses", "subject": "sub"}
NO_VALUE = "none"
"""In `recordings.entities`, this selects the files whose names lack the entity."""
STAGES = (
    "screen|base",
    "pre|before",
    "mid|during|train|calib",
    "post|after|test|eval",
    "follow|retention|retest",
)
"""How the names of sessions such as `pre` and `post` begin, in the order of time."""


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
        recordings = _chosen(recordings, study.recordings.entities)
        self._problems: list[str] = []
        file_tasks = {entry.task for entry in recordings} - {""}
        labels = dict(study.recordings.events)
        if labels:
            tasks = spellings(labels.values())
            labels = {label: tasks[folded(task)] for label, task in labels.items()}
            default_tasks = set(labels.values())
        else:
            default_labels, nameable_labels = self._event_labels(recordings, study)
            labels = {
                label: label
                for label in (spellings(nameable_labels) | spellings(default_labels)).values()
            }
            default_labels = set(spellings(default_labels).values())
            by_name = len(file_tasks) > 1 and not study.recordings.label_column
            default_tasks = file_tasks if by_name else default_labels or file_tasks
        # A name such as `rest` may be both a file's task and an event's label. It then means
        # whichever of the two gives the default tasks.
        if default_tasks is file_tasks:
            labels = {label: task for label, task in labels.items() if task not in file_tasks}
        entries = [entry for entry in recordings if entry.task in file_tasks - set(labels.values())]
        entries += [dataclasses.replace(entry, task="") for entry in recordings]
        super().__init__(study, entries, labels)
        self.tasks = tuple(sorted(default_tasks, key=natural))
        self.other_tasks = tuple(
            sorted({*file_tasks, *labels.values()} - default_tasks, key=natural)
        )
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
        found = find_trials(trial_sets, open_bids)
        for trial_set, trials in zip(trial_sets, found, strict=True):
            names = {span.recording.name for span in trials.spans}
            choices = open_choices(names, trial_set.options["reading"]["entities"])
            for entity, values in choices.items():
                raise MindgridError(
                    f"subject {trial_set.subject}'s trials of '{trial_set.task}' come from files "
                    f"with different `{entity}-` in their names: {listed(values)}. Choose one, as "
                    f"in `recordings: {{entities: {{{entity}: {values[0]}}}}}`, or pool them with "
                    f"`{entity}: any`."
                )
        return found

    def _event_labels(self, entries: Sequence[Entry], study: Study) -> tuple[set[str], set[str]]:
        """Return the labels that are tasks by default, and all that a study may name."""
        column = study.recordings.label_column
        names: set[EventName] = set()
        codes: set[EventName] = set()
        nameable, known_columns, unread = set[str](), dict[str, None](), list[str]()
        for entry in entries:
            for table in filter(_is_events, entry.sidecars):
                try:
                    rows, levels = records(table), _levels(entry.sidecars)
                except MindgridError as error:
                    if selected(dataclasses.replace(entry, task=""), study):
                        unread += error.problems
                    continue
                names.update(event_names(rows, column, levels))
                codes.update(event_names(rows, column, {}))
                nameable.update(levels.get(label_column(rows, column) or "", {}).values())
                known_columns |= dict.fromkeys(columns(rows))
        names = {name for name in names if name.label and not is_signal_mark(name.label)}
        if not names and (column or len({entry.task for entry in entries}) < 2):
            self._problems += unread
            if known_columns:
                which = f"no column '{column}'" if column else "no trial_type"
                self._problems.append(
                    f"recordings.label_column: the events.tsv files have {which}. Name the "
                    f"column that holds the tasks. {suggest(column or '', known_columns)}"
                )
        for group in (names, codes):
            for labels in _types_values_and_subtypes(group):
                nameable |= labels
        for label, _ in names:  # `left` finds `left/fast`.
            nameable.update(label[: slash.start()] for slash in re.finditer("/", label))

        lower_case = {label.casefold() for label, _ in names}
        reading = study.recordings
        usual = {
            n for n in names if not BAD.match(n.label) or is_task(n.label, lower_case, reading)
        }
        types, _, subtypes = _types_values_and_subtypes(usual)
        nameable = {label for label in nameable if label and not is_signal_mark(label)}
        return subtypes if len(types) == 1 and len(subtypes) > 1 else types, nameable


def _types_values_and_subtypes(names: set[EventName]) -> tuple[set[str], set[str], set[str]]:
    """Return three ways to name some events: by label, by value, and as `label/value`."""
    values = {value for _, value in names if value}
    values = values if len(values) <= MOST_VALUES else set()
    subtypes = {f"{label}/{value}" for label, value in names if value in values}
    return {label for label, _ in names}, values, subtypes


def _chosen(entries: Sequence[Entry], wanted: Mapping[str, str]) -> list[Entry]:
    """Return the entries whose names have the values in `recordings.entities`."""
    for key, text in wanted.items():
        entity = LONG_ENTITIES.get(key, key)
        values = {_without_zeros(value) for value in text.split(",")}
        present = [entities_of(entry.path).get(entity, NO_VALUE) for entry in entries]
        for value in sorted(values - {"any", *map(_without_zeros, present)}):
            raise MindgridError(
                f"recordings.entities: no file has {entity}-{value} in its name. "
                + suggest(value, present)
            )
        if "any" not in values:
            pairs = zip(entries, present, strict=True)
            entries = [entry for entry, value in pairs if _without_zeros(value) in values]
    return list(entries)


def _without_zeros(value: str) -> str:
    return folded(value).lstrip("0") or "0"


def open_choices(names: Iterable[str], decided: Iterable[str]) -> dict[str, list[str]]:
    """Return the values of each entity that differs among some files and is not in `decided`."""
    entities = [entities_of(Path(name)) for name in names]
    choices = {}
    for entity in sorted({*DISTINCT_ENTITIES} - {LONG_ENTITIES.get(key, key) for key in decided}):
        values = sorted(
            {file_entities.get(entity, NO_VALUE) for file_entities in entities}, key=natural
        )
        if len(values) > 1:
            choices[entity] = values
    return choices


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
    rows = records(events) if events else []
    if reading.trigger_channel:
        events = None
    elif events and all(set(row.values()) <= set(MISSING) for row in rows):
        events, warning = None, "Its events.tsv is empty, so its events are the file's own."
        if contents.events:
            contents = dataclasses.replace(contents, warnings=[*contents.warnings, warning])
    if column and not (events and label_column(rows, column)):
        is_a_signal = canonical(column) in map(canonical, contents.labels)
        if is_a_signal or not events:
            contents, events = read_contents(path, reading), None
    with reporting(path):
        for table in sidecars:
            if table.name.endswith("channels.tsv"):
                contents = _with_channels(contents, table)
    if events:
        contents = with_bids_events(contents, events, reading, _levels(sidecars))
    contents = _with_recording_type(contents, _merged_json(sidecars, "eeg.json"))
    return as_recording(path, contents, name, reading)


def _recordings(root: Path) -> tuple[list[Entry], list[Entry]]:
    """Return all entries, and those whose sessions are in no known order."""
    found = [*root.glob("sub-*/eeg/sub-*_eeg.*"), *root.glob("sub-*/ses-*/eeg/sub-*_eeg.*")]
    by_subject = defaultdict(list)
    for path in sorted(found, key=lambda path: natural(path.as_posix())):
        kind = format_of(path) if path.exists() else FORMATS.get(path.suffix.lower())
        if kind not in (None, "text"):
            entities, name = entities_of(path), path.relative_to(root).as_posix()
            by_subject[root / name.partition("/")[0]].append(
                Entry(
                    path=path,
                    name=name,
                    subject=entities["sub"],
                    task=entities.get("task", ""),
                    session=entities.get("ses", ""),
                    sidecars=_sidecars(root, path),
                    origin=name,
                )
            )
    entries, unordered = [], []
    for folder, subject_entries in by_subject.items():
        subject_entries, is_known = _in_order_of_time(folder, subject_entries)
        entries += _with_runs_as_sessions(subject_entries)
        if not is_known:
            unordered += subject_entries
    return entries, unordered


def _in_order_of_time(folder: Path, entries: Sequence[Entry]) -> tuple[list[Entry], bool]:
    """Order a subject's recordings by `acq_time`, or else by name. Say whether that is sure."""
    times = acquisition_times(folder)
    sessions: dict[str, list[Entry]] = defaultdict(list)
    for entry in entries:
        started = times[entry.path].timestamp() if entry.path in times else None
        sessions[entry.session].append(dataclasses.replace(entry, started=started))
    starts = {}
    for name, session_entries in sessions.items():
        if all(entry.path in times for entry in session_entries):
            session_entries.sort(key=lambda entry: times[entry.path])
        paths = [folder / f"ses-{name}", *(entry.path for entry in session_entries)]
        known = [times[place] for place in paths if place in times]
        if known:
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
    runs = [entities_of(entry.path).get("run", "") for entry in entries]
    if len({entry.session for entry in entries}) > 1 or len(set(runs) - {""}) < 2:
        return entries
    return [
        dataclasses.replace(entry, session=run and f"run {run}")
        for entry, run in zip(entries, runs, strict=True)
    ]


def entities_of(path: Path) -> dict[str, str]:
    """Return the key-value pairs in a BIDS file name, such as `{"sub": "01", "task": "rest"}`."""
    return dict(re.findall(r"(?:^|_)([a-z]+)-([^_]+)(?=_)", path.name))


def _sidecars(root: Path, path: Path) -> tuple[Path, ...]:
    """Return the files that apply to a recording, by BIDS's inheritance principle.

    Of each kind of table, only the nearest applies. JSON files all do, the nearest last.
    """
    entities = entities_of(path).items()
    sidecars: list[Path] = []
    for ending in ("events.tsv", "channels.tsv", "events.json", "eeg.json"):
        applying = []
        for folder in reversed(path.relative_to(root).parents):
            files = [f for f in (root / folder).glob(f"*{ending}") if not f.name.startswith(".")]
            files = [file for file in files if entities_of(file).items() <= entities]
            applying += sorted(files, key=lambda file: (len(entities_of(file)), file))
        sidecars += applying[-1:] if ending.endswith(".tsv") else filter(Path.is_file, applying)
    return tuple(sidecars)


def _is_events(sidecar: Path) -> bool:
    return sidecar.name.endswith("events.tsv")


def _with_channels(contents: Contents, table: Path) -> Contents:
    """Add the names, types, units and marks of bad channels in a `channels.tsv` to a file's own."""
    rows, labels, warnings = records(table), list(contents.labels), list(contents.warnings)
    by_name = {canonical(row.get("name", "")): row for row in rows}
    file_names = set(map(canonical, labels))
    kinds, reasons, bad = dict(contents.kinds), dict(contents.reasons), set(contents.bad_channels)
    units, replaced = {}, []
    for i, label in enumerate(contents.labels):
        # Names that differ from the file's are in the file's order.
        row = by_name.get(canonical(label), rows[i] if len(rows) == len(labels) else {})
        if row.get("name", "") not in MISSING and canonical(row["name"]) not in file_names:
            labels[i] = row["name"]
            replaced += [f"{label} by {labels[i]}"] if is_site(label) else []
        kind = row.get("type", "").upper()
        if kind not in ("EEG", "N/A", ""):
            kinds[i] = "eog" if kind.endswith("EOG") else "other"
            reasons[i] = f"channels.tsv types it as {kind}"
        elif kind == "EEG" and is_site(labels[i]):
            kinds[i] = "eeg"  # Converters type any channel as EEG, so an odd name stays in doubt.
        if row.get("status", "").lower() == "bad":
            bad.add(i)
        if microvolts_in(row.get("units", "")) and kinds.get(i) != "other":
            units[i] = row["units"]
    if replaced:
        warnings.append(f"Its channels.tsv replaces the file's own {listed(replaced, 6)}.")
    new_names = dict(zip(contents.labels, labels, strict=True))
    return dataclasses.replace(
        contents,
        labels=labels,
        units=_units(contents, units),
        kinds=kinds,
        reasons=reasons,
        bad_channels=bad,
        bad_by_channel=[
            (new_names.get(name, name), start, stop)
            for name, start, stop in contents.bad_by_channel
        ],
        warnings=warnings,
    )


def _units(contents: Contents, table_units: Mapping[int, str]) -> Sequence[str]:
    """Take a table's units where the file has none, or where only they give EEG a possible size.

    Converters often write the unit that they hold in memory, so the file's own comes first.
    """
    if not table_units:
        return contents.units
    units = list(contents.units or ["uV"] * len(contents.labels))
    positions = sorted(table_units)
    signals = excerpt(contents, positions)

    def gives_possible_size(candidates: Sequence[str] | Mapping[int, str]) -> bool:
        factors = np.array([[microvolts_in(candidates[i]) or 1.0] for i in positions])
        return is_possible(typical_size(factors * signals, contents.rate))

    is_file_wrong = not gives_possible_size(units) and gives_possible_size(table_units)
    for i in positions:
        if is_file_wrong or not microvolts_in(units[i]):
            units[i] = table_units[i]
    return units


def _merged_json(sidecars: Sequence[Path], ending: str) -> dict[str, Any]:
    """Return the keys of some JSON sidecars, of which a later one overrides an earlier one."""
    merged: dict[str, Any] = {}
    for file in sidecars:
        if file.name.endswith(ending):
            # A sidecar that is broken or has not been fetched does not make the recording useless.
            with contextlib.suppress(ValueError, TypeError, RecursionError):
                merged.update(json.loads(read_text(file)))
    return merged


def _levels(sidecars: Sequence[Path]) -> Levels:
    """Return what `events.json` says that the values of each column stand for."""
    levels: dict[str, dict[str, str]] = defaultdict(dict)
    for column, about in _merged_json(sidecars, "events.json").items():
        listing = about.get("Levels") if isinstance(about, dict) else None
        for code, level in listing.items() if isinstance(listing, dict) else ():
            meaning = level.get("Description", "") if isinstance(level, dict) else level
            levels[column][label_of(code)] = tidy(str(meaning))
    return levels


def _with_recording_type(contents: Contents, sidecar: Mapping[str, Any]) -> Contents:
    """Cut a recording that `eeg.json` calls epoched into its epochs."""
    kind, seconds = sidecar.get("RecordingType"), sidecar.get("EpochLength")
    if kind not in ("epoched", "discontinuous") or contents.epoch:
        return contents
    if kind == "epoched" and isinstance(seconds, int | float) and 0 < seconds < 1e6:
        length = round(seconds * contents.rate)
        # MNE's epochs include both of their ends, and so have one sample more.
        for epoch in (length, length + 1):
            if epoch and contents.n_times % epoch == 0:
                return dataclasses.replace(contents, epoch=epoch)
    if any(0 < gap < contents.n_times for gap in contents.gaps):
        return contents
    warning = (
        f"Its eeg.json says that it is {kind}, but neither the file nor an EpochLength that fits "
        "it says where it breaks. It is read as continuous, so filters run across the breaks."
    )
    return dataclasses.replace(contents, warnings=[*contents.warnings, warning])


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
