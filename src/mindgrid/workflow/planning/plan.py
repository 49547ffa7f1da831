"""Every job of a study, and which of them are out of date."""

from collections.abc import Collection, Sequence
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
from mindgrid.workflow.job import OUTPUTS, Job, description_of
from mindgrid.workflow.outputs.earlier import config_name
from mindgrid.workflow.planning.analysis_jobs import AnalysisJobs
from mindgrid.workflow.planning.grid import Grid
from mindgrid.workflow.planning.grid_jobs import GridJobs
from mindgrid.workflow.planning.inputs import Inputs
from mindgrid.workflow.planning.samples import Samples
from mindgrid.workflow.planning.subjects import Subject, Subjects
from mindgrid.workflow.planning.summary_jobs import SummaryJobs

RESULTS = Path("results")


def only(study: Study, name: str) -> Study:
    """Return the study that trains nothing, and has one analysis."""
    named = [analysis for analysis in study.analyses if analysis.name == name]
    analyses = tuple(named or [registry.load("analysis", name)()])
    return replace(study, features=(), classifiers=(), splits=(), analyses=analyses, partial=False)


def folder_of(samples: Samples, root: Path = RESULTS) -> Path:
    """Return a study's folder."""
    return root / samples.dataset.folder / folder_name(samples.study.study)


