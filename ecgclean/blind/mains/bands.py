"""Complex demodulation: from samples to the envelope of one mains harmonic, and back.

The envelope has two rates: frames, 50 a second, resolve a QRS complex; cells of five frames are what is smoothed.
Samples are held in polyphase form, as (leads, place within a frame, frames), so that loops run along whole rows.
"""

from __future__ import annotations

import math
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from ecgclean.blind.mains.spectra import Float32Array, alias
from ecgclean.core import jit
from ecgclean.core.samples import FloatArray
from ecgclean.dsp.gaps import Mask

ComplexArray = NDArray[np.complex128]

CELL_FRAMES = 5
WINDOW_FRAMES = 5
# Frames overlap, so their noise counts this many times over: the frame rate over a Blackman window's noise bandwidth.
FRAME_OVERLAP = WINDOW_FRAMES / 1.73

_FRAME_RATE_HZ = 50.0  # puts the other harmonics of 50 Hz in the window's nulls
_MIRRORED_HZ = 1.0  # a line this close to its mirror image cannot be told from it


class Grid:
    """The frames and cells of a block of samples. A `coarse` one has half the rates, for faint and steady mains."""

    def __init__(self, fs: float, samples: int, coarse: bool = False) -> None:
        self.fs, self.samples, self.coarse = fs, samples, coarse
        self.hop = max(2, round(fs / _FRAME_RATE_HZ)) * (2 if coarse else 1)
        self.cell_samples = self.hop * CELL_FRAMES
        self.cell_s = self.cell_samples / fs
        self.cells = max(2, math.ceil(samples / self.cell_samples))
        self.frames = self.cells * CELL_FRAMES

    def to_phases(self, values: FloatArray, offset: FloatArray, scale: FloatArray) -> Float32Array:
        """(leads, samples), less each lead's `offset` and over its `scale`, filled out to whole cells with zeros."""
        phases = np.empty((len(values), self.hop, self.frames), np.float32)
        _to_phases(np.ascontiguousarray(values), offset, scale, phases)
        return phases

    def to_samples(self, phases: Float32Array, scale: FloatArray) -> FloatArray:
        values = np.empty((len(phases), self.frames * self.hop))
        _to_samples(phases, scale, values)
        return values[:, : self.samples]

    def whole_frames(self, missing: Mask | None = None) -> Mask:
        """Which frames have every sample of their window."""
        side, count = WINDOW_FRAMES // 2, self.samples // self.hop
        whole = np.zeros(self.frames, bool)
        whole[side : max(0, count - side)] = True
        if missing is not None:
            broken = np.flatnonzero(missing[: count * self.hop].reshape(count, self.hop).any(axis=1))
            whole[np.clip(broken[:, None] + np.arange(-side, side + 1), 0, self.frames - 1)] = False
        return whole


class Band:
    """A band-pass about one frequency, sampled once a frame. `carrier` is the harmonic, of unit size, at each frame."""

    def __init__(self, grid: Grid, frequency_hz: float) -> None:
        self._hop, self._angle = grid.hop, 2 * math.pi * frequency_hz / grid.fs
        self.apparent_hz = alias(frequency_hz, grid.fs)
        self.mirror_hz = 2 * min(self.apparent_hz, grid.fs / 2 - self.apparent_hz)  # how far off its image lies
        self.mirrored = self.mirror_hz < _MIRRORED_HZ

    def analyse(self, phases: Float32Array, carrier: ComplexArray) -> ComplexArray:
        """The envelope at each of (leads, frames); zero where the window leaves the block."""
        frames = np.zeros((len(phases), len(carrier)), np.complex128)
        _analyse(phases, self._taps, carrier, np.empty((2, len(carrier)), np.float32), frames)
        return frames

    def add(self, envelope: ComplexArray, carrier: ComplexArray, phases: Float32Array) -> None:
        """Add to `phases` the wave that has this envelope at each of (leads, cells)."""
        frames, turn = np.empty((len(envelope), len(carrier) + 2), complex), np.exp(1j * self._angle * self._hop)
        np.multiply(to_frames(envelope), carrier, out=frames[:, 1:-1])
        frames[:, 0], frames[:, -1] = frames[:, 1] / turn, frames[:, -2] * turn
        _add(frames, self._angle, np.empty((2, frames.shape[1]), np.float32), phases)

    @cached_property
    def _taps(self) -> Float32Array:
        """(place within a frame, frame of the window, real and imaginary part)."""
        times, window, trends = _window(self._hop)
        wave = np.exp(-1j * self._angle * times)
        taps = window * wave
        taps -= window * (trends * (taps * trends).sum(axis=1)[:, None]).sum(axis=0)  # No baseline may leak in.
        # At half the sampling rate the line and its image arrive together, and each carries half.
        taps *= (1 if self.mirrored else 2) / (taps / wave).sum()
        return taps.view(float).reshape(WINDOW_FRAMES, self._hop, 2).swapaxes(0, 1).astype(np.float32, order="C")


