import importlib.util
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from lab import saved_model

from mindgrid.io.formats import open_recording
from mindgrid.models.archive import load_model

ISOLATED = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
CAUSAL = {"bandpass": [8, 30], "causal": True}


@pytest.fixture
def isolated(lacks):
    """The start of a command that runs where only loopback is up."""
    if not importlib.util.find_spec("pylsl"):
        lacks("pylsl is not installed")
    if not shutil.which("unshare") or subprocess.run([*ISOLATED, "true"], check=False).returncode:
        lacks("no network namespace can be made")
    return ISOLATED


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
    script = Path(__file__).with_name("isolated.py")
    done = subprocess.run(
        [*isolated, sys.executable, script, file, recording],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    heard = json.loads(done.stdout)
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
