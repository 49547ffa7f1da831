"""The compiled loops of `logarithm.py`. They stand apart, so that Numba loads only when needed."""

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.compiling.jit import compiled, inlined

# Sums may be reordered, so that they use vector instructions. On one machine the order is fixed.
_VECTORISED = {"reassoc", "contract"}
_BLOCK = 16
"""Compiled loops take this many numbers at a time, and any remainder slowly, one by one."""


@inlined
def _from_block_of(column: int, n: int) -> range:
    """Return the columns from `column` on, preceded by enough others to make whole blocks.

    The extra columns meet zeros. Unsigned indices spare Numba its check for negative ones.
    """
    return range(np.uint64(max(0, n - (n - column + _BLOCK - 1) // _BLOCK * _BLOCK)), np.uint64(n))


@compiled(fastmath=_VECTORISED)
def tridiagonal_form(matrix: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the diagonal and off-diagonal of T, and Qᵀ, such that a symmetric matrix is Q·T·Qᵀ.

    This is Householder's reduction. LAPACK's `dsytrd` and `dorgtr` do the same, but at 64 rows they
    spend half of their time on calling BLAS for each short column.
    """
    n = len(matrix)
    rest = matrix.copy()
    diagonal, off_diagonal = np.empty(n), np.zeros(n - 1)
    # Row k is the vector v of the reflection I − v·vᵀ that clears row k beyond column k + 1.
    v, w = np.zeros((n, n)), np.zeros(n)
    for k in range(n - 1):
        diagonal[k], w[k] = rest[k, k], 0.0
        norm = 0.0
        for j in range(k + 1, n):
            norm += rest[k, j] ** 2
        norm = np.sqrt(norm)
        if norm < 1e-100:
            continue
        off_diagonal[k] = -norm if rest[k, k + 1] > 0 else norm
        scale = 1 / np.sqrt(norm * (norm + abs(rest[k, k + 1])))
        for j in range(k + 1, n):
            v[k, j] = scale * rest[k, j]
        v[k, k + 1] -= scale * off_diagonal[k]

        # Reflecting the remaining rows and columns subtracts v·wᵀ + w·vᵀ from them.
        overlap = 0.0
        for i in range(k + 1, n):
            total = 0.0
            for j in _from_block_of(k + 1, n):
                total += rest[i, j] * v[k, j]
            w[i] = total
            overlap += total * v[k, i]
        for i in range(k + 1, n):
            w[i] -= overlap / 2 * v[k, i]
        for i in range(k + 1, n):
            v_i, w_i = v[k, i], w[i]
            for j in _from_block_of(k + 1, n):
                rest[i, j] -= v_i * w[j] + w_i * v[k, j]
    diagonal[n - 1] = rest[n - 1, n - 1]

    rotation = np.eye(n)
    for k in range(n - 2, -1, -1):
        for i in range(k + 1, n):
            total = 0.0
            for j in _from_block_of(k + 1, n):
                total += rotation[i, j] * v[k, j]
            w[i] = total
        for i in range(k + 1, n):
            w_i = w[i]
            for j in _from_block_of(k + 1, n):
                rotation[i, j] -= w_i * v[k, j]
    return diagonal, off_diagonal, rotation


@compiled(fastmath=_VECTORISED)
def sum_of_inverses(
    diagonal: Floats, off_diagonal: Floats, weights: Floats, shifts: Floats
) -> Floats:
    """Return Σ w·(T + s·I)⁻¹ over some weights and shifts, for a symmetric tridiagonal matrix T.

    Let A = T + s·I have the diagonal a and the off-diagonal e, and let f and b be the pivots of
    Gaussian elimination from its top and from its bottom. Then

        A⁻¹[k, k] = 1 / (f[k] + b[k] − a[k]),
        A⁻¹[i, k] = −e[i] / f[i] · A⁻¹[i + 1, k]   for i < k.
    """
    n, n_shifts = len(diagonal), len(shifts)
    f, b = np.empty((n, n_shifts)), np.empty((n, n_shifts))
    for s in range(n_shifts):
        f[0, s], b[n - 1, s] = diagonal[0] + shifts[s], diagonal[n - 1] + shifts[s]
    for i in range(1, n):
        k = n - 1 - i
        for s in range(n_shifts):
            f[i, s] = diagonal[i] + shifts[s] - off_diagonal[i - 1] ** 2 / f[i - 1, s]
            b[k, s] = diagonal[k] + shifts[s] - off_diagonal[k] ** 2 / b[k + 1, s]

    total = np.zeros((n, n))
    # Row i of each weighted inverse, from the diagonal on. It follows from row i + 1.
    rows = np.zeros((n_shifts, n))
    for i in range(n - 1, -1, -1):
        for s in range(n_shifts):
            ratio = -off_diagonal[i] / f[i, s] if i < n - 1 else 0.0
            for j in _from_block_of(i + 1, n):
                rows[s, j] *= ratio
                total[i, j] += rows[s, j]
        for s in range(n_shifts):
            rows[s, i] = weights[s] / (f[i, s] + b[i, s] - diagonal[i] - shifts[s])
            total[i, i] += rows[s, i]
        for k in range(i + 1, n):
            total[k, i] = total[i, k]
    return total
