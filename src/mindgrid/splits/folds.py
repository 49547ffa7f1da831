"""Dividing each task's blocks among folds, which all leak-free splits do."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mindgrid.arrays import Ints
from mindgrid.preprocessing.windows import Index
from mindgrid.splits.design import Design, Sessions


@dataclass(frozen=True, kw_only=True)
class TaskGroups:
    """One task's windows, in the groups that a split keeps on one side.

    A group is a block, or a trial where the blocks are too few. Groups that lost all their windows
    count too, so that folds are the same whatever the window, the channels and the rejection.
    """

    task: str
    rows: Ints
    """The task's windows."""
    group: Ints
    """The group of each of `rows`. Groups are numbered in the order of time."""
    sessions: NDArray[Any]
    """The session of each group."""
    are_blocks: bool
    """Whether each group is a block. If not, neighbours in time must stay together."""

    def __len__(self) -> int:
        return len(self.sessions)

    def usable(self) -> "TaskGroups":
        """Return the groups that have windows, numbered anew."""
        kept, group = np.unique(self.group, return_inverse=True)
        return replace(self, group=group, sessions=self.sessions[kept])

    def fills(self, n_parts: int, positions: Ints | None = None) -> bool:
        """Say whether each of `n_parts` has a window, with the groups at their `positions`."""
        position = self.group if positions is None else positions[self.group]
        return all(in_part(position, len(self), n_parts, part).any() for part in range(n_parts))


def task_groups(index: Index, design: Design, needed: int) -> Iterator[TaskGroups]:
    """Yield the groups of each task that has windows. They are blocks if it has `needed` blocks."""
    for task, sessions in design.sessions.items():
        rows = np.flatnonzero(index["task"] == task)
        if not len(rows):
            continue
        trial, blocks = index["trial"][rows], np.array(design.blocks[task])
        usable = np.unique(trial)
        are_blocks = len(np.unique(blocks[usable])) >= min(needed, len(usable))
        # With too few blocks, each trial is a group, numbered by its rank in time.
        groups = blocks if are_blocks else blocks.argsort(stable=True).argsort()
        first_trials = np.unique(groups, return_index=True)[1]
        yield TaskGroups(
            task=task,
            rows=rows,
            group=groups[trial],
            sessions=np.array(sessions, object)[first_trials],
            are_blocks=are_blocks,
        )


def part_of(n: int, n_parts: int, part: int) -> range:
    """Return one of `n_parts` consecutive, nearly equal parts of `range(n)`.

    None is empty: where n < n_parts, neighbouring parts hold the same item.
    """
    start = part * n // n_parts
    return range(start, max((part + 1) * n // n_parts, start + 1))


def in_part(items: Ints, n: int, n_parts: int, part: int) -> NDArray[np.bool_]:
    """Mark the items that lie in `part_of(n, n_parts, part)`."""
    members = part_of(n, n_parts, part)
    return (members.start <= items) & (items < members.stop)


def too_few_trials(sessions: Sessions, needed: int, spare: int = 0) -> str | None:
    """Return a message if a task has fewer than `needed` trials, of which `spare` only train."""
    task = min(sessions, key=lambda task: len(sessions[task]))
    n = len(sessions[task])
    if n >= needed:
        return None
    remedy = f"Set `folds: {n - spare}`" if n >= 2 else "Record more trials"
    return (
        f"needs {needed} trials a task, and '{task}' has {n}. "
        f"{remedy}, or cut long recordings into blocks with `recordings.block_length`."
    )
