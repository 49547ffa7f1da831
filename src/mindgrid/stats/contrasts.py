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
"""A label for each axis. The last two are those of a feature method and a classifier's group."""


@dataclass(frozen=True)
class Contrast:
    """Two values of an axis, and the pairs of points that differ in just those."""

    axis: str
    first: str
    second: str
    matched: list[tuple[Point, Point]]


def contrasts(points: list[Point], axes: Sequence[str]) -> Iterator[Contrast]:
    """Yield what can be compared among the points of a grid, which need not be full."""
    for place, axis in enumerate(axes):
        values = dict.fromkeys(point[place : place + 1] for point in points)
        for first, second in itertools.combinations(values, 2):
            matched = _matched(points, place, first, second)
            if matched:
                yield Contrast(axis, first[0], second[0], matched)
    # Where neither classifier is paired with the other's features, whole pipelines are compared.
    pipelines = dict.fromkeys(point[-2:] for point in points)
    for one, other in itertools.combinations(pipelines, 2):
        crossed = (one[0], other[1]) in pipelines or (other[0], one[1]) in pipelines
        matched = [] if crossed else _matched(points, len(axes) - 2, one, other)
        if matched:
            yield Contrast("pipeline", " + ".join(one), " + ".join(other), matched)


def _matched(points: list[Point], at: int, one: Point, other: Point) -> list[tuple[Point, Point]]:
    """Pair each point that has the labels `one` at place `at` with the one that has `other`."""
    end, present, pairs = at + len(one), set(points), []
    for point in points:
        partner = (*point[:at], *other, *point[end:])
        if point[at:end] == one and partner in present:
            pairs.append((point, partner))
    return pairs


class Scores:
    """One split's balanced accuracies in percent, as (n_comparisons, n_points, n_folds)."""

    def __init__(self, runs: pd.DataFrame, axes: list[str], *, subjects_are_folds: bool) -> None:
        self.subjects_are_folds = subjects_are_folds
        keys = [["subject", "tasks"], axes, ["fold"]]
        places = tuple(runs.groupby(key, sort=False).ngroup().to_numpy() for key in keys)
        shape = [int(place.max()) + 1 for place in places]
        flat = np.ravel_multi_index(places, shape)
        means = runs["balanced_accuracy"].groupby(flat).mean()
        self._percent = np.full(shape, np.nan)
        self._percent.reshape(-1)[means.index.to_numpy()] = 100 * means.to_numpy()

        self.points = list(runs[axes].drop_duplicates().itertuples(index=False, name=None))
        self._place = {point: place for place, point in enumerate(self.points)}
        self._subject, subjects = runs[keys[0]].drop_duplicates()["subject"].factorize()
        self.subjects = subjects.to_numpy()
        sizes = runs.groupby("subject", sort=False)[["n_test", "n_train"]].sum()
        self.test_to_train = (sizes["n_test"] / sizes["n_train"]).to_numpy()

    def differences(self, matched: list[tuple[Point, Point]]) -> Floats:
        """Return first minus second, as (n_comparisons, n_matched, n_folds)."""
        first, second = ([self._place[pair[side]] for pair in matched] for side in (0, 1))
        return self._percent[:, first] - self._percent[:, second]

    def subject_means(self, values: Floats) -> Floats:
        """Average (n_comparisons, n_folds) over each subject's comparisons, skipping NaN."""
        sums, counts = np.zeros((2, len(self.subjects), values.shape[1]))
        np.add.at(sums, self._subject, np.nan_to_num(values))
        np.add.at(counts, self._subject, np.isfinite(values))
        return sums / np.where(counts, counts, np.nan)
