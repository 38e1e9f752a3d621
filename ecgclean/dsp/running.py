"""Running means and medians along the last axis, and the soft threshold that decides on them."""

from __future__ import annotations

import numpy as np

from ecgclean.core import jit
from ecgclean.dsp.bands import Reals
from ecgclean.dsp.robust import running_median, windows  # noqa: F401


def running_mean(values: Reals, reach: float | Reals) -> Reals:
    """Round a circle, with weights that fall by e every `reach` steps. `reach` may differ between rows."""
    rows = np.ascontiguousarray(values, np.float32).reshape(-1, values.shape[-1])
    steps = np.empty((*values.shape[:-1], 1), np.float32)
    steps[:] = -np.expm1(-1 / reach)
    means = np.empty_like(rows)
    _smooth_both_ways(rows, steps.ravel(), means)
    return means.reshape(values.shape)


def middle(values: Reals, rank: float = 0.5) -> Reals:
    """The median, or another quantile, as a last axis of length one. Sorting is far quicker than `np.median`."""
    return np.sort(values)[..., int(rank * values.shape[-1]), None]


def opens_at(level: Reals, threshold: Reals | float) -> Reals:
    """From 0 for a level well below the threshold, through a half at it, to 1 well above."""
    ratio = np.minimum(level / threshold, 1e3)
    cube = ratio * ratio * ratio
    return cube / (1 + cube)


@jit.vector_kernel
def _smooth_both_ways(rows: Reals, steps: Reals, means: Reals) -> None:
    """A forward and a backward one-pole filter in one loop, since neither has to wait for the other."""
    last = rows.shape[1] - 1
    for row in range(rows.shape[0]):
        values, result = rows[row], means[row]
        keep = 1 - np.float64(steps[row])
        gain = (1 - keep) / (1 + keep)
        ahead, behind, faded = 0.0, 0.0, 1.0
        at = 0
        while at <= last and faded > 1e-3:
            ahead += faded * values[last - at]
            behind += faded * values[at]
            faded *= keep
            at += 1
        ahead, behind = ahead / (1 - faded), behind / (1 - faded)
        for at in range(last + 1):
            result[at] = 0
        for at in range(last + 1):
            # The floor keeps a long silence from decaying into subnormal numbers, which are slow.
            ahead = keep * ahead + (values[np.uint64(at)] + 1e-20)
            result[np.uint64(at)] += gain * ahead
            result[np.uint64(last - at)] += gain * keep * behind
            behind = keep * behind + (values[np.uint64(last - at)] + 1e-20)
