"""The base class of classifiers, and the examples that they are given."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from mindgrid.arrays import Fitted, Floats, Ints
from mindgrid.features.feature import Feature, Layout, Part
from mindgrid.study.method import Method


@dataclass(frozen=True, kw_only=True)
class Examples:
    """Feature vectors, with all that a classifier may know about them except their labels."""

    values: Floats
    """Shape (n_windows, n_features)."""
    layout: Layout
    trial: Ints
    """Equal for the windows of one trial. The number itself means nothing."""
    time: Floats
    """Seconds from the trial's cue to each window's start."""
    group: Ints
    """Equal for windows that a validation split must keep together: those of one block of
    trials. Under a leaky split, every window is its own group."""
    person: Ints | None = None
    """0 for the subject, and 1, 2, … for other people. None means that all are the subject's."""
    session: Ints | None = None
    """Equal within a person's session, and higher for a later one. None means one new session."""
    moment: Ints | None = None
    """A number that sorts a session's windows by time, or −1 where their order is unknown. None
    means that the rows are already in the order of time."""
    parts: tuple[Part, ...] = (Part(),)
    """Which columns of `values` come from which feature method."""
    tasks: tuple[str, ...] = ()
    """The name of each class, in the order of the labels. SSVEP classifiers read their flicker
    frequencies from it when they are fitted."""

    @property
    def people(self) -> Ints:
        """`person`, with zeros in place of None."""
        return np.zeros(len(self.values), np.int64) if self.person is None else self.person

    def take(self, rows: NDArray[Any]) -> "Examples":
        """Return the examples at some positions, or under a mask."""
        arrays = {}
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                arrays[name] = value[rows]
        return replace(self, **cast("dict[str, Any]", arrays))


@dataclass(frozen=True, kw_only=True)
class Classifier(Method, ABC):
    """A method that learns from a training part, and then scores windows.

    It keeps no state. `fit` returns plain arrays, so that a model can be saved without pickle.
    """

    @abstractmethod
    def fit(self, examples: Examples, labels: Ints, seed: int) -> Fitted:
        """Learn from labels 0 to n_classes − 1, each of which occurs. `seed` is below 2³²."""

    @abstractmethod
    def scores(self, fitted: Fitted, examples: Examples) -> Floats:
        """Return scores of shape (n_windows, n_classes). The highest score wins.

        The scores of several windows are summed to make one slower decision, so they should add
        up as log-probabilities do.
        """

    def scores_after(self, memory: Fitted, fitted: Fitted, examples: Examples) -> Floats:
        """Score the next windows of a stream, and update `memory` with them.

        Only a classifier that `adapts` uses `memory`. The caller passes an empty dict at first, and
        then the same dict with each call. It does not grow with the number of windows.
        """
        return self.scores(fitted, examples)

    @property
    def adapts(self) -> bool:
        """Whether a score depends on the session's earlier test windows (not on their labels)."""
        return False

    @property
    def reads_whole_trial(self) -> bool:
        """Whether a window's score draws on other windows of its trial, and so takes longer."""
        return False

    @property
    def looks_ahead(self) -> bool:
        """Whether a window's score draws on later windows of its trial, and so cannot be live."""
        return self.reads_whole_trial

    @property
    def n_others(self) -> int:
        """The largest number of the study's other people that it learns from."""
        return 0

    @property
    def uses_gpu(self) -> bool:
        """Whether it trains on a GPU where there is one, so that its jobs ask a cluster for one."""
        return False

    def cpu_seconds(self, n_windows: int, layout: Layout) -> float | None:
        """Estimate the time of one fit to the subject's own windows, on one CPU core.

        Only slow classifiers make an estimate. With None, the planner uses its own.
        """
        return None

    def pretraining_cpu_seconds(self, n_other_windows: int, layout: Layout) -> float:
        """Estimate the time spent on other people's windows, once for all folds of a subject."""
        return 0.0

    def accepts(self, feature: Feature) -> bool:
        """Say whether the grid pairs this classifier with a feature."""
        return feature.kind != "signal"

    def problem(self, layout: Layout) -> str | None:
        """Return why windows of this layout cannot be used, or None. Checked before any fit."""
        return None

    def details(self, fitted: Fitted) -> dict[str, object]:
        """Return a few facts about a fit, for the column `details` of `runs.parquet`."""
        return {}

    def prepare(self) -> None:
        """Compile what `fit` needs. One job does this before the trainings start."""


@dataclass(frozen=True, kw_only=True)
class Linear(Classifier):
    """A classifier whose scores are x·W + b. Its `fit` returns `weights` W and `offsets` b."""

    def scores(self, fitted: Fitted, examples: Examples) -> Floats:
        return examples.values @ fitted["weights"] + fitted["offsets"]
