"""Cross-validation over whole trials."""

from dataclasses import dataclass

import numpy as np

from mindgrid.arrays import Ints
from mindgrid.errors import MindgridError
from mindgrid.preprocessing.windows import Index
from mindgrid.seeds import generator, seed_of
from mindgrid.splits.design import Design, Sessions
from mindgrid.splits.folds import TaskGroups, in_part, task_groups, too_few_trials
from mindgrid.splits.split import Split
from mindgrid.study.parameters import parameter


@dataclass(frozen=True, kw_only=True)
class ByTrial(Split):
    """Cross-validation that keeps every trial, and every block of trials, on one side, stratified
    by task and session. A task with fewer blocks than folds is cut into consecutive parts.

    A block's fold follows from the seed, subject, task and repeat alone, so it is the same in
    every comparison of tasks that has the same blocks.
    """

    name = "by_trial"

    folds: int = parameter(5, "The number of folds.", ge=2, labelled=True)
    repeats: int = parameter(1, "How often the trials are shuffled and divided.", ge=1)
    contiguous: bool = parameter(
        False, "Make each fold of consecutive trials, which is stricter where the signal drifts."
    )

    def __post_init__(self) -> None:
        if self.contiguous and self.repeats > 1:
            raise MindgridError(
                "contiguous folds are the same in every repeat. Leave out `repeats`."
            )

    def describe(self) -> str:
        trials = "blocks of consecutive trials" if self.contiguous else "whole trials"
        repeated = f", repeated {self.repeats} times" if self.repeats > 1 else ""
        return f"stratified {self.folds}-fold cross-validation over {trials}{repeated}"

    def n_folds(self, sessions: Sessions) -> int:
        return self.folds * self.repeats

    def problem(self, sessions: Sessions) -> str | None:
        return too_few_trials(sessions, self.folds)

    def divide(
        self, index: Index, design: Design, subject: str, fold: int, seed: int
    ) -> tuple[Ints, Ints]:
        repeat, part = divmod(fold, self.folds)
        tested = np.zeros(len(index), dtype=bool)
        for groups in task_groups(index, design, self.folds):
            order = self._shuffled(groups, seed, subject, repeat)
            if not groups.fills(self.folds, order):
                groups = groups.usable()
                order = self._shuffled(groups, seed, subject, repeat)
            tested[groups.rows] = in_part(order[groups.group], len(groups), self.folds, part)
        return np.flatnonzero(~tested), np.flatnonzero(tested)

    def _shuffled(self, groups: TaskGroups, seed: int, subject: str, repeat: int) -> Ints:
        """Return each group's position in a random order that spreads every session evenly.

        Otherwise a fold that tests one task mostly on one day trains it mostly on another, and
        the drift between days pulls accuracy down, to below chance where there is no effect.
        """
        if self.contiguous or not groups.are_blocks:
            return np.arange(len(groups))
        session = groups.sessions
        permutation = generator(seed, self.name, subject, groups.task, repeat).permutation(
            len(session)
        )
        quantile, tie_break = np.zeros((2, len(session)))
        for name in set(session):
            in_session = session == name
            rank_in_session = permutation[in_session].argsort().argsort()
            quantile[in_session] = (rank_in_session + 0.5) / in_session.sum()
            tie_break[in_session] = seed_of(seed, self.name, subject, "session", name, repeat)
        return np.lexsort((permutation, tie_break, quantile)).argsort()
