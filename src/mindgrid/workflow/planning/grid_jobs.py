"""The jobs that make the grid: trials, features and runs. Studies share their outputs."""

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
from mindgrid.workflow.planning.grid import Cell
from mindgrid.workflow.planning.inputs import Source
from mindgrid.workflow.planning.samples import Samples
from mindgrid.workflow.planning.subjects import Subject

STAGES = tuple(PATTERNS)


class GridJobs:
    """Gives every item its key, and batches the items into jobs."""

    def __init__(self, samples: Samples, checksums: Checksums, cache: Path, *, reuse: bool) -> None:
        self._study, self._dataset, self._checksums = samples.study, samples.dataset, checksums
        self.reuses = reuse
        self.caches = {stage: StageCache(cache / stage, reuse=reuse) for stage in STAGES}
        self.code = {stage: code_key(stage_module(stage)) for stage in STAGES}
        self._outside_features = samples.outside_features
        self._trials: dict[tuple[str, View], str] = {}
        self._features: dict[tuple[str, View, str], str] = {}

    def has(self, file: str) -> bool:
        """Say whether a file was in the cache when planning began."""
        is_outside = any(file == outside for _, outside in self._outside_features)
        return is_outside or any(cache.has(file) for cache in self.caches.values())

    def trials_of(self, source: Source, view: View) -> list[str]:
        """Return the key of a source's trials, and their file."""
        key = self._trials[source.key, view]
        return [key, self.caches["trials"].holder[key]]

    def features_of(self, source: Source, view: View, feature: str) -> list[str]:
        """Return the key of a source's features, given by their label, and their file."""
        key = self._features[source.key, view, feature]
        return [key, self.caches["features"].holder[key]]

    def training_of(self, cell: Cell) -> list[list[str]]:
        """Return the key and file of each set of features that a cell's runs read."""
        return [
            self.features_of(source, cell.view, cell.labels["features"])
            for subject in [cell.subject, *cell.others]
            for source in subject.comparisons[cell.tasks]
        ] + self._outside_features

    def recordings_of(self, sources: Iterable[Source]) -> dict[str, str]:
        """Return what a job watches that opens recordings: those, and the code that reads them."""
        files = {f: self._checksums.of(f) for source in sources for f in source.trial_set.files}
        return watched_files(type(self._dataset).__module__, *reader_modules(files)) | files

    def add_trials(self, subject: Subject) -> None:
        """Plan one job that reads a subject's recordings, and preprocesses them for every view."""
        planned = {}
        for view, layout in subject.layouts.items():
            setting = [layout.channels, to_plain(view.preprocess)]
            for source in subject.sources(view):
                key = digest(source.key, setting, subject.excluded, self.code["trials"])
                self._trials[source.key, view], planned[key] = key, (source, setting)

        def describe(items: Sequence[str], output: str) -> Job:
            sources = {planned[item][0].key: planned[item][0] for item in items}
            settings = list({digest(planned[item][1]): planned[item][1] for item in items}.values())
            return Job(
                stage="trials",
                title=f"trials of subject {subject.name}",
                output=output,
                items=list(items),
                watched=watched("trials", []) | self.recordings_of(sources.values()),
                work={
                    "dataset": self._dataset.name,
                    "sets": [asdict(source.trial_set) for source in sources.values()],
                    "excluded": subject.excluded,
                    "settings": settings,
                    "places": [
                        [settings.index(setting), list(sources).index(source.key)]
                        for source, setting in (planned[item] for item in items)
                    ],
                },
            )

        self.caches["trials"].place(list(planned), {"subject": subject.name}, describe)

    def add_features(self, subject: Subject, view: View, feature: Feature) -> None:
        """Plan one job that computes a subject's features by one method, in one view."""
        settings = {
            "feature": to_plain(feature),
            "window": to_plain(view.window),
            "preprocess": to_plain(view.preprocess),
        }
        made_by = digest(settings, method_key(feature), self.code["features"])
        sources = {digest(self._trials[s.key, view], made_by): s for s in subject.sources(view)}
        self._features.update({(s.key, view, feature.label): key for key, s in sources.items()})
        at = {"subject": subject.name, "features": feature.label, "view": _name(view.labels)}
        where = f" ({at['view']})" if self._study.views[1:] else ""

        def describe(items: Sequence[str], output: str) -> Job:
            trials = [self.trials_of(sources[item], view) for item in items]
            return Job(
                stage="features",
                title=f"{feature.label} of subject {subject.name}{where}",
                output=output,
                items=list(items),
                inputs=files_of(trials),
                watched=watched("features", [feature]),
                work={"trials": trials, **settings},
            )

        self.caches["features"].place(list(sources), at, describe)

    def add_runs(self, cells: Sequence[Cell]) -> list[str]:
        """Plan the trainings. Returns each cell's key: that of a run is `<key>/<fold>`."""
        methods = {id(m): m for c in cells for m in (c.feature, c.classifier, c.split)}
        method_keys = {name: method_key(method) for name, method in methods.items()}
        plain = {name: to_plain(method) for name, method in methods.items()}
        keys, planned = [], {}
        for cell in cells:
            features = self.training_of(cell)
            made_by = [method_keys[id(m)] for m in (cell.classifier, cell.split)]
            made_of = [key for key, _ in features]
            keys.append(digest(made_of, made_by, self.code["train"], self._study.seed))
            planned[keys[-1]] = cell, features

        def describe(shared: dict[str, str], items: Sequence[str], output: str) -> Job:
            folds: dict[str, list[int]] = {}
            for key, _, fold in (item.partition("/") for item in items):
                folds.setdefault(key, []).append(int(fold))
            work: list[dict[str, Any]] = []
            used = set()
            for key in folds:
                cell, features = planned[key]
                names = [id(cell.feature), id(cell.classifier), id(cell.split)]
                used.update(names)
                work.append(
                    {
                        "key": key,
                        "tasks": cell.tasks,
                        "view": _name(cell.view.labels) if self._study.views[1:] else "",
                        "features": features,
                        "methods": [plain[name] for name in names],
                        "folds": folds[key],
                    }
                )
            named = [axis for axis in shared if self._study.views[1:] or axis not in VIEW]
            return Job(
                stage="train",
                title=", ".join([f"{len(items)} runs", *(f"{a} {shared[a]}" for a in named)]),
                output=output,
                items=list(items),
                inputs=files_of(place for cell in work for place in cell["features"]),
                watched=watched("train", [methods[name] for name in used]),
                work={"seed": self._study.seed, "cells": work},
            )

        for batch in batches(self._study, cells):
            own = [cells[place] for place in dict.fromkeys(place for place, _ in batch)]
            shared = _shared([cell.labels for cell in own])
            at = _coordinates(shared, own, {fold for _, fold in batch})
            items = [f"{keys[place]}/{fold}" for place, fold in batch]
            self.caches["train"].place(items, at, partial(describe, shared))
        return keys


