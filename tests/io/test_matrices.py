"""MAT and NumPy files, as toolboxes and public data sets lay them out."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from recording_files import CHANNELS, RATE, cell, counts, noise, pulses, savemat_73, starts
from scipy.io import savemat

from mindgrid.errors import MindgridError
from mindgrid.io.formats import open_recording
from mindgrid.study.reading import Reading

SIGNAL = noise(20)
ONSETS = np.arange(1, 17, 2) * RATE
Y = np.array([1, 2] * 4)
CODES = list(zip(map(str, Y), ONSETS, strict=True))
NAMES = cell(CHANNELS)


def savez(path, variables):
    np.savez(path, **variables)


def opened(tmp_path, variables, save=savemat, **reading):
    save(path := tmp_path / ("a.npz" if save is savez else "a.mat"), variables)
    return open_recording(path, reading=Reading(**reading))


def epochs_of(shape):
    return np.random.default_rng(0).normal(0, 10, shape).astype(np.float32)


@pytest.mark.parametrize("save", [savemat, savez])
@pytest.mark.parametrize("shape", [(12, 3, 64), (6, 10, 64), (90, 4, 64), (64, 3, 65)])
def test_axes_may_come_in_any_order_that_the_labels_make_plain(tmp_path, save, shape):
    epochs, y = epochs_of(shape), np.arange(shape[0]) % 2
    for order in itertools.permutations(range(3)):
        recording = opened(tmp_path, {"data": epochs.transpose(order), "label": y, "fs": 64}, save)
        assert_allclose(recording.read(recording.channels), np.hstack(epochs))
        assert counts(recording) == {"0": len(y) // 2, "1": len(y) // 2}


@pytest.mark.parametrize("save", [savemat, savez])
@pytest.mark.parametrize("shape", [(40, 3, 64), (100, 22, 110), (200, 12, 210)])
def test_axes_may_come_in_any_order_that_the_sizes_make_plain(tmp_path, save, shape):
    epochs = epochs_of(shape)
    for order in itertools.permutations(range(3)):
        recording = opened(tmp_path, {"data": epochs.transpose(order), "fs": 64}, save)
        assert (len(recording.channels), recording.epoch) == shape[1:]


def test_axes_that_nothing_tells_apart_are_refused_until_the_channels_are_named(tmp_path):
    variables = {"data": epochs_of((64, 4, 3)), "fs": 64}
    with pytest.raises(MindgridError, match="nothing shows which axis"):
        opened(tmp_path, variables)
    assert opened(tmp_path, variables, channel_names=CHANNELS).n_times == 4 * 64


def test_as_many_trials_as_channels_are_read_in_the_usual_order_with_a_warning(tmp_path):
    epochs = epochs_of((8, 8, 64))
    recording = opened(tmp_path, {"X": epochs, "y": Y, "fs": 64}, savez)
    assert_allclose(recording.read(recording.channels), np.hstack(epochs))
    assert "as many trials as channels" in recording.warnings[0]
    recording = opened(tmp_path, {"X": epochs.T, "y": Y, "fs": 64})
    assert_allclose(recording.read(recording.channels), np.hstack(epochs))


def records(**fields):
    return np.array(list(zip(*fields.values(), strict=True)), dtype=[(key, "O") for key in fields])


LAYOUTS = {
    "Berlin": {
        "cnt": SIGNAL.T,
        "mrk": {"pos": ONSETS + 1, "y": Y},
        "nfo": {"fs": RATE, "clab": NAMES},
    },
    "Berlin's toolbox": {
        "cnt": {"x": SIGNAL.T, "fs": RATE, "clab": NAMES},
        "mrk": {"time": ONSETS / RATE * 1000, "y": np.array([Y == 1, Y == 2], dtype=float)},
    },
    "BNCI": {"data": {"X": SIGNAL.T, "trial": ONSETS + 1, "y": Y, "fs": RATE}},
    "BioSig": {"s": SIGNAL.T, "h": {"SampleRate": RATE, "EVENT": {"POS": ONSETS + 1, "TYP": Y}}},
    "BioSig's trials": {
        "s": SIGNAL.T,
        "HDR": {"SampleRate": RATE, "TRIG": ONSETS + 1, "Classlabel": Y},
    },
    "OpenBMI": {"EEG_MI": {"x": SIGNAL.T, "t": ONSETS + 1, "y_dec": Y, "fs": RATE, "chan": NAMES}},
    "seconds": {"eeg": SIGNAL, "Fs": RATE, "onsets": ONSETS / RATE, "labels": Y},
    "structs": {"eeg": SIGNAL, "srate": RATE, "events": records(type=Y, latency=ONSETS + 1)},
    "a table": {"eeg": SIGNAL, "fs": RATE, "events": np.c_[ONSETS + 1, Y]},
    "a line": {"o": {"data": SIGNAL.T, "sampFreq": RATE, "marker": pulses(), "chnames": NAMES}},
    "own names": {"eeg": SIGNAL, "fs": RATE, "cue_samples": ONSETS + 1, "targets": Y},
}


@pytest.mark.parametrize("save", [savemat, savemat_73])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_list_of_cues_gives_events(tmp_path, save, layout):
    recording = opened(tmp_path, LAYOUTS[layout], save)
    assert (recording.rate, starts(recording)) == (RATE, CODES)
    assert_allclose(recording.read(recording.channels), SIGNAL)


@pytest.mark.parametrize("save", [savemat, savemat_73])
def test_every_run_in_a_cell_is_read_with_its_own_cues(tmp_path, save):
    run = {"X": SIGNAL.T, "trial": ONSETS + 1, "y": Y, "fs": RATE, "classes": cell(["l", "r"])}
    run["artifacts"] = 1.0 * (np.arange(8) == 2)
    recording = opened(tmp_path, {"data": cell([run, run | {"X": -SIGNAL.T}])}, save)
    assert starts(recording) == CODES + [(code, at + 20 * RATE) for code, at in CODES]
    assert (recording.gaps, recording.events[1].aliases) == ((20 * RATE,), ("r",))
    assert np.flatnonzero([bool(event.rejected) for event in recording.events]).tolist() == [2, 10]


def test_a_run_without_cues_and_cues_without_a_class_give_no_events(tmp_path):
    run = {"X": SIGNAL.T, "trial": ONSETS + 1, "y": np.where(Y == 1, 1, np.nan), "fs": RATE}
    recording = opened(tmp_path, {"data": cell([run | {"trial": [], "y": []}, run])})
    assert starts(recording) == [("1", at + 20 * RATE) for at in ONSETS[::2]]


def test_the_labels_of_a_test_set_are_not_those_of_the_training_set(tmp_path):
    epochs = epochs_of((64, 3, 8))
    variables = {"x_train": epochs, "y_train": Y, "x_test": -epochs, "y_test": 3 - Y, "fs": 64}
    recording = opened(tmp_path, variables, signal="x_test")
    assert [int(event.label) for event in recording.events] == list(3 - Y)


def test_epochs_with_a_time_axis_have_their_event_at_time_zero(tmp_path):
    variables = {"X": epochs_of((8, 3, 64)), "y": Y, "times": np.arange(-16, 48) / 64}
    recording = opened(tmp_path, variables, savez)
    assert (recording.rate, starts(recording)[:2]) == (64, [("1", 16), ("2", 80)])


@pytest.mark.parametrize("save", [savemat, savemat_73])
@pytest.mark.parametrize("lengths", [(64, 64, 64), (64, 80, 70)])
def test_fieldtrips_trials_have_their_labels_at_time_zero(tmp_path, save, lengths):
    trials = [SIGNAL[:, 100 * i :][:, :n] for i, n in enumerate(lengths)]
    data = {
        "trial": cell(trials),
        "time": cell([(np.arange(n) - 16) / RATE for n in lengths]),
        "label": NAMES,
        "trialinfo": np.array([[1, 7], [2, 7], [1, 8]]),
    }
    recording = opened(tmp_path, {"data": data}, save)
    assert (recording.rate, recording.channels) == (RATE, CHANNELS)
    assert_allclose(recording.read(CHANNELS), np.hstack(trials))
    assert starts(recording) == [("1", 16), ("2", 80), ("1", 80 + lengths[1])]
    assert counts(opened(tmp_path, {"data": data}, save, label_column="2")) == {"7": 2, "8": 1}


def test_as_many_cues_as_channels_do_not_make_the_channels_trials(tmp_path):
    variables = {"X": noise(20, n_channels=8).T, "trial": ONSETS + 1, "y": Y, "fs": RATE}
    recording = opened(tmp_path, variables)
    assert (len(recording.channels), starts(recording)) == (8, CODES)


def test_trials_may_be_rows_of_one_channel_or_structs_with_a_label_each(tmp_path):
    epochs = epochs_of((8, 3, 64))
    for variables in ({"X": epochs[:, 0], "y": Y}, {"trials": records(eeg=epochs, label=Y)}):
        recording = opened(tmp_path, variables | {"fs": 64})
        assert starts(recording) == [(str(y), 64 * i) for i, y in enumerate(Y)]
        assert_allclose(recording.read(["CH1"])[0], epochs[:, 0].ravel())
