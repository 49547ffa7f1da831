"""Write a balanced, shuffled order of trials with jittered pauses, as CSV."""

import argparse
import csv
import io
import logging
import math
import secrets
import sys
from pathlib import Path

from mindgrid.errors import MindgridError
from mindgrid.naming import spreadsheet_text
from mindgrid.storage import write_bytes

logger = logging.getLogger(__name__)

ADVISED_TRIALS = 10
"""With fewer trials of a task, only a very high accuracy can be told from chance."""
MOST_TRIALS = 20_000
"""In all. Even at five stimuli a second, that is over an hour."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add = parser.add_argument
    add("--tasks", nargs="+", required=True, metavar="NAME", help="two or more")
    add("--trials", type=int, default=20, metavar="N", help="of each task; default: %(default)s")
    add(
        "--duration",
        type=float,
        default=4.0,
        metavar="SECONDS",
        help="of a trial; default: %(default)g",
    )
    add(
        "--pause",
        type=float,
        nargs=2,
        default=(2.0, 4.0),
        metavar=("SHORTEST", "LONGEST"),
        help="before each trial, in seconds; default: 2 4",
    )
    add("--seed", type=int, metavar="N", help="to repeat an order; default: a new order each time")
    add("-o", "--output", type=Path, metavar="FILE", help="a new file; default: standard output")


def main(arguments: argparse.Namespace) -> None:
    """Write the schedule, and its length and seed to standard error."""
    from mindgrid.live.schedule import draw_schedule

    _check(arguments)
    seed = secrets.randbelow(10**6) if arguments.seed is None else arguments.seed
    trials = draw_schedule(arguments.tasks, arguments.trials, tuple(arguments.pause), seed)

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    # PsychoPy makes a variable of each column, so these avoid the names that Builder uses itself.
    writer.writerow(["trial_number", "task", "pause_seconds", "duration_seconds"])
    for number, (task, pause) in enumerate(trials, start=1):
        writer.writerow([number, task, pause, arguments.duration])
    if arguments.output:
        write_bytes(arguments.output, text.getvalue().encode())
    else:
        sys.stdout.write(text.getvalue())

    seconds = sum(pause for _, pause in trials) + len(trials) * arguments.duration
    print(f"{len(trials)} trials in {seconds / 60:.1f} minutes (seed {seed}).", file=sys.stderr)
    if arguments.trials < ADVISED_TRIALS:
        logger.warning(
            "With under %d trials of each task, only a very high accuracy can be told from chance.",
            ADVISED_TRIALS,
        )


def _check(arguments: argparse.Namespace) -> None:
    tasks = arguments.tasks
    distinct = {task.strip().casefold() for task in tasks} - {""}
    if len(tasks) < 2 or len(distinct) < len(tasks):
        raise MindgridError("--tasks needs two or more different names, as in: left right.")
    for task in tasks:
        # The presenter sends the cell as the cue, so it cannot be escaped like other tables' text.
        if spreadsheet_text(task) != task or not task.isprintable():
            raise MindgridError(
                f"a spreadsheet would not show the task {task!r} as text. Start its name with a "
                "letter or a digit, and use no control characters."
            )
    if not 2 <= arguments.trials <= MOST_TRIALS // len(tasks):
        raise MindgridError(
            f"--trials must be between 2 and {MOST_TRIALS // len(tasks)}, not {arguments.trials}."
        )
    shortest, longest = arguments.pause
    if not 0 <= shortest <= longest < math.inf:
        raise MindgridError("--pause takes the shortest and then the longest pause, as in: 2 4.")
    if not 0 < arguments.duration < math.inf:
        raise MindgridError(f"--duration must be a number above 0, not {arguments.duration:g}.")
    if arguments.seed is not None and arguments.seed < 0:
        raise MindgridError(f"--seed must be 0 or more, not {arguments.seed}.")
    if arguments.output and arguments.output.exists():
        raise MindgridError(
            f"{arguments.output} exists, and was left as it is. Choose another --output."
        )
