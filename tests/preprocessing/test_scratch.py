"""A recording that is too long for memory gives the same trials, through temporary files."""

import tempfile

import numpy as np
import pytest
from preprocessed import RATE, load, recording_of

from mindgrid.datasets.dataset import Span
from mindgrid.errors import MindgridError
from mindgrid.features.burg import Burg
from mindgrid.preprocessing import loading, scratch
from mindgrid.study.preprocess import Preprocess
from mindgrid.study.window import Window
from mindgrid.workflow.cache.files import read_trials, write_trials
from mindgrid.workflow.stages import features

CHANNELS = ("C3", "Cz", "C4", "P3", "Pz", "P4", "Fz")


@pytest.mark.parametrize(
    "settings",
    [
        {"bandpass": (1, 40), "resample": 100, "notch": 50},
        {"reference": "average", "reject_blinks": True},
        {"reference": "C4", "remove_eyes": "regression", "bad_channels": "drop"},
        {"bandpass": (8, 30), "causal": True, "remove_eyes": "regression"},
    ],
)
def test_trials_and_features_are_equal_on_disk_and_in_memory(settings, monkeypatch, tmp_path):
    noise = np.random.default_rng(0).normal(0, 10, (len(CHANNELS) + 1, 12 * RATE))
    rows = dict(zip([*CHANNELS, "EOG"], noise, strict=True))
    rows["Cz"][900:920] = np.nan
    recording, preprocess = recording_of(rows, gaps=(2000,)), Preprocess(**settings)
    starts = range(0, recording.n_times, 3 * RATE)
    spans = [Span(recording=recording, start=start, stop=start + 3 * RATE) for start in starts]

    def through_the_cache(file):
        (trials,) = loading.load_trials("1", [("task", spans)], CHANNELS[:2], preprocess)
        write_trials(file, {"key": trials}, {})
        cached = read_trials(str(file))["key"]
        return cached.trials, features._compute(Burg(), cached, Window(length=1), preprocess)

    expected_trials, expected = through_the_cache(tmp_path / "in memory.parquet")
    monkeypatch.setattr(scratch, "MAX_VALUES_IN_MEMORY", 1)
    monkeypatch.setattr(loading, "BLOCK_VALUES", 1)
    monkeypatch.setattr(features, "BATCH_VALUES", 1)
    trials, found = through_the_cache(tmp_path / "on disk.parquet")

    for trial, in_memory in zip(trials, expected_trials, strict=True):
        assert isinstance(trial, scratch.StoredTrial) and trial.flaws == in_memory.flaws
        np.testing.assert_array_equal(trial.signal, in_memory.signal)
        np.testing.assert_array_equal(trial.eog, in_memory.eog)
    np.testing.assert_array_equal(found.values, expected.values)
    assert found.index.tolist() == expected.index.tolist()


def test_a_temporary_folder_that_cannot_be_written_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr(scratch, "MAX_VALUES_IN_MEMORY", 1)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    with pytest.raises(MindgridError, match=r"cannot write .*absent"):
        load({"C3": np.arange(500.0)}, Preprocess())
