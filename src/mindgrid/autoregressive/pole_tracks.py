"""The poles of a time-varying autoregressive model, followed through time."""

import numpy as np
from numpy.typing import NDArray

from mindgrid.arrays import Floats

Poles = NDArray[np.complex128]


def poles(coefficients: Floats) -> Poles:
    """Map a (..., order) to the roots (..., order) of zᵖ − Σ a_k·zᵖ⁻ᵏ, in no particular order."""
    order = coefficients.shape[-1]
    companion = np.broadcast_to(np.eye(order, k=-1), (*coefficients.shape, order)).copy()
    companion[..., 0, :] = coefficients
    return np.linalg.eigvals(companion).astype(np.complex128)


def track_poles(coefficients: Floats, reference: Floats) -> Poles:
    """Map (n_times, order) to (n_times, n_tracks), in the upper half-plane.

    Each step's poles are matched to the previous step's by least total distance, so that a track
    keeps its pole when two frequencies cross. For each real pole and each conjugate pair of the
    `reference` model (order,), the track that stays nearest to it is returned, by rising frequency.
    """
    from scipy.optimize import linear_sum_assignment

    roots, reference_poles = poles(coefficients), poles(reference)
    wanted = np.flatnonzero(reference_poles.imag >= 0)
    wanted = wanted[np.argsort(np.angle(reference_poles[wanted]), kind="stable")]
    roots.imag, reference_poles.imag = np.abs(roots.imag), np.abs(reference_poles.imag)
    for t in range(1, len(roots)):
        _, matched = linear_sum_assignment(np.abs(roots[t - 1][:, None] - roots[t]) ** 2)
        roots[t] = roots[t, matched]

    distances = np.median(np.abs(reference_poles[:, None] - roots[:, None]), axis=0)
    _, nearest = linear_sum_assignment(distances**2)
    return roots[:, nearest[wanted]]
