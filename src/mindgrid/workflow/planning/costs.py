"""Estimates how long fits take.

The estimates size jobs and requests to a cluster, and warn of long studies. They may be wrong by a
factor of several. The constants were measured on one core of an AMD EPYC.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from mindgrid.classifiers.classifier import Classifier
from mindgrid.features.feature import Feature, Layout
from mindgrid.study.own_code import OwnCode, has_own_code
from mindgrid.workflow.job import Job
from mindgrid.workflow.planning.grid import Configuration

_SECONDS_PER_FIT = 1.5e-3
"""What any fit takes, however little data it has."""
_SECONDS_PER_VALUE = {
    "csp": 2e-8,
    "fbcsp": 5e-8,
    "transfer": 3e-7,
    "linear_ar": 5e-8,
    "quasi_ar": 5e-7,
    "kalman_ar": 3e-6,
}
"""For each feature of each window."""
_USUAL_SECONDS_PER_VALUE = 2e-7
_SECONDS_PER_VALUE_OF_OWN_CODE = 1e-5
_SECONDS_PER_PRODUCT = {"mlp": 8e-12, "sigmoid_net": 2e-10}
"""For each multiplication in one epoch of a network."""
_ASSUMED_FEATURES_PER_CHANNEL = 10
"""For a user's own feature, whose columns are known only by running the user's code."""
LONG_STUDY_SECONDS = 3600
"""A study whose remaining fits take longer than this on one core gets a warning."""


def seconds_per_run(configurations: Sequence[Configuration]) -> list[float]:
    """Return the CPU time of one fit of each configuration."""
    # The folds of a pipeline, inner ones included, share what it learns from other people.
    n_folds_by_pipeline: Counter[object] = Counter()
    for configuration in configurations:
        if configuration.others:
            n_folds_by_pipeline[_pipeline_of(configuration)] += configuration.n_folds

    window_counts: dict[object, float] = {}
    feature_counts: dict[object, int] = {}
    seconds = []
    for configuration in configurations:
        classifier, layout = (
            configuration.classifier,
            configuration.subject.layouts[configuration.view],
        )
        comparison = (configuration.subject.name, configuration.tasks, id(configuration.view))
        shape = (id(configuration.feature), layout)
        if comparison not in window_counts:
            window_counts[comparison] = _n_windows(configuration)
        if shape not in feature_counts:
            feature_counts[shape] = _n_features(configuration.feature, layout)
        n_windows = window_counts[comparison]
        n_other_windows = n_windows * len(configuration.others)

        fit_seconds = classifier.cpu_seconds(round(n_windows), layout)
        if fit_seconds is None:
            fit_seconds = _seconds(classifier, n_windows + n_other_windows, feature_counts[shape])
        if configuration.others:
            pretraining = classifier.pretraining_cpu_seconds(round(n_other_windows), layout)
            fit_seconds += pretraining / n_folds_by_pipeline[_pipeline_of(configuration)]
        seconds.append(fit_seconds)
    return seconds


def long_study_warnings(
    configurations: Mapping[str, Configuration], pending: Iterable[Job]
) -> list[str]:
    """Return a warning if the fits that are still to do will take hours."""
    n_fits: Counter[str] = Counter()
    for job in pending:
        if job.stage == "train":
            n_fits.update(item.rpartition("/")[0] for item in job.items)
    if not n_fits:
        return []
    per_fit = dict(zip(configurations, seconds_per_run(list(configurations.values())), strict=True))
    by_classifier: dict[str, float] = {}
    for key, count in n_fits.items():
        label = configurations[key].classifier.label
        by_classifier[label] = by_classifier.get(label, 0.0) + count * per_fit[key]
    total = sum(by_classifier.values())
    if total < LONG_STUDY_SECONDS:
        return []

    slowest = max(by_classifier, key=by_classifier.__getitem__)
    n_hours = total / 3600
    hours = f"{n_hours:.1f}" if n_hours < 10 else f"{n_hours:,.0f}"
    warning = (
        f"Training will take roughly {hours} hours on one CPU core, divided by the cores that you "
        f"give it. The controls add to that. The slowest classifier is {slowest}. To save time, "
        "use fewer subjects, channels or folds, or set preprocess.resample."
    )
    if any(configurations[key].classifier.uses_gpu for key in n_fits):
        warning += " Networks use a GPU where there is one, which this estimate does not count."
    return [warning]


def _pipeline_of(each: Configuration) -> tuple[object, ...]:
    return each.subject.name, each.tasks, id(each.view), id(each.feature), id(each.classifier)


def _n_features(feature: Feature, layout: Layout) -> int:
    if has_own_code(feature):
        return _ASSUMED_FEATURES_PER_CHANNEL * len(layout.channels)
    return len(feature.columns(layout))


def _n_windows(configuration: Configuration) -> float:
    """Count the subject's windows, as if every trial were as long as the longest of its task."""
    window, n_windows = configuration.view.window, 0.0
    step = window.step or window.length
    for source in configuration.subject.comparisons[configuration.tasks]:
        windows_per_trial = 1 + max(0, source.longest - window.length) // step
        n_windows += len(source.sessions) * windows_per_trial
    return n_windows


def _seconds(classifier: Classifier, n_windows: float, n_features: int) -> float:
    """Estimate one fit of a classifier that makes no estimate of its own."""
    settings = vars(classifier)
    if settings.get("of"):  # `tuned` and `ensemble` fit each of their candidates.
        candidates = sum(_seconds(each, n_windows, n_features) for each in settings["of"])
        return candidates * settings.get("folds", 1)
    if classifier.name in _SECONDS_PER_PRODUCT:
        n_products = settings["hidden_units"] * n_windows * (min(2 * n_features, n_windows) + 20)
        epoch_seconds = _SECONDS_PER_PRODUCT[classifier.name] * n_products
        return _SECONDS_PER_FIT + settings["epochs"] * epoch_seconds
    if isinstance(classifier, OwnCode):
        per_value = _SECONDS_PER_VALUE_OF_OWN_CODE
    else:
        per_value = _SECONDS_PER_VALUE.get(classifier.name, _USUAL_SECONDS_PER_VALUE)
    return _SECONDS_PER_FIT + per_value * n_windows * n_features
