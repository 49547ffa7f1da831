"""A damaged file is refused, or its sound part is kept with a warning."""

import contextlib
import shutil
import struct
import time
import tracemalloc

import numpy as np
import pytest
import scipy.signal  # noqa: F401 (its import would count against one corruption's time)
from format_examples import COMMON, VENDORS
from numpy.testing import assert_allclose
from recording_files import (
    CHANNELS,
    RATE,
    counts,
    cut_short,
    noise,
    pulses,
    write_brainvision,
    write_edf,
    write_eeglab,
    write_gdf,
    write_signals,
)

from mindgrid.errors import MindgridError
from mindgrid.io.files import files_of
from mindgrid.io.formats import open_recording

N_CORRUPTIONS = 15
SIGNAL = noise(20)
EEG = dict(zip(CHANNELS, SIGNAL, strict=True))


def edit(path, change):
    path.write_bytes(change(path.read_bytes()))
    return path


def edf_plus(folder):
    return write_edf(folder / "a.edf", SIGNAL, notes=[(1, None, "go"), (18, None, "late")])


def without_sector(content):
    return content[: len(content) // 2] + content[len(content) // 2 + 512 :]


def half_zeros(content):
    return content[: len(content) // 2].ljust(len(content), b"\0")


@pytest.mark.parametrize("name", ["a.edf", "a.bdf", "a.gdf", "a.vhdr", "a.set"])
def test_samples_that_went_through_a_text_transfer_are_refused(tmp_path, name):
    path = tmp_path / name
    writers = {".gdf": write_gdf, ".vhdr": write_brainvision, ".set": write_eeglab}
    writers.get(path.suffix, write_signals)(path, SIGNAL if name[2] in "vs" else EEG)
    samples = max(files_of(path), key=lambda file: file.stat().st_size)
    edit(samples, lambda content: content.replace(b"\n", b"\r\n"))
    with pytest.raises(MindgridError, match="has become CRLF"):
        open_recording(path)


@pytest.mark.parametrize("name", ["a.edf", "a.bdf"])
def test_a_sector_lost_from_a_file_without_time_stamps_is_refused(tmp_path, name):
    with pytest.raises(MindgridError, match="512 bytes fewer"):
        open_recording(edit(write_signals(tmp_path / name, EEG), without_sector))


@pytest.mark.parametrize("n_bytes", [100, 1001])
def test_a_real_signal_shows_whether_bytes_were_lost_in_the_middle_or_at_the_end(tmp_path, n_bytes):
    path = write_signals(tmp_path / "a.edf", {name: row.cumsum() for name, row in EEG.items()})
    whole = path.read_bytes()
    assert "cut short" in open_recording(cut_short(path, n_bytes)).warnings[0]
    path.write_bytes(whole[:8000] + whole[8000 + n_bytes :])
    with pytest.raises(MindgridError, match="wrong channels"):
        open_recording(path)


@pytest.mark.parametrize(
    ("has_notes", "damage"), [(True, without_sector), (True, half_zeros), (False, half_zeros)]
)
def test_an_edf_is_kept_up_to_its_damage(tmp_path, has_notes, damage):
    path = edf_plus(tmp_path) if has_notes else write_signals(tmp_path / "a.edf", EEG)
    recording = open_recording(edit(path, damage))
    assert 7 * RATE <= recording.n_times <= 10 * RATE
    assert_allclose(recording.read(CHANNELS), SIGNAL[:, : recording.n_times], atol=0.01)
    assert "damaged" in recording.warnings[0]
    assert counts(recording) == ({"go": 1} if has_notes else {})


@pytest.mark.parametrize(
    "header", [{"nbchan": 2}, {"nbchan": 4}, {"pnts": 99}, {"nbchan": 2e7}, {"trials": 2e7}]
)
def test_a_set_that_does_not_fit_its_fdt_is_refused(tmp_path, header):
    with pytest.raises(MindgridError, match=r"but a\.fdt has"):
        open_recording(write_eeglab(tmp_path / "a.set", SIGNAL, **header))


@pytest.mark.parametrize(
    "change",
    [
        lambda header: header.replace(b"Channels=3", b"Channels=4"),
        lambda header: header.replace(b"Channels=3", b"Channels=20000000"),
        lambda header: header[: header.index(b"[Channel")],
        lambda header: header[:-7],
    ],
)
def test_a_brainvision_header_that_is_cut_or_miscounts_is_refused(tmp_path, change):
    with pytest.raises(MindgridError, match=r"channels, and lists|its last channel"):
        open_recording(edit(write_brainvision(tmp_path / "a.vhdr", SIGNAL), change))


def test_a_gdf_channel_whose_samples_the_header_denies_is_refused(tmp_path):
    path, at = write_gdf(tmp_path / "a.gdf", EEG, [(769, 9, 9)]), 256 + 216 * 3
    with pytest.raises(MindgridError, match="header does not fit"):
        open_recording(edit(path, lambda content: content[:at] + bytes(4) + content[at + 4 :]))


@pytest.mark.parametrize("count", [1, 3, 2**31])
def test_an_xdf_chunk_with_a_wrong_count_is_left_out(tmp_path, count):
    right, wrong = (struct.pack("<HIBI", 3, 1, 4, n) for n in (2, count))
    path = edit(COMMON["xdf"](tmp_path), lambda content: content.replace(right, wrong))
    recording = open_recording(path)
    assert recording.n_times == 4 * RATE
    assert any("damaged" in warning or "cut short" in warning for warning in recording.warnings)


@pytest.fixture
def ant(real_data, tmp_path):
    shutil.copytree(real_data / "formats/ant", tmp_path / "ant", copy_function=shutil.copyfile)
    (tmp_path / "ant").chmod(0o755)
    return next(tmp_path.glob("ant/*.cnt"))


@pytest.mark.parametrize(
    ("suffix", "change", "message"),
    [
        (".cnt", lambda content: content[:300_000] + bytes(99) + content[300_099:], "checksum"),
        (".evt", lambda content: content[:300], "lacks some of its events"),
        (".evt", lambda content: content[:700], "ends within an event"),
    ],
)
def test_a_damaged_ant_recording_is_refused(ant, suffix, change, message):
    edit(ant.with_suffix(suffix), change)
    with pytest.raises(MindgridError, match=message):
        open_recording(ant)


def test_the_pauses_in_ants_seg_file_are_gaps(ant):
    ant.with_suffix(".seg").write_text("NumberSegments=3\n45518.6 0.5 1000\n45518.7 0.2 25\n")
    assert open_recording(ant).gaps == (3000, 4000)


def csv(folder):
    table = np.c_[np.arange(RATE) / RATE, SIGNAL[:, :RATE].T, np.arange(RATE) == 9]
    np.savetxt(folder / "a.csv", table, "%.4f", ",", header="time,C3,C4,O1,marker", comments="")
    return folder / "a.csv"


PARSED_HERE = {
    **{kind: COMMON[kind] for kind in ("edf", "vhdr", "set", "xdf", "npz")},
    **{kind: VENDORS[kind] for kind in ("BCI2000", "Persyst", "Neuroscan")},
    "bdf": lambda folder: write_signals(folder / "a.bdf", EEG | {"Status": pulses()}),
    "gdf": lambda folder: write_gdf(folder / "a.gdf", EEG, [(769, 9, 9)]),
    "csv": csv,
}


@pytest.mark.parametrize("kind", PARSED_HERE)
def test_any_corruption_gives_a_recording_or_a_message_in_little_time_and_memory(tmp_path, kind):
    path, rng = PARSED_HERE[kind](tmp_path), np.random.default_rng(0)
    files = {file: file.read_bytes() for file in files_of(path)}
    open_recording(path)  # Imports are not counted.
    for _ in range(N_CORRUPTIONS):
        file = list(files)[rng.integers(len(files))]
        content = files[file]
        # Half of the faults are in the header, where a byte matters most.
        at = rng.integers(min(len(content), rng.choice([1300, len(content)])))
        patch = [b"", rng.bytes(1), rng.bytes(4), b"99999999", b"\xff\xff\xff\x7f"][rng.integers(5)]
        file.write_bytes(content[:at] + patch + (content[at + len(patch) :] if patch else b""))
        tracemalloc.start()
        began = time.process_time()
        try:
            with contextlib.suppress(MindgridError):
                recording = open_recording(path)
                assert recording.read(recording.channels).shape[1] == recording.n_times
            assert tracemalloc.get_traced_memory()[1] < 500e6, (file.name, at, patch)
        finally:
            tracemalloc.stop()
        assert time.process_time() - began < 3, (file.name, at, patch)
        file.write_bytes(content)
