"""A model of more cores: a finished study's jobs are scheduled anew, with their measured times."""

import base64
import heapq
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from graphlib import TopologicalSorter
from pathlib import Path

from benchmarks.ratio import Measurement
from benchmarks.whole_study import CORES, Cost

MANY = 32
METHOD = (
    "A model, not a measurement. Each job takes as long as it did in the run, and starts once its "
    "inputs and a core are free. Snakemake's start and end stay serial, and so does its CPU time "
    "for each job. Memory bandwidth is left out, and so is the start of further workers."
)


@dataclass(frozen=True)
class Record:
    """What Snakemake noted of a job."""

    start: float
    end: float
    inputs: list[str]


def modelled(
    name: str, folder: Path, cost: Cost, target: float | None = None
) -> Iterator[Measurement]:
    """Model the run that `cost` describes on its own cores, as a check, and on `MANY`.

    `target` is for the speed on `MANY` cores over that on the run's own.
    """
    jobs = records(folder)
    first, last = min(j.start for j in jobs.values()), max(j.end for j in jobs.values())
    around = cost.seconds - (last - first)
    dispatch = max(0, cost.own_seconds - around) / len(jobs)
    measured, many, endless = (
        around + makespan(jobs, n, dispatch) for n in (CORES, MANY, len(jobs))
    )
    for what, value, unit in [
        (f"the model on {CORES} cores, over the measured time", measured / cost.seconds, "×"),
        (f"modelled on {MANY} cores ({len(jobs)} jobs; {cost.seconds:.0f} s measured)", many, "s"),
        ("modelled with a core for every job", endless, "s"),
    ]:
        yield Measurement(what=f"{name}: {what}", value=value, unit=unit, method=METHOD)
    yield Measurement(
        what=f"{name}: modelled speed on {MANY} cores, over that on {CORES}",
        value=measured / many,
        unit="×",
        at_least=target,
        method=METHOD,
    )


def records(folder: Path) -> dict[str, Record]:
    """Return the jobs of the runs in a folder, by their output."""
    root, found = folder / ".snakemake" / "metadata", {}
    for file in filter(Path.is_file, root.rglob("*")):
        name = "".join(part.lstrip("@") for part in file.relative_to(root).parts)
        noted = json.loads(file.read_bytes())
        record = Record(noted["starttime"], noted["endtime"], noted["input"])
        found[base64.urlsafe_b64decode(name).decode()] = record
    return found


def makespan(jobs: Mapping[str, Record], cores: int, dispatch: float) -> float:
    """Return the seconds until all jobs end, if at most one starts in any `dispatch` seconds.

    Among those that are ready, the one that started first in the run goes first.
    """
    order = TopologicalSorter({name: jobs.keys() & job.inputs for name, job in jobs.items()})
    order.prepare()
    ready: list[tuple[float, str]] = []
    running: list[tuple[float, str]] = []
    now = next_start = 0.0
    while order.is_active():
        for name in order.get_ready():
            heapq.heappush(ready, (jobs[name].start, name))
        if ready and len(running) < cores:
            start, name = heapq.heappop(ready)
            begin = max(now, next_start)
            next_start = begin + dispatch
            heapq.heappush(running, (begin + jobs[name].end - start, name))
        else:
            now, name = heapq.heappop(running)
            order.done(name)
    return now
