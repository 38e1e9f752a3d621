"""Least squares on a few columns, without BLAS or LAPACK, whose last bits depend on the number of threads."""

from __future__ import annotations

import numpy as np

from ecgclean.core.samples import FloatArray


def least_squares(columns: FloatArray, target: FloatArray, weights: FloatArray, ridge: float) -> FloatArray:
    """The multiples of the (count, samples) `columns` whose sum is nearest to `target`, given each sample's weight.

    `ridge`, a share of the largest column's energy, holds at zero what the columns hardly tell apart.
    """
    system = np.einsum("in,jn->ij", columns * weights, np.vstack([columns, target]))
    system[np.diag_indices(len(system))] += ridge * system.diagonal().max() + 1e-300
    # Gauss-Jordan elimination needs no pivoting on normal equations, which are positive definite.
    for pivot in range(len(system)):
        row = system[pivot] / system[pivot, pivot]
        system -= system[:, pivot, None] * row
        system[pivot] = row
    return np.asarray(system[:, -1])
