"""A job in the pool behaves as one that a shell started."""

import contextlib
import os
import shlex
import shutil
import signal
import stat
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from mindgrid.project import PACKAGE
from mindgrid.workflow.job import Job
from mindgrid.workflow.local.client import POOL_ADDRESS
from mindgrid.workflow.local.pool import environment

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks jobs")

STAGE = """
import os, pathlib, sys, time
import numpy.random

SEEN = []

def run(job):
    SEEN.append(job.title)
    print("first", os.getppid(), len(SEEN), os.environ.get("NOTE"), numpy.random.random())
    pathlib.Path(job.output).write_text(str(os.getpid()))
    while job.title == "endless":
        time.sleep(0.01)
    if job.title == "failing":
        raise ValueError("no good")
"""
SNAKEMAKE = f"""
import os, shlex, sys
from mindgrid.workflow.local import pool
pool.start(())
print(os.environ["{POOL_ADDRESS}"], shlex.join(pool.COMMAND), sep="\\n", flush=True)
sys.stdin.read()
"""


class Run:
    """A copy of the package with one more stage, and a process in Snakemake's place."""

    def __init__(self, path):
        self.path = path
        shutil.copytree(PACKAGE, path / "mindgrid")
        self.stage = path / "mindgrid" / "workflow" / "stages" / "toy.py"
        self.stage.write_text(STAGE)
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(POOL_ADDRESS)}
        self.environment = inherited | environment() | {"PYTHONPATH": str(path)}
        self.parent = self._start([sys.executable, "-c", SNAKEMAKE], stdin=subprocess.PIPE, group=0)
        self.socket, self.client = (self.parent.stdout.readline().strip() for _ in range(2))
        (self.server,) = self.parent.children()

    def submit(self, title="job", imports=(), **variables):
        job = Job(stage="toy", title=title, output=str(self.path / title), imports=dict(imports))
        job.save()
        command = [*shlex.split(self.client), job.module, title]
        return self._start(command, self.parent.pid, {POOL_ADDRESS: self.socket} | variables)

    def do(self, **variables):
        """Return the job's first words, and whether it was forked."""
        client = self.submit(**variables)
        version, parent, *words = client.communicate()[0].split()
        assert client.returncode == 0
        return [version, *words], int(parent) == self.server.pid

    def endless(self):
        client, output = self.submit("endless"), self.path / "endless"
        wait_until(lambda: output.exists() and output.read_text())
        return client, psutil.Process(int(output.read_text()))

    def _start(self, command, group, variables=(), **options):
        return psutil.Popen(
            command,
            cwd=self.path,
            env=self.environment | dict(variables),
            stdout=subprocess.PIPE,
            text=True,
            process_group=group,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            **options,
        )


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def has_ended(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.fixture
def run(tmp_path):
    run = Run(tmp_path)
    yield run
    run.parent.communicate()
    wait_until(lambda: has_ended(run.server))
    assert not Path(run.socket).parent.exists()


def test_a_worker_does_job_after_job_each_with_its_clients_output_and_environment(run):
    (first, forked), (second, again) = run.do(NOTE="é"), run.do()
    assert forked and again
    assert first[1:3] == ["1", "é"] and second[1:3] == ["2", "None"]
    assert first[3] != second[3]
    assert stat.S_IMODE(Path(run.socket).parent.stat().st_mode) == 0o700

    failing = run.submit("failing")
    assert "Failed: failing: ValueError: no good" in failing.communicate()[0]
    assert failing.returncode == 1
    assert run.do()[0][1] == "1"


def test_a_job_does_without_a_server_that_differs_from_it_or_is_gone(run):
    assert not run.do(OMP_NUM_THREADS="2")[1]
    assert not run.do(**{POOL_ADDRESS: ""})[1]
    assert run.do()[1]
    run.server.kill()
    assert not run.do()[1]


def test_source_edited_after_the_server_imported_it_is_read_again(run):
    assert run.do()[0][0] == "first"
    run.stage.write_text(STAGE.replace("first", "second"))
    words, forked = run.do()
    assert words[0] == "second" and not forked


def test_a_job_and_its_client_end_together(run):
    client, job = run.endless()
    client.kill()
    client.communicate()
    wait_until(lambda: has_ended(job))

    (run.path / "endless").unlink()
    client, job = run.endless()
    job.kill()
    assert "was killed" in client.communicate()[0] and client.returncode == 1


def test_ctrl_c_interrupts_the_job(run):
    client, _ = run.endless()
    os.killpg(run.parent.pid, signal.SIGINT)
    assert client.communicate()[0].endswith("Failed: interrupted\n") and client.returncode == 1


def test_the_server_leaves_when_snakemake_is_killed(run):
    assert run.do()[1]
    run.parent.kill()
    wait_until(lambda: has_ended(run.server))


def test_a_worker_that_may_have_run_the_users_code_does_no_other_job(run):
    first, second = (run.do(imports={"mine:feature": ["records", {}]})[0] for _ in range(2))
    assert first[1] == second[1] == "1"
    assert first[3] != second[3]
