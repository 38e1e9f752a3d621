"""Pool frames into cells, trusting each frame as far as the ECG and the noise around it are quiet.

Weighting by the inverse of the local noise power is what keeps QRS complexes and pacing spikes from ringing.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecgclean.blind.mains.bands import CELL_FRAMES, FRAME_OVERLAP, ComplexArray, to_frames
from ecgclean.blind.mains.spectra import Float32Array
from ecgclean.core import jit
from ecgclean.core.samples import FloatArray
from ecgclean.dsp.gaps import Mask

_LAG = 3  # frames, far enough apart to have their own noise
_ALONE_SHARE = 0.3  # of the power of a frame that has nothing to be compared with, taken for noise
_FIT_FAVOURED = 1.5  # a fit is the better measure of noise, unless it is this far worse than the neighbours
_CHUNK_FRAMES = 150  # the quiet level is taken anew for each three seconds, which hold a few beats
_FEWEST_QUIET = 8  # readings that a chunk needs to have a level of its own
_QUIET_SHARE = 0.4  # this quantile of the power lies between beats
_QUIET_TO_MEAN = 2.0  # the mean of exponentially distributed noise over that quantile
_NOISE_EXCESS = 1.5  # by which a power that is never taken below the quiet level overstates the noise
_FINEST = 1e-9  # the least noise power believed, as a share of the mains' power
_SILENCE = 1e-24  # and as a share of the square of the lead's range, so that no weight is infinite


@dataclass
class Cells:
    """Noisy readings of envelopes, as (leads, cells). `precision` is one over the variance of each part."""

    values: ComplexArray
    precision: FloatArray

    @cached_property
    def usual_precision(self) -> FloatArray:
        """(leads, 1): the median over the cells that have a reading."""
        ordered = np.sort(self.precision)
        middle = -1 - (ordered > 0).sum(axis=1) // 2
        usual = ordered[np.arange(len(ordered)), np.maximum(middle, -ordered.shape[1]), None]
        return np.where(usual > 0, usual, 1.0)


def pool(frames: ComplexArray, usable: Mask, expected: ComplexArray | None = None) -> Cells:
    """Noise is what differs both from the `expected` cells, if any, and from the frames before and after."""
    leads, count = frames.shape
    values = np.zeros((leads, count // CELL_FRAMES), np.complex128) if expected is None else expected.copy()
    # Pooling only the rest keeps uneven weights from shifting a cell in time.
    rest = frames if expected is None else frames - to_frames(expected)
    power = np.empty(frames.shape, np.float32)
    _local_power(rest, expected is not None, usable, np.empty((2, count + 2)), power)
    size = count // max(1, count // _CHUNK_FRAMES)
    ordered = np.sort(power[:, : count // size * size].reshape(leads, -1, size)[..., ::2])
    cells = Cells(values, np.empty(values.shape))
    _pool(rest, power, ordered, size, np.empty((2, count // size)), cells.values, cells.precision)
    return cells


@jit.vector_kernel
def _local_power(rest: ComplexArray, fitted: bool, usable: Mask, squares: FloatArray, power: Float32Array) -> None:
    """The noise power about each frame, infinite where unknown. `rest` is the frames, less a fit if `fitted`.

    Each of two measures is averaged over three frames: the roughness against the neighbours, and the plain power.
    """
    count, rough, plain = rest.shape[1], squares[0], squares[1]
    favour, unfitted = (_FIT_FAVOURED, 0.0) if fitted else (1.0, math.inf)
    for at in range(count + 2):
        rough[at] = plain[at] = math.inf
    for lead in range(len(rest)):
        x, good = rest[lead], usable[lead]
        for at in range(count):
            plain[at + 1] = x[at].real * x[at].real + x[at].imag * x[at].imag + (unfitted if good[at] else math.inf)
        for at in range(count - 2 * _LAG):
            before, here, after = x[at], x[at + _LAG], x[at + 2 * _LAG]
            earlier, later = 1.0 * good[at], 1.0 * good[at + 2 * _LAG]
            pull = 1 - 0.5 * earlier * later  # of each neighbour
            real = here.real - pull * (earlier * before.real + later * after.real)
            imaginary = here.imag - pull * (earlier * before.imag + later * after.imag)
            share = favour / (1 + pull) if earlier + later else favour * _ALONE_SHARE
            rough[at + _LAG + 1] = (real * real + imaginary * imaginary) * share if good[at + _LAG] else math.inf
        # Of the frames that lie within a lag of an end, only the innermost can be whole.
        rough[_LAG] = rough[_LAG + 1] if good[_LAG - 1] else math.inf
        rough[count - _LAG + 1] = rough[count - _LAG] if good[count - _LAG] else math.inf
        for at in range(count):
            a, b, c, d, e, f = rough[at], rough[at + 1], rough[at + 2], plain[at], plain[at + 1], plain[at + 2]
            rough_sum = b + (a if a < math.inf else b) + (c if c < math.inf else b)
            plain_sum = e + (d if d < math.inf else e) + (f if f < math.inf else e)
            power[lead, at] = (rough_sum if rough_sum < plain_sum else plain_sum) / 3


@jit.vector_kernel
def _pool(
    rest: ComplexArray,
    power: Float32Array,
    ordered: Float32Array,
    chunk_frames: int,
    knots: FloatArray,
    values: ComplexArray,
    precision: FloatArray,
) -> None:
    """Add each cell's weighted mean of `rest` to `values`. `ordered` holds the sorted powers of each chunk.

    No frame counts for more than one at the quiet level: the noise power between beats in the seconds around it.
    """
    times, levels = knots[0], knots[1]
    for lead in range(len(rest)):
        known = 0
        for fewest in (_FEWEST_QUIET, 1):
            for chunk in range(ordered.shape[1] if not known else 0):
                count = ordered.shape[2]
                while count and ordered[lead, chunk, count - 1] == math.inf:
                    count -= 1
                if count >= fewest:
                    times[known] = (chunk + 0.5) * chunk_frames
                    levels[known] = _QUIET_TO_MEAN * ordered[lead, chunk, int(_QUIET_SHARE * count)]
                    known += 1
        knot = 0
        for cell in range(values.shape[1]):
            time = cell * CELL_FRAMES + CELL_FRAMES // 2
            while knot + 1 < known and times[knot + 1] <= time:
                knot += 1
            quiet = levels[knot] if known else 1.0
            if knot + 1 < known and time > times[knot]:
                quiet += (levels[knot + 1] - quiet) * (time - times[knot]) / (times[knot + 1] - times[knot])
            mains = values[lead, cell] + rest[lead, time]
            least = _FINEST * (mains.real * mains.real + mains.imag * mains.imag) + _SILENCE
            total = real = imaginary = 0.0
            for at in range(cell * CELL_FRAMES, (cell + 1) * CELL_FRAMES):
                weight = 1 / ((power[lead, at] if power[lead, at] > quiet else quiet) + least)
                total += weight
                real += weight * rest[lead, at].real
                imaginary += weight * rest[lead, at].imag
            if total:
                values[lead, cell] += complex(real / total, imaginary / total)
            precision[lead, cell] = 2 * _NOISE_EXCESS / FRAME_OVERLAP * total
