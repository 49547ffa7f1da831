"""MOABB is loaded once, in a process that has no network. The studies then do without it."""

import importlib.util
import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from in_memory import study_results
from own_data import QUICK, select, spans

from mindgrid.datasets.moabb import is_stacked
from mindgrid.errors import MindgridError
from mindgrid.io.recording import Event
from mindgrid.project import ROOT
from mindgrid.study.config import load_study
from mindgrid.workflow.in_process import TRAINING, results_of, run_stages

DOWNLOAD = """
import json, sys
from mindgrid.errors import MindgridError
from mindgrid.study.config import load_study
from mindgrid.workflow.planning.samples import Samples

def unreachable(*_):
    raise ConnectionError("no route")

refusals = {}
for name, subject in json.loads(sys.argv[1]):
    if subject == 2:
        sys.modules["moabb.datasets.fake"].FakeDataset.get_data = unreachable
    try:
        samples = Samples(load_study([], {"dataset": f"moabb:{name}", "subjects": [subject]}))
        samples.dataset.download(samples.to_download())
    except MindgridError as error:
        refusals[f"{name} {subject}"] = str(error)
with open("refusals.json", "w") as file:
    json.dump(refusals, file)
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory, lacks):
    if not importlib.util.find_spec("moabb"):
        lacks("MOABB is not installed")
    offline = ["unshare", "-n" if os.geteuid() == 0 else "-rn"]
    if not shutil.which("unshare") or subprocess.run([*offline, "true"], check=False).returncode:
        lacks("a network namespace cannot be made")
    folder = tmp_path_factory.mktemp("moabb")
    asked = [("fakedataset", 1), ("BNCI2014001", 1), ("Thielen2021", 1)]
    asked += [("FakeP300", 1), ("FakeSSVEP", 1)]
    if real := os.environ.get("MINDGRID_TEST_DATA"):
        copy = folder / "resources/MNE-eegbci-data/files/eegmmidb/1.0.0"
        shutil.copytree(f"{real}/eegmmidb/S001", copy / "S001")
        asked.append(("PhysionetMI", 1))
    asked.append(("FakeDataset", 2))
    environment = {key: value for key, value in os.environ.items() if "MNE_" not in key}
    subprocess.run(
        [
            *offline,
            "sh",
            "-c",
            'ip link set lo up; exec "$@"',
            "sh",
            sys.executable,
            "-c",
            DOWNLOAD,
            json.dumps(asked),
        ],
        cwd=folder,
        env=environment | {"HOME": str(folder), "MOABB_DOWNLOAD_PROVIDER": "upstream"},
        check=True,
    )
    return folder


@pytest.fixture(autouse=True)
def without_moabb(folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "moabb", None)


def test_the_fake_set_runs_by_session_and_is_called_simulated(folder):
    study = {"dataset": "moabb:FakeDataset", "data_dir": str(folder / "resources"), "subjects": [1]}
    results = study_results(study | QUICK | {"tasks": ["fake1", "fake2"], "splits": ["by_session"]})
    assert results.simulated
    # Two sessions of two runs, each with 20 events of a task.
    sessions = results.comparison(results.runs.iloc[0]).design.sessions
    assert sessions == {task: ["0"] * 40 + ["1"] * 40 for task in ("fake1", "fake2")}
    assert not (folder / ".mne/mne-python.json").exists()


@pytest.mark.parametrize(
    "tasks",
    [
        {"left_hand": "left", "right_hand": "right", "rest": "rest"},
        {"hands": "fists", "feet": "feet"},
    ],
)
def test_physionets_trials_are_those_of_eegmmidb(folder, real_data, tasks):
    config = {"subjects": [1], "data_dir": str(folder / "resources"), "tasks": list(tasks)}
    theirs = spans("moabb:PhysionetMI", **config, recordings={"interval": [0, 4]})
    short = spans("moabb:PhysionetMI", **config)
    ours = spans("eegmmidb", subjects=[1], data_dir=str(real_data), tasks=list(tasks.values()))
    for label, task in tasks.items():
        one, other = theirs["1", label], ours["1", task]
        assert [(s.start, s.stop) for s in one] == [(s.start, s.stop) for s in other]
        assert [(s.start, s.stop + 160) for s in short["1", label]] == [
            (s.start, s.stop) for s in one
        ]
        assert len({span.session for span in one}) == 3
        channels = other[-1].recording.channels
        signals = [own[-1].recording.read(channels) for own in (one, other)]
        np.testing.assert_allclose(*signals, atol=1e-4)
    assert "10.1109/TBME.2004.827072" in select("moabb:PhysionetMI", **config).dataset.citations[0]


def test_p300_epochs_keep_their_length_although_they_overlap(folder):
    found = spans("moabb:FakeP300", subjects=[1], data_dir=str(folder / "resources"))
    target, other = found["1", "Target"], found["1", "NonTarget"]
    assert len(target) == len(other) == 4 * 120
    assert {span.stop - span.start for span in target} == {3 * 128}
    assert target[0].start < other[0].start < target[0].stop
    assert all(span.order_known for span in target)


def test_ssvep_tasks_are_named_by_their_frequencies(folder):
    found = spans("moabb:FakeSSVEP", subjects=[1], data_dir=str(folder / "resources"))
    assert {task: len(trials) for (_, task), trials in found.items()} == dict.fromkeys(
        ["13", "17", "rest"], 40
    )


@pytest.mark.parametrize(
    ("study", "name", "tasks"),
    [("evoked", "FakeP300", "NonTarget vs Target"), ("ssvep", "FakeSSVEP", "13 vs 17 vs rest")],
)
def test_the_shipped_study_trains_on_a_set_of_its_paradigm(folder, study, name, tasks):
    changes = {"dataset": f"moabb:{name}", "data_dir": str(folder / "resources"), "subjects": [1]}
    changes |= {"trials_per_task": 12, "splits": ["by_session"]}
    loaded = load_study([ROOT / f"config/studies/{study}.yaml"], changes)
    runs = results_of(run_stages(loaded, folder / "results", TRAINING)).runs
    assert set(runs["tasks"]) == {tasks}
    assert runs["auc"].between(0.1, 0.9).all()  # The fake sets hold only noise.


@pytest.mark.parametrize(
    ("labels", "starts", "expected"),
    [
        ("lllrrr", [0, 700, 1400, 2600, 3300, 4000], True),  # as Cho2017's loader leaves them
        ("abcd", [0, 700, 1400, 2100], True),
        ("lllrrr", [0, 712, 1405, 2600, 3290, 4000], False),  # really recorded in blocks
        ("lrrlrl", [0, 700, 1400, 2100, 2800, 3500], False),
    ],
)
def test_a_run_that_a_loader_sorted_by_class_is_recognised(labels, starts, expected):
    events = [Event(label, at, at) for label, at in zip(labels, starts, strict=True)]
    assert is_stacked(events) is expected


def test_a_wrong_name_or_paradigm_and_a_failed_download_say_why(folder):
    refusals = json.loads((folder / "refusals.json").read_text())
    assert "Did you mean 'BNCI2014_001'?" in refusals.pop("BNCI2014001 1")
    assert "paradigm 'cvep'" in refusals.pop("Thielen2021 1")
    assert "(no route). Try again when online" in refusals.pop("FakeDataset 2")
    assert refusals == {}


def test_without_moabb_a_set_that_is_not_here_names_the_command(tmp_path):
    with pytest.raises(MindgridError, match="pip install moabb"):
        select("moabb:BNCI2014_001", data_dir=str(tmp_path))
