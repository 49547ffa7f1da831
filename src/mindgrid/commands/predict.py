"""Label recordings window by window, with a saved model."""

from __future__ import annotations

import argparse
import contextlib
import logging
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mindgrid.errors import MindgridError
from mindgrid.naming import spreadsheet_bytes
from mindgrid.storage import sha256, write_bytes
from mindgrid.text import open_text
from mindgrid.workflow.job import OUTPUTS
from mindgrid.workflow.outputs.marks import is_marked

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.models.model import Model

logger = logging.getLogger(__name__)

SIMULATED = "The model was trained on SIMULATED data."


def add_trust(parser: argparse.ArgumentParser) -> None:
    """Declare --trust, for any command that opens a model."""
    parser.add_argument(
        "--trust",
        action="append",
        default=[],
        metavar="PATH",
        help="let the model call this function or estimator outside mindgrid",
    )


def add_file_options(parser: argparse.ArgumentParser) -> None:
    """Declare the options that describe a recording, for any command that opens one."""
    add = parser.add_argument_group("to describe a file").add_argument
    add("--sampling-rate", type=float, metavar="HZ", help="if the file does not state it")
    add("--channel-names", nargs="+", metavar="NAME", help="of its EEG channels, in order")
    add("--unit", choices=["V", "mV", "uV"], help="of its EEG, whatever the file states")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add = parser.add_argument
    add("model", type=Path, metavar="MODEL", help="a model's file, or a study's results folder")
    add("recordings", type=Path, nargs="+", metavar="RECORDING", help="in any supported format")
    add("--subject", metavar="NAME", help="whose model to use, if MODEL is a folder")
    add("-o", "--output", type=Path, metavar="FILE", help="a .csv file; default: standard output")
    add(
        "--events",
        nargs="+",
        default=[],
        metavar="LABEL",
        help="label only the trials of these events, or of these tasks of the study",
    )
    add("--step", type=float, metavar="SECONDS", help="between windows; default: the study's")
    add_trust(parser)
    add_file_options(parser)


def main(arguments: argparse.Namespace) -> None:
    """Write the labels as CSV, and a summary to standard error."""
    import pandas as pd

    from mindgrid.analysis.analysis import Table
    from mindgrid.models.archive import find_model, load_model
    from mindgrid.report.tables import as_csv

    paths = list(dict.fromkeys(arguments.recordings))
    is_model = arguments.model.suffix == ".npz" or arguments.model.is_dir()
    if not is_model and any(path.suffix == ".npz" for path in paths):
        raise MindgridError("give the model first: mindgrid predict MODEL RECORDING.")
    _check_output(arguments.output)
    model_file = find_model(arguments.model, arguments.subject)
    model = load_model(model_file, trust=arguments.trust)
    if model_file.parent.name == OUTPUTS["models"] and is_marked(model_file.parent):
        logger.warning("%s is OUT OF DATE: its study has changed since. Run it again.", model_file)
    options = {
        name: vars(arguments)[name] for name in ("step", "sampling_rate", "channel_names", "unit")
    }
    with filtered_log(each_message_once()):
        labels = {path: model.predict(path, events=arguments.events, **options) for path in paths}

    if len(paths) > 1:
        joined = pd.concat(frame.assign(recording=str(path)) for path, frame in labels.items())
    else:
        joined = labels[paths[0]]
    table = Table(name="labels", title="", caption="", frame=joined.reset_index(drop=True))
    text = as_csv(table, [SIMULATED] if model.recipe.simulated else [])
    if arguments.output:
        write_bytes(arguments.output, spreadsheet_bytes(text))
    else:
        sys.stdout.write(text)
    for line in _summary(model, labels, options, _training_checksums(model_file)):
        print(line, file=sys.stderr)


