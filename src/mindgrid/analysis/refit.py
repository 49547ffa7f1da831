"""Fit a subject's pipeline again. The controls, the explanations and the replay all do it here.

A candidate that won on the test trials would flatter whatever is measured on them. So each fold
is refitted with the candidate that it chose within its own training part.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mindgrid.analysis.analysis import once
from mindgrid.analysis.recommendation.nested import CANDIDATE, Choice, choices, seen_by_rivals
from mindgrid.analysis.recommendation.testable import n_folds
from mindgrid.arrays import Fitted, Floats, Ints
from mindgrid.classifiers.classifier import Classifier, Examples
from mindgrid.errors import MindgridError
from mindgrid.evaluation.results import block_numbers, pipeline_of
from mindgrid.evaluation.run import divide, fit, run, score
from mindgrid.features.feature import Feature, Layout, compute_in_batches
from mindgrid.seeds import generator, seed_of
from mindgrid.splits.by_trial import ByTrial
from mindgrid.splits.split import Split
from mindgrid.stats.trial_accuracy import Predictions, against_chance, trial_accuracy

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.comparison import Comparison
    from mindgrid.evaluation.results import Results, Row
    from mindgrid.preprocessing.trials import Trials

WITHIN_SUBJECT_FOLDS = 5
"""For the analyses that need a subject's own held-out trials, where the study's split has none."""

Model = tuple[Fitted, Fitted]


class Fold(NamedTuple):
    """The subject's own rows that a fold trains and tests on."""

    number: int
    train: Ints
    test: Ints


class Scored(NamedTuple):
    """A model's scores for some test windows."""

    pipeline: Pipeline
    rows: Ints
    scores: Floats
    """Shape (n_rows, n_tasks)."""


