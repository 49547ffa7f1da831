"""The `mindgrid` command."""

import argparse
import importlib
import io
import logging
import sys
from collections.abc import Sequence

from mindgrid import __version__
from mindgrid.errors import MindgridError, suggest

COMMANDS = (
    "init",
    "inspect",
    "run",
    "compare",
    "predict",
    "schedule",
    "calibrate",
    "replay",
    "live",
    "clean",
)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a sub-command, and return the exit status."""
    argv = sys.argv[1:] if argv is None else argv
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A terminal may lack µ or ×.
    try:
        # `run` sorts its own arguments from Snakemake's, and leaves the logging to Snakemake.
        if argv and argv[0] == "run":
            return int(importlib.import_module("mindgrid.commands.run").launch(argv[1:]))
        logging.basicConfig(format="Warning: %(message)s", level=logging.WARNING)
        arguments = parse(argv)
        arguments.command(arguments)
    except MindgridError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 1
    except BrokenPipeError:
        return 1
    return 0


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """Return the arguments of any sub-command but `run`, with its function as `command`."""
    parser = argparse.ArgumentParser(
        prog="mindgrid",
        description="Which mental tasks, EEG features and classifier work for each person.",
    )
    parser.add_argument("--version", action="version", version=f"mindgrid {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    named = argv[0] if argv and not argv[0].startswith("-") else None
    if named and named not in COMMANDS:
        parser.error(f"there is no command '{named}'. {suggest(named, COMMANDS)}")
    for name in [named] if named else COMMANDS:
        module = importlib.import_module(f"mindgrid.commands.{name}")
        summary = str(module.__doc__).splitlines()[0]
        command = commands.add_parser(name, help=summary, description=summary)
        if named:
            module.add_arguments(command)
            command.set_defaults(command=module.main)
            # Options may stand between the positional arguments.
            return command.parse_intermixed_args(argv[1:])
    return parser.parse_args(argv)


if __name__ == "__main__":
    sys.exit(main())