@lru_cache(maxsize=8)
def _window(hop: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Times about the centre, the window, and an offset and a slope that are orthonormal under it."""
    size = hop * WINDOW_FRAMES
    times, window = np.arange(size, dtype=float) - (size - 1) / 2, np.blackman(2 * size + 1)[1::2]
    trends = np.array([np.ones(size), times])
    return times, window, trends / np.sqrt((window * trends**2).sum(axis=1))[:, None]


@jit.kernel
def _to_phases(values: FloatArray, offset: FloatArray, scale: FloatArray, phases: Float32Array) -> None:
    leads, hop, frames = phases.shape
    for lead in range(leads):
        middle, gain = offset[lead], 1 / scale[lead]
        for frame in range(frames):
            for phase in range(hop):
                at = frame * hop + phase
                phases[lead, phase, frame] = (values[lead, at] - middle) * gain if at < values.shape[1] else 0.0


@jit.kernel
def _to_samples(phases: Float32Array, scale: FloatArray, values: FloatArray) -> None:
    leads, hop, frames = phases.shape
    for lead in range(leads):
        gain = scale[lead]
        for frame in range(frames):
            for phase in range(hop):
                values[lead, frame * hop + phase] = phases[lead, phase, frame] * gain


@jit.vector_kernel
def _analyse(
    phases: Float32Array, taps: Float32Array, carrier: ComplexArray, sums: Float32Array, frames: ComplexArray
) -> None:
    count, real, imaginary = len(carrier) - WINDOW_FRAMES + 1, sums[0], sums[1]
    for lead in range(len(phases)):
        for at in range(count):
            real[at] = imaginary[at] = 0.0
        for phase in range(len(taps)):
            x, t = phases[lead, phase], taps[phase]
            r0, r1, r2, r3, r4 = t[0, 0], t[1, 0], t[2, 0], t[3, 0], t[4, 0]
            i0, i1, i2, i3, i4 = t[0, 1], t[1, 1], t[2, 1], t[3, 1], t[4, 1]
            for at in range(count):
                x0, x1, x2, x3, x4 = x[at], x[at + 1], x[at + 2], x[at + 3], x[at + 4]
                real[at] += r0 * x0 + r1 * x1 + r2 * x2 + r3 * x3 + r4 * x4
                imaginary[at] += i0 * x0 + i1 * x1 + i2 * x2 + i3 * x3 + i4 * x4
        for at in range(count):
            frames[lead, at + 2] = complex(real[at], imaginary[at]) * carrier[at + 2].conjugate()


def to_frames(cells: ComplexArray) -> ComplexArray:
    """(leads, frames) on straight lines between the centres of (leads, cells), and on past the outer ones."""
    frames = np.empty((len(cells), cells.shape[1] * CELL_FRAMES), np.complex128)
    _to_frames(cells.view(float), frames.view(float))
    return frames


@jit.kernel
def _to_frames(cells: FloatArray, frames: FloatArray) -> None:
    """Real and imaginary parts alternate, so a part's neighbours lie two places away."""
    count = cells.shape[1]
    for lead in range(len(cells)):
        for at in range(count):
            left, right = at if at > 1 else at + 2, at + 2 if at + 2 < count else at
            before, after = cells[lead, left] - cells[lead, left - 2], cells[lead, right] - cells[lead, right - 2]
            for frame in range(CELL_FRAMES):
                offset = (frame - CELL_FRAMES // 2) / CELL_FRAMES
                value = cells[lead, at] + offset * (before if offset < 0 else after)
                frames[lead, 2 * (at // 2 * CELL_FRAMES + frame) + at % 2] = value


@jit.vector_kernel
def _add(frames: ComplexArray, angle: float, parts: Float32Array, phases: Float32Array) -> None:
    """Each sample comes from its own frame and the nearer neighbour. `frames` has one more at each end."""
    leads, hop, count = phases.shape
    real, imaginary = parts[0], parts[1]
    for lead in range(leads):
        for at in range(count + 2):
            real[at], imaginary[at] = frames[lead, at].real, frames[lead, at].imag
        for phase in range(hop):
            offset = phase - (hop - 1) / 2
            share, side = abs(offset) / hop, 0 if offset < 0 else 2
            own, other = angle * offset, angle * (offset + hop * (1 - side))
            a, b = np.float32((1 - share) * math.cos(own)), np.float32((1 - share) * math.sin(own))
            c, d = np.float32(share * math.cos(other)), np.float32(share * math.sin(other))
            row, near_real, near_imaginary = phases[lead, phase], real[side:], imaginary[side:]
            for at in range(count):
                row[at] += a * real[at + 1] - b * imaginary[at + 1] + c * near_real[at] - d * near_imaginary[at]


def phasor(phase: FloatArray) -> ComplexArray:
    """exp(i phase) to seven digits, several times quicker than NumPy's."""
    wrapped = (phase - 2 * math.pi * np.rint(phase / (2 * math.pi))).astype(np.float32)
    result = np.empty(phase.shape, np.complex128)
    result.real, result.imag = np.cos(wrapped), np.sin(wrapped)
    return result


def cells_at(cells: np.ndarray, positions: FloatArray) -> np.ndarray:
    """Straight lines between cells and on past the outer ones, at positions counted in cells from the first centre."""
    if len(cells) == 1:
        return np.full(len(positions), cells[0])
    left = np.minimum(np.maximum(positions, 0).astype(np.intp), len(cells) - 2)
    return np.asarray(cells[left] + (positions - left) * np.diff(cells)[left])
