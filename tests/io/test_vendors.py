"""The formats of amplifiers' makers, built here or as they saved them."""

import shutil
import subprocess
import sys

import mne
import numpy as np
import pytest
from format_examples import CODES, DIGITS, LINE, VENDORS, N, bci2000, persyst
from numpy.testing import assert_allclose
from recording_files import (
    CHANNELS,
    RATE,
    counts,
    cut_short,
    noise,
    starts,
    write_brainvision,
    write_edf,
)

from mindgrid.errors import MindgridError
from mindgrid.io.channels import canonical
from mindgrid.io.files import files_of, format_of, recordings_in
from mindgrid.io.formats import open_recording
from mindgrid.study.reading import Reading


@pytest.mark.parametrize("kind", VENDORS)
def test_each_format_gives_back_its_rate_microvolts_and_events(tmp_path, kind):
    recording = open_recording(path := VENDORS[kind](tmp_path))
    assert (format_of(path), recording.rate, recording.warnings) == (kind.split(",")[0], RATE, ())
    assert recording.channels == (("E1", "E2", "E3") if kind == "EGI" else CHANNELS)
    assert_allclose(recording.read(recording.channels), DIGITS / 2, atol=0.03)
    assert [(label[-1], at) for label, at in starts(recording)] == CODES
    assert set(files_of(path)) == set(tmp_path.iterdir())


@pytest.mark.parametrize("kind", VENDORS)
def test_each_format_opens_with_a_warning_when_its_end_is_cut(tmp_path, kind):
    path = VENDORS[kind](tmp_path)
    cut_short(max(files_of(path), key=lambda file: file.stat().st_size), 1001)
    recording = open_recording(path)
    assert N - 180 < recording.n_times < N
    assert "cut short" in recording.warnings[0]
    expected = DIGITS[:, : recording.n_times] / 2
    assert_allclose(recording.read(recording.channels), expected, atol=0.03)


def test_persyst_agrees_with_mne_and_has_its_pauses(tmp_path):
    path = persyst(tmp_path)
    path.write_text(path.read_text() + "[SampleTimes]\n0=36000\n128=36001\n256=36090\n")
    recording, raw = open_recording(path), mne.io.read_raw_persyst(path, verbose="error")
    assert_allclose(recording.read(CHANNELS), 1e6 * raw.get_data())
    assert recording.gaps == (256,)


def test_eximia_has_sixty_sites_and_an_eye_channel(tmp_path):
    digits = np.rint(noise(1, n_channels=64)) * (np.arange(64) > 2)[:, None]
    digits.T.astype("<i2").tofile(path := tmp_path / "a.nxe")
    recording = open_recording(path)
    assert (recording.rate, len(recording.channels), recording.eog) == (1450, 60, ("EOG",))
    assert_allclose(recording.read(["Fp1"])[0], digits[4] * 5000 / 65535, rtol=1e-6)


def test_any_state_of_bci2000_can_be_the_label(tmp_path):
    recording = open_recording(bci2000(tmp_path), reading=Reading(label_column="Running"))
    assert counts(recording) == {"1": 1}


@pytest.mark.parametrize("kind", ["Neuroscan", "BCI2000", "Persyst", "EGI", "NEDF"])
def test_an_ending_in_capitals_changes_nothing(tmp_path, kind):
    path = VENDORS[kind](tmp_path)
    assert open_recording(path.rename(path.with_suffix(path.suffix.upper()))).n_times == N


@pytest.mark.parametrize(
    ("at", "text"),
    [(176, b"10.00.60"), (168, b"00.00.00"), (168, b"xx:yy:zz"), (184, b"0   "), (236, b"-1 "),
     (236, b"0  "), (8, b"M\xfcller"), (244, b"1,0"), (192, b"\0\0\0\0\0"), (252, b"4\0\0\0")],
)  # fmt: skip
def test_a_harmless_flaw_in_an_edf_header_loses_nothing(tmp_path, at, text):
    path = write_edf(tmp_path / "a.edf", DIGITS / 2, notes=[(1, None, "1"), (3, None, "2")])
    content = path.read_bytes()
    path.write_bytes(content[:at] + text + content[at + len(text) :])
    recording = open_recording(path)
    assert (recording.rate, starts(recording)) == (RATE, CODES)
    assert_allclose(recording.read(CHANNELS), DIGITS / 2, atol=0.01)
    assert len(recording.warnings) == (at in (168, 176, 184, 236))


STORED = np.rint(50 * DIGITS)
BRAINVISION = {
    "by channel": ({"MULTIPLEXED": "VECTORIZED"}, STORED.astype("<i2").tobytes()),
    "floats": ({"INT_16": "IEEE_FLOAT_32"}, STORED.T.astype("<f4").tobytes()),
    "big-endian": ({"INT_16": "INT_16\nUseBigEndianOrder=YES"}, STORED.T.astype(">i2").tobytes()),
    "text": (
        {"=BINARY": "=ASCII", "[Binary Infos]": "[ASCII Infos]\nDecimalSymbol=,\nSkipLines=1"},
        "\n".join(
            ["C3 C4 O1", *(" ".join(f"{v:.0f},0" for v in row) for row in STORED.T)]
        ).encode(),
    ),
    "a decimal comma": ({"7812.5": "7812,5"}, None),
    "an outdated comment": (
        {"[Channel": "[Comment]\nChannels\n----\n# Name Resolution\n1 Fz 0.1 µV\n[Channel"},
        None,
    ),
}


