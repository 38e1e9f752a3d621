"""Estimate the mains in one block of leads that share a supply."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ecgclean.blind.mains_bands import (
    CELL_FRAMES,
    WINDOW_FRAMES,
    Band,
    BoolArray,
    ComplexArray,
    Grid,
    cells_at,
    cells_to_frames,
    phasor,
)
from ecgclean.blind.mains_smoother import follow, typical
from ecgclean.blind.mains_steps import CLOSEST_CELLS, crossing, find_steps, step_frames
from ecgclean.blind.mains_weights import Cells, pool
from ecgclean.samples import FloatArray

_FLAT_S = 0.1
_BRIDGED_S = 0.012
_FRESH_START_CELLS = 10
_CROWDED_HZ = 27.0  # lines closer than this show in each other's band
_CROWDED_ROUNDS = 4
_CROSSING_CELLS = 3
_NARROWEST_LIMIT_HZ = 0.2
_PHASE_SNR = 1.0


@dataclass
class Estimate:
    """The mains in a block of one lead."""

    mains: FloatArray
    power: dict[int, FloatArray]  # by order, for each cell
    steps: list[int]  # samples
    bandwidth_hz: float


class Supply:
    """The phase of the mains through a block, which all leads and harmonics have in common."""

    def __init__(self, grid: Grid, frequency_hz: float) -> None:
        self.grid, self.frequency_hz = grid, frequency_hz
        self.wander = np.zeros(grid.cells)  # radians ahead of a steady `frequency_hz`
        self._bands: dict[int, Band] = {}
        self._carriers: dict[int, ComplexArray] = {}

    def band(self, order: int) -> Band:
        if order not in self._bands:
            self._bands[order] = Band(self.grid, order * self.frequency_hz)
        return self._bands[order]

    def carrier(self, order: int) -> ComplexArray:
        """A harmonic of unit size at each frame."""
        if order not in self._carriers:
            centres = (np.arange(self.grid.frames) + 0.5) * self.grid.hop - 0.5
            steady = 2 * math.pi * self.frequency_hz / self.grid.fs * centres
            self._carriers[order] = phasor(order * (steady + cells_to_frames(self.wander)))
        return self._carriers[order]

    def carrier_at(self, order: int, samples: np.ndarray) -> ComplexArray:
        wander = cells_at(self.wander, (samples + 0.5) / self.grid.cell_samples - 0.5)
        return phasor(order * (2 * math.pi * self.frequency_hz / self.grid.fs * samples + wander))

    def frequencies_hz(self) -> FloatArray:
        return np.asarray(self.frequency_hz + np.gradient(self.wander) / (2 * math.pi * self.grid.cell_s))

    def lock(self, leads: Sequence[LeadFit]) -> None:
        """Follow the turning that the leads' envelopes show together, each counting by its signal-to-noise ratio."""
        turn = np.zeros(self.grid.cells, np.complex128)
        error, precision = np.zeros(self.grid.cells), np.zeros(self.grid.cells)
        for lead in leads:
            order, envelope, cells = lead.orders[0], lead.first_envelope, lead.first_cells
            if self.band(order).mirrored:
                continue
            step = envelope * np.roll(envelope, 1).conj() * typical(cells.precision)
            step[lead.starts] = 0
            turn += step if order == 1 else order**2 * np.abs(step) * np.exp(1j * np.angle(step) / order)
            error += order * cells.precision * (cells.values * envelope.conj()).imag
            precision += order**2 * cells.precision * (envelope.real**2 + envelope.imag**2)
        if not precision.any():
            return
        widest_hz = leads[0]._widest_hz(leads[0].orders[0], True)
        phase = np.cumsum(np.angle(np.convolve(turn, [0.25, 0.5, 0.25])[1:-1] + _PHASE_SNR))
        phase += error / (precision + 1e-300)
        self.wander = follow(
            Cells(phase.astype(np.complex128), precision), [0], self.grid.cell_s, widest_hz, real=True
        )[0].real
        self._carriers.clear()


