"""Running means and medians along the last axis."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgclean import jit
from ecgclean.blind.bands import Reals


def running_mean(values: Reals, reach: float | Reals) -> Reals:
    """Round a circle, with weights that fall by e every `reach` steps. `reach` may differ between rows."""
    rows = np.ascontiguousarray(values, np.float32).reshape(-1, values.shape[-1])
    steps = np.empty((*values.shape[:-1], 1), np.float32)
    steps[:] = -np.expm1(-1 / reach)
    means = np.empty_like(rows)
    _smooth_both_ways(rows, steps.ravel(), means)
    return means.reshape(values.shape)


def running_median(values: Reals, half: int) -> Reals:
    """Over `half` steps to each side, mirrored at the ends."""
    length = values.shape[-1]
    cycle = np.arange(-half, length + half) % max(1, 2 * length - 2)
    mirrored = values[..., np.minimum(cycle, 2 * length - 2 - cycle)]
    return np.sort(sliding_window_view(mirrored, 2 * half + 1, axis=-1))[..., half]


@jit.vector_kernel
def _smooth_both_ways(rows: Reals, steps: Reals, means: Reals) -> None:
    length = rows.shape[1]
    for row in range(rows.shape[0]):
        step = np.float64(steps[row])
        keep = 1 - step
        # The floor keeps a long silence from decaying into subnormal numbers, which are slow.
        floor = 1e-20 * step
        run_in = int(5 / step) + 1
        mean = 0.0
        for at in range(-run_in, 0):
            mean = keep * mean + step * rows[row, at % length]
        for at in range(length):
            mean = keep * mean + (step * rows[row, at] + floor)
            means[row, at] = mean
        for at in range(run_in, -1, -1):
            mean = keep * mean + step * means[row, at % length]
        for at in range(length - 1, -1, -1):
            mean = keep * mean + step * means[row, at]
            means[row, at] = mean