@pytest.mark.parametrize("way", BRAINVISION)
def test_brainvision_reads_the_same_however_it_is_stored(tmp_path, way):
    path, (edits, data) = write_brainvision(tmp_path / "a.vhdr", DIGITS / 2), BRAINVISION[way]
    for old, new in edits.items():
        path.write_text(path.read_text().replace(old, new))
    if data:
        path.with_suffix(".eeg").write_bytes(data)
    recording = open_recording(path)
    assert (recording.rate, recording.warnings) == (RATE, ())
    assert_allclose(recording.read(CHANNELS), DIGITS / 2)


def test_brainvisions_segments_are_epochs_and_an_ahdr_hides_a_channel(tmp_path):
    path = write_brainvision(tmp_path / "a.ahdr", np.r_[DIGITS / 2, [LINE]])
    path.write_text(path.read_text().replace("[Binary", "SegmentDataPoints=128\n[Binary"))
    recording = open_recording(path)
    assert (recording.epoch, recording.n_times) == (128, N)
    assert_allclose(recording.read(CHANNELS), DIGITS / 2)


def test_reading_an_edf_imports_no_large_library(tmp_path):
    path = write_edf(tmp_path / "a.edf", noise(n_channels=4), [*CHANNELS, "X"], [(1, None, "go")])
    script = (
        "import sys, pathlib; from mindgrid.io.formats import open_recording;"
        "open_recording(pathlib.Path(sys.argv[1])).read(['C3']);"
        "sys.exit(', '.join({'mne', 'scipy', 'pandas'} & set(sys.modules)) or 0)"
    )
    subprocess.run([sys.executable, "-c", script, path], check=True)


REAL = {
    "ant/*.cnt": (63, mne.io.read_raw_ant),
    "bids/*/*/eeg/*.vhdr": (64, mne.io.read_raw_brainvision),
    "curry/*.cdt": (3, mne.io.read_raw_curry),
    "eeglab_v73/*.set": (32, mne.io.read_raw_eeglab),
    "egi/*.mff": (256, mne.io.read_raw_egi),
    "neuroscan/*.cnt": (124, lambda path: mne.io.read_raw_cnt(path, data_format="int16")),
    "nihon_kohden/*.EEG": (21, mne.io.read_raw_nihon),
}


@pytest.mark.parametrize("pattern", REAL)
def test_a_real_file_has_the_rate_samples_and_events_that_mne_finds(real_data, pattern):
    (path,), (n_channels, opener) = (real_data / "formats").glob(pattern), REAL[pattern]
    recording = open_recording(path)
    with mne.use_log_level("error"):
        raw = opener(path)
        names = [canonical(name) for name in raw.ch_names]
        expected = 1e6 * raw.get_data([names.index(name) for name in recording.channels])
    assert (recording.rate, len(recording.channels)) == (raw.info["sfreq"], n_channels)
    assert_allclose(recording.read(recording.channels), expected)
    notes = {
        (note["description"], round(note["onset"] * recording.rate)) for note in raw.annotations
    }
    assert set(starts(recording)) == {note for note in notes if not note[0].startswith("BAD")}


def test_the_real_bci2000_and_fieldtrip_files_have_their_cues_and_microvolts(real_data):
    run = open_recording(real_data / "formats/bci2000/eeg1_1.dat")
    assert (run.rate, len(run.channels), counts(run)) == (160, 64, {"1": 8, "2": 7})
    epochs = open_recording(real_data / "formats/fieldtrip/epoched_v7.mat")
    assert (epochs.rate, epochs.epoch, counts(epochs)) == (400, 8, {"7": 2, "109": 1})
    for recording in (run, epochs):
        assert 10 < np.median(recording.read(recording.channels).std(axis=1)) < 50


def cut_copy(real_data, pattern, folder):
    (whole,) = (real_data / "formats").glob(pattern)
    shutil.copytree(whole.parent, folder / "copy", copy_function=shutil.copyfile)
    path = folder / "copy" / whole.name
    samples = path / "signal1.bin" if path.is_dir() else path
    cut_short(samples, samples.stat().st_size // 5)
    return whole, path


@pytest.mark.parametrize("pattern", ["curry/*.cdt", "egi/*.mff", "nihon_kohden/*.EEG"])
def test_a_real_file_that_is_cut_keeps_its_first_samples(real_data, tmp_path, pattern):
    whole, part = map(open_recording, cut_copy(real_data, pattern, tmp_path))
    assert (part.channels, "cut short" in part.warnings[0]) == (whole.channels, True)
    assert 0.4 < part.n_times / whole.n_times < 0.81
    assert_allclose(part.read(part.channels), whole.read(whole.channels)[:, : part.n_times])


def test_an_ant_file_that_is_cut_is_refused_before_its_library_can_crash(real_data, tmp_path):
    with pytest.raises(MindgridError, match="is truncated"):
        open_recording(cut_copy(real_data, "ant/*.cnt", tmp_path)[1])


def test_currys_older_files_are_told_from_text_by_their_header(real_data, tmp_path):
    (new,) = (real_data / "formats").glob("curry/*.cdt")
    for old, end in {"dat": "", "dap": ".dpa", "rs3": ".dpa", "cef": ".cef"}.items():
        shutil.copyfile(f"{new}{end}", tmp_path / f"a.{old}")
    recording, expected = open_recording(tmp_path / "a.dat"), open_recording(new)
    assert_allclose(recording.read(recording.channels), expected.read(expected.channels))
    assert recording.events == expected.events
    assert recordings_in(tmp_path) == [tmp_path / "a.dat"]
