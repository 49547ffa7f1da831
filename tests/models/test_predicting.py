from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest
from in_memory import study_results
from lab import CHANNELS, RATE, TRIALS, saved_model, signals, study_of, write_edf
from scipy.signal import resample_poly

from mindgrid.errors import MindgridError
from mindgrid.models.archive import load_model
from mindgrid.study.reading import Reading

EVENTS = ["left", "right"]
SCORES = ["score_left", "score_right"]
SETTINGS = {
    "channels": ["C3", "C4"],
    "preprocess": {"reference": "average", "bandpass": [1, 40]},
}
PIPELINES = {
    "tangent_space": SETTINGS,
    "csp, resampled, with an interval": {
        "preprocess": {"resample": 100, "notch": 50},
        "recordings": {"interval": [0.3, 2.9]},
        "window": {"length": 1, "step": 0.4},
        "classifiers": ["csp"],
    },
    "nested methods": {
        "features": [{"method": "concatenated", "of": ["band_power", "karhunen_loeve"]}],
        "classifiers": [{"method": "tuned", "of": ["svm", {"method": "logistic", "c": [1, 9]}]}],
    },
    "whole trials": {
        "channels": ["C3"],
        "features": ["raw"],
        "classifiers": [{"method": "kalman_ar", "start": "arbitrary", "order": 2}],
    },
    "evoked": {
        "recordings": {"interval": [-0.25, 0.75]},
        "window": {"length": 1},
        "preprocess": {"baseline": [None, 0]},
        "features": ["raw"],
        "classifiers": [{"method": "ensemble", "of": ["xdawn", "toeplitz_lda"]}],
    },
    "own code": {
        "features": [{"method": "function", "path": "numpy.std", "parameters": {"axis": 2}}],
        "classifiers": [{"method": "estimator", "path": "sklearn.svm.SVC"}],
    },
}


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    return load_model(saved_model(folder, study_of(folder, [1], **SETTINGS)))


@pytest.fixture(scope="module")
def usual(model, tmp_path_factory):
    """The labels of a second day that is recorded like the first."""
    return model.predict(write_edf(tmp_path_factory.mktemp("day") / "2.edf", signals(2)))


@pytest.mark.parametrize("settings", PIPELINES.values(), ids=PIPELINES)
def test_a_model_of_one_day_scores_the_next_as_the_workflow_does(settings, tmp_path):
    results = study_results(study_of(tmp_path, [1, 2], **settings, splits=["by_session"]))
    expected = results.predictions(results.runs).query("session == '2'").sort_values("onset")

    file = saved_model(tmp_path, study_of(tmp_path, [1], **settings))
    model = load_model(file, trust=["numpy.std", "sklearn.svm.SVC"])
    ours = model.predict(tmp_path / "day2.edf", events=EVENTS)
    np.testing.assert_allclose(ours["onset_seconds"], expected["onset"])
    np.testing.assert_allclose(ours[SCORES], expected[["score_0", "score_1"]], atol=1e-9)
    assert list(ours["predicted"]) == [EVENTS[number] for number in expected["predicted"]]
    assert list(ours["event"]) == list(expected["task"])


def test_a_whole_recording_is_labelled_window_by_window(usual):
    np.testing.assert_array_equal(usual["onset_seconds"], np.arange(82) / 2)
    for onset, task in TRIALS:
        inside = usual[usual["onset_seconds"].between(onset, onset + 2.5)]
        assert set(inside["predicted"]) == {task}


def test_a_shorter_step_adds_windows_and_changes_none(model, usual, tmp_path):
    dense = model.predict(write_edf(tmp_path / "a.edf", signals(2)), step=0.25)
    pd.testing.assert_frame_equal(dense[::2].reset_index(drop=True), usual)


def test_channels_are_found_in_any_order_and_spelling_and_extra_ones_stay_out_of_the_reference(
    model, usual, tmp_path
):
    signal = np.vstack([signals(2)[::-1], 9 * signals(3)[:1]])
    names = ["EEG PZ-REF", "c4", "Cz..", "EEG C3", "O1"]
    ours = model.predict(write_edf(tmp_path / "a.edf", signal, names))
    pd.testing.assert_frame_equal(ours, usual, check_exact=True)


def test_names_that_the_study_gave_do_not_bar_a_file_with_its_own(model, usual, tmp_path):
    recipe = replace(model.recipe, recordings=Reading(channel_names=CHANNELS))
    file = write_edf(tmp_path / "a.edf", signals(2)[::-1], CHANNELS[::-1])
    pd.testing.assert_frame_equal(replace(model, recipe=recipe).predict(file), usual)
    with pytest.raises(MindgridError, match="names its own channels"):
        model.predict(file, channel_names=CHANNELS)


def test_raw_and_epochs_are_labelled_as_their_files_are(model, tmp_path):
    file = write_edf(tmp_path / "a.edf", signals(2))
    raw = mne.io.read_raw(file, verbose="error")
    epochs = mne.Epochs(raw, tmin=-1, tmax=2, baseline=None, verbose="error")
    epochs.copy().save(saved := tmp_path / "a-epo.fif", fmt="double", verbose="error")
    for given, same in [(raw, file), (epochs, saved)]:
        ours = model.predict(given, events=EVENTS)
        pd.testing.assert_frame_equal(ours, model.predict(same, events=EVENTS))
    with pytest.raises(MindgridError, match="of type ndarray"):
        model.predict(signals(2))


