"""What a run prints: the size of the study, progress, warnings, failures and the findings."""

import os
import shutil
import sys
import textwrap
import time
from collections.abc import Sequence
from pathlib import Path

from mindgrid.report.notices import notices
from mindgrid.report.outline import console_lines
from mindgrid.workflow.job import INTERRUPTED, SECTIONS, Job
from mindgrid.workflow.planning.costs import long_study_warnings
from mindgrid.workflow.planning.plan import Plan

MOST_CAUSES = 10

_WIDEST_LINE = 110


def say(text: str) -> None:
    """Print to standard error, which leaves standard output to `--dag` and similar options."""
    if sys.stderr.isatty():
        wrapper = textwrap.TextWrapper(
            width=min(shutil.get_terminal_size().columns, _WIDEST_LINE),
            subsequent_indent="    ",
            break_long_words=False,
            break_on_hyphens=False,
        )
        text = "\n".join(map(wrapper.fill, text.split("\n")))
    print(text, file=sys.stderr, flush=True)


def size_lines(plan: Plan, *, forced: bool = False) -> list[str]:
    """Say how many fits a study has and how many are still to do, and warn if they take hours."""
    if not plan.n_runs:
        return []
    pending = plan.pending()
    to_train = _runs_in(pending)
    size = f"{plan.n_runs - plan.n_extra_runs:,} fits"
    if plan.n_extra_runs:
        size += f" and {plan.n_extra_runs:,} inner ones for the nested estimate"
    size += ", some forced" if forced else f", {len(to_train):,} to train"
    warnings = [f"Warning: {text}" for text in long_study_warnings(plan.configurations, pending)]
    return [f"Study {plan.study.study}, on {plan.dataset.title}: {size}.", *warnings]


class Progress:
    """Prints the share of the fits that is done, at most once every few seconds."""

    def __init__(self) -> None:
        self._n_runs = self._n_done = 0
        self._last_printed = time.monotonic()
        self._first_result: tuple[float, int] | None = None

    def expect(self, jobs: Sequence[Job], n_runs: int) -> None:
        """Add a study that has `n_runs` fits in all, and some jobs still to do."""
        self._n_runs += n_runs
        self._n_done += n_runs - len(_runs_in(jobs))

    def add_finished(self, job: Job) -> None:
        """Count a job that has finished."""
        if job.stage != "train":
            return
        now = time.monotonic()
        self._n_done = min(self._n_runs, self._n_done + len(job.items))
        # The pace is measured from the first result, which leaves out loading and queueing.
        self._first_result = self._first_result or (now, self._n_done)
        seconds_between_lines = 3 if sys.stderr.isatty() else 10
        if self._n_done < self._n_runs and now - self._last_printed < seconds_between_lines:
            return
        self._last_printed = now
        line = f"{self._n_done:,} of {self._n_runs:,} fits done"
        first_time, first_done = self._first_result
        if first_done < self._n_done < self._n_runs:
            seconds_per_fit = (now - first_time) / (self._n_done - first_done)
            seconds_left = seconds_per_fit * (self._n_runs - self._n_done)
            line += (
                f", about {seconds_left / 60:.0f} min left"
                if seconds_left > 90
                else f", about {seconds_left:.0f} s left"
            )
        say(line)


def say_findings(plan: Plan, start: str = os.curdir) -> None:
    """Print the main findings, and where the report is as seen from the folder `start`."""
    from mindgrid import parquet

    _, about = parquet.read(Path(plan.output("tables"), SECTIONS), [])
    say("\n".join(["", *notices(plan.about)]))
    for line in console_lines(about["sections"]):
        say(line)
    say(f"\nReport: {os.path.relpath(plan.output('report'), start)}")


def say_failures(causes: dict[str, str]) -> None:
    """Print why jobs failed, and what can still be done. `causes` has the stage of each cause."""
    if INTERRUPTED in causes:
        say("Interrupted. Repeat the command to carry on.")
    errors = [cause for cause in causes if cause != INTERRUPTED]
    for cause in errors[:MOST_CAUSES]:
        say(f"Error: {cause}")
    if len(errors) > MOST_CAUSES:
        n_more = len(errors) - MOST_CAUSES
        say(f"… and {n_more} more. Each job's log is in a .jobs folder of results/.")
    if any(causes[cause] in ("trials", "features", "train") for cause in errors):
        say(
            "Finished work is kept. With --keep-going, all the other jobs are done. "
            "--config partial=true then summarises them, marked as incomplete."
        )


def _runs_in(jobs: Sequence[Job]) -> list[str]:
    """Return the keys of the fits that some jobs will train."""
    keys = []
    for job in jobs:
        if job.stage == "train":
            keys += job.items
    return keys
