"""Dead and marked channels, dropped or interpolated."""

from dataclasses import replace

import mne
import numpy as np
import pytest
from own_data import ledger, plan, problems, results, sheet_of
from recording_files import RATE, noise, write_edf

from mindgrid.io.formats import open_recording
from mindgrid.preprocessing.bad_channels import repaired
from mindgrid.study.preprocess import Preprocess

SITES = ["F3", "C3", "P3", "Cz", "T7", "C4"]
CUES = [(at, 1, ("left", "right")[at % 2]) for at in range(8)]
TASKS = {"tasks": ["left", "right"]}
INTERPOLATE = Preprocess(bad_channels="interpolate")


def with_dead_c3(tmp_path, names=SITES):
    """Return a sheet of two runs. In the second, the second channel is flat."""
    signals = [noise(8, seed, len(names)) for seed in (0, 1)]
    signals[1][1] = 7
    return sheet_of(
        *(write_edf(tmp_path / f"{n}.edf", own, names, CUES) for n, own in enumerate(signals))
    )


def test_a_dead_channel_costs_its_windows_unless_it_is_dropped_or_interpolated(tmp_path):
    sheet = with_dead_c3(tmp_path)
    found = results(sheet, **TASKS, preprocess={"bad_channels": [None, "drop", "interpolate"]})
    kept = {
        view.preprocess.bad_channels: (len(left.index), "C3" in left.channels)
        for view in found.views("1")
        for left, _ in [found.windows("1", view)]
    }
    assert kept == {None: (8, True), "drop": (16, False), "interpolate": (16, True)}
    assert ("interpolated", 1, "C3", "it is flat in 1.edf") in ledger(found)["channels"]


def test_a_dropped_channel_is_no_part_of_its_recordings_average(tmp_path):
    preprocess = {"bad_channels": "drop", "reference": "average"}
    left, _ = results(with_dead_c3(tmp_path), **TASKS, preprocess=preprocess).trials("1")
    np.testing.assert_allclose(left.trials[-1].signal.sum(axis=0), 0, atol=1e-9)


@pytest.mark.parametrize("names", [["E1", "E2", "E3", "E4", "E5", "E6"], ["Cz", "C3", "C4"]])
def test_without_enough_known_positions_a_channel_is_dropped_and_that_is_said(tmp_path, names):
    sheet, config = with_dead_c3(tmp_path, names), {"preprocess": {"bad_channels": "interpolate"}}
    assert plan(sheet, **TASKS, **config).warnings == [
        f"Left out because it is flat in 1.edf: {names[1]} (subject 1)."
    ]
    assert (
        "leaves none of the channels" in problems(sheet, **TASKS, **config, channels=names[1:2])[0]
    )


def test_a_channel_that_the_file_marks_comes_back_when_interpolated(tmp_path):
    raw = mne.io.RawArray(
        1e-6 * noise(8, 0, 6), mne.create_info(SITES, RATE, "eeg"), verbose="error"
    )
    raw.info["bads"] = ["C3"]
    raw.set_annotations(mne.Annotations(*zip(*CUES, strict=True)))
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    sheet = sheet_of(tmp_path / "a_raw.fif")
    assert "C3" not in results(sheet, **TASKS).trials("1")[0].channels
    left, _ = results(sheet, **TASKS, preprocess={"bad_channels": "interpolate"}).trials("1")
    raw.set_montage("spherical_1005").interpolate_bads(origin=(0, 0, 0), verbose="error")
    expected = raw.get_data("C3", stop=RATE, units="uV")[0]
    np.testing.assert_allclose(
        left.trials[0].signal[left.channels.index("C3")], expected, atol=1e-4
    )


def test_interpolation_restores_a_real_channel_better_than_any_neighbour(real_data):
    recording = open_recording(real_data / "eegmmidb/S001/S001R04.edf")
    signals = dict(zip(recording.channels, recording.read(recording.channels), strict=True))
    true, signals["C3"] = signals["C3"], np.full(recording.n_times, np.nan)
    broken = replace(recording, read=lambda names: np.array([signals[name] for name in names]))
    error = np.std(repaired(broken, INTERPOLATE).read(["C3"])[0] - true)
    assert error < min(np.std(signals[name] - true) for name in ("C1", "C5", "FC3", "CP3"))
