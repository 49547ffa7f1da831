"""What the formats' specifications say, what libraries get wrong, and what the user states."""

import json
import shutil
import subprocess

import edfio
import mne
import numpy as np
import pandas as pd
import pytest
from format_examples import COMMON, bci2000, persyst
from numpy.testing import assert_allclose
from recording_files import (
    CHANNELS,
    RATE,
    cell,
    counts,
    noise,
    pulses,
    starts,
    write_brainvision,
    write_edf,
    write_eeglab,
    write_gdf,
    write_signals,
    write_xdf,
)
from scipy.io import savemat

from mindgrid.errors import MindgridError
from mindgrid.io.formats import open_recording
from mindgrid.study.reading import Reading

SIGNAL = noise(20)
EEG = dict(zip(CHANNELS, SIGNAL, strict=True))
TIMES = 50 + np.arange(20 * RATE) / RATE
CODES = list(zip("12" * 4, range(RATE, 16 * RATE, 2 * RATE), strict=True))


def opened(path, **reading):
    return open_recording(path, reading=Reading(**reading))


def replace(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))
    return path


def described(*channels):
    return "".join(f"<channel>{xml}</channel>" for xml in channels)


@pytest.mark.parametrize("kind", COMMON)
def test_the_stated_unit_and_types_win_in_any_format(tmp_path, kind):
    path = COMMON[kind](tmp_path)
    stored = noise() * (1e-6 if kind in ("fif", "xdf") else 1)
    recording = opened(path, unit="mV", channel_types={"c4": "eog", "O1": "emg"})
    assert (recording.channels, recording.eog) == (("C3",), ("C4",))
    assert_allclose(recording.read(["C3"])[0], 1e3 * stored[0], atol=stored.std())
    assert "impossible size" in recording.warnings[-1]


@pytest.mark.parametrize("name", ["a.edf", "a.csv"])
def test_the_stated_trigger_and_eeg_channels_win_over_their_names(tmp_path, name):
    signals = {"C3": SIGNAL[0], "Right AUX": SIGNAL[1], "Marker": pulses([7]), "Pz": pulses()}
    pd.DataFrame(signals).to_csv(tmp_path / "a.csv", index=False)
    write_signals(tmp_path / "a.edf", signals)
    stated = {"trigger_channel": "Pz", "channel_types": {"Right AUX": "eeg"}}
    recording = opened(tmp_path / name, sampling_rate=RATE, **stated)
    assert (recording.channels, starts(recording)) == (("C3", "Right AUX"), CODES)
    with pytest.raises(MindgridError, match="no signal 'P3'"):
        opened(tmp_path / name, sampling_rate=RATE, trigger_channel="P3")


def test_lines_that_switch_a_sample_apart_give_one_code(tmp_path):
    status = pulses([1] * 8) + np.roll(pulses([2] * 8), 1)
    recording = opened(write_signals(tmp_path / "a.bdf", EEG | {"Status": status}))
    assert starts(recording) == [("3", start) for _, start in CODES]


def test_rows_that_were_written_twice_count_once(tmp_path):
    table = pd.DataFrame({"time": TIMES, **EEG, "marker": pulses()})
    packets = np.arange(len(table)).reshape(-1, 8)
    table.iloc[np.hstack([packets, packets]).ravel()].to_csv(tmp_path / "a.csv", index=False)
    recording = opened(tmp_path / "a.csv")
    assert (recording.n_times, recording.gaps, starts(recording)) == (len(table), (), CODES)


def test_edf_samples_agree_with_edfio_but_annotations_that_it_misreads_are_right(tmp_path):
    path = write_edf(tmp_path / "a.edf", SIGNAL, notes=[(2.75, None, "left")])
    assert_allclose(opened(path).read(["C4"])[0], edfio.read_edf(path).signals[1].data, atol=1e-9)
    replace(path, b"\x14\0+2.75\x14left\x14", b"\x14+2.75\x14left\x14\0")
    assert "+2.75" in [note.text for note in edfio.read_edf(path).annotations]
    assert starts(opened(path)) == [("left", 2.75 * RATE)]
    with pytest.raises(UnicodeDecodeError):
        edfio.read_edf(replace(path, b"left", b"l\xe4ft")).annotations  # noqa: B018
    assert counts(opened(path)) == {"läft": 1}


