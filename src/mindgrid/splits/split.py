"""The base class of splits, which divide windows into a training part and a test part."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from mindgrid.arrays import Ints
from mindgrid.preprocessing.windows import Index
from mindgrid.splits.design import Design, Sessions
from mindgrid.study.method import Method


@dataclass(frozen=True, kw_only=True)
class Split(Method, ABC):
    """Divides the windows of one comparison. It never sees features or classifier."""

    pools_subjects: ClassVar[bool] = False
    """Whether `divide` is given the other subjects' windows too."""

    @property
    def leaky(self) -> bool:
        """Whether windows of one trial fall on both sides.

        If the split is not leaky, a training window that overlaps a test window is left out.
        """
        return False

    @abstractmethod
    def n_folds(self, sessions: Sessions) -> int:
        """Return the number of folds, counting every repeat."""

    def problem(self, sessions: Sessions) -> str | None:
        """Return why these trials cannot be split, or None. Checked before any job starts."""
        return None

    @abstractmethod
    def divide(
        self, index: Index, design: Design, subject: str, fold: int, seed: int
    ) -> tuple[Ints, Ints]:
        """Return the rows of `index` that train and those that test, for a fold from 0.

        `seed` is the study's. Draw from `seeds.generator(seed, self.label, subject, ...)`.
        """
