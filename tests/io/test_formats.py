import json

import mne
import numpy as np
import pytest
from format_examples import COMMON, DESCRIBED, EEG_STREAM, SIGNAL, TIMES
from numpy.testing import assert_allclose
from recording_files import (
    CHANNELS,
    RATE,
    cut_short,
    write_brainvision,
    write_edf,
    write_eeglab,
    write_xdf,
)
from scipy.io import savemat

from mindgrid.errors import MindgridError
from mindgrid.io.files import FORMATS, files_of
from mindgrid.io.formats import READERS, open_recording
from mindgrid.project import ROOT
from mindgrid.study.reading import Reading


def events(recording):
    return [(event.label, event.start) for event in recording.events]


@pytest.mark.parametrize("kind", COMMON)
def test_each_format_gives_back_its_rate_channels_microvolts_and_events(tmp_path, kind):
    (folder := tmp_path / "é {x} 'y' [z]").mkdir()
    recording = open_recording(COMMON[kind](folder))
    assert (recording.rate, recording.channels, recording.gaps) == (RATE, CHANNELS, ())
    assert_allclose(recording.read(["o1", "EEG C3"]), SIGNAL[[2, 0]], atol=0.005)
    assert events(recording) == [({"vhdr": "Stimulus/S  1", "mat": "7"}.get(kind, "go"), RATE)]


@pytest.mark.parametrize(
    ("kind", "n_times"), [("edf", 256), ("vhdr", 345), ("set", 428), ("fif", 384)]
)
def test_a_file_whose_end_is_cut_opens_with_a_warning(tmp_path, caplog, kind, n_times):
    path = COMMON[kind](tmp_path)
    cut_short(max(files_of(path), key=lambda file: file.stat().st_size), 1001)
    recording, _ = open_recording(path), open_recording(path)
    assert_allclose(recording.read(CHANNELS), SIGNAL[:, :n_times], atol=0.005)
    (warning,) = recording.warnings
    assert f"cut short after {n_times / RATE:g} s. Lost: " in warning
    assert caplog.text.count(warning) == 1


@pytest.mark.parametrize("kind", ["mat", "npz", "xdf"])
def test_a_truncated_file_of_which_nothing_can_be_used_is_refused(tmp_path, kind):
    path = COMMON[kind](tmp_path)
    cut_short(max(files_of(path), key=lambda file: file.stat().st_size), 1001)
    with pytest.raises(MindgridError, match=r"a\.\w+.* truncated"):
        open_recording(path)


@pytest.mark.parametrize("suffix", ["edf", "gdf", "vhdr", "set", "fif", "xdf", "mat", "npy", "csv"])
@pytest.mark.parametrize("content", [b"", b"<html>Not found</html>", bytes(range(256)) * 4])
def test_a_file_that_is_not_what_its_name_says_gets_a_message(tmp_path, suffix, content):
    (path := tmp_path / f"a.{suffix}").write_bytes(content)
    with pytest.raises(MindgridError, match=rf"a\.{suffix}"):
        open_recording(path, rate=RATE)


def test_a_missing_channel_gets_a_suggestion(tmp_path):
    with pytest.raises(MindgridError, match=r"no channel CP3\. Did you mean 'C3'"):
        open_recording(COMMON["edf"](tmp_path)).read(["CP3"])


@pytest.mark.parametrize(
    ("unit", "factor"), [("mV", 1e-3), ("millivol", 1e-3), ("uv", 1), ("", 1), ("", 1e-6)]
)
def test_edf_comes_in_microvolts_whatever_its_unit(tmp_path, unit, factor):
    path = write_edf(tmp_path / "a.edf", factor * SIGNAL, unit=unit)
    assert_allclose(open_recording(path).read(CHANNELS), SIGNAL, atol=0.02)


