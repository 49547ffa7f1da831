"""The jobs that make the grid's trials, features and fits. Studies share their outputs."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from mindgrid.features.feature import Feature
from mindgrid.study.method import Method
from mindgrid.study.plain import to_plain
from mindgrid.study.view import VIEW, View
from mindgrid.workflow.cache.checksums import Checksums
from mindgrid.workflow.cache.keys import code_key, digest, method_key, reader_modules, watched_files
from mindgrid.workflow.cache.paths import EVERY, PATTERNS
from mindgrid.workflow.cache.stage_cache import StageCache
from mindgrid.workflow.job import Job, stage_module
from mindgrid.workflow.planning.batching import batches
from mindgrid.workflow.planning.grid import Configuration
from mindgrid.workflow.planning.inputs import Source
from mindgrid.workflow.planning.samples import Samples
from mindgrid.workflow.planning.subjects import Subject

Location = list[str]
"""An item's key, and the file in the cache that holds the item."""


class GridJobs:
    """Gives each trial set, feature set and fit its key, and batches these items into jobs."""

    def __init__(self, samples: Samples, checksums: Checksums, cache: Path, *, reuse: bool) -> None:
        self._study, self._dataset, self._checksums = samples.study, samples.dataset, checksums
        self.reuses = reuse
        self.caches = {stage: StageCache(cache / stage, reuse=reuse) for stage in PATTERNS}
        self._outside_features = samples.outside_features
        self._trial_keys: dict[tuple[str, View], str] = {}
        self._feature_keys: dict[tuple[str, View, str], str] = {}
        self.code = {stage: code_key(stage_module(stage)) for stage in PATTERNS}
        """The key of each stage's source code."""

    def has(self, file: str) -> bool:
        """Say whether a file was in the cache when planning began."""
        is_outside = any(file == outside for _, outside in self._outside_features)
        return is_outside or any(cache.has(file) for cache in self.caches.values())

    def trials_of(self, source: Source, view: View) -> Location:
        """Return where a trial set's preprocessed trials are."""
        key = self._trial_keys[source.key, view]
        return [key, self.caches["trials"].holder[key]]

    def features_of(self, source: Source, view: View, feature: str) -> Location:
        """Return where a trial set's features are, for the method with the label `feature`."""
        key = self._feature_keys[source.key, view, feature]
        return [key, self.caches["features"].holder[key]]

    def training_of(self, configuration: Configuration) -> list[Location]:
        """Return where the features are that a configuration's fits read, the subject's first."""
        view, feature = configuration.view, configuration.labels["features"]
        locations = []
        for subject in [configuration.subject, *configuration.others]:
            for source in subject.comparisons[configuration.tasks]:
                locations.append(self.features_of(source, view, feature))
        return locations + self._outside_features

    def recordings_of(self, sources: Iterable[Source]) -> dict[str, str]:
        """Return the checksums of some trial sets' recordings, and of the code that reads them."""
        checksums = {}
        for source in sources:
            checksums.update({file: self._checksums.of(file) for file in source.trial_set.files})
        return watched_files(type(self._dataset).__module__, *reader_modules(checksums)) | checksums

    def add_trials(self, subject: Subject) -> None:
        """Plan one job that reads a subject's recordings, and preprocesses them for every view."""
        source_of, setting_of = {}, {}
        for view, layout in subject.layouts.items():
            setting = [layout.channels, to_plain(view.preprocess)]
            for source in subject.sources(view):
                key = digest(source.key, setting, subject.excluded, self.code["trials"])
                self._trial_keys[source.key, view] = key
                source_of[key], setting_of[key] = source, setting

        def describe(items: Sequence[str], output: str) -> Job:
            sources: list[Source] = []
            settings: list[Any] = []
            places = []
            for item in items:
                if source_of[item] not in sources:
                    sources.append(source_of[item])
                if setting_of[item] not in settings:
                    settings.append(setting_of[item])
                places.append([settings.index(setting_of[item]), sources.index(source_of[item])])
            return Job(
                stage="trials",
                title=f"trials of subject {subject.name}",
                output=output,
                items=list(items),
                watched=watched("trials", []) | self.recordings_of(sources),
                work={
                    "dataset": self._dataset.name,
                    "sets": [asdict(source.trial_set) for source in sources],
                    "excluded": subject.excluded,
                    "settings": settings,
                    "places": places,
                },
            )

        self.caches["trials"].place(list(source_of), {"subject": subject.name}, describe)

    def add_features(self, subject: Subject, view: View, feature: Feature) -> None:
        """Plan one job that computes a subject's features by one method, in one view."""
        settings = {
            "feature": to_plain(feature),
            "window": to_plain(view.window),
            "preprocess": to_plain(view.preprocess),
        }
        made_by = digest(settings, method_key(feature), self.code["features"])
        source_of = {}
        for source in subject.sources(view):
            key = digest(self._trial_keys[source.key, view], made_by)
            self._feature_keys[source.key, view, feature.label] = key
            source_of[key] = source
        view_name = _view_name(view.labels)
        title = f"{feature.label} of subject {subject.name}"
        if len(self._study.views) > 1:
            title += f" ({view_name})"

        def describe(items: Sequence[str], output: str) -> Job:
            trials = [self.trials_of(source_of[item], view) for item in items]
            return Job(
                stage="features",
                title=title,
                output=output,
                items=list(items),
                inputs=files_of(trials),
                watched=watched("features", [feature]),
                work={"trials": trials, **settings},
            )

        wildcards = {"subject": subject.name, "features": feature.label, "view": view_name}
        self.caches["features"].place(list(source_of), wildcards, describe)

    def add_runs(self, configurations: Sequence[Configuration]) -> list[str]:
        """Plan the training jobs, and return each configuration's key.

        The key of a single fit is `<configuration's key>/<fold>`.
        """
        # A grid has thousands of configurations but few methods, so each method is hashed once.
        methods: dict[int, Method] = {}
        for configuration in configurations:
            methods.update({id(method): method for method in _methods_of(configuration)})
        method_keys = {identity: method_key(method) for identity, method in methods.items()}
        plain_methods = {identity: to_plain(method) for identity, method in methods.items()}
        has_several_views = len(self._study.views) > 1

        keys, by_key, features_by_key = [], {}, {}
        for configuration in configurations:
            features = self.training_of(configuration)
            made_by = [
                method_keys[id(configuration.classifier)],
                method_keys[id(configuration.split)],
            ]
            made_from = [feature_key for feature_key, _ in features]
            key = digest(made_from, made_by, self.code["train"], self._study.seed)
            keys.append(key)
            by_key[key], features_by_key[key] = configuration, features

        def describe(shared_labels: dict[str, str], items: Sequence[str], output: str) -> Job:
            folds_by_key: dict[str, list[int]] = {}
            for item in items:
                key, _, fold = item.partition("/")
                folds_by_key.setdefault(key, []).append(int(fold))
            entries, locations, used_methods = [], [], {}
            for key, folds in folds_by_key.items():
                configuration = by_key[key]
                used_methods.update({id(method): method for method in _methods_of(configuration)})
                locations += features_by_key[key]
                entries.append(
                    {
                        "key": key,
                        "tasks": configuration.tasks,
                        "view": _view_name(configuration.view.labels) if has_several_views else "",
                        "features": features_by_key[key],
                        "methods": [
                            plain_methods[id(method)] for method in _methods_of(configuration)
                        ],
                        "folds": folds,
                    }
                )
            title = [f"{len(items)} fits"]
            for axis, label in shared_labels.items():
                if has_several_views or axis not in VIEW:
                    title.append(f"{axis} {label}")
            return Job(
                stage="train",
                title=", ".join(title),
                output=output,
                items=list(items),
                inputs=files_of(locations),
                watched=watched("train", list(used_methods.values())),
                work={"seed": self._study.seed, "configurations": entries},
            )

        for batch in batches(self._study, configurations):
            positions = dict.fromkeys(position for position, _ in batch)
            in_batch = [configurations[position] for position in positions]
            shared_labels = _shared([configuration.labels for configuration in in_batch])
            wildcards = _wildcards(shared_labels, in_batch, {fold for _, fold in batch})
            items = [f"{keys[position]}/{fold}" for position, fold in batch]
            self.caches["train"].place(items, wildcards, partial(describe, shared_labels))
        return keys


