"""Scores depend on neither the cores nor the batching, and jobs keep to what they declare."""

import contextlib
import os
import subprocess
import time

import pandas as pd
import psutil
import pytest
from study_folder import SMALL, StudyFolder

from mindgrid.workflow.local.client import POOL_ADDRESS

AXES = ["subject", "tasks", "features", "classifier", "split", "fold"]


@pytest.mark.parametrize("jobs_by", [[], ["fold"], ["tasks", "split"], AXES])
def test_every_batching_gives_the_same_scores(finished, jobs_by):
    runs = finished.from_scratch(SMALL | {"jobs_by": jobs_by})
    pd.testing.assert_frame_equal(runs, finished.runs(), check_exact=True)


def test_32_cores_and_one_job_a_run_give_the_same_scores_with_one_thread_a_job(finished, tmp_path):
    folder = StudyFolder(tmp_path)
    command = folder.command(SMALL | {"jobs_by": AXES}, cores=32)
    # A forked job does not show its own command.
    unforked = os.environ | {POOL_ADDRESS: ""}
    process = psutil.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL, env=unforked)
    busy_threads = {}
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            for job in process.children(recursive=True):
                if "mindgrid.workflow.worker" in job.cmdline():
                    busy = {t.id for t in job.threads() if t.user_time + t.system_time > 0.02}
                    busy_threads.setdefault(job.pid, set()).update(busy)
        time.sleep(0.05)

    assert process.returncode == 0
    assert len(list(tmp_path.glob("results/*/cache/train/**/*.parquet"))) == 12
    pd.testing.assert_frame_equal(folder.runs(), finished.runs(), check_exact=True)
    assert max(map(len, busy_threads.values())) == 1


def test_local_jobs_share_less_memory_than_the_machine_has(finished):
    (line,) = (line for line in finished.first.printed.splitlines() if "mem_mb" in line)
    megabytes = int("".join(filter(str.isdigit, line)))
    assert 0 < megabytes < psutil.virtual_memory().total / 1e6