def test_annotations_do_not_run_on_across_a_pause(tmp_path):
    notes = [(1, 3, "go"), (1.5, 7, "BAD"), (0, 1, "BAD@@O1")]
    path = replace(write_edf(tmp_path / "a.edf", noise(), notes=notes), b"EDF+C", b"EDF+D")
    recording = opened(replace(replace(path, b"+2\x14\x14", b"+8\x14\x14"), b"+3\x14", b"+9\x14"))
    assert (recording.events[0].stop, recording.bad) == (2 * RATE, ((1.5 * RATE, 2.5 * RATE),))
    assert recording.bad_by_channel == (("O1", 0, RATE),)


def test_gdf_joins_onsets_and_offsets_and_knows_every_artefact_code(tmp_path):
    events = [(769, 100, 0), (0x10A, 300, 0), (0x810A, 400, 0), (0x8000 + 769, 500, 0)]
    recording = opened(write_gdf(tmp_path / "a.gdf", EEG, events))
    assert (starts(recording)[0], recording.events[0].stop) == (("769", 100), 500)
    assert (len(recording.events), recording.bad) == (2, ((300, 400),))


def test_gdf_values_beyond_a_placeholder_range_are_kept(tmp_path):
    signals = {name: 31_000 + row.round() for name, row in EEG.items()}
    assert_allclose(opened(write_gdf(tmp_path / "a.gdf", signals)).read(["C3"])[0], signals["C3"])


@pytest.mark.parametrize("writer", ["BioSig", "the tests", "Graz"])
def test_gdf_is_read_as_biosig_reads_it(tmp_path, lacks, request, writer):
    if not shutil.which("save2gdf"):
        lacks("install BioSig's tools")

    def biosig(*words):
        return subprocess.run(["save2gdf", *words], capture_output=True, check=True).stdout

    path = tmp_path / "a.gdf"
    if writer == "BioSig":  # It keeps the names of the events in the third header.
        notes = [(1, 2, "left"), (5, 1, "right")]
        biosig("-f=GDF", write_edf(tmp_path / "a.edf", SIGNAL, notes=notes), path)
        assert counts(opened(path)) == {"left": 1, "right": 1}
    elif writer == "Graz":
        path = request.getfixturevalue("real_data") / "formats/gdf/sample.gdf"
    else:
        write_gdf(path, EEG, [(769, 100, 50), (770, 900, 50)])
    recording, about = (
        opened(path),
        json.loads(b"{" + biosig("-JSON", path).partition(b"{")[2], strict=False),
    )
    biosig("-CSV", path, tmp_path / "a.csv")
    expected = pd.read_csv(tmp_path / "a.csv").to_numpy().T
    found = recording.read(recording.channels)
    assert recording.rate == about["Samplingrate"]
    assert np.isfinite(expected).mean() > 0.99
    assert_allclose(np.where(np.isnan(expected), np.nan, found), expected, rtol=1e-4, atol=1e-4)
    events = [(e.start, int((e.aliases or [e.label])[0])) for e in recording.events]
    listed = [(round(e["POS"] * recording.rate), int(e["TYP"], 16)) for e in about["EVENT"]]
    assert sorted(events) == sorted(listed)


def test_xdf_channels_are_scaled_and_biosemis_status_bits_are_no_code(tmp_path):
    channels = described(
        "<label>C3</label><unit>uV</unit><scaling_factor>0.5</scaling_factor>",
        "<label>Line</label><type>Trigger</type>",
    )
    rows = np.c_[2 * SIGNAL[0], pulses() - 8_192_000]
    recording = opened(write_xdf(tmp_path / "a.xdf", [("amp", "EEG", RATE, channels, TIMES, rows)]))
    assert_allclose(recording.read(recording.channels), SIGNAL[:1])
    assert starts(recording) == CODES