def test_a_faster_recording_is_resampled_with_a_warning(model, tmp_path, caplog):
    file = write_edf(tmp_path / "a.edf", resample_poly(signals(2), 4, 1, axis=1), rate=4 * RATE)
    ours = model.predict(file, events=EVENTS)
    assert len(ours) == 6 * len(TRIALS)
    assert (ours["predicted"] == ours["event"]).all()
    assert "sampled at 512 Hz" in caplog.text


def test_a_bare_table_needs_its_rate_and_names(model, usual, tmp_path):
    np.savetxt(file := tmp_path / "a.csv", signals(2).T, delimiter=",")
    with pytest.raises(MindgridError, match="--sampling-rate"):
        model.predict(file)
    with pytest.raises(MindgridError, match="--channel-names"):
        model.predict(file, sampling_rate=RATE)
    ours = model.predict(file, sampling_rate=RATE, channel_names=CHANNELS)
    np.testing.assert_allclose(ours[SCORES], usual[SCORES], atol=0.01)


def test_a_signal_in_another_unit_gets_a_warning(model, tmp_path, caplog):
    model.predict(write_edf(tmp_path / "a.edf", signals(2)))
    assert not caplog.text
    model.predict(write_edf(tmp_path / "b.edf", signals(2) / 1000))
    assert "Check its unit" in caplog.text


def test_flat_windows_get_no_label(model, tmp_path, caplog):
    signal = signals(2)
    signal[0, : 2 * RATE] = 0
    assert model.predict(write_edf(tmp_path / "a.edf", signal))["onset_seconds"].min() == 2
    assert "4 flat" in caplog.text


@pytest.mark.parametrize(
    ("rows", "rate", "gain", "options", "message"),
    [
        ([0, 1, 3], RATE, 1, {}, "lacks C4, which the model reads\\."),
        ([0, 1, 2], RATE, 1, {}, "lacks Pz, which the model reads or refers"),
        ([0, 1, 2, 3], 64, 1, {}, "sampled at 64 Hz.*resample: 64"),
        ([0, 1, 2, 3], RATE, 0, {}, "no window of a.edf is usable"),
        ([0, 1, 2, 3], RATE, 1, {"events": ["lefd"]}, "Did you mean 'left'"),
        ([0, 1, 2, 3], RATE, 1, {"sampling_rate": 250}, "is at 128 Hz, not 250"),
        ([0, 1, 2, 3], RATE, 1, {"step": 0}, "above 0"),
        ([0, 1, 2, 3], RATE, 1, {"sampling_rate": float("nan")}, "above 0"),
    ],
)
def test_what_cannot_be_adapted_is_refused(model, tmp_path, rows, rate, gain, options, message):
    names = [CHANNELS[row] for row in rows]
    file = write_edf(tmp_path / "a.edf", gain * signals(2)[rows], names, rate)
    with pytest.raises(MindgridError, match=message):
        model.predict(file, **options)


def test_a_recording_shorter_than_a_window_is_refused(model, tmp_path):
    pd.DataFrame(signals(2).T[:40], columns=CHANNELS).to_csv(
        file := tmp_path / "a.csv", index=False
    )
    with pytest.raises(MindgridError, match=r"too short.*windows of 0\.5 s"):
        model.predict(file, sampling_rate=RATE)


def test_preprocessed_windows_are_scored_as_in_a_recording(model, tmp_path):
    windows = study_results(study_of(tmp_path, [2], **SETTINGS)).windows("ann")[0]
    expected = model.predict(tmp_path / "day2.edf", events=["left"])[SCORES]
    np.testing.assert_allclose(model.scores(windows.signals), expected, atol=1e-9)
    with pytest.raises(MindgridError, match=r"takes \(n_windows, 2, 64\)"):
        model.scores(windows.signals[:, :1])


def test_a_model_reads_the_eyes_where_its_study_did(tmp_path):
    def day(seed, names=(*CHANNELS, "EOG")):
        eyes = np.random.default_rng(seed).normal(0, 3, 41 * RATE).cumsum()
        signal = np.vstack([signals(seed) + 0.3 * eyes, eyes])
        return write_edf(tmp_path / f"day{seed}.edf", signal, names)

    settings = {"channels": ["C3", "C4"], "preprocess": {"remove_eyes": "regression"}}
    both = study_of(tmp_path, [1, 2], **settings, splits=["by_session"])
    first = study_of(tmp_path, [1], **settings)
    day(1), day(2)
    results = study_results(both)
    expected = results.predictions(results.runs).query("session == '2'").sort_values("onset")
    model = load_model(saved_model(tmp_path, first))
    ours = model.predict(tmp_path / "day2.edf", events=EVENTS)
    np.testing.assert_allclose(ours[SCORES], expected[["score_0", "score_1"]], atol=1e-9)
    assert model.recipe.verdict and model.recipe.reason
    with pytest.raises(MindgridError, match=r"lacks EOG.*remove_eyes"):
        model.predict(day(3, (*CHANNELS, "Fpz")))


@pytest.mark.parametrize("factor", [1, 1e-3], ids=["stated rightly", "misstated as in the study"])
def test_a_studys_unit_applies_only_to_files_like_its_own(model, usual, tmp_path, factor):
    in_millivolts = replace(model, recipe=replace(model.recipe, recordings=Reading(unit="mV")))
    ours = in_millivolts.predict(write_edf(tmp_path / "a.edf", factor * signals(2)))
    np.testing.assert_allclose(ours[SCORES], usual[SCORES], atol=0.05)
