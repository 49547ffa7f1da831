"""One study within one invocation of Snakemake. The rules ask it what each job needs.

Cache keys decide what is out of date. Snakemake goes by whether files exist and by their times, so
the session translates:

- A file that is missing from the cache is an ordinary input, which Snakemake makes.
- A file that is in the cache is handed over as finished. Its time plays no part.
- An output in the study's folder has a stamp among its inputs. If the output is out of date, the
  stamp is rewritten, and so becomes newer than the output.
"""

import functools
import os
import tempfile
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, ClassVar, Literal, ParamSpec, TypeVar

from mindgrid.errors import MindgridError, suggest
from mindgrid.report.notices import notices
from mindgrid.storage import write_bytes
from mindgrid.study.plain import to_plain
from mindgrid.study.study import Study
from mindgrid.workflow.cache.paths import PATTERNS
from mindgrid.workflow.cache.usage import CACHE
from mindgrid.workflow.console import say, say_findings, size_lines
from mindgrid.workflow.job import INDEXES, Job, stamp_of
from mindgrid.workflow.machine import check_writable
from mindgrid.workflow.outputs.folder import claim, finish, mark_refused
from mindgrid.workflow.outputs.receipts import Receipt
from mindgrid.workflow.planning.plan import Plan, config_name, folder_of, only
from mindgrid.workflow.planning.samples import Samples
from mindgrid.workflow.snakemake_config import SECTION, study_of

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

Purpose = Literal["run", "dry run", "delete", "describe"]
"""What Snakemake was asked for. "describe" covers --dag, --summary, --report and their like."""

_STAGES = tuple(PATTERNS)
"""The stages that write into the cache. Each comes after those that it reads from."""


