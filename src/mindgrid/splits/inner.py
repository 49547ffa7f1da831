"""The inner folds of nested cross-validation."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mindgrid.arrays import Ints
from mindgrid.errors import MindgridError
from mindgrid.preprocessing.windows import Index
from mindgrid.splits.design import Design, Sessions
from mindgrid.splits.folds import in_part, part_of, task_groups
from mindgrid.splits.overlap import overlapping
from mindgrid.splits.split import Split
from mindgrid.study.parameters import parameter


@dataclass(frozen=True, kw_only=True)
class Inner(Split):
    """Cross-validates within the training part of each fold of another split.

    Fold k belongs to the outer fold k // `folds`. It uses no window that the outer fold tests, and
    none that shares a sample with such a window. The recommendation adds this split by itself, so
    a config cannot name it.
    """

    name = "inner"

    outer: Split = parameter(..., "The split whose training parts are divided.")
    folds: int = parameter(..., "Folds of consecutive trials in each training part.", ge=2)

    def n_folds(self, sessions: Sessions) -> int:
        return self.outer.n_folds(sessions) * self.folds

    def problem(self, sessions: Sessions) -> str | None:
        return self.outer.problem(sessions)

    def divide(
        self, index: Index, design: Design, subject: str, fold: int, seed: int
    ) -> tuple[Ints, Ints]:
        outer_fold, part = divmod(fold, self.folds)
        rows, held_out = self.outer.divide(index, design, subject, outer_fold, seed)
        rows = rows[~overlapping(index[rows], index[held_out], design.window_length)]
        tested = self._tested(index[rows], design, part)
        if len(rows) and not tested.any():
            raise MindgridError(
                "the training part is too small to cross-validate within. Use more trials, or add "
                "`analyses: [{method: recommendation, inner_folds: 0}]` to do without."
            )
        return rows[~tested], rows[tested]

    def _tested(self, index: Index, design: Design, part: int) -> NDArray[np.bool_]:
        tested = np.zeros(len(index), dtype=bool)
        for groups in task_groups(index, design, self.folds):
            rows, trial = groups.rows, groups.usable().group
            if trial.any():
                tested[rows] = in_part(trial, trial.max() + 1, self.folds, part)
                continue
            # The task has only one trial here, so that trial has to be cut. This may mislead the
            # choice of a pipeline, but it cannot inflate the outer fold's score.
            consecutive = rows[part_of(len(rows), self.folds, part)]
            for held_out in (consecutive, rows[-1:]):
                # Some window must be left to train on.
                if not overlapping(index[rows], index[held_out], design.window_length).all():
                    tested[held_out] = True
                    break
        return tested


@dataclass(frozen=True, kw_only=True)
class PooledInner(Inner):
    """For a training part made of other subjects: it leaves whole subjects out in turn."""

    pools_subjects = True

    def _tested(self, index: Index, design: Design, part: int) -> NDArray[np.bool_]:
        subjects, subject = np.unique(index["subject"], return_inverse=True)
        if len(subjects) == 1:
            return super()._tested(index, design, part)
        return in_part(subject, len(subjects), self.folds, part)
