"""Canonical correlation analysis (CCA) for SSVEP, and what all SSVEP classifiers share.

A task's name is its flicker frequency in Hz, and a task with another name is rest.

scikit-learn's `CCA` iterates on one window at a time, and stops at a tolerance. The singular values
of the product of two orthonormal bases are the exact correlations, for all windows at once.
"""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mindgrid.arrays import Fitted, Floats, Ints
from mindgrid.classifiers.classifier import Examples
from mindgrid.classifiers.signals import OnSignals, signals_of
from mindgrid.errors import MindgridError
from mindgrid.features.feature import Layout
from mindgrid.features.filter_bank import band_gain
from mindgrid.naming import listed
from mindgrid.study.paradigm import flicker_frequencies
from mindgrid.study.parameters import parameter

MAINS_HZ = (50.0, 60.0)
MAINS_MARGIN_HZ = 1.0
"""A harmonic this close to a mains frequency would mostly measure the mains."""
NYQUIST_SHARE = 0.9
"""Harmonics above this share of the Nyquist frequency fall in an amplifier's anti-alias filter."""
FEWEST_SAMPLES = 16
RANK_TOLERANCE = 1e-10
"""A direction with less than this share of the largest variance holds only rounding error."""

# The filter bank of Chen et al. (2015): sub-band n has the weight n^−1.25 + 0.25.
WEIGHT_EXPONENT, WEIGHT_FLOOR = 1.25, 0.25
SUB_BAND_MARGIN_HZ, HIGHEST_HZ = 2.0, 90.0


def harmonics_of(hz: float, n_harmonics: int, rate: float) -> list[float]:
    """Return a flicker's frequency, and those of its multiples that can be measured."""
    usable = [hz]
    for multiple in range(2, n_harmonics + 1):
        harmonic = multiple * hz
        near_mains = min(abs(harmonic - mains) for mains in MAINS_HZ) < MAINS_MARGIN_HZ
        if harmonic < NYQUIST_SHARE * rate / 2 and not near_mains:
            usable.append(harmonic)
    return usable


def sinusoids(frequencies: list[float], layout: Layout) -> Floats:
    """Return a sine and a cosine for each frequency, shape (2 · n_frequencies, n_times)."""
    phases = 2 * np.pi * np.outer(frequencies, np.arange(layout.n_times) / layout.rate)
    return np.vstack([np.sin(phases), np.cos(phases)])


def orthonormal(rows: Floats) -> Floats:
    """Return orthonormal rows that span those of (..., n_rows, n_times). Surplus rows are zero."""
    variances, axes = np.linalg.eigh(rows @ rows.mT)
    has_signal = variances > RANK_TOLERANCE * variances[..., -1:]
    return axes.mT @ rows / np.sqrt(np.where(has_signal, variances, np.inf))[..., None]


def without_mains(signals: Floats, layout: Layout, flickers: Floats) -> Floats:
    """Remove each window's mean, slope and mains hum by regression.

    A short window has a wide spectral leakage, so strong hum would reach every frequency.
    """
    hum = []
    for mains in MAINS_HZ:
        if mains < layout.rate / 2 and np.abs(flickers - mains).min() >= MAINS_MARGIN_HZ:
            hum.append(mains)
    trend = np.linspace(-1, 1, layout.n_times)
    basis = orthonormal(np.vstack([np.ones(layout.n_times), trend, sinusoids(hum, layout)]))
    return signals - signals @ basis.T @ basis


def canonical_correlations(
    signals: Floats, layout: Layout, flickers: Floats, n_harmonics: int
) -> Floats:
    """Return each window's largest canonical correlation with each flicker's sines and cosines.

    `signals` has shape (n_windows, n_channels, n_times), and the result (n_windows, n_flickers).
    """
    channels = orthonormal(signals - signals.mean(axis=-1, keepdims=True))
    correlations = np.empty((len(signals), len(flickers)))
    for column, hz in enumerate(flickers):
        waves = sinusoids(harmonics_of(hz, n_harmonics, layout.rate), layout)
        references = orthonormal(waves - waves.mean(axis=-1, keepdims=True))
        correlations[:, column] = np.linalg.svd(channels @ references.T, compute_uv=False)[:, 0]
    return correlations


