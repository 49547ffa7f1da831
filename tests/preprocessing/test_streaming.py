from dataclasses import replace

import numpy as np
import pytest
from preprocessed import RATE, load, recording_of, signal
from scipy.signal import butter, hilbert, resample_poly, sosfilt

from mindgrid.preprocessing.cutting import cut_windows
from mindgrid.preprocessing.streaming import SignalStream, SlidingWindows
from mindgrid.study.preprocess import Preprocess
from mindgrid.study.window import Window

TIME = np.arange(24 * RATE) / RATE
SETTINGS = [
    {},
    {"reference": "average", "bandpass": (8, 30), "notch": 50},
    {"reference": ("Pz",), "resample": 100, "reject_amplitude": 300},
    {"bandpass": (1, None), "resample": 320, "reject_blinks": True},
    {"remove_eyes": "regression", "reference": "average", "resample": 60},
    {"remove_eyes": "ica", "bandpass": (1, 40)},
]


def troubled():
    """Return simulated channels with offsets, holes, flat stretches, a spike and blinks."""
    rng = np.random.default_rng(0)
    names = ["C3", "C4", "Pz", "Cz", "O1", "O2", "EOG"]
    rows = {name: rng.laplace(1e4 * n, 5, len(TIME)) for n, name in enumerate(names)}
    rows["C3"][501] = rows["Pz"][1100:1130] = rows["EOG"][1500:1503] = np.nan
    rows["C4"][2010:2100] = 7.0
    rows["C4"][2600] += 5000
    for at in (3000, 3426, 3701):
        rows["EOG"][at : at + 40] += 300
    return rows


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
def test_a_stream_in_any_chunks_gives_the_windows_of_a_causal_study(settings):
    rows, channels, window = troubled(), ("C3", "C4"), Window(length=0.5, step=0.05)
    preprocess = Preprocess(causal=True, **settings)
    expected = cut_windows(load(rows, preprocess, channels, gaps=(4003,)), window, preprocess)
    assert 300 < len(expected.index) < 460

    stream = SignalStream(recording_of(rows), channels, preprocess)
    sliding = SlidingWindows(stream, window)
    samples, batches = np.array([rows[name] for name in stream.needed]), []
    cuts = np.random.default_rng(1).integers(4000, size=150)
    for number, chunk in enumerate(np.split(samples, [*sorted([*cuts, 501, 502]), 4003], axis=1)):
        if number == len(cuts) + 3:
            stream.gap()
        stream.push(chunk)
        onsets, windows = sliding.cut()
        stream.forget_before(sliding.next_start)
        if len(onsets):
            batches.append((onsets, windows))
    onsets, windows = map(np.concatenate, zip(*batches, strict=True))
    np.testing.assert_allclose(onsets, expected.index["onset"])
    np.testing.assert_allclose(windows, expected.signals, atol=1e-6)


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
def test_what_follows_a_sample_does_not_change_it(settings):
    rows, preprocess = troubled(), Preprocess(causal=True, **settings)
    early = signal({name: row[:2025] for name, row in rows.items()}, preprocess, ["C4"])
    np.testing.assert_allclose(early, signal(rows, preprocess, ["C4"])[:, : early.size], atol=1e-6)


def test_the_filters_are_scipys_run_forwards_and_an_offset_does_not_ring():
    noise = np.random.default_rng(0).normal(0, 10, len(TIME))
    noise[0] = 0
    preprocess = Preprocess(causal=True, bandpass=(8, 30))
    expected = sosfilt(butter(4, (8, 30), "bandpass", fs=RATE, output="sos"), noise)
    np.testing.assert_allclose(signal({"C3": noise + 6e4}, preprocess)[0], expected, atol=1e-6)
    slower = signal({"C3": noise + 6e4}, replace(preprocess, resample=100))[0]
    np.testing.assert_allclose(slower[10:], resample_poly(expected, 2, 5)[:-10], atol=0.01)


@pytest.mark.parametrize(
    ("band", "resample", "hz"),
    [
        ((8, 30), None, 240**0.5),
        ((8, 13), 100, 104**0.5),
        ((None, 20), None, 3),
        ((4, None), 500, 8),
    ],
)
def test_a_burst_comes_out_as_late_as_is_stated(band, resample, hz):
    preprocess = Preprocess(causal=True, bandpass=band, resample=resample)
    burst = np.exp(-((TIME - 12) ** 2) / 8) * np.sin(2 * np.pi * hz * TIME)
    power = np.abs(hilbert(signal({"C3": burst}, preprocess)[0])) ** 2
    centre = np.average(np.arange(len(power)) / (resample or RATE), weights=power)
    assert centre - 12 == pytest.approx(preprocess.delay(RATE), rel=0.05)
