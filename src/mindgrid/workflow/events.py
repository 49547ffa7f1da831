"""Follows a run through the events of Snakemake's logger interface.

The hooks `onstart`, `onsuccess` and `onerror` cannot do this. Snakemake ignores those of a module,
and in an included Snakefile they would compete with the user's own. Each log record carries the
name of its event and typed fields, as logger plugins receive them. Nothing here depends on
Snakemake's wording.
"""

import contextlib
import functools
import logging
from collections.abc import Callable
from pathlib import Path

from mindgrid.errors import MindgridError
from mindgrid.workflow.console import Progress, say, say_failures, size_lines
from mindgrid.workflow.job import JOBS, Job, failure_in, log_of, warnings_in
from mindgrid.workflow.local.pool import WORKER
from mindgrid.workflow.machine import check_writable
from mindgrid.workflow.session import Session

SNAKEMAKE_LOGGER = "snakemake.logging"

_WARNS_OF_COPIED_FILES = ("prepare", "auto_report")
"""A table is copied with its whole folder, and not by the job of its own rule. These functions of
Snakemake then warn that the file is there too early, or that it has no metadata."""

_LOCKED = (
    "Error: another run is using these results. Wait for it to end, and repeat this command. "
    "If that run was killed, repeat this command once with --unlock, and then without."
)


