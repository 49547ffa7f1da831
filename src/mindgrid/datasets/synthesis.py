"""Synthetic EEG: a 1/f background, rhythms with a place on the scalp, line noise and blinks.

Every random quantity is drawn from a generator seeded by the coordinates that it belongs to: a
subject's traits, a task's signature, a session's drift, a trial's drift and noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.seeds import generator

LINE_HZ = 60.0
SESSION_DRIFT, TRIAL_DRIFT = 0.15, 0.10
"""Standard deviations of the logarithm of a source's amplitude."""

_ROWS = {"Fp": 4, "AF": 3, "F": 2, "FC": 1, "FT": 1, "C": 0, "T": 0}
_ROWS |= {"CP": -1, "TP": -1, "P": -2, "PO": -3, "O": -4, "I": -5}


@dataclass(frozen=True)
class Rhythm:
    """Band-limited noise whose amplitude falls off as a Gaussian around an electrode."""

    under: str
    hz: float
    width: float
    """Half the width of its spectral peak, in Hz."""
    microvolts: float
    """Root mean square at that electrode, in a typical subject."""
    reach: float = 1.5
    """In steps of the 10-10 grid."""


@dataclass(frozen=True, kw_only=True)
class Head:
    """An experiment's electrodes and sources. Each electrode has a background source too."""

    name: str
    channels: tuple[str, ...]
    rate: float
    n_times: int
    background: float
    """Root mean square, in µV."""
    rhythms: tuple[Rhythm, ...]

    @property
    def n_sources(self) -> int:
        return len(self.rhythms) + len(self.channels)


def synthesise(
    head: Head, gains: Floats, seed: int, subject: str, session: str, trial: Sequence[object]
) -> Floats:
    """Return one trial in µV, shape (n_channels + 1, n_times). The last row is the EOG.

    `gains`, shape (n_sources, n_times or 1), multiply the rhythms and then the background
    sources. They are all that the task changes.
    """
    person = generator(head.name, seed, subject)
    day = generator(head.name, seed, subject, session)
    moment = generator(head.name, seed, subject, session, *trial)

    def level(between_subjects: float, size: int) -> Floats:
        logarithm = between_subjects * person.standard_normal(size)
        logarithm += SESSION_DRIFT * day.standard_normal(size)
        return np.exp(logarithm + TRIAL_DRIFT * moment.standard_normal(size))[:, None]

    n_channels, n_rhythms = len(head.channels), len(head.rhythms)
    hz = np.fft.rfftfreq(head.n_times, 1 / head.rate)
    pace = 1 + 0.07 * person.standard_normal() + 0.01 * moment.standard_normal()
    peaks = np.array([_peak(hz, pace * rhythm.hz, rhythm.width) for rhythm in head.rhythms])
    rhythms = _noise(moment, peaks, head.n_times) * level(0.3, n_rhythms)
    slope = (1 + hz**2) ** (-person.uniform(1.3, 1.7) / 4)
    background = _noise(moment, np.tile(slope, (n_channels, 1)), head.n_times)
    sources = gains * np.vstack([rhythms, background * level(0.1, n_channels)])

    places = np.array([_place(channel) for channel in head.channels])
    time = np.arange(head.n_times) / head.rate
    line = np.sin(2 * np.pi * (LINE_HZ * time + moment.random()))
    blinks = _blinks(moment, time, per_second=person.uniform(0.05, 0.25))
    eeg = _mixing(head, places) @ sources
    eeg += 0.03 * _falloff(places, np.array([[0, 5]]), 3.0) * head.background * blinks / 2
    eog = blinks + head.background * _noise(moment, slope[None], head.n_times)
    signal = np.vstack([eeg, eog])
    amplifier = 0.2 * moment.standard_normal(signal.shape) + 0.2 * level(0.4, len(signal)) * line
    return level(0.25, 1) * (signal + head.background * amplifier)


def scalp_pattern(channels: Sequence[str], under: str, reach: float) -> Floats:
    """Return the gain at each channel, at most 1, of a source under one electrode."""
    places = np.array([_place(channel) for channel in channels])
    return _falloff(places, np.array([_place(under)]), reach)[:, 0]


def _peak(hz: Floats, centre: float, width: float) -> Floats:
    return 1 / (1 + ((hz - centre) / width) ** 2)


def _noise(random: np.random.Generator, shapes: Floats, n_times: int) -> Floats:
    """Return Gaussian noise of unit expected variance for each row of amplitude spectra."""
    white = random.standard_normal((len(shapes), 2 * shapes.shape[1])).view(np.complex128)
    scale = n_times / (2 * np.linalg.norm(shapes, axis=1, keepdims=True))
    return np.fft.irfft(white * shapes * scale, n_times)


def _blinks(random: np.random.Generator, time: Floats, per_second: float) -> Floats:
    """Return the vertical EOG of blinks, which rise within 30 ms and fade over 200 ms."""
    n = random.poisson(per_second * time[-1])
    age = np.maximum(time - random.uniform(0, time[-1], (n, 1)), 0) / 0.03
    return random.uniform(250, 400, n) @ (age * np.exp(1 - age))


def _place(channel: str) -> tuple[int, int]:
    """Return an electrode's steps to the right and to the front of Cz."""
    row = channel.rstrip("z0123456789")
    number = 0 if channel.endswith("z") else int(channel.removeprefix(row))
    return (number + 1) // 2 * (-1 if number % 2 else 1), _ROWS[row]


def _falloff(electrodes: Floats, sources: Floats, reach: Floats | float) -> Floats:
    squared = ((electrodes[:, None] - sources) ** 2).sum(axis=-1)
    return np.exp(-squared / (2 * reach**2))


def _mixing(head: Head, places: Floats) -> Floats:
    """Return the µV that each source gives each electrode, shape (n_channels, n_sources)."""
    centres = np.array([_place(rhythm.under) for rhythm in head.rhythms])
    reach = np.array([rhythm.reach for rhythm in head.rhythms])
    rhythms = _falloff(places, centres, reach) * [rhythm.microvolts for rhythm in head.rhythms]
    background = _falloff(places, places, 2.0) ** 0.5 + 0.5 * np.eye(len(places))
    background *= head.background / np.linalg.norm(background, axis=1, keepdims=True)
    return np.hstack([rhythms, background])
