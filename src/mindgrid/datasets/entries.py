"""What sample sheets and BIDS folders share: a list of recordings, and of what each is for."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from mindgrid.datasets.dataset import Dataset, TrialSet
from mindgrid.datasets.labels import is_subtype
from mindgrid.io.events import BAD
from mindgrid.io.files import files_of
from mindgrid.naming import natural
from mindgrid.text import tidy

if TYPE_CHECKING:
    from mindgrid.study.study import Study


@dataclass(frozen=True, kw_only=True)
class Entry:
    """A recording or a part of one. Without a task, its trials come from its events."""

    path: Path
    name: str
    """The path as seen from the sheet or the folder."""
    subject: str
    task: str = ""
    session: str = ""
    onset: float | None = None
    duration: float | None = None
    rate: float | None = None
    started: float | None = None
    """When the sheet or a BIDS table says that the recording began, in seconds since 1970."""
    sidecars: tuple[Path, ...] = ()
    origin: str = ""

    @cached_property
    def files(self) -> list[Path]:
        """Every file that is read for it, the recording first."""
        return [*files_of(self.path), *self.sidecars]


def folded(name: str) -> str:
    """Return a name in lower case and without stray spaces, for comparing it with others."""
    return tidy(name).casefold()


def spellings(names: Iterable[str]) -> dict[str, str]:
    """Return one spelling for each folded name, whatever the order: lower case, if it occurs."""
    return {folded(name): tidy(name) for name in sorted(names, key=tidy)}


def selected(entry: Entry, study: Study) -> bool:
    """Return whether a study could use an entry. A fault in another entry does not stop it."""
    for name, wanted in [(entry.subject, study.subjects), (entry.task, study.tasks)]:
        if name and wanted:
            choices = {folded(choice).lstrip("0") for choice in wanted}
            if folded(name).lstrip("0") not in choices:
                return False
    return True


class Entries(Dataset):
    """A data set of the user's own recordings."""

    time_source: ClassVar[str] = ""
    """What states the times of its entries: `sheet` or `BIDS`."""

    def __init__(self, study: Study, entries: Iterable[Entry], labels: Mapping[str, str]) -> None:
        """`labels` gives the task of each event label."""
        self._study = study
        self._entries: dict[str, list[Entry]] = defaultdict(list)
        for entry in entries:
            self._entries[entry.subject].append(entry)
        self._labels = labels
        self.subjects = tuple(sorted(self._entries, key=natural))

    def trial_sets(self, subject: str, tasks: Sequence[str]) -> list[TrialSet]:
        return [self.trial_set(subject, task, self._entries[subject]) for task in tasks]

    def trial_set(self, subject: str, task: str, among: Sequence[Entry]) -> TrialSet:
        """Return where some of a subject's entries may hold trials of a task."""
        labels = sorted(label for label, label_task in self._labels.items() if label_task == task)
        # Rivals are subtypes of these labels that belong to another task, such as `left/fast`.
        study = self._study
        study_tasks = {folded(name) for name in study.tasks or self.tasks}
        rivals = sorted(
            label
            for label, label_task in self._labels.items()
            if label_task != task
            and (study.recordings.events or folded(label_task) in study_tasks)
            and any(is_subtype(label, parent) for parent in labels)
        )
        entries = [e for e in among if e.task == task or (labels and not e.task)]
        files = list(dict.fromkeys(str(file) for entry in entries for file in entry.files))
        file_index = {file: i for i, file in enumerate(files)}
        # The reader needs to know which labels that begin with `bad` are tasks.
        bad_tasks = {}
        for label, its_task in sorted(self._labels.items()):
            is_used = study.recordings.events or folded(its_task) in study_tasks
            if is_used and any(map(BAD.match, label.split("/"))):
                bad_tasks[label] = label
        rows = {}
        if self.time_source == "sheet":
            names = dict.fromkeys(entry.name for entry in among)
            rows = {name: row for row, name in enumerate(names)}
        return TrialSet(
            subject=subject,
            task=task,
            files=tuple(files),
            origins=tuple(entry.origin for entry in entries),
            options={
                "entries": [
                    {
                        "file": file_index[str(entry.files[0])],
                        "sidecars": [file_index[str(file)] for file in entry.sidecars],
                        "name": entry.name,
                        "labels": [] if entry.task else labels,
                        "session": entry.session,
                        "onset": entry.onset,
                        "duration": entry.duration,
                        "rate": entry.rate,
                        "started": entry.started,
                        "row": rows.get(entry.name),
                    }
                    for entry in entries
                ],
                "time_source": self.time_source,
                "rivals": rivals,
                "reading": asdict(replace(self._study.recordings, events=bad_tasks)),
                "trials": self._study.trials_per_task,
            },
        )
