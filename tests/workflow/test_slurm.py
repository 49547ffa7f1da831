"""The SLURM profile, against the two-node SLURM of .ci/slurm and never a real cluster."""

import fcntl
import importlib.util
import os
import re
import shlex
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
import yaml
from study_folder import OUTPUTS, SMALL, TINY, StudyFolder

from mindgrid.project import ROOT

CONFIG = Path("/etc/slurm/slurm.conf")
ONE_JOB_A_RUN = ["subject", "tasks", "features", "classifier", "split", "fold"]

REFUSES_ONE_TRAINING = """#!/bin/sh
case "$*" in *training*) mkdir refused 2>/dev/null && exit 1 ;; esac
exec {sbatch} "$@"
"""


@pytest.fixture
def slurm(lacks, request):
    ours = CONFIG.is_file() and "ClusterName=mindgrid" in CONFIG.read_text()
    if not ours or subprocess.run(["scontrol", "ping"], capture_output=True).returncode:
        lacks("no test SLURM is running: start it with .ci/slurm, on a disposable machine")
    # Tests share the cluster, but one that takes a node down must have it to itself.
    with CONFIG.open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX if "node down" in request.node.name else fcntl.LOCK_SH)
        yield


def submissions(printed):
    """Return SLURM's record of each submission of a run."""
    name = re.search(r"SLURM run ID: (\S+)", printed)[1]
    command = ["squeue", "--noheader", "--noconvert", "--states=all", f"--name={name}"]
    command.append("--format=%k %T %C %m %l")
    rows = map(str.split, subprocess.check_output(command, text=True).splitlines())
    table = pd.DataFrame(rows, columns=["comment", "state", "cpus", "memory", "limit"])
    return table.assign(
        kind=table["comment"].str.split("_").str[1],
        memory=table["memory"].str.removesuffix("M").astype(int),
        limit=pd.to_timedelta(table["limit"].str.replace(r"^(?=\d+:\d+$)", "0:", regex=True)),
    )


