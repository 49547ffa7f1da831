"""Repeated random test parts, as in Anderson, Stolz and Shamsunder 1998."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from mindgrid.arrays import Ints
from mindgrid.preprocessing.windows import Index
from mindgrid.seeds import generator, seed_of
from mindgrid.splits.design import Design, Sessions
from mindgrid.splits.folds import TaskGroups, task_groups, too_few_trials
from mindgrid.splits.split import Split
from mindgrid.study.parameters import parameter

FEWEST_BLOCKS_DRAWN = 3
"""A task with fewer blocks is tested on consecutive trials, since one block would be half of it."""


@dataclass(frozen=True, kw_only=True)
class Holdout(Split):
    """Each repeat tests on a random share of every task's trials or windows, and trains on the
    rest. Trials are stratified by session. By window, one trial falls on both sides, so its
    accuracy is optimistic.
    """

    name = "holdout"

    by: Literal["trial", "window"] = parameter(
        "trial", "What is drawn: each `trial` whole, or each `window` alone.", labelled=True
    )
    test: float = parameter(
        0.1, "The share that is tested: at least one of each task, and never all.", gt=0, lt=1
    )
    repeats: int = parameter(30, "How often a test part is drawn.", ge=1)

    @property
    def leaky(self) -> bool:
        return self.by == "window"

    def describe(self) -> str:
        return f"{self.repeats} random test parts of {100 * self.test:g}% of the {self.by}s"

    def n_folds(self, sessions: Sessions) -> int:
        return self.repeats

    def problem(self, sessions: Sessions) -> str | None:
        return None if self.leaky else too_few_trials(sessions, 2)

    def divide(
        self, index: Index, design: Design, subject: str, fold: int, seed: int
    ) -> tuple[Ints, Ints]:
        tested = np.zeros(len(index), dtype=bool)
        for groups in task_groups(index, design, FEWEST_BLOCKS_DRAWN):
            rows = groups.rows
            random = generator(seed, self.name, self.by, subject, groups.task, fold)
            if self.leaky:
                tested[rows] = random.permutation(len(rows)) < self._n_tested(len(rows))
                continue
            # Draw among all groups first. If that leaves either part without windows, draw again
            # among the groups that have windows.
            for candidates in (groups, groups.usable()):
                tested[rows] = np.isin(
                    candidates.group, self._drawn(candidates, random, (seed, subject, fold))
                )
                if tested[rows].any() and not tested[rows].all():
                    break
        return np.flatnonzero(~tested), np.flatnonzero(tested)

    def _n_tested(self, n: int) -> int:
        return min(max(round(self.test * n), 1), n - 1)

    def _drawn(
        self, groups: TaskGroups, random: np.random.Generator, shared_seed: tuple[object, ...]
    ) -> Ints:
        """Return evenly spaced trials of a random order that keeps each session together.

        The order of sessions and the starting offset follow from `shared_seed`, so all tasks are
        tested on the same days. `ByTrial._shuffled` says why they must be.
        """
        session, n, n_tested = groups.sessions, len(groups), self._n_tested(len(groups))
        offset = generator(self.name, *shared_seed).random()
        if not groups.are_blocks:
            return int(offset * (n - n_tested + 1)) + np.arange(n_tested)
        session_keys = np.array([seed_of(self.name, *shared_seed, name) for name in session])
        order = np.lexsort((random.permutation(n), session_keys))
        return order[((np.arange(n_tested) + offset) * n // max(n_tested, 1)).astype(int)]
