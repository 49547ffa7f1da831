"""Plans the jobs of the stages `analyse` and `analyse_subject`.

An analysis that trains no classifier, such as the quality check, gets one `analyse` job. Other
analyses may have costly work for each subject, which goes into `analyse_subject` jobs.
"""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any, cast

from mindgrid.analysis.analysis import Analysis
from mindgrid.naming import listed
from mindgrid.project import PUBLISHED
from mindgrid.study.plain import to_plain
from mindgrid.study.study import Study
from mindgrid.study.view import View
from mindgrid.workflow.cache.keys import digest, files_key, method_key
from mindgrid.workflow.job import Job
from mindgrid.workflow.planning.grid import Configuration
from mindgrid.workflow.planning.grid_jobs import GridJobs, Location, files_of, watched
from mindgrid.workflow.planning.samples import Samples
from mindgrid.workflow.planning.subjects import Subject

FEW_SUBJECTS = 3
"""With more subjects than this, all of a subject's analyses share a job and read the data once.
With fewer, such jobs would leave cores idle."""

_ALWAYS_TOGETHER = ("recommendation", "controls")
"""These analyses always share a job, in which the nested estimate is computed once."""

_IRRELEVANT_SETTINGS = (
    *("study", "dataset", "data_dir", "simulation", "participants"),
    *("figures", "jobs_by", "partial"),
)
"""These are reset to their defaults in a subject's job, so that editing them does not rerun it.
Where one of them does affect the subject's results, it changes the keys of the subject's fits."""

Placed = list[tuple[str, str, bool, int]]
"""For each fit: its key, its file, whether only an analysis asked for it, and its view's number."""


