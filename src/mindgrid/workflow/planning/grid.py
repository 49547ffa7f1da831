"""Lists the grid: subjects × tasks × views × features × classifiers × splits × folds.

It leaves out the combinations that cannot work on a subject's data, and says why.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

from mindgrid.analysis.analysis import Analysis
from mindgrid.classifiers.classifier import Classifier
from mindgrid.classifiers.pairing import mismatched_pipelines, pipelines
from mindgrid.errors import MindgridError
from mindgrid.evaluation.comparison import tasks_label
from mindgrid.features.feature import Feature, Layout
from mindgrid.naming import listed
from mindgrid.seeds import seed_of
from mindgrid.splits.design import Sessions
from mindgrid.splits.split import Split
from mindgrid.study.config import BUILT_IN
from mindgrid.study.own_code import has_own_code
from mindgrid.study.study import Study
from mindgrid.study.view import View
from mindgrid.workflow.planning.samples import Tasks
from mindgrid.workflow.planning.subjects import LeftOut, Subject, subjects_named

MAX_RUNS = 1_000_000
"""A larger grid is refused. Its plan alone would take gigabytes of memory."""
LEAST_PASSED = 0.25
"""A feature's band gets a warning if less than this share of it lies inside the pass band."""


@dataclass(frozen=True)
class Configuration:
    """One point of the grid: the fits that differ only in their fold."""

    subject: Subject
    tasks: Tasks
    view: View
    feature: Feature
    classifier: Classifier
    split: Split
    n_folds: int
    extra: bool
    """Whether only an analysis asked for it, as the nested estimate asks for inner folds."""
    others: Sequence[Subject]
    """The other people on whose windows it trains."""

    @cached_property
    def labels(self) -> dict[str, str]:
        """Its label on each axis of the grid."""
        return {
            "subject": self.subject.name,
            "tasks": tasks_label(self.tasks),
            **self.view.labels,
            "features": self.feature.label,
            "classifier": self.classifier.label,
            "split": self.split.label,
        }


