"""Every job of a study, and which of them are out of date."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from mindgrid.classifiers.classifier import Classifier
from mindgrid.datasets.account import Account
from mindgrid.errors import MindgridError
from mindgrid.naming import folder_name
from mindgrid.study import registry
from mindgrid.study.plain import to_plain
from mindgrid.study.study import Study
from mindgrid.workflow.cache.checksums import Checksums, Memo
from mindgrid.workflow.cache.imports import Imports
from mindgrid.workflow.cache.keys import digest
from mindgrid.workflow.cache.usage import CACHE
from mindgrid.workflow.job import OUTPUTS, PUBLISH, Job, description_of
from mindgrid.workflow.outputs.receipts import Receipt
from mindgrid.workflow.planning.analysis_jobs import AnalysisJobs
from mindgrid.workflow.planning.grid import Configuration, Grid
from mindgrid.workflow.planning.grid_jobs import GridJobs
from mindgrid.workflow.planning.inputs import Inputs
from mindgrid.workflow.planning.samples import Samples
from mindgrid.workflow.planning.subjects import Subject, Subjects
from mindgrid.workflow.planning.summary_jobs import SummaryJobs

RESULTS = Path("results")
NO_CONFIG_FILE = "python"
"""What receipts record in place of the config's file name, if the config had no file."""


def only(study: Study, name: str) -> Study:
    """Return a copy of a study that trains nothing, and has only the analysis `name`."""
    configured = [analysis for analysis in study.analyses if analysis.name == name]
    analyses = tuple(configured or [registry.load("analysis", name)()])
    return replace(
        study,
        pipelines=(),
        features=(),
        classifiers=(),
        splits=(),
        analyses=analyses,
        partial=False,
    )


def folder_of(samples: Samples, root: Path = RESULTS) -> Path:
    """Return a study's folder."""
    return root / samples.dataset.folder / folder_name(samples.study.study)


def config_name(files: Sequence[Path], root: Path) -> str:
    """Name config files as seen from beside the results, so that the project's folder may move."""
    project = root.absolute().parent.resolve()
    names = []
    for file in map(Path.resolve, files):
        names.append(os.path.relpath(file, project) if file.is_relative_to(project) else str(file))
    return " and ".join(names) or NO_CONFIG_FILE