class AnalysisJobs:
    """Plans the analyses' jobs, and lists the cached fits, trials and features that they read."""

    def __init__(
        self,
        samples: Samples,
        grid_jobs: GridJobs,
        subjects: Sequence[Subject],
        configurations: Sequence[Configuration],
        keys: Sequence[str],
    ) -> None:
        self._study, self._dataset, self._grid_jobs = samples.study, samples.dataset, grid_jobs
        self._analyses = cast("Sequence[Analysis]", self._study.analyses)
        self._view_numbers = {view: number for number, view in enumerate(self._study.views)}

        self.runs: dict[str, Placed] = {subject.name: [] for subject in subjects}
        """Each subject's fits."""
        by_subject: dict[str, list[Configuration]] = {name: [] for name in self.runs}
        files = grid_jobs.caches["train"].holder
        for configuration, key in zip(configurations, keys, strict=True):
            by_subject[configuration.subject.name].append(configuration)
            view_number = self._view_numbers[configuration.view]
            for fold in range(configuration.n_folds):
                fit_key = f"{key}/{fold}"
                self.runs[configuration.subject.name].append(
                    (fit_key, files[fit_key], configuration.extra, view_number)
                )
        self.catalogue = {s.name: self._subject_entry(s, by_subject[s.name]) for s in subjects}
        """For each subject, what `CachedResults` needs to find their trials and features."""

        self.sections: dict[str, Location] = {}
        """The key and file of the result of each analysis that trains no classifier."""
        for analysis in self._analyses:
            if analysis.needs != "runs":
                self.sections[analysis.name] = self._add_signal_job(analysis, subjects)

        self.subject_tables: list[tuple[str, str, str]] = []
        """The analysis, key and file of each part of each subject's analyses."""
        if configurations:
            shares = self._shares_of_a_subject(len(subjects))
            for subject in subjects:
                for analyses, part in shares:
                    self._add_subject_job(subject, analyses, part)

    def _subject_entry(
        self, subject: Subject, configurations: Sequence[Configuration]
    ) -> dict[str, Any]:
        """List a subject's trial sets and comparisons, and the cached files of each view."""
        sources = subject.sources()
        set_numbers = {source.key: number for number, source in enumerate(sources)}
        comparisons = []
        for tasks, compared in subject.comparisons.items():
            comparisons.append([tasks, [set_numbers[source.key] for source in compared]])

        views, locations = [], []
        for view in sorted(subject.layouts, key=lambda view: view != subject.widest):
            in_view = [each for each in configurations if each.view is view]
            entry = self._view_entry(subject, view, in_view)
            entry["sets"] = [set_numbers[source.key] for source in subject.sources(view)]
            views.append(entry)
            locations += entry["trials"]
            for features in [*entry["features"].values(), *(each for _, each in entry["pooled"])]:
                locations += features
        files = files_of(locations)
        return {
            "dataset": self._dataset.name,
            "sets": [asdict(source.trial_set) for source in sources],
            "excluded": subject.excluded,
            "comparisons": comparisons,
            "views": views,
            "files": list(filter(self._grid_jobs.has, files)) if self._study.partial else files,
        }

    def _view_entry(
        self, subject: Subject, view: View, configurations: Sequence[Configuration]
    ) -> dict[str, Any]:
        """List a subject's trials and features in a view, and the fits that read other people's."""
        grid_jobs, sources = self._grid_jobs, subject.sources(view)
        features, pooled = {}, []
        for configuration in configurations:
            label = configuration.labels["features"]
            if label not in features:
                features[label] = [grid_jobs.features_of(source, view, label) for source in sources]
            if (
                configuration.others or configuration.classifier.n_others
            ) and not configuration.extra:
                labels = [
                    configuration.labels[axis]
                    for axis in ("tasks", "features", "classifier", "split")
                ]
                pooled.append([labels, grid_jobs.training_of(configuration)])
        return {
            "view": self._view_numbers[view],
            "trials": [grid_jobs.trials_of(source, view) for source in sources],
            "features": features,
            "pooled": pooled,
        }

    def _add_signal_job(self, analysis: Analysis, subjects: Sequence[Subject]) -> Location:
        """Plan an analysis that trains no classifier.

        It gets the trials of each subject's widest view, or of all views if it asks for them.
        """
        trials, views, locations = {}, {}, []
        for subject in subjects if analysis.needs == "windows" else ():
            entries = self.catalogue[subject.name]["views"]
            if not analysis.sees_every_view:
                entries = entries[:1]  # The catalogue lists the widest view first.
            trials[subject.name] = [entry["trials"] for entry in entries]
            views[subject.name] = to_plain([self._study.views[entry["view"]] for entry in entries])
            for entry in entries:
                locations += entry["trials"]
        settings = {
            "analysis": to_plain(analysis),
            "views": views,
            "simulated": self._dataset.simulated,
        }
        key = digest(
            [key for key, _ in locations],
            settings,
            method_key(analysis),
            self._grid_jobs.code["analyse"],
            files_key(PUBLISHED.glob("*.csv")),
        )
        job = Job(
            stage="analyse",
            title=f"{analysis.name} of subject {listed(list(trials))}" if trials else analysis.name,
            output="",
            items=[key],
            inputs=files_of(locations),
            watched=watched("analyse", [analysis]),
            work={"trials": trials, **settings},
        )
        self._grid_jobs.caches["analyse"].place_alone(job, {"analysis": analysis.name})
        return [key, job.output]

    def _shares_of_a_subject(self, n_subjects: int) -> list[tuple[list[Analysis], int]]:
        """Divide one subject's analyses among jobs. Return each job's analyses and part number."""
        n_parts = {analysis: analysis.n_parts(self._study) for analysis in self._analyses}
        shares = []
        for part in range(max(n_parts.values(), default=0)):
            together = []
            for analysis in self._analyses:
                if part >= n_parts[analysis]:
                    continue
                if n_subjects > FEW_SUBJECTS or analysis.name in _ALWAYS_TOGETHER:
                    together.append(analysis)
                else:
                    shares.append(([analysis], part))
            if together:
                shares.append((together, part))
        return shares

    def _add_subject_job(self, subject: Subject, analyses: Sequence[Analysis], part: int) -> None:
        """Plan one job for a part of a subject's analyses. It knows of no other subject."""
        study, runs, entry = self._study, self.runs[subject.name], self.catalogue[subject.name]
        # The job must know the extra splits, and the recommendation's parameters, such as `alpha`.
        known_analyses = [
            analysis
            for analysis in self._analyses
            if analysis.name == "recommendation" or analysis.extra_splits(study)
        ]
        one_subject_study = replace(
            study,
            **{name: getattr(Study(), name) for name in _IRRELEVANT_SETTINGS},
            subjects=(subject.name,),
            exclude_channels=subject.excluded,
            analyses=tuple(known_analyses),
        )
        runs_without_files = [[key, *rest] for key, _, *rest in runs]
        made_from = digest(runs_without_files, to_plain(one_subject_study), part)
        code = self._grid_jobs.code["analyse_subject"]
        by_key = {digest(made_from, method_key(analysis), code): analysis for analysis in analyses}

        def describe(items: Sequence[str], output: str) -> Job:
            to_do = [by_key[item] for item in items]
            methods = [*to_do, *study.features, *study.classifiers, *study.splits]
            recordings = self._grid_jobs.recordings_of(subject.sources())
            return Job(
                stage="analyse_subject",
                title=f"{listed([each.name for each in to_do])} of subject {subject.name}",
                output=output,
                items=list(items),
                inputs=sorted({*(file for _, file, *_ in runs), *entry["files"]}),
                watched=watched("analyse_subject", methods) | recordings,
                work={
                    "study": to_plain(one_subject_study),
                    "analyses": to_plain(to_do),
                    "part": part,
                    "runs": runs,
                    "subjects": {subject.name: entry},
                    "simulated": self._dataset.simulated,
                },
            )

        cache = self._grid_jobs.caches["analyse_subject"]
        cache.place(list(by_key), {"subject": subject.name}, describe)
        for key, analysis in by_key.items():
            self.subject_tables.append((analysis.name, key, cache.holder[key]))
