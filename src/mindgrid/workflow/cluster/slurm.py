"""Asking SLURM about the cluster, and explaining why a submission failed."""

import functools
import math
import re
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from mindgrid.workflow.job import read_log

LONGEST_PAUSE_SECONDS = 180
"""The longest time that Snakemake's SLURM plugin waits between two checks of the queue."""


@functools.cache
def keeps_accounts() -> bool:
    """Say whether job accounting is on, so that `sacct` can report when a job has ended."""
    return _ask("sacct", "--noheader", "--allocations", "--name=mindgrid") is not None


@functools.cache
def has_gpus() -> bool:
    """Say whether any node has a GPU. If none has, a request for one would only be refused."""
    return "gpu" in (_ask("sinfo", "--noheader", "--format=%G") or "")


def problem_with_queue() -> str:
    """Return a message if `squeue` may forget an ended job before Snakemake has seen it end."""
    age = re.search(r"^MinJobAge *= *(\d+)", _ask("scontrol", "show", "config") or "", re.MULTILINE)
    # A MinJobAge of 0 means that ended jobs are never purged.
    if age and 0 < int(age[1]) <= LONGEST_PAUSE_SECONDS:
        return (
            f"this cluster keeps no accounts, and its MinJobAge is {age[1]} s. Snakemake can "
            f"follow jobs there only if that is above {LONGEST_PAUSE_SECONDS}. Run without the "
            "profile, on one node: srun --cpus-per-task 16 mindgrid run --cores 16"
        )
    return ""


def plain_state(state: str, may_requeue: bool) -> str:
    """Return a job's state in a form that Snakemake's SLURM plugin recognises.

    `sacct` adds who cancelled a job, as in "CANCELLED by 1000". The plugin also expects SLURM to
    start a preempted job again, which it does only if the job may be requeued.
    """
    state = state.partition(" ")[0]
    if state == "PREEMPTED" and not may_requeue:
        return "CANCELLED"
    return state


@functools.cache
def partition_minutes(names: str) -> int | None:
    """Return the time limit of the longest of some partitions, or of the default one."""
    limits = []
    for line in (_ask("sinfo", "--noheader", "--format=%P %l") or "").splitlines():
        name, _, limit = line.partition(" ")
        is_default = name.endswith("*")
        is_wanted = name.removesuffix("*") in names.split(",") if names else is_default
        if is_wanted:
            limits.append(_minutes(limit.strip()))
    longest = max(limits, default=math.inf)
    return None if longest == math.inf else max(1, int(longest))


@dataclass(frozen=True)
class Submission:
    """One SLURM job: the rules that it ran, and the memory and time that it asked for."""

    rules: Sequence[str]
    megabytes: int
    minutes: int
    has_gpu: bool = False
    limited_by: str = ""
    """What kept it from asking for more time, if anything did."""

    def failure(self, message: str, log: Path | None) -> str:
        """Explain the executor's message, with what SLURM wrote in the submission's log."""
        submission = (
            f"the submission of {', '.join(self.rules)} ({self.megabytes} MB, {self.minutes} min)"
        )
        refusal = _REFUSAL.search(message)
        if refusal:
            reason = "; ".join(re.sub(r"sbatch: (error: )?", "", refusal[1]).splitlines())
            return (
                f"SLURM refused {submission}: {reason or 'no reason given'}. {self._remedy(reason)}"
            )
        state = re.search(r"SLURM status is: '(\w+)", message)
        log_errors = "; ".join(dict.fromkeys(_SLURM_SAID.findall(read_log(log) if log else "")))
        if not (state or log_errors):
            return f"Snakemake reports a fault in {submission}: {message.strip()}"
        if state and state[1] == "FAILED" and not log_errors:
            return ""  # A job failed by itself, and its own log says why.
        reason = ": ".join(filter(None, [state and state[1], log_errors])).rstrip(".")
        return f"SLURM ended {submission}: {reason}. {self._how_to_get_more(reason)}".strip()

    def _remedy(self, refusal: str) -> str:
        if self.has_gpu and re.search("gres|gpu|node configuration", refusal, re.IGNORECASE):
            return (
                "It asks for a GPU. Name a partition that has one with --default-resources "
                "slurm_partition=NAME, or give the classifier `device: cpu`."
            )
        for pattern, remedy in _REMEDIES.items():
            if re.search(pattern, refusal, re.IGNORECASE):
                return remedy
        return "The settings are in profiles/slurm/config.yaml."

    def _how_to_get_more(self, reason: str) -> str:
        if re.search(r"memory|\boom", reason, re.IGNORECASE):
            more = max(2 * self.megabytes, 2000)
            settings = " ".join(f"{rule}:mem_mb={more}" for rule in self.rules)
            return f"It ran out of memory. For more, add --set-resources {settings}"
        if "NODE_FAIL" in reason:
            return "Its node failed, and later submissions avoid that node."
        if not re.search(r"TIMEOUT|TIME LIMIT", reason):
            return ""
        if self.limited_by:
            return (
                f"It ran out of time, and {self.limited_by} allows no more. Lift that limit, or "
                "make submissions shorter with a larger --jobs or another axis in `jobs_by`."
            )
        settings = " ".join(f"{rule}:runtime={3 * self.minutes}" for rule in self.rules)
        return f"It ran out of time. For more, add --set-resources {settings}"


_REFUSAL = re.compile(r"sbatch failed\. The error message was '(.*?)'\.\n +sbatch call", re.DOTALL)
_SLURM_SAID = re.compile(
    r"^(?:\[.*?\] )?(?:slurmstepd\S*: )?error: (?:\*\*\* )?(.+?)[ *]*$", re.MULTILINE
)
_REMEDIES = {
    "time limit|wall": "Set a limit in minutes, such as --resources runtime=60.",
    "memory|mem(per|limit)": "Set a limit in megabytes, such as --resources mem_mb=4000.",
    "account": "Name yours with --default-resources slurm_account=NAME.",
    "partition": "Name one with --default-resources slurm_partition=NAME. `sinfo` lists them.",
    "submit": "Keep fewer in the queue, such as with --jobs 8.",
    "qos": "Name one with --slurm-qos NAME.",
    "feature|constraint": "Change the resource `constraint`.",
    "cpu|processor|node configuration": "Ask for less, with --cores 1 or --resources mem_mb=4000.",
}


def _minutes(limit: str) -> float:
    """Read `[days-][hours:]minutes:seconds`. Anything else is no limit."""
    parts = re.fullmatch(r"(?:(\d+)-)?(?:(\d+):)?(\d+):\d+", limit)
    if not parts:
        return math.inf
    days, hours, minutes = (int(part or 0) for part in parts.groups())
    return 60 * (24 * days + hours) + minutes


def _ask(*command: str) -> str | None:
    """Return what a SLURM command prints, or None if it is missing or fails."""
    try:
        return subprocess.run(
            command, capture_output=True, text=True, check=True, timeout=60
        ).stdout
    except (OSError, subprocess.SubprocessError):
        return None
