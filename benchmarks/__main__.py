"""Measure mindgrid against its baselines, and print one Markdown table.

Each topic is a module of this package with `measure(data: Path)`, which yields `Ratio`s and
`Measurement`s. `data` is a `data_dir`; a topic downloads the recordings that it lacks.
"""

import argparse
import importlib
import os
import platform
import sys
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from pathlib import Path

from benchmarks.ratio import Measurement, Ratio
from mindgrid.errors import MindgridError, suggest

TOPICS = (
    "trainer",
    "burg",
    "against_moabb",
    "first_release",
    "workflow",
    "people",
    "scale",
    "recordings",
    "mental_tasks",
    "kalman",
    "accuracy",
    "null_data",
    "verdicts",
    "answers",
    "live",
    "paradigms",
    "p300_speed",
    "deep",
)
VERDICTS = {True: "met", False: "MISSED", None: ""}


def main() -> int:
    """Return 1 if a target is missed or a topic cannot run."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("topics", nargs="*", metavar="topic", help=f"any of {', '.join(TOPICS)}")
    topics = parser.parse_args().topics or TOPICS
    for topic in topics:
        if topic not in TOPICS:
            parser.error(f"unknown topic '{topic}'. {suggest(topic, TOPICS)}")

    # One thread on both sides of every ratio. NumPy reads these when it is first imported.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    data = Path(os.environ.get("MINDGRID_TEST_DATA") or "resources").resolve()

    results: list[Ratio | Measurement] = []
    failed = False
    for topic in topics:
        print(f"Measuring {topic} …", file=sys.stderr)
        try:
            results += importlib.import_module(f"benchmarks.{topic}").measure(data)
        except MindgridError as error:
            print(f"{topic} cannot run: {error}", file=sys.stderr)
            failed = True
    print(hardware(), "", *table(results), "", *notes(results), sep="\n")
    return int(failed or any(result.met is False for result in results))


def hardware() -> str:
    """Describe the machine and the libraries that decide the speed."""
    import psutil
    from llvmlite.binding import get_host_cpu_name

    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "scikit-learn"))
    return (
        f"{next(models, platform.machine())} ({get_host_cpu_name()}), {os.cpu_count()} cores, "
        f"{psutil.virtual_memory().total / 1e9:.0f} GB, {platform.system()}; "
        f"Python {platform.python_version()}, {libraries}"
    )


def table(results: Sequence[Ratio | Measurement]) -> Iterator[str]:
    """Yield the lines of a Markdown table that is also readable on a console."""
    rows = [("#", "What", "Measured", "Target", "Verdict")]
    for number, result in enumerate(results, 1):
        rows.append((str(number), result.what, *result.cells(), VERDICTS[result.met]))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in (rows[0], ["-" * width for width in widths], *rows[1:]):
        yield f"| {' | '.join(map(str.ljust, row, widths))} |"


def notes(results: Sequence[Ratio | Measurement]) -> Iterator[str]:
    """Yield each method once, after the numbers of the rows that share it."""
    rows: dict[str, list[str]] = {}
    for number, result in enumerate(results, 1):
        if result.method:
            rows.setdefault(result.method, []).append(str(number))
    for method, numbers in rows.items():
        yield f"- {', '.join(numbers)}: {method}"


if __name__ == "__main__":
    sys.exit(main())
