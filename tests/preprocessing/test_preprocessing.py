from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from preprocessed import RATE, load, recording_of, signal

from mindgrid.datasets.dataset import Span
from mindgrid.errors import MindgridError
from mindgrid.io.recording import Recording
from mindgrid.preprocessing import scratch
from mindgrid.preprocessing.cutting import cut_windows
from mindgrid.preprocessing.loading import load_trials
from mindgrid.study.preprocess import Preprocess
from mindgrid.study.window import Window

TIME = np.arange(20 * RATE) / RATE
FILTERS = [
    Preprocess(),
    Preprocess(bandpass=(1, 40)),
    Preprocess(notch=50),
    Preprocess(resample=100),
    Preprocess(resample=512, bandpass=(8, None), notch=60),
]


def noise(seed=0):
    return np.random.default_rng(seed).normal(0, 10, len(TIME))


def sine(hz, time=TIME):
    return np.sin(2 * np.pi * hz * time)


def cut(rows, preprocess, **more):
    return cut_windows(load(rows, preprocess, **more), Window(length=1), preprocess)


@pytest.mark.parametrize(
    ("preprocess", "kept", "removed"),
    [
        (Preprocess(bandpass=(8, 32)), 16, (0.5, 90)),
        (Preprocess(bandpass=(8, None)), 90, (0.5, 2)),
        (Preprocess(bandpass=(0, 32)), 0.5, (80, 90)),
        (Preprocess(notch=50), 10, (50, 100)),
    ],
)
def test_filters_remove_what_they_should_and_shift_nothing(preprocess, kept, removed):
    result = signal({"C3": sine(kept) + sum(map(sine, removed))}, preprocess)[0]
    np.testing.assert_allclose(result[500:-500], sine(kept)[500:-500], atol=0.005)


@pytest.mark.parametrize("rate", [100, 128, 512])
def test_resampling_keeps_time_after_a_gap_despite_a_large_offset(rate):
    result = signal({"C3": 60_000 + sine(5)}, Preprocess(resample=rate), gaps=(1237,))[0]
    time = np.arange(20 * rate) / rate
    settled = (abs(time - 1237 / RATE) > 0.2) & (abs(time - 10) < 9.8)
    np.testing.assert_allclose(result[settled] - 60_000, sine(5, time)[settled], atol=0.005)


@pytest.mark.parametrize("bandpass", [None, (1, 70)])
def test_a_notch_does_not_ring_at_the_ends_or_at_a_gap(bandpass):
    hum = 300 * sine(50, TIME + 0.003) + 40 * sine(100, TIME + 0.001)
    preprocess = Preprocess(notch=50, bandpass=bandpass)
    assert (
        abs(signal({"C3": 60_000 + hum}, preprocess, gaps=(1237,)) - 60_000 * (not bandpass)).max()
        < 0.1
    )


@given(st.sampled_from(FILTERS), st.integers(1, 300))
def test_a_stretch_of_any_length_is_filtered(preprocess, length):
    result = signal({"C3": noise()}, preprocess, gaps=(1000, 1000 + length))
    assert abs(result).max() < 60


def test_resampling_does_not_alias():
    assert abs(signal({"C3": sine(90)}, Preprocess(resample=100))[0, 50:-50]).max() < 0.005


@pytest.mark.parametrize("preprocess", FILTERS)
def test_nothing_crosses_a_gap(preprocess):
    jumped = noise() + 5000 * (TIME >= 10.5)
    plain, other = (cut({"C3": x}, preprocess, gaps=(2625,)) for x in (noise(), jumped))
    assert other.dropped == {"gap": 1}
    assert 10 not in other.index["onset"]
    np.testing.assert_array_equal(other.signals[:10], plain.signals[:10])


def test_a_gap_between_windows_costs_none():
    assert cut({"C3": noise()}, Preprocess(), gaps=(2500,)).dropped == {}


@pytest.mark.parametrize("preprocess", FILTERS)
@pytest.mark.parametrize(
    ("value", "n", "reason"),
    [(0, 50, "flat"), (np.nan, 1, "non-finite"), (np.inf, 3, "non-finite")],
)
def test_filters_neither_hide_nor_spread_a_bad_stretch(preprocess, value, n, reason):
    bad = 60_000 + noise()
    bad[1301 : 1301 + n] = value
    windows = cut({"C3": noise(1), "C4": bad}, preprocess, channels=("C3", "C4"))
    assert windows.dropped == {reason: 1}
    assert windows.index["onset"].tolist() == [second for second in range(20) if second != 5]
    assert np.ptp(windows.signals, axis=2).max() < 100


@pytest.mark.parametrize("preprocess", FILTERS)
def test_a_trial_of_nan_leaves_zero_windows(preprocess):
    trials = load({"C3": np.full(len(TIME), np.nan)}, preprocess)
    windows = cut_windows(trials, Window(length=1), preprocess)
    assert trials.trials[0].dropped == "non-finite"
    assert windows.signals.shape == (0, 1, trials.rate)
    assert windows.dropped == {"non-finite": 20}


