"""The docs' links lead somewhere, and their examples work as typed."""

import itertools
import re
import shlex
import shutil
from pathlib import Path

import forked
import pandas as pd
import pytest
import yaml
from lab import TRIALS, saved_model, signals, write_edf
from snakemake.cli import get_argument_parser
from study_folder import SMALL, copy_of_project

from mindgrid.cli import main, parse
from mindgrid.project import DEFAULT_CONFIG, ROOT
from mindgrid.study.config import load_study
from mindgrid.workflow.in_process import TRAINING, run_stages

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("[cr]*/README.md")])
CUED = [(onset, {"left": "T1", "right": "T2"}[task]) for onset, task in TRIALS]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@each_page
def test_links_lead_to_a_file_and_a_heading(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_readme_links_to_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    pages = [page.relative_to(ROOT).as_posix() for page in ROOT.glob("docs/**/*.md")]
    assert [page for page in pages if page not in readme] == []


@each_page
def test_yaml_examples_are_valid_configs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = {name for action in get_argument_parser()._actions for name in action.option_strings}
    for block in blocks(page, "yaml"):
        document = yaml.safe_load(block)
        if not options.issuperset(f"--{key}" for key in document):
            (tmp_path / document.get("dataset", "simulated")).touch()
            (tmp_path / document.get("participants", "simulated")).touch()
            (tmp_path / "example.yaml").write_text(block, "utf-8")
            assert load_study([tmp_path / "example.yaml"], {}).study


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    """A folder made by `mindgrid init`, in which a part of its study has been trained."""
    folder = tmp_path_factory.mktemp("started")
    assert main(["init", str(folder)]) == 0
    part = {"subjects": [1], "tasks": ["baseline", "counting"]}
    run_stages(load_study([folder / DEFAULT_CONFIG], part), folder / "results", TRAINING)
    return folder


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """Of subject 7, whose events T1 and T2 are left and right."""
    folder = tmp_path_factory.mktemp("model")
    write_edf(folder / "day1.edf", signals(1), trials=CUED)
    (folder / "sheet.csv").write_text("path,subject\nday1.edf,7\n")
    config = {
        "dataset": "sheet.csv",
        "recordings": {"events": {"T1": "left", "T2": "right"}},
        "features": ["burg"],
        "classifiers": ["lda"],
        "splits": ["by_trial"],
    }
    return saved_model(folder, config)


def supply(words, folder, model):
    """Put the reader's own files where a command names them."""
    if words[:2] == ["mindgrid", "predict"]:
        file = folder / words[2]
        file = file if file.suffix else file / "models" / model.name
        file.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(model, file)
    recordings = [word for word in words if word.endswith(".edf")]
    if words[:2] == ["mindgrid", "inspect"] and not Path(words[2]).suffix:
        recordings.append(f"{words[2]}/S01.edf")
    for day, name in enumerate(recordings, 2):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        write_edf(folder / name, signals(day), trials=CUED)
    if words[0] == "snakemake":  # Such commands are given in a checkout.
        shutil.copytree(ROOT / "config" / "studies", folder / "config" / "studies")
    for word in words:
        if re.fullmatch(r"[\w-]+\.yaml", word):
            shutil.copy(folder / DEFAULT_CONFIG, folder / word)


def own_commands():
    """Return each of the docs' commands once, with the first page that has it."""
    found = {tuple(words): page for page in PAGES[::-1] for words in commands(page)}
    return [
        pytest.param(list(words), id=f"{page.name}: {shlex.join(words)}")
        for words, page in found.items()
        if words[0] in ("mindgrid", "snakemake")
    ]


@pytest.mark.parametrize("words", own_commands())
def test_a_command_works_in_a_folder_made_by_init(words, started, model, tmp_path):
    """Studies are planned to the last job, and not trained. Other commands run to their end."""
    folder = shutil.copytree(started, tmp_path / "folder")
    words = list(itertools.takewhile(lambda word: word not in ("|", ">", "&"), words))
    supply(words, folder, model)
    if words[0] == "snakemake" or words[1] == "run":
        # A later batch waits for the trainings of those before it.
        words = [re.sub(r"^runs=\d+/", "runs=1/", word) for word in words]
        words += ["--dry-run", "--quiet", "rules"]
    elif words[1] in ("live", "replay", "compare", "calibrate"):  # They need streams or results.
        assert parse(words[1:]).command
        return
    status, printed = forked.run(words, folder)
    assert status == 0, printed


def test_the_example_reads_a_studys_runs(finished, tmp_path, monkeypatch, capsys):
    study = tmp_path / "results/simulated/hidden_units"
    study.mkdir(parents=True)
    (study / "runs.parquet").symlink_to(finished.output("runs.parquet"))
    monkeypatch.chdir(tmp_path)
    exec(blocks(ROOT / "docs/reference/results.md", "python")[0], {})
    assert "burg(order=4)" in capsys.readouterr().out


def test_a_method_added_as_the_docs_say_joins_the_grid_and_reruns_nothing_else(finished, tmp_path):
    page, project = ROOT / "docs/explanation/architecture.md", copy_of_project(tmp_path / "project")
    (project / "src/mindgrid/features/log_variance.py").write_text(blocks(page, "python")[0])
    line = re.search(r'`("log_variance": [^`]*)`', page.read_text("utf-8"))[1]
    registry = project / "src/mindgrid/study/registry.py"
    registry.write_text(registry.read_text().replace('"features": {', f'"features": {{{line},'))

    folder = finished.copy(tmp_path / "folder", project)
    features = [*SMALL["features"], {"method": "log_variance", "differences": [0, 1]}]
    target = str(folder.output("runs.parquet").relative_to(folder.path))
    redone = folder.run(SMALL | {"features": features}, "--", target, whole=True)
    assert set(redone.trained["features"]) == {"log_variance", "log_variance(differences=1)"}
    assert "C3_log_variance" in pd.read_parquet(redone.files("features")[0])
