"""Kills, full disks, damaged files and failing cells."""

import errno
import os
import resource
import signal
import subprocess
import sys

import pandas as pd
import pytest
from study_folder import MLP, SMALL, StudyFolder, copy_of_project

from mindgrid import MindgridError
from mindgrid.workflow.job import Job
from mindgrid.workflow.worker import work


def test_a_run_killed_at_each_stage_ends_with_the_same_results(finished, tmp_path):
    folder = StudyFolder(tmp_path)
    for pattern in (
        "results/*/cache/trials/**/*.parquet",
        "results/*/cache/train/**/*.parquet",
        "results/*/cache/figures/analysis=[!q]*/.*.part/**/*.png",
    ):
        stopped = folder.interrupt(SMALL, when=folder.has(pattern), by=signal.SIGKILL)
        assert stopped.status == -signal.SIGKILL
        refused = folder.run(SMALL, whole=True, check=False)
        assert refused.status and "Traceback" not in refused.printed
        assert "--unlock" in refused.printed.splitlines()[-1]
        folder.run(SMALL, "--unlock", whole=True)

    assert folder.run(SMALL, whole=True).trained.empty
    assert_same_outputs(folder, finished)
    assert not list(folder.path.glob("results/**/*.part"))


def test_ctrl_c_reads_as_no_crash(folder):
    slow = SMALL | {"classifiers": [MLP | {"epochs": 50_000, "error_goal": 0, "hidden_units": 100}]}
    logs = set(folder.path.glob(pattern := "results/*/cache/train/**/.jobs/*.log"))
    stopped = folder.interrupt(slow, when=lambda: set(folder.path.glob(pattern)) - logs, after=0.5)
    assert "Interrupted. Repeat the command" in stopped.printed
    assert "Error in rule" not in stopped.printed


def test_a_run_on_a_full_disk_says_so_and_ends_the_same_once_there_is_room(finished, tmp_path):
    folder = StudyFolder(tmp_path)

    def fails_to_write(pattern):
        size = max(file.stat().st_size for file in finished.path.glob(pattern)) - 1000
        failed = folder.run(
            SMALL,
            whole=True,
            check=False,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)),
        )
        assert failed.status and "Traceback" not in failed.printed
        assert "File too large" in failed.printed
        assert not list(tmp_path.glob("results/**/*.part"))
        return failed.printed

    assert "cannot write results/simulated/cache/trials/" in fails_to_write(
        "**/trials/**/*.parquet"
    )
    folder.run(SMALL, "--until", "train", "analyse", whole=True)
    assert "cannot write results/simulated/cache/" in fails_to_write("**/figures/*.pdf")
    folder.run(SMALL, whole=True)
    assert_same_outputs(folder, finished)


def test_a_full_disk_is_named_though_matplotlib_fails_again_over_it(tmp_path, monkeypatch):
    def draw(job):
        try:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        finally:
            raise AttributeError("'Stream' object has no attribute 'pos'")

    monkeypatch.setattr("mindgrid.workflow.stages.figures.run", draw)
    with pytest.raises(MindgridError, match=r"cannot write .*x\.zip: No space left"):
        work(Job(stage="figures", title="figures", output=str(tmp_path / "x.zip")))


def test_a_folder_in_which_nothing_can_be_written_gets_one_line(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "mindgrid.cli", "run", "-n", "--config", "seed=1"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)),
    )
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert done.stderr.splitlines()[-1].startswith("Error: cannot write")


def assert_same_outputs(folder, finished):
    pd.testing.assert_frame_equal(folder.runs(), finished.runs(), check_exact=True)
    for kind in ("tables", "figures"):
        for file in finished.output(kind).glob("[!.]*"):
            assert (folder.output(kind) / file.name).read_bytes() == file.read_bytes(), file.name


@pytest.mark.parametrize(
    ("stage", "change"),
    [("features", {"seed": 1}), ("train", {"tasks": ["baseline", "counting"]})],
)
def test_a_damaged_cache_file_is_named_and_deleting_it_repairs_the_study(folder, stage, change):
    file = sorted(folder.path.glob(f"results/*/cache/{stage}/**/*.parquet"))[0]
    content = bytearray(file.read_bytes())
    content[len(content) // 3] ^= 1
    file.write_bytes(content)

    failed = folder.run(SMALL | change, check=False)
    assert failed.status and "Traceback" not in failed.printed
    assert f"{file.relative_to(folder.path)} is damaged" in failed.printed

    file.unlink()
    assert len(folder.run(SMALL | change).files(stage)) == 1
    folder.assert_as_from_scratch(SMALL | change)


def test_a_failing_cell_is_named_and_the_rest_can_be_summarised(finished, tmp_path):
    project = copy_of_project(tmp_path / "project")
    with (project / "src/mindgrid/classifiers/lda.py").open("a") as source:
        source.write("Lda.fit = lambda *arguments: 1 / 0\n")
    folder = finished.copy(tmp_path / "folder", project)
    config = SMALL | {"classifiers": [MLP | {"hidden_units": [2, 3]}, "lda"], "subjects": [1]}

    failed = folder.run(config, "--keep-going", whole=True, check=False)
    assert failed.status and "Traceback" not in failed.printed
    assert "subject 1, baseline vs counting, burg(order=4), lda" in failed.printed
    assert "ZeroDivisionError" in failed.printed and "partial=true" in failed.printed
    assert "results/simulated/small still holds results from before" in failed.printed
    assert len(failed.trained) == 6

    summary = folder.run(config, "--config", "partial=true", whole=True)
    assert len(folder.runs()) == 12
    notice = "INCOMPLETE: 12 of 18 fits have finished."
    assert notice in summary.printed
    for name in ("report.html", "tables/accuracy.csv", "tables/accuracy.md", "tables/accuracy.tex"):
        assert notice in folder.output(name).read_text()
