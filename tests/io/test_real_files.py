"""Files as devices and tools saved them, against readings made here from their bytes."""

import struct
from collections import Counter

import numpy as np
import pytest
import pyxdf
from numpy.testing import assert_allclose
from scipy.io import loadmat

from mindgrid.errors import MindgridError
from mindgrid.io.formats import open_recording, read_contents
from mindgrid.study.reading import Reading


@pytest.fixture
def formats(real_data):
    return real_data / "formats"


def eeg(recording):
    return recording.read(recording.channels)


def test_both_openbci_layouts_give_the_same_eight_channels(formats):
    old, new = sorted((formats / "openbci").glob("*.txt"))
    expected = np.loadtxt(old, comments="%", delimiter=",", usecols=range(1, 9)).T
    recordings = [open_recording(old), open_recording(new)]
    assert recordings[0].channels == recordings[1].channels
    for recording in recordings:
        assert (recording.rate, recording.gaps, recording.events) == (250, (), ())
        assert_allclose(eeg(recording), expected)


def test_muse_files_are_at_256_hz_without_aux_and_one_has_nine_gaps(formats):
    gaps = {}
    for path in (formats / "muse").glob("*.csv"):
        recording, table = open_recording(path), np.loadtxt(path, delimiter=",", skiprows=1).T
        assert (recording.rate, recording.channels) == (256, ("TP9", "AF7", "AF8", "TP10"))
        assert_allclose(eeg(recording), table[1:5])
        assert list(recording.gaps) == list(np.flatnonzero(np.diff(table[0]) > 1) + 1)
        gaps[path.stem] = len(recording.gaps)
    assert (len(gaps), sum(gaps.values()), gaps["subjectb-relaxed-2"]) == (12, 9, 9)


def test_the_emotiv_file_needs_its_rate_and_its_label_column_gives_events(formats):
    path = formats / "emotiv" / "eeg-eye-state.csv"
    with pytest.raises(MindgridError, match="does not state its sampling rate"):
        open_recording(path)
    recording, table = open_recording(path, rate=128), np.loadtxt(path, delimiter=",", skiprows=1).T
    assert_allclose(eeg(recording), table[:14])
    labels = [int(e.label) for e in recording.events for _ in range(e.start, e.stop)]
    assert labels == table[14].tolist()


@pytest.mark.parametrize("rate", [None, 256])
def test_mind_monitors_row_a_second_is_too_slow_whatever_rate_is_claimed(formats, rate):
    with pytest.raises(MindgridError, match=r"0\.98\d samples a second, which is too slow"):
        open_recording(formats / "mind_monitor" / "testmusemonitor.csv", rate=rate)


def test_gdf_has_its_scaled_samples_and_twenty_cues_of_each_hand(formats):
    content = (path := formats / "gdf" / "sample.gdf").read_bytes()
    (n_records,), n = struct.unpack_from("<q", content, 236), 4
    low, high = np.frombuffer(content, "<f8", 2 * n, 256 + 104 * n).reshape(2, n, 1)
    least, most = np.frombuffer(content, "<i8", 2 * n, 256 + 120 * n).reshape(2, n, 1)
    length = n_records * struct.unpack_from("<I", content, 256 + 216 * n)[0]
    records = np.frombuffer(content, "<i2", n * length, 256 * (n + 1)).reshape(n_records, n, -1)
    table = 256 * (n + 1) + records.nbytes
    (n_events,) = struct.unpack_from("<I", content, table + 4)
    places = np.frombuffer(content, "<u4", n_events, table + 8)
    codes = np.frombuffer(content, "<u2", n_events, table + 8 + 4 * n_events)

    recording = open_recording(path)
    expected = low + (np.hstack(records) - least) * (high - low) / (most - least)
    assert_allclose(eeg(recording), expected, atol=1e-9)
    found = [(event.start + 1, int(event.label)) for event in recording.events]
    assert found == sorted(zip(places.tolist(), codes.tolist(), strict=True))
    counts = Counter(event.label for event in recording.events)
    assert (recording.rate, counts["769"], counts["770"]) == (256, 20, 20)


