"""A trained SSVEP detector: a likelihood ratio of the Fourier coefficients at each harmonic.

At one harmonic of a flicker, a window gives one complex Fourier coefficient for each channel.
Without the flicker, this vector is Gaussian noise with a covariance N. With it, a response with a
fixed spatial pattern is added. Training finds N and the pattern for each harmonic. A flicker's
score is the log-likelihood ratio of "response and noise" against "noise", summed over harmonics.

CCA measures a response against the power of the whole window, so it favours the flicker that lies
in the strongest background. Here each response is measured against the noise at its own frequency.

The usual trained methods, such as TRCA, need the flicker's phase to repeat exactly from trial to
trial, which the markers of a consumer headset do not allow. This one uses the phase only as far as
the training windows show it to repeat.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mindgrid.arrays import Fitted, Floats, Ints, part_of, prefixed
from mindgrid.classifiers.cca import (
    FlickerDetector,
    harmonics_of,
    orthonormal,
    sinusoids,
    without_mains,
)
from mindgrid.classifiers.classifier import Examples
from mindgrid.classifiers.covariances import whitening
from mindgrid.classifiers.signals import signals_of
from mindgrid.features.feature import Layout
from mindgrid.study.parameters import parameter

Complex = NDArray[np.complexfloating[Any, Any]]

# These values were chosen on recordings like those of benchmarks/paradigms.py.
FLATTENING_HZ = 4.0
"""The signal is differenced above this frequency, so that slow rhythms do not leak upward."""
N_NEIGHBOURS = 6
"""The noise comes from this many frequencies on each side of a harmonic, one bin apart."""
NEIGHBOURS_WEIGHT = 4
"""In the noise covariance, the neighbours count as this many windows for each channel."""
TYPICAL_NOISE_SHARE = 0.7
"""A window's noise covariance is this share of the typical one, plus the rest of its own."""
UNKNOWN_RESPONSE = 0.5
"""The power, in units of the noise, of a fundamental whose pattern training has not shown."""
OVERFIT_SHARE = 0.75
"""A fitted filter finds some power even in pure noise. This share of that bias is subtracted."""
LARGEST_LOCKED_SHARE = 0.9
"""The phase is never trusted completely, since latency drifts."""
MOST_FILTERS = 8
RIDGE = 1e-9


def flattened(signals: Floats, layout: Layout, flickers: Floats) -> Floats:
    """Return windows without drift and mains hum, and with a nearly flat spectrum."""
    differenced = np.zeros_like(signals)
    # An offset would leave a step at the first sample, which has no sample before it.
    centred = signals - signals.mean(axis=-1, keepdims=True)
    pre_emphasis = np.exp(-2 * np.pi * FLATTENING_HZ / layout.rate)
    differenced[..., 1:] = centred[..., 1:] - pre_emphasis * centred[..., :-1]
    return without_mains(differenced, layout, flickers)


def _fourier_basis(hz: float, layout: Layout) -> Complex:
    """Return unit waves (n_times, n_frequencies): one at `hz`, and then its neighbours."""
    steps = np.arange(1, N_NEIGHBOURS + 1) / layout.seconds
    neighbours = np.r_[hz - steps, hz + steps]
    neighbours = neighbours[(neighbours > 0.75 * FLATTENING_HZ) & (neighbours < layout.rate / 2)]
    phases = 2 * np.pi * np.outer(np.arange(layout.n_times) / layout.rate, np.r_[hz, neighbours])
    return np.exp(-1j * phases) / np.sqrt(layout.n_times)


def _coefficients(signals: Floats, basis: Complex) -> Complex:
    """Map (n_windows, n_channels, n_times) to (n_windows, n_channels, n_frequencies)."""
    # Two real products take half the time of one complex product.
    return signals @ basis.real + 1j * (signals @ basis.imag)


