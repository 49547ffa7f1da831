import io
import json
import subprocess
import sys

import forked
import pytest
import yaml
from snakemake.cli import get_argument_parser, parse_config
from study_folder import SMALL

from mindgrid.cli import main
from mindgrid.commands import run
from mindgrid.errors import MindgridError
from mindgrid.project import DEFAULT_CONFIG, ROOT
from mindgrid.study.config import load_study
from mindgrid.workflow.snakemake_config import CONFIG_FILES


@pytest.fixture
def handed(tmp_path, monkeypatch):
    """Return what Snakemake makes of a command, and the config files that go round it."""
    main(["init", str(tmp_path)])
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(CONFIG_FILES, "")
    monkeypatch.setattr(sys, "argv", [])
    monkeypatch.setattr(run.runpy, "run_module", lambda name: None)
    monkeypatch.setattr(run.pool, "start", lambda: None)

    def call(command):
        run.launch(command.split())
        files = run.os.environ[CONFIG_FILES].replace(f"{tmp_path}/", "").split()
        return get_argument_parser().parse_args(sys.argv[1:]), files

    return call


@pytest.mark.parametrize(
    "command",
    [
        "a.yaml models -c 3 --config seed=1",
        "models --cores=3 --config seed=1 a.yaml",
        "-c3 --configfile a.yaml models --config seed=1",
        "--config seed=1 --cores 3 --rerun-incomplete a.yaml -- models",
    ],
)
def test_a_study_and_a_target_may_stand_anywhere(handed, command):
    given, files = handed(command)
    assert (files, given.targets, given.cores) == (["a.yaml"], ["models"], 3)
    assert parse_config(given.config) == {"seed": 1}


def test_other_options_reach_snakemake_with_their_values(handed):
    given, files = handed("-n --forcerun train features --workflow-profile p.yaml -pk -j 2")
    assert given.dryrun and given.printshellcmds and given.keep_going and given.jobs == 2
    assert (given.forcerun, given.cores, files) == ({"train", "features"}, None, [])


def test_dotted_keys_replace_one_value_of_a_section(handed):
    given, _ = handed("--config window.length=2 preprocess.notch=50 -C recordings.events.007=no")
    study = load_study([DEFAULT_CONFIG], parse_config(given.config))
    assert [(own.length, own.step) for own in study.window] == [(2, 1)]
    assert [(own.notch, own.bandpass) for own in study.preprocess] == [(50, (1, 40))]
    assert study.recordings.events == {"007": "no"}


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("modles", "Did you mean 'models'?"),
        ("-k -c 2 qualty", "Did you mean 'quality'?"),
        ("quasi_ar", "Did you mean 'config/studies/quasi_ar.yaml'?"),
        ("explain", "in its `analyses`"),
        ("seed=1", "give --config seed=1"),
        ("--config subjects=[1, 2]", "Put a value that has spaces in quotes"),
        ("--config window..length=2", "is not a key"),
        ("--config window.length=[&a,*a]", "is a YAML alias"),
        ("--batch all=1/2", "--batch runs=1/3"),
        ("--cores two", "--cores takes a number"),
    ],
)
def test_a_slip_gets_advice(handed, command, message):
    with pytest.raises(MindgridError) as caught:
        handed(command)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"bandpass": [8, 30]}, "It belongs under `preprocess`"),
        ({"preprocess": {"length": 2}}, "It belongs under `window`"),
        ({"window": {"channels": ["C3"]}}, "at the top level"),
        ({"folds": 3}, "in an entry of `splits` (by_trial"),
        ({"features": ["lda"]}, "It belongs under `classifiers`"),
        ({"window.length": 2}, "`window: {length: …}`"),
    ],
)
def test_a_key_in_the_wrong_section_is_told_its_place(config, message):
    with pytest.raises(MindgridError) as caught:
        load_study([], config)
    assert message in str(caught.value)


def test_the_help_lists_the_workflows_targets(tmp_path):
    main(["init", str(tmp_path)])
    _, listed = forked.run(["mindgrid", "run", "--list-target-rules"], tmp_path)
    _, helped = forked.run(["mindgrid", "run", "--help"], tmp_path)
    targets = {line.split()[0] for line in listed.splitlines() if line[:1].islower()}
    targets = {name for name in targets if not name.startswith("results/")}
    targets -= {"runs_parquet", "all_models"}  # Rules without wildcards, which copy files.
    assert targets == set(run.TARGETS)
    assert all(f"\n  {target} " in helped for target in targets)


def test_a_named_study_runs_with_its_overrides_and_snakemake_agrees(tmp_path):
    main(["init", str(tmp_path)])
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump(SMALL | {"subjects": [1]}))
    command = ["mindgrid", "run", "mine.yaml", "runs", "-c1", "--config", "window.length=2"]
    status, printed = forked.run(command, tmp_path)
    assert status == 0, printed
    assert printed.startswith("Study small") and printed.endswith("6 of 6 fits done\n")
    job = json.loads((tmp_path / "results/simulated/small/.jobs/runs.json").read_text())
    assert len(job["work"]["runs"]) == 6
    plain = ["snakemake", "runs", "-n", "--configfile", "mine.yaml"]
    assert " 0 to train" in forked.run([*plain, "--config", "window={length: 2}"], tmp_path)[1]
    assert " 6 to train" in forked.run(plain, tmp_path)[1]


def test_an_interrupt_while_snakemake_is_imported_gives_no_traceback(tmp_path):
    script = """
import os, signal, sys
from mindgrid.cli import main
sys.addaudithook(
    lambda event, what: event == "import" and what[0] == "snakemake.common"
    and os.kill(os.getpid(), signal.SIGINT)
)
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.exit(main(["run", "-n", "--config", "seed=1"]))
"""
    environment = run.os.environ | {"PYTHONPATH": str(ROOT / "src")}
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (1, "Interrupted.\n")


def test_init_starts_from_a_template_and_keeps_the_users_files(tmp_path, capsys):
    (tmp_path / "Snakefile").write_text("mine")
    assert main(["init", str(tmp_path), "--template", "motor-imagry"]) == 1
    assert "Did you mean 'motor-imagery'?" in capsys.readouterr().err
    assert main(["init", str(tmp_path), "--template", "motor-imagery"]) == 0
    shipped = ROOT / "config" / "studies" / "motor_imagery.yaml"
    assert (tmp_path / DEFAULT_CONFIG).read_bytes() == shipped.read_bytes()
    assert (tmp_path / "Snakefile").read_text() == "mine"


@pytest.mark.parametrize("template", ["evoked", "ssvep"])
def test_init_writes_only_what_a_lab_needs(tmp_path, template):
    assert main(["init", str(tmp_path), "--template", template]) == 0
    assert load_study([tmp_path / DEFAULT_CONFIG], {}).study == template
    assert (tmp_path / "recordings").is_dir()
    assert sorted(file.name for file in tmp_path.glob("config/*")) == ["README.md", "config.yaml"]


def test_a_shipped_study_is_found_in_a_folder_that_has_no_copy(handed):
    _, files = handed("config/studies/ssvep.yaml")
    assert files == [str(ROOT / "config/studies/ssvep.yaml")]


def test_a_terminal_that_lacks_a_letter_gets_no_traceback(tmp_path, monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True)
    monkeypatch.setattr(sys, "stdout", terminal)
    assert main(["init", str(tmp_path / "étude")]) == 0
    assert rb"\xe9tude" in terminal.buffer.getvalue()