class Plan:
    """Checks a study against its data, then lists its jobs. It writes nothing until `save`.

    With `reuse` off, as under Snakemake's `--forceall`, no other study's files stand in for jobs.
    `files` are the config's. `redo` are outputs to make again, though they be current.
    """

    def __init__(
        self,
        samples: Samples,
        *,
        root: Path = RESULTS,
        subfolder: str = "",
        reuse: bool = True,
        files: Sequence[Path] = (),
        redo: Collection[str] = (),
    ) -> None:
        self.study, self.dataset = samples.study, samples.dataset
        self.root, self.subfolder, self.config = root, subfolder, config_name(files, root)
        self.folder = folder_of(samples, root) / subfolder
        self.cache = root / self.dataset.folder / CACHE
        self._checksums = Checksums(self.cache / "checksums.json")
        self._outlines = Memo(self.cache / "outlines.json")
        self.warnings: list[str] = []
        self._accounts: dict[str, Account] = {}
        self.jobs: dict[str, Job] = {}
        """By their output."""
        self._imports = Imports(self.cache)
        with self._imports.in_keys():
            self._add_jobs(samples, reuse, redo)

    def _add_jobs(self, samples: Samples, reuse: bool, redo: Collection[str]) -> None:
        grid = Grid(self.study)
        subjects = self._subjects(samples, grid)
        cells = grid.cells(subjects)
        self._cached = cached = GridJobs(samples, self._checksums, self.cache, reuse=reuse)
        for subject in subjects:
            cached.add_trials(subject)
        for cell in {(c.subject.name, id(c.view), id(c.feature)): c for c in cells}.values():
            cached.add_features(cell.subject, cell.view, cell.feature)
        keys = cached.add_runs(cells)
        self.cells = dict(zip(keys, cells, strict=True))
        analyses = AnalysisJobs(samples, cached, subjects, cells, keys)
        self.n_runs = sum(cell.n_folds for cell in cells)
        self.n_extra_runs = sum(cell.n_folds for cell in cells if cell.extra)
        """Those of `n_runs` that only an analysis asked for."""
        for stage_cache in cached.caches.values():
            self.jobs |= stage_cache.jobs
        self._add_prepare(grid)
        own = SummaryJobs(samples, cached, self.folder, subjects, redo)
        own.add(analyses, self._checksums.used, self.warnings, self._accounts)
        self.jobs |= own.jobs
        self.stale, self.about, self._whole = own.stale, own.about, own.whole
        for job in own.jobs.values():
            job.config = self.config

        largest = max((s.signal_mb(view) for s in subjects for view in s.layouts), default=0)
        loaded = max((subject.loaded_mb for subject in subjects), default=0)
        n_people = max((1 + len(cell.others) for cell in cells), default=1)
        n_settings = len({(view.channel_set, view.preprocess) for view in self.study.views})
        copies = {"trials": n_settings, "features": n_settings, "train": n_people}
        for job in self.jobs.values():
            job.signal_mb = largest * copies.get(job.stage, 1)
            job.signal_mb += loaded if job.stage in ("trials", "analyse_subject") else 0
            job.imports = self._imports.for_jobs()

    def is_cached(self, file: str) -> bool:
        """Say whether a file was in the cache when planning began."""
        return self._cached.has(file)

    def cached_files(self, *stages: str) -> list[str]:
        """Return the files of the cache that the study uses, in some stages or in all."""
        caches = self._cached.caches
        return sorted(
            {file for stage in stages or caches for file in caches[stage].holder.values()}
        )

    def will_make(self, file: str) -> bool:
        """Say whether a file is missing or out of date."""
        if file in self.jobs and self.jobs[file].stage in OUTPUTS:
            return file in self.stale
        return not self.is_cached(file)

    def goals(self, *, models: bool = False) -> list[str]:
        """Return the study's outputs. Saved models stay among them, so that none goes stale."""
        if models and not self._whole:
            raise MindgridError(
                "partial: models are saved only from a finished study, since a choice among some "
                "of its runs is not its recommendation. Finish it, or take the failing method out "
                "of the config. Earlier models stay as they are."
            )
        return self._goals(models=models)

    def _goals(self, *, models: bool) -> list[str]:
        models = models or Path(self.output("models")).exists()
        outputs = (self.output(stage) for stage in OUTPUTS if models or stage != "models")
        return [output for output in outputs if output in self.jobs]

    def pending(self, *, models: bool = False) -> list[Job]:
        """Return the jobs that the study's outputs wait for, each after those it needs."""
        order: dict[str, Job] = {}

        def visit(output: str) -> None:
            if output not in order and self.will_make(output):
                for needed in self.jobs[output].inputs:
                    visit(needed)
                order[output] = self.jobs[output]

        for output in self._goals(models=models):
            visit(output)
        return list(order.values())

    def output(self, stage: str) -> str:
        """Return what a stage writes in the study's folder."""
        return (self.folder / OUTPUTS[stage]).as_posix()

    def save(self, *, everything: bool = False) -> None:
        """Write the descriptions of the jobs that may run."""
        self.remember()
        self._imports.save()
        for output, job in self.jobs.items():
            if everything or not (self.is_cached(output) and description_of(output).exists()):
                job.save()

    def remember(self) -> None:
        """Keep what was learnt about the recordings for the next plan."""
        self._checksums.save()
        self._outlines.save()

    def _subjects(self, samples: Samples, grid: Grid) -> list[Subject]:
        if not samples.needs_data:
            return []
        grid.refuse_if_huge(samples.n_comparisons)
        found = Subjects(samples, Inputs(self.dataset, self._checksums, self._outlines))
        if problems := [*found.problems, *grid.problems(found.usable)]:
            raise MindgridError(*problems)
        self.warnings = [*found.warnings, *grid.warnings(found.usable)]
        self._accounts = found.accounts
        return found.usable

    def _add_prepare(self, grid: Grid) -> None:
        parts = {part.label: part for each in grid.classifiers for part in each.walk()}.values()
        compiled = [
            part
            for part in parts
            if isinstance(part, Classifier) and type(part).prepare is not Classifier.prepare
        ]
        if compiled:
            work = {"classifiers": to_plain(compiled)}
            output = (self.cache / "prepare" / f"{digest(work)}.flag").as_posix()
            for job in self._cached.caches["train"].jobs.values():
                job.inputs.append(output)
            self.jobs[output] = Job(stage="prepare", title="compilation", output=output, work=work)
