"""Decode an EEG stream of the Lab Streaming Layer, and publish commands and feedback."""

import argparse
import contextlib
import math
import signal
import threading
from pathlib import Path

from mindgrid.commands.predict import SIMULATED, add_trust
from mindgrid.errors import MindgridError
from mindgrid.storage import sha256


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add = parser.add_argument
    add("model", type=Path, metavar="MODEL", help="a causal model's file, or its study's folder")
    add("--subject", metavar="NAME", help="whose model to use, if MODEL is a folder")
    add("--stream", metavar="NAME", help="of the EEG; default: the only stream of the type EEG")
    add(
        "--markers",
        default="mindgrid",
        metavar="NAME",
        help="publish commands under this name, and scores as NAME-feedback; default: %(default)s",
    )
    add("--log", type=Path, metavar="DIR", help="record the signal, cues, scores and commands here")
    add("--step", type=float, metavar="SECONDS", help="between windows; default: the model's")
    add(
        "--max-delay",
        type=float,
        metavar="SECONDS",
        help="skip signal that is older than this; default: 1",
    )
    add("--wait", type=float, metavar="SECONDS", help="stop after so long without a sample")
    add_trust(parser)

    add = parser.add_argument_group("for a cued session").add_argument
    add("--cues", metavar="STREAM", help="give one decision for each cue in this stream of markers")
    add(
        "--events",
        nargs="+",
        default=[],
        metavar="LABEL",
        help="markers that start a trial, besides those that name a task",
    )
    add(
        "--interval",
        type=float,
        nargs=2,
        metavar=("START", "STOP"),
        help="of a trial, in seconds from its cue; default: as in the model's study",
    )

    add = parser.add_argument_group("to describe the EEG stream").add_argument
    add("--channel-names", nargs="+", metavar="NAME", help="of its EEG channels, in order")
    add("--unit", choices=["V", "mV", "uV"], help="of its EEG, whatever the stream states")


def main(arguments: argparse.Namespace) -> None:
    """Decode until Ctrl-C, or until the stream has been silent for `--wait`."""
    from mindgrid.live import lsl
    from mindgrid.live.display import Display
    from mindgrid.live.receiving import receive
    from mindgrid.live.session import DEFAULT_MAX_DELAY, Session, Settings, check_settings
    from mindgrid.models.archive import find_model, load_model
    from mindgrid.models.recordings import check_positive

    check_positive(
        {"--step": arguments.step, "--wait": arguments.wait, "--max-delay": arguments.max_delay}
    )
    _check_stream_names(arguments.markers, arguments.cues)
    model_file = find_model(arguments.model, arguments.subject)
    model = load_model(model_file, trust=arguments.trust)
    recipe = model.recipe
    settings = Settings(
        cued=bool(arguments.cues),
        events=arguments.events,
        interval=tuple(arguments.interval) if arguments.interval else None,
        step=arguments.step,
        max_delay=arguments.max_delay or DEFAULT_MAX_DELAY,
        channel_names=arguments.channel_names or (),
        unit=arguments.unit,
        log_folder=arguments.log,
    )
    check_settings(recipe, settings)

    display = Display(recipe.tasks, SIMULATED if recipe.simulated else "", cued=settings.cued)
    source_id = lsl.source_id(sha256(model_file), arguments.stream)
    has_commands = settings.cued or bool(recipe.rule)
    publisher = lsl.Publisher(arguments.markers, recipe.tasks, source_id, commands=has_commands)
    session = Session(model, settings, publisher, display, lsl.library().local_clock)

    if not recipe.is_in_doubt:  # Otherwise it comes as a warning, with the first scores.
        display.say(recipe.standing)
    if settings.cued:
        display.say(f"One decision for each cue goes to the stream '{arguments.markers}'.")
    elif recipe.rule:
        display.say(f"Commands go to the stream '{arguments.markers}'. {recipe.rule.describe()}")
    else:
        display.say(
            "The model has no threshold, so it gives scores and no commands. For a decision on "
            "each trial, add --cues."
        )
    display.say(f"Smoothed scores go to the stream '{publisher.feedback_name}'.")

    # A request to terminate ends the session as Ctrl-C does, with its last samples logged.
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt):
        receive(session, arguments.stream, arguments.cues, arguments.wait or math.inf, display.say)
    session.close()
    if session.log_error:
        raise MindgridError(
            f"the log in {arguments.log} is incomplete: {session.log_error}. Check the free space."
        )


def _check_stream_names(markers: str, cues: str | None) -> None:
    if not markers:
        raise MindgridError("--markers is empty. Give the stream of commands a name.")
    if cues == "":
        raise MindgridError("--cues is empty. Give the name of the presenter's stream of markers.")
    if cues in (markers, f"{markers}-feedback"):
        raise MindgridError(
            f"'{cues}' is a stream that the decoder publishes itself. Give --cues the name of the "
            "presenter's stream, or choose another name with --markers."
        )
