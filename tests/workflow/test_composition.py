"""A user's own Snakefile builds on the workflow, as docs/how-to/extend-the-workflow.md says."""

import re
import shutil

import forked
import pandas as pd
import pytest
import yaml

from mindgrid.project import ROOT
from mindgrid.workflow.snakemake_config import study_of

PAGE = (ROOT / "docs/how-to/extend-the-workflow.md").read_text("utf-8")
(PILOT,) = re.findall(r"^```yaml\n(.*?)^```", PAGE, re.S | re.M)
ONE_STUDY, TWO_STUDIES = re.findall(r"^```python\n(.*?)^```", PAGE, re.S | re.M)
STUDY = "results/simulated/pilot"

COPY_RUNS = """
rule mine:
    input: "{}"
    output: "copy.parquet"
    shell: "cp {{input}} {{output}}"
"""
INCLUDING = """
from mindgrid.project import SNAKEFILE
configfile: "pilot.yaml"
rule all:
    input: "copy.parquet"
include: SNAKEFILE
""" + COPY_RUNS.format(f"{STUDY}/runs.parquet")


def snakemake(folder, *arguments, status=0):
    found, printed = forked.run(["snakemake", *arguments, "--cores", "1"], folder)
    assert found == status and "Traceback" not in printed, printed
    return printed


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example")
    (folder / "pilot.yaml").write_text(PILOT)
    (folder / "Snakefile").write_text(ONE_STUDY)
    snakemake(folder)
    return folder


@pytest.fixture
def folder(example, tmp_path):
    return shutil.copytree(example, tmp_path / "folder")


def test_the_examples_rule_makes_the_study_run_and_a_second_run_does_nothing(folder):
    scores = pd.read_csv(folder / STUDY / "tables/scores.csv")
    best = scores["subject"][scores["accuracy_percent"].idxmax()]
    assert (folder / "best_subject.txt").read_text() == f"{best}\n"
    assert list(scores["subject"]) == [1, 2]
    assert "Nothing to be done" in snakemake(folder)


def test_a_users_rule_follows_a_change_and_a_change_back(folder):
    (folder / "Snakefile").write_text(INCLUDING)
    for subjects in ("[1, 2]", "[2]", "[1, 2]"):
        (folder / "pilot.yaml").write_text(PILOT.replace("[1, 2]", subjects))
        assert " 0 to train" in snakemake(folder)
        found = pd.read_parquet(folder / "copy.parquet")["subject"].unique()
        assert list(map(int, found)) == yaml.safe_load(subjects)
    assert "Nothing to be done" in snakemake(folder)


def test_two_modules_share_the_cache_and_each_have_their_config(folder):
    shutil.rmtree(folder / "results")
    (folder / "Snakefile").write_text(TWO_STUDIES)
    snakemake(folder)
    for name in ("lda", "qda"):
        runs = pd.read_parquet(folder / f"results/simulated/{name}/runs.parquet")
        assert set(runs["classifier_method"]) == {name}
    assert len(list(folder.glob("results/simulated/cache/trials/*/*.parquet"))) == 2


def test_a_modules_prefix_moves_the_results_and_the_cache(folder):
    (folder / "elsewhere").mkdir()
    (folder / "results").rename(folder / "elsewhere/results")
    rules = ONE_STUDY.replace("config: config", 'config: config\n    prefix: "elsewhere"')
    (folder / "Snakefile").write_text(rules + COPY_RUNS.format(f"elsewhere/{STUDY}/runs.parquet"))
    assert " 0 to train" in snakemake(folder, "copy.parquet")
    assert (folder / "copy.parquet").exists() and not (folder / "results").exists()


def test_a_file_that_the_study_does_not_make_fails(folder):
    assert "Did you mean 'scores.csv'?" in snakemake(folder, f"{STUDY}/tables/score.csv", status=1)
    printed = snakemake(folder, f"{STUDY}/models/subject-9.npz", status=1)
    assert f"Error: the study makes no {STUDY}/models/subject-9.npz" in printed
    assert (folder / STUDY / "models/subject-1.npz").exists()


def test_deleting_all_output_keeps_the_cache_and_the_users_files(folder):
    cached = set(folder.glob("results/*/cache/**/*.*"))
    (folder / STUDY / "tables/mine.csv").write_text("mine")
    snakemake(folder, "mg_all", "--delete-all-output")
    left = [file.name for file in (folder / STUDY).rglob("*.*") if ".jobs" not in file.parts]
    assert left == ["mine.csv"]
    assert set(folder.glob("results/*/cache/**/*.*")) == cached


def test_a_config_that_comes_after_the_rules_is_not_ignored(folder):
    late = INCLUDING.replace('configfile: "pilot.yaml"', "") + 'configfile: "pilot.yaml"'
    (folder / "Snakefile").write_text(late)
    assert "Move `configfile:`" in snakemake(folder, "runs", "--dry-run", status=1)


def test_the_rule_graph_of_a_finished_study_is_whole(folder):
    with (folder / "Snakefile").open("a") as snakefile:
        snakefile.write("rule last:\n    input: rules.mg_all.input\n")
    graph = snakemake(folder, "last", "best_subject", "--rulegraph")
    assert all(f'"mg_{rule}"' in graph for rule in ("trials", "train", "tables", "table", "page"))


@pytest.mark.parametrize("section", ["", "mindgrid", "first"])
def test_names_stay_as_they_were_typed(tmp_path, section):
    text = (
        "{subjects: [007, 010], recordings: {events: {no: a, off: b}, interval: [0, 1]}, seed: 1}"
    )
    file = tmp_path / "lab.yaml"
    file.write_text(f"{section}: {text}\nmine: 3" if section else text)
    config = yaml.safe_load(file.read_text())
    (config[section] if section else config)["seed"] = 2
    study, files = study_of(config["first"] if section == "first" else config, [file], {})
    assert (study.subjects, study.seed, study.study, files) == (("007", "010"), 2, "lab", [file])
    assert study.recordings.events == {"no": "a", "off": "b"}


def test_a_config_built_in_the_snakefile_takes_nothing_from_the_default_study(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "config").mkdir()
    (tmp_path / "config/config.yaml").write_text("seed: 5")
    assert study_of({"subjects": [1]}, [], {})[0].seed == 0
    assert study_of({"subjects": [1]}, [], {"subjects": [1]})[0].seed == 5
