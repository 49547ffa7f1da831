"""Train on the past, test on what follows."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mindgrid.arrays import Ints
from mindgrid.preprocessing.windows import Index
from mindgrid.splits.design import Design, Sessions
from mindgrid.splits.folds import part_of, task_groups, too_few_trials
from mindgrid.splits.split import Split
from mindgrid.study.parameters import parameter


@dataclass(frozen=True, kw_only=True)
class Forward(Split):
    """Forward in time, as in real use: each task's trials are cut into `folds` + 1 consecutive
    parts, and each part but the first is tested after training on those before it.

    Parts are cut within each task, since tasks may have been recorded one after another. Where
    they alternate, a training trial that follows any test trial is left out.
    """

    name = "forward"

    folds: int = parameter(4, "The number of parts that are tested.", ge=1, labelled=True)

    def describe(self) -> str:
        return f"training on earlier trials and testing on the next of {self.folds + 1} blocks"

    def n_folds(self, sessions: Sessions) -> int:
        return self.folds

    def problem(self, sessions: Sessions) -> str | None:
        return too_few_trials(sessions, self.folds + 1, spare=1)

    def divide(
        self, index: Index, design: Design, subject: str, fold: int, seed: int
    ) -> tuple[Ints, Ints]:
        trained, tested = np.zeros((2, len(index)), dtype=bool)
        tasks = list(task_groups(index, design, self.folds + 1))
        for groups in tasks:
            groups = groups if groups.fills(self.folds + 1) else groups.usable()
            rows, group = groups.rows, groups.group
            test_part = part_of(len(groups), self.folds + 1, fold + 1)
            # Dropped trials may leave the first two parts with one trial between them.
            start = max(test_part.start, 1)
            trained[rows] = group < start
            tested[rows] = (start <= group) & (group < max(test_part.stop, start + 1))

        trained_earlier = trained & ~_later_than(index, design, tested)
        # Training windows that follow a test window are dropped, unless a task would then have
        # none, as happens where the tasks were recorded one after another.
        for groups in tasks:
            rows = groups.rows
            if trained_earlier[rows].any():
                trained[rows] = trained_earlier[rows]
        return np.flatnonzero(trained), np.flatnonzero(tested)


def _later_than(index: Index, design: Design, tested: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Mark the windows that are known to follow a tested one.

    Without start times, one recording follows another where some task lists them in that order.
    """
    if design.order_source == "start_times" and tested.any():
        ranks = np.array([design.ranks[task][n] for task, n in index[["task", "trial"]].tolist()])
        return ranks > ranks[tested].min()
    recording = index["recording"]
    later = np.zeros(len(index), dtype=bool)
    orders = [list(dict.fromkeys(recording[index["task"] == task])) for task in set(index["task"])]
    for name in set(recording[tested]):
        in_recording = recording == name
        later |= in_recording & (index["onset"] > index["onset"][in_recording & tested].min())
        for order in orders:
            if name in order:
                later |= np.isin(recording, order[order.index(name) + 1 :])
    return later
