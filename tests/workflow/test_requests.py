"""What jobs ask of a cluster, and what is made of its answers. The quotations are SLURM's."""

import subprocess

import pytest
from study_folder import SMALL, StudyFolder

from mindgrid.workflow.cluster import requests, slurm

ENDED = "SLURM-job '8' failed, SLURM status is: '{}'. "
REFUSED = "SLURM sbatch failed. The error message was 'sbatch: error: {}'.\n    sbatch call: …"
TIME_IS_UP = (
    "slurmstepd: error: *** JOB 9 ON n1 CANCELLED AT 2026-01-01T10:00:00 DUE TO TIME LIMIT ***"
)


@pytest.mark.parametrize(
    ("message", "log", "limited_by", "advice"),
    [
        (ENDED.format("TIMEOUT"), TIME_IS_UP, "", "--set-resources train:runtime=30"),
        (ENDED.format("FAILED"), TIME_IS_UP, "the partition", "the partition allows no more"),
        (ENDED.format("OUT_OF_MEMORY"), "", "", "--set-resources train:mem_mb=6000"),
        (ENDED.format("FAILED"), "slurmstepd: error: Detected 1 oom_kill event", "", "mem_mb=6000"),
        (ENDED.format("NODE_FAIL"), "", "", "NODE_FAIL"),
        (REFUSED.format("Requested time limit is invalid"), "", "", "--resources runtime="),
        (REFUSED.format("QOSMaxWallDurationPerJobLimit"), "", "", "--resources runtime="),
        (REFUSED.format("QOSMaxSubmitJobPerUserLimit"), "", "", "--jobs"),
        (
            REFUSED.format("Invalid account or account/partition combination"),
            "",
            "",
            "slurm_account",
        ),
        (REFUSED.format("invalid partition specified: x"), "", "", "slurm_partition"),
    ],
)
def test_each_reason_comes_with_its_setting(tmp_path, message, log, limited_by, advice):
    (tmp_path / "8.log").write_text(f"Building DAG of jobs...\n{log}\n")
    submission = slurm.Submission(["train"], megabytes=3000, minutes=10, limited_by=limited_by)
    assert advice in submission.failure(message, tmp_path / "8.log")


def test_slurm_is_not_blamed_for_a_job_that_failed_by_itself(tmp_path):
    (tmp_path / "8.log").write_text(
        "Error in rule train:\nsrun: error: n1: task 0: Exited with exit code 1"
    )
    assert not slurm.Submission(["train"], 1, 1).failure(ENDED.format("FAILED"), tmp_path / "8.log")


def answers(monkeypatch, text):
    monkeypatch.setattr(
        subprocess, "run", lambda *_, **__: subprocess.CompletedProcess([], 0, text)
    )


@pytest.mark.parametrize(
    ("names", "minutes"), [("", 60), ("test", 15), ("test,long", 2910), ("any", None), ("x", None)]
)
def test_a_partitions_limit_is_read_in_each_of_its_forms(monkeypatch, names, minutes):
    answers(monkeypatch, "short* 1:00:00\ntest 15:00\nlong 2-00:30:00\nany infinite\n")
    assert slurm.partition_minutes.__wrapped__(names) == minutes


@pytest.mark.parametrize(("age", "refused"), [(300, False), (10, True), (0, False)])
def test_a_queue_that_forgets_too_soon_is_not_waited_on(monkeypatch, age, refused):
    answers(monkeypatch, f"MaxJobCount = 10\nMinJobAge               = {age} sec\n")
    assert bool(slurm.problem_with_queue()) == refused


def test_slow_jobs_go_in_smaller_groups_so_that_each_fits_the_limit(tmp_path):
    slow = {"method": "mlp", "hidden_units": 100, "epochs": 100_000}
    config = SMALL | {"classifiers": [slow], "jobs_by": ["subject", "tasks", "fold"]}
    plan = StudyFolder(tmp_path).plan(config)
    durations = requests.Durations(plan.configurations)
    seconds = [durations.of(job) for job in plan.pending() if job.stage == "train"]
    limit = requests.time_limit(seconds, attempt=1)
    assert durations.group_sizes(plan.pending(), 1, limit)["training"] == len(seconds) == 12
    size = durations.group_sizes(plan.pending(), 1, limit - 1)["training"]
    assert size < 12 and requests.time_limit(seconds[:size], attempt=1) < limit


@pytest.mark.parametrize(
    ("state", "may_requeue", "expected"),
    [
        ("CANCELLED by 1000", True, "CANCELLED"),
        ("RUNNING", False, "RUNNING"),
        ("PREEMPTED", True, "PREEMPTED"),
        ("PREEMPTED", False, "CANCELLED"),
    ],
)
def test_a_job_that_will_not_run_again_counts_as_ended(state, may_requeue, expected):
    assert slurm.plain_state(state, may_requeue) == expected
