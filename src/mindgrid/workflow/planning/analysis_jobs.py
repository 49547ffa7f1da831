"""The jobs of analyses that are cached: those of the signal, and each subject's own analyses."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any, cast

from mindgrid.analysis.analysis import Analysis
from mindgrid.naming import listed
from mindgrid.project import PUBLISHED
from mindgrid.study.plain import to_plain
from mindgrid.study.study import Study
from mindgrid.workflow.cache.keys import digest, files_key, method_key
from mindgrid.workflow.job import Job
from mindgrid.workflow.planning.grid import Configuration
from mindgrid.workflow.planning.grid_jobs import GridJobs, files_of, watched
from mindgrid.workflow.planning.samples import Samples
from mindgrid.workflow.planning.subjects import Subject

FEW_SUBJECTS = 3
_JUDGING = ("recommendation", "controls")
"""These always share a job, in which the nested estimate is computed once."""

Placed = list[tuple[str, str, bool, int]]
"""For each run: its key, its file, whether only an analysis asked for it, and its view's place."""


class AnalysisJobs:
    """Plans them, and says where all that an analysis may read is."""

    def __init__(
        self,
        samples: Samples,
        grid: GridJobs,
        subjects: Sequence[Subject],
        cells: Sequence[Configuration],
        keys: Sequence[str],
    ) -> None:
        self._study, self._dataset, self._grid = samples.study, samples.dataset, grid
        self._places = {view: place for place, view in enumerate(self._study.views)}
        holder = grid.caches["train"].holder
        self.runs: dict[str, Placed] = {subject.name: [] for subject in subjects}
        of_subject: dict[str, list[Configuration]] = {name: [] for name in self.runs}
        for cell, key in zip(cells, keys, strict=True):
            view = self._places[cell.view]
            own = (f"{key}/{fold}" for fold in range(cell.n_folds))
            self.runs[cell.subject.name] += [(run, holder[run], cell.extra, view) for run in own]
            of_subject[cell.subject.name].append(cell)
        self.catalogue = {s.name: self._entry(s, of_subject[s.name]) for s in subjects}
        """For each subject, what `CachedResults` needs to find their trials and features."""

        analyses = cast("Sequence[Analysis]", self._study.analyses)
        self.sections = {a.name: self._analyse(a, subjects) for a in analyses if a.needs != "runs"}
        """The key and file of each analysis that needs no runs."""
        self.subject_tables: list[tuple[str, str, str]] = []
        """The analysis, key and file of each part of each subject's own analyses."""
        parts = {a: a.n_parts(self._study) for a in analyses} if cells else {}
        for subject in subjects:
            for part in range(max(parts.values(), default=0)):
                due = [a for a, n in parts.items() if part < n]
                # One job shares the reading, but a few such would leave cores idle.
                shared = [a for a in due if len(subjects) > FEW_SUBJECTS or a.name in _JUDGING]
                for some in [shared, *([a] for a in due if a not in shared)]:
                    if some:
                        self._plan_subject_job(subject, some, part)

    def _entry(self, subject: Subject, cells: Sequence[Configuration]) -> dict[str, Any]:
        grid, sources = self._grid, subject.sources()
        number = {source.key: place for place, source in enumerate(sources)}
        views: list[dict[str, Any]] = []
        for view in sorted(subject.layouts, key=lambda view: view != subject.widest):
            own, in_view = subject.sources(view), [cell for cell in cells if cell.view is view]
            views.append(
                {
                    "view": self._places[view],
                    "sets": [number[source.key] for source in own],
                    "trials": [grid.trials_of(source, view) for source in own],
                    "features": {
                        label: [grid.features_of(source, view, label) for source in own]
                        for label in dict.fromkeys(cell.labels["features"] for cell in in_view)
                    },
                    "pooled": [
                        [[cell.labels[axis] for axis in _POOLED_BY], grid.training_of(cell)]
                        for cell in in_view
                        if (cell.others or cell.classifier.n_others) and not cell.extra
                    ],
                }
            )
        places = [p for v in views for each in [v["trials"], *v["features"].values()] for p in each]
        places += [p for v in views for _, each in v["pooled"] for p in each]
        return {
            "dataset": self._dataset.name,
            "sets": [asdict(source.trial_set) for source in sources],
            "excluded": subject.excluded,
            "comparisons": [
                [tasks, [number[source.key] for source in group]]
                for tasks, group in subject.comparisons.items()
            ],
            "views": views,
            "files": [f for f in files_of(places) if grid.has(f) or not self._study.partial],
        }

    def _analyse(self, analysis: Analysis, subjects: Sequence[Subject]) -> list[str]:
        """Plan an analysis that needs no runs. It sees each subject's widest view, or all."""
        subjects = subjects if analysis.needs == "windows" else []
        n_views = None if analysis.sees_every_view else 1
        seen = {s.name: self.catalogue[s.name]["views"][:n_views] for s in subjects}
        trials = {name: [each["trials"] for each in own] for name, own in seen.items()}
        places = [place for own in trials.values() for in_view in own for place in in_view]
        settings = {
            "analysis": to_plain(analysis),
            "views": {
                name: to_plain([self._study.views[each["view"]] for each in own])
                for name, own in seen.items()
            },
            "simulated": self._dataset.simulated,
        }
        key = digest(
            [key for key, _ in places],
            settings,
            method_key(analysis),
            self._grid.code["analyse"],
            files_key(PUBLISHED.glob("*.csv")),
        )
        describe = partial(
            Job,
            stage="analyse",
            title=f"{analysis.name} of subject {listed(list(trials))}" if trials else analysis.name,
            inputs=files_of(places),
            watched=watched("analyse", [analysis]),
            work={"trials": trials, **settings},
        )
        cache, at = self._grid.caches["analyse"], {"analysis": analysis.name}
        cache.place([key], at, lambda items, output: describe(items=list(items), output=output))
        return [key, cache.holder[key]]

    def _plan_subject_job(self, subject: Subject, analyses: Sequence[Analysis], part: int) -> None:
        """Plan one job for a part of a subject's analyses. It knows of no other subject."""
        study, runs, entry = self._study, self.runs[subject.name], self.catalogue[subject.name]
        alone = replace(
            study,
            **{name: getattr(Study(), name) for name in _NOT_SEEN},
            subjects=(subject.name,),
            exclude_channels=subject.excluded,
            # The other analyses read the recommendation's parameters, such as `alpha`.
            analyses=tuple(
                a
                for a in cast("Sequence[Analysis]", study.analyses)
                if a.name == "recommendation" or a.extra_splits(study)
            ),
        )
        made_of = digest([[key, *rest] for key, _, *rest in runs], to_plain(alone), part)
        planned = {
            digest(made_of, method_key(a), self._grid.code["analyse_subject"]): a for a in analyses
        }

        def describe(items: Sequence[str], output: str) -> Job:
            own = [planned[item] for item in items]
            methods = [*own, *study.features, *study.classifiers, *study.splits]
            return Job(
                stage="analyse_subject",
                title=f"{listed([each.name for each in own])} of subject {subject.name}",
                output=output,
                items=list(items),
                inputs=sorted({*(file for _, file, *_ in runs), *entry["files"]}),
                watched=watched("analyse_subject", methods)
                | self._grid.recordings_of(subject.sources()),
                work={
                    "study": to_plain(alone),
                    "analyses": to_plain(own),
                    "part": part,
                    "runs": runs,
                    "subjects": {subject.name: entry},
                    "simulated": self._dataset.simulated,
                },
            )

        cache = self._grid.caches["analyse_subject"]
        cache.place(list(planned), {"subject": subject.name}, describe)
        self.subject_tables += [
            (each.name, key, cache.holder[key]) for key, each in planned.items()
        ]


_POOLED_BY = ("tasks", "features", "classifier", "split")
_NOT_SEEN = ("study", "dataset", "data_dir", "simulation", "figures", "jobs_by", "partial")
"""These cannot change a subject's analyses, unless they change the keys of its runs."""
