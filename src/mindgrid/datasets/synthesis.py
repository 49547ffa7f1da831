"""Synthetic EEG: a 1/f background, rhythms with a place on the scalp, line noise and blinks.

The data set `simulated` makes its signal here. Random numbers come from three generators, seeded by
the subject, the session and the trial. So a subject keeps their traits from trial to trial, and a
trial is the same whichever other trials are made.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.seeds import generator

LINE_HZ = 60.0
SESSION_DRIFT, TRIAL_DRIFT = 0.15, 0.10
"""Standard deviations of the logarithm of an amplitude, between sessions and between trials."""

# How many steps of the 10-10 grid each row of electrodes lies in front of Cz.
_ROWS = {"Fp": 4, "AF": 3, "F": 2, "FC": 1, "FT": 1, "C": 0, "T": 0}
_ROWS |= {"CP": -1, "TP": -1, "P": -2, "PO": -3, "O": -4, "I": -5}


@dataclass(frozen=True)
class Rhythm:
    """Band-limited noise whose amplitude falls off as a Gaussian around an electrode."""

    under: str
    """The electrode at which it is strongest."""
    hz: float
    width: float
    """Half the width of its spectral peak, in Hz."""
    microvolts: float
    """Root mean square at that electrode, in a typical subject."""
    reach: float = 1.5
    """The standard deviation of the Gaussian, in steps of the 10-10 grid."""


@dataclass(frozen=True, kw_only=True)
class Head:
    """An experiment's electrodes and sources. Each electrode has a background source too."""

    name: str
    channels: tuple[str, ...]
    rate: float
    n_times: int
    background: float
    """The root mean square of the 1/f background at each electrode, in µV."""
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
    subject_random = generator(head.name, seed, subject)
    session_random = generator(head.name, seed, subject, session)
    trial_random = generator(head.name, seed, subject, session, *trial)

    def random_gains(subject_sd: float, size: int) -> Floats:
        """Draw log-normal gains, shape (size, 1), that vary by subject, session and trial."""
        logarithm = subject_sd * subject_random.standard_normal(size)
        logarithm += SESSION_DRIFT * session_random.standard_normal(size)
        return np.exp(logarithm + TRIAL_DRIFT * trial_random.standard_normal(size))[:, None]

    n_channels, n_rhythms = len(head.channels), len(head.rhythms)
    hz = np.fft.rfftfreq(head.n_times, 1 / head.rate)
    # All peak frequencies shift together: by about 7% between subjects, and 1% between trials.
    frequency_factor = (
        1 + 0.07 * subject_random.standard_normal() + 0.01 * trial_random.standard_normal()
    )
    peaks = np.array(
        [_spectral_peak(hz, frequency_factor * rhythm.hz, rhythm.width) for rhythm in head.rhythms]
    )
    rhythms = _noise(trial_random, peaks, head.n_times) * random_gains(0.3, n_rhythms)
    # This is an amplitude spectrum. Power falls as 1/f to an exponent between 1.3 and 1.7.
    background_spectrum = (1 + hz**2) ** (-subject_random.uniform(1.3, 1.7) / 4)
    background = _noise(trial_random, np.tile(background_spectrum, (n_channels, 1)), head.n_times)
    sources = gains * np.vstack([rhythms, background * random_gains(0.1, n_channels)])

    positions = np.array([_grid_position(channel) for channel in head.channels])
    time = np.arange(head.n_times) / head.rate
    line_noise = np.sin(2 * np.pi * (LINE_HZ * time + trial_random.random()))
    blinks = _blinks(trial_random, time, per_second=subject_random.uniform(0.05, 0.25))
    eeg = _mixing(head, positions) @ sources
    # Blinks spread from the eyes, which lie five steps in front of Cz.
    eeg += 0.03 * _falloff(positions, np.array([[0, 5]]), 3.0) * head.background * blinks / 2
    eog = blinks + head.background * _noise(trial_random, background_spectrum[None], head.n_times)
    signal = np.vstack([eeg, eog])
    amplifier_noise = (
        0.2 * trial_random.standard_normal(signal.shape)
        + 0.2 * random_gains(0.4, len(signal)) * line_noise
    )
    return random_gains(0.25, 1) * (signal + head.background * amplifier_noise)


def scalp_pattern(channels: Sequence[str], under: str, reach: float) -> Floats:
    """Return the gain at each channel, at most 1, of a source under one electrode."""
    positions = np.array([_grid_position(channel) for channel in channels])
    return _falloff(positions, np.array([_grid_position(under)]), reach)[:, 0]


def _spectral_peak(hz: Floats, centre: float, width: float) -> Floats:
    return 1 / (1 + ((hz - centre) / width) ** 2)


def _noise(random: np.random.Generator, spectra: Floats, n_times: int) -> Floats:
    """Return Gaussian noise of unit expected variance for each row of amplitude spectra."""
    white = random.standard_normal((len(spectra), 2 * spectra.shape[1])).view(np.complex128)
    scale = n_times / (2 * np.linalg.norm(spectra, axis=1, keepdims=True))
    return np.fft.irfft(white * spectra * scale, n_times)


def _blinks(random: np.random.Generator, time: Floats, per_second: float) -> Floats:
    """Return the vertical EOG of blinks, which rise within 30 ms and fade over 200 ms."""
    n_blinks = random.poisson(per_second * time[-1])
    # The time since each blink began, in units of its rise time. Each peaks at 250 to 400 µV.
    age = np.maximum(time - random.uniform(0, time[-1], (n_blinks, 1)), 0) / 0.03
    return random.uniform(250, 400, n_blinks) @ (age * np.exp(1 - age))


def _grid_position(channel: str) -> tuple[int, int]:
    """Return an electrode's steps to the right and to the front of Cz."""
    row = channel.rstrip("z0123456789")
    number = 0 if channel.endswith("z") else int(channel.removeprefix(row))
    return (number + 1) // 2 * (-1 if number % 2 else 1), _ROWS[row]


def _falloff(electrodes: Floats, sources: Floats, reach: Floats | float) -> Floats:
    """Return Gaussian weights by distance on the grid, shape (n_electrodes, n_sources)."""
    squared = ((electrodes[:, None] - sources) ** 2).sum(axis=-1)
    return np.exp(-squared / (2 * reach**2))


def _mixing(head: Head, positions: Floats) -> Floats:
    """Return the µV that each source gives each electrode, shape (n_channels, n_sources)."""
    centres = np.array([_grid_position(rhythm.under) for rhythm in head.rhythms])
    reach = np.array([rhythm.reach for rhythm in head.rhythms])
    rhythms = _falloff(positions, centres, reach) * [rhythm.microvolts for rhythm in head.rhythms]
    background = _falloff(positions, positions, 2.0) ** 0.5 + 0.5 * np.eye(len(positions))
    background *= head.background / np.linalg.norm(background, axis=1, keepdims=True)
    return np.hstack([rhythms, background])
