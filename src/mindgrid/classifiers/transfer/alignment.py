"""Re-centre covariance matrices on each person's own mean, which makes people comparable.

The features of a window are the upper triangles of one or more matrices, one for each band and
span. Here they have the shape (n_windows, n_matrices, n_entries).
"""

from functools import cache

import numpy as np

from mindgrid.arrays import Floats, Ints
from mindgrid.classifiers.classifier import Examples
from mindgrid.classifiers.covariances import BATCH_WINDOWS
from mindgrid.classifiers.transfer.logarithm import log_of_shrunk
from mindgrid.errors import MindgridError
from mindgrid.features.band_power import hemisphere_pairs
from mindgrid.features.lagged_covariance import as_matrices, upper_triangle

NOISE_FLOOR = 0.05
"""This share of the median channel's power is added to every channel. Whitening would otherwise
raise the faintest spatial patterns, which are noise, to the size of the rhythms."""
SHRINKAGE = 0.05
"""Toward the identity, after whitening. A short window in a narrow band has fewer independent
samples than channels, and its matrix would otherwise have no logarithm."""


def triangles_of(examples: Examples) -> Floats:
    """Return the examples' features with the shape (n_windows, n_matrices, n_entries)."""
    n_matrices = examples.parts[0].n_matrices
    n_windows, n_features = examples.values.shape
    return examples.values.reshape(n_windows, n_matrices, n_features // n_matrices)


def reference_of(triangles: Floats) -> Floats:
    """Return a person's typical matrix in each band and span, shape (n_matrices, n, n).

    It is the mean of the matrices after each is divided by its trace, times the geometric mean of
    the traces. So one window with a large artefact cannot dominate it.
    """
    n_rows = as_matrices(triangles[:1, 0]).shape[1]
    is_diagonal = np.equal(*np.triu_indices(n_rows))
    references = []
    for values in triangles.swapaxes(0, 1):
        traces = values[:, is_diagonal].sum(axis=1)
        has_signal = traces > 0
        if not has_signal.any():
            raise MindgridError("every training window of a subject is flat. Check the signal.")
        normalised_mean = (1 / traces[has_signal]) @ values[has_signal] / has_signal.sum()
        typical_trace = np.exp(np.log(traces[has_signal]).mean())
        references.append(as_matrices(normalised_mean[None])[0] * typical_trace)
    return np.array(references)


def whiteners_of(references: Floats) -> tuple[Floats, Floats]:
    """Return the noise floor f of each reference R, and its whitener (R + f·I)^−½.

    The symmetric root keeps each row close to its channel, so a row means the same in every person.
    """
    channel_powers = np.einsum("mii->mi", references)
    floors = NOISE_FLOOR * np.array([np.median(powers[powers > 0]) for powers in channel_powers])
    variances, axes = np.linalg.eigh(references)
    return floors, axes / np.sqrt(variances + floors[:, None])[:, None] @ axes.mT


def tangent_vectors(triangles: Floats, floors: Floats, whiteners: Floats) -> Floats:
    """Return the upper triangles of log(W·(C + f·I)·W) side by side, (n_windows, n_features).

    Entries off the diagonal are multiplied by √2, so that a vector has the norm of its matrix.
    """
    n_windows, n_matrices, n_entries = triangles.shape
    n = whiteners.shape[1]
    vectors = np.empty((n_windows, n_matrices * n_entries))
    batch_size = max(1, BATCH_WINDOWS // n_matrices)
    for start in range(0, n_windows, batch_size):
        batch = triangles[start : start + batch_size]
        matrices = as_matrices(batch.reshape(-1, n_entries)).reshape(len(batch), n_matrices, n, n)
        matrices.reshape(len(batch), n_matrices, n * n)[..., :: n + 1] += floors[:, None]
        np.matmul(whiteners @ matrices, whiteners, out=matrices)
        logarithms = log_of_shrunk(matrices.reshape(-1, n, n), SHRINKAGE).reshape(-1, n * n)
        entries = vectors[start : start + batch_size].reshape(-1, n_entries)
        np.multiply(logarithms.take(upper_triangle(n), axis=1), _entry_weights(n), out=entries)
    return vectors


@cache
def _entry_weights(n: int) -> Floats:
    return np.where(np.equal(*np.triu_indices(n)), 1, np.sqrt(2))


def mirror_columns(channels: tuple[str, ...], n_rows: int, n_matrices: int) -> Ints:
    """Return the column to which each column of the vectors moves if the hemispheres are swapped.

    A channel without a partner stays where it is.
    """
    mirror_rows = np.arange(n_rows)
    if channels and n_rows % len(channels) == 0:
        rows_by_lag = mirror_rows.reshape(-1, len(channels))
        for right, left in hemisphere_pairs(channels, mirrored=True):
            rows_by_lag[:, [right, left]] = rows_by_lag[:, [left, right]]
    rows, columns = np.triu_indices(n_rows)
    entry_of = np.empty((n_rows, n_rows), dtype=np.intp)
    entry_of[rows, columns] = entry_of[columns, rows] = np.arange(len(rows))
    first_entries = len(rows) * np.arange(n_matrices)[:, None]
    return (first_entries + entry_of[mirror_rows[rows], mirror_rows[columns]]).ravel()


def sums_and_differences(vectors: Floats, mirror: Ints) -> Floats:
    """Replace each column and its mirror column by their sum and their difference, over √2.

    The earlier of the two gets the sum. The map is orthogonal, and is its own inverse. It lets the
    regression learn whether the tasks differ between the hemispheres, or in both alike.
    """
    sign = np.sign(mirror - np.arange(len(mirror)))
    return np.where(sign == 0, vectors, (vectors[:, mirror] + sign * vectors) / np.sqrt(2))