def rest_threshold(evidence: Floats, labels: Ints, is_flicker: NDArray[np.bool_]) -> float:
    """Return the score below which deciding for rest gives the best balanced accuracy.

    `evidence` has a column for each class that `is_flicker` marks.
    """
    top_evidence = evidence.max(axis=1)
    is_right = np.flatnonzero(is_flicker)[evidence.argmax(axis=1)] == labels
    # The change in balanced accuracy from labelling a window as rest: a gain if it is rest, and a
    # loss if its flicker would have been recognised.
    gains = np.where(is_flicker[labels], -1.0 * is_right, 1.0) / np.bincount(labels)[labels]
    order = np.argsort(top_evidence)
    n_below = int(np.argmax(np.cumsum(gains[order]))) + 1
    return float(top_evidence[order][n_below - 1 : n_below + 1].mean())


def _frequencies_of(tasks: tuple[str, ...], rate: float) -> Floats:
    """Return each task's frequency, with 0 for rest, or say why the tasks cannot be told apart."""
    hz_of = flicker_frequencies(tasks)
    rest = [f"'{task}'" for task in tasks if task not in hz_of]
    if not hz_of or len(rest) > 1:
        raise MindgridError(
            "an SSVEP task is named by its flicker frequency in Hz, and only one task can be "
            f"rest, but {listed(rest) or 'the tasks'} have no frequency. Name them in "
            "recordings.events, as in {1: 30, 2: 20, 3: rest}."
        )
    if len(set(hz_of.values())) < len(hz_of):
        raise MindgridError(
            f"two of the tasks {listed(list(hz_of))} have the same frequency. Give them one name."
        )
    if max(hz_of.values()) >= rate / 2:
        raise MindgridError(
            f"the task '{max(hz_of, key=hz_of.__getitem__)}' is read as a flicker frequency, but "
            f"a signal sampled at {rate:g} Hz holds only frequencies below {rate / 2:g} Hz. If it "
            "is an event code, give its frequency in recordings.events, as in {769: 15}."
        )
    return np.array([hz_of.get(task, 0.0) for task in tasks])


@dataclass(frozen=True, kw_only=True)
class FlickerDetector(OnSignals):
    """Scores the evidence for each flicker. Rest wins where no evidence reaches a threshold."""

    @abstractmethod
    def _evidence(self, fitted: Fitted, examples: Examples, flickers: Floats) -> Floats:
        """Return a score for each window and flicker, shape (n_windows, n_flickers)."""

    def _learn(self, examples: Examples, labels: Ints, frequencies: Floats) -> Fitted:
        """Learn what `_evidence` needs. `frequencies` has one entry a class, with 0 for rest."""
        return {}

    def fit(self, examples: Examples, labels: Ints, seed: int) -> Fitted:
        frequencies = _frequencies_of(examples.tasks, examples.layout.rate)
        fitted = {"frequencies": frequencies} | self._learn(examples, labels, frequencies)
        is_flicker = frequencies > 0
        if not is_flicker.all():
            evidence = self._evidence(fitted, examples, frequencies[is_flicker])
            fitted["rest_threshold"] = np.array(rest_threshold(evidence, labels, is_flicker))
        return fitted

    def scores(self, fitted: Fitted, examples: Examples) -> Floats:
        frequencies = fitted["frequencies"]
        is_flicker = frequencies > 0
        threshold = float(fitted.get("rest_threshold", 0.0))
        scores = np.full((len(examples.values), len(frequencies)), threshold)
        scores[:, is_flicker] = self._evidence(fitted, examples, frequencies[is_flicker])
        return scores

    def problem(self, layout: Layout) -> str | None:
        if layout.n_times >= FEWEST_SAMPLES:
            return None
        return f"a window needs at least {FEWEST_SAMPLES} samples. Raise window.length."


