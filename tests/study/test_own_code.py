import os
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from in_memory import study_results
from sklearn.ensemble import RandomForestClassifier
from study_folder import SMALL, StudyFolder

from mindgrid.classifiers.classifier import Examples
from mindgrid.classifiers.estimator import Estimator
from mindgrid.errors import MindgridError
from mindgrid.features.feature import Layout
from mindgrid.features.function import Function
from mindgrid.features.lagged_covariance import LaggedCovariance
from mindgrid.project import ROOT

LAYOUT = Layout(channels=("C3", "C4"), rate=100.0, n_times=50)
LABELS = np.arange(20) % 2
WINDOWS = np.random.default_rng(0).standard_normal((20, 2, 50)) * (1 + 2 * LABELS[:, None, None])
MINE = "from lab_constants import POWER\n\ndef moment(w):\n    return (abs(w) ** POWER).mean(2)\n"


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, text):
    """Write a file whose age cannot give a change away."""
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)
    os.utime(name, (1e9, 1e9))


def scores_of(estimator, values, seed=0):
    rows = np.arange(len(values))
    examples = Examples(values=values, layout=LAYOUT, trial=rows, time=0.0 * rows, group=rows)
    return estimator.scores(estimator.fit(examples, LABELS, seed), examples)


@pytest.mark.parametrize(
    "path", ["lab_code.mine:f", "lab_code.mine.f", "lab_code/mine.py:f", "my files/mine.py:f"]
)
def test_a_function_gets_its_parameters_and_what_it_declares(path):
    source = "def f(w, rate, channels, gain):\n    w *= gain\n    return w[..., :2] * rate\n"
    write("lab_code/mine.py", source)
    write("my files/mine.py", source)
    feature, windows = Function(path=path, parameters={"gain": 3}), WINDOWS.copy()
    values = feature.compute(windows, LAYOUT)
    np.testing.assert_allclose(values, 300 * WINDOWS[..., :2].reshape(20, 4))
    np.testing.assert_array_equal(windows, WINDOWS)
    assert len(feature.columns(LAYOUT)) == 4


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def f(w):\n    return w.mean(axis=0)", "one row for each window"),
        ("def f(w):\n    pass", "real numbers"),
        ("def f(w):\n    return w.var(2) / w.var()", "treat each window by itself"),
        ("def f(w):\n    return 1 / 0", r"ZeroDivisionError \(mine.py, line 2\)"),
        ("def f(w)", "SyntaxError.*mine.py, line 1"),
        ("import no_such_module", "ModuleNotFoundError"),
        ("def g(w):\n    pass", "has no 'f'"),
    ],
)
def test_a_faulty_function_is_reported_by_its_cause(source, message):
    write("mine.py", source)
    with pytest.raises(MindgridError, match=message):
        Function(path="mine:f").compute(WINDOWS, LAYOUT)


def test_a_file_named_like_a_loaded_module_is_reported():
    write("signal.py", "def f(w):\n    return w")
    with pytest.raises(MindgridError, match="Rename"):
        Function(path="signal:f").compute(WINDOWS, LAYOUT)


@pytest.mark.parametrize(("path", "message"), [("f", "no import path"), ("no:f", "cannot find")])
def test_a_wrong_path_stops_the_study_before_any_job(path, message, tmp_path):
    with pytest.raises(MindgridError, match=message):
        StudyFolder(tmp_path).plan(SMALL | {"features": [{"method": "function", "path": path}]})


def test_the_files_behind_a_path_are_found_without_importing_it():
    write("pack/__init__.py", "raise SystemExit")
    write("pack/top.py", "import numpy, beside\ndef f():\n    from . import inner\n")
    write("pack/inner.py", "from .deep import x")
    for name in ("pack/deep.py", "pack/unused.py", "beside.py"):
        write(name, "")
    found = {file.name for file in Function(path="pack.top:f").user_files()}
    assert found == {"__init__.py", "top.py", "inner.py", "deep.py", "beside.py"}
    assert "pack" not in sys.modules