class LeadFit:
    """One lead's block. Making it takes a first look at the clearest harmonic, `orders[0]`; `finish` does the rest."""

    def __init__(self, values: FloatArray, orders: Sequence[int], supply: Supply) -> None:
        self.orders, self._supply, self._values = orders, supply, values
        grid = self._grid = supply.grid
        self._missing = _missing(values, grid.fs)
        self._usable, self._bridged = grid.whole_frames(self._missing), False
        if self._missing is not None:
            self._bridge_scattered_gaps(self._missing)
        present = values if self._missing is None else values[~self._missing]
        self._offset = float(present[0]) if len(present) else 0.0
        self._scale = float(np.ptp(present) or 1) if len(present) else 1.0

        self._whole = self._usable
        self._first_frames = supply.band(orders[0]).analyse(self._rows())
        self._look()

    def _look(self) -> None:
        """Find the steps, and an envelope that is good enough to tell noise from mains."""
        grid, orders = self._grid, self.orders
        frames = self._first_frames * self._supply.carrier(orders[0]).conj()
        self._usable = self._whole.copy()
        cells = pool(frames, self._usable)
        fresh = _fresh_starts(cells.precision)
        steps, envelope = find_steps(cells, fresh, grid.cell_s)
        noise = 4 / typical(cells.precision)
        self._steps = step_frames(frames, self._usable, envelope, fresh, steps, noise)
        self.starts = sorted({*fresh, *(round(frame / CELL_FRAMES) for frame in self._steps)} - {grid.cells})
        for frame in self._steps:
            self._usable[max(0, frame - WINDOW_FRAMES // 2 - 1) : frame + WINDOW_FRAMES // 2 + 1] = False
        self.first_cells = pool(frames, self._usable, cells_to_frames(envelope))
        self.first_envelope = follow(self.first_cells, self.starts, grid.cell_s, self._widest_hz(orders[0], True))[0]

    def finish(self) -> Estimate:
        """Fit each harmonic in turn to what the others leave."""
        supply, grid, clearest = self._supply, self._grid, self.orders[0]
        if self._steps:  # A quickly turning phase can pass for a step, until it is known.
            self._look()
            expected = self.first_envelope
        else:
            expected = self.first_envelope * phasor(-clearest * supply.wander)
        residual, mains = self._rows(), np.zeros((grid.frames, grid.hop))
        envelopes: dict[int, ComplexArray] = {}
        bandwidths_hz = {}
        for _ in range(_CROWDED_ROUNDS if self._bridged or self._crowded() else 1):
            for order in self.orders:
                band, carrier = supply.band(order), supply.carrier(order)
                frames = (band.analyse(residual) if envelopes else self._first_frames) * carrier.conj()
                removed = cells_to_frames(envelopes[order]) if order in envelopes else None
                if removed is not None:
                    cells = pool(frames + removed, self._usable, removed)
                elif order == clearest:
                    cells = pool(frames, self._usable, cells_to_frames(expected))
                else:
                    cells = pool(frames, self._usable)
                envelopes[order], bandwidths_hz[order] = self._follow(
                    cells, order, self._widest_hz(order, removed is None)
                )
                change = cells_to_frames(envelopes[order]) - (0 if removed is None else removed)
                wave = band.synthesise(change * carrier)
                residual -= wave
                mains += wave
                if self._bridged:
                    self._fill(residual.ravel()[: grid.samples])

        samples = mains.ravel()[: grid.samples]
        self._cross_steps(samples, envelopes)
        samples *= self._scale
        if self._missing is not None:
            samples[self._missing] = 0
        power = {order: 0.5 * np.abs(envelope * self._scale) ** 2 for order, envelope in envelopes.items()}
        return Estimate(samples, power, [frame * grid.hop for frame in self._steps], bandwidths_hz[clearest])

    def _follow(self, cells: Cells, order: int, widest_hz: float) -> tuple[ComplexArray, float]:
        """Smooth size and phase apart: once the supply's phase is known, what is left of it hardly moves."""
        sums = np.add.reduceat(cells.values * cells.precision, self.starts)
        direction = np.repeat(np.exp(1j * np.angle(sums)), np.diff([*self.starts, len(cells.values)]))
        turned = Cells(cells.values * direction.conj(), cells.precision)
        envelope, bandwidth_hz = follow(turned, self.starts, self._grid.cell_s, widest_hz, apart=True)
        return envelope * direction, bandwidth_hz

    def _widest_hz(self, order: int, first_round: bool) -> float:
        """A smoother must not follow the harmonic's mirror image, nor at first a neighbour that aliases beside it."""
        band = self._supply.band(order)
        distances_hz = [math.inf if band.mirrored else band.mirror_hz]
        if first_round:
            distances_hz += [
                abs(band.apparent_hz - self._supply.band(k).apparent_hz) for k in self.orders if k != order
            ]
        return max(_NARROWEST_LIMIT_HZ, min(distances_hz) / 3)

    def _crowded(self) -> bool:
        bands = [self._supply.band(order) for order in self.orders]
        distances_hz = [abs(one.apparent_hz - other.apparent_hz) for one, other in combinations(bands, 2)]
        distances_hz += [band.mirror_hz for band in bands if band.mirror_hz > 0.2 or band is bands[0]]
        return min(distances_hz) < _CROWDED_HZ

    def _rows(self) -> FloatArray:
        """The block about zero and of a size near one, with gaps filled."""
        rows = self._grid.rows(self._values, self._offset)
        rows -= self._offset
        rows *= 1 / self._scale
        if self._missing is not None:
            self._fill(rows.ravel()[: self._grid.samples])
        return rows

    def _fill(self, values: FloatArray) -> None:
        assert self._missing is not None
        gaps, present = np.flatnonzero(self._missing), np.flatnonzero(~self._missing)
        values[gaps] = np.interp(gaps, present, values[present]) if len(present) else 0

    def _bridge_scattered_gaps(self, missing: BoolArray) -> None:
        """Where lone missing samples break most frames, use those frames too, and refine the filling in rounds."""
        usable = self._grid.whole_frames(_long_runs(missing, math.ceil(_BRIDGED_S * self._grid.fs) + 1))
        if usable.sum() > 2 * self._usable.sum():
            self._usable, self._bridged = usable, True

    def _cross_steps(self, mains: FloatArray, envelopes: dict[int, ComplexArray]) -> None:
        """Around each step, replace the blurred change by the one that the samples show."""
        size, bounds = self._grid.cell_samples, [*self.starts, self._grid.cells]
        for cell in sorted({round(frame / CELL_FRAMES) for frame in self._steps} & set(self.starts[1:])):
            before, after = bounds[bounds.index(cell) - 1], bounds[bounds.index(cell) + 1]
            first = cell * size - min(_CROSSING_CELLS * size, (cell - before) * size // (2 if before else 1))
            last = min(len(mains), cell * size + min(_CROSSING_CELLS * size, (after - cell) * size // 2))
            samples = np.arange(first, last)
            positions = (samples + 0.5) / size - 0.5
            sides = np.zeros((2, len(samples)))
            for order, envelope in envelopes.items():
                carrier = self._supply.carrier_at(order, samples)
                sides[0] += (cells_at(envelope[before:cell], positions - before) * carrier).real
                sides[1] += (cells_at(envelope[cell:after], positions - cell) * carrier).real
            values = (self._values[first:last] - self._offset) / self._scale
            if self._missing is not None:
                values[self._missing[first:last]] = np.nan
            mains[first:last] = crossing(values, sides[0], sides[1], self._grid.fs)


def _missing(values: FloatArray, fs: float) -> BoolArray | None:
    """Gaps, and flat stretches, which carry no mains; None if there are neither."""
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


def _fresh_starts(precision: FloatArray) -> list[int]:
    """The first cell, and the middle of each long gap: the mains after one owes nothing to that before."""
    present = np.flatnonzero(precision)
    long = np.flatnonzero(np.diff(present) > max(_FRESH_START_CELLS, 2 * CLOSEST_CELLS))
    return [0, *((present[long] + present[long + 1]) // 2).tolist()]
