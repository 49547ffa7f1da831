"""Results of real splits and runs on Gaussian features, where the truth is known exactly."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mindgrid.analysis.analysis import Finding, Table
from mindgrid.analysis.recommendation.analysis import Recommendation
from mindgrid.classifiers.classifier import Classifier
from mindgrid.evaluation.comparison import Comparison
from mindgrid.evaluation.results import block_numbers
from mindgrid.evaluation.run import run
from mindgrid.features.feature import Layout
from mindgrid.features.raw import Raw
from mindgrid.preprocessing.windows import INDEX
from mindgrid.seeds import generator
from mindgrid.splits.design import Design
from mindgrid.study.parameters import parameter
from mindgrid.study.study import Study

N_FEATURES = 12
STANDARD = (Recommendation(),)


@dataclass(frozen=True, kw_only=True)
class NearestMean(Classifier):
    """Sees `width` features from `first` on, and leans towards the larger class."""

    name = "nearest_mean"
    first: int = parameter(0, "", labelled=True)
    width: int = parameter(3, "")

    def accepts(self, feature):
        return True

    def fit(self, examples, labels, seed):
        counts = np.bincount(labels)
        means = [examples.values[labels == k].mean(axis=0) for k in range(len(counts))]
        return {"means": np.array(means), "prior": np.log(counts)}

    def scores(self, fitted, examples):
        offsets = examples.values[:, None] - fitted["means"]
        seen = offsets[..., self.first : self.first + self.width]
        return fitted["prior"] - (seen**2).sum(axis=-1) / 4


class ToyResults:
    """A window is its trial's `drift` plus noise, plus `effect` on feature 0 in the last task.

    `change(comparison)` may edit a comparison before anything is trained on it.
    """

    simulated = True

    def __init__(
        self,
        splits,
        trials=(10, 10),
        classifiers=(NearestMean(),),
        *,
        effect=0.0,
        drift=1.0,
        windows=8,
        n_subjects=1,
        classes=(2,),
        seed=0,
        analyses=STANDARD,
        change=lambda comparison: None,
    ):
        tasks = tuple("abcdefgh"[: len(trials)])
        self.subjects = tuple(str(n + 1) for n in range(n_subjects))
        self.study = Study(
            tasks=tasks,
            classes=classes,
            features=(Raw(),),
            classifiers=tuple(classifiers),
            splits=tuple(splits),
            analyses=analyses,
        )
        self._comparisons, self._outcomes = {}, []
        for subject in self.subjects:
            data = {
                task: _task(subject, task, n, windows, drift, effect * (task == tasks[-1]), seed)
                for task, n in zip(tasks, trials, strict=True)
            }
            for group in (g for n in classes for g in itertools.combinations(tasks, n)):
                comparison = _comparison(subject, group, [data[task] for task in group])
                change(comparison)
                self._comparisons[subject, " vs ".join(group)] = comparison
        self.runs = self._train(splits)
        self.extra_runs = self._train([s for a in analyses for s in a.extra_splits(self.study)])

    def comparison(self, row):
        return self._comparisons[row["subject"], row["tasks"]]

    def view(self, row):
        return self.study.views[0]

    def subject_tables(self, analysis):
        return {}

    def predictions(self, runs):
        parts = []
        for number in runs.index:
            comparison, outcome = self._outcomes[number]
            parts.append(
                {name: comparison.index[name][outcome.test] for name in INDEX.names[1:]}
                | {f"score_{k}": column for k, column in enumerate(outcome.scores.T)}
                | {
                    "run": np.full(len(outcome.test), number),
                    "unit": block_numbers(comparison, outcome.test),
                    "label": comparison.labels[outcome.test],
                    "predicted": outcome.scores.argmax(axis=1),
                }
            )
        return pd.concat(map(pd.DataFrame, parts), ignore_index=True)

    def _train(self, splits):
        rows = {}
        cells = itertools.product(self._comparisons.items(), self.study.classifiers, splits)
        for ((subject, tasks), own), classifier, split in cells:
            others = [c for (s, t), c in self._comparisons.items() if t == tasks and s != subject]
            pooled = [(c.index, c.values) for c in [own, *others]]
            comparison = _comparison(subject, own.tasks, pooled) if split.pools_subjects else own
            for fold in range(split.n_folds(own.design.sessions)):
                outcome = run(comparison, Raw(), classifier, split, fold, self.study.seed)
                rows[len(self._outcomes)] = {
                    "subject": subject,
                    "tasks": tasks,
                    **self.study.views[0].labels,
                    "features": "raw",
                    "classifier": classifier.label,
                    "classifier_family": classifier.label,
                    "classifier_method": classifier.name,
                    "hidden_units": None,
                    "split": split.label,
                    "leaky": split.leaky,
                    "fold": fold,
                    "n_classes": len(own.tasks),
                    "n_train": outcome.n_train,
                    "n_test": len(outcome.test),
                    "balanced_accuracy": outcome.balanced_accuracy,
                    "auc": outcome.auc,
                    "kappa": outcome.kappa,
                }
                self._outcomes.append((comparison, outcome))
        return pd.DataFrame(list(rows.values()), index=list(rows))


def found(analysis, results):
    """Return an analysis's tables by name, and its findings."""
    output = list(analysis.run(results))
    tables = {each.name: each.frame for each in output if isinstance(each, Table)}
    return tables, [each for each in output if isinstance(each, Finding)]


def _task(subject, task, n_trials, n_windows, drift, effect, seed):
    rng = generator(seed, subject, task)
    values = drift * rng.normal(size=(n_trials, 1, N_FEATURES))
    values = values + rng.normal(size=(n_trials, n_windows, N_FEATURES))
    values[..., 0] += effect
    rows = [
        (subject, task, trial, task, f"day {2 * trial // n_trials}", 100 * trial + t / 2, t / 2)
        for trial in range(n_trials)
        for t in range(n_windows)
    ]
    return np.array(rows, dtype=INDEX), values.reshape(-1, N_FEATURES)


def _comparison(subject, tasks, parts):
    index, values = map(np.concatenate, zip(*parts, strict=True))
    firsts = index[(index["time"] == 0) & (index["subject"] == subject)]
    return Comparison(
        subject=subject,
        tasks=tasks,
        values=values,
        columns=tuple(map(str, range(N_FEATURES))),
        index=index,
        layout=Layout(channels=("C3",), rate=24, n_times=N_FEATURES),
        design=Design(
            {task: list(firsts["session"][firsts["task"] == task]) for task in tasks},
            {task: list(firsts["trial"][firsts["task"] == task]) for task in tasks},
            window_length=0.5,
        ),
    )