def test_a_study_runs_in_few_submissions_grows_on_retry_and_equals_the_local_one(slurm, tmp_path):
    folder = StudyFolder(tmp_path / "my study")
    mindgrid = [sys.executable, "-m", "mindgrid.cli"]
    environment = os.environ | {
        "PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": str(ROOT / "src"),
    }
    subprocess.run([*mindgrid, "init", folder.path], env=environment, check=True)
    config = SMALL | {"subjects": [1], "jobs_by": ONE_JOB_A_RUN}
    (folder.path / "config" / "config.yaml").write_text(yaml.safe_dump(config))

    sbatch = tmp_path / "sbatch"
    sbatch.write_text(REFUSES_ONE_TRAINING.format(sbatch=shlex.quote(shutil.which("sbatch"))))
    sbatch.chmod(0o755)
    done = subprocess.run(
        [
            *(*mindgrid, "run", "--profile", "profiles/slurm", "--jobs", "2"),
            *("--slurm-init-seconds-before-status-checks", "1"),
        ],
        cwd=folder.path,
        env=environment,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stderr
    assert "Error in rule" not in done.stderr
    assert all(folder.output(name).exists() for name in OUTPUTS)
    folder.assert_as_from_scratch(config)

    assert len(list(folder.path.glob("results/*/cache/train/**/*.parquet"))) == 6
    jobs = submissions(min(folder.path.glob(".snakemake/log/*.log")).read_text())
    assert sorted(jobs["kind"]) == [
        "analyse",
        "controls",
        "signals",
        "summary",
        "training",
        "training",
    ]
    assert set(zip(jobs["state"], jobs["cpus"], strict=True)) == {("COMPLETED", "1")}
    first, retried = jobs[jobs["kind"] == "training"].sort_values("limit").itertuples()
    assert (retried.memory, retried.limit) == (2 * first.memory, 3 * first.limit)
    assert jobs["limit"].drop(retried.Index).max() < pd.Timedelta(minutes=10)
    assert "SLURM refused the submission of train" in done.stderr


def fails(tmp_path, *arguments):
    """Submit one subject's trials. Return what the console and the log both say of SLURM."""
    folder, config = StudyFolder(tmp_path), SMALL | {"subjects": [1]}
    done = folder.run(
        config,
        *("--profile", ROOT / "profiles" / "slurm", "--until", "trials"),
        *("--slurm-init-seconds-before-status-checks", "1", *arguments),
        check=False,
        timeout=300,
    )
    assert done.status == 1 and "Traceback" not in done.printed
    (log,) = tmp_path.glob(".snakemake/log/*.log")
    printed, logged = (
        re.findall("SLURM (?:refused|ended).*", t) for t in (done.printed, log.read_text())
    )
    assert printed == logged
    return printed


@pytest.mark.parametrize(
    ("arguments", "minutes"),
    [
        ([], [4, 12, 36]),
        (["--resources", "runtime=10"], [4, 10, 10]),
        (["--set-resources", "trials:runtime=600"], [60, 60, 60]),
    ],
    ids=["what the work needs", "the user's cap", "the partition's cap"],
)
def test_a_refusal_is_explained_and_retries_stay_under_the_cap(slurm, tmp_path, arguments, minutes):
    lines = fails(tmp_path, "--default-resources", "constraint=absent", *arguments)
    assert [int(re.search(r"(\d+) min", line)[1]) for line in lines] == minutes
    assert all("Invalid feature" in line and "`constraint`" in line for line in lines)


def test_a_submission_that_runs_out_of_memory_names_the_setting(slurm, tmp_path):
    (line,) = fails(tmp_path, "--retries", "0", "--set-resources", "trials:mem_mb=20")
    assert "memory limit" in line and "--set-resources trials:mem_mb=" in line


@pytest.mark.usefixtures("moabb_hidden")
def test_a_network_asks_for_a_gpu_and_runs_on_the_node_that_has_one(slurm, lacks, tmp_path):
    """The node's GPU is a stand-in that SLURM hands out, so the network trains on the CPU."""
    if not importlib.util.find_spec("braindecode"):
        lacks("the extra `deep` is not installed")
    network = {"method": "braindecode", "model": "EEGNet", "epochs": 1}
    config = TINY | {"features": ["raw"], "classifiers": [network]}
    config |= {"splits": [{"method": "by_trial", "folds": 2}]}
    done = StudyFolder(tmp_path).run(
        config,
        *("--profile", ROOT / "profiles" / "slurm", "--retries", "0"),
        *("--slurm-init-seconds-before-status-checks", "1"),
        timeout=400,
    )
    name = re.search(r"SLURM run ID: (\S+)", done.printed)[1]
    columns = ["--allocations", "--noheader", "--parsable2", "--format=Comment,NodeList,ReqTRES"]
    submitted = ask("sacct", *columns, f"--name={name}").splitlines()
    with_gpu = [line for line in submitted if "gres/gpu=1" in line]
    assert 0 < len(with_gpu) < len(submitted)
    assert all("training" in line and "|node2|" in line for line in with_gpu)


def ask(*command):
    return subprocess.check_output(command, text=True).strip()


def running_job(folder, run):
    """Wait until a submission from a study's folder runs, and return its id and its node."""
    while not run.done():
        for line in ask(
            "squeue", "--noheader", "--states=running", "--format=%i %N %Z"
        ).splitlines():
            job, node, working_folder = line.split(maxsplit=2)
            if Path(working_folder) == folder:
                return job, node
        time.sleep(0.1)
    raise AssertionError(f"no submission was seen to run: {run.result().printed}")


def cancel(job, node):
    ask("scancel", job)


def use_up_its_time(job, node):
    ask("scontrol", "update", f"JobId={job}", "EndTime=now+1")


def take_its_node_down(job, node):
    ask("scontrol", "update", f"NodeName={node}", "State=down", "Reason=test")
    ask("scontrol", "update", f"NodeName={node}", "State=resume")


# The first submission only waits, so it is certainly still running when it is interrupted.
FIRST_SUBMISSION_WAITS = """#!/bin/sh
if mkdir submitted 2>/dev/null; then
    printf '#!/bin/sh\\nsleep 200\\n' | exec {sbatch} "$@"
else
    exec {sbatch} "$@"
fi
"""


@pytest.mark.parametrize(
    ("interrupt", "state", "has_accounts"),
    [
        (cancel, "CANCELLED", True),
        (cancel, "CANCELLED", False),
        (use_up_its_time, "TIMEOUT", True),
        (take_its_node_down, "NODE_FAIL", True),
    ],
    ids=["cancelled", "cancelled without accounts", "time-out", "node down"],
)
def test_a_submission_that_slurm_ends_is_explained_and_retried(
    slurm, tmp_path, monkeypatch, interrupt, state, has_accounts
):
    stand_ins = {
        "sbatch": FIRST_SUBMISSION_WAITS.format(sbatch=shlex.quote(shutil.which("sbatch")))
    }
    if not has_accounts:
        stand_ins["sacct"] = "#!/bin/sh\necho 'Slurm accounting storage is disabled' >&2\nexit 1\n"
    (tmp_path / "bin").mkdir()
    for name, script in stand_ins.items():
        (tmp_path / "bin" / name).write_text(script)
        (tmp_path / "bin" / name).chmod(0o755)
    real_sacct = shutil.which("sacct")
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}")

    folder = StudyFolder(tmp_path / "study")
    arguments = ["--profile", ROOT / "profiles" / "slurm", "--until", "trials"]
    arguments += ["--slurm-init-seconds-before-status-checks", "1"]
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(folder.run, SMALL | {"subjects": [1]}, *arguments, timeout=300)
        job, node = running_job(folder.path, run)
        interrupt(job, node)
        printed = run.result().printed

    assert re.search(f"SLURM ended the submission of trials .*: {state}", printed)
    name = re.search(r"SLURM run ID: (\S+)", printed)[1]
    columns = ["--allocations", "--noheader", "--parsable2", "--format=State,NodeList"]
    first, second = ask(real_sacct, *columns, f"--name={name}").splitlines()
    assert first.startswith(state) and second.startswith("COMPLETED")
    if state == "NODE_FAIL":
        assert not second.endswith(node)


@pytest.mark.parametrize(
    ("overrides", "n_jobs", "expected"),
    [
        ([], 100, {"signals": 4, "training": 20, "controls": 4, "summary": 1}),
        (
            ["jobs_by=[subject,features,classifier,fold]"],
            600,
            {"signals": 4, "training": 24, "controls": 4},
        ),
    ],
)
def test_the_default_study_is_tens_of_submissions(tmp_path, overrides, n_jobs, expected):
    command = [sys.executable, "-m", "snakemake", "--dry-run", "--snakefile", ROOT / "Snakefile"]
    command += ["--profile", ROOT / "profiles" / "slurm", "--config", "seed=0", *overrides]
    printed = subprocess.check_output(command, cwd=tmp_path, stderr=subprocess.STDOUT, text=True)
    groups = pd.Series(re.findall(r"Group job (\w+)", printed)).value_counts()
    assert groups.to_dict() == expected
    assert printed.count("rule train:") == n_jobs
