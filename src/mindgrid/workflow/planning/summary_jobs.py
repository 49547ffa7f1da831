"""The jobs that turn a study's fits into its outputs: tables, figures, the report and models.

Each analysis has one job for its tables and one for its figures, so that analyses run side by
side. These jobs write into the cache. One more job for each output then publishes it, which means
copying it into the study's folder.
"""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from mindgrid import __version__
from mindgrid.analysis.analysis import Analysis
from mindgrid.datasets.account import Account
from mindgrid.errors import MindgridError
from mindgrid.naming import listed
from mindgrid.project import PACKAGE, PUBLISHED
from mindgrid.study.plain import to_plain
from mindgrid.study.study import Study
from mindgrid.workflow.cache.keys import code_key, digest, method_key, source_of, watched_files
from mindgrid.workflow.job import OUTPUTS, PUBLISH, Job, stage_module
from mindgrid.workflow.planning.analysis_jobs import AnalysisJobs, Placed
from mindgrid.workflow.planning.grid_jobs import GridJobs, watched
from mindgrid.workflow.planning.samples import Samples
from mindgrid.workflow.planning.subjects import Subject


class SummaryJobs:
    """Plans `runs.parquet`, the tables, the figures, the report and the models."""

    def __init__(
        self,
        samples: Samples,
        grid_jobs: GridJobs,
        analysis_jobs: AnalysisJobs,
        subjects: Sequence[Subject],
        warnings: Sequence[str],
        accounts: Mapping[str, Account],
    ) -> None:
        self._study, self._dataset = samples.study, samples.dataset
        self._grid_jobs, self._subjects = grid_jobs, subjects
        self._analyses = cast("Sequence[Analysis]", self._study.analyses)
        self._warnings = list(warnings)
        self._runs: Placed = []
        for runs in analysis_jobs.runs.values():
            self._runs += runs
        self._sections = analysis_jobs.sections
        self._subject_tables = analysis_jobs.subject_tables
        self.is_complete = True
        """False where `partial` leaves out something that has not finished."""
        self.about: dict[str, Any] = {
            "title": self._dataset.title,
            # An analysis that reads no recording makes its own signals.
            "simulated": self._dataset.simulated or not subjects,
            "real_dataset": self._dataset.stands_in_for if subjects else "",
            "incomplete": None,
        }
        """The facts from which `notices` writes its lines."""
        if self._study.partial:
            self._keep_only_finished()

        self.results: dict[str, Any] = {
            "study": to_plain(self._study),
            "runs": self._runs,
            "subjects": analysis_jobs.catalogue,
            "subject_tables": self._subject_tables,
            "accounts": accounts,
            **self.about,
        }
        """Where `CachedResults` finds the study's runs, trials and features."""
        self._run_files = sorted({file for _, file, *_ in self._runs})
        data_files = set()
        for entry in analysis_jobs.catalogue.values():
            data_files.update(entry["files"])
        self._data_files = sorted(data_files)

        # What cannot change a table stays out of the keys of the tables.
        settings = replace(self._study, jobs_by=(), figures=Study().figures, data_dir="")
        runs_without_files = [[key, *rest] for key, _, *rest in self._runs]
        self._runs_key = digest(runs_without_files, self.about, to_plain(settings))
        # One analysis may read the settings and the subjects' tables of another.
        self._results_key = digest(
            self._runs_key,
            [method_key(analysis) for analysis in self._analyses],
            [key for _, key, _ in self._subject_tables],
            accounts,
        )

    def add(self, folder: Path, config: str, checksums: Mapping[str, str]) -> list[Job]:
        """Add the jobs that write into the cache, and return those that publish in `folder`."""
        provenance = self._provenance(checksums)
        tables = {analysis.name: self._add_tables(analysis) for analysis in self._analyses}
        # The index of `figures/` is written even if no analysis draws anything.
        analyses_with_figures = [each for each in self._analyses if _draws(each)] or self._analyses[
            :1
        ]
        figures = [
            self._add_figures(analysis, tables[analysis.name]) for analysis in analyses_with_figures
        ]
        report = self._add_report([*tables.values(), *figures], provenance)
        jobs_by_stage = {"tables": list(tables.values()), "figures": figures, "report": [report]}
        if self._runs:
            jobs_by_stage["collect"] = [self._add_collect(provenance)]
        if self._runs and self.is_complete:
            jobs_by_stage["models"] = [self._add_models(tables["recommendation"])]

        publishing = []
        for stage, jobs in jobs_by_stage.items():
            keys = [job.items[0] for job in jobs]
            # `load_results` finds the cached windows through the description beside runs.parquet.
            facts = jobs[0].work if stage == "collect" else self.about
            publishing.append(
                Job(
                    stage=PUBLISH,
                    title=f"{OUTPUTS[stage]} of the study",
                    output=(folder / OUTPUTS[stage]).as_posix(),
                    items=keys if len(keys) == 1 else [digest(keys)],
                    inputs=[job.output for job in jobs],
                    work={**facts, "config": config},
                )
            )
        return publishing

    def _add_tables(self, analysis: Analysis) -> Job:
        work = {"analysis": to_plain(analysis), **self.about}
        if analysis is self._analyses[-1]:
            work["warnings"] = self._warnings  # They are the last section of the report.
        made_from: list[object] = [dict(work)]
        inputs, files_read = [], []
        if analysis.needs == "runs":
            made_from.append(self._results_key)
            work |= {**self.results, "results_key": self._results_key}
            inputs = [*self._run_files, *self._data_files]
            inputs += sorted({file for _, _, file in self._subject_tables})
            files_read = list(PUBLISHED.glob("*.csv"))
        elif analysis.name in self._sections:
            key, file = self._sections[analysis.name]
            made_from.append(key)
            inputs = [file]
        job = self._add("tables", made_from, inputs, work, analysis.name, files_read)
        job.watched |= self._source_of_methods("tables")
        return job

    def _add_figures(self, analysis: Analysis, tables: Job) -> Job:
        settings, module = self._study.figures, analysis.figures_module()
        work = {"analysis": analysis.name, "figures": to_plain(settings), **self.about}
        made_from = [tables.items, code_key(module), work]
        style = settings.user_files()
        job = self._add("figures", made_from, [tables.output], work, analysis.name, style)
        job.watched |= watched_files(module)
        return job

    def _add_report(self, parts: Sequence[Job], provenance: Mapping[str, Any]) -> Job:
        n_runs = sum(not is_extra for _, _, is_extra, _ in self._runs)
        work = {
            "study": to_plain(self._study),
            "n_runs": n_runs,
            "n_extra_runs": len(self._runs) - n_runs,
            **provenance,
            **self.about,
        }
        made_from = [[part.items for part in parts], self._runs_key, work]
        inputs = [*(part.output for part in parts), *self._run_files]
        templates = filter(Path.is_file, (PACKAGE / "report" / "templates").rglob("[!.]*"))
        return self._add("report", made_from, inputs, work, files_read=list(templates))

    def _add_collect(self, provenance: Mapping[str, Any]) -> Job:
        made_from = [self._runs_key, to_plain(self._study), provenance]
        # It waits for the trials too, because reading them together may show that the study must
        # be refused, as where one trial is listed under two tasks.
        inputs = [*self._run_files, *self._data_files]
        return self._add("collect", made_from, inputs, {**self.results, **provenance})

    def _add_models(self, recommendation: Job) -> Job:
        inputs = [recommendation.output, *recommendation.inputs]
        job = self._add("models", recommendation.items, inputs, self.results)
        job.watched |= self._source_of_methods("models")
        return job

    def _add(
        self,
        stage: str,
        made_from: object,
        inputs: list[str],
        work: dict[str, Any],
        analysis: str = "",
        files_read: Sequence[Path] = (),
    ) -> Job:
        """Plan one job. `files_read` are the files outside the cache that go into its key."""
        module = stage_module(stage)
        for file in files_read:
            if not file.is_file():
                raise MindgridError(f"the file {file} does not exist (looked in {Path.cwd()}).")
        checksums = watched_files(user_files=tuple(files_read))
        job = Job(
            stage=stage,
            title=f"{OUTPUTS[stage]} of {analysis or 'the study'}",
            output="",
            items=[digest(made_from, code_key(module), sorted(checksums.values()))],
            inputs=inputs,
            watched=watched_files(module) | checksums,
            work=work,
        )
        self._grid_jobs.caches[stage].place_alone(job, {"analysis": analysis})
        return job

    def _source_of_methods(self, stage: str) -> dict[str, str]:
        study = self._study
        return watched(stage, [*study.analyses, *study.features, *study.classifiers, *study.splits])

    def _keep_only_finished(self) -> None:
        """Leave out all that is not in the cache, as `partial: true` asks."""
        is_cached = self._grid_jobs.has
        finished, finished_outer = [], []
        for fit in self._runs:
            _, file, is_extra, _ = fit
            if is_cached(file):
                finished.append(fit)
                if not is_extra:
                    finished_outer.append(fit)
        if not finished_outer:
            raise MindgridError("partial: no run of this study has finished yet.")
        if len(finished) < len(self._runs):
            self.about["incomplete"] = [len(finished), len(self._runs)]
            # The inner folds go too. They would choose among only some of the candidates.
            self._runs = finished_outer
        self._sections = {
            name: location for name, location in self._sections.items() if is_cached(location[1])
        }

        usable, unfinished = [], set()
        for analysis, key, file in self._subject_tables:
            if is_cached(file) and not self.about["incomplete"]:
                usable.append((analysis, key, file))
            else:
                unfinished.add(analysis)
        self._subject_tables = usable
        self.is_complete = not self.about["incomplete"] and not unfinished
        if unfinished:
            names = listed(sorted(unfinished))
            self._warnings.append(f"INCOMPLETE: not finished for every subject: {names}.")

    def _provenance(self, checksums: Mapping[str, str]) -> dict[str, Any]:
        sources, rates = [], []
        channels: list[str] = []
        for subject in self._subjects:
            sources += subject.sources()
            channels += subject.layouts[subject.widest].channels
            rates.append(subject.layouts[subject.widest].rate)
        return {
            "mindgrid": __version__,
            "citations": self._dataset.citations,
            "checksums": dict(sorted(checksums.items())),
            "subject_names": [subject.name for subject in self._subjects],
            "task_names": sorted({source.trial_set.task for source in sources}),
            "channels": list(dict.fromkeys(channels)),
            "rate": rates[0] if rates else None,
            "trial_counts": sorted({len(source.sessions) for source in sources}),
        }


def _draws(analysis: Analysis) -> bool:
    """Say whether an analysis has figures, without importing Matplotlib."""
    module = analysis.figures_module()
    if module in sys.modules:
        return hasattr(sys.modules[module], "draw")
    return source_of(module) is not None
