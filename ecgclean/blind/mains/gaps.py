"""The parts of a block that say nothing about the mains: gaps and flat stretches."""

from __future__ import annotations

import math

import numpy as np

from ecgclean.blind.mains.bands import BoolArray, Grid
from ecgclean.core.samples import FloatArray

_FLAT_S = 0.1
_BRIDGED_S = 0.012
_FRESH_START_CELLS = 10


class Gaps:
    """`missing` marks the samples, and is None if there are none; `usable` marks the frames clear of them.

    Where lone missing samples break most frames, those frames count as usable too, and the gaps are `bridged`.
    """

    def __init__(self, values: FloatArray, grid: Grid) -> None:
        self.missing = _missing(values, grid.fs)
        self.usable, self.bridged = grid.whole_frames(self.missing), False
        if self.missing is not None:
            tolerant = grid.whole_frames(_long_runs(self.missing, math.ceil(_BRIDGED_S * grid.fs) + 1))
            if tolerant.sum() > 2 * self.usable.sum():
                self.usable, self.bridged = tolerant, True

    def fill(self, values: FloatArray) -> None:
        """Draw straight lines across the gaps, in place."""
        if self.missing is not None:
            gaps, present = np.flatnonzero(self.missing), np.flatnonzero(~self.missing)
            values[gaps] = np.interp(gaps, present, values[present]) if len(present) else 0


def fresh_starts(precision: FloatArray) -> list[int]:
    """The first cell, and the middle of each long gap: the mains after one owes nothing to that before."""
    present = np.flatnonzero(precision)
    long = np.flatnonzero(np.diff(present) > _FRESH_START_CELLS)
    return [0, *((present[long] + present[long + 1]) // 2).tolist()]


def _missing(values: FloatArray, fs: float) -> BoolArray | None:
    missing = ~np.isfinite(values)
    shortest = max(4, round(_FLAT_S * fs))
    repeats = values[1:] == values[:-1]
    half = shortest // 2
    if repeats[: len(repeats) // half * half].reshape(-1, half).all(axis=1).any():
        flat = _long_runs(repeats, shortest)
        missing[1:] |= flat
        missing[:-1] |= flat
    return missing if missing.any() else None


def _long_runs(flags: BoolArray, shortest: int) -> BoolArray:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    kept = np.zeros(len(flags), bool)
    for start, stop in edges[edges[:, 1] - edges[:, 0] >= shortest].tolist():
        kept[start:stop] = True
    return kept
