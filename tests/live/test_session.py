"""A session on a simulated clock, with a mock amplifier and presenter. No stream is opened."""

import io
from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest
from lab import CHANNELS, RATE, TRIALS, saved_model, signals, study_of, write_edf
from scipy.signal import resample_poly

from mindgrid.errors import MindgridError
from mindgrid.io.formats import open_recording
from mindgrid.live.display import Display
from mindgrid.live.log import SessionLog
from mindgrid.live.lsl import Description, source_id
from mindgrid.live.session import Session, Settings
from mindgrid.models.archive import load_model

START = 5000.0
"""The time of the first sample on the simulated LSL clock."""
TASKS = ["left", "right"]
SCORES = ["score_left", "score_right"]
AMPLIFIER = Description(name="amp", rate=RATE, labels=CHANNELS, units=("uV",) * 4, kinds={})


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """It adapts, so a session that scored other windows than `predict` would differ from it."""
    folder = tmp_path_factory.mktemp("lab")
    config = study_of(folder, [1], features=["filter_bank"], classifiers=["transfer"])
    config |= {"preprocess": {"bandpass": [8, 30], "causal": True}, "window": {"length": 1}}
    return load_model(saved_model(folder, config))


class Lab:
    """Plays samples and markers to a session, and keeps what it publishes."""

    def __init__(self, model, description=AMPLIFIER, **settings):
        self.now, self.rate, self.commands, self.bars = START, description.rate, [], []
        settings = Settings(**settings)
        display = Display(model.recipe.tasks, cued=settings.cued)
        self.session = Session(model, settings, self, display, lambda: self.now)
        self.session.connect(description)

    def command(self, task, stamp):
        self.commands.append((task, stamp, self.now))

    def feedback(self, scores, stamp):
        self.bars.append((*scores, stamp))

    def play(self, signal, cues=(), size=16, times=None, stamp=None, arrive=None, stamp_cue=None):
        """`times` are the true ones. `stamp` and `arrive` map those of a chunk to the sender's."""
        times = START + np.arange(signal.shape[1]) / self.rate if times is None else times
        cues = list(cues)
        for first in range(0, len(times), size):
            true_times = times[first : first + size]
            self.now = (arrive or float)(true_times[-1]) + 0.002
            while cues and START + cues[0][0] <= true_times[-1]:
                onset, label = cues.pop(0)
                self.session.add_marker(label, (stamp_cue or float)(START + onset))
            stamps = (stamp or np.array)(true_times)
            self.session.add_samples(signal[:, first : first + size], stamps)
        return self

    def end(self, capsys):
        self.session.close()
        out, self.said = capsys.readouterr()
        self.rows = pd.read_csv(io.StringIO(out), dtype={"event": str, "predicted": str})
        return self


