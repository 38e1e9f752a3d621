"""Pool frames into cells, trusting each frame as far as the ECG and the noise around it are quiet."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ecgclean import jit
from ecgclean.blind.mains_bands import CELL_FRAMES, FRAME_OVERLAP, BoolArray, ComplexArray
from ecgclean.samples import FloatArray

_LAG = 3  # frames, far enough apart to have their own noise
_CHUNK_FRAMES = 150
_QUIET_SHARE = 0.4
_QUIET_TO_MEAN = 1.6
_FINEST = 1e-9  # the least noise power believed, as a share of the mains' power


@dataclass
class Cells:
    """Noisy readings of an envelope. `precision` is one over the variance of each real or imaginary part."""

    values: ComplexArray
    precision: FloatArray


def pool(frames: ComplexArray, usable: BoolArray, expected: ComplexArray | None = None) -> Cells:
    """Noise is what differs from the `expected` frames or, with none yet, from the frames before and after."""
    if expected is None:
        noise = np.zeros_like(frames)
        noise[_LAG:-_LAG] = (frames[_LAG:-_LAG] - 0.5 * (frames[: -2 * _LAG] + frames[2 * _LAG :])) / 1.5**0.5
        usable = usable & np.roll(usable, _LAG) & np.roll(usable, -_LAG)
        usable[:_LAG] = usable[-_LAG:] = False
    else:
        noise = frames - expected
    power = np.empty(len(frames))
    _local_power(noise, frames, usable, power)
    count = len(frames) // CELL_FRAMES
    cells = Cells(np.empty(count, np.complex128), np.empty(count))
    _pool(frames, power, _quiet_level(power), cells.values, cells.precision)
    return cells


def _quiet_level(power: FloatArray) -> FloatArray:
    """For each cell, the noise power between beats in the seconds around it."""
    size = min(len(power), _CHUNK_FRAMES)
    chunks = -(-len(power) // size)
    starts = np.linspace(0, len(power) - size, chunks).astype(np.intp)
    ordered = np.sort(power[starts[:, None] + np.arange(0, size, 2)])
    counts = np.isfinite(ordered).sum(axis=1)
    levels = _QUIET_TO_MEAN * ordered[np.arange(chunks), (_QUIET_SHARE * counts).astype(np.intp)]
    known = counts >= min(8, max(1, counts.max()))
    times = np.arange(CELL_FRAMES // 2, len(power), CELL_FRAMES)
    return np.interp(times, starts[known] + size / 2, levels[known]) if known.any() else np.ones(len(times))


@jit.vector_kernel
def _local_power(noise: ComplexArray, frames: ComplexArray, usable: BoolArray, power: FloatArray) -> None:
    """The noise power about each frame; infinite where the frame is not usable."""
    last = len(noise) - 1
    for at in range(last + 1):
        total, count = 0.0, 0.0
        for near in range(max(0, at - 1), min(last, at + 1) + 1):
            if usable[near]:
                total += noise[near].real * noise[near].real + noise[near].imag * noise[near].imag
                count += 1.0
        least = _FINEST * (frames[at].real * frames[at].real + frames[at].imag * frames[at].imag) + 1e-24
        power[at] = total / count + least if usable[at] else np.inf


@jit.vector_kernel
def _pool(
    frames: ComplexArray, power: FloatArray, quiet: FloatArray, values: ComplexArray, precision: FloatArray
) -> None:
    last = len(values) - 1
    for cell in range(last + 1):
        total, real, imaginary = 1e-300, 0.0, 0.0
        for at in range(cell * CELL_FRAMES, (cell + 1) * CELL_FRAMES):
            weight = 1 / (power[at] if power[at] > quiet[cell] else quiet[cell])
            total += weight
            real += weight * frames[at].real
            imaginary += weight * frames[at].imag
        values[cell] = complex(real / total, imaginary / total)
        precision[cell] = 2 * total / FRAME_OVERLAP if total > 1e-299 else 0.0
