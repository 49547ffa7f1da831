"""The windows of the tasks that one classifier is to tell apart."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mindgrid.arrays import Floats, Ints
from mindgrid.classifiers.classifier import Examples
from mindgrid.features.feature import Layout
from mindgrid.preprocessing.windows import Index
from mindgrid.splits.design import Design


def tasks_label(tasks: Sequence[str]) -> str:
    """Return the label of the tasks in a comparison, such as "left vs right"."""
    return " vs ".join(tasks)


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """The features of one subject's windows, task after task.

    If the classifier or the split uses other people, their windows follow.
    """

    subject: str
    tasks: tuple[str, ...]
    values: Floats
    """Shape (n_windows, n_features)."""
    columns: tuple[str, ...]
    index: Index
    layout: Layout
    design: Design
    """Of the subject's own trials."""

    @cached_property
    def labels(self) -> Ints:
        """Each window's task, as an index into `tasks`."""
        return np.array([self.tasks.index(task) for task in self.index["task"]], dtype=np.int64)

    @cached_property
    def trial(self) -> Ints:
        """A number for each trial."""
        return _numbered(self.index[["subject", "task", "trial"]].tolist())

    @cached_property
    def block(self) -> Ints:
        """A number for each block of `design`. Each trial of another subject is a block."""
        names = []
        for subject, task, trial in self.index[["subject", "task", "trial"]].tolist():
            block = self.design.blocks[task][trial] if subject == self.subject else trial
            names.append((subject, task, block))
        return _numbered(names)

    @cached_property
    def person(self) -> Ints:
        """0 for the subject, and a number for each other person."""
        return _numbered([self.subject, *self.index["subject"]])[1:]

    @cached_property
    def session(self) -> Ints:
        """A number for each session of each person, in the order in which they are listed."""
        return _numbered(self.index[["subject", "session"]].tolist())

    @cached_property
    def moment(self) -> Ints:
        """Each window's rank in time, by recording and then by onset.

        Recordings are ordered as their trials are listed within a task. That listing cannot place a
        recording of a single task among the other tasks' recordings, so its windows get −1.
        """
        recording = _numbered(self.index[["subject", "recording"]].tolist())
        moment = np.argsort(np.lexsort((self.index["onset"], recording)))
        recordings_and_tasks = np.unique(np.column_stack([recording, self.labels]), axis=0)
        n_tasks = np.bincount(recordings_and_tasks[:, 0])
        return np.where(n_tasks[recording] > 1, moment, -1)

    @cached_property
    def folds(self) -> dict[Hashable, tuple[Ints, Ints]]:
        """A cache in which `run.divide` keeps each fold's training and test rows."""
        return {}

    def examples(self, *, leaky: bool = False) -> Examples:
        """Return all windows as a classifier sees them."""
        return Examples(
            values=self.values,
            layout=self.layout,
            trial=self.trial,
            time=self.index["time"],
            group=np.arange(len(self.index)) if leaky else self.block,
            person=self.person,
            session=self.session,
            moment=self.moment,
            tasks=self.tasks,
        )


def _numbered(names: Iterable[Hashable]) -> Ints:
    """Number some names from 0, in the order in which they first occur."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(name, len(numbers)) for name in names], np.int64)
