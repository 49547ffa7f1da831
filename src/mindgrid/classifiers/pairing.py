"""List the pipelines that a study fits, and the classifiers that need more than one window."""

from collections.abc import Sequence
from typing import cast

from mindgrid.classifiers.classifier import Classifier
from mindgrid.features.feature import Feature
from mindgrid.study.study import Study


def pipelines(study: Study) -> list[tuple[Feature, Classifier]]:
    """Return the pairs of a feature method and a classifier that a study fits.

    These are the named pipelines, and each of `features` with each of `classifiers` that can use
    it and that `pairings` allows. They are sorted by label, whatever the order of the config.
    """
    named = {pipeline.labels for pipeline in study.pipelines}
    classifiers = {
        method.label: method for method in cast("Sequence[Classifier]", study.classifiers)
    }
    pairs = []
    for feature in cast("Sequence[Feature]", study.features):
        feature_label = feature.label
        for classifier_label, classifier in classifiers.items():
            is_crossed = (
                feature_label not in study.only_in_pipelines
                and classifier_label not in study.only_in_pipelines
                and feature.name in study.pairings.get(classifier.name, [feature.name])
            )
            is_named = (feature_label, classifier_label) in named
            if (is_crossed or is_named) and classifier.accepts(feature):
                pairs.append((feature, classifier))
    return pairs


def mismatched_pipelines(study: Study) -> list[str]:
    """Return a message for each named pipeline whose classifier cannot use its features."""
    problems = []
    for pipeline in study.pipelines:
        feature, classifier = cast("Feature", pipeline.features), pipeline.classifier
        if not cast("Classifier", classifier).accepts(feature):
            problems.append(
                f"pipelines.{pipeline.name}: the classifier {classifier.label} cannot use the "
                f"features {feature.label}. docs/reference/methods.md lists which go together."
            )
    return problems


def whole_trial_readers(study: Study) -> list[str]:
    """Return the labels of the classifiers that need the whole trial to score a window."""
    classifiers = cast("Sequence[Classifier]", study.classifiers)
    return [classifier.label for classifier in classifiers if classifier.looks_ahead]


def trial_followers(study: Study) -> list[str]:
    """Return the labels of the classifiers that score a window from all of the trial so far."""
    classifiers = cast("Sequence[Classifier]", study.classifiers)
    return [
        classifier.label
        for classifier in classifiers
        if classifier.reads_whole_trial and not classifier.looks_ahead
    ]
