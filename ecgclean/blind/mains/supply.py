"""The phase of the mains through a block, which all leads and harmonics have in common."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgclean.blind.mains.bands import Band, ComplexArray, Grid, cells_at, cells_to_frames, phasor
from ecgclean.blind.mains.smoother import follow
from ecgclean.blind.mains.weights import Cells
from ecgclean.core.samples import FloatArray

_STEADY_HZ = 0.04
_TRUSTED_SNR = 1.0  # a weaker envelope turns mostly by chance


@dataclass
class Sighting:
    """A first fit of one lead's clearest harmonic."""

    order: int
    cells: Cells
    envelope: ComplexArray
    starts: list[int]  # cells at which the envelope starts afresh
    bandwidth_hz: float
    widest_hz: float


class Supply:
    """Starts at a steady frequency; `lock` adds the phase's wander about it."""

    def __init__(self, grid: Grid, frequency_hz: float) -> None:
        self.grid, self.frequency_hz = grid, frequency_hz
        self.wander = np.zeros(grid.cells)  # radians
        self.locked = False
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

    def lock(self, sightings: Sequence[Sighting]) -> None:
        """Follow the turning that the leads' envelopes show together, each counting by its signal-to-noise ratio."""
        sightings = [seen for seen in sightings if not self.band(seen.order).mirrored]
        if self.grid.coarse or all(seen.bandwidth_hz < _STEADY_HZ for seen in sightings):
            return
        turn = np.zeros(self.grid.cells, np.complex128)
        error, precision = np.zeros(self.grid.cells), np.zeros(self.grid.cells)
        for seen in sightings:
            order, envelope, cells = seen.order, seen.envelope, seen.cells
            step = envelope * np.roll(envelope, 1).conj() * cells.usual_precision
            step[seen.starts] = 0
            turn += step if order == 1 else order**2 * np.abs(step) * np.exp(1j * np.angle(step) / order)
            error += order * cells.precision * (cells.values * envelope.conj()).imag
            precision += order**2 * cells.precision * (envelope.real**2 + envelope.imag**2)
        if precision.max() < 1e-9:
            return
        phase = np.cumsum(np.angle(np.convolve(turn, [0.25, 0.5, 0.25])[1:-1] + _TRUSTED_SNR))
        phase += error / (precision + 1e-9)
        readings = Cells(phase.astype(np.complex128), np.where(precision > 1e-9, precision, 0))
        self.wander = follow(readings, [0], self.grid.cell_s, sightings[0].widest_hz, "real")[0].real
        self.locked = True
        self._carriers.clear()
