"""One fold of one pipeline: split the windows, fit on the training part, score the test part.

Each such fit is one row of `runs.parquet`.
"""

from dataclasses import dataclass, replace

import numpy as np

from mindgrid.arrays import Fitted, Floats, Ints
from mindgrid.classifiers.classifier import Classifier, Examples
from mindgrid.errors import MindgridError
from mindgrid.evaluation.agreement import auc, kappa
from mindgrid.evaluation.comparison import Comparison
from mindgrid.features.feature import Feature
from mindgrid.seeds import seed_of
from mindgrid.splits.overlap import overlapping
from mindgrid.splits.split import Split


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """The result of one fold."""

    n_train: int
    test: Ints
    """The rows of the comparison that were tested."""
    scores: Floats
    """Shape (n_test, n_classes)."""
    accuracy: float
    balanced_accuracy: float
    auc: float
    kappa: float
    details: dict[str, object]


def fit(
    feature: Feature, classifier: Classifier, examples: Examples, labels: Ints, seed: int
) -> tuple[Fitted, Fitted]:
    """Fit the feature's transform, then the classifier."""
    transform = feature.fit(examples.values, examples.layout)
    return transform, classifier.fit(_transformed(feature, transform, examples), labels, seed)


def score(
    feature: Feature,
    classifier: Classifier,
    fitted: tuple[Fitted, Fitted],
    examples: Examples,
    memory: Fitted | None = None,
) -> Floats:
    """Return the scores, shape (n_windows, n_classes), of what `fit` returned.

    To score a stream piece by piece, pass the same `memory` each time, empty at first.
    """
    examples = _transformed(feature, fitted[0], examples)
    scores = classifier.scores_after({} if memory is None else memory, fitted[1], examples)
    if np.isnan(scores).any():
        raise MindgridError("the classifier's scores are not numbers. Check its parameters.")
    return scores


def divide(comparison: Comparison, split: Split, fold: int, seed: int) -> tuple[Ints, Ints]:
    """Return the rows that a fold trains and tests on.

    Other people's windows are all for training, unless the split itself divides people.
    """
    if (split.label, fold, seed) in comparison.folds:
        return comparison.folds[split.label, fold, seed]
    n_divided = len(comparison.index) if split.pools_subjects else np.sum(comparison.person == 0)
    index = comparison.index[:n_divided]
    train, test = split.divide(index, comparison.design, comparison.subject, fold, seed)
    if not split.leaky:
        train = train[~overlapping(index[train], index[test], comparison.layout.seconds)]
    _check_parts(comparison, train, test)
    train = np.concatenate([train, np.arange(n_divided, len(comparison.index))])
    comparison.folds[split.label, fold, seed] = train, test
    return train, test


def run(
    comparison: Comparison,
    feature: Feature,
    classifier: Classifier,
    split: Split,
    fold: int,
    seed: int,
) -> Outcome:
    """Fit and test one fold. The result depends on these arguments alone."""
    subject, labels = comparison.subject, comparison.labels
    train, test = divide(comparison, split, fold, seed)
    examples = comparison.examples(leaky=split.leaky)
    seed_parts = (subject, comparison.tasks, feature.label, classifier.label, split.label, fold)
    fitted = fit(
        feature, classifier, examples.take(train), labels[train], seed_of(seed, *seed_parts)
    )
    scores = score(feature, classifier, fitted, examples.take(test))

    truth = labels[test]
    is_correct = scores.argmax(axis=1) == truth
    counts = np.bincount(truth)
    recalls = np.bincount(truth, weights=is_correct)[counts > 0] / counts[counts > 0]
    return Outcome(
        n_train=len(train),
        test=test,
        scores=scores,
        accuracy=float(is_correct.mean()),
        balanced_accuracy=float(recalls.mean()),
        auc=auc(scores, truth),
        kappa=kappa(scores.argmax(axis=1), truth),
        details=feature.details(fitted[0]) | classifier.details(fitted[1]),
    )


def _transformed(feature: Feature, transform: Fitted, examples: Examples) -> Examples:
    values, parts = examples.values, feature.parts(transform, examples.values)
    return replace(examples, values=feature.transform(transform, values), parts=parts)


def _check_parts(comparison: Comparison, train: Ints, test: Ints) -> None:
    advice = "Use fewer folds, more trials or a looser rejection in `preprocess`."
    counts = np.bincount(comparison.labels[train], minlength=len(comparison.tasks))
    if not counts.all():
        task = comparison.tasks[counts.argmin()]
        raise MindgridError(f"no usable window of '{task}' is left to train on. {advice}")
    if not len(test):
        raise MindgridError(f"no usable window is left to test on. {advice}")