@pytest.mark.parametrize("preprocess", FILTERS)
def test_a_stretch_that_the_file_marks_bad_is_dropped_and_does_not_ring(preprocess):
    x = noise()
    x[1260:1490] += 5000
    windows = cut({"C3": x}, preprocess, bad=((1260, 1490),))
    assert windows.dropped == {"marked bad": 1}
    assert np.ptp(windows.signals, axis=2).max() < 100


def test_amplitude_is_judged_from_peak_to_peak_after_filtering():
    x = 40 * sine(10) * np.where(TIME // 1 == 7, 1.5, 1) + 500 * sine(0.2)
    windows = cut({"C3": x}, Preprocess(bandpass=(4, 30), reject_amplitude=110))
    assert windows.dropped == {"amplitude": 1}
    assert 7 not in windows.index["onset"]


@pytest.mark.parametrize(
    ("change", "n_samples", "dropped"),
    [(101, 10, {"blink": 1}), (-101, 1, {"blink": 1}), (99, 10, {}), (300, 31, {})],
)
def test_a_blink_is_over_100_microvolts_within_10_ms(change, n_samples, dropped):
    eog = np.interp(np.arange(len(TIME)), [2500, 2500 + n_samples], [0, change])
    preprocess = Preprocess(reject_blinks=True, bandpass=(8, 30))
    assert cut({"C3": noise(), "EOG": eog}, preprocess, rate=1000).dropped == dropped


def test_the_blink_rule_warns_where_there_is_no_eog(caplog):
    assert cut({"C3": noise()}, Preprocess(reject_blinks=True)).dropped == {}
    assert "without an EOG channel" in caplog.text


CAP = ("FC3", "C5", "C3", "C1", "CP3", "F3", "Cz", "O1")


@pytest.mark.parametrize(
    ("reference", "subtracted"),
    [
        (None, ()),
        ("laplacian", ("FC3", "C5", "C1", "CP3")),
        ("Average", CAP),
        ("cz", ("Cz",)),
        (("Cz", "O1"), ("Cz", "O1")),
    ],
)
def test_a_reference_reads_what_it_needs_once_and_no_more(reference, subtracted, monkeypatch):
    monkeypatch.setattr(scratch, "MAX_VALUES_IN_MEMORY", 1)
    monkeypatch.setattr(scratch, "MIN_BATCH_CHANNELS", 3)
    rows, reads = {name: noise(n) for n, name in enumerate((*CAP, "EOG", "ECG"))}, []
    result = signal(rows, Preprocess(reference=reference), ("ECG", "C3"), reads=reads)
    mean = np.mean([rows[name] for name in subtracted] or [0], axis=0)
    np.testing.assert_allclose(result, [rows["ECG"], rows["C3"] - mean], atol=1e-12)
    assert sorted(reads) == sorted({"ECG", "C3", *subtracted})


def test_a_reference_does_not_hide_a_flat_channel_or_neighbour():
    rows = {name: noise(n) for n, name in enumerate(CAP)}
    rows["C3"][:250] = rows["C1"][250:500] = 0
    assert cut(rows, Preprocess(reference="average")).dropped == {"flat": 1}
    assert cut(rows, Preprocess(reference="laplacian")).dropped == {"flat": 2}


def test_an_empty_channel_stays_out_of_the_average():
    rows = {"C3": noise(0), "C4": noise(1), "O1": np.full(len(TIME), np.nan)}
    result = signal(rows, Preprocess(reference="average"))[0]
    np.testing.assert_allclose(result, (rows["C3"] - rows["C4"]) / 2, atol=1e-12)


def test_bad_channels_are_named(caplog):
    spiky = noise(5)
    spiky[1000] = 1e5
    rows = {"C3": noise(0), "C4": noise(1).round(-1), "Cz": spiky, "P3": np.zeros(len(TIME))}
    rows |= {"P4": (noise(2) + 30 * sine(1)).clip(max=25), "O1": 8 * noise(3)}
    trials = load(rows, Preprocess(bandpass=(1, 40)), tuple(rows))
    assert trials.channel_flaws == (
        ("run", "P3", "flat"),
        ("run", "P4", "clipped"),
        ("run", "O1", "noisy"),
    )
    assert "lack of signal in P3" in caplog.text


@given(st.sampled_from(FILTERS), st.integers(0, 4000), st.integers(0, 4000))
def test_a_trial_does_not_depend_on_those_loaded_with_it(preprocess, start, other):
    reads = []
    recording = recording_of({"C3": noise()}, reads, gaps=(777,))
    a, b = ([Span(recording=recording, start=at, stop=at + 1000)] for at in (start, other))
    together = load_trials("1", [("a", b), ("a", a)], ["C3"], preprocess)
    assert reads == ["C3"]
    (alone,) = load_trials("1", [("a", a)], ["C3"], preprocess)
    np.testing.assert_array_equal(together[1].trials[0].signal, alone.trials[0].signal)
    assert alone.trials[0].signal.shape == (1, 4 * alone.rate)


@given(st.integers(2, 600), st.integers(1, 300), st.integers(0, 1000))
def test_the_index_says_where_each_window_lies(length, step, start):
    recording = recording_of({"C3": TIME})
    span = Span(recording=recording, start=start, stop=start + 500, session="am", cue=0.5)
    (trials,) = load_trials("7", [("left", [span])], ["C3"], Preprocess())
    windows = cut_windows(trials, Window(length=length / RATE, step=step / RATE), Preprocess())
    assert len(windows.index) == max(0, (500 - length) // step + 1)
    np.testing.assert_allclose(windows.index["onset"], windows.signals[:, 0, 0])
    cue = start / RATE + 0.5
    np.testing.assert_allclose(windows.index["time"], windows.signals[:, 0, 0] - cue, atol=1e-12)
    assert set(windows.index[["subject", "task", "session"]].tolist()) <= {("7", "left", "am")}


def test_a_recording_beyond_the_limit_is_refused_unread():
    week = Recording(name="week", rate=1000, n_times=604_800_000, channels=("C3",), read=None)
    spans = [Span(recording=week, start=0, stop=1000)]
    with pytest.raises(MindgridError, match=r"week: .* would take 4\.8 GB"):
        load_trials("1", [("rest", spans)], ["C3"], Preprocess())


def test_windows_beyond_the_limit_are_refused():
    trials = load({"C3": np.tile(noise(), 20)}, Preprocess())
    with pytest.raises(MindgridError, match=r"Raise window\.step"):
        cut_windows(trials, Window(length=30, step=1 / RATE), Preprocess())


def spans_of(name, *starts, origin=""):
    recording = replace(recording_of({"C3": noise()}), name=name)
    return [Span(recording=recording, start=at, stop=at + 500, origin=origin) for at in starts]


def test_a_copied_file_is_refused_in_one_line_that_names_both():
    sets = [("a", spans_of("x", 0, 500, origin="row 2")), ("b", spans_of("copy", 0, 500))]
    with pytest.raises(MindgridError, match="twice: row 2 at 0 s and copy at 0 s") as caught:
        load_trials("1", sets, ["C3"], Preprocess())
    assert len(caught.value.problems) == 1


@pytest.mark.parametrize("tasks", [{"a": [0, 500, 500]}, {"a": [0, 500], "b": [500]}])
def test_a_stretch_listed_twice_is_refused(tasks):
    sets = [(task, spans_of("x", *starts)) for task, starts in tasks.items()]
    with pytest.raises(MindgridError, match="twice: x at 2 s and x at 2 s"):
        load_trials("1", sets, ["C3"], Preprocess())


def test_two_comparisons_may_share_a_tasks_trials():
    sets = [("rest", spans_of("x", 0, 500)), ("rest", spans_of("x", 500, 1000))]
    assert [len(each.trials) for each in load_trials("1", sets, ["C3"], Preprocess())] == [2, 2]


def test_missing_channels_and_mixed_rates_are_reported_together_and_unread():
    slow = Recording(name="slow", rate=128, n_times=999, channels=("C3", "C4"), read=None)
    spans = [*spans_of("fast", 0), Span(recording=slow, start=0, stop=256)]
    with pytest.raises(MindgridError) as caught:
        load_trials("1", [("a", spans)], ["C3", "C4"], Preprocess())
    missing, mixed = caught.value.problems
    assert "fast: there is no channel C4" in missing
    assert "128 and 250 Hz. Set preprocess.resample" in mixed


def test_resampling_joins_recordings_of_different_rates():
    recordings = [
        replace(recording_of({"C3": sine(5, np.arange(4 * hz) / hz)}, rate=hz), name=str(hz))
        for hz in (128, 250)
    ]
    spans = [Span(recording=r, start=r.rate, stop=3 * r.rate) for r in recordings]
    (loaded,) = load_trials("1", [("a", spans)], ["C3"], Preprocess(resample=100))
    for trial in loaded.trials:
        np.testing.assert_allclose(trial.signal[0], sine(5, np.arange(200) / 100), atol=0.005)


@pytest.mark.parametrize("start", [1, len(TIME) - 1])
def test_a_trial_of_one_sample_keeps_one_at_a_lower_rate(start):
    span = Span(recording=recording_of({"C3": noise()}), start=start, stop=start + 1)
    (trials,) = load_trials("1", [("a", [span])], ["C3"], Preprocess(resample=50))
    assert (trials.trials[0].signal.shape, trials.trials[0].dropped) == ((1, 1), "")
