import json

import numpy as np
import pytest
import yaml
from own_data import problems
from recording_files import noise, write_edf
from study_folder import SMALL, StudyFolder

from mindgrid.errors import MindgridError
from mindgrid.io.recording import Recording
from mindgrid.preprocessing.checks import absent_channels
from mindgrid.project import ROOT
from mindgrid.study.config import load_study
from mindgrid.study.plain import as_config, from_plain, to_plain
from mindgrid.workflow.planning.plan import Plan
from mindgrid.workflow.planning.samples import Samples

DEFAULT = ROOT / "config" / "config.yaml"
TEXT = """\
study: Étude
subjects: [007, 10]
tasks: [no, NA, "1.50"]
window:
  length: 0.25
classifiers:
  - {method: mlp, hidden_units: [4, 2]}
"""


def study_of(tmp_path, content, **overrides):
    path = tmp_path / "mine.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_study([path], overrides)


def test_the_default_study_has_6000_runs_in_100_jobs(tmp_path):
    plan = Plan(Samples(load_study([DEFAULT], {})), root=tmp_path)
    assert plan.n_runs == 6000
    assert sum(job.stage == "train" for job in plan.pending()) == 100


def test_names_stay_as_typed_and_lists_become_axes(tmp_path):
    study = study_of(tmp_path, TEXT)
    assert (study.subjects, study.tasks) == (("007", "10"), ("1.50", "NA", "no"))
    assert [c.label for c in study.classifiers] == ["mlp(hidden_units=2)", "mlp(hidden_units=4)"]


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "  \r\n\r\n"),
        TEXT.replace("0.25", "0,25"),
        TEXT.replace("\n  ", "\n\t").replace(": ", ":\t"),
        TEXT.replace(" ", "\xa0"),
        TEXT.replace("window", "Window").replace("mlp", "MLP").replace("method", "Method"),
    ],
)
def test_a_config_reads_the_same_however_it_was_saved(tmp_path, content):
    assert study_of(tmp_path, content) == study_of(tmp_path, TEXT)


def test_keys_left_out_take_their_defaults_and_overrides_win(tmp_path):
    study = study_of(tmp_path, "window: {length: 2, step: 1}", window={"step": "0.5"}, seed=3)
    assert (study.study, study.subjects, study.trials_per_task) == ("mine", None, None)
    assert (study.window[0].length, study.window[0].step, study.seed) == (2, 0.5, 3)


@pytest.mark.parametrize("path", [DEFAULT, *sorted(ROOT.glob("config/studies/*.yaml"))], ids=str)
def test_a_study_survives_a_job_description_and_its_resolved_config(path, tmp_path):
    study = load_study([path], {})
    described = json.dumps(to_plain(study))
    assert json.dumps(to_plain(from_plain(json.loads(described)))) == described
    assert study_of(tmp_path, yaml.safe_dump(as_config(study))) == study


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ("subject: [1]", "unknown key 'subject'. Did you mean 'subjects'?"),
        ("features: [burgg]", "unknown method 'burgg'. Did you mean 'burg'?"),
        ("features: [{method: burg, ordre: 6}]", "Did you mean 'order'?"),
        ("features: [{method: burg, order: 0}]", "features.burg.order: '0' is not valid"),
        ("features: [{method: burg, order: []}]", "the list is empty"),
        ("seed: [1, 2]", "seed: give one value"),
        ("window: {length: .nan}", "window.length: '.nan' is not valid"),
        ("window: {length: 0.02}", "features.burg: "),
        ("window: {length: 11}", "longer than every trial"),
        ("subjects: [99]", "has no subject '99'"),
        ("channels: [C5]", "has no channel 'C5'"),
        ("tasks: [rotaton, baseline]", "Did you mean 'rotation'?"),
        ("tasks: [baseline]", "comparing 2 tasks needs as many"),
        ("dataset: eegmidb", "Did you mean 'eegmmidb'?"),
        ("dataset: none.csv", "none.csv does not exist"),
        ("{trials_per_task: 2, splits: [{method: by_trial, folds: 6}]}", "splits.by_trial"),
        ("jobs_by: [subjects]", "jobs_by: [subjects] is not valid"),
        ("seed: 1\nseed: 2", "line 2: 'seed' is given twice"),
        ("tasks: [a, b", "this is not valid YAML"),
        ("just words", "must hold `key: value` lines"),
        ("simulation: {subjects: 700}", "the limit is 1,000,000"),
    ],
)
def test_a_config_that_cannot_work_says_why_before_anything_runs(tmp_path, config, message):
    with pytest.raises(MindgridError) as refusal:
        Plan(Samples(study_of(tmp_path, config)), root=tmp_path / "results")
    assert message in str(refusal.value)
    assert not (tmp_path / "results").exists()


def test_snakemake_prints_every_problem_once_with_no_traceback(tmp_path):
    refused = StudyFolder(tmp_path).run(
        SMALL | {"sede": 1, "classes": "x"}, whole=True, check=False
    )
    assert refused.status == 1 and "Traceback" not in refused.printed
    assert refused.printed.count("Did you mean 'seed'?") == 1
    assert refused.printed.count("classes: 'x' is not valid") == 1


def test_a_config_from_python_may_hold_arrays():
    given = {"channels": {"a": np.array(["C3", "C4"])}, "subjects": range(1, 3), "seed": np.int8(2)}
    written = {"channels": {"a": ["C3", "C4"]}, "subjects": [1, 2], "seed": 2}
    assert load_study([], given) == load_study([], written)


def test_an_unknown_subject_is_the_only_problem_named(tmp_path):
    write_edf(tmp_path / "a.edf", noise(4))
    (sheet := tmp_path / "sheet.csv").write_text("path,subject\na.edf,S007\n")
    (problem,) = problems(sheet, subjects=[7], tasks=["left", "right"])
    assert "has no subject '7'" in problem


def test_a_channel_in_use_is_not_suggested_for_a_missing_one():
    recording = Recording(name="", rate=1, n_times=1, channels=("C3", "Cz"), read=None)
    assert "Did you mean" not in absent_channels(recording, ["CPz", "Cz"])
