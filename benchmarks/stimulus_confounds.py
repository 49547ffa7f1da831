"""The real Muse recordings of `muse_evoked`, with shuffled markers or a SIMULATED artefact."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import butter, sosfiltfilt

from mindgrid.arrays import Floats
from mindgrid.io.formats import open_recording
from mindgrid.seeds import generator

RATE = 256
HEADBAND = ["TP9", "AF7", "AF8", "TP10"]
Change = Callable[[Floats, list[int], list[str], np.random.Generator], None]
"""Changes a signal (n_channels, n_times) in µV or its markers, given the markers' samples."""


def unchanged(*_: object) -> None:
    """Leave the recording as it is."""


def shuffled_markers(
    signal: Floats, samples: list[int], markers: list[str], random: np.random.Generator
) -> None:
    """Give each stimulus the marker of another."""
    random.shuffle(markers)


def blinks(gains: Sequence[float], share: float = 1.0) -> Change:
    """Return a change that adds a blink of about 100 µV after a share of the targets."""

    def add(
        signal: Floats, samples: list[int], markers: list[str], random: np.random.Generator
    ) -> None:
        for sample, marker in zip(samples, markers, strict=True):
            if marker == "2" and random.random() < share:
                blink = random.uniform(70, 130) * np.hanning(round(0.3 * RATE))
                start = sample + round(random.uniform(0.25, 0.4) * RATE)
                part = signal[: len(gains), start : start + len(blink)]
                part += np.outer(gains, blink[: part.shape[1]])

    return add


def muscle_without_flicker(
    signal: Floats, samples: list[int], markers: list[str], random: np.random.Generator
) -> None:
    """Shuffle the markers, and then add muscle activity during the trials of one of them."""
    random.shuffle(markers)
    band_pass = butter(2, [15, 100], "bandpass", fs=RATE, output="sos")
    muscle = 30 * sosfiltfilt(band_pass, random.normal(size=signal.shape))
    for sample, marker in zip(samples, markers, strict=True):
        if marker == "2":
            signal[:, sample : sample + 3 * RATE] += muscle[:, sample : sample + 3 * RATE]


def muse(
    folder: Path, data: Path, sessions: dict[str, str], change: Change = unchanged, seed: int = 0
) -> dict[str, Any]:
    """Write changed recordings, and return the config keys that read them.

    `sessions` gives each subject's files as a pattern, such as "P300/subject1/session1/*.csv".
    """
    import mne

    is_ssvep = any("SSVEP" in pattern for pattern in sessions.values())
    channels, rows = [*HEADBAND, "Right AUX"] if is_ssvep else HEADBAND, ["file,subject"]
    names = [name.replace("Right AUX", "POz") for name in channels]
    for subject, pattern in sessions.items():
        for file in sorted((data / "muse_evoked").glob(pattern)):
            recording = open_recording(file)
            signal = np.array(recording.read(channels))
            samples = [event.start for event in recording.events]
            markers = [event.label for event in recording.events]
            change(signal, samples, markers, generator(seed, file.name))
            raw = mne.io.RawArray(
                signal / 1e6, mne.create_info(names, RATE, "eeg"), verbose="error"
            )
            raw.set_annotations(mne.Annotations(np.array(samples) / RATE, 0, markers))
            raw.save(folder / f"{file.stem}_raw.fif", overwrite=True, verbose="error")
            rows.append(f"{file.stem}_raw.fif,{subject}")
    (folder / "sheet.csv").write_text("\n".join(rows))
    recordings = {"events": {"1": "nontarget", "2": "target"}, "interval": [0, 0.8]}
    if is_ssvep:
        recordings = {"events": {"1": "30", "2": "20"}, "interval": [0.5, 3]}
    return {"dataset": str(folder / "sheet.csv"), "recordings": recordings}
