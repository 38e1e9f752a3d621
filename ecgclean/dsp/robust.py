"""Medians and percentiles along the last axis. Sorting is far quicker than NumPy's own functions on short rows."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray


def percentile(values: NDArray[Any], percent: float) -> Any:
    """Like `np.percentile(values, percent, axis=-1)`, for values with no NaN."""
    ordered, last = np.sort(values), values.shape[-1] - 1
    place = last * percent / 100
    below = ordered[..., int(place)]
    return below + (ordered[..., min(int(place) + 1, last)] - below) * (place % 1)


def median(values: NDArray[Any]) -> Any:
    return percentile(values, 50)


def running_median(values: NDArray[Any], half: int) -> NDArray[Any]:
    """Over `half` steps to each side, mirrored at the ends."""
    length = values.shape[-1]
    cycle = np.arange(-half, length + half) % max(1, 2 * length - 2)
    mirrored = values.take(np.minimum(cycle, 2 * length - 2 - cycle), axis=-1)
    return np.sort(windows(mirrored, 2 * half + 1))[..., half]


def windows(values: NDArray[Any], length: int) -> NDArray[Any]:
    """`sliding_window_view` along the last axis, at a fraction of its fixed cost. Do not write to it."""
    values = np.ascontiguousarray(values)
    shape = (*values.shape[:-1], values.shape[-1] - length + 1, length)
    return np.ndarray(shape, values.dtype, values.data, strides=(*values.strides, values.itemsize))