def test_a_discontinuous_edf_has_a_gap_and_its_later_events_in_place(tmp_path):
    path = write_edf(tmp_path / "a.edf", SIGNAL, notes=[(3.5, None, "go")])
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+3.5\x14", b"+9.5\x14")
    content = content.replace(b"+2\x14\x14", b"+8\x14\x14").replace(b"+3\x14\x14", b"+9\x14\x14")
    path.write_bytes(content)
    recording = open_recording(path)
    assert (recording.gaps, events(recording)) == ((2 * RATE,), [("go", 3.5 * RATE)])


def test_brainvision_pauses_are_gaps_and_its_windows_markers_keep_their_accents(tmp_path):
    markers = [("New Segment", "", 0), ("New Segment", "", 200), ("Comment", "Übung", 300)]
    recording = open_recording(write_brainvision(tmp_path / "a.vhdr", SIGNAL, markers, "cp1252"))
    assert (recording.gaps, events(recording)) == ((200,), [("Comment/Übung", 300)])


@pytest.mark.parametrize("kind", ["vhdr", "set"])
def test_renamed_files_still_find_each_other(tmp_path, kind):
    for file in files_of(COMMON[kind](tmp_path)):
        file.rename(file.with_stem("new"))
    path = tmp_path / f"new.{kind}"
    assert_allclose(open_recording(path).read(CHANNELS), SIGNAL, atol=0.005)
    assert set(files_of(path)) == set(tmp_path.iterdir())


@pytest.mark.parametrize(("kind", "part"), [("vhdr", "a.eeg"), ("set", "a.fdt")])
def test_a_data_file_that_is_listed_or_missing_is_explained(tmp_path, kind, part):
    path = COMMON[kind](tmp_path)
    with pytest.raises(MindgridError, match=rf"Name its \.{kind} file"):
        open_recording(tmp_path / part)
    (tmp_path / part).unlink()
    with pytest.raises(MindgridError, match="beside it"):
        open_recording(path)


def test_an_eeglab_boundary_is_a_gap(tmp_path):
    recording = open_recording(write_eeglab(tmp_path / "a.set", SIGNAL, [("boundary", 200.5)]))
    assert (recording.gaps, recording.events) == ((200,), ())


@pytest.mark.parametrize("kind", ["set", "fif", "npz", "mat"])
def test_epochs_are_laid_end_to_end_with_their_labels(tmp_path, kind):
    path, labels = tmp_path / f"a.{kind}", ["1", "2", "2", "1"]
    epochs = np.array(np.split(SIGNAL, 4, axis=1))
    if kind == "set":
        write_eeglab(path, SIGNAL, [(label, 1 + i * RATE) for i, label in enumerate(labels)], 4)
    elif kind == "fif":
        table = np.array([[i * 1000, 0, int(label)] for i, label in enumerate(labels)])
        info = mne.create_info(list(CHANNELS), RATE, "eeg")
        mne.EpochsArray(1e-6 * epochs, info, table, verbose="error").save(path, verbose="error")
    elif kind == "npz":
        np.savez(path, X=epochs, y=labels, fs=RATE)
    else:
        savemat(path, {"X": epochs.transpose(1, 2, 0), "y": [1, 2, 2, 1], "fs": RATE})
    recording = open_recording(path)
    assert_allclose(recording.read(recording.channels), SIGNAL, atol=0.005)
    assert (recording.epoch, recording.gaps) == (RATE, (128, 256, 384))
    assert events(recording) == [(label, i * RATE) for i, label in enumerate(labels)]


def test_half_a_second_lost_from_an_xdf_stream_is_a_gap(tmp_path):
    times = TIMES + 0.5 * (np.arange(len(TIMES)) >= 300)
    markers = ("cues", "Markers", 0, "", [times[299] + 0.25, times[400]], [["lost"], ["go"]])
    path = write_xdf(tmp_path / "a.xdf", [(*EEG_STREAM[:4], times, SIGNAL.T), markers])
    recording = open_recording(path)
    assert (recording.gaps, events(recording)) == ((300,), [("go", 400)])


