"""Estimate the mains in one block of one lead."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgclean.blind.mains.bands import (
    CELL_FRAMES,
    WINDOW_FRAMES,
    BoolArray,
    ComplexArray,
    cells_at,
    cells_to_frames,
    phasor,
)
from ecgclean.blind.mains.gaps import Gaps, fresh_starts
from ecgclean.blind.mains.smoother import follow
from ecgclean.blind.mains.steps import crossing, find_steps, step_frames
from ecgclean.blind.mains.supply import Sighting, Supply
from ecgclean.blind.mains.weights import Cells, pool
from ecgclean.core.samples import FloatArray

_CROWDED_HZ = 27.0  # lines closer than this show in each other's band
_MOST_ROUNDS = 6
_SETTLED = 0.5  # a change of this power, over a cell's noise, calls for another round
_NARROWEST_LIMIT_HZ = 0.2
_CROSSING_CELLS = 3
_PRESENT_SNR = 0.05


@dataclass
class Estimate:
    """The mains in a block of one lead."""

    mains: FloatArray
    power: dict[int, FloatArray]  # by order, for each cell
    present: BoolArray  # for each cell
    steps: list[int]  # samples
    bandwidth_hz: float


@dataclass
class _Fit:
    envelope: ComplexArray
    bandwidth_hz: float
    precision: float


class LeadFit:
    """Making it gives a `sighting` of the clearest harmonic, `orders[0]`. Once the supply is locked, call `finish`."""

    def __init__(self, values: FloatArray, orders: Sequence[int], supply: Supply) -> None:
        self._values, self._orders, self._supply, self._grid = values, orders, supply, supply.grid
        self._gaps = Gaps(values, supply.grid)
        present = values if self._gaps.missing is None else values[~self._gaps.missing]
        self._offset = float(present[0]) if len(present) else 0.0
        self._scale = float(np.ptp(present) or 1) if len(present) else 1.0
        self._residual = self._rows()
        self._first_frames = supply.band(orders[0]).analyse(self._residual)
        self.sighting = self._look(self._first_frames * supply.carrier(orders[0]).conj())

    def _look(self, frames: ComplexArray) -> Sighting:
        """Find the steps, and an envelope that is good enough to tell noise from mains."""
        order, cell_s = self._orders[0], self._grid.cell_s
        self._usable = self._gaps.usable.copy()
        cells = pool(frames, self._usable)
        fresh = fresh_starts(cells.precision)
        steps, envelope = find_steps(cells, fresh, cell_s)
        self._steps = step_frames(frames, self._usable, envelope, fresh, steps, 4 / cells.usual_precision)
        starts = sorted({*fresh, *(round(frame / CELL_FRAMES) for frame in self._steps)} - {self._grid.cells})
        for frame in self._steps:
            self._usable[max(0, frame - WINDOW_FRAMES // 2 - 1) : frame + WINDOW_FRAMES // 2 + 1] = False
        cells, widest_hz = pool(frames, self._usable, cells_to_frames(envelope)), self._widest_hz(order, True)
        envelope, bandwidth_hz = follow(cells, starts, cell_s, widest_hz)
        return Sighting(order, cells, envelope, starts, bandwidth_hz, widest_hz)

    def finish(self) -> Estimate:
        """Fit each harmonic in turn to what the others leave, again and again where they disturb each other."""
        supply, grid = self._supply, self._grid
        residual, mains = self._residual, np.zeros((grid.frames, grid.hop))
        fits: dict[int, _Fit] = {}
        pending = self._orders
        for _ in range(_MOST_ROUNDS):
            settled = True
            for order in pending:
                earlier = fits.get(order)
                fit = fits[order] = self._fit(order, residual, earlier) if fits else self._first_fit()
                change = fit.envelope - earlier.envelope if earlier else fit.envelope
                wave = supply.band(order).synthesise(cells_to_frames(change) * supply.carrier(order))
                residual -= wave
                mains += wave
                if self._gaps.bridged:
                    self._gaps.fill(residual.ravel()[: grid.samples])
                if self._disturbed(order) and np.mean(change.real**2 + change.imag**2) * fit.precision > _SETTLED:
                    settled = False
            if settled:
                break
            pending = [order for order in self._orders if self._disturbed(order)]
        return self._estimate(mains.ravel()[: grid.samples], fits)

    def _first_fit(self) -> _Fit:
        """The sighted harmonic again, if the supply's phase has since become known."""
        supply, seen = self._supply, self.sighting
        if not supply.locked:
            return _Fit(seen.envelope, seen.bandwidth_hz, seen.cells.usual_precision)
        frames = self._first_frames * supply.carrier(seen.order).conj()
        if self._steps:  # A quickly turning phase can pass for a step, until it is known.
            seen = self.sighting = self._look(frames)
            expected = seen.envelope
        else:
            expected = seen.envelope * phasor(-seen.order * supply.wander)
        return self._follow(pool(frames, self._usable, cells_to_frames(expected)), seen.widest_hz)

    def _fit(self, order: int, residual: FloatArray, earlier: _Fit | None) -> _Fit:
        frames = self._supply.band(order).analyse(residual) * self._supply.carrier(order).conj()
        if earlier is None:
            return self._follow(pool(frames, self._usable), self._widest_hz(order, True))
        removed = cells_to_frames(earlier.envelope)
        frames += removed
        if order == self._orders[0]:  # Steps that were hidden by the disturbance may show now.
            known, self.sighting = self.sighting.starts, self._look(frames)
            if self.sighting.starts != known:
                removed = cells_to_frames(self.sighting.envelope)
        return self._follow(pool(frames, self._usable, removed), self._widest_hz(order, False))

    def _follow(self, cells: Cells, widest_hz: float) -> _Fit:
        """Smooth size and phase apart: once the supply's phase is known, what is left of it hardly moves."""
        starts = self.sighting.starts
        sums = np.add.reduceat(cells.values * cells.precision, starts)
        direction = np.repeat(np.exp(1j * np.angle(sums)), np.diff([*starts, len(cells.values)]))
        cells.values *= direction.conj()
        envelope, bandwidth_hz = follow(cells, starts, self._grid.cell_s, widest_hz, "apart")
        return _Fit(envelope * direction, bandwidth_hz, cells.usual_precision)

    def _nearest_hz(self, order: int) -> float:
        """How far from a harmonic the nearest other one appears."""
        here, others = self._supply.band(order), (self._supply.band(k) for k in self._orders if k != order)
        return min((abs(here.apparent_hz - other.apparent_hz) for other in others), default=math.inf)

    def _widest_hz(self, order: int, first_round: bool) -> float:
        """A smoother must not follow the harmonic's mirror image, nor at first a neighbour that aliases beside it."""
        band = self._supply.band(order)
        mirror_hz = math.inf if band.mirrored else band.mirror_hz
        return max(_NARROWEST_LIMIT_HZ, min(mirror_hz, self._nearest_hz(order) if first_round else math.inf) / 3)

    def _disturbed(self, order: int) -> bool:
        """Whether a harmonic's frames depend on the fit so far."""
        band = self._supply.band(order)
        mirror_hz = math.inf if band.mirrored and self._grid.coarse else band.mirror_hz
        return self._gaps.bridged or min(self._nearest_hz(order), mirror_hz) < _CROWDED_HZ

    def _rows(self) -> FloatArray:
        """The block about zero and of a size near one, with gaps filled."""
        rows = self._grid.rows(self._values, self._offset)
        rows -= self._offset
        rows *= 1 / self._scale
        self._gaps.fill(rows.ravel()[: self._grid.samples])
        return rows

    def _estimate(self, mains: FloatArray, fits: dict[int, _Fit]) -> Estimate:
        if self._steps:
            self._cross_steps(mains, fits)
        mains *= self._scale
        live = np.ones(self._grid.cells, bool)
        if self._gaps.missing is not None:
            mains[self._gaps.missing] = 0
            live[:] = ~self._grid.rows(self._gaps.missing, True).reshape(len(live), -1).all(axis=1)
        squares = {order: live * (fit.envelope.real**2 + fit.envelope.imag**2) for order, fit in fits.items()}
        clearest = fits[self._orders[0]]
        return Estimate(
            mains,
            {order: square * (0.5 * self._scale**2) for order, square in squares.items()},
            squares[self._orders[0]] * clearest.precision > _PRESENT_SNR,
            [frame * self._grid.hop for frame in self._steps],
            clearest.bandwidth_hz,
        )

    def _cross_steps(self, mains: FloatArray, fits: dict[int, _Fit]) -> None:
        """Around each step, replace the blurred change by the one that the samples show."""
        size, bounds = self._grid.cell_samples, [*self.sighting.starts, self._grid.cells]
        stepped = {round(frame / CELL_FRAMES): frame * self._grid.hop for frame in self._steps}
        for before, cell, after in zip(bounds, bounds[1:], bounds[2:], strict=False):
            if cell not in stepped:
                continue
            first = cell * size - min(_CROSSING_CELLS * size, (cell - before) * size // 2)
            last = min(len(mains), cell * size + min(_CROSSING_CELLS * size, (after - cell) * size // 2))
            samples = np.arange(first, last)
            positions = (samples + 0.5) / size - 0.5
            sides = np.zeros((2, len(samples)))
            for order, fit in fits.items():
                carrier = self._supply.carrier_at(order, samples)
                sides[0] += (cells_at(fit.envelope[before:cell], positions - before) * carrier).real
                sides[1] += (cells_at(fit.envelope[cell:after], positions - cell) * carrier).real
            values = (self._values[first:last] - self._offset) / self._scale
            if self._gaps.missing is not None:
                values[self._gaps.missing[first:last]] = np.nan
            mains[first:last] = crossing(values, sides[0], sides[1], stepped[cell] - first, self._grid.fs)
