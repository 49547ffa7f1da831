"""A sample sheet: a table that lists the user's own recordings."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from mindgrid.datasets.dataset import Found, TrialSet
from mindgrid.datasets.entries import Entries, folded, selected, spellings
from mindgrid.datasets.entry_spans import find_trials
from mindgrid.datasets.repeats import repeats
from mindgrid.datasets.sheet_rows import Row, read_rows
from mindgrid.errors import MindgridError
from mindgrid.io.formats import open_recording
from mindgrid.naming import folder_name, listed, natural
from mindgrid.text import tidy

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
        twice = repeats(path, [row for row in used if not row.problems])
        self._problems = [p for row in used for p in row.problems] + list(twice.values())
        usable = [row.entry for row in rows if not row.problems and row.number not in twice]

        labels = {}
        if eventful := [row for row in used if not row.entry.task]:
            labels = study.recordings.events or {task: task for task in study.tasks or ()}
            if not labels:
                raise MindgridError(_needs_labels(eventful[0], study), *self._problems)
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
                for subject, found in values.items():
                    people[subject][column] = min(found, default="")
        return people

    def problems(self) -> list[str]:
        return self._problems

    @staticmethod
    def find(trial_sets: Sequence[TrialSet]) -> list[Found]:
        return find_trials(
            trial_sets,
            lambda path, _, name, reading: open_recording(path, name=name, reading=reading),
        )


def _consistent(rows: Sequence[Row]) -> list[Row]:
    """Give each name one spelling, and each file the rate that any of its rows states."""
    subjects = spellings(row.entry.subject for row in rows)
    tasks = spellings(row.entry.task for row in rows)
    sessions = spellings(row.entry.session for row in rows)
    rates = {row.entry.name: row.entry.rate for row in reversed(rows) if row.entry.rate}
    starts = {row.entry.name: row.entry.started for row in reversed(rows) if row.entry.started}
    return [
        replace(
            row,
            entry=replace(
                entry,
                subject=subjects[folded(entry.subject)],
                task=tasks[folded(entry.task)],
                session=sessions[folded(entry.session)],
                rate=entry.rate or rates.get(entry.name),
                started=starts.get(entry.name),
            ),
        )
        for row in rows
        for entry in [row.entry]
    ]


def _needs_labels(row: Row, study: Study) -> str:
    entry = row.entry
    try:
        events = open_recording(entry.path, rate=entry.rate, reading=study.recordings).events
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
