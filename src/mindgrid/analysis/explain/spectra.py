"""The tasks' spectra on every channel.

Which channels matter to the group is known only when all subjects are there. So an examination
keeps them all, packed: a row for each task and channel, with lists for cells.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from mindgrid.analysis.explain.bands import Band, rereferenced
from mindgrid.analysis.explain.intervals import as_columns, bounded, over_units
from mindgrid.analysis.explain.recommended import Recommended
from mindgrid.arrays import Floats, Ints
from mindgrid.errors import MindgridError

if TYPE_CHECKING:
    import pandas as pd

MOST_WINDOWS = 400
HIGHEST_HZ = 45


def task_spectra(pipeline: Recommended, band: Band) -> pd.DataFrame:
    """Return each task's mean of Welch's spectra, in dB of 1 µV²/Hz, at every whole hertz."""
    layout, rows = pipeline.layout, pipeline.thinned(pipeline.own, MOST_WINDOWS)
    length, hz = min(layout.n_times, round(layout.rate)), _frequencies(band, 1)
    starts = np.linspace(0, layout.n_times - length, 2 * layout.n_times // length - 1).astype(int)
    density = densities(rereferenced(pipeline.windows(rows)), layout.rate, starts, length, hz)
    values = 10 * np.log10(density.mean(axis=-2) + 1e-30)
    return _packed(pipeline, rows, values, "power_db", {"hz": hz})


def densities(signals: Floats, rate: float, starts: Ints, length: int, hz: Floats) -> Floats:
    """Map (..., n_times) to (..., n_starts, n_hz): Hann periodograms of pieces, in µV²/Hz."""
    taper = np.hanning(length + 1)[:-1]
    waves = taper[:, None] * np.exp(-2j * np.pi * np.outer(np.arange(length), hz) / rate)
    waves -= waves.mean(axis=0)  # The same as taking each piece's mean out of it.
    basis = np.hstack([waves.real, waves.imag]) * np.sqrt(2 / rate / np.sum(taper**2))
    found = np.empty((*signals.shape[:-1], len(starts), len(hz)))
    for place, start in enumerate(starts):
        squares = (signals[..., start : start + length] @ basis) ** 2
        found[..., place, :] = squares[..., : len(hz)] + squares[..., len(hz) :]
    return found


def unpacked(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each entry of some packed rows."""
    lists = [name for name in frame if len(frame) and isinstance(frame[name].iloc[0], np.ndarray)]
    rows = np.repeat(np.arange(len(frame)), frame["hz"].map(len))
    values = {name: np.concatenate(list(frame[name])).astype(float).round(3) for name in lists}
    return frame.iloc[rows].assign(**values).reset_index(drop=True)


def _frequencies(band: Band, step: int) -> Floats:
    low, high = band
    top = high if low >= HIGHEST_HZ - 15 else min(high, HIGHEST_HZ)
    hz = step * np.arange(max(1, np.ceil(low / step)), top // step + 1.0)
    if len(hz) < 2:
        raise MindgridError("The pass band is too narrow for a spectrum.")
    return hz


def _packed(
    pipeline: Recommended,
    rows: Ints,
    values: Floats,
    name: str,
    grid: Mapping[str, Floats],
) -> pd.DataFrame:
    """Average `values`, shape (n_rows, n_channels, ...), over each task's units."""
    import pandas as pd

    packed = []
    for label in np.unique(pipeline.labels[rows]):
        own = pipeline.labels[rows] == label
        found = bounded(
            over_units(values[own], pipeline.comparison.unit[rows[own]]), pipeline.alpha
        )
        for place, channel in enumerate(pipeline.layout.channels):
            mean, low, high = (each[place] for each in found)
            lists = {**grid, **as_columns((mean, low, high), name)}
            packed.append(
                {"task": pipeline.tasks[label], "channel": channel}
                | {key: column.astype(np.float32) for key, column in lists.items()}
            )
    return pd.DataFrame(packed)