def _at_cue(coefficients: Complex, hz: float, time: Floats) -> Complex:
    """Turn the phases of (n_windows, n_channels) from each window's start back to its cue."""
    return coefficients * np.exp(-2j * np.pi * hz * time)[:, None]


def _noise_covariance(residuals: Complex, remaining: Floats) -> tuple[Complex, Floats]:
    """Return the noise covariance at a harmonic, and a weight for each window.

    `residuals`, shape (n_windows, n_channels, n_frequencies), are the coefficients of windows from
    which their own flicker was removed. That removes some noise too: `remaining`, shape
    (n_windows, n_frequencies), is the share that is left.
    """
    n_channels = residuals.shape[1]
    neighbours = residuals[..., 1:]
    neighbour_covariances = (neighbours @ neighbours.conj().mT).real
    # A window counts less if it is noisier than the median window.
    noise_levels = np.einsum(
        "ij,wji->w", np.linalg.pinv(neighbour_covariances.mean(axis=0)), neighbour_covariances
    )
    median_level = np.median(noise_levels) or 1.0
    weights = median_level / np.maximum(noise_levels, median_level)

    mean_of_neighbours = np.tensordot(weights, neighbour_covariances, axes=1) / (
        weights @ remaining[:, 1:].sum(axis=1)
    )
    at_harmonic = (residuals[..., 0].T * weights) @ residuals[..., 0].conj()
    prior_windows = NEIGHBOURS_WEIGHT * n_channels
    noise = (at_harmonic + prior_windows * mean_of_neighbours) / (
        weights @ remaining[:, 0] + prior_windows
    )
    return noise + RIDGE * np.trace(noise) * np.eye(n_channels), weights


def _response(coefficients: Complex, weights: Floats, noise: Complex) -> Fitted:
    """Learn a response from the coefficients (n_windows, n_channels) of its flicker's windows.

    Returns spatial `filters` that whiten the noise, the first of which passes the response, the
    response's `power` after that filter, and its `mean`: the part whose phase repeats.
    """
    from scipy.linalg import eigh

    n_windows, n_channels = coefficients.shape
    covariance = (coefficients.T * weights) @ coefficients.conj() / weights.sum()
    powers, filters = eigh(covariance, noise)
    largest, filters = powers[-1], filters[:, ::-1][:, :MOST_FILTERS].conj().T
    # The largest eigenvalue that noise alone would give (Marchenko and Pastur), less the true 1.
    overfit = (1 + np.sqrt(n_channels / n_windows)) ** 2 - 1
    power = max(largest - 1 - OVERFIT_SHARE * overfit, 0.0)

    mean = filters[0] @ np.average(coefficients, axis=0, weights=weights)
    locked_power = np.clip(abs(mean) ** 2 - largest / n_windows, 0, LARGEST_LOCKED_SHARE * power)
    mean = np.sqrt(locked_power) * np.exp(1j * np.angle(mean))
    return {"filters": filters, "power": np.array(power), "mean": np.array(mean)}


def log_density(values: Complex, covariances: Complex) -> Floats:
    """Return the log density of complex Gaussian vectors (n_windows, n), up to a constant."""
    solved = np.linalg.solve(covariances, values[..., None])[..., 0]
    return -np.vecdot(values, solved).real - np.linalg.slogdet(covariances)[1]


def _log_likelihood_ratios(
    response: Fitted, at_harmonic: Complex, neighbours: Complex, multiple: float
) -> Floats:
    """Return two rows: for a response of any phase, and for one of the learnt phase."""
    filters, mean = response["filters"], response["mean"]
    identity = np.eye(len(filters))
    neighbour_covariances = (neighbours @ neighbours.conj().mT).real / neighbours.shape[-1]
    noise = TYPICAL_NOISE_SHARE * identity
    noise = noise + (1 - TYPICAL_NOISE_SHARE) * filters @ neighbour_covariances @ filters.conj().T

    on_first_filter = np.outer(identity[0], identity[0])
    unknown_response = UNKNOWN_RESPONSE / (len(filters) * multiple**2) * identity
    with_response = noise + response["power"] * on_first_filter + unknown_response
    values = at_harmonic @ filters.T
    any_phase = log_density(values, with_response)
    locked = log_density(
        values - mean * identity[0], with_response - abs(mean) ** 2 * on_first_filter
    )
    return np.stack([any_phase, locked]) - log_density(values, noise)


