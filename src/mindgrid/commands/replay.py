"""Play a recording as a stream of the Lab Streaming Layer, to try `mindgrid live` on."""

import argparse
import contextlib
from pathlib import Path

from mindgrid.commands.predict import add_file_options
from mindgrid.errors import MindgridError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add = parser.add_argument
    add("recording", type=Path, metavar="RECORDING", help="in any supported format")
    add(
        "--name",
        default="mindgrid-replay",
        help="of the EEG stream; the markers are NAME-events; default: %(default)s",
    )
    add("--speed", type=float, default=1.0, metavar="TIMES", help="faster than it was recorded")
    add_file_options(parser)


def main(arguments: argparse.Namespace) -> None:
    """Play the recording once, from when something listens."""
    from mindgrid.live.display import Display
    from mindgrid.live.playing import play
    from mindgrid.models.recordings import check_positive, open_file_or_mne
    from mindgrid.study.reading import Reading

    check_positive({"--speed": arguments.speed, "--sampling-rate": arguments.sampling_rate})
    if not arguments.name:
        raise MindgridError("--name is empty. Give the stream a name.")
    reading = Reading(
        sampling_rate=arguments.sampling_rate,
        channel_names=tuple(arguments.channel_names or ()) or None,
        unit=arguments.unit,
    )
    recording = open_file_or_mne(arguments.recording, reading, arguments.sampling_rate)
    with contextlib.suppress(KeyboardInterrupt):
        play(recording, arguments.name, arguments.speed, Display().say)
