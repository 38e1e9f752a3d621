"""Cuts beats out of leads and lays them back in, to a fraction of a sample, by cubic Lagrange interpolation."""

from __future__ import annotations

import numpy as np

from ecgclean.core import jit
from ecgclean.dsp.bands import Reals
from ecgclean.dsp.qrs import Indices


def cut_out(x: Reals, starts: Reals | Indices, length: int) -> Reals:
    """(leads, pieces, length) from (leads, samples), with zeros at and beyond the ends. `starts` may be fractions."""
    pieces = np.zeros((len(x), len(starts), length), np.float32)
    _interpolate(np.ascontiguousarray(x, np.float32), np.ascontiguousarray(starts, np.float64), pieces, False)
    return pieces


def lay_in(pieces: Reals, starts: Reals, x: Reals) -> Reals:
    """Add pieces that fade to zero at their ends to the float32 array `x`, and return it: the inverse of `cut_out`."""
    _interpolate(x, np.ascontiguousarray(starts, np.float64), np.ascontiguousarray(pieces, np.float32), True)
    return x


@jit.vector_kernel
def _interpolate(x: Reals, starts: Reals, pieces: Reals, laying: bool) -> None:
    for piece in range(len(starts)):
        position = -starts[piece] if laying else starts[piece]
        shift = int(np.floor(position))
        f = position - shift
        outer, inner = f * (f - 1) / 6, (f + 1) * (f - 2) / 2
        a, b = np.float32(outer * (2 - f)), np.float32(inner * (f - 1))
        c, d = np.float32(-inner * f), np.float32(outer * (f + 1))
        for lead in range(len(x)):
            source, target = (pieces[lead, piece], x[lead]) if laying else (x[lead], pieces[lead, piece])
            first, last = max(0, 1 - shift), min(len(target), len(source) - 2 - shift)
            if last > first:
                taps, sums = source[first + shift - 1 :], target[first:last]
                for at in range(last - first):
                    sums[at] += a * taps[at] + b * taps[at + 1] + c * taps[at + 2] + d * taps[at + 3]
