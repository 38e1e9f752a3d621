"""Pool frames into cells, trusting each frame as far as the ECG and the noise around it are quiet."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecgclean.blind.mains.bands import CELL_FRAMES, FRAME_OVERLAP, BoolArray, ComplexArray
from ecgclean.blind.mains.spectra import median
from ecgclean.core import jit
from ecgclean.core.samples import FloatArray

_LAG = 3  # frames, far enough apart to have their own noise
_ALONE_SHARE = 0.3  # of the power of a frame that has nothing to be compared with, taken for noise
_FIT_FAVOURED = 1.5  # a fit is the better measure of noise, unless it is this far worse than the neighbours
_CHUNK_FRAMES = 150
_QUIET_SHARE = 0.4
_QUIET_TO_MEAN = 2.0
_NOISE_EXCESS = 1.5  # by which a power that is never taken below the quiet level overstates the noise
_FINEST = 1e-9  # the least noise power believed, as a share of the mains' power


@dataclass
class Cells:
    """Noisy readings of an envelope. `precision` is one over the variance of each real or imaginary part."""

    values: ComplexArray
    precision: FloatArray

    @cached_property
    def usual_precision(self) -> float:
        """The median over the cells that have a reading."""
        present = self.precision[self.precision > 0]
        return float(median(present[:: 1 + len(present) // 200])) if len(present) else 1.0


def pool(frames: ComplexArray, usable: BoolArray, expected: ComplexArray | None = None) -> Cells:
    """Noise is what differs both from the `expected` frames, if any, and from the frames before and after."""
    power = np.empty(len(frames))
    rest = frames if expected is None else frames - expected
    _local_power(frames, rest, expected is not None, usable, power)
    count = len(frames) // CELL_FRAMES
    cells = Cells(np.empty(count, np.complex128), np.empty(count))
    _pool(rest, power, _quiet_level(power), cells.values, cells.precision)
    if expected is not None:  # Pooling only the rest keeps uneven weights from shifting a cell in time.
        cells.values += expected[CELL_FRAMES // 2 :: CELL_FRAMES]
    return cells


def _quiet_level(power: FloatArray) -> FloatArray:
    """For each cell, the noise power between beats in the seconds around it."""
    chunks = max(1, len(power) // _CHUNK_FRAMES)
    size = len(power) // chunks
    ordered = np.sort(power[: chunks * size].reshape(chunks, size)[:, ::2])
    counts = np.isfinite(ordered).sum(axis=1)
    levels = _QUIET_TO_MEAN * ordered[np.arange(chunks), (_QUIET_SHARE * counts).astype(np.intp)]
    known = counts >= min(8, max(1, counts.max()))
    times = np.arange(CELL_FRAMES // 2, len(power), CELL_FRAMES)
    return np.interp(times, (np.flatnonzero(known) + 0.5) * size, levels[known]) if known.any() else np.ones(len(times))


@jit.vector_kernel
def _local_power(frames: ComplexArray, rest: ComplexArray, fitted: bool, usable: BoolArray, power: FloatArray) -> None:
    """The noise power about each frame, infinite where unknown. `rest` is the frames, less a fit if `fitted`."""
    count = len(frames)
    rough_before = rough = plain_before = plain = np.inf
    for at in range(count + 1):
        rough_next = plain_next = np.inf
        if at < count and usable[at]:
            if fitted:
                plain_next = rest[at].real * rest[at].real + rest[at].imag * rest[at].imag
            earlier = at >= _LAG and usable[at - _LAG]
            later = at + _LAG < count and usable[at + _LAG]
            real, imaginary, share = rest[at].real, rest[at].imag, _ALONE_SHARE
            if earlier or later:
                one, other = rest[at - _LAG if earlier else at + _LAG], rest[at + _LAG if later else at - _LAG]
                real, imaginary = real - 0.5 * (one.real + other.real), imaginary - 0.5 * (one.imag + other.imag)
                share = 1 / 1.5 if earlier and later else 1 / 2
            rough_next = (real * real + imaginary * imaginary) * share * (_FIT_FAVOURED if fitted else 1.0)
        if at > 0:
            rough_sum = rough + (rough_before if rough_before < np.inf else rough)
            rough_sum += rough_next if rough_next < np.inf else rough
            plain_sum = plain + (plain_before if plain_before < np.inf else plain)
            plain_sum += plain_next if plain_next < np.inf else plain
            size = frames[at - 1].real * frames[at - 1].real + frames[at - 1].imag * frames[at - 1].imag
            power[at - 1] = (rough_sum if rough_sum < plain_sum else plain_sum) / 3 + _FINEST * size + 1e-24
        rough_before, rough, plain_before, plain = rough, rough_next, plain, plain_next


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
        precision[cell] = 2 * _NOISE_EXCESS * total / FRAME_OVERLAP if total > 1e-299 else 0.0
