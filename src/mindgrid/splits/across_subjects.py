"""Leave one subject out."""

from dataclasses import dataclass

import numpy as np

from mindgrid.arrays import Ints
from mindgrid.errors import MindgridError
from mindgrid.preprocessing.windows import Index
from mindgrid.splits.design import Design, Sessions
from mindgrid.splits.split import Split


@dataclass(frozen=True, kw_only=True)
class AcrossSubjects(Split):
    """Tests on all of a subject's trials after training on the study's other subjects: how well
    a new person fares without calibration.
    """

    name = "across_subjects"
    pools_subjects = True

    def describe(self) -> str:
        return "training on the other subjects and testing on the one left out"

    def n_folds(self, sessions: Sessions) -> int:
        return 1

    def divide(
        self, index: Index, design: Design, subject: str, fold: int, seed: int
    ) -> tuple[Ints, Ints]:
        tested = index["subject"] == subject
        if tested.all():
            raise MindgridError(
                "no other subject has these tasks. Add `subjects`, or use `by_trial`."
            )
        return np.flatnonzero(~tested), np.flatnonzero(tested)
