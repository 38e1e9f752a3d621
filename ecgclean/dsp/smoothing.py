"""Running means along the last axis, and a soft threshold to decide on them."""

from __future__ import annotations

import numpy as np

from ecgclean.core import jit
from ecgclean.dsp.bands import Reals


def running_mean(values: Reals, reach: float | Reals) -> Reals:
    """A mean whose weights fall by e every `reach` steps to each side. `reach` may differ between rows."""
    rows = np.ascontiguousarray(values, np.float32).reshape(-1, values.shape[-1])
    keeps = np.empty((*values.shape[:-1], 1), np.float32)
    keeps[:] = np.exp(-1 / reach)
    means = np.empty_like(rows)
    _smooth_both_ways(rows, keeps.ravel(), means)
    return means.reshape(values.shape)


def soft_gate(level: Reals, threshold: Reals | float) -> Reals:
    """From 0 for a level well below the threshold, through a half at it, to 1 well above."""
    ratio = np.minimum(level / threshold, 1e3)
    cube = ratio * ratio * ratio
    return cube / (1 + cube)


@jit.vector_kernel
def _smooth_both_ways(rows: Reals, keeps: Reals, means: Reals) -> None:
    """A forward and a backward one-pole filter, divided by the same filters of ones so that the ends are unbiased."""
    length = rows.shape[1]
    last = length - 1
    scales = np.empty(length, np.float32)
    for row in range(rows.shape[0]):
        values, result, keep = rows[row], means[row], np.float64(keeps[row])
        if row == 0 or keeps[row] != keeps[row - 1]:
            ones = 0.0
            for at in range(length):
                ones = keep * ones + 1
                result[at] = ones
            for at in range(length):
                scales[at] = 1 / (result[at] + result[np.uint64(last - at)] - 1)
        for at in range(length):
            result[at] = 0
        ahead, behind = 0.0, 0.0
        for at in range(length):
            # The floor keeps a long silence from decaying into subnormal numbers, which are slow.
            ahead = keep * ahead + (values[np.uint64(at)] + 1e-25)
            result[np.uint64(at)] += ahead
            result[np.uint64(last - at)] += keep * behind
            behind = keep * behind + (values[np.uint64(last - at)] + 1e-25)
        for at in range(length):
            result[at] *= scales[at]
