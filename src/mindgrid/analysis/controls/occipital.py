"""Find out whether the tasks differ in a rhythm that comes from the visual cortex.

The occipital channels' own power is too noisy for that: a decoder cancels noise across channels,
and reads an occipital source even at parietal electrodes. So the alpha band is split into sources
by common spatial patterns, and each source's pattern tells where it lies.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mindgrid.analysis.controls.measures import (
    OCCIPITAL,
    POSTERIOR,
    RHYTHM_BANDS,
    is_unbroken,
    largest_t,
    named,
)
from mindgrid.arrays import Floats, Ints
from mindgrid.datasets.dataset import Span
from mindgrid.datasets.selection import evenly_spaced

SPREAD_SITES = ("O1", "O2", "C3", "C4", "P3", "P4", "Cz", "Pz", "Oz", "F3", "F4", "T7", "T8")
MOST_CHANNELS = 12
"""Few trials cannot estimate the spatial patterns of many more."""
N_SOURCES = 2
LONGEST_SECONDS = 10.0
LEAST_OCCIPITAL_SHARE = 0.7
"""An occipital source has this share of its peak at an occipital channel, or more."""
LEAST_VARIANCE = 1e-6
"""Relative to the largest. Below it lie the directions that a common reference has emptied."""


def spread_channels(channels: Sequence[str]) -> list[str]:
    """Choose a few channels from all over the head, with occipital ones among them."""
    chosen = [name for name in SPREAD_SITES if name in channels]
    if not named(OCCIPITAL, chosen):
        chosen = [*evenly_spaced(named(OCCIPITAL, channels), 2), *chosen]
    rest = [name for name in channels if name not in chosen]
    return [*chosen, *evenly_spaced(rest, max(0, MOST_CHANNELS - len(chosen)))][:MOST_CHANNELS]


def alpha_covariances(spans: Sequence[Span], channels: Sequence[str]) -> Floats:
    """Return each trial's covariance at 7 to 13 Hz, (n_trials, n_channels, n_channels), or NaN."""
    trials_of = defaultdict(list)
    for trial, span in enumerate(spans):
        trials_of[span.recording].append(trial)
    covariances = np.full((len(spans), len(channels), len(channels)), np.nan)
    low, high = RHYTHM_BANDS[0]
    for recording, trials in trials_of.items():
        signal = recording.read(channels)
        for trial in trials:
            start = spans[trial].start
            stop = min(spans[trial].stop, start + round(LONGEST_SECONDS * recording.rate))
            if not is_unbroken(recording, start, stop):
                continue
            # The steps between samples have no offset or drift that could leak into the band.
            with np.errstate(invalid="ignore"):
                spectra = np.fft.rfft(np.diff(signal[:, start:stop]), stop - start)
            hz = np.fft.rfftfreq(stop - start, 1 / recording.rate)
            alpha_spectra = spectra[:, (low <= hz) & (hz < high)] / (stop - start)
            if alpha_spectra.any():
                covariances[trial] = (alpha_spectra @ alpha_spectra.conj().T).real
    return covariances


def sources(
    covariances: Floats, labels: Ints, channels: Sequence[str]
) -> tuple[Floats, NDArray[np.bool_], NDArray[np.bool_]]:
    """Return spatial filters (n_sources, n_channels), and which sources are occipital or anterior.

    The sources whose power differs most reliably between the tasks come first.
    """
    whitening = _whitening(covariances.mean(axis=0))
    # Every trial gets the same total power, so that a few bursts cannot set the filters.
    sizes = np.einsum("sc,ncd,sd->n", whitening, covariances, whitening, optimize=True)
    scaled = covariances / sizes[:, None, None]
    means = np.array([scaled[labels == label].mean(axis=0) for label in np.unique(labels)])
    overall = means.mean(axis=0)
    whitening = _whitening(overall)
    # With two tasks, the first task's sources are the second's.
    distinct = means[1:] if len(means) == 2 else means
    directions = np.linalg.eigh(whitening @ distinct @ whitening.T)[1]
    filters = np.concatenate(directions.mT @ whitening)
    t = largest_t(_log_power(filters, covariances)[..., None], labels)
    filters = filters[np.argsort(-t, stable=True)]

    patterns = np.abs(filters @ overall)
    peak = patterns.max(axis=1)
    occipital = patterns[:, np.isin(channels, named(OCCIPITAL, channels))].max(axis=1)
    anterior = patterns[:, ~np.isin(channels, named(POSTERIOR, channels))].max(axis=1, initial=0)
    is_occipital = (occipital >= LEAST_OCCIPITAL_SHARE * peak) & (occipital > anterior)
    return filters, is_occipital, anterior == peak


def source_power(
    covariances: Floats, labels: Ints, channels: Sequence[str], train: Ints, *, occipital: bool
) -> Floats:
    """Return every trial's log power in the occipital or anterior sources that lead in `train`."""
    filters, is_occipital, is_anterior = sources(covariances[train], labels[train], channels)
    leading = filters[is_occipital if occipital else is_anterior][:N_SOURCES]
    return _log_power(leading, covariances) if len(leading) else np.zeros((len(covariances), 1))


def _whitening(covariance: Floats) -> Floats:
    variances, axes = np.linalg.eigh(covariance)
    kept = variances > LEAST_VARIANCE * variances[-1]
    return (axes[:, kept] / np.sqrt(variances[kept])).T


def _log_power(filters: Floats, covariances: Floats) -> Floats:
    return np.log(np.abs(np.sum((filters @ covariances) * filters, axis=-1)) + 1e-30)
