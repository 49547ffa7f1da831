"""Choosing among classifiers within the training part."""

from dataclasses import dataclass

import numpy as np

from mindgrid.arrays import Fitted, Floats, Ints, part_of, prefixed
from mindgrid.classifiers.classifier import Classifier, Examples
from mindgrid.classifiers.combination import Combination, for_member
from mindgrid.features.feature import Layout
from mindgrid.naming import listed
from mindgrid.study.parameters import parameter

CHOSEN = "of_"
"""Starts the keys of what the chosen classifier learnt."""


def inner_folds(groups: Ints, labels: Ints, folds: int) -> Ints:
    """Return each window's fold: a block of consecutive groups within its class.

    A class's only group is cut into blocks of windows. Its only window gets −1, and always trains.
    """
    fold = np.full(len(labels), -1)
    for label in range(labels.max() + 1):
        rows = np.flatnonzero(labels == label)
        _, group = np.unique(groups[rows], return_inverse=True)
        if not group.any():
            group = np.arange(len(rows))
        if group.any():
            fold[rows] = group * folds // (group.max() + 1)
    return fold


@dataclass(frozen=True, kw_only=True)
class Tuned(Combination):
    """The best of several classifiers, by cross-validation within each training part. It keeps
    trials whole wherever the study's split does.
    """

    name = "tuned"

    of: tuple[Classifier, ...] = parameter(
        ...,
        "The candidates. A list among their parameters makes more: `{method: svm, c: [1, 10]}`.",
    )
    folds: int = parameter(3, "Blocks of consecutive trials in the training part.", ge=2)

    def fit(self, examples: Examples, labels: Ints, seed: int) -> Fitted:
        # Beside the subject's own trials, other people's only ever train.
        scored = (examples.people == 0) | (examples.people.min() > 0)
        fold = np.full(len(labels), -1)
        fold[scored] = inner_folds(examples.group[scored], labels[scored], self.folds)
        right = np.zeros((len(self.of), len(labels)))
        for tested in (fold == k for k in np.unique(fold[fold >= 0])):
            train, test = examples.take(~tested), examples.take(tested)
            for place, candidate in enumerate(self.of):
                fitted = candidate.fit(*for_member(candidate, train, labels[~tested]), seed)
                scores = candidate.scores(fitted, test)
                right[place, tested] = scores.argmax(axis=1) == labels[tested]
        balanced = right[:, scored] @ (1 / np.bincount(labels[scored])[labels[scored]])
        best = balanced.round(12).argmax()
        fitted = self.of[best].fit(*for_member(self.of[best], examples, labels), seed)
        return {"chosen": np.array(best)} | prefixed(CHOSEN, fitted)

    def scores_after(self, memory: Fitted, fitted: Fitted, examples: Examples) -> Floats:
        chosen = self.of[int(fitted["chosen"])]
        return chosen.scores_after(memory, part_of(fitted, CHOSEN), examples)

    def cpu_seconds(self, n_windows: int, layout: Layout) -> float | None:
        each_once = super().cpu_seconds(n_windows, layout)
        return each_once and each_once * self.folds

    def details(self, fitted: Fitted) -> dict[str, object]:
        chosen = self.of[int(fitted["chosen"])]
        return chosen.details(part_of(fitted, CHOSEN)) | {"chosen": chosen.label}

    def describe(self) -> str:
        candidates = listed([candidate.label for candidate in self.of])
        return (
            f"the best of {candidates}, by {self.folds}-fold cross-validation within each "
            "training part"
        )
