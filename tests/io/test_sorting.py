"""Which signals are taken as EEG, and in which unit."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from recording_files import (
    RATE,
    as_read,
    noise,
    pulses,
    write_brainvision,
    write_edf,
    write_gdf,
    write_signals,
)

from mindgrid.errors import MindgridError
from mindgrid.io.channel_types import sort_signals
from mindgrid.io.contents import Contents
from mindgrid.io.formats import open_recording
from mindgrid.study.reading import Reading

SITES = ("C3", "C4", "Cz", "Pz")
NOISE = noise(20, n_channels=5)
EEG = dict(zip(SITES, NOISE, strict=False))


def sort_names(labels):
    bare = Contents(labels=labels, rate=0, n_times=0, read=lambda *_: np.empty((0, 0)))
    return [signal.kind for signal in sort_signals(bare)]


def numbered(pattern, n, first=1):
    return [pattern.format(i) for i in range(first, first + n)]


CAPS = {
    "sites": list(SITES),
    "one site": ["Cz"],
    "referenced sites": ["EEG FP1-REF", "EEG C3-REF", "EEG T1-REF", "EEG A1-REF"],
    "bipolar": ["FP1-F7", "F7-T7", "T8-P8-0", "T8-P8-1"],
    "Neuroscan": ["FP1", "CZ", "CB1", "CB2", "M1"],
    "EGI": numbered("E{}", 128),
    "EGI with Cz": [*numbered("E{}", 64), "Cz"],
    "only called EEG": ["EEG", "EEG(sec)"],
    "bare numbers": numbered("{}", 60),
    "MNE's": numbered("EEG {:03d}", 20),
    "channels": numbered("Ch{}", 8),
    "BioSemi": [name for bank in "AB" for name in numbered(bank + "{}", 32)],
    "cEEGrid": [*numbered("L{:02d}", 8), "L04a", *numbered("R{:02d}", 8), "R04b"],
    "ANT's equidistant": [f"{i}{row}" for row in ("Z", "L", "R", "LA", "RB") for i in range(1, 6)],
    "numbers and sites": [*numbered("{}", 40), "Cz", "Fz", "Pz"],
}
ODD = (
    "DIG DTRIG,TRG,Trig1,StimTrak,Photo,Diode,Erg1,Snore,Chin,Thorax,Leg L,X1,DC03,POL E,BIP 1,"
    "IBI,BURSTS,Light,Button,Line,Pleth,GSR1,EXG1,Foo,ACC_X,Battery,CQ_C3,LPT,Port,Input 1,Sensor2"
)


@pytest.mark.parametrize("cap", CAPS)
def test_a_cap_is_all_electrodes_and_an_odd_name_beside_it_is_none(cap):
    names = CAPS[cap]
    assert sort_names(names) == ["eeg"] * len(names)
    taken = [odd for odd in ODD.split(",") if sort_names([*names, odd])[-1] == "eeg"]
    assert taken == []
    assert sort_names([*names, *ODD.split(",")]).count("eeg") == len(names)


@pytest.mark.parametrize("stem", ["X{}", "D{}", "S{}", "In{}", "Ch{}", "Sensor {}", "{}"])
def test_a_few_numbered_inputs_beside_sites_are_no_cap(stem):
    assert sort_names([*SITES, *numbered(stem, 4)]) == ["eeg"] * 4 + ["other"] * 4


LINES = {
    "codes": pulses(),
    "volts": 5e3 * pulses([1] * 8),
    "held": np.repeat(np.arange(20) % 2, RATE),
    "two pulses": pulses([1, 2]),
    "noisy": 3000 * pulses([1] * 8, width=64) + NOISE[4],
    "noisy codes": 1000 * pulses(width=64) + NOISE[4] / 4,
    "filtered": np.convolve(3000 * pulses([1] * 8, width=64), np.hanning(7), "same") + NOISE[4],
    "counter": np.arange(20 * RATE) % 256,
}


@pytest.mark.parametrize("line", LINES)
def test_a_trigger_line_that_is_numbered_like_the_cap_is_told_by_its_values(tmp_path, line):
    signals = dict(zip(numbered("Ch{}", 5), [*NOISE[:4], LINES[line]], strict=True))
    recording = open_recording(write_signals(tmp_path / "a.edf", signals))
    assert (len(recording.channels), list(recording.left_out)) == (4, ["CH5"])


def test_a_trigger_line_on_a_sites_input_is_left_out_and_a_dead_site_is_not(tmp_path):
    signals = EEG | {"A2": 100 * pulses(), "O1": pulses([]), "O2": pulses([900], width=999)}
    recording = open_recording(write_signals(tmp_path / "a.edf", signals))
    assert recording.channels == (*SITES, "O1", "O2")
    assert "trigger line" in recording.left_out["A2"]
    assert_allclose(recording.read(["A2"])[0], signals["A2"])


def test_electrodes_that_pop_drift_or_hum_stay_electrodes(tmp_path):
    time = np.arange(20 * RATE) / RATE
    faults = [5000 * (time > 9), 3000 * time, 900 * np.sin(100 * np.pi * time), 0 * time]
    faults.append(400 * np.exp(-(((time % 2 - 1) / 0.1) ** 2)))
    signals = dict(zip(numbered("Ch{}", 5), NOISE + faults, strict=True))
    assert open_recording(write_signals(tmp_path / "a.edf", signals)).left_out == {}


@pytest.mark.parametrize(
    "sensors",
    [
        {"Snore": (noise(80)[0], "dB")},
        {"Belt": (noise(80)[0], "uV"), "Slow": (noise(20 / RATE)[0], "")},
        {name: (noise(40)[0], "mV") for name in ("Leg", "Arm", "Chin", "Neck", "Jaw", "Lip")},
        {"Fz": (noise(40)[0], "uV")},
    ],
)
def test_the_eeg_sets_the_rate_whatever_else_is_recorded(tmp_path, sensors):
    recording = open_recording(write_signals(tmp_path / "a.edf", sensors | EEG))
    assert (recording.rate, recording.channels) == (RATE, SITES)
    assert len(recording.left_out) == len(sensors)
    assert_allclose(recording.read(SITES), NOISE[:4], atol=0.01)


@pytest.mark.parametrize("version", [1, 2])
def test_a_faster_gdf_signal_shifts_neither_channels_nor_events(tmp_path, version):
    signals = {"EMG": np.full(80 * RATE, 9), "C3": np.full(20 * RATE, 200)}
    signals["C4"] = np.full(20 * RATE, 300)
    path = write_gdf(tmp_path / "a.gdf", signals, [(769, 4 * RATE, 0)], version=version)
    recording = open_recording(path)
    assert (recording.rate, recording.channels) == (RATE, ("C3", "C4"))
    assert recording.read(["C3", "C4"])[:, 0].tolist() == [200, 300]
    assert recording.events[0].start == RATE


def test_brainvision_sensors_have_no_place_on_the_head(tmp_path):
    places = "[Coordinates]\nCh1=1,-45,0\nCh2=1,45,0\nCh3=0,0,0\n"
    path = write_brainvision(tmp_path / "a.vhdr", noise(), names=["1", "2", "3"], more=places)
    recording = open_recording(path)
    assert (recording.channels, list(recording.left_out)) == (("1", "2"), ["3"])


@pytest.mark.parametrize("banks", ["A", "ABCD", "ABCDEFGH"])
def test_biosemis_banks_are_no_sites_and_take_the_names_that_are_given(tmp_path, banks):
    labels = [name for bank in banks for name in numbered(bank + "{}", 32)]
    signal = noise(1, n_channels=len(labels) + 1)
    path = write_edf(tmp_path / "a.edf", signal, [*labels, "EXG1"])
    recording = open_recording(path)
    assert (len(recording.channels), recording.eog) == (len(labels), ())
    assert not {"C3", "F3", "A1"} & set(recording.channels)
    names = numbered("E{}", len(labels))
    names[18] = "C3"
    recording = open_recording(path, reading=Reading(channel_names=tuple(names)))
    assert len(recording.channels) == len(labels)
    assert_allclose(recording.read(["C3"])[0], signal[18], atol=0.01)


def test_names_for_banks_may_keep_some_of_the_banks_own(tmp_path):
    labels = [name for bank in "ABCD" for name in numbered(bank + "{}", 32)]
    path = write_edf(tmp_path / "a.edf", signal := noise(1, n_channels=128), labels)
    names = [{"D19": "C3", "C3": "bank3"}.get(label, label) for label in labels]
    recording = open_recording(path, reading=Reading(channel_names=tuple(names)))
    assert_allclose(recording.read(["C3"])[0], signal[labels.index("D19")], atol=0.01)


@pytest.mark.parametrize(
    ("names", "message"),
    [(("C4", "C3", "O1"), "puts C3 and C4 elsewhere"), (("Fz",), "3 EEG"), (("F3",) * 3, "twice")],
)
def test_names_that_do_not_fit_are_refused(tmp_path, names, message):
    with pytest.raises(MindgridError, match=message):
        open_recording(write_edf(tmp_path / "a.edf", noise()), reading=Reading(channel_names=names))


def test_the_types_and_bad_channels_of_mne_are_obeyed():
    info = mne.create_info(
        ["C3", "C4", "Fp1", "Fp2", "O1"], RATE, ["eeg", "eeg", "eog", "emg", "eeg"]
    )
    info["bads"] = ["O1"]
    recording = as_read(mne.io.RawArray(1e-6 * NOISE, info, verbose="error"))
    assert (recording.channels, recording.eog) == (("C3", "C4"), ("Fp1",))
    assert (recording.bad_channels, list(recording.left_out)) == (("O1",), ["Fp1", "Fp2", "O1"])


@pytest.mark.parametrize(
    ("unit", "factor"), [("μV", 1), ("uV", 1), ("", 1), ("mV", 1e3), ("nV", 1e-3), ("microV", 1)]
)
def test_brainvision_units_are_read_in_any_spelling(tmp_path, unit, factor):
    path = write_brainvision(tmp_path / "a.vhdr", signal := noise())
    path.write_text(path.read_text().replace("µV", unit, 1))
    assert_allclose(open_recording(path).read(["C3", "C4"]), signal[:2] * [[factor], [1]])


@pytest.mark.parametrize(
    ("unit", "factor"),
    [(b"milliV", 1e3), (b"mv", 1e3), (b"Volts", 1e6), (b"\xb5V", 1), (b"\x83\xcaV", 1), (b"UV", 1)],
)
def test_edf_units_are_read_in_any_spelling(tmp_path, unit, factor):
    path = write_edf(tmp_path / "a.edf", 20 * NOISE[:3] / factor, unit="????????")
    path.write_bytes(path.read_bytes().replace(b"????????", unit.ljust(8)))
    recording = open_recording(path)
    assert recording.warnings == ()
    assert_allclose(recording.read(["C3"])[0], 20 * NOISE[0], atol=0.5)


@pytest.mark.parametrize("unit", ["", "a.u.", "counts"])
def test_an_unknown_unit_is_assumed_aloud_and_can_be_given(tmp_path, unit):
    path = write_edf(tmp_path / "a.edf", NOISE[:3] / 1e3, unit=unit)
    assert "read as µV" in open_recording(path).warnings[0]
    recording = open_recording(path, reading=Reading(unit="mV"))
    assert recording.warnings == ()
    assert_allclose(recording.read(["C3"])[0], NOISE[0], atol=0.01)


def test_inputs_called_exg_are_the_electrodes_where_there_is_no_cap():
    assert sort_names([*numbered("ExG {}", 8), "ECG"]) == ["eeg"] * 8 + ["other"]


@pytest.mark.parametrize(
    ("cap", "odd"), [(["C3-Pz", "C4-Pz"], "CM-Pz"), (numbered("1-A{}", 32), "1-EXG1")]
)
def test_an_input_that_is_spelled_like_the_cap_is_still_no_electrode(cap, odd):
    assert sort_names([*cap, odd]) == ["eeg"] * len(cap) + ["other"]


def test_a_few_sites_set_the_rate_beside_a_faster_grid_of_sensors(tmp_path):
    grid = dict(zip(numbered("Arm{}", 9), noise(40, n_channels=9), strict=True))
    path = write_signals(tmp_path / "a.edf", grid | {"C3": NOISE[0], "C4": NOISE[1]})
    recording = open_recording(path)
    assert (recording.rate, recording.channels) == (RATE, ("C3", "C4"))


@pytest.mark.parametrize(
    ("cap", "odd"),
    [([*SITES, "PO11", "E65"], ["Diode", "Belt"]), (["MiPf", "LLPf", "RLPf", "A2"], [])],
)
def test_coordinates_make_no_electrode_of_an_odd_sensor(tmp_path, cap, odd):
    names = [*cap, *odd]
    places = "[Coordinates]\n" + "".join(f"Ch{i + 1}=1,45,{i}\n" for i in range(len(names)))
    signal = noise(n_channels=len(names))
    path = write_brainvision(tmp_path / "a.vhdr", signal, names=names, more=places)
    recording = open_recording(path)
    assert (len(recording.channels), len(recording.left_out)) == (len(cap), len(odd))


@pytest.mark.parametrize("odd", [["dX", "dY", "dZ"], ["Belt"], ["Sensor1", "Sensor2"]])
def test_beside_names_that_say_eeg_the_others_are_sensors(odd):
    assert sort_names(["EEG L", "EEG R", *odd]) == ["eeg"] * 2 + ["other"] * len(odd)