def files_of(places: Iterable[Sequence[str]]) -> list[str]:
    """Return the files of some keys and files, each once."""
    return sorted({file for _, file in places})


def watched(stage: str, methods: Sequence[Method]) -> dict[str, str]:
    """Return the checksums of the source that a stage runs with some methods."""
    parts = [part for method in methods for part in method.walk()]
    return watched_files(
        stage_module(stage),
        *sorted({type(part).__module__ for part in parts}),
        user_files=tuple(file for part in parts for file in part.user_files()),
    )


def _name(labels: dict[str, str]) -> str:
    """Name a view by those of its labels that are given."""
    return ", ".join(labels[axis] for axis in VIEW if axis in labels) or EVERY


def _shared(labels: Sequence[dict[str, str]]) -> dict[str, str]:
    return {k: v for k, v in labels[0].items() if all(each[k] == v for each in labels)}


def _coordinates(shared: dict[str, str], cells: Sequence[Cell], folds: set[int]) -> dict[str, str]:
    """Return the wildcards of a batch of runs."""
    classifiers = {id(cell.classifier): cell.classifier for cell in cells}.values()
    networks = [
        {
            "classifier": each.label_without("hidden_units"),
            "hidden_units": str(getattr(each, "hidden_units", "none")),
        }
        for each in classifiers
    ]
    fold = str(min(folds)) if len(folds) == 1 else EVERY
    unshared = dict.fromkeys([*cells[0].labels, "hidden_units"], EVERY)
    return unshared | shared | _shared(networks) | {"fold": fold, "view": _name(shared)}
