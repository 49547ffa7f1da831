"""Taking a source out of the trials, by dealing its part of the signal to other trials.

A filter would only weaken the source along with its background, and a whitening classifier would
bring both back. Dealt at random, that part of the signal keeps its usual size and says nothing
about the task.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.evaluation.comparison import Comparison
from mindgrid.features.feature import Feature, compute_in_batches
from mindgrid.preprocessing.trials import Trials
from mindgrid.seeds import generator

Band = tuple[float, float]

EYE_BAND, MUSCLE_BAND = (0.0, 7.0), (35.0, np.inf)
"""What is dealt on every channel, in Hz."""


def near_the_eyes(channels: Sequence[str]) -> tuple[str, ...]:
    """Return the channels that eye activity rules at any frequency."""
    return tuple(c for c in channels if re.match(r"Fp|AF|F(z|\d+)$|.*(?i:EOG)", c))


def scrambled(
    comparison: Comparison,
    tasks: Sequence[Trials],
    feature: Feature,
    bands: Sequence[Band],
    channels: Collection[str],
    seed: int,
) -> Comparison:
    """Return a comparison with the subject's features made anew, after some `bands` of all
    channels, and all of some `channels`, changed places among the trials."""
    layout, index = comparison.layout, comparison.index
    n_own = int((index["subject"] == comparison.subject).sum())
    rows = [
        np.flatnonzero(comparison.trial == n) for n in range(comparison.trial[:n_own].max() + 1)
    ]
    trials = [tasks[comparison.labels[own[0]]].trials[index["trial"][own[0]]] for own in rows]
    donors = generator(seed, "scrambled", comparison.subject).permutation(len(trials))
    whole = np.isin(layout.channels, list(channels))[:, None]

    values = comparison.values.copy()
    for own, trial, donor in zip(rows, trials, donors, strict=True):
        signal, other = _finite(trial.signal), _finite(trials[donor].signal)
        n_times = signal.shape[1]
        other = np.pad(other, ((0, 0), (0, max(0, n_times - other.shape[1]))), "symmetric")[
            :, :n_times
        ]
        mixed = signal + np.where(
            whole, other - signal, _within(other - signal, layout.rate, bands)
        )
        starts = np.round((index["onset"][own] - trial.onset) * layout.rate).astype(int)
        windows = np.stack([mixed[:, start : start + layout.n_times] for start in starts])
        values[own] = compute_in_batches(feature, windows, layout)
    return replace(comparison, values=values)


def _finite(signal: Floats) -> Floats:
    if (usable := np.isfinite(signal)).all():
        return signal
    means = np.where(usable, signal, 0).sum(axis=1) / np.maximum(usable.sum(axis=1), 1)
    return np.where(usable, signal, means[:, None])


def _within(signal: Floats, rate: float, bands: Sequence[Band]) -> Floats:
    """Return exactly the frequencies in some bands. Mirroring keeps the ends from ringing."""
    from scipy.fft import dct, idct

    # The cosine transform is the Fourier transform of the signal and its mirror image.
    hz = np.fft.rfftfreq(2 * signal.shape[1], 1 / rate)[:-1]
    return idct(dct(signal) * np.any([(a <= hz) & (hz < b) for a, b in bands], axis=0))
