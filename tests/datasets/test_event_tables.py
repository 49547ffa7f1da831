"""Events in a file of their own, and what a trial knows of its event and its recording."""

from datetime import UTC, datetime

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from own_data import problems, seconds, sheet_of, spans
from recording_files import CHANNELS, RATE, noise, write_brainvision, write_edf

from mindgrid.preprocessing.loading import load_trials
from mindgrid.study.preprocess import Preprocess

CONFIG = {"tasks": ["left", "right"], "recordings": {"interval": [-0.25, 1]}}


def sheet_with(folder, table, first_stamp=1.7e12):
    stamps = first_stamp + 1000 * np.arange(20 * RATE) / RATE
    columns = {"time_ms": stamps, **dict(zip(CHANNELS, noise(20), strict=True))}
    pd.DataFrame(columns).to_csv(folder / "a.csv", index=False)
    (folder / "log.csv").write_text(table)
    (folder / "samples.csv").write_text("path,subject,events_file\na.csv,1,log.csv\n")
    return folder / "samples.csv"


@pytest.mark.parametrize(
    "table",
    [
        "onset,trial_type\n2,left\n5,right\n",
        "2\tleft\n5\tright\n",
        "cue.started;side\n;\n2,0;left\n5,0;right\n",
        "timestamp,marker\n1700000002,left\n1700000005,right\n",
        "time,label\n1700000002000,left\n1700000005000,right\n",
        "time,label\n22:13:22.0,left\n22:13:25.0,right\n",
    ],
)
def test_times_count_from_the_start_or_on_the_recordings_clock(tmp_path, table):
    found = seconds(sheet_with(tmp_path, table), **CONFIG)
    assert found == {("1", "left"): [(1.75, 3)], ("1", "right"): [(4.75, 6)]}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("time,label\n8,left\n9,right\n", "in two ways"),
        ("time,label\n800,left\n900,right\n", "no time in its column"),
        ("a.started,b.started,label\n1,2,left\n", "recordings.onset_column"),
    ],
)
def test_times_that_cannot_be_placed_are_refused(tmp_path, table, message):
    assert message in problems(sheet_with(tmp_path, table, first_stamp=3000), **CONFIG)[0]


def test_a_trial_has_its_events_onset_and_columns_its_start_time_and_its_baseline(tmp_path):
    sheet = sheet_with(tmp_path, "onset,trial_type,rt\n2,left,0.4\n2.5,right,n/a\n")
    found = spans(sheet, **CONFIG)
    preprocess = Preprocess(baseline=(None, 0))
    (trials,) = load_trials("1", [("left", found["1", "left"])], CHANNELS, preprocess)
    (trial,) = trials.trials
    assert (trial.event_onset, trial.onset, dict(trial.metadata)["rt"]) == (2, 1.75, "0.4")
    assert (trial.started, trial.time_source) == (pytest.approx(1.7e9, abs=0.01), "header")
    expected = mne.baseline.rescale(noise(20)[:, 224:384], np.arange(-32, 128) / RATE, (None, 0))
    assert_allclose(trial.signal, expected, atol=1e-9)


def test_the_sheets_start_time_comes_before_the_headers(tmp_path):
    path = write_edf(tmp_path / "a.edf", noise())
    path.write_bytes(path.read_bytes().replace(b"00.00.00", b"10.00.00"))
    (tmp_path / "s.csv").write_text(
        "path,subject,task,acq_time\na.edf,1,a,2024-03-31 14:05\nb.edf,1,b,\n"
    )
    write_edf(tmp_path / "b.edf", noise(seed=1))
    found = spans(tmp_path / "s.csv")
    stated = datetime(2024, 3, 31, 14, 5, tzinfo=UTC).timestamp()
    assert [found["1", task][0].start_time for task in "ab"] == [(stated, "sheet"), (None, "")]


def test_an_interval_ends_at_a_pause(tmp_path):
    markers = [("Comment", "left", 128), ("New Segment", "", 192), ("Comment", "right", 320)]
    sheet = sheet_of(write_brainvision(tmp_path / "a.vhdr", noise(), markers))
    assert seconds(sheet, **CONFIG)["1", "left"] == [(0.75, 1.5)]


def test_overlapping_epochs_keep_their_times_and_a_bad_interval_its_channel(tmp_path):
    info = mne.create_info(list(CHANNELS), RATE, "eeg")
    raw = mne.io.RawArray(1e-6 * noise(20), info, verbose="error")
    events = np.array([[256, 0, 1], [320, 0, 2], [384, 0, 1]])
    epochs = mne.Epochs(raw, events, {"left": 1, "right": 2}, -0.25, 1, verbose="error")
    epochs.save(tmp_path / "a-epo.fif", verbose="error")
    found = spans(sheet_of(tmp_path / "a-epo.fif"), **CONFIG)
    assert [span.event_onset for span in found["1", "left"]] == [2, 3]

    notes = [(2, 0, "left"), (5, 0, "right"), (0, 8, "BAD@@O1")]
    found = spans(sheet_of(write_edf(tmp_path / "a.edf", noise(20), notes=notes)), **CONFIG)
    for channel, dropped in [("C3", ""), ("O1", "marked bad")]:
        (trials,) = load_trials("1", [("left", found["1", "left"])], [channel], Preprocess())
        assert trials.trials[0].dropped == dropped


def test_a_channel_that_is_not_eeg_by_its_name_is_used_if_the_study_names_it(tmp_path):
    notes = [(2, 0, "left"), (5, 0, "right")]
    path = write_edf(tmp_path / "a.edf", noise(20), ["TP9", "TP10", "Right AUX"], notes)
    found = spans(sheet_of(path), channels=["TP9", "Right AUX"], **CONFIG)
    (trials,) = load_trials("1", [("left", found["1", "left"])], ["Right AUX"], Preprocess())
    assert_allclose(trials.trials[0].signal[0], noise(20)[2, 224:384], atol=0.01)