def trial_means(labels, n_windows):
    return (
        labels.filter(like="score_")
        .to_numpy()
        .reshape(len(labels) // n_windows, n_windows, -1)
        .mean(axis=1)
    )


@pytest.mark.parametrize(("size", "faster"), [(5, 1), (37, 2)])
def test_each_cue_gets_the_decision_of_predict_when_its_last_window_ends(
    model, size, faster, tmp_path, capsys
):
    rate = faster * RATE
    file = write_edf(tmp_path / "a.edf", resample_poly(signals(2), faster, 1, axis=1), rate=rate)
    lab = Lab(model, replace(AMPLIFIER, rate=rate), cued=True)
    lab.play(open_recording(file).read(CHANNELS), [(0.5, "fixation"), *TRIALS], size).end(capsys)

    expected = trial_means(model.predict(file, events=TASKS), n_windows=3)
    np.testing.assert_allclose(lab.rows[SCORES], expected, atol=1e-9)
    tasks, stamps, published = zip(*lab.commands, strict=True)
    assert list(tasks) == [task for _, task in TRIALS]
    np.testing.assert_allclose(stamps, [START + t + 3 - 1 / RATE for t, _ in TRIALS], atol=1e-6)
    assert max(np.subtract(published, stamps)) < size / rate + 0.002
    assert "accuracy: 12 of 12, 100%" in lab.said
    assert lab.said.count("'fixation' gets no decisions") == 1


@pytest.mark.parametrize(
    ("settings", "n_windows"),
    [
        (
            {
                "recordings": {"interval": [-0.25, 3.5]},  # Each epoch overlaps the next.
                "window": {"length": 3.75},
                "features": ["binned_amplitudes"],
                "classifiers": ["shrinkage_lda"],
            },
            1,
        ),
        (
            {
                "tasks": ["10", "13"],
                "recordings": {"events": {"left": "10", "right": "13"}, "interval": [0.3, 2.9]},
                "window": {"length": 1, "step": 0.75},
                "features": ["raw"],
                "classifiers": ["trained_ssvep"],
            },
            3,
        ),
    ],
    ids=["evoked", "ssvep"],
)
def test_evoked_and_ssvep_decisions_equal_those_of_predict(settings, n_windows, tmp_path, capsys):
    preprocess = {"bandpass": [1, 40], "resample": 100, "causal": True}
    model = load_model(
        saved_model(tmp_path, study_of(tmp_path, [1], preprocess=preprocess, **settings))
    )
    file = write_edf(tmp_path / "a.edf", signals(2))
    lab = Lab(model, cued=True).play(open_recording(file).read(CHANNELS), TRIALS).end(capsys)
    expected = trial_means(model.predict(file, events=TASKS), n_windows)
    np.testing.assert_allclose(lab.rows.filter(like="score_"), expected, atol=1e-9)
    assert [task for task, *_ in lab.commands] == list(lab.rows["predicted"])
    if model.recipe.paradigm == "evoked":
        np.testing.assert_allclose(np.array(lab.bars)[:, :2], expected, atol=1e-9)
        with pytest.raises(MindgridError, match="--cues"):
            Lab(model)


def test_a_cue_without_a_task_is_decided_and_one_in_a_gap_is_accounted_for(model, capsys):
    times = START + np.arange(41 * RATE) / RATE
    kept = (times < START + 7) | (times > START + 9)
    cues = [(onset, "go") for onset, _ in TRIALS]
    lab = Lab(model, cued=True, events=["go"]).play(signals(2)[:, kept], cues, times=times[kept])
    lab.end(capsys)
    assert [task for task, *_ in lab.commands] == [task for _, task in TRIALS[:2] + TRIALS[3:]]
    assert "11 of 12 cues got a decision" in lab.said
    assert "no signal at the time of the cue" in lab.said
    assert "accuracy" not in lab.said


def test_feedback_is_the_exponential_mean_of_the_scores(model, capsys):
    lab = Lab(model).play(signals(2)).end(capsys)
    with_zero = pd.concat([0 * lab.rows[SCORES][:1], lab.rows[SCORES]])
    expected = with_zero.ewm(alpha=1 - np.exp(-0.25 / 0.5), adjust=False).mean()[1:]
    np.testing.assert_allclose(np.array(lab.bars)[:, :2], expected, atol=1e-9)
    ends = START + lab.rows["onset_seconds"] + 1 - 1 / RATE
    np.testing.assert_allclose(np.array(lab.bars)[:, 2], ends, rtol=0, atol=1e-6)


@pytest.mark.parametrize("cued", [False, True])
@pytest.mark.parametrize("backlog", ["piece by piece", "stamped when sent"])
def test_after_a_pause_nothing_old_is_published(model, cued, backlog, capsys):
    lab, signal = Lab(model, cued=cued), signals(2)
    times = START + np.arange(signal.shape[1]) / RATE
    cues = TRIALS if cued else ()
    if backlog == "piece by piece":
        lab.play(signal, cues, arrive=lambda t: START + 30 if 5 < t - START < 30 else t)
    else:
        before, during, after = np.split(np.arange(len(times)), [5 * RATE, 30 * RATE])
        lab.play(signal[:, before], cues[:2], times=times[before])
        lab.play(signal[:, during], cues[2:9], len(during), times[during], lambda t: 0 * t + t[-1])
        lab.play(signal[:, after], cues[9:], times=times[after])
    lab.end(capsys)
    at_resumption = [task for task, _, now in lab.commands if abs(now - START - 30) < 0.02]
    assert len(at_resumption) <= 1
    assert all(now - stamp <= 1 for _, stamp, now in lab.commands)
    assert len(lab.bars) < 4 * (41 - 24)
    assert lab.commands[-1][2] > START + 35
    assert lab.said.count("skips ahead") == 1
    assert f"Windows skipped as too old: {161 - len(lab.bars)}." in lab.said


def stamped_in_milliseconds(times):
    """As LSL stamps a chunk that is pushed with one stamp: the others are spaced in seconds."""
    return 1000 * times[-1] + times - times[-1]


ODD_CLOCKS = {
    "bursts, stamped on arrival": {"size": RATE // 2, "stamp": lambda t: 0 * t + t[-1]},
    "milliseconds": {"stamp": lambda t: 1000 * t},
    "milliseconds by the chunk": {"stamp": stamped_in_milliseconds},
    "Unix time": {"stamp": lambda t: t + 1.7e9},
}


@pytest.mark.parametrize("sender", ODD_CLOCKS.values(), ids=ODD_CLOCKS)
def test_odd_time_stamps_lose_no_window_and_cause_no_warning(model, sender, capsys):
    expected = model.decoder(CHANNELS, RATE, decide=True).push(signals(2))
    lab = Lab(model).play(signals(2), **sender).end(capsys)
    pd.testing.assert_frame_equal(lab.rows.fillna(""), expected, check_dtype=False)
    assert "Warning" not in lab.said
    assert all(-1e-6 < now - stamp < 0.05 for _, stamp, now in lab.commands)


@pytest.mark.parametrize(
    ("signal_clock", "cue_clock", "is_warned"),
    [(1.7e9, 1.7e9, False), (1.7e9, 0, False), (0, -START, True)],
)
def test_cues_are_placed_across_different_clocks(model, signal_clock, cue_clock, is_warned, capsys):
    lab = Lab(model, cued=True)
    lab.play(
        signals(2), TRIALS, stamp=lambda t: t + signal_clock, stamp_cue=lambda t: t + cue_clock
    )
    lab.end(capsys)
    np.testing.assert_allclose(
        lab.rows["onset_seconds"], [t for t, _ in TRIALS], atol=0.13 * is_warned
    )
    assert lab.said.count("another clock") == is_warned


def test_many_losses_give_one_warning_and_a_count(model, capsys):
    kept = np.arange(41 * RATE) % (8 * RATE) < 7.5 * RATE
    times = START + np.flatnonzero(kept) / RATE
    lab = Lab(model).play(signals(2)[:, kept], times=times).end(capsys)
    assert lab.said.count("Samples were lost") == 1
    assert "Gaps in the signal: 5." in lab.said


@pytest.mark.parametrize(
    "stamp",
    [
        np.array,
        lambda t: t[-1] + 2 * (t - t[-1]),
        lambda t: START + 2 * (t - START),
    ],
    ids=["true stamps", "stamped by the chunk", "counted at the stated rate"],
)
def test_twice_the_stated_rate_gets_one_warning(model, stamp, capsys):
    times = START + np.arange(41 * RATE) / (2 * RATE)
    lab = Lab(model).play(signals(2), times=times, size=8, stamp=stamp).end(capsys)
    assert lab.said.count("states a rate of 128 Hz, but sends about 256") == 1


@pytest.mark.parametrize(
    ("stated", "scaling", "given", "factor"),
    [
        ("mV", 1, None, 1e-3),
        ("", 1, None, 1e-6),
        ("", 1, None, 1),
        ("microvolts", 1, "V", 1e-6),
        ("microvolts", 0.05, None, 20),
    ],
)
def test_the_unit_is_the_users_or_the_streams_or_a_guess(
    model, stated, scaling, given, factor, capsys
):
    signal = signals(2)[:, : 5 * RATE]
    description = replace(AMPLIFIER, units=(stated,) * 4, scaling_factors=(scaling,) * 4)
    lab = Lab(model, description, unit=given).play(factor * signal).end(capsys)
    expected = model.decoder(CHANNELS, RATE, decide=True).push(signal)
    np.testing.assert_allclose(lab.rows[SCORES], expected[SCORES], atol=1e-9)


def test_flat_signal_is_mentioned_once_and_unnamed_channels_are_refused(model, capsys):
    signal = signals(2)
    signal[1, 10 * RATE : 20 * RATE] = signal[1, 30 * RATE : 32 * RATE] = 0
    lab = Lab(model).play(signal, size=32).end(capsys)
    assert lab.said.count("gets no scores") == 1
    assert not lab.rows["onset_seconds"].between(10, 19.9).any()
    with pytest.raises(MindgridError, match="--channel-names"):
        Lab(model, replace(AMPLIFIER, labels=("Ch1", "Ch2", "Ch3", "Ch4"))).play(signal)


def test_decoders_of_other_models_amplifiers_or_computers_have_other_ids(monkeypatch):
    ids = [source_id("a", None), source_id("b", None), source_id("a", "amp")]
    assert source_id("a", None) == ids[0]
    monkeypatch.setattr("socket.gethostname", lambda: "next door")
    assert len({*ids, source_id("a", None)}) == 4


def test_a_log_that_was_never_closed_opens_in_mne_and_trains_a_study(model, tmp_path, capsys):
    signal, folder = signals(2), tmp_path / "log"
    times = START + np.arange(signal.shape[1]) / RATE
    times[round(20.625 * RATE) :] += 2  # A gap between two trials.
    cues = [(onset + 2 * (onset > 20.625), task) for onset, task in TRIALS]
    lab = Lab(model, cued=True, log_folder=folder).play(signal, [(1, "=a,b"), *cues], 16, times)

    (header,) = folder.glob("*.vhdr")
    raw = mne.io.read_raw(header, verbose="error")
    np.testing.assert_allclose(raw.get_data(units="uV"), signal, atol=1e-4)
    events = raw.annotations[[text.startswith("Stimulus") for text in raw.annotations.description]]
    assert list(events.description) == ["Stimulus/=a,b"] + [f"Stimulus/{t}" for _, t in TRIALS]
    np.testing.assert_allclose(events.onset[1:], [onset for onset, _ in TRIALS])
    assert open_recording(header).gaps == (round(20.625 * RATE),)

    tables = {
        name: pd.read_csv(next(folder.glob(f"*_{name}.csv")))
        for name in ("decisions", "scores", "markers")
    }
    expected = trial_means(model.predict(header, events=TASKS), n_windows=3)
    np.testing.assert_allclose(tables["decisions"][SCORES], expected, atol=1e-5)
    assert list(tables["decisions"]["predicted"]) == [task for task, *_ in lab.commands]
    np.testing.assert_allclose(
        tables["scores"].filter(regex="smoothed|lsl")[
            ["smoothed_left", "smoothed_right", "lsl_time"]
        ],
        lab.bars,
    )
    assert list(tables["markers"]["label"][:2]) == ["'=a,b", "left"]

    # A second session in the same folder replaces nothing, and joins the sample sheet.
    Lab(model, cued=True, log_folder=folder).play(signals(3), TRIALS, 16).end(capsys)
    lab.session.close()
    assert len(pd.read_csv(folder / "sheet.csv")["path"].unique()) == 2
    config = study_of(tmp_path, [1]) | {"dataset": str(folder / "sheet.csv")}
    assert load_model(saved_model(tmp_path, config)).recipe.expected_percent > 90


def test_a_logged_sensor_is_not_taken_for_eeg(model, tmp_path):
    labels, units = (*CHANNELS, "E5"), ("uV",) * 5
    description = replace(AMPLIFIER, labels=labels, units=units, kinds={4: "other"})
    signal = np.vstack([signals(2), signals(3)[:1]])[:, :RATE]
    Lab(model, description, log_folder=tmp_path).play(signal).session.close()
    recording = open_recording(next(tmp_path.glob("*.vhdr")))
    assert recording.channels == CHANNELS
    np.testing.assert_allclose(recording.read(labels), signal, atol=1e-4)


def test_a_full_disk_stops_the_log_and_not_the_feedback(model, tmp_path, monkeypatch, capsys):
    def fail(self, samples):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(SessionLog, "signal", fail)
    lab = Lab(model, cued=True, log_folder=tmp_path).play(signals(2), TRIALS, 16).end(capsys)
    assert len(lab.commands) == len(TRIALS)
    assert lab.said.count("NOTHING IS RECORDED") == 1 and lab.session.log_error


def test_a_model_that_does_not_know_its_trials_asks_for_the_interval(model, capsys):
    old = replace(model, recipe=replace(model.recipe, trial_interval=None))
    with pytest.raises(MindgridError, match="--interval 0 4"):
        Lab(old, cued=True)
    with pytest.raises(MindgridError, match="windows of 1 s"):
        Lab(old, cued=True, interval=(0, 0.5))
    assert len(Lab(old, cued=True, interval=(0, 3)).play(signals(2), TRIALS, 32).commands) == 12