def test_a_unicorn_has_eight_electrodes_and_streams_of_one_name_can_be_chosen(tmp_path):
    rows = np.c_[noise(20, n_channels=14).T, 0 * TIMES + 80, np.arange(len(TIMES)), 0 * TIMES + 1]
    streams = [("amp", "EEG", RATE, "", TIMES, values) for values in (rows, SIGNAL.T)]
    path = write_xdf(tmp_path / "a.xdf", streams)
    with pytest.raises(MindgridError, match="amp/stream1, amp/stream2"):
        opened(path, signal="amp")
    assert [len(opened(path, signal=f"amp/stream{n}").channels) for n in (1, 2)] == [8, 3]


def test_eeglabs_numeric_boundary_and_old_dat_file(tmp_path):
    path = write_eeglab(tmp_path / "a.set", SIGNAL, [(1.0, 9), (-99.0, 200.5)], data="a.dat")
    path.with_suffix(".fdt").unlink()
    SIGNAL.astype("<f4").tofile(path.with_suffix(".dat"))
    recording = opened(path)
    assert (recording.gaps, counts(recording)) == ((200,), {"1": 1})
    assert_allclose(recording.read(CHANNELS), SIGNAL, atol=1e-4)


def test_bci2000_has_kilohertz_which_mne_misreads_and_keeps_some_names(tmp_path):
    path = replace(replace(bci2000(tmp_path), b"128Hz ", b"2kHz  "), b"3 C3 C4 O1", b"2 C3 C4   ")
    assert mne.io.read_raw_bci2k(path, preload=True, verbose="error").info["sfreq"] == 2
    assert (opened(path).rate, opened(path).channels) == (2000, ("C3", "C4", "EEG3"))


def test_persysts_midnight_is_no_gap_and_its_file_type_is_checked(tmp_path):
    path = persyst(tmp_path)
    path.write_text(path.read_text() + "[SampleTimes]\n0=86399\n256=1\n")
    assert opened(path).gaps == ()
    with pytest.raises(MindgridError, match="FileType"):
        opened(replace(path, b"Interleaved", b"Compressed"))


def test_mne_takes_an_unknown_brainvision_unit_for_volts_and_needs_persysts_dates(tmp_path):
    path = replace(write_brainvision(tmp_path / "a.vhdr", SIGNAL), "µV".encode(), b"microV")
    raw = mne.io.read_raw_brainvision(path, verbose="error")
    assert_allclose([raw.get_data(), opened(path).read(CHANNELS)], [SIGNAL] * 2)
    with pytest.raises((TypeError, AttributeError, KeyError, ValueError)):
        mne.io.read_raw_persyst(persyst(tmp_path, ""), verbose="error")


def test_fieldtrip_structs_in_a_cell_are_offered_and_not_transposed(tmp_path):
    trials = {"trial": cell([noise(0.25, n_channels=40)] * 2), "fsample": RATE}
    trials |= {"time": cell([TIMES[:32]] * 2), "label": cell([f"E{n}" for n in range(40)])}
    savemat(tmp_path / "a.mat", {"data": cell([trials, trials])})
    with pytest.raises(MindgridError, match=r"data\.1, data\.2"):
        opened(tmp_path / "a.mat")
    recording = opened(tmp_path / "a.mat", signal="data.2")
    assert (len(recording.channels), recording.epoch) == (40, 32)


def test_mne_brings_a_gdf_to_the_rate_of_its_fastest_sensor(tmp_path):
    path = write_gdf(tmp_path / "a.gdf", EEG | {"EMG": noise(80)[0]}, [(769, 9, 9)], version=1)
    assert (mne.io.read_raw_gdf(path, verbose="error").info["sfreq"], opened(path).rate) == (
        512,
        128,
    )
