"""Delete the cached files that no study uses."""

import argparse
from pathlib import Path

from mindgrid.errors import MindgridError
from mindgrid.storage import writing
from mindgrid.workflow.cache.usage import CACHE, free, unused


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    parser.add_argument(
        "results",
        nargs="?",
        type=Path,
        default=Path("results"),
        metavar="RESULTS",
        help="the folder of results (default: results)",
    )
    parser.add_argument(
        "-n", "--dry-run", action="store_true", help="say what would be deleted, and delete nothing"
    )


def main(arguments: argparse.Namespace) -> None:
    """Delete the files that no study needed in its last run, and say how large they were."""
    results = arguments.results
    if not results.is_dir():
        raise MindgridError(
            f"there is no folder {results} here. Run this where you run your studies, or give "
            "their folder of results."
        )
    # Nothing is deleted until every study's list of the files that it uses has been read.
    unused_by_cache = {cache: list(unused(cache)) for cache in sorted(results.glob(f"*/{CACHE}/"))}
    if not unused_by_cache and any(
        (folder / CACHE).is_dir() for folder in (results, results / "..")
    ):
        raise MindgridError(
            f"{results} is the folder of a data set or a study. Give the folder of results itself."
        )
    total_bytes = 0
    for cache, files in unused_by_cache.items():
        sizes: dict[str, list[int]] = {}
        for file in files:
            sizes.setdefault(file.relative_to(cache).parts[0], []).append(file.stat().st_size)
        for stage, stage_sizes in sizes.items():
            print(f"{cache / stage}: {len(stage_sizes):,} unused files, {_size(sum(stage_sizes))}")
            total_bytes += sum(stage_sizes)
        if not arguments.dry_run:
            with writing(cache):
                free(cache, files)
    if not any(unused_by_cache.values()):
        print(f"Nothing to free in {results}.")
    elif arguments.dry_run:
        print(f"Would free {_size(total_bytes)}. Nothing was deleted.")
    else:
        print(f"Freed {_size(total_bytes)}.")


def _size(n_bytes: int) -> str:
    return f"{n_bytes / 1e6:,.1f} MB" if n_bytes >= 1e5 else f"{n_bytes / 1e3:.0f} kB"
