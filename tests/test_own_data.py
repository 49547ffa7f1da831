"""From a user's files to a report."""

import csv
import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest
from own_data import QUICK
from recording_files import noise, write_edf

from mindgrid import cli
from mindgrid.project import ROOT
from mindgrid.workflow.in_process import run_study

PAGE, TUTORIAL = (
    (ROOT / f"docs/{name}.md").read_text("utf-8")
    for name in ("how-to/own-recordings", "tutorials/first-study")
)


@pytest.mark.parametrize(("folder", "block", "n_runs"), [("muse", 0, 90), ("gdf", 1, 15)])
def test_the_guide_leads_from_files_to_a_report(
    real_data, tmp_path, monkeypatch, folder, block, n_runs
):
    monkeypatch.chdir(tmp_path)
    lines = re.findall(r"(?m)^(?:mindgrid|cd) [\w-]+.*$", TUTORIAL)
    init, change, inspect = map(shlex.split, lines[:3])
    assert cli.main(init[1 : init.index("--template")]) == 0
    monkeypatch.chdir(change[1])
    shutil.copytree(
        real_data / "formats" / folder,
        "recordings",
        copy_function=shutil.copyfile,
        dirs_exist_ok=True,
    )
    Path("recordings").chmod(0o755)
    assert cli.main(inspect[1:]) == 0
    config, lines = Path("config/config.yaml"), re.findall(r"(?s)```yaml\n(.*?)```", PAGE)[block]
    text = config.read_text("utf-8").replace("dataset: simulated\n", lines)
    config.write_text(text + "figures: {dpi: 50}\n", "utf-8")

    results = run_study(config)
    assert results == Path("results/samples/recommended")
    runs = pd.read_parquet(results / "runs.parquet")
    assert len(runs) == n_runs
    assert runs["balanced_accuracy"].mean() > 0.65
    assert (results / "tables" / "recommendation.csv").exists()
    assert (results / "figures" / "recommendation.png").exists()


def test_odd_names_stay_text_and_stay_in_the_results_folder(tmp_path):
    subjects, tasks = ["007", '../../Zoë {x} "<b>"'], ["NA", "no", "=1+1", "a/b $^$"]
    rows = [["path", "subject", "task", "onset", "duration"]]
    for seed, subject in enumerate(subjects):
        name = f"it's {{raw}}/é {seed}.edf"
        write_edf(tmp_path / name, noise(16, seed))
        rows += [[name, subject, task, 4 * i, 4] for i, task in enumerate(tasks)]
    with (sheet := tmp_path / "my {sheet}.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(rows)
    before = set(tmp_path.iterdir())

    config = {"dataset": str(sheet), "recordings": {"block_length": 2}, "figures": {"dpi": 50}}
    results = run_study(QUICK | config, tmp_path / "results")
    assert set(tmp_path.iterdir()) - before == {tmp_path / "results"}
    runs = pd.read_parquet(results / "runs.parquet")
    assert set(runs["subject"]) == set(subjects)
    assert {task for pair in runs["tasks"] for task in pair.split(" vs ")} == set(tasks)
    assert '"<b>"' not in (results / "report.html").read_text("utf-8")
    table = (results / "tables" / "accuracy.csv").read_text("utf-8-sig")
    assert "'=1+1" in table
    assert not re.search(r'(?m)(^|,)"?=', table)