def test_a_second_study_in_one_process_sees_an_edit():
    config = SMALL | {"features": [{"method": "function", "path": "mine:moment"}]}
    config |= {"subjects": [1], "tasks": ["baseline", "counting"], "classifiers": ["lda"]}
    write("mine.py", MINE)
    values = []
    for power in (0, 1):
        write("lab_constants.py", f"POWER = {power}")
        results = study_results(config)
        run = results.runs.iloc[0]
        values.append(results.comparison(run).values)
    assert (values[0] == 1).all()
    assert (values[1] != 1).all()


def test_snakemake_redoes_only_what_used_an_edited_file(tmp_path):
    folder = StudyFolder(tmp_path)
    config = SMALL | {
        "subjects": [1],
        "tasks": ["baseline", "counting"],
        "features": ["burg", {"method": "function", "path": "mine:moment"}],
        "classifiers": ["lda"],
        "jobs_by": ["subject"],
    }
    write("mine.py", MINE)
    write("lab_constants.py", "POWER = 0")
    folder.run(config)
    before = folder.runs()
    write("lab_constants.py", "POWER = 2")
    rerun = folder.run(config)
    assert rerun.computed == [("1", "function")]
    assert set(rerun.trained["features"]) == {"function(path=mine:moment)"}
    assert not pd.Series.equals(before["accuracy"], folder.runs()["accuracy"])


def test_an_edit_to_an_estimators_file_retrains_it(tmp_path):
    folder = StudyFolder(tmp_path)
    config = SMALL | {"classifiers": [{"method": "estimator", "path": "mine:model"}]}

    def outputs(stage, c):
        write("mine.py", f"from sklearn.svm import SVC\nmodel = SVC(C={c})")
        return {job.output for job in folder.plan(config).pending() if job.stage == stage}

    assert outputs("train", 1) == outputs("train", 1)
    assert outputs("train", 1).isdisjoint(outputs("train", 2))
    assert outputs("features", 1) == outputs("features", 2)


def test_an_estimator_is_seeded_by_the_run_and_scores_its_log_probabilities():
    values = np.random.default_rng(0).standard_normal((20, 3))
    forest = Estimator(
        path="sklearn.ensemble.RandomForestClassifier", parameters={"n_estimators": 5}
    )
    expected = RandomForestClassifier(5, random_state=7).fit(values, LABELS).predict_proba(values)
    np.testing.assert_allclose(np.exp(scores_of(forest, values, seed=7)), expected, atol=1e-5)


PIPELINES = """
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

instance = SVC(C=1e-9)

def factory():
    return make_pipeline(Covariances(), MDM())

class Bare:
    def fit(self, values, labels):
        self.middle = values[:, 0].mean()

    def predict(self, values):
        return (values[:, 0] > self.middle).astype(int)
"""


@pytest.mark.parametrize(
    "settings",
    [
        {"path": "mine:instance", "parameters": {"C": 1}},
        {"path": "mine:Bare"},
        {"path": "mine:factory", "takes": "windows"},
        {"path": "pyriemann.classification.MDM", "takes": "matrices"},
    ],
)
def test_every_kind_of_estimator_learns(settings):
    write("mine.py", PIPELINES)
    values = LaggedCovariance(lags=1).compute(WINDOWS, LAYOUT)
    values = WINDOWS.reshape(20, -1) if settings.get("takes") == "windows" else values
    np.testing.assert_array_equal(scores_of(Estimator(**settings), values).argmax(axis=1), LABELS)


@pytest.mark.parametrize("path", ["sklearn.linear_model.Ridge", "sklearn.decomposition.PCA"])
def test_what_is_no_classifier_is_refused(path):
    with pytest.raises(MindgridError, match="is no classifier"):
        scores_of(Estimator(path=path), WINDOWS[:, 0])


PAGE = (ROOT / "docs/how-to/own-methods.md").read_text()


@pytest.mark.parametrize("block", re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL))
def test_the_manuals_examples_learn(block):
    write("my_lab.py", "\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)))
    small = {"subjects": [2], "tasks": ["baseline", "counting"], "window": {"length": 2}}
    small |= {
        "simulation": {"effect": 4},
        "analyses": {"method": "recommendation", "inner_folds": 0},
    }
    runs = study_results(yaml.safe_load(block) | small).runs
    assert (runs.groupby("classifier")["accuracy"].mean() > 0.7).all()
