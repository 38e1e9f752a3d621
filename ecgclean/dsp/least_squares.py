"""Least squares on a few columns, without BLAS or LAPACK, whose last bits depend on the number of threads."""

from __future__ import annotations

import numpy as np

from ecgclean.core.samples import FloatArray
from ecgclean.dsp.robust import median

_RIDGE = 1e-8  # of the largest column's energy: columns that agree to four digits count as one
_SILENCE = 1e-100  # a power that keeps weights finite where the fit is exact


def least_squares(columns: FloatArray, target: FloatArray, weights: FloatArray) -> FloatArray:
    """The multiples of the (count, samples) `columns` whose sum is nearest to `target`, given each sample's weight."""
    system = np.einsum("in,jn->ij", columns * weights, np.vstack([columns, target]))
    system[np.diag_indices(len(system))] += _RIDGE * system.diagonal().max() + 1e-300
    # Gauss-Jordan elimination needs no pivoting on normal equations, which are positive definite.
    for pivot in range(len(system)):
        row = system[pivot] / system[pivot, pivot]
        system -= system[:, pivot, None] * row
        system[pivot] = row
    return np.asarray(system[:, -1])


def reweighted_least_squares(
    columns: FloatArray, target: FloatArray, trust: FloatArray, reach: int, rounds: int
) -> tuple[FloatArray, FloatArray]:
    """A fit that all but ignores bursts such as QRS complexes, and the weights that it ends with.

    A sample's weight is its `trust` over the error's power within `reach` samples, or over the median of that power
    where this is more. A sample with no trust is ignored.
    """
    weights, used, width = trust, trust > 0, 2 * reach + 1
    for _ in range(rounds):
        solution = least_squares(columns, target, weights)
        squares = np.zeros(len(target) + width)
        squares[reach + 1 : reach + 1 + len(target)] = used * (target - np.einsum("i,in->n", solution, columns)) ** 2
        totals = squares.cumsum()
        power = (totals[width:] - totals[:-width]) / width
        weights = trust / np.maximum(power, median(power[used]) + 1e-15 * totals[-1] + _SILENCE)
    return solution, weights
