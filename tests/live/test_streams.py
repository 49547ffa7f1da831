import importlib.util
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from lab import CHANNELS, RATE, saved_model, signals, study_of

from mindgrid.errors import MindgridError
from mindgrid.io.formats import open_recording
from mindgrid.live.listening import Listener
from mindgrid.live.lsl import Description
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


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    return load_model(saved_model(folder, study_of(folder, [1], preprocess=CAUSAL)))


def listened(model, samples, labels=CHANNELS, unit="microvolts"):
    said = []
    listener = Listener(model, model.recipe.recordings, None, said.append, renames=False)
    stream = Description(name="amp", rate=RATE, labels=labels, units=(unit,) * 4, kinds={})
    chunks = np.array_split(samples, 70, axis=1)
    rows = [rows for chunk in chunks for rows in listener.rows(stream, chunk, False)]
    return pd.concat(rows, ignore_index=True), " ".join(said)


@pytest.mark.parametrize(("unit", "factor"), [("mV", 1e-3), ("", 1e-6), ("", 1)])
def test_a_streams_unit_is_read_or_judged_as_a_files(model, unit, factor):
    expected = model.decoder(CHANNELS, RATE, decide=True).push(signals(2))
    pd.testing.assert_frame_equal(listened(model, factor * signals(2), unit=unit)[0], expected)


def test_a_dead_stretch_is_said_once_and_unnamed_channels_are_refused(model):
    samples = signals(2)
    samples[1, 10 * RATE : 20 * RATE] = 0
    rows, said = listened(model, samples)
    assert said.count("gets no scores") == 1
    assert not rows["onset_seconds"].between(10, 19.9).any()
    with pytest.raises(MindgridError, match="--channel-names"):
        listened(model, samples, labels=("Ch1", "Ch2", "Ch3", "Ch4"))