class Grid:
    """A study's methods, to be crossed with its subjects once their recordings are known."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self.features = cast("Sequence[Feature]", study.features)
        self.classifiers = cast("Sequence[Classifier]", study.classifiers)
        self.pipelines = pipelines(study)
        self._methods: list[Feature | Classifier] = [*self.features, *self.classifiers]
        self._configured_splits = cast("Sequence[Split]", study.splits)
        splits = {split.label: split for split in self._configured_splits}
        for analysis in cast("Sequence[Analysis]", study.analyses):
            splits.update({split.label: split for split in analysis.extra_splits(study)})
        self.splits = list(splits.values())
        self._known_problems: dict[tuple[int, Layout], str | None] = {}

    def refuse_if_huge(self, n_comparisons: int) -> None:
        """Refuse a grid that is too large even on the least data, before any file is opened."""
        least_data = {"a": ("1", "2"), "b": ("1", "2")}  # Two tasks, each with two sessions.
        n_folds = sum(max(1, split.n_folds(least_data)) for split in self._configured_splits)
        n_views = len(self._study.preprocess) * len(self._study.window)
        _refuse_above_limit(n_comparisons * n_views * max(1, len(self.pipelines) * n_folds))

    def problems(self, subjects: Sequence[Subject]) -> Iterator[str]:
        """Yield every reason why the study cannot run."""
        yield from mismatched_pipelines(self._study)
        yield from self._method_problems(subjects)
        for split in self._configured_splits:
            yield from self._split_problems(split, subjects)

    def warnings(self, subjects: Sequence[Subject]) -> Iterator[str]:
        """Yield what is left out while the rest can run, and what would run to no purpose."""
        left_out = LeftOut(self._study)
        for subject in subjects:
            for view, layout in subject.layouts.items():
                for method in self._methods:
                    problem = self._problem(method, layout)
                    if problem:
                        left_out.add(problem, subject.name, view)
        yield from left_out.warnings()
        yield from self._band_warnings()

        for classifier in self.classifiers:
            if not classifier.n_others or len(subjects) < 2:
                continue
            alone = [subject.name for subject in subjects if not _has_peers(subject, subjects)]
            if alone:
                yield (
                    f"{classifier.name} learns from nobody else for {subjects_named(alone)}: no "
                    "other has the same tasks, channels and rate. Set `channels` and "
                    "preprocess.resample."
                )

    def configurations(self, subjects: Sequence[Subject]) -> list[Configuration]:
        """Return every point of the grid that can work, in the order of the results."""
        configurations, n_runs = [], 0
        for subject in subjects:
            for tasks in subject.comparisons:
                for configuration in self._configurations_of(subject, tasks, subjects):
                    configurations.append(configuration)
                    n_runs += configuration.n_folds
                    _refuse_above_limit(n_runs)
        return configurations

    def _configurations_of(
        self, subject: Subject, tasks: Tasks, subjects: Sequence[Subject]
    ) -> Iterator[Configuration]:
        """Yield views × pipelines × splits, for one subject and one set of tasks."""
        sessions = sessions_of(subject, tasks)
        splits = []
        for split in self.splits:
            is_extra = split not in self._configured_splits
            # An analysis's own splits apply only to the comparisons with the fewest tasks.
            applies = not is_extra or len(tasks) == min(self._study.classes)
            if applies and not split.problem(sessions):
                splits.append((split, split.n_folds(sessions), is_extra))
        needs_peers = any(split.pools_subjects for split in self.splits) or any(
            classifier.n_others for classifier in self.classifiers
        )

        for view, layout in subject.layouts.items():
            if tasks not in subject.tasks[view]:
                continue
            peers = _peers(subject, subjects, tasks, view) if needs_peers else []
            for feature, classifier in self._working_pipelines(layout):
                some_peers = _some_peers(subject, peers, classifier.n_others)
                for split, n_folds, is_extra in splits:
                    if split.pools_subjects and not peers:
                        continue
                    others = peers if split.pools_subjects else some_peers
                    yield Configuration(
                        subject, tasks, view, feature, classifier, split, n_folds, is_extra, others
                    )

    def _method_problems(self, subjects: Sequence[Subject]) -> Iterator[str]:
        """Yield errors for methods in no pipeline, and for subjects with no working pipeline."""
        all_layouts: dict[Layout, None] = {}
        layouts_without_pipeline: list[Layout] = []
        for subject in subjects:
            all_layouts.update(dict.fromkeys(subject.layouts.values()))
            if not any(map(self._working_pipelines, subject.layouts.values())):
                layouts_without_pipeline += subject.layouts.values()
        # Nobody can correct a public recording, so its subject is left out where others can run.
        is_public = self._study.dataset.partition(":")[0] in (*BUILT_IN, "moabb")
        if is_public and any(map(self._working_pipelines, all_layouts)):
            layouts_without_pipeline = []

        paired: set[int] = set()
        for pipeline in self.pipelines:
            paired.update(map(id, pipeline))
        for method in self._methods:
            if id(method) not in paired and method.label not in self._study.only_in_pipelines:
                partner = "classifier" if isinstance(method, Feature) else "feature method"
                yield (
                    f"{_config_key(method)}: no {partner} of this study goes with it. Add one "
                    "that does (see docs/reference/methods.md), check `pairings`, or remove it."
                )
            # A user's code that works on no data at all is at fault itself.
            is_broken = has_own_code(method) and all(
                self._problem(method, layout) for layout in all_layouts
            )
            for layout in all_layouts if is_broken else layouts_without_pipeline:
                problem = self._problem(method, layout)
                if problem:
                    yield problem

    def _split_problems(self, split: Split, subjects: Sequence[Subject]) -> Iterator[str]:
        subjects_by_problem: dict[str, dict[str, None]] = {}
        for subject in subjects:
            for tasks in subject.comparisons:
                problems = [split.problem(sessions_of(subject, tasks))]
                if split.pools_subjects and sum(tasks in s.comparisons for s in subjects) < 2:
                    needed = listed(list(tasks)) if len(subjects) > 1 else "trials"
                    problems.append(f"no other subject has {needed} to train on.")
                for problem in filter(None, problems):
                    subjects_by_problem.setdefault(problem, {})[subject.name] = None
        for problem, names in subjects_by_problem.items():
            yield f"splits.{split.name}, {subjects_named(names)}: {problem}"

        for view in self._study.views if split.pools_subjects else ():
            channel_lists = {s.layouts[view].channels for s in subjects if view in s.layouts}
            if len(channel_lists) > 1:
                yield f"splits.{split.name}: subjects differ in their channels. Set `channels`."
                break

    def _band_warnings(self) -> Iterator[str]:
        """Warn of features that read frequencies which the preprocessing has filtered out."""
        for pass_band in dict.fromkeys(each.band for each in self._study.preprocess):
            low, high = pass_band[0] or 0, pass_band[1] or float("inf")
            for feature in self.features:
                outside = []
                for part in feature.walk():
                    for start, stop in getattr(part, "bands", None) or ():
                        if min(stop, high) - max(start, low) < LEAST_PASSED * (stop - start):
                            outside.append(f"{start:g}–{stop:g}")
                if outside:
                    yield (
                        f"{feature.label} reads {listed(outside)} Hz, outside the pass band of "
                        f"{low:g}–{high:g} Hz, where little but noise is left. Change its `bands` "
                        "or preprocess.bandpass."
                    )

    def _working_pipelines(self, layout: Layout) -> list[tuple[Feature, Classifier]]:
        return [
            (feature, classifier)
            for feature, classifier in self.pipelines
            if not self._problem(feature, layout) and not self._problem(classifier, layout)
        ]

    def _problem(self, method: Feature | Classifier, layout: Layout) -> str | None:
        """Return why a method cannot work on windows of some channels, rate and length."""
        if (id(method), layout) not in self._known_problems:
            problem = method.problem(layout)
            located = f"{_config_key(method)}: {problem}" if problem else None
            self._known_problems[id(method), layout] = located
        return self._known_problems[id(method), layout]


def sessions_of(subject: Subject, tasks: Tasks) -> Sessions:
    """Return the session of each trial of each task."""
    return {source.trial_set.task: source.sessions for source in subject.comparisons[tasks]}


def _peers(
    subject: Subject, subjects: Sequence[Subject], tasks: Tasks, view: View
) -> list[Subject]:
    """Return the other subjects who have windows of the same tasks, channels and rate."""
    peers = []
    for other in subjects:
        has_same_layout = other.layouts.get(view) == subject.layouts[view]
        if other is not subject and has_same_layout and tasks in other.tasks[view]:
            peers.append(other)
    return peers


def _has_peers(subject: Subject, subjects: Sequence[Subject]) -> bool:
    for view, comparisons in subject.tasks.items():
        if any(_peers(subject, subjects, tasks, view) for tasks in comparisons):
            return True
    return False


def _some_peers(subject: Subject, peers: list[Subject], most: int) -> list[Subject]:
    """Draw up to `most` peers by a hash of their names, so that a new person changes few draws."""
    if most == 0 or len(peers) <= most:
        return peers[:most]
    shuffled = sorted(peers, key=lambda peer: seed_of(subject.name, peer.name))
    drawn = {peer.name for peer in shuffled[:most]}
    return [peer for peer in peers if peer.name in drawn]


def _config_key(method: Feature | Classifier) -> str:
    return f"{'features' if isinstance(method, Feature) else 'classifiers'}.{method.name}"


def _refuse_above_limit(n_runs: int) -> None:
    if n_runs > MAX_RUNS:
        raise MindgridError(
            f"the grid has at least {n_runs:,} fits, and the limit is {MAX_RUNS:,}. Shorten a "
            "list, or divide the subjects among several studies: they share one cache."
        )
