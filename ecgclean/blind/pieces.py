"""Cuts beats out of leads and lays them back in, to a fraction of a sample."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ecgclean.core import jit
from ecgclean.dsp.bands import Reals

Indices = NDArray[np.int64]


def cut_out(x: Reals, starts: NDArray[np.number], length: int) -> Reals:
    """(leads, pieces, length) from (leads, samples), with zeros beyond the ends. `starts` may be fractions."""
    whole = np.floor(starts).astype(np.int64)
    pad = length + 4
    padded = np.zeros((len(x), x.shape[1] + 2 * pad), np.float32)
    padded[:, pad:-pad] = x
    pieces = np.empty((len(x), len(starts), length), np.float32)
    _interpolate(padded, (whole + (pad - 1)).clip(0, x.shape[1] + pad), _cubic_taps(starts - whole), pieces)
    return pieces


def lay_in(pieces: Reals, starts: Reals, samples: int) -> Reals:
    """The inverse of `cut_out` for pieces that fade to zero at their ends; where they overlap they are added."""
    length = pieces.shape[2]
    firsts = np.ceil(starts).astype(np.int64)
    laid = np.zeros((len(pieces), samples + 2 * length), np.float32)
    _add_interpolated(pieces, (firsts + length + 1).clip(0, samples + length), _cubic_taps(firsts - starts), laid)
    return laid[:, length:-length]


def _cubic_taps(fractions: Reals) -> Reals:
    """Lagrange weights of four samples, for a point that far past the second."""
    f = fractions.astype(np.float32)
    outer, inner = f * (f - 1) / 6, (f + 1) * (f - 2) / 2
    return np.ascontiguousarray(np.array([outer * (2 - f), inner * (f - 1), -inner * f, outer * (f + 1)]).T)


@jit.vector_kernel
def _interpolate(x: Reals, firsts: Indices, taps: Reals, pieces: Reals) -> None:
    for lead in range(pieces.shape[0]):
        for piece in range(pieces.shape[1]):
            source, target = x[lead, firsts[piece] :], pieces[lead, piece]
            a, b, c, d = taps[piece, 0], taps[piece, 1], taps[piece, 2], taps[piece, 3]
            for at in range(len(target)):
                target[at] = a * source[at] + b * source[at + 1] + c * source[at + 2] + d * source[at + 3]


@jit.vector_kernel
def _add_interpolated(pieces: Reals, firsts: Indices, taps: Reals, x: Reals) -> None:
    for lead in range(pieces.shape[0]):
        for piece in range(pieces.shape[1]):
            source, target = pieces[lead, piece], x[lead, firsts[piece] :]
            a, b, c, d = taps[piece, 0], taps[piece, 1], taps[piece, 2], taps[piece, 3]
            for at in range(len(source) - 3):
                target[at] += a * source[at] + b * source[at + 1] + c * source[at + 2] + d * source[at + 3]
