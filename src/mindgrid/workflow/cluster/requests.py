"""The memory, time and GPUs that jobs ask a cluster for.

A job is one of Snakemake's. A submission is one SLURM job, which may run several of them. The
estimates are rough and generous, and a retry asks for more.
"""

import functools
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from mindgrid.workflow.job import Job
from mindgrid.workflow.planning.costs import seconds_per_run
from mindgrid.workflow.planning.grid import Configuration

SNAKEMAKE_ON_NODE_MB = 350
"""A submission holds two Snakemake processes beside its job."""

START_MINUTES = 3
"""Time for those two processes to start from a shared disk."""
MARGIN = 4
"""How many times slower than its estimate a job may be."""
USUAL_LIMIT_MINUTES = 60
"""Submissions are kept within this time where possible, because short ones start sooner."""

MAX_JOBS_IN_GROUP = 100
"""A submission's command line names all its jobs, and must not grow too long."""


@dataclass(frozen=True)
class Needs:
    """The memory and time that a job of one stage takes."""

    base_mb: int = 500
    """Memory for Python and its libraries."""
    signal_copies: float = 6
    """How many copies of one subject's signal the job holds at most."""
    seconds: float = 10
    """Time that does not depend on the amount of data."""
    seconds_per_mb: float = 0
    """Further time for each megabyte of one subject's signal."""
    for_each_subject: bool = False
    """Whether the job reads the signals of all subjects, one after another."""
    share_of_training: float = 0
    """Further time, as a multiple of the time that training takes."""


NEEDS = {
    "trials": Needs(400, 4, seconds=4, seconds_per_mb=0.1),
    "features": Needs(300, 6, seconds=3, seconds_per_mb=0.3),
    "train": Needs(400, 6, seconds=3, seconds_per_mb=0.02),
    "analyse": Needs(400, 6, seconds=20, seconds_per_mb=2, for_each_subject=True),
    "analyse_subject": Needs(400, 6, seconds=10, seconds_per_mb=1, share_of_training=2),
    "collect": Needs(500, 0, seconds=3),
    "tables": Needs(600, 6, 2, seconds_per_mb=0.05, for_each_subject=True, share_of_training=0.02),
    "figures": Needs(600, 0, seconds=4),
    "report": Needs(500, 0, seconds=5),
    "models": Needs(500, 6, seconds_per_mb=0.2, for_each_subject=True, share_of_training=0.2),
}


def megabytes(job: Job, attempt: int, *, submitted: bool) -> int:
    """Return a job's memory: the program, and some copies of the signal. A retry gets twice it."""
    needs = NEEDS.get(job.stage, Needs())
    first_attempt_mb = (
        SNAKEMAKE_ON_NODE_MB * submitted + needs.base_mb + needs.signal_copies * job.signal_mb
    )
    return 2 ** (attempt - 1) * round(first_attempt_mb)


def wants_gpu(job: Job, configurations: Mapping[str, Configuration]) -> bool:
    """Say whether a job fits a classifier that can use a GPU."""
    if job.stage == "train":
        return any(configurations[item.partition("/")[0]].classifier.uses_gpu for item in job.items)
    # These fit the recommended pipeline again, and it is not known yet which that will be.
    refits = job.stage in ("analyse_subject", "models")
    return refits and any(each.classifier.uses_gpu for each in configurations.values())


def time_limit(seconds: Sequence[float], attempt: int, cores: int = 1) -> int:
    """Return the minutes for jobs that share a submission. A retry gets three times as many."""
    # Jobs taken in any order end within this time of their start (Graham's bound).
    longest = max(seconds, default=0)
    total_seconds = longest + (sum(seconds) - longest) / cores
    return 3 ** (attempt - 1) * (START_MINUTES + math.ceil(MARGIN * total_seconds / 60))


class Durations:
    """Roughly how long the jobs of a plan take. `configurations` are given by their key."""

    def __init__(self, configurations: Mapping[str, Configuration]) -> None:
        self._configurations = configurations

    def of(self, job: Job) -> float:
        """Return a job's seconds on one core."""
        needs = NEEDS.get(job.stage, Needs())
        by_subject = self._by_subject.values()
        signal_seconds = needs.seconds_per_mb * job.signal_mb
        if needs.for_each_subject:
            signal_seconds *= max(1, len(by_subject) or len(job.inputs))
            training_seconds = needs.share_of_training * sum(by_subject)
        elif job.stage == "train":
            training_seconds = sum(self._per_run[item.partition("/")[0]] for item in job.items)
        else:
            training_seconds = needs.share_of_training * max(by_subject, default=0)
        return needs.seconds + signal_seconds + training_seconds

    def group_sizes(self, jobs: Iterable[Job], submissions: int, limit: int) -> dict[str, int]:
        """Return how many parts each group's submissions hold, so that each fits the time limit.

        A part is a job, with the jobs of its group that wait for it.
        """
        seconds_by_group: dict[str, dict[str, float]] = {group: {} for group in _GROUPS.values()}
        # Jobs that load trials come first, so that the jobs which wait for them can join them.
        for job in sorted(jobs, key=lambda job: job.stage != "trials"):
            if job.stage in _GROUPS:
                seconds = seconds_by_group[_GROUPS[job.stage]]
                part = next((file for file in job.inputs if file in seconds), job.output)
                seconds[part] = seconds.get(part, 0) + self.of(job)

        seconds_available = 60 * (limit - START_MINUTES) / MARGIN
        sizes = {}
        for group, seconds in seconds_by_group.items():
            even_share = math.ceil(len(seconds) / submissions)
            sizes[group] = max(1, min(even_share, _fitting(seconds.values(), seconds_available)))
        return sizes

    @functools.cached_property
    def _per_run(self) -> dict[str, float]:
        return dict(
            zip(
                self._configurations,
                seconds_per_run(list(self._configurations.values())),
                strict=True,
            )
        )

    @functools.cached_property
    def _by_subject(self) -> dict[str, float]:
        seconds = dict.fromkeys((each.subject.name for each in self._configurations.values()), 0.0)
        for key, each in self._configurations.items():
            seconds[each.subject.name] += each.n_folds * self._per_run[key]
        return seconds


_GROUPS = {
    "trials": "signals",
    "features": "signals",
    "train": "training",
    "analyse_subject": "controls",
}


def _fitting(seconds: Iterable[float], room: float) -> int:
    """Return how many parts fit into `room` seconds, in the worst case of the longest ones."""
    longest = sorted(seconds, reverse=True)[:MAX_JOBS_IN_GROUP]
    return sum(total <= room for total in itertools.accumulate(longest))
