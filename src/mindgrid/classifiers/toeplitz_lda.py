"""Linear discriminant analysis of evoked responses, with a block-Toeplitz noise covariance.

The background EEG is not locked to the stimulus, so the covariance of two time bins depends only
on the lag between them. Averaging over all pairs of bins with one lag estimates it from far fewer
epochs (Sosulski and Tangermann 2022). mindgrid adds two steps: noisy epochs are weighted down, and
the class means are denoised by a Wiener filter. scikit-learn and pyRiemann have none of the three.
"""

from dataclasses import dataclass

import numpy as np

from mindgrid.arrays import Fitted, Floats, Ints
from mindgrid.classifiers.classifier import Examples
from mindgrid.classifiers.covariances import whitening
from mindgrid.classifiers.signals import OnSignals, robust_whitening, signals_of
from mindgrid.features.binned_amplitudes import bin_means, bin_problem, samples_per_bin
from mindgrid.features.feature import Layout
from mindgrid.study.parameters import parameter

# The next four were chosen on the Muse recordings of benchmarks/paradigms.py.
TYPICAL_NOISE_SHARE = 0.7
"""An epoch's noise covariance is this share of the typical one, plus the rest of its own."""
ENERGY_SMOOTHING_BINS = 2.0
"""The standard deviation of the Gaussian that smooths a response's energy over time."""
RESPONSE_SMOOTHNESS_BINS = 1.0
"""The lag over which a true response is expected to stay correlated with itself."""
LEAST_ENERGY = 0.1
"""No bin is taken to have less response than this share of the noise in a class mean."""

LEAST_SHRINKAGE = 1e-6


def noise_weighted(whitened: Floats) -> Floats:
    """Multiply each whitened epoch by the inverse of its noise covariance.

    A blink or a loose electrode then counts little in that epoch, and the other channels still
    count fully. One epoch is nearly all noise, so its covariance serves as that of the noise.
    """
    n_channels, n_times = whitened.shape[1:]
    covariances = whitened @ whitened.mT / n_times
    noise = TYPICAL_NOISE_SHARE * np.eye(n_channels) + (1 - TYPICAL_NOISE_SHARE) * covariances
    return np.linalg.inv(noise) @ whitened


def block_toeplitz(covariance: Floats, n_channels: int) -> Floats:
    """Replace each entry of a covariance of (channel, bin) pairs by the mean for its lag.

    The sum for a lag is divided by the number of bins, not of pairs. This tapers long lags, and
    keeps the matrix positive semi-definite.
    """
    n_bins = len(covariance) // n_channels
    blocks = covariance.reshape(n_channels, n_bins, n_channels, n_bins)
    lags = range(1 - n_bins, n_bins)
    by_lag = np.stack([np.trace(blocks, lag, axis1=1, axis2=3) for lag in lags]) / n_bins
    bins = np.arange(n_bins)
    lag_of_pair = bins[None, :] - bins[:, None] + n_bins - 1
    return by_lag[lag_of_pair].transpose(2, 0, 3, 1).reshape(covariance.shape)


def denoised(responses: Floats, covariance: Floats, variance: float) -> Floats:
    """Return the Wiener estimate of the true responses, from noisy class means.

    Parameters
    ----------
    responses : ndarray, shape (n_classes, n_components, n_bins)
        The class means less their average, in units of one epoch's noise.
    covariance : ndarray, shape (n_components * n_bins, n_components * n_bins)
        The covariance of one epoch's noise.
    variance : float
        The noise in `responses`, as a share of one epoch's.

    Returns
    -------
    ndarray, shape (n_classes, n_components * n_bins)
        A component or a time at which the classes differ by no more than noise is shrunk to zero.
    """
    from scipy.linalg import block_diag
    from scipy.ndimage import gaussian_filter1d

    energy = gaussian_filter1d(np.mean(responses**2, axis=0), ENERGY_SMOOTHING_BINS, axis=1)
    amplitudes = np.sqrt(np.maximum(energy - variance, 0) + LEAST_ENERGY * variance)
    bins = np.arange(responses.shape[2])
    correlation = np.exp(-0.5 * ((bins[:, None] - bins) / RESPONSE_SMOOTHNESS_BINS) ** 2)
    prior = block_diag(*[np.outer(row, row) * correlation for row in amplitudes])
    flat = responses.reshape(len(responses), -1)
    return (prior @ np.linalg.solve(prior + variance * covariance, flat.T)).T