def exits_on_error(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Turn bad input into one message and an exit, where Snakemake would print a traceback."""

    @functools.wraps(function)
    def wrapped(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        try:
            return function(*arguments, **keywords)
        except MindgridError as error:
            say(f"Error: {error}")
            Session.was_refused = True
            raise SystemExit(1) from None

    return wrapped


class Session:
    """A study, and its plans. A plan is made when a target first needs it."""

    all: ClassVar[dict[str, "Session"]] = {}
    """The studies of this Snakefile. It has one for each mindgrid module that it uses."""
    was_refused: ClassVar[bool] = False
    _owners: ClassVar[dict[str, "Session"]] = {}
    """For each job's output, the study whose rule makes it. Studies share the cache."""

    def __init__(
        self,
        config: Mapping[str, Any],
        files: Sequence[Path],
        command_line: Mapping[str, Any],
        root: Path,
    ) -> None:
        self.number, self.root = len(Session.all), root
        self.plans: dict[str, Plan] = {}
        """By subfolder: "" for the study itself, or the name of an analysis that runs alone."""
        self.purpose: Purpose = "describe"
        self.is_forced = False
        """Whether the user forces a rule that makes trials, features, fits or subjects' tables."""
        self._forced_stages: tuple[str, ...] = ()
        """The earliest stage that the user forces, and all the stages after it."""
        self.has_begun = False
        self.download: Job | None = None
        self._requested: set[str] = set()
        self._stamped: set[str] = set()
        self._source = (config, files, command_line)
        self._settings = _study_settings(config)

    @classmethod
    @exits_on_error
    def of(
        cls,
        config: Mapping[str, Any],
        files: Sequence[Path],
        command_line: Mapping[str, Any],
        root: Path,
        *,
        is_main: bool,
    ) -> "Session":
        """Return the session of a config. Each `use rule` statement reads the rules again."""
        identity = repr((config, root))
        if identity not in cls.all:
            session = cls(config, files, command_line, root)
            session._find_folder(is_main)
            cls.all[identity] = session
        return cls.all[identity]

    @exits_on_error
    def needs_download(self, subfolder: str) -> Job | None:
        """Return the job that must fetch data before a plan can be made, if there is one."""
        if self.download and Path(self.download.output).exists():
            self._samples = Samples(self._study)  # The new files may tell more about the data set.
            return None
        samples = self._samples_of(subfolder)
        files = samples.to_download() if samples.needs_data else []
        if files and not self.download:
            self.download = Job(
                stage="download",
                title=f"download of {samples.study.dataset}",
                output=f"{self.folder.parent.as_posix()}/{CACHE}/download/{time.time_ns()}.flag",
                study_number=self.number,
                work={"study": to_plain(samples.study), "files": list(map(str, files))},
            )
        return self.download if files else None

    @exits_on_error
    def plan(self, subfolder: str, purpose: Purpose, forced: Collection[str]) -> Plan:
        """Make a plan. `forced` holds the rules and files that the user forces, or "*" for all."""
        self._check_config_unchanged()
        self.purpose, self._forced_stages = purpose, _stages_from_first_forced(forced)
        self.is_forced = "analyse" in self._forced_stages
        samples = self._samples_of(subfolder)
        try:
            plan = Plan(
                samples,
                root=self.root,
                subfolder=subfolder,
                reuse=not self.is_forced,
                files=self._files,
            )
        except MindgridError:
            if purpose == "run":
                mark_refused(self.folder / subfolder, config_name(self._files, self.root))
            raise
        self.plans[subfolder] = plan
        for output, job in plan.jobs.items():
            job.study_number = Session._owners.setdefault(output, self).number
        if plan.cache.is_dir():
            plan.remember()
        if purpose != "delete":
            warnings = [f"Warning: {text}" for text in plan.warnings]
            for line in [*size_lines(plan, forced=self.is_forced), *notices(plan.about), *warnings]:
                say(line)
        if self.has_begun:
            self._prepare_folder(plan)
        return plan

    def job(self, output: str) -> Job | None:
        """Return the job that makes a file in the cache, if this study's rule is to run it."""
        if self.download and output == self.download.output:
            return self.download
        if Session._owners.get(output) is not self:
            return None
        return next(plan.jobs[output] for plan in self.plans.values() if output in plan.jobs)

    def follows_forced_rule(self, file: str) -> bool:
        """Say whether a cached file comes from a forced stage, or from a later one."""
        cache = (self.folder.parent / CACHE).as_posix()
        return any(file.startswith(f"{cache}/{stage}/") for stage in self._forced_stages)

    def is_finished(self, file: str) -> bool:
        """Say whether Snakemake should accept a cached file as it is, without running its job."""
        if self.follows_forced_rule(file) or self.purpose == "describe":
            return False
        return any(plan.is_cached(file) for plan in self.plans.values())

    @exits_on_error
    def request(self, plan: Plan, stage: str) -> Job:
        """Return the job that publishes an output, and note that a target needs it."""
        output = plan.output(stage)
        plan.goals(models=stage == "models")  # It refuses the models of an unfinished study.
        if output not in plan.jobs:
            raise MindgridError(f"{output} cannot be made, because this study trains nothing.")
        self._requested.add(output)
        return plan.jobs[output]

    @exits_on_error
    def stamp(self, plan: Plan, output: str) -> str:
        """Return a file that is newer than an output, if that output is out of date."""
        stamp = stamp_of(output)
        if self.purpose != "run":
            return self.new_file if output in plan.stale or not stamp.exists() else stamp.as_posix()
        if output not in self._stamped and (output in plan.stale or not stamp.exists()):
            # Snakemake ignores a newer input whose content is the same.
            write_bytes(stamp, str(time.time_ns()).encode())
            self._stamped.add(output)
        return stamp.as_posix()

    @functools.cached_property
    def new_file(self) -> str:
        """A temporary file that is newer than every result, for a stamp that is not to be saved."""
        self._temporary = tempfile.NamedTemporaryFile(prefix="mindgrid-", suffix=".stamp")  # noqa: SIM115
        return self._temporary.name

    @exits_on_error
    def check_listed(self, plan: Plan, stage: str, file: str) -> None:
        """Fail early if the user asks for a file that an up-to-date output does not contain.

        If the output is out of date, that is known only once it has been made, so the rule checks
        it.
        """
        output = plan.output(stage)
        if output not in plan.stale and not Path(file).exists():
            names = [Path(name).name for name in Receipt.of(Path(output)).files]
            hint = suggest(Path(file).name, [name for name in names if not name.startswith(".")])
            raise MindgridError(f"the study makes no {file}. {hint}")

    @exits_on_error
    def goals(self, plan: Plan, *, models: bool = False) -> list[str]:
        """Return the rules' outputs that make up a whole study.

        Which tables and figures there are depends on the results. A run therefore asks for the
        index of each folder. Options such as --summary also get the files that are there.
        """
        files = []
        for output in plan.goals(models=models):
            files.append(declared_output(output))
            if self.purpose in ("delete", "describe"):
                written = [plan.folder / name for name in Receipt.of(Path(output)).files]
                files += [file.as_posix() for file in written if file.exists()]
        return list(dict.fromkeys(files))

    @exits_on_error
    def begin(self) -> None:
        """Write the jobs' descriptions, and mark what is out of date. Snakemake holds its lock."""
        if not self.has_begun:
            self.has_begun = True
            if self.download:
                self.download.save()
            for plan in self.plans.values():
                self._prepare_folder(plan)

    def jobs_to_do(self, plan: Plan) -> list[Job]:
        """Return the jobs of a plan that Snakemake may run."""
        return list(plan.jobs.values()) if self.is_forced else plan.pending(models=True)

    def expected_stages(self) -> set[str]:
        """Return the stages that must run for the outputs that the targets need."""
        stages: set[str] = set()
        for plan in self.plans.values():
            stages.update(job.stage for job in plan.pending_for(self._requested & plan.jobs.keys()))
        return stages

    @exits_on_error
    def succeed(self, start: str) -> None:
        """Tidy the cache and print the findings, with paths as seen from the folder `start`."""
        for plan in self.plans.values():
            finish(plan)
            # Under --until and similar options, a run succeeds and leaves older outputs in place.
            made = set(filter(plan.is_published, self._requested))
            report = plan.output("report")
            if report in made and not (self._forced_stages or plan.stale & made):
                say(f"Up to date: {os.path.relpath(report, start)}")
            elif {report, plan.output("tables")} <= made:
                say_findings(plan, start)
            if plan.output("models") in made:
                say(f"Models: {os.path.relpath(plan.output('models'), start)}")

    def fail(self) -> None:
        """Say which folders still hold the results of an earlier config."""
        for plan in self.plans.values():
            if any(
                Path(output).exists() and not plan.is_published(output) for output in plan.stale
            ):
                say(f"{plan.folder} still holds results from before your change.")

    def _find_folder(self, is_main: bool) -> None:
        """Read the study in the user's process, and tell the processes of cluster jobs its folder.

        Those read the rules again, perhaps hours later and after the config was edited.
        """
        variable = f"MINDGRID_STUDY_FOLDER_{self.number}"
        if not is_main and variable in os.environ:
            self.folder = Path(os.environ[variable])
            return
        self._study, self._files = study_of(*self._source)
        self._samples = Samples(self._study)
        self.folder = folder_of(self._samples, self.root)
        os.environ[variable] = str(self.folder)
        if any(other.folder == self.folder for other in Session.all.values()):
            raise MindgridError(
                f"two studies of this Snakefile would both write to {self.folder}. "
                "Give each config its own `study`."
            )
        if is_main:
            check_writable(Path(".snakemake"))

    def _check_config_unchanged(self) -> None:
        if _study_settings(self._source[0]) != self._settings:
            raise MindgridError(
                "the Snakefile changes the study's config after it has read mindgrid's rules. "
                "Move `configfile:` and any edits of `config` above `include:` or `use rule`."
            )

    def _samples_of(self, subfolder: str) -> Samples:
        return Samples(only(self._study, subfolder)) if subfolder else self._samples

    def _prepare_folder(self, plan: Plan) -> None:
        for warning in claim(plan, self._study):
            say(f"Warning: {warning}")
        plan.save()


def declared_output(output: str) -> str:
    """Return the file that a rule declares for an output of a study: for a folder, its index."""
    index = INDEXES.get(Path(output).name)
    return f"{output}/{index}" if index else output


def _study_settings(config: Mapping[str, Any]) -> str:
    """Return those parts of a Snakefile's config that can belong to a study, as text."""
    keys = [SECTION, *(field.name for field in fields(Study))]
    return repr([config.get(key) for key in keys])


def _stages_from_first_forced(forced: Collection[str]) -> tuple[str, ...]:
    """Return the earliest stage among some forced outputs, and all the later stages."""
    for position, stage in enumerate(_STAGES):
        if "*" in forced or any(f"/{CACHE}/{stage}/" in output for output in forced):
            return _STAGES[position:]
    return ()