class Plan:
    """Checks a study against its data, and then lists its jobs. It writes nothing until `save`.

    `subfolder` names the analysis, where one runs alone. `files` are the config's files. With
    `reuse` off, as under Snakemake's `--forceall`, files that other studies made replace no job.
    """

    def __init__(
        self,
        samples: Samples,
        *,
        root: Path = RESULTS,
        subfolder: str = "",
        reuse: bool = True,
        files: Sequence[Path] = (),
    ) -> None:
        self.study, self.dataset = samples.study, samples.dataset
        self.root, self.subfolder, self.config = root, subfolder, config_name(files, root)
        self.folder = folder_of(samples, root) / subfolder
        self.cache = root / self.dataset.folder / CACHE
        self.warnings: list[str] = []
        self.jobs: dict[str, Job] = {}
        """Every job, by its output."""
        self.stale: set[str] = set()
        """The outputs in the study's folder that are missing, damaged or out of date."""
        self._checksums = Checksums(self.cache / "checksums.json")
        self._outlines = Memo(self.cache / "outlines.json")
        self._accounts: dict[str, Account] = {}
        self._imports = Imports(self.cache)
        self._grid_jobs = GridJobs(samples, self._checksums, self.cache, reuse=reuse)
        with self._imports.in_keys():
            self._add_jobs(samples)

    def is_cached(self, file: str) -> bool:
        """Say whether a file was in the cache when planning began."""
        return self._grid_jobs.has(file)

    def cached_files(self, *stages: str) -> list[str]:
        """Return the files of the cache that the study uses, in some stages or in all."""
        caches = self._grid_jobs.caches
        files: set[str] = set()
        for stage in stages or caches:
            files.update(caches[stage].holder.values())
        return sorted(files)

    def will_make(self, file: str) -> bool:
        """Say whether a file is missing or out of date."""
        if file in self.jobs and self.jobs[file].stage == PUBLISH:
            return file in self.stale
        return not self.is_cached(file)

    def output(self, stage: str) -> str:
        """Return the output in the study's folder whose content a stage makes."""
        return (self.folder / OUTPUTS[stage]).as_posix()

    def current_outputs(self) -> set[str]:
        """Return the outputs in the study's folder that were up to date when planning began."""
        return (set(map(self.output, OUTPUTS)) & self.jobs.keys()) - self.stale

    def is_published(self, output: str) -> bool:
        """Say whether an output in the study's folder is by now the one that was planned."""
        return output in self.jobs and Receipt.of(Path(output)).key == self.jobs[output].items[0]

    def goals(self, *, models: bool = False) -> list[str]:
        """Return the outputs to make. Models count if asked for, or if they were saved before."""
        if models and not self._is_complete:
            raise MindgridError(
                "partial: models are saved only from a finished study, since a choice among some "
                "of its runs is not its recommendation. Finish it, or take the failing method out "
                "of the config. Earlier models stay as they are."
            )
        models = models or Path(self.output("models")).exists()
        outputs = [self.output(stage) for stage in OUTPUTS if models or stage != "models"]
        return [output for output in outputs if output in self.jobs]

    def pending(self, *, models: bool = False) -> list[Job]:
        """Return the jobs that the study's outputs wait for, each after those that it needs."""
        return self.pending_for(self.goals(models=models and self._is_complete))

    def pending_for(self, outputs: Iterable[str]) -> list[Job]:
        """Return the jobs that some outputs wait for, each after those that it needs."""
        ordered: dict[str, Job] = {}

        def visit(output: str) -> None:
            if output not in ordered and self.will_make(output):
                for needed in self.jobs[output].inputs:
                    visit(needed)
                ordered[output] = self.jobs[output]

        for output in outputs:
            visit(output)
        return list(ordered.values())

    def save(self) -> None:
        """Write the descriptions of the jobs."""
        self.remember()
        self._imports.save()
        for output, job in self.jobs.items():
            # A finished job's description is kept as the record of what its file was made from.
            if not (self._is_reused(output) and description_of(output).exists()):
                job.save()

    def remember(self) -> None:
        """Keep what was learnt about the recordings for the next plan."""
        self._checksums.save()
        self._outlines.save()

    def _is_reused(self, file: str) -> bool:
        return self._grid_jobs.reuses and self.is_cached(file)

    def _add_jobs(self, samples: Samples) -> None:
        grid, grid_jobs = Grid(self.study), self._grid_jobs
        subjects = self._usable_subjects(samples, grid)
        configurations = grid.configurations(subjects)
        self.n_runs = sum(configuration.n_folds for configuration in configurations)
        self.n_extra_runs = sum(
            configuration.n_folds for configuration in configurations if configuration.extra
        )
        """Those of `n_runs` that only an analysis asked for, such as inner folds."""

        for subject in subjects:
            grid_jobs.add_trials(subject)
        one_per_feature_job = {
            (
                configuration.subject.name,
                id(configuration.view),
                id(configuration.feature),
            ): configuration
            for configuration in configurations
        }
        for configuration in one_per_feature_job.values():
            grid_jobs.add_features(configuration.subject, configuration.view, configuration.feature)
        keys = grid_jobs.add_runs(configurations)
        self.configurations = dict(zip(keys, configurations, strict=True))
        self._add_prepare(grid)

        analyses = AnalysisJobs(samples, grid_jobs, subjects, configurations, keys)
        summary = SummaryJobs(samples, grid_jobs, analyses, subjects, self.warnings, self._accounts)
        self.about, self.results = summary.about, summary.results
        self._is_complete = summary.is_complete
        for job in summary.add(self.folder, self.config, self._checksums.used):
            self.jobs[job.output] = job
            receipt = Receipt.of(Path(job.output))
            if receipt.key != job.items[0] or not receipt.is_intact(self.folder):
                self.stale.add(job.output)

        for stage_cache in grid_jobs.caches.values():
            self.jobs |= stage_cache.jobs
        self._estimate_signal_sizes(subjects, configurations)
        for job in self.jobs.values():
            if job.stage != PUBLISH:
                job.imports = self._imports.for_jobs()

    def _usable_subjects(self, samples: Samples, grid: Grid) -> list[Subject]:
        if not samples.needs_data:
            return []
        grid.refuse_if_huge(samples.n_comparisons)
        subjects = Subjects(samples, Inputs(self.dataset, self._checksums, self._outlines))
        problems = [*subjects.problems, *grid.problems(subjects.usable)]
        if problems:
            raise MindgridError(*problems)
        self.warnings = [*subjects.warnings, *grid.warnings(subjects.usable)]
        self._accounts = subjects.accounts
        return subjects.usable

    def _add_prepare(self, grid: Grid) -> None:
        """Plan the job that compiles the classifiers' kernels, if any classifier has some."""
        compiled = {}
        for classifier in grid.classifiers:
            for part in classifier.walk():
                if isinstance(part, Classifier) and type(part).prepare is not Classifier.prepare:
                    compiled[part.label] = part
        if compiled:
            work = {"classifiers": to_plain(list(compiled.values()))}
            output = (self.cache / "prepare" / f"{digest(work)}.flag").as_posix()
            for job in self._grid_jobs.caches["train"].jobs.values():
                job.inputs.append(output)
            self.jobs[output] = Job(stage="prepare", title="compilation", output=output, work=work)

    def _estimate_signal_sizes(
        self, subjects: Sequence[Subject], configurations: Sequence[Configuration]
    ) -> None:
        """Tell each job how much signal it may hold at once, going by the largest subject."""
        largest_mb, loaded_mb = 0.0, 0.0
        for subject in subjects:
            largest_mb = max([largest_mb, *map(subject.signal_mb, subject.layouts)])
            loaded_mb = max(loaded_mb, subject.loaded_mb)
        n_people = max((1 + len(each.others) for each in configurations), default=1)
        n_settings = len({(view.channel_set, view.preprocess) for view in self.study.views})
        signal_copies = {
            "trials": n_settings,
            "features": n_settings,
            "train": n_people,
            PUBLISH: 0,
        }
        for job in self.jobs.values():
            job.signal_mb = largest_mb * signal_copies.get(job.stage, 1)
            if job.stage in ("trials", "analyse_subject"):  # These open the recordings.
                job.signal_mb += loaded_mb
