"""Real resting EEG (`eegmat`) under made-up tasks `a` and `b`, with or without a planted signal."""

import itertools
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from scipy.signal import butter, sosfiltfilt

from mindgrid.arrays import Floats
from mindgrid.io.formats import open_recording
from mindgrid.seeds import generator

Rows = list[tuple[float, float, str]]
"""The onset, duration and task of each row of a sample sheet."""

TRIAL_SECONDS = 4.0
RATE = 250


def _in_turn(tasks: Sequence[str], seconds: float) -> Rows:
    length = seconds / len(tasks)
    return [(place * length, length, task) for place, task in enumerate(tasks)]


def _shuffled(n: int, random: np.random.Generator) -> list[str]:
    return random.permutation(["a", "b"] * (n // 2)).tolist()


def _drifting(n: int, random: np.random.Generator) -> list[str]:
    """Mostly `a` at first and mostly `b` at last, with no long run of either."""
    place = np.linspace(0, 1, n) + random.normal(0, 0.35, n)
    return ["b" if late else "a" for late in place > np.median(place)]


DESIGNS: dict[str, Callable[[int, np.random.Generator], Sequence[str]]] = {
    "random trials": _shuffled,
    "alternating trials": lambda n, _: "ab" * (n // 2),
    "random order that drifts from a to b": _drifting,
    "10 random blocks": lambda _, random: _shuffled(10, random),
    "12 alternating blocks": lambda *_: "ab" * 6,
    "6 alternating blocks": lambda *_: "ab" * 3,
    "6 alternating blocks, listed trial by trial": lambda n, _: [
        task for task in "ab" * 3 for _ in range(n // 6)
    ],
    "a-b-a": lambda *_: "abba",
    "halves": lambda *_: "ab",
}
"""The tasks of equally long rows, given how many trials the recording has room for."""


def made_up(
    folder: Path,
    data: Path,
    subjects: Sequence[int],
    design: str = "random trials",
    planted: Sequence[str] = (),
    seed: int = 0,
) -> dict[str, object]:
    """Write recordings and their sample sheet, and return the config keys that read them.

    `planted` names functions of `PLANTED`, which add to the signal while the task is `b`.
    """
    import mne

    folder.mkdir(parents=True, exist_ok=True)
    lines = ["file,subject,task,onset,duration"]
    for subject in subjects:
        recording = open_recording(data / "eegmat" / f"Subject{subject:02}_1.edf")
        names, random = list(recording.channels), generator(seed, subject, design)
        step = round(recording.rate / RATE)
        signal = recording.read(names)[:, : recording.n_times - 2 * round(recording.rate) : step]
        n_trials = int(signal.shape[1] / RATE / TRIAL_SECONDS)
        tasks = DESIGNS[design](n_trials, random)
        rows = _in_turn(tasks, n_trials // len(tasks) * len(tasks) * TRIAL_SECONDS)
        for name in planted:
            signal = signal + PLANTED[name](names, signal, rows, random)
        path = folder / f"{subject}_raw.fif"
        info = mne.create_info(names, RATE, "eeg")
        mne.io.RawArray(signal / 1e6, info, verbose="error").save(
            path, overwrite=True, verbose="error"
        )
        lines += [
            f"{path.name},{subject},{task},{onset:g},{length:g}" for onset, length, task in rows
        ]
    (folder / "sheet.csv").write_text("\n".join(lines))
    return {"dataset": str(folder / "sheet.csv"), "recordings": {"block_length": TRIAL_SECONDS}}


def _during_b(rows: Rows, n_times: int) -> Floats:
    time = np.arange(n_times) / RATE
    return sum((on <= time) & (time < on + n) for on, n, task in rows if task == "b") * 1.0


def _spread(names: Sequence[str], weights: dict[str, float], rest: float = 0) -> Floats:
    return np.array([weights.get(name, rest) for name in names])[:, None]


def _noise(
    band: tuple[float, float], shape: tuple[int, ...], random: np.random.Generator
) -> Floats:
    noise = sosfiltfilt(
        butter(2, band, "bandpass", fs=RATE, output="sos"), random.normal(size=shape)
    )
    return noise / noise.std()


def _rhythm(
    names: Sequence[str], signal: Floats, rows: Rows, random: np.random.Generator
) -> Floats:
    """6 µV at 10 to 13 Hz under C3."""
    source = 6 * _noise((10, 13), signal.shape[1:], random) * _during_b(rows, signal.shape[1])
    return _spread(names, {"C3": 1, "Cz": 0.3, "P3": 0.3, "F3": 0.3, "T7": 0.3}) * source


def _blink(names: Sequence[str], signal: Floats, rows: Rows, random: np.random.Generator) -> Floats:
    """About one a second, of 0.3 s and 120 µV at the forehead."""
    starts = itertools.accumulate(random.uniform(0.6, 1.4, signal.shape[1] // RATE * 2))
    pulses = np.zeros(signal.shape[1])
    for sample in (round(start * RATE) for start in starts if start * RATE < len(pulses) - 1):
        pulses[sample] = 120 * random.uniform(0.7, 1.3)
    source = np.convolve(pulses * _during_b(rows, len(pulses)), np.hanning(0.3 * RATE // 1), "same")
    front = dict.fromkeys(["F7", "F3", "Fz", "F4", "F8"], 0.4) | {"Fp1": 1, "Fp2": 1}
    return _spread(names, front | dict.fromkeys(["C3", "Cz", "C4"], 0.15), 0.05) * source


def _muscle(
    names: Sequence[str], signal: Floats, rows: Rows, random: np.random.Generator
) -> Floats:
    """10 µV at 20 to 120 Hz over the temples, and less of it beside them."""
    sources = 10 * _noise((20, 120), signal.shape, random) * _during_b(rows, signal.shape[1])
    near = dict.fromkeys(["F7", "F8", "C3", "C4", "P7", "P8"], 0.3)
    return _spread(names, near | {"T7": 1, "T8": 1}) * sources


def _drift(names: Sequence[str], signal: Floats, rows: Rows, random: np.random.Generator) -> Floats:
    """Each channel's gain changes steadily, by up to a half, whatever the task."""
    return signal * random.uniform(-0.5, 0.5, (len(names), 1)) * np.linspace(0, 1, signal.shape[1])


PLANTED = {"rhythm": _rhythm, "blink": _blink, "muscle": _muscle, "drift": _drift}
