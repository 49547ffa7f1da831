import numpy as np
import pytest
from scipy import signal as dsp

from mindgrid.datasets import copies
from mindgrid.datasets.dataset import Span
from mindgrid.errors import MindgridError
from mindgrid.io.formats import open_recording
from mindgrid.io.recording import Recording

CHANNELS = ("Fp1", "F3", "C3", "Cz", "C4", "P3", "P4", "O1")


def recording_of(name, signal, rate=250, channels=CHANNELS):
    def read(names):
        return signal[[channels.index(channel) for channel in names]]

    return Recording(name=name, rate=rate, n_times=signal.shape[1], channels=channels, read=read)


def noise(seed, seconds=40, n_channels=8):
    """Spatially mixed noise whose power falls with frequency, as that of EEG does."""
    random = np.random.default_rng(seed)
    sources = dsp.lfilter([1], [1, -0.95], random.normal(size=(n_channels, 250 * seconds)))
    return (np.eye(n_channels) + 0.3) @ sources


def trials_of(recording, subject="1", seconds=2.0, step=None, tasks="ab"):
    length, step = (round(each * recording.rate) for each in (seconds, step or seconds))
    starts = range(0, recording.n_times - length + 1, step)
    spans = [Span(recording=recording, start=start, stop=start + length) for start in starts]
    task_spans = [(task, spans[n :: len(tasks)]) for n, task in enumerate(tasks)]
    return copies.fingerprint_trials(subject, task_spans)


def matches(trials):
    names = [trial.recording for trial in trials]
    sources = [names.index(name) for name in names]
    return list(copies.find_matches(trials, sources, [trial.onset for trial in trials]))


def band_pass(low, high):
    return dsp.butter(4, [low, high], "bandpass", fs=250, output="sos")


CHANGES = {
    "rounded to 16 bits, in volts": lambda x: (np.round(x * 10) / 1e7, 250),
    "filtered": lambda x: (dsp.sosfiltfilt(band_pass(8, 13), x), 250),
    "filtered causally": lambda x: (dsp.sosfilt(band_pass(8, 30), x), 250),
    "re-referenced and inverted": lambda x: (x.mean(axis=0) - x, 250),
    "resampled": lambda x: (dsp.resample_poly(x, 2, 5, axis=1), 100),
    "cropped": lambda x: (x[:, 1111:-700], 250),
    "without its largest component": lambda x: (
        x - (u := np.linalg.svd(x, full_matrices=False)[0][:, :1]) @ u.T @ x,
        250,
    ),
    "all at once": lambda x: (
        dsp.resample_poly(dsp.sosfiltfilt(band_pass(1, 30), x - x[0])[:, 333:], 64, 125, axis=1),
        128,
    ),
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_a_changed_copy_is_refused_by_both_names(change):
    original, copy = recording_of("raw.edf", noise(0)), recording_of("new.set", *change(noise(0)))
    other = recording_of("other.edf", noise(1))
    with pytest.raises(MindgridError, match=r"subject 1: raw\.edf at .* and new\.set at") as error:
        copies.refuse_copies([*trials_of(original), *trials_of(other), *trials_of(copy)])
    assert "other.edf" not in str(error.value)
    files = {each.name: copies.fingerprint_recording(each) for each in (original, other, copy)}
    assert copies.copied_recordings(files) == {"new.set": "raw.edf"}


@pytest.mark.parametrize("n_channels", [1, 2, 3])
def test_a_copy_of_few_channels_is_found(n_channels):
    signal, names = noise(0, n_channels=n_channels), CHANNELS[:n_channels]
    both = [recording_of(name, signal.round(n), 250, names) for n, name in enumerate("xy", 1)]
    with pytest.raises(MindgridError, match="hold the same signal"):
        copies.refuse_copies([*trials_of(both[0], seconds=1), *trials_of(both[1], seconds=1)])


def test_a_person_under_two_names_is_found_among_many():
    people = [trials_of(recording_of("eeg", noise(n % 19, 20)), str(n)) for n in range(20)]
    with pytest.raises(MindgridError, match=r"^subjects 0 and 19 hold the same signal"):
        copies.refuse_copies([trial for person in people for trial in person])


def test_one_oversampled_trial_with_added_noise_is_found():
    signal = noise(0)
    signal[:, 5000:5500] = signal[:, 1000:1500] + 0.1 * noise(1, 2)
    with pytest.raises(MindgridError, match=r"at 4 s and epochs at 20 s.*without oversampling"):
        copies.refuse_copies(trials_of(recording_of("epochs", signal)))


def test_overlap_is_refused_only_where_it_is_hidden_and_gives_the_task_away():
    signal = noise(0)
    copies.refuse_copies(trials_of(recording_of("raw", signal), step=0.5, tasks="a"))
    epochs = np.hstack([signal[:, start : start + 500] for start in range(0, 5000, 125)])
    copies.refuse_copies(trials_of(recording_of("stream", epochs)))
    with pytest.raises(MindgridError, match="overlapping crops"):
        copies.refuse_copies(trials_of(recording_of("windows", epochs), tasks="a"))


@pytest.mark.parametrize("shared", ["flicker", "evoked response", "pulse", "nothing but a sine"])
def test_trials_that_share_a_strong_response_are_no_copies(shared):
    time = np.arange(10_000) / 250
    waves = {
        "flicker": 100 * (np.sin(20 * np.pi * time) + np.sin(40 * np.pi * time)),
        "evoked response": 100 * np.exp(-(((time % 2 - 0.3) / 0.03) ** 2)),
        "pulse": 1e4 * (np.arange(10_000) % 500 == 250),
        "nothing but a sine": 1e9 * np.sin(2 * np.pi * 11.3 * time),
    }
    signal = noise(0) + np.arange(8)[:, None] * waves[shared]
    trials = trials_of(recording_of("raw", signal))
    assert not matches(trials)


def test_flat_missing_and_very_short_signals_are_no_copies():
    signal = np.zeros((8, 5000))
    signal[:, :1000] = np.nan
    trials = [*trials_of(recording_of("x", signal)), *trials_of(recording_of("y", signal))]
    trials += trials_of(recording_of("z", noise(0, 2)), seconds=0.1)
    assert not matches(trials)


def test_the_correlations_grow_no_faster_than_the_trials(monkeypatch):
    calls = []
    monkeypatch.setattr(copies, "_log_chance", lambda *pair: calls.append(pair) or 0)
    signal = noise(0, 10)
    trials = [trial for n in range(100) for trial in trials_of(recording_of(str(n), signal))]
    matches(trials)
    assert len(trials) / 2 < len(calls) <= 4 * len(trials)


def test_different_real_recordings_are_no_copies(real_data):
    files = [*real_data.glob("eegmmidb/**/*R04.edf"), *real_data.glob("eegmat/*_2.edf")]
    trials = [trial for file in files for trial in trials_of(open_recording(file))]
    assert len(trials) > 800
    assert not matches(trials)
