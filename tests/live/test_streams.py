import importlib.util
import itertools
import json
import shutil
import subprocess
import sys
from pathlib import Path

import mne
import pandas as pd
import pytest
from lab import saved_model, study_of

from mindgrid.cli import main
from mindgrid.io.formats import open_recording
from mindgrid.models.archive import load_model
from mindgrid.project import ROOT

ISOLATED = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
CAUSAL = {"bandpass": [8, 30], "causal": True}


@pytest.fixture
def isolated(lacks, tmp_path):
    """Runs a script of this folder where only loopback is up, and returns the JSON it prints."""
    if not importlib.util.find_spec("pylsl"):
        lacks("pylsl is not installed")
    if not shutil.which("unshare") or subprocess.run([*ISOLATED, "true"], check=False).returncode:
        lacks("no network namespace can be made")

    def run(script, *arguments):
        command = [*ISOLATED, sys.executable, Path(__file__).with_name(script), *arguments]
        done = subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, timeout=300, check=False
        )
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout.splitlines()[-1])

    return run


def test_a_real_recording_replayed_and_decoded_equals_predict(isolated, real_data, tmp_path):
    config = {
        "dataset": "eegmmidb",
        "data_dir": str(real_data),
        "subjects": [42],
        "tasks": ["left", "right"],
        "channels": ["C3", "Cz", "C4", "CP3", "CP4"],
        "preprocess": CAUSAL | {"reference": "average", "resample": 100},
        "window": {"length": 2},
        "features": ["lagged_covariance"],
        "classifiers": ["tangent_space"],
        "splits": [{"method": "by_trial", "folds": 2}],
    }
    file, recording = saved_model(tmp_path, config), real_data / "eegmmidb/S042/S042R04.edf"
    heard = isolated("replayed_session.py", file, recording)
    assert heard["status"] == 0, heard["said"]
    assert heard["said"].index("has stalled") < heard["said"].index("is back")

    model, rows = load_model(file), pd.read_csv(tmp_path / "rows.csv").fillna("")
    expected = model.predict(recording, step=0.25)
    pd.testing.assert_frame_equal(rows[expected.columns][: len(expected)], expected, atol=1e-8)

    opened = open_recording(recording)
    decoder, samples = (
        model.decoder(opened.channels, 160, decide=True),
        opened.read(opened.channels),
    )
    first = decoder.push(samples)
    decoder.gap()
    pd.testing.assert_frame_equal(
        rows, pd.concat([first, decoder.push(samples)], ignore_index=True), atol=1e-8
    )
    assert heard["markers"] == list(filter(None, rows["command"]))
    assert set(heard["markers"]) == {"left", "right"}


def test_the_example_presenter_gets_feedback_and_the_log_survives_a_kill(isolated, tmp_path):
    config = study_of(tmp_path, [1], preprocess=CAUSAL, window={"length": 0.5})
    options = "--tasks left right --trials 2 --duration 1.2 --pause 0.6 0.8 --seed 1 --output"
    assert main(["schedule", *options.split(), str(tmp_path / "schedule.csv")]) == 0
    tasks = list(pd.read_csv(tmp_path / "schedule.csv")["task"])
    model_file = saved_model(tmp_path, config)
    seen = isolated("presented_session.py", ROOT / "examples" / "presenter.py", model_file)

    texts = [text for text, _ in itertools.groupby(f.get("text") for f in seen["frames"])]
    assert [text for text in texts if text in tasks] == tasks, seen["said"]
    assert texts[-2] == f"Decoded: {tasks[-1]}"
    assert max(frame["pos"][1] for frame in seen["frames"] if "pos" in frame) > 0.1

    (header,) = tmp_path.glob("log/*.vhdr")
    microvolts = mne.io.read_raw(header, verbose="error").get_data(picks="Cz", units="uV")
    assert microvolts.std() == pytest.approx(5 / 0.6, rel=0.2)  # That of the mock's AR(1) noise.
    decisions = pd.read_csv(next(tmp_path.glob("log/*_decisions.csv")))
    assert list(decisions["predicted"]) == list(decisions["task"]) == tasks
    labels = load_model(model_file).predict(header, events=["left", "right"])
    expected = labels["score_left"].to_numpy().reshape(4, 2).mean(axis=1)
    assert list(decisions["score_left"]) == pytest.approx(expected, abs=1e-4)
