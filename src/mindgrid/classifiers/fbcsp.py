"""Filter-bank common spatial patterns."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mindgrid.arrays import Fitted, Floats, Ints
from mindgrid.classifiers.classifier import Examples
from mindgrid.classifiers.covariances import (
    OnSeveralCovariances,
    each_matrix,
    log_variances,
    mean_matrix,
    whitening,
)
from mindgrid.classifiers.lda import linear_discriminant
from mindgrid.study.parameters import parameter

MOST_KERNELS = 500
"""A class's Parzen estimate uses at most this many windows, which keeps its cost linear."""
TINY = 1e-300
"""Keeps a density away from zero, where it has no logarithm."""


def paired_filters(of_class: Floats, of_others: Floats, pairs: int) -> Floats:
    """Return the CSP filters of two mean covariances A and B, one in each column.

    They solve A·w = λ·(A + B)·w, with the `pairs` smallest and largest λ. The first column is the
    partner of the last, the second of the last but one, and so on.
    """
    whitener = whitening(of_class + of_others)
    _, eigenvectors = np.linalg.eigh(whitener.T @ of_class @ whitener)
    if len(eigenvectors) > 2 * pairs:
        eigenvectors = eigenvectors[:, np.r_[:pairs, -pairs:0]]
    return whitener @ eigenvectors


def mutual_information(feature: Floats, in_class: NDArray[np.bool_]) -> float:
    """Return I(feature; class) in bits, for two equally likely classes, by Parzen windows."""
    densities = []
    for sample in (feature[in_class == 0], feature[in_class == 1]):
        # Silverman's rule for the width of a Gaussian kernel.
        width = (4 / (3 * len(sample))) ** 0.2 * (sample.std() or feature.std() or 1.0)
        centres = sample[:: math.ceil(len(sample) / MOST_KERNELS)]
        distances = (feature[:, None] - centres) / width
        densities.append(np.exp(-0.5 * distances**2).mean(axis=1) / width + TINY)
    posterior = np.array(densities) / np.sum(densities, axis=0)
    entropy = -np.sum(posterior * np.log2(np.maximum(posterior, TINY)), axis=0)
    return float(1 - (entropy[in_class == 0].mean() + entropy[in_class == 1].mean()) / 2)


@dataclass(frozen=True, kw_only=True)
class Fbcsp(OnSeveralCovariances):
    """Filter-bank CSP: common spatial patterns in each matrix of `filter_bank`, then LDA on the
    log-variances that share the most information with the task, and on their partners.
    """

    name = "fbcsp"
    citations = (
        "Ang KK, Chin ZY, Wang C, Guan C, Zhang H (2012). Filter bank common spatial pattern "
        "algorithm on BCI Competition IV datasets 2a and 2b. Frontiers in Neuroscience 6, 39.",
    )

    pairs: int = parameter(2, "Pairs of spatial filters in each band and span.", ge=1)
    select: int = parameter(
        4, "Features to keep, besides partners. With more than two tasks, for each task.", ge=1
    )

    def fit(self, examples: Examples, labels: Ints, seed: int) -> Fitted:
        counts, matrices = np.bincount(labels), each_matrix(examples)
        chosen = []
        # With two classes, the second against the rest would only repeat the first.
        n_contrasts = len(counts) if len(counts) > 2 else 1
        for label in range(n_contrasts):
            chosen += self._best_filters(matrices, labels == label)
        fitted = {
            "matrices": np.array([matrix for matrix, _ in chosen]),
            "filters": np.column_stack([spatial_filter for _, spatial_filter in chosen]),
        }
        weights, offsets = linear_discriminant(_selected(fitted, examples), labels)
        # Taking the log priors off again gives every class the same weight.
        return fitted | {"weights": weights, "offsets": offsets - np.log(counts / len(labels))}

    def scores(self, fitted: Fitted, examples: Examples) -> Floats:
        return _selected(fitted, examples) @ fitted["weights"] + fitted["offsets"]

    def details(self, fitted: Fitted) -> dict[str, object]:
        return {"matrices": np.unique(fitted["matrices"]).tolist()}

    def describe(self) -> str:
        return (
            f"linear discriminant analysis of the {self.select} filter-bank common spatial "
            "patterns of highest mutual information with the task, and their partners"
        )

    def _best_filters(
        self, matrices: list[Floats], in_class: NDArray[np.bool_]
    ) -> list[tuple[int, Floats]]:
        """Return (matrix number, filter) for the filters that best tell a class from the rest."""
        filters, information = [], {}
        for matrix, values in enumerate(matrices):
            means = mean_matrix(values[in_class]), mean_matrix(values[~in_class])
            filters.append(paired_filters(*means, self.pairs))
            for column, feature in enumerate(log_variances(values, filters[matrix]).T):
                information[matrix, column] = mutual_information(feature, in_class)

        best = sorted(information, key=lambda key: -information[key])[: self.select]
        partners = [(matrix, filters[matrix].shape[1] - 1 - column) for matrix, column in best]
        kept = sorted({*best, *partners})
        return [(matrix, filters[matrix][:, column]) for matrix, column in kept]


def _selected(fitted: Fitted, examples: Examples) -> Floats:
    """Return the log-variances of the chosen filters, shape (n_windows, n_filters)."""
    matrices = each_matrix(examples)
    features = []
    for matrix in np.unique(fitted["matrices"]):
        filters = fitted["filters"][:, fitted["matrices"] == matrix]
        features.append(log_variances(matrices[matrix], filters))
    return np.hstack(features)