def test_of_two_possible_signals_the_config_must_name_one(tmp_path):
    write_xdf(tmp_path / "a.xdf", [EEG_STREAM, ("other", "EEG", RATE, "", TIMES, 2 * SIGNAL.T)])
    savemat(tmp_path / "a.mat", {"amp": SIGNAL, "other": 2 * SIGNAL, "fs": RATE})
    for path in tmp_path.iterdir():
        with pytest.raises(MindgridError, match=r"recordings\.signal.*amp, other"):
            open_recording(path)
        recording = open_recording(path, reading=Reading(signal="other"))
        assert_allclose(recording.read(recording.channels), 2 * SIGNAL)


@pytest.mark.parametrize("array", [SIGNAL, SIGNAL.T, 1e-6 * SIGNAL])
def test_an_array_needs_only_its_rate_and_may_be_given_names(tmp_path, array):
    np.save(path := tmp_path / "a.npy", array)
    with pytest.raises(MindgridError, match="does not state its sampling rate"):
        open_recording(path)
    recording = open_recording(path, rate=RATE, reading=Reading(channel_names=CHANNELS))
    assert_allclose(recording.read(CHANNELS), SIGNAL)
    with pytest.raises(MindgridError, match="3 unnamed channels"):
        open_recording(path, rate=RATE, reading=Reading(channel_names=("C3",)))


def test_an_array_of_python_objects_is_not_unpickled(tmp_path):
    np.save(path := tmp_path / "a.npy", np.array([{"eeg": SIGNAL}]))
    with pytest.raises(MindgridError, match="not safe to load"):
        open_recording(path, rate=RATE)


@pytest.mark.parametrize("suffix", ["csv", "mat", "xdf"])
def test_a_huge_file_that_can_only_be_loaded_whole_is_refused_unread(tmp_path, suffix):
    with (path := tmp_path / f"a.{suffix}").open("wb") as file:
        file.truncate(3 * 10**9)
    with pytest.raises(MindgridError, match=r"3\.0 GB, and the limit"):
        open_recording(path)


def test_a_type_that_every_channel_of_a_stream_has_leaves_none_out(tmp_path):
    described = DESCRIBED.replace("<unit>", "<type>signal</type><unit>")
    path = write_xdf(tmp_path / "a.xdf", [("amp", "EEG", RATE, described, TIMES, SIGNAL.T)])
    assert open_recording(path).channels == CHANNELS


def test_an_edf_with_a_blank_version_and_a_sensor_without_a_range_opens(tmp_path):
    path = write_edf(tmp_path / "a.edf", SIGNAL, ["C3", "C4", "SpO2"])
    content, minimum = bytearray(path.read_bytes()), 256 + 4 * 104 + 2 * 8
    content[:8] = content[minimum : minimum + 8] = b" " * 8
    path.write_bytes(content)
    recording = open_recording(path)
    assert_allclose(recording.read(recording.channels), SIGNAL[:2], atol=0.005)
    assert "no range for SpO2" in recording.warnings[0]


def test_a_format_can_be_added_as_the_docs_say(tmp_path, monkeypatch):
    page = (ROOT / "docs/how-to/add-a-file-format.md").read_text("utf-8")
    (tmp_path / "toy_reader.py").write_text(page.split("```python")[1].split("```")[0])
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(FORMATS, ".toy", "Toy")
    monkeypatch.setitem(READERS, "Toy", "toy_reader")
    header = {"samples": 4 * RATE, "channels": CHANNELS, "unit": "mV", "rate": RATE}
    header |= {"labels": ["go"], "onsets": [1], "durations": [0]}
    samples = (SIGNAL.T / 1000).astype("<f4").tobytes()
    (tmp_path / "a.toy").write_bytes(json.dumps(header).encode() + b"\n" + samples)
    recording = open_recording(tmp_path / "a.toy")
    assert_allclose(recording.read(CHANNELS), SIGNAL, atol=1e-4)
    assert events(recording) == [("go", RATE)]
