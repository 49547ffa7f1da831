"""Cued trials on real resting EEG (`eegmat`), whose tasks differ only by a SIMULATED signal.

Every person has 14 channels at 250 Hz and about 40 trials of 3 s in random order, 4.4 s apart. Two
mu sources and tonic muscle activity are added to all of them. A scenario then changes one thing in
the trials of `right`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import butter, resample_poly, sosfiltfilt

from mindgrid.arrays import Floats
from mindgrid.io.formats import open_recording
from mindgrid.seeds import generator

RATE = 250
CHANNELS = ["Fp1", "Fp2", "F7", "F8", "T7", "T8", "C3", "Cz", "C4", "P3", "Pz", "P4", "O1", "O2"]
DECODED = ["C3", "Cz", "C4", "P3", "Pz", "P4"]
TRIAL_SECONDS, SECONDS_APART, FIRST_CUE = 3.0, 4.4, 2.0
MU_SOURCES = (
    {"C3": 1, "Cz": 0.3, "P3": 0.35, "T7": 0.25, "Pz": 0.15},
    {"C4": 1, "Cz": 0.3, "P4": 0.35, "T8": 0.25, "Pz": 0.15},
)
MUSCLES = (
    {"T7": 1, "F7": 0.5, "C3": 0.35, "P3": 0.2},
    {"T8": 1, "F8": 0.5, "C4": 0.35, "P4": 0.2},
    {"O1": 1, "O2": 1, "P3": 0.4, "Pz": 0.4, "P4": 0.4},
)
POSTERIOR = {"O1": 1, "O2": 1, "P3": 0.6, "Pz": 0.6, "P4": 0.6, "Cz": 0.15}


@dataclass
class Person:
    """One person's signal in µV, in parts that a scenario can change."""

    background: Floats
    mu: Floats
    """The two sources, shape (2, n_times)."""
    muscle: Floats
    tasks: list[str]
    random: np.random.Generator
    durations: dict[str, float] = field(default_factory=dict)
    rate: int = RATE
    finish: Callable[[Floats], Floats] = np.asarray
    """What the amplifier or the export does to the sum of the parts."""

    def during(self, task: str, start: float = 0, stop: float = TRIAL_SECONDS) -> Floats:
        """Return 1 from `start` to `stop` seconds after each cue of a task, and 0 elsewhere."""
        mask = np.zeros(self.background.shape[1])
        for cue, name in zip(self.cues, self.tasks, strict=True):
            if name == task:
                mask[round((cue + start) * RATE) : round((cue + stop) * RATE)] = 1
        ramp = np.hanning(RATE // 10)
        return np.convolve(mask, ramp / ramp.sum(), "same")

    def noise(self, low: float, high: float, n_sources: int = 1, order: int = 2) -> Floats:
        """Return noise of 1 µV in a band, shape (n_sources, n_times)."""
        white = self.random.normal(size=(n_sources, self.background.shape[1]))
        noise = sosfiltfilt(butter(order, [low, high], "bandpass", fs=RATE, output="sos"), white)
        return noise / noise.std()

    @property
    def cues(self) -> Floats:
        """In seconds."""
        return FIRST_CUE + SECONDS_APART * np.arange(len(self.tasks))

    def signal(self) -> Floats:
        """Return the recording, shape (n_channels, n_times)."""
        sources = _spread(*MU_SOURCES) @ self.mu + _spread(*MUSCLES) @ self.muscle
        return self.finish(self.background + sources)


def _spread(*sources: dict[str, float]) -> Floats:
    return np.array([[source.get(name, 0.0) for source in sources] for name in CHANNELS])


def low_passed(signal: Floats) -> Floats:
    """Low-pass a signal at 30 Hz."""
    import mne

    # Rounding, as in an EDF file, hides what the filter leaves of higher frequencies.
    return mne.filter.filter_data(signal, RATE, None, 30, verbose="error").round(1)


def nothing(person: Person) -> None:
    """The tasks do not differ."""


def mu_change(person: Person, start: float = 0) -> None:
    """Each hand halves the amplitude of the opposite mu source."""
    person.mu *= 1 - 0.5 * np.array([person.during(task, start) for task in ("right", "left")])


def mu_before_the_cue(person: Person) -> None:
    """The same difference is there 1.4 s before the cue."""
    mu_change(person, start=-1.4)


def muscle(person: Person) -> None:
    """Muscle activity doubles."""
    person.muscle *= 1 + person.during("right")


def muscle_low_passed(person: Person) -> None:
    """Muscle activity doubles, in a recording that is low-passed at 30 Hz."""
    muscle(person)
    person.finish = low_passed


def muscle_at_100_hz(person: Person) -> None:
    """Muscle activity doubles, in a recording that is sampled at 100 Hz."""
    muscle(person)
    person.rate, person.finish = 100, lambda signal: resample_poly(signal, 2, 5, axis=1)


def cable_sway(person: Person) -> None:
    """12 µV, mostly under 8 Hz, with a random gain on each channel."""
    gains = person.random.normal(size=(len(CHANNELS), 1))
    person.background += 12 * gains * person.noise(1, 6, order=1) * person.during("right")


def unequal_trials(person: Person) -> None:
    """Both tasks have the same response to the cue, but last 1 s and 3 s."""
    person.mu *= 1 + 1.5 * (person.during("left", 0, 1) + person.during("right", 0, 1))
    person.durations = {"left": 1.0, "right": 3.0}


def visible_cue(person: Person) -> None:
    """One cue lowers posterior alpha by 40%."""
    alpha = 10 * person.noise(9, 11) * (1 - 0.4 * person.during("right"))
    person.background += _spread(POSTERIOR) @ alpha


CONFOUNDS = {
    "muscle": muscle,
    "muscle, low-passed at 30 Hz": muscle_low_passed,
    "muscle, sampled at 100 Hz": muscle_at_100_hz,
    "cable sway": cable_sway,
    "a difference before the cue": mu_before_the_cue,
    "trials of unequal length": unequal_trials,
    "a cue that lowers posterior alpha": visible_cue,
}


def person_of(data: Path, subject: int, scenario: Callable[[Person], None], seed: int) -> Person:
    """Return one of the resting recordings, with what a scenario adds."""
    recording = open_recording(data / "eegmat" / f"Subject{subject:02}_1.edf")
    # The files are at 500 Hz, and end in a second of flat signal.
    background = resample_poly(recording.read(CHANNELS)[:, :-1000], 1, 2, axis=1)
    random = generator(seed, "confounds", subject)
    n_pairs = int((background.shape[1] / RATE - FIRST_CUE) / SECONDS_APART / 2)
    tasks = random.permutation(["left", "right"] * n_pairs).tolist()
    person = Person(background, np.empty(0), np.empty(0), tasks, random)
    person.mu, person.muscle = 4 * person.noise(9, 13, 2), 5 * person.noise(20, 80, 3, order=1)
    scenario(person)
    return person


def save(path: Path, person: Person, signal: Floats | None = None) -> None:
    """Write a person's recording with its cues, as FIF."""
    import mne

    info = mne.create_info(CHANNELS, person.rate, "eeg")
    microvolts = person.signal() if signal is None else signal
    raw = mne.io.RawArray(microvolts / 1e6, info, verbose="error")
    durations = [person.durations.get(task, TRIAL_SECONDS) for task in person.tasks]
    raw.set_annotations(mne.Annotations(person.cues, durations, person.tasks), verbose="error")
    raw.save(path, overwrite=True, verbose="error")


def config_of(folder: Path, files: Sequence[tuple[str, object]]) -> dict[str, Any]:
    """Write a sample sheet of files and their subjects, and return the config keys that read it."""
    rows = [f"{name},{subject}" for name, subject in files]
    (folder / "sheet.csv").write_text("\n".join(["file,subject", *rows]))
    recordings = {"events": {"left": "left", "right": "right"}}
    return {"dataset": str(folder / "sheet.csv"), "recordings": recordings, "channels": DECODED}


def planted(
    folder: Path,
    data: Path,
    subjects: Sequence[int],
    scenario: Callable[[Person], None],
    seed: int = 0,
) -> dict[str, Any]:
    """Write a scenario's recordings, and return the config keys that read them."""
    for subject in subjects:
        save(folder / f"{subject}_raw.fif", person_of(data, subject, scenario, seed))
    config = config_of(folder, [(f"{subject}_raw.fif", subject) for subject in subjects])
    return config | ({"window": {"length": 1}} if scenario is unequal_trials else {})


def _cleaned(signal: Floats) -> Floats:
    band_pass = butter(4, [1, 30], "bandpass", fs=RATE, output="sos")
    return sosfiltfilt(band_pass, signal - signal.mean(axis=0))


def copied(folder: Path, data: Path, subject: int, kind: str) -> dict[str, Any]:
    """Write a person whose tasks do not differ, with one of `COPIES`. Returns the config keys."""
    person = person_of(data, subject, nothing, seed=0)
    signal = person.signal()
    if kind == "oversampled trials":
        firsts = (person.cues * RATE).round().astype(int)[np.array(person.tasks) == "right"]
        length = round(TRIAL_SECONDS * RATE)
        for original, copy in zip(firsts[:5], firsts[-5:], strict=True):
            signal[:, copy : copy + length] = signal[:, original : original + length]
        save(folder / "a_raw.fif", person, signal)
        return config_of(folder, [("a_raw.fif", "a")])
    save(folder / "a_raw.fif", person, signal)
    if kind == "a resampled and cropped copy":
        person.rate = 125
        signal = resample_poly(signal[:, round(0.7 * RATE) :], 1, 2, axis=1)
    save(folder / "b_raw.fif", person, _cleaned(signal) if "cleaned" in kind else signal)
    second = "b" if "two names" in kind else "a"
    config = config_of(folder, [("a_raw.fif", "a"), ("b_raw.fif", second)])
    return config | {"preprocess": {"bandpass": [6, 35], "resample": 125}}


COPIES = (
    "a cleaned copy",
    "a resampled and cropped copy",
    "oversampled trials",
    "a cleaned copy, under two names",
)
