"""Choosing among classifiers within the training part."""

from dataclasses import dataclass

import numpy as np

from mindgrid.arrays import Fitted, Floats, Ints, part_of, prefixed
from mindgrid.classifiers.classifier import Classifier, Examples
from mindgrid.classifiers.combination import Combination, for_member
from mindgrid.features.feature import Layout
from mindgrid.study.parameters import parameter

CHOSEN_PREFIX = "of_"
"""The prefix under which the fit of the chosen classifier is stored."""


def inner_folds(groups: Ints, labels: Ints, folds: int) -> Ints:
    """Return each window's fold. Each class is divided into folds of consecutive groups.

    If a class has only one group, its windows are divided instead. If it has only one window,
    that window gets the fold −1, which means that it is never tested.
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
        # Candidates are scored on the subject (person 0) alone. Under `across_subjects` the
        # training part holds only other people, and then they are all scored.
        is_scored = (examples.people == 0) | (examples.people.min() > 0)
        fold = np.full(len(labels), -1)
        fold[is_scored] = inner_folds(examples.group[is_scored], labels[is_scored], self.folds)

        is_right = np.zeros((len(self.of), len(labels)))
        for number in np.unique(fold[fold >= 0]):
            is_test = fold == number
            train, test = examples.take(~is_test), examples.take(is_test)
            for row, candidate in enumerate(self.of):
                fitted = candidate.fit(*for_member(candidate, train, labels[~is_test]), seed)
                predicted = candidate.scores(fitted, test).argmax(axis=1)
                is_right[row, is_test] = predicted == labels[is_test]

        window_weights = 1 / np.bincount(labels[is_scored])[labels[is_scored]]
        summed_recalls = is_right[:, is_scored] @ window_weights
        # Rounding lets the first of equally good candidates win, whatever the rounding error.
        best = summed_recalls.round(12).argmax()
        fitted = self.of[best].fit(*for_member(self.of[best], examples, labels), seed)
        return {"chosen": np.array(best)} | prefixed(CHOSEN_PREFIX, fitted)

    def scores_after(self, memory: Fitted, fitted: Fitted, examples: Examples) -> Floats:
        chosen = self.of[int(fitted["chosen"])]
        return chosen.scores_after(memory, part_of(fitted, CHOSEN_PREFIX), examples)

    def cpu_seconds(self, n_windows: int, layout: Layout) -> float | None:
        seconds_per_fold = super().cpu_seconds(n_windows, layout)
        return seconds_per_fold and seconds_per_fold * self.folds

    def details(self, fitted: Fitted) -> dict[str, object]:
        chosen = self.of[int(fitted["chosen"])]
        return chosen.details(part_of(fitted, CHOSEN_PREFIX)) | {"chosen": chosen.label}

    def describe(self) -> str:
        candidates = "; ".join(candidate.describe() for candidate in self.of)
        return (
            f"whichever of these did best in {self.folds}-fold cross-validation within each "
            f"training part: {candidates}"
        )
