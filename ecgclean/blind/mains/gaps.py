"""The parts of a block that say nothing about the mains: gaps and flat stretches."""

from __future__ import annotations

import math

import numpy as np

from ecgclean.blind.mains.bands import CELL_FRAMES, Grid
from ecgclean.core.samples import FloatArray
from ecgclean.dsp.flats import find_flat
from ecgclean.dsp.gaps import Mask, runs

_FLAT_S = 0.1  # five cycles of mains that leave no trace
_BRIDGED_S = 0.012  # the longest gap whose mains the fit can make up: under a cycle
_FRESH_START_CELLS = 10  # after a gap this long, the mains owes nothing to that before


class Gaps:
    """`missing` marks the samples of each lead that has any, and `usable` the (leads, frames) clear of them.

    Where lone missing samples break most of a lead's frames, or all of them for a second, those count as usable too,
    and the lead is `bridged`.
    """

    def __init__(self, values: FloatArray, grid: Grid) -> None:
        self.flats = [find_flat(lead, grid.fs, _FLAT_S) for lead in values]
        self.missing: dict[int, Mask] = {}
        self.bridged: list[int] = []
        self.usable = np.tile(grid.whole_frames(), (len(values), 1))
        self.fresh = np.zeros((len(values), grid.cells), bool)  # the first cell, and the middle of each long gap
        self.fresh[:, 0] = True
        for lead, finite in enumerate(np.isfinite(values)):
            if self.flats[lead] or not finite.all():
                self._mark(lead, ~finite, grid)

    def _mark(self, lead: int, missing: Mask, grid: Grid) -> None:
        for start, stop in self.flats[lead]:
            missing[start:stop] = True
        starts, stops = runs(missing)
        usable, is_long = grid.whole_frames(missing), stops - starts > math.ceil(_BRIDGED_S * grid.fs)
        if not is_long.all():
            long = missing.copy()
            long[missing] = np.repeat(is_long, stops - starts)
            tolerant = grid.whole_frames(long)
            firsts, lasts = runs(tolerant & ~usable)
            if tolerant.sum() > 2 * usable.sum() or (lasts - firsts > _FRESH_START_CELLS * CELL_FRAMES).any():
                usable = tolerant
                self.bridged.append(lead)
        self.missing[lead], self.usable[lead] = missing, usable
        read = np.flatnonzero(usable.reshape(grid.cells, -1).any(axis=1))
        before = np.flatnonzero(np.diff(read) > _FRESH_START_CELLS)
        self.fresh[lead, (read[before] + read[before + 1]) // 2] = True
