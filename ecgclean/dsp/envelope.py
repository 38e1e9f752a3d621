"""The true lowest and highest values of a signal, bin by bin, so that a picture of any length misses no spike."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgclean.core.samples import BLOCK_SAMPLES, FloatArray, LazySamples, Samples


class Difference(LazySamples):
    """`first - second`, such as what cleaning removed."""

    def __init__(self, first: Samples, second: Samples) -> None:
        self._first, self._second = first, second

    def __len__(self) -> int:
        return min(len(self._first), len(self._second))

    def read(self, start: int, stop: int) -> FloatArray:
        return self._first[start:stop] - self._second[start:stop]


def extremes(values: NDArray[Any], width: int) -> NDArray[Any]:
    """(bins, 2): the lowest and highest of each `width` rows; NaN for a bin that is all gap.

    `values` are samples, or the extremes of narrower bins. The last bin may be short.
    """
    if not len(values):
        return np.empty((0, 2), values.dtype)
    lows, highs = (values, values) if values.ndim == 1 else values.T
    starts = np.arange(0, len(values), width)
    return np.column_stack([np.fmin.reduceat(lows, starts), np.fmax.reduceat(highs, starts)])


def envelope(samples: Samples, start: int, stop: int, width: int) -> FloatArray:
    """`extremes` of the samples from `start` to `stop`, read a block at a time."""
    block = width * max(1, BLOCK_SAMPLES // width)
    parts = [extremes(samples[at : min(at + block, stop)], width) for at in range(start, stop, block)]
    return np.concatenate([np.empty((0, 2)), *parts])