class Pipeline:
    """One candidate of one subject, ready to be fitted on any of its windows.

    Rows number the windows of `comparison`: first `subject_rows`, then `other_rows`, which are
    those of the people whom the classifier or the split learns from.
    """

    def __init__(self, results: Results, row: Row, split: Split | None = None) -> None:
        self.results, self.row, self.subject, self.split = results, row, row["subject"], split
        self.feature, self.classifier = pipeline_of(results.study, row)
        self.view = results.view(row)
        uses_others = self.classifier.n_others or (split and split.pools_subjects)
        self.comparison = results.training(row) if uses_others else results.comparison(row)
        self.tasks, self.layout = self.comparison.tasks, self.comparison.layout
        self.labels, self.examples = self.comparison.labels, self.comparison.examples()
        self.subject_rows = np.flatnonzero(self.comparison.person == 0)
        self.other_rows = np.flatnonzero(self.comparison.person > 0)
        self.folds: list[Fold] = []
        """The folds in which this candidate is used. `Refit` fills them in."""

    @cached_property
    def trials(self) -> list[Trials]:
        """The preprocessed trials of each task."""
        return self.results.trials_of(self.row)

    @cached_property
    def models(self) -> list[Model]:
        """The model of each of `folds`."""
        return [self.fit_rows(fold.train, fold.number) for fold in self.folds]

    @cached_property
    def scored(self) -> list[Scored]:
        """The scores of each of `models` on its fold's test part."""
        pairs = zip(self.models, self.folds, strict=True)
        return [self.test(model, fold.test) for model, fold in pairs]

    def fit(self, examples: Examples, labels: Ints, fold: int) -> Model:
        """Fit the pipeline to any examples, with the seed that the study gave that fold."""
        names = (self.feature.label, self.classifier.label, self.split.label if self.split else "")
        seed = seed_of(self.results.study.seed, self.subject, self.tasks, *names, fold)
        return fit(self.feature, self.classifier, examples, labels, seed)

    def fit_rows(self, rows: Ints, fold: int, examples: Examples | None = None) -> Model:
        """Fit on some of the subject's rows and on `other_rows`, of `self.examples` or others."""
        rows = np.concatenate([rows, self.other_rows])
        return self.fit((examples or self.examples).take(rows), self.labels[rows], fold)

    def score(self, model: Model, examples: Examples) -> Floats:
        """Return the scores of any examples, shape (n_windows, n_tasks)."""
        return score(self.feature, self.classifier, model, examples)

    def test(self, model: Model, rows: Ints, examples: Examples | None = None) -> Scored:
        """Score some rows, of `self.examples` or others."""
        return Scored(self, rows, self.score(model, (examples or self.examples).take(rows)))

    def has_every_task(self, rows: Ints) -> bool:
        """Say whether some rows hold a window of each task."""
        return len(np.unique(self.labels[rows])) == len(self.tasks)

    def random(self, *purpose: object) -> np.random.Generator:
        """Return a generator that follows from the study's seed, the subject and a purpose."""
        return generator(self.results.study.seed, self.subject, *purpose)

    def windows(self, rows: Ints) -> Floats:
        """Return the signal of some of the subject's rows, (n_windows, n_channels, n_times)."""
        windows = []
        for label, row in zip(self.labels[rows], self.comparison.index[rows], strict=True):
            trial = self.trials[label].trials[row["trial"]]
            start = round((row["onset"] - trial.onset) * self.layout.rate)
            windows.append(trial.signal[:, start : start + self.layout.n_times])
        return np.array(windows, dtype=np.float64)

    def examples_of(self, rows: Ints, windows: Floats, layout: Layout) -> Examples:
        """Return some rows, with the features of other `windows` in place of their own."""
        if layout != self.layout:
            problem = self.feature.problem(layout) or self.classifier.problem(layout)
            if problem:
                raise MindgridError(problem)
        values = compute_in_batches(self.feature, windows, layout)
        if not np.isfinite(values).all():
            raise MindgridError("Some features are not finite on the changed windows.")
        return replace(self.examples.take(rows), values=values, layout=layout)

    def thinned(self, rows: Ints, most: int) -> Ints:
        """Sample up to `most` rows evenly from the trials, but at least one from each trial."""
        if len(rows) <= most:
            return rows
        trial = self.comparison.trial[rows]
        order = np.lexsort((self.random("thinned").random(len(rows)), trial))
        place_in_trial = np.arange(len(rows)) - np.searchsorted(trial[order], trial[order])
        n_of_each_trial = max(1, most // len(np.unique(trial)))
        return np.sort(rows[order[place_in_trial < n_of_each_trial]])


@dataclass(frozen=True)
class Refit:
    """A subject's folds, each with the candidate that it chose."""

    results: Results
    choice: Choice
    split: Split

    @cached_property
    def recommended(self) -> Pipeline:
        """The candidate to use, in every fold. Its scores are optimistic if others competed."""
        return self._pipeline(self.choice.best, None)

    @cached_property
    def pipelines(self) -> list[Pipeline]:
        """Each candidate that some folds chose, with those folds.

        Where the study made no nested choice under this split, it is the recommended one.
        """
        nested = self.choice.unbiased
        if self.choice.n_candidates == 1 or nested.empty or self.split is not self.choice.split:
            pipelines = [self.recommended]
        else:
            pipelines = []
            for _, folds in nested.groupby(CANDIDATE, sort=False):
                pipelines.append(self._pipeline(folds.iloc[0].to_dict(), set(folds["fold"])))
        pipelines = [pipeline for pipeline in pipelines if pipeline.folds]
        if not pipelines:
            raise MindgridError("No fold tests every task.")
        return pipelines

    def _pipeline(self, row: Row, numbers: Collection[int] | None) -> Pipeline:
        pipeline = Pipeline(self.results, row, self.split)
        comparison = pipeline.comparison
        problem = self.split.problem(comparison.design.sessions)
        if problem:
            raise MindgridError(problem)
        for number in range(n_folds(comparison, self.split)):
            if numbers is not None and number not in numbers:
                continue
            train, test = divide(comparison, self.split, number, self.results.study.seed)
            if numbers is not None:
                in_fold = np.full(len(test), number)
                seen = seen_by_rivals(self.results, self.choice, comparison.index[test], in_fold)
                test = test[~np.isin(comparison.trial[test], comparison.trial[test[seen]])]
            if pipeline.has_every_task(test):
                pipeline.folds.append(Fold(number, train[comparison.person[train] == 0], test))
        return pipeline


def refit_of(results: Results, subject: str, *, within_subject: bool = False) -> Refit:
    """Return a subject's refit. The analyses of one job share it, and so its fitted models.

    With `within_subject`, whole trials of the subject are held out, whatever the study's split.
    """
    choice = next(choice for choice in choices(results) if choice.subject == subject)
    split = choice.split
    if within_subject and (split.leaky or split.pools_subjects):
        fewest_trials = min(map(len, results.comparison(choice.best).design.sessions.values()))
        split = ByTrial(folds=max(2, min(WITHIN_SUBJECT_FOLDS, fewest_trials)))
    return _refit(results, subject, split)


@once
def _refit(results: Results, subject: str, split: Split) -> Refit:
    choice = next(choice for choice in choices(results) if choice.subject == subject)
    return Refit(results, choice, split)


def predictions_of(folds: Sequence[Scored]) -> Predictions:
    """Join the decisions of some folds. Their candidates may differ in tasks and windows."""
    task_numbers: dict[str, int] = {}
    parts = []
    for number, (pipeline, rows, scores) in enumerate(folds):
        tasks = [task_numbers.setdefault(task, len(task_numbers)) for task in pipeline.tasks]
        labels = pipeline.labels[rows]
        parts.append(
            Predictions(
                fold=np.full(len(rows), number),
                task=np.array(tasks)[labels],
                trial=pipeline.comparison.index["trial"][rows].astype(np.int64),
                block=np.array(block_numbers(pipeline.comparison, rows), np.int64),
                label=labels,
                predicted=scores.argmax(axis=1),
            )
        )
    return Predictions.joined(parts)


def margins_of(scores: Floats) -> Floats:
    """Return each task's lead over the mean score. Infinite scores are made finite first."""
    finite = scores[np.isfinite(scores)]
    scores = np.clip(scores, finite.min(initial=0) - 1, finite.max(initial=0) + 1)
    return scores - scores.mean(axis=1, keepdims=True)


def accuracies(points: Mapping[Any, Sequence[Scored]], name: str, alpha: float) -> pd.DataFrame:
    """Return the accuracy and interval at each point of a curve, with the point under `name`."""
    import pandas as pd

    point_of_fold: list[Any] = []
    folds: list[Scored] = []
    for point, its_folds in points.items():
        point_of_fold += [point] * len(its_folds)
        folds += its_folds
    predictions = pd.DataFrame(predictions_of(folds)._asdict())
    predictions = predictions.rename(columns={"fold": "run", "block": "unit"})
    runs = pd.DataFrame({"cell": point_of_fold, "n_classes": len(folds[0].pipeline.tasks)})
    tests = against_chance(trial_accuracy(predictions, runs), alpha)
    columns = ["accuracy_percent", "low_percent", "high_percent", "n_classes"]
    return tests[columns].round(10).rename_axis(name).reset_index()


def cross_validated(
    comparison: Comparison, feature: Feature, classifier: Classifier, split: Split, seed: int
) -> pd.DataFrame:
    """Cross-validate a pipeline that is not in the grid, for `trial_accuracy`."""
    import pandas as pd

    frames = []
    for fold in range(n_folds(comparison, split)):
        outcome = run(comparison, feature, classifier, split, fold, seed)
        columns = {
            "run": fold,
            "task": comparison.index["task"][outcome.test],
            "trial": comparison.index["trial"][outcome.test],
            "unit": block_numbers(comparison, outcome.test),
            "label": comparison.labels[outcome.test],
            "predicted": outcome.scores.argmax(axis=1),
        }
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)
