"""A subject's recommended pipeline, to be fitted again on the study's folds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mindgrid.analysis.analysis import once
from mindgrid.analysis.recommendation.estimate import alpha_of, estimates
from mindgrid.analysis.recommendation.nested import Choice, choices
from mindgrid.analysis.scoring import n_folds
from mindgrid.arrays import Fitted, Floats, Ints
from mindgrid.classifiers.classifier import Examples
from mindgrid.errors import MindgridError
from mindgrid.evaluation.results import pipeline_of
from mindgrid.evaluation.run import divide, fit, score
from mindgrid.features.feature import Layout, compute_in_batches
from mindgrid.seeds import generator, seed_of
from mindgrid.splits.by_trial import ByTrial
from mindgrid.splits.split import Split
from mindgrid.stats.trial_accuracy import against_chance, trial_accuracy

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.results import Results
    from mindgrid.preprocessing.trials import Trials

MOST_FOLDS = 5
"""Of `by_trial`. More folds test the same trials at a higher price."""
ACCURACY = ["accuracy_percent", "low_percent", "high_percent"]

Model = tuple[Fitted, Fitted]
Tested = tuple[Ints, Floats]
"""The rows that a fold tested, and their scores."""


class Recommended:
    """Rows number the windows of `comparison`: the subject's `own`, then other people's."""

    def __init__(self, results: Results, choice: Choice) -> None:
        self.results, self.best, self.subject = results, choice.best, choice.subject
        self.feature, self.classifier = pipeline_of(results.study, self.best)
        self.view = results.view(self.best)
        confounded = estimates(results).set_index("subject")["confounded"][self.subject]
        self.alpha = np.nan if confounded else alpha_of(results)
        """NaN, as all intervals then are, where the design allows no test."""
        # The answers are about one person's held-out trials, whatever the study's split.
        self.split = _within_subject(choice.split, results.comparison(self.best).design.sessions)
        read = results.training if self.classifier.n_others else results.comparison
        self.comparison = read(self.best)
        self.tasks, self.layout = self.comparison.tasks, self.comparison.layout
        self.labels, self.examples = self.comparison.labels, self.comparison.examples()
        is_own = self.comparison.index["subject"] == self.subject
        self.own, self.others = np.flatnonzero(is_own), np.flatnonzero(~is_own)

    @cached_property
    def folds(self) -> list[tuple[Ints, Ints]]:
        """The subject's rows that train, and those that test."""
        if problem := self.split.problem(self.comparison.design.sessions):
            raise MindgridError(problem)
        folds = []
        for fold in range(n_folds(self.comparison, self.split)):
            train, test = divide(self.comparison, self.split, fold, self.results.study.seed)
            if self.has_every_task(test):
                folds.append((train[train < len(self.own)], test))
        if not folds:
            raise MindgridError("No fold tests every task.")
        return folds

    @cached_property
    def models(self) -> list[Model]:
        """One for each fold."""
        return [self.fit_with_others(train, fold) for fold, (train, _) in enumerate(self.folds)]

    @cached_property
    def tested(self) -> list[Tested]:
        """What each of `models` makes of its fold's test part."""
        return [
            (test, self.score(model, self.examples.take(test)))
            for model, (_, test) in zip(self.models, self.folds, strict=True)
        ]

    @cached_property
    def trials(self) -> list[Trials]:
        """Of each task."""
        return self.results.trials_of(self.best)

    def has_every_task(self, rows: Ints) -> bool:
        """Say whether some rows hold a window of each task."""
        return len(np.unique(self.labels[rows])) == len(self.tasks)

    def random(self, *purpose: object) -> np.random.Generator:
        """Return a generator that follows from the study's seed, the subject and a purpose."""
        return generator(self.results.study.seed, self.subject, *purpose)

    def fit(self, examples: Examples, labels: Ints, fold: int) -> Model:
        """Fit the pipeline, with the seed of that fold's run."""
        names = (self.feature.label, self.classifier.label, self.split.label)
        seed = seed_of(self.results.study.seed, self.subject, self.tasks, *names, fold)
        return fit(self.feature, self.classifier, examples, labels, seed)

    def fit_with_others(self, rows: Ints, fold: int) -> Model:
        """Fit on some of the subject's rows, and on the people whom the classifier learns from."""
        rows = np.concatenate([rows, self.others])
        return self.fit(self.examples.take(rows), self.labels[rows], fold)

    def score(self, model: Model, examples: Examples) -> Floats:
        """Return shape (n_windows, n_tasks)."""
        return score(self.feature, self.classifier, model, examples)

    def windows(self, rows: Ints, channels: Sequence[int] | slice = slice(None)) -> Floats:
        """Return the signal of some of the subject's rows, (n_windows, n_channels, n_times)."""
        cut = []
        for label, row in zip(self.labels[rows], self.comparison.index[rows], strict=True):
            trial = self.trials[label].trials[row["trial"]]
            start = round((row["onset"] - trial.onset) * self.layout.rate)
            cut.append(trial.signal[channels, start : start + self.layout.n_times])
        return np.array(cut, dtype=np.float64)

    def examples_of(self, rows: Ints, windows: Floats, layout: Layout) -> Examples:
        """Return some rows, with the features of other `windows` in place of their own."""
        changed = layout != self.layout
        if changed and (problem := self.feature.problem(layout) or self.classifier.problem(layout)):
            raise MindgridError(problem)
        values = compute_in_batches(self.feature, windows, layout)
        if not np.isfinite(values).all():
            raise MindgridError("Some features are not finite on the changed windows.")
        return replace(self.examples.take(rows), values=values, layout=layout)

    def thinned(self, rows: Ints, most: int) -> Ints:
        """Return at most so many rows, or one for each trial, spread evenly over the trials."""
        trial = self.comparison.trial[rows]
        order = np.lexsort((self.random("thinned").random(len(rows)), trial))
        turn = np.arange(len(rows)) - np.searchsorted(trial[order], trial[order])
        each = max(1, most // len(np.unique(trial)))
        return rows if len(rows) <= most else np.sort(rows[order[turn < each]])

    def accuracies(self, points: Mapping[Any, Sequence[Tested]], name: str) -> pd.DataFrame:
        """Return each point's balanced accuracy and interval, with the point in column `name`."""
        import pandas as pd

        runs = [(point, *tested) for point, folds in points.items() for tested in folds]
        rows = np.concatenate([rows for _, rows, _ in runs])
        predictions = {
            "run": np.repeat(np.arange(len(runs)), [len(rows) for _, rows, _ in runs]),
            "task": self.labels[rows],
            "label": self.labels[rows],
            "trial": self.comparison.trial[rows],
            "unit": self.comparison.unit[rows],
            "predicted": np.concatenate([scores.argmax(axis=1) for *_, scores in runs]),
        }
        cells = pd.DataFrame({"cell": [point for point, *_ in runs], "n_classes": len(self.tasks)})
        found = against_chance(trial_accuracy(pd.DataFrame(predictions), cells), self.alpha)
        return found[[*ACCURACY, "n_classes"]].round(10).rename_axis(name).reset_index()


@once
def recommended(results: Results) -> list[Recommended]:
    """Return one for each subject, so that the analyses of a job share its models."""
    return [Recommended(results, choice) for choice in choices(results)]


def _within_subject(split: Split, sessions: Mapping[str, Sequence[str]]) -> Split:
    if isinstance(split, ByTrial):
        return replace(split, folds=min(split.folds, MOST_FOLDS), repeats=1)
    if split.leaky or split.pools_subjects:
        return ByTrial(folds=max(2, min(MOST_FOLDS, *map(len, sessions.values()))))
    return split
