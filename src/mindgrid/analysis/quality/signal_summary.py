"""The numbers behind the quality check's figures, as columns of a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.datasets.selection import evenly_spaced
from mindgrid.preprocessing.cutting import usable_starts
from mindgrid.preprocessing.trials import Trials
from mindgrid.study.plain_names import plain_name
from mindgrid.study.preprocess import Preprocess
from mindgrid.study.view import VIEW
from mindgrid.study.window import Window

HIGHEST_HZ = 100
MAX_SEGMENTS = 200
TRACE_SECONDS, TRACE_POINTS, TRACE_CHANNELS = 2.0, 500, 6
UNIT = "_microvolts"
"""Follows a channel's name in its column."""


def view_in_words(row: Any) -> str:
    """Name a view by those of its labels that a table's row has."""
    return ", ".join(
        f"the channels '{row[axis]}'" if axis == "channels" else plain_name(row[axis])
        for axis in VIEW
        if axis in row
    )


def power_density(segments: Sequence[Floats], rate: float) -> Floats:
    """Return Welch's one-sided estimate in µV²/Hz, with a Hann taper and means removed.

    Maps segments of (n_channels, n_times) to (n_channels, n_times // 2 + 1).
    """
    n_channels, n_times = segments[0].shape
    taper, power = np.hanning(n_times + 1)[:-1], np.zeros((n_channels, n_times // 2 + 1))
    for segment in segments:
        power += np.abs(np.fft.rfft((segment - segment.mean(axis=1, keepdims=True)) * taper)) ** 2
    power /= len(segments) * rate * taper @ taper
    power[:, 1 : (n_times + 1) // 2] *= 2
    return power


def spectrum(trials: Trials, preprocess: Preprocess) -> dict[str, object]:
    """Return a task's spectrum over usable seconds, as the mean of its channels' decibels."""
    longest = max(trial.signal.shape[1] for trial in trials.trials)
    length = max(2, min(round(trials.rate), longest))
    starts, _ = usable_starts(trials, Window(length=length / trials.rate), preprocess)
    segments = [
        # A view would keep the whole trial of a long recording in memory.
        trial.signal[:, start : start + length].copy()
        for trial, kept in zip(trials.trials, starts, strict=True)
        for start in kept
    ]
    hz: Floats = np.empty(0)
    decibels: Floats = np.empty(0)
    if segments:
        power = power_density(evenly_spaced(segments, MAX_SEGMENTS), trials.rate)
        hz = np.fft.rfftfreq(length, 1 / trials.rate)
        shown = (hz > 0) & (hz <= HIGHEST_HZ) & (hz < trials.rate / 2) & (power > 0).all(axis=0)
        hz, decibels = hz[shown], 10 * np.log10(power[:, shown]).mean(axis=0)
    return {
        "subject": trials.subject,
        "task": trials.task,
        "frequency_hz": hz.round(3),
        "power_db": decibels.round(2),
    }


def traces(tasks: Sequence[Trials]) -> dict[str, object]:
    """Return the start of one of a subject's trials, for a few channels with bad ones first."""
    pairs = [(trials, trial) for trials in tasks for trial in trials.trials]
    flaws = {(recording, name) for trials in tasks for recording, name, _ in trials.channel_flaws}
    flawed = {recording for recording, _ in flaws}
    # What the reader has been warned of is what they will want to see.
    trials, trial = max(
        pairs,
        key=lambda pair: (
            np.isfinite(pair[1].signal[:, 0]).any(),
            pair[1].recording in flawed,
            min(pair[1].signal.shape[1] / pair[0].rate, TRACE_SECONDS),
        ),
    )
    bad = {name for recording, name in flaws if recording == trial.recording}
    rows = [row for row, name in enumerate(trials.channels) if name in bad][: TRACE_CHANNELS // 2]
    others = [row for row in range(len(trials.channels)) if row not in rows]
    rows = sorted(rows + evenly_spaced(others, TRACE_CHANNELS - len(rows)))
    n_times = min(trial.signal.shape[1], round(TRACE_SECONDS * trials.rate))
    samples = np.arange(0, n_times, -(-n_times // TRACE_POINTS))
    return {
        "subject": trials.subject,
        "task": trials.task,
        "time_seconds": (samples / trials.rate).round(5),
        **{trials.channels[row] + UNIT: trial.signal[row, samples].round(2) for row in rows},
    }
