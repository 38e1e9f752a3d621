"""Quick stand-ins for three NumPy functions whose fixed cost would dominate a sweep's thousands of scorings."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray


def windows(values: NDArray[Any], width: int) -> NDArray[Any]:
    """`sliding_window_view` of a 1-D array. Do not write to it."""
    values = np.ascontiguousarray(values)
    return np.ndarray((len(values) - width + 1, width), values.dtype, values.data, strides=values.strides * 2)


def percentile(values: NDArray[Any], percent: float) -> float:
    ordered, place = np.sort(values), (len(values) - 1) * percent / 100
    below = ordered[int(place)]
    return float(below + (ordered[min(int(place) + 1, len(values) - 1)] - below) * (place % 1))


def median(values: NDArray[Any]) -> float:
    return percentile(values, 50)
