"""From samples to the complex envelope of one mains harmonic and back.

The envelope has two rates: frames, 50 a second, resolve a QRS complex; cells of five frames are what is smoothed.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ecgclean.blind.mains.spectra import alias
from ecgclean.core.samples import FloatArray

ComplexArray = NDArray[np.complex128]
BoolArray = NDArray[np.bool_]

CELL_FRAMES = 5
WINDOW_FRAMES = 5
# Frames overlap, so their noise counts this many times over: the frame rate over the window's noise bandwidth.
FRAME_OVERLAP = WINDOW_FRAMES / 1.73

_FRAME_RATE = 50.0
_MIRRORED_HZ = 0.5


@dataclass(frozen=True)
class Grid:
    """The frames and cells of a block of samples."""

    fs: float
    samples: int
    coarse: bool = False  # half the rates, for faint and steady mains

    @cached_property
    def hop(self) -> int:
        return max(2, round(self.fs / _FRAME_RATE)) * (2 if self.coarse else 1)

    @cached_property
    def cell_samples(self) -> int:
        return self.hop * CELL_FRAMES

    @cached_property
    def cell_s(self) -> float:
        return self.cell_samples / self.fs

    @cached_property
    def cells(self) -> int:
        return max(2, math.ceil(self.samples / self.cell_samples))

    @cached_property
    def frames(self) -> int:
        return self.cells * CELL_FRAMES

    def rows(self, values: NDArray[np.generic], fill: float) -> np.ndarray:
        """A copy of the block with one row a frame, filled out to whole cells."""
        rows = np.empty(self.frames * self.hop, values.dtype)
        rows[: self.samples], rows[self.samples :] = values, fill
        return rows.reshape(self.frames, self.hop)

    def whole_frames(self, missing: BoolArray | None) -> BoolArray:
        """Which frames have every sample of their window."""
        side = WINDOW_FRAMES // 2
        broken = np.ones(self.frames + 2 * side, bool)
        if missing is None:
            broken[side : side + self.samples // self.hop] = False
        else:
            broken[side:-side] = self.rows(missing, True).any(axis=1)
        return ~np.logical_or.reduce([broken[shift : shift + self.frames] for shift in range(WINDOW_FRAMES)])


class Band:
    """A band-pass about one frequency, sampled once a frame. Its output still turns at that frequency."""

    def __init__(self, grid: Grid, frequency_hz: float) -> None:
        hop, size = grid.hop, grid.hop * WINDOW_FRAMES
        angle = 2 * math.pi * frequency_hz / grid.fs
        self.apparent_hz = float(alias(frequency_hz, grid.fs))
        self.mirror_hz = 2 * min(self.apparent_hz, grid.fs / 2 - self.apparent_hz)  # how far off its image lies
        self.mirrored = self.mirror_hz < 2 * _MIRRORED_HZ

        times = np.arange(size) - (size - 1) / 2
        window = np.blackman(2 * size + 1)[1::2]
        wave = np.exp(-1j * angle * times)
        taps = window * wave
        for trend in (np.ones(size), times):  # No offset or slope of the baseline may leak in.
            taps -= window * trend * (taps @ trend) / (window @ trend**2)
        # At half the sampling rate the line and its image arrive together, and each carries half.
        taps *= (1 if self.mirrored else 2) / (taps @ wave.conj())
        self._analysis = np.stack([taps.real, taps.imag], axis=-1).reshape(WINDOW_FRAMES, hop, 2)

        offsets = np.arange(hop) - (hop - 1) / 2 + hop * np.array([[1], [0], [-1]])
        pulses = np.maximum(0, 1 - np.abs(offsets) / hop) * np.exp(1j * angle * offsets)
        self._synthesis = np.stack([pulses.real, -pulses.imag], axis=1).reshape(6, hop)
        self._frame_turn = np.exp(1j * angle * hop)

    def analyse(self, rows: FloatArray) -> ComplexArray:
        """One value a frame; those whose window leaves the block are zero."""
        side, whole = WINDOW_FRAMES // 2, len(rows) - WINDOW_FRAMES + 1
        frames = np.zeros((len(rows), 2))
        for shift, taps in enumerate(self._analysis):
            frames[side:-side] += rows[shift : shift + whole] @ taps
        return frames.view(np.complex128)[:, 0]

    def synthesise(self, frames: ComplexArray) -> FloatArray:
        """The rows of samples that have these frames."""
        neighbours = np.empty((len(frames), 3), np.complex128)
        neighbours[1:, 0], neighbours[:, 1], neighbours[:-1, 2] = frames[:-1], frames, frames[1:]
        neighbours[0, 0], neighbours[-1, 2] = frames[0] / self._frame_turn, frames[-1] * self._frame_turn
        return neighbours.view(np.float64) @ self._synthesis


def phasor(phase: FloatArray) -> ComplexArray:
    """exp(i phase) to seven digits, several times quicker than NumPy's."""
    wrapped = (phase - 2 * math.pi * np.rint(phase / (2 * math.pi))).astype(np.float32)
    result = np.empty(len(phase), np.complex128)
    result.real, result.imag = np.cos(wrapped), np.sin(wrapped)
    return result


def subdivide(values: np.ndarray, parts: int) -> np.ndarray:
    """An odd number of `parts` of each value, on straight lines between the centres and on past the outer ones."""
    slopes = np.diff(values) * (1 / parts)
    before, after = np.concatenate([slopes[:1], slopes]), np.concatenate([slopes, slopes[-1:]])
    finer = np.empty((len(values), parts), values.dtype)
    for column in range(parts):
        offset = column - parts // 2
        np.add(values, offset * (before if offset < 0 else after), out=finer[:, column])
    return finer.ravel()


def cells_to_frames(cells: np.ndarray) -> np.ndarray:
    return subdivide(cells, CELL_FRAMES)


def cells_at(cells: np.ndarray, positions: FloatArray) -> np.ndarray:
    """The lines of `subdivide` at any positions, counted in cells from the first centre."""
    if len(cells) == 1:
        return np.full(len(positions), cells[0])
    left = np.clip(np.floor(positions).astype(np.intp), 0, len(cells) - 2)
    return np.asarray(cells[left] + (positions - left) * (cells[left + 1] - cells[left]))