@dataclass(frozen=True, kw_only=True)
class TrainedSsvep(FlickerDetector):
    """A trained detector for SSVEP. It learns the spatial pattern of the response and the noise at
    each harmonic of each flicker, and scores their likelihood ratio. It takes the feature `raw`.
    """

    name = "trained_ssvep"

    harmonics: int = parameter(
        4, "Multiples of the frequency, itself included. Those at 50 or 60 Hz are skipped.", ge=1
    )
    phase: bool = parameter(
        True,
        "Also uses the response's phase after the cue, where it repeats. Set it to false for a "
        "model that is to run without cues.",
    )

    def _learn(self, examples: Examples, labels: Ints, frequencies: Floats) -> Fitted:
        layout, flickers = examples.layout, frequencies[frequencies > 0]
        signals = flattened(signals_of(examples), layout, flickers)
        # This drops the directions without signal, such as the one an average reference leaves.
        fitted: Fitted = {"whitening": whitening(np.mean(signals @ signals.mT, axis=0)).T}
        signals = fitted["whitening"] @ signals

        # In a short window a flicker leaks into its neighbours' frequencies, so the noise is
        # measured after each window's own flicker has been removed.
        residuals = signals.copy()
        removed_waves = []
        for label, hz in enumerate(frequencies):
            waves: Floats = np.zeros((1, layout.n_times))
            if hz:
                waves = orthonormal(sinusoids(self._harmonics(hz, layout), layout))
            residuals[labels == label] -= signals[labels == label] @ waves.T @ waves
            removed_waves.append(waves)

        for column, label in enumerate(np.flatnonzero(frequencies).tolist()):
            rows = labels == label
            for number, hz in enumerate(self._harmonics(frequencies[label], layout)):
                basis = _fourier_basis(hz, layout)
                remaining = np.stack(
                    [1 - np.sum(abs(w @ basis) ** 2, axis=0) for w in removed_waves]
                )
                noise, weights = _noise_covariance(
                    _coefficients(residuals, basis), remaining[labels]
                )
                coefficients = _at_cue(signals[rows] @ basis[:, 0], hz, examples.time[rows])
                response = _response(coefficients, weights[rows], noise)
                fitted |= prefixed(f"{column}_{number}_", response)
        return fitted

    def _evidence(self, fitted: Fitted, examples: Examples, flickers: Floats) -> Floats:
        layout = examples.layout
        signals = fitted["whitening"] @ flattened(signals_of(examples), layout, flickers)
        ratios = np.zeros((2, len(signals), len(flickers)))
        for column, flicker in enumerate(flickers):
            for number, hz in enumerate(self._harmonics(flicker, layout)):
                coefficients = _coefficients(signals, _fourier_basis(hz, layout))
                ratios[:, :, column] += _log_likelihood_ratios(
                    part_of(fitted, f"{column}_{number}_"),
                    _at_cue(coefficients[..., 0], hz, examples.time),
                    coefficients[..., 1:],
                    multiple=hz / flicker,
                )
        any_phase, locked = ratios
        # Both hypotheses stay possible, so that a trial with an unusual phase is still recognised.
        return np.logaddexp(any_phase, locked) - np.log(2) if self.phase else any_phase

    def describe(self) -> str:
        return (
            "a Gaussian likelihood ratio of the Fourier coefficients at up to "
            f"{self.harmonics} harmonics of each flicker, with trained spatial filters"
        )

    def _harmonics(self, hz: float, layout: Layout) -> list[float]:
        return harmonics_of(hz, self.harmonics, layout.rate)