class Listener(logging.Handler):
    """Prints progress and the outcome, and keeps Snakemake's account of each job off the console.

    Snakemake's log file still has everything. The jobs of the user's own rules stay on the console.
    """

    def __init__(self) -> None:
        super().__init__()
        self.hides_preamble = False
        """`mindgrid run` sets this, since its users need not know Snakemake."""
        self.is_dry_run, self.is_local = False, True
        self.at_start: dict[Session, Callable[[], None]] = {}
        """What to call once Snakemake has its lock and its scheduler, just before the first job."""
        self._logger = logging.getLogger(SNAKEMAKE_LOGGER)
        self._is_executing = self._has_started = self._is_complete = self._had_error = False
        self._starting_folder = "."
        self._progress = Progress()
        self._jobs: dict[Path, Job] = {}
        """The jobs that may run, by their log."""
        self._counted_plans: set[int] = set()
        self._unfinished: dict[int, Path | None] = {}
        """The logs of mindgrid's jobs that have started and not finished, by Snakemake's job id."""
        self._warnings: set[str] = set()

    def attach(self) -> None:
        """Start to listen. Snakemake removes all handlers when it sets up its logger."""
        if self in self._logger.handlers:
            return
        if not self._logger.isEnabledFor(logging.DEBUG):  # --verbose shows everything.
            for handler in self._logger.handlers:
                if not isinstance(handler, logging.FileHandler):
                    handler.addFilter(self._is_shown)
        self._logger.addHandler(self)
        # On a full disk, every record for the log file would otherwise print a traceback.
        logging.raiseExceptions = False

    def emit(self, record: logging.LogRecord) -> None:
        """Act on one event."""
        event, fields = _event_of(record), vars(record)
        if event == "workflow_started":
            self._is_executing, self._starting_folder = True, fields["cwd"]
        elif event == "run_info" and not (self.is_dry_run or self._has_started):
            self._has_started = True
            for session in Session.all.values():
                session.begin()
            for function in self.at_start.values():
                function()
        elif event == "job_info" and _is_ours(record):
            self._note_new_plans()
            self._unfinished[fields["jobid"]] = Path(fields["log"][0]) if fields["log"] else None
        elif event == "job_finished":
            self._finish_job(self._unfinished.pop(fields["job_id"], None))
        elif event == "progress":
            self._is_complete = fields["done"] == fields["total"]
        elif event == "error":
            self._had_error = True
            if fields.get("exception") == "LockException":
                say(_LOCKED)

    def close(self) -> None:
        """Print the outcome. Snakemake closes its handlers as the last thing that it does."""
        super().close()
        is_executing, self._is_executing = self._is_executing, False
        if not is_executing or Session.was_refused:
            return
        with contextlib.suppress(SystemExit):  # The message has been printed.
            if self.is_dry_run:
                self._end_dry_run()
            elif self._is_complete or not (self._has_started or self._had_error):
                for session in Session.all.values():
                    session.begin()  # Even a run with nothing to do brings the marks up to date.
                    session.succeed(self._starting_folder)
            else:
                self._end_failed_run()

    def _end_dry_run(self) -> None:
        for session in Session.all.values():
            if session.download:
                n_files = len(session.download.work["files"])
                say(f"{n_files:,} files must be downloaded before the study can be planned.")
            for plan in session.plans.values():
                if not plan.pending():
                    say(f"Up to date: {plan.output('report')}")
                elif not self._had_error:
                    # Repeat these lines, since Snakemake's long list of jobs has pushed them away.
                    for line in size_lines(plan, forced=session.is_forced):
                        say(line)

    def _end_failed_run(self) -> None:
        causes = self._causes()
        disk_problem = _disk_problem()
        if disk_problem and not causes:
            causes[disk_problem] = ""
        say_failures(causes)
        for session in Session.all.values() if self._has_started else ():
            session.fail()

    def _causes(self) -> dict[str, str]:
        """Return each error message in the unfinished jobs' logs, with the stage of its job."""
        causes = {}
        for log in filter(None, self._unfinished.values()):
            cause = failure_in(log)
            if cause:
                causes[cause] = self._jobs[log].stage if log in self._jobs else ""
        return causes

    def _note_new_plans(self) -> None:
        """Learn the jobs of the plans. Some plans are made only after a download."""
        for session in Session.all.values():
            for plan in session.plans.values():
                if id(plan) not in self._counted_plans:
                    self._counted_plans.add(id(plan))
                    jobs = [job for job in session.jobs_to_do(plan) if session.job(job.output)]
                    self._jobs.update({log_of(job.output): job for job in jobs})
                    self._progress.expect(jobs, plan.n_runs)

    def _finish_job(self, log: Path | None) -> None:
        if log is None or self.is_dry_run:
            return
        for warning in warnings_in(log):
            if warning not in self._warnings:
                self._warnings.add(warning)
                say(f"Warning: {warning}")
        if log in self._jobs:
            self._progress.add_finished(self._jobs[log])

    def _is_shown(self, record: logging.LogRecord) -> bool:
        """Say whether a record of Snakemake's belongs on the console."""
        if record.levelno == logging.WARNING and record.funcName in _WARNS_OF_COPIED_FILES:
            return not any(f"{each.folder}/" in str(record.msg) for each in Session.all.values())
        if not self._is_executing and _event_of(record) != "workflow_started":
            # Snakemake's API remarks on the file system before it starts the workflow.
            is_remark = record.module == "api" and record.levelno == logging.INFO
            return not (self.hides_preamble and is_remark)
        if record.levelno >= logging.ERROR:
            return self._is_error_shown(record)
        event = _event_of(record)
        if record.levelno == logging.WARNING or event == "shellcmd":
            return True
        if self.is_dry_run:
            return not self.hides_preamble or event in ("job_info", "group_info", "run_info")
        if not self._has_started or self._is_complete:
            return not self.hides_preamble
        if event == "job_info":
            return not _is_ours(record)
        if event == "job_finished":
            return vars(record)["job_id"] not in self._unfinished
        # Records without an event are the scheduler's remarks, or a cluster's job numbers.
        return not event and not self.is_local

    def _is_error_shown(self, record: logging.LogRecord) -> bool:
        """Hide an error of Snakemake's if `close` will give its cause in one line."""
        event, fields = _event_of(record), vars(record)
        if event == "group_error":
            # Snakemake would list every job of the submission as failed, finished or not.
            logs = ", ".join(filter(None, fields.get("aux_logs", ())))
            if logs:
                say(f"A submission failed. Its log: {logs}")
            return False
        if fields.get("exception") == "LockException" or _disk_problem():
            return False
        if event == "job_error":
            # A job that was killed could not say why, and then Snakemake's account is all there is.
            return not (fields["indent"] or any(failure_in(Path(log)) for log in fields["log"]))
        if event == "error" and (WORKER[-1] in str(record.msg) or f"/{JOBS}/" in str(record.msg)):
            return False  # It quotes the command of one of our rules, which exited with an error.
        return not (self.hides_preamble and self.is_local and self._causes())


@functools.cache
def listener() -> Listener:
    """Return the one listener, which all the studies of a Snakefile share."""
    return Listener()


def _event_of(record: logging.LogRecord) -> str:
    return str(getattr(record, "event", None) or "")


def _is_ours(record: logging.LogRecord) -> bool:
    """Say whether a job is mindgrid's, or only gathers others, as the rule `all` does."""
    fields = vars(record)
    if not fields["log"]:
        return not fields["output"] and not fields["shellcmd"]
    return JOBS in Path(fields["log"][0]).parts


def _disk_problem() -> str:
    """Return why nothing can be written in the working directory or the results, if that is so."""
    try:
        for folder in (Path(".snakemake"), *(each.folder for each in Session.all.values())):
            check_writable(folder)
    except MindgridError as error:
        return str(error)
    return ""