@dataclass(frozen=True, kw_only=True)
class ToeplitzLda(OnSignals):
    """Shrinkage LDA on binned amplitudes, for evoked responses. It assumes that the noise is
    stationary, and so needs fewer epochs than `shrinkage_lda`. It takes the feature `raw`.
    """

    name = "toeplitz_lda"
    citations = (
        "Sosulski J, Tangermann M (2022). Introducing block-Toeplitz covariance matrices to "
        "remaster linear discriminant analysis for event-related potential brain-computer "
        "interfaces. Journal of Neural Engineering 19(6), 066001.",
    )

    width: float = parameter(0.024, "The length of a bin in seconds, rounded to samples.", gt=0)
    components: int = parameter(
        16, "More channels are reduced to this many components in which the classes differ.", ge=1
    )
    robust: bool = parameter(
        True, "Weights noisy epochs down, and shrinks what is only noise in the class means."
    )

    def fit(self, examples: Examples, labels: Ints, seed: int) -> Fitted:
        from sklearn.covariance import ledoit_wolf_shrinkage

        fitted: Fitted = {"whitening": robust_whitening(signals_of(examples))}
        bins = self._bins(fitted, examples)
        counts = np.bincount(labels)
        means = np.stack([bins[labels == label].mean(axis=0) for label in range(len(counts))])
        centre = means.mean(axis=0)
        # With only one epoch in each class, the residuals are zero, so the epochs serve as noise.
        residuals = bins - means[labels] if counts.max() > 1 else bins

        # Spatial filters that whiten the noise, with the largest class differences first.
        filters = whitening(np.mean(residuals @ residuals.mT, axis=0) / bins.shape[2]).T
        rotation = np.linalg.svd(np.hstack(list(filters @ (means - centre))))[0]
        filters = rotation.T[: self.components] @ filters

        noise = (filters @ residuals).reshape(len(bins), -1)
        shrinkage = max(ledoit_wolf_shrinkage(noise, assume_centered=True), LEAST_SHRINKAGE)
        covariance = block_toeplitz(noise.T @ noise / len(noise), len(filters))
        covariance = (1 - shrinkage) * covariance + shrinkage * np.eye(len(covariance))

        responses = filters @ (means - centre)
        templates = responses.reshape(len(counts), -1)
        if self.robust:
            variance = np.mean(1 / counts) * (1 - 1 / len(counts))
            templates = denoised(responses, covariance, variance)
        solved = np.linalg.solve(covariance, templates.T).T
        weights = filters.T @ solved.reshape(responses.shape)
        # All classes have the same prior, since the scores are judged by balanced accuracy.
        offsets = -np.sum(weights * centre, axis=(1, 2)) - 0.5 * np.vecdot(solved, templates)
        return fitted | {"weights": weights, "offsets": offsets}

    def scores(self, fitted: Fitted, examples: Examples) -> Floats:
        bins = self._bins(fitted, examples)
        return np.einsum("wct,kct->wk", bins, fitted["weights"]) + fitted["offsets"]

    def problem(self, layout: Layout) -> str | None:
        return bin_problem(self.width, layout)

    def describe(self) -> str:
        epochs = "noise-weighted amplitudes" if self.robust else "amplitudes"
        return (
            f"linear discriminant analysis with a block-Toeplitz covariance on {epochs} in bins "
            f"of about {1000 * self.width:g} ms"
        )

    def _bins(self, fitted: Fitted, examples: Examples) -> Floats:
        epochs = fitted["whitening"] @ signals_of(examples)
        if self.robust:
            epochs = noise_weighted(epochs)
        return bin_means(epochs, samples_per_bin(self.width, examples.layout.rate))