def test_bdf_has_its_24_bit_samples_and_the_events_of_its_status_channel(formats):
    content = (path := formats / "bdf" / "test_bdf_stim_channel.bdf").read_bytes()
    fields = np.frombuffer(content, "S8", 16, 256 + 104 * 4).astype(float)
    low, high, least, most = fields.reshape(4, 4, 1)
    triples = np.frombuffer(content, "u1", offset=256 * 5).reshape(-1, 4, 500, 3)
    digital = np.hstack(((triples @ [1, 2**8, 2**16]) + 2**23) % 2**24 - 2**23)

    recording = open_recording(path)
    assert (recording.rate, recording.channels) == (500, ("C3", "C4", "Cz"))
    assert_allclose(eeg(recording), (low + (digital - least) * (high - low) / (most - least))[:3])
    status = digital[3] & 0xFFFF
    onsets = np.flatnonzero((np.diff(status, prepend=0) != 0) & (status != 0))
    assert [(e.start, int(e.label)) for e in recording.events] == [(i, status[i]) for i in onsets]


def test_eeglab_has_the_samples_of_its_fdt_without_the_eye_channels(formats):
    path = formats / "eeglab" / "eeglab_data.set"
    recording, variables = open_recording(path), loadmat(path, simplify_cells=True)
    samples = np.fromfile(path.with_suffix(".fdt"), "<f4").reshape(-1, 32).T
    assert (recording.rate, recording.eog) == (128, ("EOG1", "EOG2"))
    assert_allclose(eeg(recording), np.delete(samples, [1, 5], axis=0), rtol=1e-6)
    stored = variables.get("EEG", variables)["event"]
    assert [event.label for event in recording.events] == [event["type"] for event in stored]
    starts = [event.start for event in recording.events]
    assert_allclose(starts, [event["latency"] - 1 for event in stored], atol=0.5)


def test_brainvision_has_its_floats_without_the_muscle_channels(formats):
    path = formats / "brainvision" / "test_NO.vhdr"
    recording = open_recording(path)
    assert (recording.rate, recording.gaps, recording.events) == (5000, (), ())
    samples = np.fromfile(path.with_suffix(".eeg"), "<f4").reshape(-1, 65).T
    assert_allclose(eeg(recording), samples[:63], rtol=1e-6)


def test_xdf_has_its_markers_at_their_times_and_a_gap_at_the_clock_reset(formats):
    path = formats / "xdf" / "clock_resets.xdf"
    recording = open_recording(path)
    (markers, signal), _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    assert recording.rate == 100
    assert signal["info"]["clock_segments"][1][0] in recording.gaps
    assert_allclose(eeg(recording), signal["time_series"].T)
    assert [[event.label] for event in recording.events] == markers["time_series"]
    times = signal["time_stamps"][[event.start for event in recording.events]]
    assert_allclose(times, markers["time_stamps"], atol=0.02)


def test_the_minimal_xdf_is_read_but_too_slow_to_analyse(formats):
    path = formats / "xdf" / "minimal.xdf"
    contents = read_contents(path, Reading())
    assert contents.read([0, 1, 2])[:, 0].tolist() == [192, 255, 238]
    assert (contents.events[1].label, contents.events[1].start) == ("Hello", 2)
    with pytest.raises(MindgridError, match="10 samples a second, which is too slow"):
        open_recording(path)


def test_muse_stamps_that_jitter_give_no_gap_but_a_lost_packet_does(real_data, tmp_path):
    paths = sorted(real_data.glob("muse_evoked/SSVEP/*/*/*.csv"))
    assert {(each.rate, each.gaps) for each in map(open_recording, paths)} == {(256, ())}
    lines = paths[0].read_text().splitlines(keepends=True)
    (tmp_path / "a.csv").write_text("".join(lines[:12_001] + lines[12_001 + 48 :]))
    assert open_recording(tmp_path / "a.csv").gaps == (12_000,)
