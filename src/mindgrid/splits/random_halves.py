"""The split of Palaniappan and Huan 2007."""

from dataclasses import dataclass

import numpy as np

from mindgrid.arrays import Ints
from mindgrid.preprocessing.windows import Index
from mindgrid.seeds import generator
from mindgrid.splits.design import Design, Sessions
from mindgrid.splits.split import Split
from mindgrid.study.parameters import parameter


@dataclass(frozen=True, kw_only=True)
class RandomHalves(Split):
    """The 2007 paper's split: each task's windows are divided at random into parts, and each repeat
    trains on a random half of the parts. Windows of one trial fall on both sides, so its accuracy
    is optimistic.
    """

    name = "random_halves"

    parts: int = parameter(
        10, "Parts that the windows are divided into.", ge=2, le=10**6, labelled=True
    )
    repeats: int = parameter(5, "How often a half is drawn.", ge=1, labelled=True)

    @property
    def leaky(self) -> bool:
        return True

    def describe(self) -> str:
        return f"{self.repeats} random halves of the windows, drawn from {self.parts} parts"

    def n_folds(self, sessions: Sessions) -> int:
        return self.repeats

    def divide(
        self, index: Index, design: Design, subject: str, fold: int, seed: int
    ) -> tuple[Ints, Ints]:
        order = generator(seed, self.name, subject, fold).permutation(self.parts)
        tested = np.zeros(len(index), dtype=bool)
        for task in design.sessions:
            rows = np.flatnonzero(index["task"] == task)
            part = generator(seed, self.name, subject, task).permutation(len(rows)) % self.parts
            # A task with fewer windows than parts fills only some, and is halved over those.
            filled = order[order < len(rows)]
            tested[rows] = np.isin(part, filled[: len(filled) // 2])
        return np.flatnonzero(~tested), np.flatnonzero(tested)
