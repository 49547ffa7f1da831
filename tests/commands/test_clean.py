"""The cache keeps what the studies use, and little else."""

import shutil
from pathlib import Path

import pytest
from study_folder import TINY, contents

from mindgrid.cli import main
from mindgrid.study.config import load_study
from mindgrid.workflow.in_process import TRAINING, run_stages
from mindgrid.workflow.outputs.folder import finish

CACHE = Path("results/simulated/cache")


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def train(study, high, subject=1):
    config = TINY | {"study": study, "subjects": [subject], "preprocess": {"bandpass": [4, high]}}
    finish(plan := run_stages(load_study([], config), Path("results"), TRAINING))
    return plan


def cached(stage):
    return sorted(file.as_posix() for file in (CACHE / stage).rglob("*.parquet"))


def test_changes_of_band_leave_only_the_trials_that_a_study_still_uses():
    other = train("other", 20)
    for high in (25, 30, 35):
        last = train("small", high)
    assert cached("trials") == sorted(other.cached_files("trials") + last.cached_files("trials"))
    assert len(cached("train")) == 4
    assert not [job for job in train("small", 25).pending() if job.stage in ("features", "train")]


def test_clean_frees_what_no_study_uses_and_nothing_of_the_users(capsys):
    train("small", 25, subject=3)
    plans = [train("small", 30), train("other", 20)]
    (mine := CACHE / "features" / "mine.parquet").write_text("mine")
    before = contents(CACHE)

    assert main(["clean", str(CACHE.parent)]) == 1
    assert "Give the folder of results itself" in capsys.readouterr().err
    assert main(["clean", "--dry-run"]) == 0
    assert contents(CACHE) == before
    promised = capsys.readouterr().out.splitlines()[-1]

    assert main(["clean"]) == 0
    freed = capsys.readouterr().out.splitlines()[-1].removeprefix("Freed ")
    assert promised.startswith(f"Would free {freed}")
    used = [file for plan in plans for file in plan.cached_files("trials", "features", "train")]
    assert set(cached("")) == {*used, mine.as_posix()}
    assert not list(CACHE.rglob("subject=3"))
    assert not [job for job in train("small", 30).pending() if job.stage in TRAINING]


def test_clean_deletes_nothing_if_it_cannot_tell_what_a_study_uses(capsys):
    (train("small", 30).folder / ".jobs" / "uses.json").write_text("[")
    before = contents(CACHE)
    assert main(["clean"]) == 1
    assert "uses.json" in capsys.readouterr().err and contents(CACHE) == before


@pytest.mark.parametrize("moved_out", [False, True], ids=["link to a project", "two links"])
def test_clean_keeps_the_runs_of_a_project_that_shares_the_cache(
    tmp_path, monkeypatch, capsys, moved_out
):
    first, second = tmp_path / "first", tmp_path / "second"
    (second / CACHE).parent.mkdir(parents=True)
    first.mkdir()
    monkeypatch.chdir(first)
    train("small", 30)
    shared = first / CACHE
    if moved_out:
        shared = shared.rename(tmp_path / "shared")
        (first / CACHE).symlink_to(shared)
    (second / CACHE).symlink_to(shared)
    monkeypatch.chdir(second)
    train("small", 20)
    before = contents(shared)
    for project in (second, first):
        assert main(["clean", str(project / "results")]) == 0
    assert contents(shared) == before and len(cached("train")) == 2

    shutil.move(second, tmp_path / "elsewhere")
    assert main(["clean", str(first / "results")]) == 1
    assert str(second) in capsys.readouterr().err and contents(shared) == before
