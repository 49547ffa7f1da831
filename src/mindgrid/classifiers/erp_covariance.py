"""Classifiers of evoked responses that use covariance matrices and the tangent space.

A plain covariance ignores when things happen in an epoch. These classifiers add each class's mean
response to the epoch as extra channels, so that the covariance says how much the epoch resembles
each response. The mean responses need labels, so they are fitted here and not by a feature method.

pyRiemann finds the spatial filters and the mean responses. Its OAS estimator calls scikit-learn
once for each epoch, which takes most of the time of a fit, so `oas_covariances` does all at once.
"""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from mindgrid.arrays import Fitted, Floats, Ints
from mindgrid.classifiers.classifier import Examples
from mindgrid.classifiers.logistic import logistic_regression
from mindgrid.classifiers.signals import OnSignals, robust_whitening, signals_of
from mindgrid.features.feature import Layout
from mindgrid.study.parameters import parameter

BARACHANT_2014 = (
    "Barachant A, Congedo M (2014). A plug and play P300 BCI using information geometry. "
    "arXiv 1409.0107."
)
FEWEST_SAMPLES = 4
RIDGE = 1e-10
"""As a share of the mean variance. It keeps the covariance of re-referenced channels invertible."""


def oas_covariances(signals: Floats) -> Floats:
    """Map (n_windows, n_rows, n_times) to (n_windows, n_rows, n_rows), as `sklearn.covariance.oas`.

    OAS, the oracle approximating shrinkage, draws each matrix toward a multiple of the identity.
    """
    n_rows, n_times = signals.shape[1:]
    centred = signals - signals.mean(axis=-1, keepdims=True)
    covariances = centred @ centred.mT / n_times
    mean_square = np.mean(covariances**2, axis=(1, 2), keepdims=True)
    mean_variance = np.einsum("wii->w", covariances)[:, None, None] / n_rows
    numerator = mean_square + mean_variance**2
    denominator = (n_times + 1) * (mean_square - mean_variance**2 / n_rows)
    shrinkage = numerator / np.maximum(denominator, numerator)
    return (1 - shrinkage) * covariances + shrinkage * mean_variance * np.eye(n_rows)


@dataclass(frozen=True, kw_only=True)
class _WithMeanResponses(OnSignals):
    """Logistic regression in the tangent space of epochs that are stacked below mean responses."""

    clip: float | None = parameter(
        None,
        "Whitens the channels, and then softly limits their amplitude to this many standard "
        "deviations, so that artefacts count less. Left out: the epochs are used as they are.",
        gt=0,
    )
    c: float = parameter(1.0, "The inverse of the L2 penalty: smaller is smoother.", gt=0, le=1e6)

    @abstractmethod
    def _filters_and_responses(self, epochs: Floats, labels: Ints) -> tuple[Floats, Floats]:
        """Return spatial filters (n_filters, n_channels) and mean responses (n_rows, n_times)."""

    def fit(self, examples: Examples, labels: Ints, seed: int) -> Fitted:
        from pyriemann.geometry.mean import mean_logeuclid
        from pyriemann.geometry.tangentspace import tangent_space

        epochs = signals_of(examples)
        fitted: Fitted = {"whitening": robust_whitening(epochs)} if self.clip else {}
        epochs = self._clipped(fitted, epochs)
        fitted["filters"], fitted["responses"] = self._filters_and_responses(epochs, labels)
        covariances = _stacked_covariances(fitted, epochs)
        fitted["reference"] = mean_logeuclid(covariances)
        vectors = tangent_space(covariances, fitted["reference"], metric="riemann")
        fitted["weights"], fitted["offsets"] = logistic_regression(vectors, labels, self.c)
        return fitted

    def scores(self, fitted: Fitted, examples: Examples) -> Floats:
        from pyriemann.geometry.tangentspace import tangent_space

        covariances = _stacked_covariances(fitted, self._clipped(fitted, signals_of(examples)))
        vectors = tangent_space(covariances, fitted["reference"], metric="riemann")
        return vectors @ fitted["weights"] + fitted["offsets"]

    def problem(self, layout: Layout) -> str | None:
        if layout.n_times >= FEWEST_SAMPLES:
            return None
        return f"a window needs at least {FEWEST_SAMPLES} samples. Raise window.length."

    def _clipped(self, fitted: Fitted, epochs: Floats) -> Floats:
        if not self.clip:
            return epochs
        # Clipping the electrodes themselves would break the linear relations between them, which
        # the spatial filters need in order to cancel noise.
        return self.clip * np.tanh(fitted["whitening"] @ epochs / self.clip)

    def _describe(self, covariances: str) -> str:
        text = f"logistic regression in the tangent space of {covariances}"
        if self.clip:
            text += f" of whitened epochs that were softly clipped at {self.clip:g} SD"
        return text


def _stacked_covariances(fitted: Fitted, epochs: Floats) -> Floats:
    responses = np.broadcast_to(fitted["responses"], (len(epochs), *fitted["responses"].shape))
    return oas_covariances(np.concatenate([responses, fitted["filters"] @ epochs], axis=1))


@dataclass(frozen=True, kw_only=True)
class Xdawn(_WithMeanResponses):
    """xDAWN covariances, the tangent space and logistic regression, for evoked responses. xDAWN
    finds the spatial filters that bring out each class's mean response. It takes the feature `raw`.
    """

    name = "xdawn"
    citations = (
        "Rivet B, Souloumiac A, Attina V, Gibert G (2009). xDAWN algorithm to enhance evoked "
        "potentials: application to brain-computer interface. IEEE Transactions on Biomedical "
        "Engineering 56(8), 2035–2043.",
        BARACHANT_2014,
    )

    filters: int = parameter(2, "The number of spatial filters for each class.", ge=1)

    def _filters_and_responses(self, epochs: Floats, labels: Ints) -> tuple[Floats, Floats]:
        from pyriemann import spatialfilters

        n_channels = epochs.shape[1]
        centred = epochs - epochs.mean(axis=(0, 2))[:, None]
        covariance = np.sum(centred @ centred.mT, axis=0) / centred[:, 0].size
        covariance += RIDGE * np.trace(covariance) / n_channels * np.eye(n_channels)
        xdawn = spatialfilters.Xdawn(self.filters, baseline_cov=covariance).fit(epochs, labels)
        return xdawn.filters_, xdawn.evokeds_

    def describe(self) -> str:
        return self._describe(f"the xDAWN covariances ({self.filters} per class)")


@dataclass(frozen=True, kw_only=True)
class ErpCovariance(_WithMeanResponses):
    """ERP covariances, the tangent space and logistic regression, for evoked responses. It keeps
    all channels, so `xdawn` suits caps with many. It takes the feature `raw`.
    """

    name = "erp_covariance"
    citations = (BARACHANT_2014,)

    components: int = parameter(
        4, "Each class's mean response is reduced to this many principal components.", ge=1
    )

    def _filters_and_responses(self, epochs: Floats, labels: Ints) -> tuple[Floats, Floats]:
        from pyriemann.estimation import ERPCovariances

        responses = ERPCovariances(svd=self.components).fit(epochs, labels).P_
        return np.eye(epochs.shape[1]), responses

    def describe(self) -> str:
        return self._describe("the ERP covariances")
