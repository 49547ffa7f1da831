"""A sample of a study's trainings, outside the workflow, so that any trainer can do them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.classifiers import mlp
from mindgrid.evaluation import run as evaluation
from mindgrid.evaluation.comparison import Comparison, tasks_label
from mindgrid.features.feature import Feature
from mindgrid.splits.split import Split
from mindgrid.study.config import load_study
from mindgrid.workflow.in_process import FEATURES, results_of, run_stages
from mindgrid.workflow.planning.plan import Plan

Descend = Callable[..., tuple[Floats, Floats, int]]


@dataclass(frozen=True)
class Training:
    """One run of the grid."""

    comparison: Comparison
    feature: Feature
    classifier: mlp.Mlp
    split: Split
    fold: int
    seed: int

    @property
    def size(self) -> tuple[str, str]:
        """The labels of the feature and the classifier, which decide the cost of an epoch."""
        return self.feature.label, self.classifier.label

    def run(self, descend: Descend) -> evaluation.Outcome:
        """Split, scale, train and score as the workflow does, but train with `descend`."""
        with mock.patch.object(mlp, "descend", descend):
            return evaluation.run(**vars(self))

    def examples(self) -> tuple[Floats, Floats]:
        """Return the inputs and the targets that the trainer is given."""
        recorder = mock.Mock(side_effect=lambda _, __, *layers, **settings: (*layers, 0))
        self.run(recorder)
        return recorder.call_args.args[:2]


def with_features(config: Path, overrides: Mapping[str, Any], results: Path) -> Plan:
    """Plan a study, and make whichever of its features are not under `results` yet."""
    return run_stages(load_study([config], overrides), results, FEATURES)


def sample(plan: Plan, each: int) -> list[Training]:
    """Draw, with a fixed seed, so many runs of each feature method and hidden size."""
    study, results = plan.study, results_of(plan)
    subjects = plan.results["subjects"]
    pairs = [(name, tasks) for name in subjects for tasks, _ in subjects[name]["comparisons"]]
    rng = np.random.default_rng(0)
    trainings = []
    for feature, _, classifier in product(study.features, range(each), study.classifiers):
        subject, tasks = pairs[rng.integers(len(pairs))]
        comparison = results.comparison(
            {
                "subject": subject,
                "tasks": tasks_label(tasks),
                "features": feature.label,
                **study.views[0].labels,
            }
        )
        split = study.splits[rng.integers(len(study.splits))]
        fold = int(rng.integers(split.n_folds(comparison.design.sessions)))
        trainings.append(Training(comparison, feature, classifier, split, fold, study.seed))
    return trainings
