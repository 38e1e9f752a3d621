"""Estimate the mains in one block of several leads."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgclean.blind.mains.bands import CELL_FRAMES, WINDOW_FRAMES, Band, ComplexArray, cells_at, phasor, to_frames
from ecgclean.blind.mains.fast_hearts import nearest_heart_harmonic_hz
from ecgclean.blind.mains.gaps import Gaps
from ecgclean.blind.mains.smoother import follow
from ecgclean.blind.mains.steps import crossing, find_steps, step_frames
from ecgclean.blind.mains.supply import Supply
from ecgclean.blind.mains.weights import Cells, pool
from ecgclean.core.samples import FloatArray
from ecgclean.dsp.gaps import Mask, fill_gaps
from ecgclean.dsp.robust import median

Patch = tuple[int, int, FloatArray | float]  # start, stop, and the mains there in place of what the envelopes give

_CROWDED_HZ = 27.0  # lines closer than this lie within the main lobe of each other's window
_MOST_ROUNDS = 6
_SETTLED = 0.5  # a change of this power, over a cell's noise, calls for another round
_NARROWEST_LIMIT_HZ = 0.2  # however close a neighbour lies, a smoother may follow a supply's usual drift
_STEADY_HZ = 0.04  # mains that needs no wider a smoother in any lead has no wander worth following
_WITHIN_REACH_HZ = 3.0  # the widest smoother keeps a sixth of a tone this far off
_CROSSING_CELLS = 3  # to each side of a step, which the window and the smoother blur
_OFFSET_SAMPLES = 32  # their median is a usual value, however wild a few samples are
_PRESENT_SNR = 0.05  # in one cell; the narrowest smoothers can tell this much mains from none


@dataclass
class Estimate:
    """The mains in a block. Every array and list has an entry for each lead."""

    supply: Supply
    envelopes: list[ComplexArray]  # one for each order, over `scale`
    scale: FloatArray
    patches: list[list[Patch]]
    live: Mask  # the cells that hold any samples
    present: Mask  # the cells that show mains
    steps: list[list[int]]  # samples
    bandwidth_hz: FloatArray
    heart_hz: FloatArray  # how far off the nearest harmonic of a fast, steady heart lies


@dataclass
class _Fit:
    cells: Cells
    envelope: ComplexArray
    bandwidth_hz: FloatArray


def estimate(values: FloatArray, orders: Sequence[int], supply: Supply) -> Estimate:
    """The mains in (leads, samples). The strongest harmonic must be `orders[0]`: it shows the steps and the wander."""
    return _Block(values, orders, supply).estimate()


class _Block:
    def __init__(self, values: FloatArray, orders: Sequence[int], supply: Supply) -> None:
        self._orders, self._supply, self._grid = orders, supply, supply.grid
        self._bands = {order: Band(supply.grid, order * supply.frequency_hz) for order in orders}
        self._gaps = Gaps(values, supply.grid)
        self._values = values.copy() if self._gaps.missing else values
        for lead, missing in self._gaps.missing.items():
            self._values[lead] = fill_gaps(values[lead], missing)
        # About zero and of a size near one, so that float32 serves in any units.
        spread = self._values.max(axis=1) - self._values.min(axis=1)
        self._offset = median(self._values[:, :: 1 + supply.grid.samples // _OFFSET_SAMPLES])
        self._scale = np.where(spread > 0, spread, 1.0)
        self._residual = supply.grid.to_phases(self._values, self._offset, self._scale)
        self._heart_hz = np.full(len(values), np.inf)
        if min(self._nearest_hz(1), self._bands[1].mirror_hz) >= _CROWDED_HZ:  # A neighbour would repeat as well.
            self._heart_hz = nearest_heart_harmonic_hz(self._values, self._scale, supply.grid.fs, supply.frequency_hz)
        self._wary = self._heart_hz < _WITHIN_REACH_HZ

    def estimate(self) -> Estimate:
        """Fit each harmonic in turn to what the others leave, again and again where they disturb each other."""
        fits: dict[int, _Fit] = {}
        disturbed = [order for order in self._orders if self._is_disturbed(order)]
        for pending in [self._orders] + [disturbed] * (_MOST_ROUNDS - 1):
            settled = True
            for order in pending:
                earlier = fits.get(order)
                fit = fits[order] = self._fit(order, earlier) if fits else self._first_fit(order)
                if order in disturbed:
                    change = (earlier.envelope if earlier else 0) - fit.envelope
                    self._add_to_residual(order, change)
                    powers = (change.real**2 + change.imag**2).mean(axis=1, keepdims=True)
                    settled &= bool((powers * fit.cells.usual_precision <= _SETTLED).all())
            if settled:
                break
        return self._summary(fits)

    def _frames(self, order: int) -> ComplexArray:
        return self._bands[order].analyse(self._residual, self._supply.carrier(order))

    def _add_to_residual(self, order: int, envelope: ComplexArray) -> None:
        self._bands[order].add(envelope, self._supply.carrier(order), self._residual)
        for lead in self._gaps.bridged:
            samples = self._residual[lead].T.flat
            samples[: self._grid.samples] = fill_gaps(samples[: self._grid.samples], self._gaps.missing[lead])

    def _first_fit(self, order: int) -> _Fit:
        """The strongest harmonic: once to learn the supply's phase, and again with that known."""
        seen, steady, widest_hz = self._look(self._frames(order)), self._supply, self._widest_hz(order, True)
        if self._grid.coarse or self._bands[order].mirrored or seen.bandwidth_hz.max() < _STEADY_HZ:
            return seen
        self._supply = steady.locked(order, seen.cells, seen.envelope, self._starts, widest_hz, self._wary)
        if self._supply.wander is None:
            return seen
        frames = self._frames(order)
        # A quickly turning phase can pass for a step, until it is known.
        expected = self._look(frames).envelope if self._steps else seen.envelope * phasor(-order * self._supply.wander)
        return self._follow(pool(frames, self._usable, expected), widest_hz)

    def _look(self, frames: ComplexArray) -> _Fit:
        """Find the steps, and an envelope that is good enough to tell noise from mains."""
        fresh, cell_s = self._gaps.fresh, self._grid.cell_s
        self._usable, self._starts = self._gaps.usable.copy(), fresh.copy()
        cells = pool(frames, self._usable)
        steps, envelope = find_steps(cells, fresh, cell_s)
        self._steps: dict[int, list[int]] = {}  # frames, by lead
        for lead in np.flatnonzero(steps.any(axis=1)).tolist():
            usable, noise = self._usable[lead], 4 / cells.usual_precision[lead, 0]
            self._steps[lead] = step_frames(frames[lead], usable, envelope[lead], fresh[lead], steps[lead], noise)
            for frame in self._steps[lead]:
                self._starts[lead, round(frame / CELL_FRAMES) % self._grid.cells] = True
                usable[max(0, frame - WINDOW_FRAMES // 2 - 1) : frame + WINDOW_FRAMES // 2 + 1] = False
        cells = pool(frames, self._usable, envelope)
        return _Fit(cells, *follow(cells, self._starts, cell_s, self._widest_hz(self._orders[0], True), self._wary))

    def _fit(self, order: int, earlier: _Fit | None) -> _Fit:
        frames = self._frames(order)
        if earlier is None:
            return self._follow(pool(frames, self._usable), self._widest_hz(order, True))
        expected = earlier.envelope
        frames += to_frames(expected)
        if order == self._orders[0]:  # Steps that were hidden by the disturbance may show now.
            known, seen = self._starts, self._look(frames)
            expected = np.where((self._starts != known).any(axis=1, keepdims=True), seen.envelope, expected)
        return self._follow(pool(frames, self._usable, expected), self._widest_hz(order, False))

    def _follow(self, cells: Cells, widest_hz: float) -> _Fit:
        """Smooth size and phase apart: once the supply's phase is known, what is left of it hardly moves."""
        starts = self._starts.ravel()
        sums = np.add.reduceat((cells.values * cells.precision).ravel(), np.flatnonzero(starts))
        direction = np.exp(1j * np.angle(sums))[starts.cumsum() - 1].reshape(cells.values.shape)
        cells.values *= direction.conj()
        envelope, bandwidth_hz = follow(cells, self._starts, self._grid.cell_s, widest_hz, self._wary, "apart")
        return _Fit(cells, envelope * direction, bandwidth_hz)

    def _nearest_hz(self, order: int) -> float:
        """How far from a harmonic the nearest other one appears."""
        here = self._bands[order]
        others = (band for band in self._bands.values() if band is not here)
        return min((abs(here.apparent_hz - other.apparent_hz) for other in others), default=math.inf)

    def _widest_hz(self, order: int, first_round: bool) -> float:
        """A smoother must not follow the harmonic's mirror image, nor at first a neighbour that aliases beside it."""
        band = self._bands[order]
        mirror_hz = math.inf if band.mirrored else band.mirror_hz
        return max(_NARROWEST_LIMIT_HZ, min(mirror_hz, self._nearest_hz(order) if first_round else math.inf) / 3)

    def _is_disturbed(self, order: int) -> bool:
        """Whether a harmonic's frames depend on the fit so far."""
        band = self._bands[order]
        mirror_hz = math.inf if band.mirrored and self._grid.coarse else band.mirror_hz
        return bool(self._gaps.bridged) or min(self._nearest_hz(order), mirror_hz) < _CROWDED_HZ

    def _summary(self, fits: dict[int, _Fit]) -> Estimate:
        grid, strongest = self._grid, fits[self._orders[0]]
        live = np.ones(strongest.envelope.shape, bool)
        for lead, missing in self._gaps.missing.items():
            sampled = np.logical_or.reduceat(~missing, np.arange(0, grid.samples, grid.cell_samples))
            live[lead, : len(sampled)] = sampled
        snr = (strongest.envelope.real**2 + strongest.envelope.imag**2) * strongest.cells.usual_precision
        return Estimate(
            self._supply,
            [fits[order].envelope for order in self._orders],
            self._scale,
            [
                self._crossings(lead, fits) + [(*flat, 0.0) for flat in flats]
                for lead, flats in enumerate(self._gaps.flats)
            ],
            live,
            live & (snr > _PRESENT_SNR),
            [[frame * grid.hop for frame in self._steps.get(lead, ())] for lead in range(len(live))],
            strongest.bandwidth_hz,
            self._heart_hz,
        )

    def _crossings(self, lead: int, fits: dict[int, _Fit]) -> list[Patch]:
        """Around each step, the change that the samples show in place of the blurred one."""
        if lead not in self._steps:
            return []
        grid, size = self._grid, self._grid.cell_samples
        bounds = [*np.flatnonzero(self._starts[lead]).tolist(), grid.cells]
        stepped = {round(frame / CELL_FRAMES): frame * grid.hop for frame in self._steps[lead]}
        patches: list[Patch] = []
        for before, cell, after in zip(bounds, bounds[1:], bounds[2:], strict=False):
            if cell not in stepped:
                continue
            first = cell * size - min(_CROSSING_CELLS * size, (cell - before) * size // 2)
            last = min(grid.samples, cell * size + min(_CROSSING_CELLS * size, (after - cell) * size // 2))
            samples = np.arange(first, last, dtype=float)
            positions, phase = (samples + 0.5) / size - 0.5, self._supply.phase_at(samples)
            sides = np.zeros((2, len(samples)))
            for order, fit in fits.items():
                carrier = phasor(order * phase)
                sides[0] += (cells_at(fit.envelope[lead, before:cell], positions - before) * carrier).real
                sides[1] += (cells_at(fit.envelope[lead, cell:after], positions - cell) * carrier).real
            values = (self._values[lead, first:last] - self._offset[lead]) / self._scale[lead]
            if lead in self._gaps.missing:
                values = np.where(self._gaps.missing[lead][first:last], np.nan, values)
            mains = crossing(values, sides[0], sides[1], stepped[cell] - first, grid.fs)
            patches.append((first, last, mains * self._scale[lead]))
        return patches
