"""The grid: subjects × tasks × views × features × classifiers × splits × folds."""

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
from mindgrid.study.own_code import OwnCode
from mindgrid.study.study import Study
from mindgrid.study.view import View
from mindgrid.workflow.planning.left_out import LeftOut
from mindgrid.workflow.planning.samples import Tasks
from mindgrid.workflow.planning.subjects import Subject

MAX_RUNS = 1_000_000
LEAST_PASSED = 0.25
"""A feature's band lies outside the pass band if less than this share of it is inside."""


@dataclass(frozen=True)
class Cell:
    """Runs that differ only in their fold."""

    subject: Subject
    tasks: Tasks
    view: View
    feature: Feature
    classifier: Classifier
    split: Split
    n_folds: int
    extra: bool
    """Whether only an analysis asked for it."""
    others: Sequence[Subject]
    """Whose windows it trains on besides the subject's."""

    @cached_property
    def labels(self) -> dict[str, str]:
        """Its place on each axis."""
        return {
            "subject": self.subject.name,
            "tasks": tasks_label(self.tasks),
            **self.view.labels,
            "features": self.feature.label,
            "classifier": self.classifier.label,
            "split": self.split.label,
        }


class Grid:
    """A study's methods, crossed with whichever subjects it is given."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self.features = cast("Sequence[Feature]", study.features)
        self.classifiers = cast("Sequence[Classifier]", study.classifiers)
        self._own_splits = cast("Sequence[Split]", study.splits)
        analyses = cast("Sequence[Analysis]", study.analyses)
        extra = [split for analysis in analyses for split in analysis.extra_splits(study)]
        self.splits = list({s.label: s for s in [*self._own_splits, *extra]}.values())
        self.pipelines = pipelines(study)
        self._causes: dict[tuple[int, Layout], str | None] = {}

    def refuse_if_huge(self, n_comparisons: int) -> None:
        """Stop a grid that is too large even on the least data, before any file is opened."""
        least = {"a": ("1", "2"), "b": ("1", "2")}
        folds = sum(max(1, split.n_folds(least)) for split in self._own_splits)
        study = self._study
        n_views = len(study.preprocess) * len(study.window)
        _refuse_above_limit(n_comparisons * n_views * max(1, len(self.pipelines) * folds))

    def problems(self, subjects: Sequence[Subject]) -> Iterator[str]:
        """Yield every reason why the study could not run."""
        yield from mismatched_pipelines(self._study)
        paired = {id(method) for pipeline in self.pipelines for method in pipeline}
        layouts = dict.fromkeys(each for s in subjects for each in s.layouts.values())
        barren = [
            layout
            for subject in subjects
            if not any(map(self._working, subject.layouts.values()))
            for layout in subject.layouts.values()
        ]
        # Nobody can mend a public recording, so its subject is left out where others can run.
        public = self._study.dataset.partition(":")[0] in (*BUILT_IN, "moabb")
        if public and any(map(self._working, layouts)):
            barren = []
        methods: list[Feature | Classifier] = [*self.features, *self.classifiers]
        for method in methods:
            if id(method) not in paired and method.label not in self._study.only_in_pipelines:
                other = "classifier" if isinstance(method, Feature) else "feature method"
                yield (
                    f"{_key(method)}: no {other} of this study goes with it. Add one "
                    "that does (see docs/reference/methods.md), check `pairings`, or remove it."
                )
            # A user's code that works nowhere is at fault itself, and not its place in the grid.
            own = any(isinstance(part, OwnCode) for part in method.walk())
            broken = own and all(self._cause(method, layout) for layout in layouts)
            yield from filter(
                None, (self._cause(method, at) for at in (layouts if broken else barren))
            )

        for split in self._own_splits:
            affected: dict[str, dict[str, None]] = {}
            for subject in subjects:
                for tasks in subject.comparisons:
                    if problem := split.problem(sessions_of(subject, tasks)):
                        affected.setdefault(problem, {})[subject.name] = None
                    if split.pools_subjects and sum(tasks in s.comparisons for s in subjects) < 2:
                        needed = listed(list(tasks)) if subjects[1:] else "trials"
                        problem = f"no other subject has {needed} to train on."
                        affected.setdefault(problem, {})[subject.name] = None
            for problem, names in affected.items():
                who = f"subject{'s' * (len(names) > 1)} {listed(list(names))}"
                yield f"splits.{split.name}, {who}: {problem}"
            if split.pools_subjects and any(
                len({s.layouts[view].channels for s in subjects if view in s.layouts}) > 1
                for view in self._study.views
            ):
                yield f"splits.{split.name}: subjects differ in their channels. Set `channels`."

    def warnings(self, subjects: Sequence[Subject]) -> Iterator[str]:
        """Yield what is left out where the rest can run, and what runs to no purpose."""
        left_out = LeftOut(self._study)
        methods: list[Feature | Classifier] = [*self.features, *self.classifiers]
        for subject in subjects:
            for view, layout in subject.layouts.items():
                for cause in filter(None, (self._cause(method, layout) for method in methods)):
                    left_out.add(cause, subject.name, view)
        yield from left_out.warnings()

        for low, high in dict.fromkeys(each.band for each in self._study.preprocess):
            low, high = low or 0, high or float("inf")
            for feature in self.features:
                bands = [b for part in feature.walk() for b in getattr(part, "bands", None) or ()]
                if outside := [
                    f"{a:g}–{b:g}"
                    for a, b in bands
                    if min(b, high) - max(a, low) < LEAST_PASSED * (b - a)
                ]:
                    yield (
                        f"{feature.label} reads {listed(outside)} Hz, outside the pass band of "
                        f"{low:g}–{high:g} Hz, where little but noise is left. Change its `bands` "
                        "or preprocess.bandpass."
                    )

        for classifier in (each for each in self.classifiers if each.n_others and subjects[1:]):
            alone = [
                subject.name
                for subject in subjects
                if not any(
                    next(_peers(subject, subjects, tasks, view), None)
                    for view, own in subject.tasks.items()
                    for tasks in own
                )
            ]
            if alone:
                who = f"subject{'s' * (len(alone) > 1)} {listed(alone)}"
                yield (
                    f"{classifier.name} learns from nobody else for {who}: no other has the same "
                    "tasks, channels and rate. Set `channels` and preprocess.resample."
                )

    def cells(self, subjects: Sequence[Subject]) -> list[Cell]:
        """Return every cell that can work, in the order of the results."""
        cells: list[Cell] = []
        n_runs, fewest = 0, min(self._study.classes)
        pools = any(s.pools_subjects for s in self.splits) or any(
            c.n_others for c in self.classifiers
        )
        for subject in subjects:
            for tasks in subject.comparisons:
                sessions = sessions_of(subject, tasks)
                splits = [
                    (split, split.n_folds(sessions), split not in self._own_splits)
                    for split in self.splits
                    if not split.problem(sessions)
                    and (split in self._own_splits or len(tasks) == fewest)
                ]
                for view in (view for view, own in subject.tasks.items() if tasks in own):
                    peers = list(_peers(subject, subjects, tasks, view)) if pools else []
                    working = self._working(subject.layouts[view])
                    n_runs += len(working) * sum(n_folds for _, n_folds, _ in splits)
                    _refuse_above_limit(n_runs)
                    cells += [
                        Cell(subject, tasks, view, feature, classifier, split, n, extra, others)
                        for feature, classifier in working
                        for some in [self._drawn(subject, peers, classifier.n_others)]
                        for split, n, extra in splits
                        for others in [peers if split.pools_subjects else some]
                        if peers or not split.pools_subjects
                    ]
        return cells

    def _drawn(self, subject: Subject, peers: list[Subject], n: int) -> list[Subject]:
        """Return up to `n` peers. One more person in the study changes few of these draws."""
        if n == 0 or len(peers) <= n:
            return peers[:n]
        drawn = {s.name for s in sorted(peers, key=lambda s: seed_of(subject.name, s.name))[:n]}
        return [peer for peer in peers if peer.name in drawn]

    def _working(self, layout: Layout) -> list[tuple[Feature, Classifier]]:
        return [
            p
            for p in self.pipelines
            if not (self._cause(p[0], layout) or self._cause(p[1], layout))
        ]

    def _cause(self, method: Feature | Classifier, layout: Layout) -> str | None:
        if (id(method), layout) not in self._causes:
            problem = method.problem(layout)
            self._causes[id(method), layout] = problem and f"{_key(method)}: {problem}"
        return self._causes[id(method), layout]


def sessions_of(subject: Subject, tasks: Tasks) -> Sessions:
    """Return the session of each trial of each task."""
    return {source.trial_set.task: source.sessions for source in subject.comparisons[tasks]}


def _peers(
    subject: Subject, subjects: Sequence[Subject], tasks: Tasks, view: View
) -> Iterator[Subject]:
    """Yield the other subjects who have windows of the same tasks, channels and rate."""
    return (
        other
        for other in subjects
        if other is not subject
        and other.layouts.get(view) == subject.layouts[view]
        and tasks in other.tasks[view]
    )


def _key(method: Feature | Classifier) -> str:
    return f"{'features' if isinstance(method, Feature) else 'classifiers'}.{method.name}"


def _refuse_above_limit(n_runs: int) -> None:
    if n_runs > MAX_RUNS:
        raise MindgridError(
            f"the grid has at least {n_runs:,} runs, and the limit is {MAX_RUNS:,}. Shorten a "
            "list, or divide the subjects among several studies: they share one cache."
        )
