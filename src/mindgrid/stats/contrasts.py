"""Find the values of a grid's axes that can be compared, and pair up their scores."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mindgrid.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

Point = tuple[str, ...]
"""One configuration of the grid, as its label on each axis. The last two axes are the feature
method and the classifier."""


@dataclass(frozen=True)
class Contrast:
    """Two values of one axis, and the pairs of points that differ only in these values."""

    axis: str
    first: str
    second: str
    matched: list[tuple[Point, Point]]


def contrasts(points: list[Point], axes: Sequence[str]) -> Iterator[Contrast]:
    """Yield every contrast that has matched points. Some points of the grid may be missing."""
    for position, axis in enumerate(axes):
        values = dict.fromkeys(point[position : position + 1] for point in points)
        for first, second in itertools.combinations(values, 2):
            matched = _matched(points, position, first, second)
            if matched:
                yield Contrast(axis, first[0], second[0], matched)
    # Two pipelines are compared as wholes if neither classifier was run on the other's features,
    # because the effects of the features and of the classifier cannot then be separated.
    pipelines = dict.fromkeys(point[-2:] for point in points)
    for one, other in itertools.combinations(pipelines, 2):
        is_crossed = (one[0], other[1]) in pipelines or (other[0], one[1]) in pipelines
        matched = [] if is_crossed else _matched(points, len(axes) - 2, one, other)
        if matched:
            yield Contrast("pipeline", " + ".join(one), " + ".join(other), matched)


def _matched(
    points: list[Point], start: int, one: Point, other: Point
) -> list[tuple[Point, Point]]:
    """Pair the points that differ only in having the labels `one` or `other` from `start` on."""
    end = start + len(one)
    present = set(points)
    pairs = []
    for point in points:
        partner = (*point[:start], *other, *point[end:])
        if point[start:end] == one and partner in present:
            pairs.append((point, partner))
    return pairs


class Scores:
    """One split's balanced accuracies in percent, as (n_comparisons, n_points, n_folds)."""

    def __init__(self, runs: pd.DataFrame, axes: list[str], *, subjects_are_folds: bool) -> None:
        self.subjects_are_folds = subjects_are_folds
        # Each row of `runs` gets an index on each dimension. Rows with equal indices are pooled.
        comparison_columns = ["subject", "tasks"]
        keys = [comparison_columns, axes, ["fold"]]
        indices = tuple(runs.groupby(key, sort=False).ngroup().to_numpy() for key in keys)
        shape = [int(index.max()) + 1 for index in indices]
        flat = np.ravel_multi_index(indices, shape)
        means = runs["balanced_accuracy"].groupby(flat).mean()
        self._percent = np.full(shape, np.nan)
        self._percent.reshape(-1)[means.index.to_numpy()] = 100 * means.to_numpy()

        self.points = list(runs[axes].drop_duplicates().itertuples(index=False, name=None))
        self._index_of = {point: index for index, point in enumerate(self.points)}
        comparisons = runs[comparison_columns].drop_duplicates()
        self._subject, subjects = comparisons["subject"].factorize()
        self.subjects = subjects.to_numpy()
        sizes = runs.groupby("subject", sort=False)[["n_test", "n_train"]].sum()
        self.test_to_train = (sizes["n_test"] / sizes["n_train"]).to_numpy()

    def differences(self, matched: list[tuple[Point, Point]]) -> Floats:
        """Return first minus second, as (n_comparisons, n_matched, n_folds)."""
        first = [self._index_of[point] for point, _ in matched]
        second = [self._index_of[point] for _, point in matched]
        return self._percent[:, first] - self._percent[:, second]

    def subject_means(self, values: Floats) -> Floats:
        """Average (n_comparisons, n_folds) over each subject's comparisons, skipping NaN."""
        sums, counts = np.zeros((2, len(self.subjects), values.shape[1]))
        np.add.at(sums, self._subject, np.nan_to_num(values))
        np.add.at(counts, self._subject, np.isfinite(values))
        return sums / np.where(counts, counts, np.nan)