def files_of(locations: Iterable[Sequence[str]]) -> list[str]:
    """Return the files among some pairs of a key and a file, each once."""
    return sorted({file for _, file in locations})


def watched(stage: str, methods: Sequence[Method]) -> dict[str, str]:
    """Return the checksums of the source files that a stage runs with some methods."""
    modules: set[str] = set()
    user_files: list[Path] = []
    for method in methods:
        for part in method.walk():
            modules.add(type(part).__module__)
            user_files += part.user_files()
    return watched_files(stage_module(stage), *sorted(modules), user_files=tuple(user_files))


def _methods_of(configuration: Configuration) -> tuple[Method, ...]:
    return configuration.feature, configuration.classifier, configuration.split


def _view_name(labels: dict[str, str]) -> str:
    """Name a view by those of its channels, preprocessing and window that are among the labels."""
    return ", ".join(labels[axis] for axis in VIEW if axis in labels) or EVERY


def _shared(labels: Sequence[dict[str, str]]) -> dict[str, str]:
    """Return the entries on which all the dictionaries agree."""
    shared = {}
    for axis, label in labels[0].items():
        if all(other[axis] == label for other in labels):
            shared[axis] = label
    return shared


def _wildcards(
    shared_labels: dict[str, str], configurations: Sequence[Configuration], folds: set[int]
) -> dict[str, str]:
    """Return the wildcards of a batch of fits. They are `all` where its fits differ."""
    # The number of hidden units is a wildcard of its own, and so leaves the classifier's label.
    classifiers = {id(each.classifier): each.classifier for each in configurations}
    classifier_labels = [
        {
            "classifier": classifier.label_without("hidden_units"),
            "hidden_units": str(getattr(classifier, "hidden_units", "none")),
        }
        for classifier in classifiers.values()
    ]
    wildcards = dict.fromkeys([*configurations[0].labels, "hidden_units"], EVERY)
    wildcards |= shared_labels | _shared(classifier_labels)
    wildcards["fold"] = str(min(folds)) if len(folds) == 1 else EVERY
    wildcards["view"] = _view_name(shared_labels)
    return wildcards
