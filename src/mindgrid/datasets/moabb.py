"""The data sets of MOABB, the Mother of All BCI Benchmarks.

Only the download needs MOABB. It leaves a FIF file for each run and an index in JSON, so
that later plans start quickly and a cluster's nodes need neither MOABB nor a network.
"""

from __future__ import annotations

import contextlib
import itertools
import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mindgrid.datasets import moabb_library
from mindgrid.datasets.dataset import Found, TrialSet
from mindgrid.datasets.entries import Entries, Entry, folded, spellings
from mindgrid.datasets.epoching import find_trials
from mindgrid.errors import MindgridError, suggest
from mindgrid.io.formats import open_recording
from mindgrid.io.recording import Event, Recording
from mindgrid.naming import folder_name
from mindgrid.storage import write_bytes
from mindgrid.study.config import MOABB

if TYPE_CHECKING:
    from mindgrid.study.study import Study

ABOUT, RUNS = "about.json", "runs.json"
REST = "rest"
MIN_STACKED = 4
"""Fewer trials than this are too often in order, and evenly spaced, by chance."""


class Moabb(Entries):
    """A data set of MOABB, with MOABB's events as tasks and its interval as a trial.

    The sessions are MOABB's too. If a subject has only one, the runs serve as sessions.
    """

    name = "moabb"

    def __init__(self, study: Study) -> None:
        self._data_dir = Path(study.data_dir).expanduser()
        name = study.dataset.removeprefix(MOABB)
        # A data set that was downloaded before is described on disk, and needs no MOABB.
        downloaded = {
            path.parent.name.casefold(): path for path in self._data_dir.glob(f"moabb/*/{ABOUT}")
        }
        about = _load(downloaded.get(name.casefold())) or moabb_library.describe(name)
        self._about = about
        self._root = self._data_dir / "moabb" / about["name"]
        self.folder = folder_name(f"moabb-{about['name']}")
        self.title = f"MOABB's data set {about['name']}"
        self.simulated, self.citations = about["simulated"], tuple(about["citations"])

        labels = dict(study.recordings.events) or {event: event for event in about["events"]}
        events = set(map(folded, about["events"]))
        unknown = [label for label in labels if folded(label) not in events]
        if unknown:
            raise MindgridError(
                f"recordings.events: {study.dataset} has no event '{unknown[0]}'. "
                + suggest(unknown[0], about["events"])
            )
        tasks = spellings(labels.values())
        super().__init__(study, [], {label: tasks[folded(task)] for label, task in labels.items()})
        self.subjects, self.tasks = tuple(about["subjects"]), tuple(tasks.values())
        self._runs: dict[str, Any] = {}

    def trial_sets(self, subject: str, tasks: Sequence[str]) -> list[TrialSet]:
        folder = self._root / f"sub-{subject}"
        runs = self._runs.get(subject) or _load(folder / RUNS)
        if not runs:
            # The plan is made again once this file has been downloaded.
            return [TrialSet(subject=subject, task=t, files=(str(folder / RUNS),)) for t in tasks]
        self._runs[subject] = runs
        n_sessions = len({run["session"] for run in runs})
        runs_are_sessions = n_sessions == 1 and len(runs) > 1
        entries = [
            Entry(
                path=folder / run["file"],
                name=f"session {run['session']}, run {run['run']}",
                subject=subject,
                session=f"run {run['run']}" if runs_are_sessions else run["session"],
                origin=str(folder / run["file"]),
            )
            for run in runs
        ]
        # Rest is taken only from the runs that hold the tasks it is compared with. Otherwise a
        # classifier could tell rest from a task by recognising the run.
        other_tasks = set(tasks) - {REST}
        other_labels = {
            folded(label) for label, task in self._labels.items() if task in other_tasks
        }
        rest_entries = []
        for entry, run in zip(entries, runs, strict=True):
            labels_in_run = set(map(folded, run["events"]))
            if REST in labels_in_run and other_labels & labels_in_run:
                rest_entries.append(entry)

        trial_sets = []
        for task in tasks:
            task_entries = rest_entries if task == REST and rest_entries else entries
            trial_sets.append(self.trial_set(subject, task, task_entries))
        return trial_sets

    @staticmethod
    def find(trial_sets: Sequence[TrialSet]) -> list[Found]:
        found = find_trials(
            trial_sets,
            lambda path, _, name, reading: open_recording(path, name=name, reading=reading),
            may_overlap=True,
        )
        # MOABB's labels cannot be misspelt, and a run may hold only other tasks. So the warnings
        # about similar labels and about files without a trial are turned off.
        found = [replace(task_trials, near={}, opened=()) for task_trials in found]
        recordings: set[Recording] = set()
        for task_trials in found:
            recordings.update(span.recording for span in task_trials.spans)
        stacked = {recording for recording in recordings if is_stacked(recording.events)}
        marked = []
        for task_trials in found:
            spans = [replace(s, order_known=s.recording not in stacked) for s in task_trials.spans]
            marked.append(replace(task_trials, spans=spans))
        return marked

    def download(self, files: Sequence[Path]) -> None:
        write_bytes(self._root / ABOUT, json.dumps(self._about).encode())
        for folder in dict.fromkeys(file.parent for file in files):
            subject = folder.name.removeprefix("sub-")
            runs = moabb_library.save_runs(self._about["name"], subject, folder, self._data_dir)
            write_bytes(folder / RUNS, json.dumps(runs).encode())


def is_stacked(events: Sequence[Event]) -> bool:
    """Say whether a run was put together from epochs that were sorted by class.

    Some of MOABB's loaders do that, such as Cho2017's, which puts all left trials before all right
    ones. It shows in that each class comes in one piece, and in that the trials follow each other
    at one distance, to the sample. The order in which they were recorded is then lost.
    """
    labels = [event.label for event in events]
    n_pieces = len(list(itertools.groupby(labels)))
    if len(events) < MIN_STACKED or not 1 < n_pieces == len(set(labels)):
        return False
    distances = np.diff([event.start for event in events])
    is_usual = np.abs(distances - np.median(distances)) <= 1
    # A loader may leave a longer pause between two classes.
    if len(events) > n_pieces:
        is_usual |= np.array(labels[1:]) != np.array(labels[:-1])
    return bool(is_usual.all())


def _load(path: Path | None) -> Any:
    """Return the content of a JSON file, or None if it has not been written."""
    with contextlib.suppress(FileNotFoundError, NotADirectoryError):
        try:
            return path and json.loads(path.read_bytes())
        except (ValueError, PermissionError) as error:
            raise MindgridError(f"{path} cannot be read. Delete it, and run again.") from error
    return None
