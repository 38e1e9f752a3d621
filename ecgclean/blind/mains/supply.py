"""The phase of the mains through a block, which all leads and harmonics have in common."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ecgclean.blind.mains.bands import Band, ComplexArray, Grid, cells_at, phasor
from ecgclean.blind.mains.smoother import follow
from ecgclean.blind.mains.weights import Cells
from ecgclean.core.samples import FloatArray
from ecgclean.dsp.gaps import Mask

_TRUSTED_SNR = 1.0  # a weaker envelope turns mostly by chance
_LEAST_PRECISION = 1e-9  # of a phase, in 1 / rad², under which a cell has no reading


class Supply:
    """A steady frequency, and the `wander` of the phase about it in radians at each cell, if that is known."""

    def __init__(self, grid: Grid, frequency_hz: float, wander: FloatArray | None = None) -> None:
        self.grid, self.frequency_hz, self.wander = grid, frequency_hz, wander
        self._frame_phase = self.phase_at((np.arange(grid.frames) + 0.5) * grid.hop - 0.5)
        self._carriers: dict[int, ComplexArray] = {}

    def phase_at(self, samples: FloatArray) -> FloatArray:
        steady = 2 * math.pi * self.frequency_hz / self.grid.fs * samples
        if self.wander is None:
            return steady
        return np.asarray(steady + cells_at(self.wander, (samples + 0.5) / self.grid.cell_samples - 0.5))

    def carrier(self, order: int) -> ComplexArray:
        """A harmonic of unit size at each frame."""
        if order not in self._carriers:
            self._carriers[order] = phasor(order * self._frame_phase)
        return self._carriers[order]

    def wave(self, orders: Sequence[int], envelopes: Sequence[ComplexArray], scale: FloatArray) -> FloatArray:
        """(leads, samples) of mains, from the (leads, cells) envelope of each order and each lead's scale."""
        phases = np.zeros((len(envelopes[0]), self.grid.hop, self.grid.frames), np.float32)
        for order, envelope in zip(orders, envelopes, strict=True):
            Band(self.grid, order * self.frequency_hz).add(envelope, self.carrier(order), phases)
        return self.grid.to_samples(phases, scale)

    def locked(
        self, order: int, cells: Cells, envelope: ComplexArray, starts: Mask, widest_hz: float, wary: Mask
    ) -> Supply:
        """This supply, following the turning that the leads' envelopes of one harmonic show together.

        Each lead counts by its signal-to-noise ratio, so a clear one helps a noisy one.
        """
        precision = (cells.precision * (envelope.real**2 + envelope.imag**2)).sum(axis=0)
        if precision.max() < _LEAST_PRECISION:
            return self
        turn = np.zeros(self.grid.cells + 2, np.complex128)
        turn[2:-1] = (envelope[:, 1:] * envelope[:, :-1].conj() * (cells.usual_precision * ~starts[:, 1:])).sum(axis=0)
        phase = np.cumsum(np.angle((turn[:-2] + turn[2:]) / 4 + turn[1:-1] / 2 + _TRUSTED_SNR))
        phase += (cells.precision * (cells.values * envelope.conj()).imag).sum(axis=0) / (precision + _LEAST_PRECISION)
        readings = Cells(phase[None].astype(np.complex128), np.where(precision > _LEAST_PRECISION, precision, 0)[None])
        first = np.arange(self.grid.cells)[None] == 0
        wander = follow(readings, first, self.grid.cell_s, widest_hz, np.array([wary.all()]), "real")[0][0].real / order
        return Supply(self.grid, self.frequency_hz, wander)
