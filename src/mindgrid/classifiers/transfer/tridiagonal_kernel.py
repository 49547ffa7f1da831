"""The compiled loop of `logarithm.py`. It stands apart, so that Numba loads only when needed."""

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.compiling.jit import compiled


@compiled()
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
    from_top, from_bottom = np.empty((n, n_shifts)), np.empty((n, n_shifts))
    for s in range(n_shifts):
        from_top[0, s] = diagonal[0] + shifts[s]
        from_bottom[n - 1, s] = diagonal[n - 1] + shifts[s]
    for i in range(1, n):
        k = n - 1 - i
        for s in range(n_shifts):
            from_top[i, s] = diagonal[i] + shifts[s] - off_diagonal[i - 1] ** 2 / from_top[i - 1, s]
            from_bottom[k, s] = (
                diagonal[k] + shifts[s] - off_diagonal[k] ** 2 / from_bottom[k + 1, s]
            )

    total = np.zeros((n, n))
    # Row i of each weighted inverse, from the diagonal on. It follows from row i + 1.
    rows = np.zeros((n_shifts, n))
    for i in range(n - 1, -1, -1):
        total_row = total[i, i + 1 :]
        for s in range(n_shifts):
            row = rows[s, i + 1 :]
            ratio = -off_diagonal[i] / from_top[i, s] if i < n - 1 else 0.0
            for k in range(len(row)):
                row[k] *= ratio
                total_row[k] += row[k]
            rows[s, i] = weights[s] / (from_top[i, s] + from_bottom[i, s] - diagonal[i] - shifts[s])
            total[i, i] += rows[s, i]
        for k in range(i + 1, n):
            total[k, i] = total[i, k]
    return total