def _summary(
    model: Model,
    labels: dict[Path, pd.DataFrame],
    options: dict[str, Any],
    training_checksums: tuple[str, ...],
) -> Iterator[str]:
    """Yield a line for each recording, the accuracy over all of them, and the model's verdict."""
    import pandas as pd

    recipe, of_new_recordings = model.recipe, []
    for path, frame in labels.items():
        shares = [f"{(frame['predicted'] == task).mean():.0%} {task}" for task in recipe.tasks]
        line = f"{len(frame)} windows of {recipe.window.length:g} s: {', '.join(shares)}."
        known_windows = _windows_of_known_task(model, path, frame, options)
        if known_windows is not None:
            line += f" {_accuracy(known_windows)}"
            if (
                training_checksums
                and path.is_file()
                and sha256(path).startswith(training_checksums)
            ):
                line += " The model's study read this file, so it may be no test of the model."
            else:
                of_new_recordings.append(known_windows)
        yield f"{path}: {line}" if len(labels) > 1 else line
    if len(of_new_recordings) > 1:
        yield f"Over {len(of_new_recordings)} recordings: {_accuracy(pd.concat(of_new_recordings))}"
    # A model that is in doubt has already logged this as a warning.
    if not recipe.is_in_doubt:
        yield recipe.standing


def _windows_of_known_task(
    model: Model, path: Path, frame: pd.DataFrame, options: dict[str, Any]
) -> pd.DataFrame | None:
    """Return the labels of the trials whose task is known, with a column `task`, if any are."""
    from mindgrid.models.events import EventTasks

    event_tasks = EventTasks.of(model.recipe)
    if "event" not in frame and not event_tasks.is_ambiguous(path.name):
        # The user asked for no events, so a recording without them deserves no complaint.
        with contextlib.suppress(MindgridError), filtered_log(lambda _: False):
            frame = model.predict(path, events=model.recipe.tasks, **options)
    if "event" not in frame:
        return None
    tasks = {label: event_tasks.task_of(label, path.name) for label in frame["event"].unique()}
    known = frame.assign(task=frame["event"].map(tasks)).dropna(subset="task")
    return known if len(known) else None


def _accuracy(known: pd.DataFrame) -> str:
    is_right = known["predicted"] == known["task"]
    recalls = is_right.groupby(known["task"]).mean()
    details = ", ".join(f"{task} {recall:.0%}" for task, recall in recalls.items())
    if len(recalls) > 1:
        details += f"; balanced accuracy {recalls.mean():.1%}"
    return (
        f"Accuracy {is_right.mean():.1%}: {is_right.sum()} of {len(is_right)} windows of known "
        f"task ({details})."
    )


def _training_checksums(model_file: Path) -> tuple[str, ...]:
    """Return the checksums of the recordings that a study read, if the model is in its folder."""
    from mindgrid import parquet

    try:
        _, about = parquet.read(model_file.absolute().parent.parent / OUTPUTS["collect"], [])
    except MindgridError:
        return ()
    return tuple(about["provenance"]["checksums"].values())


def each_message_once() -> Callable[[logging.LogRecord], bool]:
    """Return a log filter that lets each message through only the first time."""
    first_records: dict[str, logging.LogRecord] = {}
    # Each handler asks about the same record, and all of them must get the same answer.
    return lambda record: first_records.setdefault(record.getMessage(), record) is record


@contextlib.contextmanager
def filtered_log(keep: Callable[[logging.LogRecord], bool]) -> Iterator[None]:
    """Show only the log records that `keep` accepts."""
    handlers = logging.getLogger().handlers
    for handler in handlers:
        handler.addFilter(keep)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(keep)


def _check_output(path: Path | None) -> None:
    """Refuse to replace anything but earlier labels, so that a typo cannot destroy a recording."""
    if path is None or not path.exists():
        return
    if path.is_file():
        with open_text(path) as file:
            header = file.readline(200)
        if not header or (header.startswith("onset_seconds,") and ",predicted," in header):
            return
    raise MindgridError(
        f"{path} exists and holds no earlier labels, so it was left as it is. "
        "Choose another --output."
    )