def _too_few_samples(layout: Layout, n_harmonics: int) -> str | None:
    # With as many channels and references as samples, every canonical correlation is 1.
    needed = max(FEWEST_SAMPLES, len(layout.channels) + 2 * n_harmonics + 8)
    if layout.n_times >= needed:
        return None
    return (
        f"with {len(layout.channels)} channels, a window needs at least {needed} samples, but it "
        f"has {layout.n_times}. Raise window.length, or name fewer `channels`."
    )


@dataclass(frozen=True, kw_only=True)
class Cca(FlickerDetector):
    """Canonical correlation with sines and cosines at each task's flicker frequency, for SSVEP.
    It needs no training, except for a threshold if one task is rest. It takes the feature `raw`.
    """

    name = "cca"
    citations = (
        "Bin G, Gao X, Yan Z, Hong B, Gao S (2009). An online multi-channel SSVEP-based "
        "brain-computer interface using a canonical correlation analysis method. Journal of "
        "Neural Engineering 6(4), 046002.",
    )

    harmonics: int = parameter(
        2, "Multiples of the frequency, itself included. Those at 50 or 60 Hz are skipped.", ge=1
    )

    def _evidence(self, fitted: Fitted, examples: Examples, flickers: Floats) -> Floats:
        signals = without_mains(signals_of(examples), examples.layout, flickers)
        return canonical_correlations(signals, examples.layout, flickers, self.harmonics)

    def problem(self, layout: Layout) -> str | None:
        return _too_few_samples(layout, self.harmonics)

    def describe(self) -> str:
        return f"canonical correlation analysis with up to {self.harmonics} harmonics"


@dataclass(frozen=True, kw_only=True)
class Fbcca(FlickerDetector):
    """Filter-bank canonical correlation, for SSVEP. Each sub-band starts at a higher harmonic, so
    that weak harmonics are not buried by slow rhythms. Like `cca`, it needs no training.
    """

    name = "fbcca"
    citations = (
        "Chen X, Wang Y, Gao S, Jung TP, Gao X (2015). Filter bank canonical correlation analysis "
        "for implementing a high-speed SSVEP-based brain-computer interface. Journal of Neural "
        "Engineering 12(4), 046008.",
    )

    harmonics: int = parameter(
        5, "Multiples of the frequency, itself included. Those at 50 or 60 Hz are skipped.", ge=1
    )
    sub_bands: int = parameter(
        5, "Sub-band n passes from 2 Hz below n times the lowest flicker up to 90 Hz.", ge=1
    )

    def _evidence(self, fitted: Fitted, examples: Examples, flickers: Floats) -> Floats:
        from scipy.fft import dct, idct

        layout = examples.layout
        # The cosine transform mirrors the window, so there is no step at its ends to cause ringing.
        spectra = dct(without_mains(signals_of(examples), layout, flickers), norm="ortho")
        hz = np.arange(layout.n_times) * layout.rate / (2 * layout.n_times)
        high = max(HIGHEST_HZ, flickers.max() + SUB_BAND_MARGIN_HZ)
        evidence = np.zeros((len(spectra), len(flickers)))
        for n in range(1, self.sub_bands + 1):
            low = max(n * flickers.min() - SUB_BAND_MARGIN_HZ, flickers.min() / 2)
            # A sub-band of less than an octave is so narrow that noise correlates with any sine.
            if n > 1 and 2 * low > min(high, layout.rate / 2):
                break
            passed = idct(spectra * band_gain(hz, low, high) ** 2, norm="ortho")
            correlations = canonical_correlations(passed, layout, flickers, self.harmonics)
            evidence += (n**-WEIGHT_EXPONENT + WEIGHT_FLOOR) * correlations**2
        return evidence

    def problem(self, layout: Layout) -> str | None:
        return _too_few_samples(layout, self.harmonics)

    def describe(self) -> str:
        return (
            f"filter-bank canonical correlation analysis with up to {self.sub_bands} sub-bands "
            f"and {self.harmonics} harmonics"
        )
