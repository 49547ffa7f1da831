"""The bands of the rhythms, the power in them, and each task's spectrum."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from mindgrid.analysis.controls.measures import Band, periodograms
from mindgrid.analysis.explain.intervals import as_columns, over_blocks
from mindgrid.analysis.refit import Pipeline, Refit
from mindgrid.arrays import Floats, Ints
from mindgrid.errors import MindgridError

if TYPE_CHECKING:
    import pandas as pd

EDGES = (4.0, 8.0, 13.0, 20.0, 30.0, 45.0)
"""In Hz, between delta, theta, alpha or mu, low beta, high beta, gamma and all above."""
NARROWEST_HZ = 2
FEWEST_FOR_AVERAGE = 8
"""With fewer channels than this, an average reference would distort the maps."""
MOST_WINDOWS = 400
HIGHEST_HZ = 45
"""Spectra end here, unless the pass band begins in the gamma band."""


def pass_band(pipeline: Pipeline) -> Band:
    """Return the frequencies that a pipeline's preprocessing keeps."""
    low, high = pipeline.view.preprocess.band
    return float(low or 0), float(high or pipeline.layout.rate / 2)


def rhythm_bands(*pipelines: Pipeline) -> list[Band]:
    """Divide the frequencies that any of some pipelines keeps among the rhythms."""
    lows, highs = zip(*map(pass_band, pipelines), strict=True)
    low, high = min(lows), max(highs)
    inner = [edge for edge in EDGES if low + NARROWEST_HZ <= edge <= high - NARROWEST_HZ]
    return list(pairwise([low, *inner, high]))


def rereferenced(signals: Floats) -> Floats:
    """Subtract the channels' mean from (..., n_channels, n_times), where they are many.

    A distant reference adds its own rhythms to every channel, and so flattens a map.
    """
    are_many = signals.shape[-2] >= FEWEST_FOR_AVERAGE
    return signals - signals.mean(axis=-2, keepdims=True) if are_many else signals


def decibels(windows: Floats, rate: float, bands: list[Band]) -> Floats:
    """Map (n_windows, n_channels, n_times) to band powers (n_windows, n_channels, n_bands)."""
    starts, length = _welch_segments(windows.shape[-1], rate)
    spectra = sum(periodograms(windows[..., start : start + length], rate) for start in starts)
    hz = np.fft.rfftfreq(length, 1 / rate)[:, None]
    low, high = np.array(bands).T
    return 10 * np.log10(spectra @ ((low <= hz) & (hz < high)) / len(starts) + 1e-30)


def task_spectra(refit: Refit, alpha: float) -> pd.DataFrame:
    """Return each task's mean spectrum on every channel, in dB of 1 µV²/Hz at each whole hertz.

    Which channels matter to the group is known only when all subjects are there. So all are kept,
    packed: a row for each task and channel, with an array in each column of numbers.
    """
    import pandas as pd

    pipeline = refit.recommended
    layout, rows = pipeline.layout, pipeline.thinned(pipeline.subject_rows, MOST_WINDOWS)
    low, high = pass_band(pipeline)
    top = high if low >= EDGES[-2] else min(high, HIGHEST_HZ)
    hz = np.arange(max(1, np.ceil(low)), top // 1 + 1.0)
    if len(hz) < 2:
        raise MindgridError("The pass band is too narrow for a spectrum.")
    starts, length = _welch_segments(layout.n_times, layout.rate)
    density = densities(rereferenced(pipeline.windows(rows)), layout.rate, starts, length, hz)
    levels = 10 * np.log10(density.mean(axis=-2) + 1e-30)

    packed = []
    for label, task in enumerate(pipeline.tasks):
        of_task = pipeline.labels[rows] == label
        mean = over_blocks(levels[of_task], pipeline.comparison.block[rows[of_task]])
        columns = as_columns(mean, alpha, "power_db")
        for place, channel in enumerate(layout.channels):
            row = {"task": task, "channel": channel, "hz": hz.astype(np.float32)}
            for name, column in columns.items():
                row[name] = column.reshape(-1, len(hz))[place].astype(np.float32)
            packed.append(row)
    return pd.DataFrame(packed)


def unpacked(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each frequency of some rows of `task_spectra`."""
    if frame.empty:
        return frame
    rows = np.repeat(np.arange(len(frame)), frame["hz"].map(len))
    columns = {}
    for name in ("hz", "power_db", "low_db", "high_db"):
        columns[name] = np.concatenate(list(frame[name])).astype(float).round(3)
    return frame.iloc[rows].assign(**columns).reset_index(drop=True)


def densities(signals: Floats, rate: float, starts: Ints, length: int, hz: Floats) -> Floats:
    """Map (..., n_times) to (..., n_starts, n_hz): Hann periodograms at `hz`, in µV²/Hz."""
    taper = np.hanning(length + 1)[:-1]
    waves = taper[:, None] * np.exp(-2j * np.pi * np.outer(np.arange(length), hz) / rate)
    waves -= waves.mean(axis=0)  # This is the same as subtracting each segment's mean.
    basis = np.hstack([waves.real, waves.imag]) * np.sqrt(2 / rate / np.sum(taper**2))
    power = np.empty((*signals.shape[:-1], len(starts), len(hz)))
    for place, start in enumerate(starts):
        squares = (signals[..., start : start + length] @ basis) ** 2
        power[..., place, :] = squares[..., : len(hz)] + squares[..., len(hz) :]
    return power


def _welch_segments(n_times: int, rate: float) -> tuple[Ints, int]:
    """Return the starts and the length of segments of a second that overlap by half."""
    length = min(n_times, max(2, round(rate)))
    return np.linspace(0, n_times - length, 2 * n_times // length - 1).astype(int), length
