"""Takes the slow noise off the shapes of ectopic beats, by Gaussian process regression (Rasmussen and Williams, 2006).

A shape is a brief complex plus a smooth wave. The noise has the spectrum that it has around the beat, so what it does
on both sides is carried on underneath.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ecgclean.blind.templates.pieces import cut_out, lay_in
from ecgclean.blind.templates.shapes import TINY, mean_square
from ecgclean.core import jit
from ecgclean.dsp.bands import Reals, Spectrum, fast_length
from ecgclean.dsp.gaps import Mask
from ecgclean.dsp.smoothing import running_mean

_COMPLEX_ENDS_S = (0.08, 0.17)  # after the beat's mark
_SMOOTH_OVER_S = (0.016, 0.05)  # the correlation times of the complex and of the whole wave
_LEAST_SHAPE = 0.1  # of the noise power in an octave
_DRIFT_S = 1.5
_OCTAVES_HZ = 0.35 * 2.0 ** np.arange(6)
_NOISE_REACH_S = 3.0
_NOISE_STEP = 8  # samples that share a noise power
_NOISE_WEIGHT = 2.0  # The first shapes hold some of the noise, so too little of it is measured.


@dataclass(frozen=True, eq=False)
class OwnShapes:
    """What each ectopic or odd beat adds to its template."""

    pieces: Reals  # (leads, beats, samples)
    windows: Reals  # (beats, samples): from 0 to 1, where each beat lies
    starts: Reals
    since_s: Reals  # (samples,): from the beat's mark

    def laid_out(self, length: int) -> Reals:
        return lay_in(self.pieces, self.starts, np.zeros((len(self.pieces), length), np.float32))

    def inside(self, length: int) -> Mask:
        return lay_in(self.windows[None], self.starts, np.zeros((1, length), np.float32))[0] > 0.1


def less_noise(rough: OwnShapes, rest: Reals, fs: float) -> OwnShapes:
    """`rest` is the leads less their templates, and `rough` the first shapes that were found in it."""
    length, count = rest.shape[1], len(rough.since_s)
    others = rest - rough.laid_out(length)
    seen = cut_out(np.pad(others, ((0, 0), (count, count)), "edge"), rough.starts + count, count) + rough.pieces
    seen -= seen.mean(axis=2, keepdims=True)

    steps = rough.starts.astype(np.intp) // _NOISE_STEP
    octaves = _octave_powers(others, fs, ~rough.inside(length)).take(steps, axis=2, mode="clip")
    lags_s = np.arange(count) / fs
    cycles = _OCTAVES_HZ[:, None] * lags_s
    noise = _NOISE_WEIGHT * np.einsum("olb,ot->lbt", octaves, np.cos(2.2 * np.pi * cycles) * _bell(cycles, 0.55))
    noise += (mean_square(seen)[..., None] + TINY) * (4 * _bell(lags_s, _DRIFT_S) + 1e-5 * (lags_s == 0))

    parts = np.stack([rough.windows * np.interp(rough.since_s, _COMPLEX_ENDS_S, (1, 0)), rough.windows], axis=1)
    powers = np.einsum("lbt,bpt->lbp", np.square(rough.pieces), parts) / (parts.sum(axis=2) + 1e-6)
    powers += _LEAST_SHAPE * octaves[2:].mean(axis=0)[..., None]
    shapes = np.empty(seen.shape, np.float32)
    correlations = np.array([_bell(lags_s, width_s) for width_s in _SMOOTH_OVER_S])
    _regress(seen, np.ascontiguousarray(noise), np.ascontiguousarray(powers), parts, correlations, shapes)
    return replace(rough, pieces=shapes)


def _octave_powers(x: Reals, fs: float, counted: Mask) -> Reals:
    """(octaves, leads, steps): running means, mostly of the `counted` samples."""
    whole = Spectrum.of(x, fs, fast_length(x.shape[1] + _NOISE_REACH_S * fs))
    octaves = np.log2(np.maximum(1e-3, np.arange(whole.bins.shape[1]) / whole.circle_s) / _OCTAVES_HZ[:, None])
    gains = np.cos(np.pi / 2 * octaves.clip(-1, 1).astype(np.float32))
    bands = replace(whole, bins=(whole.bins * gains[:, None]).reshape(-1, gains.shape[1])).samples()
    weights = counted + np.float32(0.02)
    sums = np.add.reduceat(np.vstack([np.square(bands) * weights, weights]), range(0, x.shape[1], _NOISE_STEP), axis=1)
    means = running_mean(sums, _NOISE_REACH_S * fs / _NOISE_STEP)
    return (means[:-1] / means[-1]).reshape(len(gains), len(x), -1)


def _bell(x: Reals, width: float) -> Reals:
    return np.exp(-0.5 * np.minimum(np.square(x / width), 60))


@jit.vector_kernel
def _regress(seen: Reals, noise: Reals, powers: Reals, parts: Reals, correlations: Reals, shapes: Reals) -> None:
    """S (S + N)^-1 seen, for the covariances S of the shape and N of the noise. NumPy takes four times as long."""
    count = seen.shape[2]
    shape, lower, weights = np.empty((count, count)), np.empty((count, count)), np.empty(count)
    for lead in range(seen.shape[0]):
        for beat in range(seen.shape[1]):
            brief, whole, lags = parts[beat, 0], parts[beat, 1], noise[lead, beat]
            for row in range(count):
                of_brief, of_whole = powers[lead, beat, 0] * brief[row], powers[lead, beat, 1] * whole[row]
                for column in range(row + 1):
                    lag = np.uint64(row - column)
                    both = (
                        of_brief * brief[column] * correlations[0, lag]
                        + of_whole * whole[column] * correlations[1, lag]
                    )
                    shape[row, column] = shape[column, row] = both
                    left = both + lags[lag]
                    for earlier in range(column):  # Cholesky's factor
                        left -= lower[row, earlier] * lower[column, earlier]
                    lower[row, column] = left / lower[column, column] if column < row else np.sqrt(max(left, 1e-30))
                left = seen[lead, beat, row]
                for earlier in range(row):
                    left -= lower[row, earlier] * weights[earlier]
                weights[row] = left / lower[row, row]
            for row in range(count - 1, -1, -1):
                weights[row] /= lower[row, row]
                for earlier in range(row):
                    weights[earlier] -= lower[row, earlier] * weights[row]
            for row in range(count):
                left = 0.0
                for column in range(count):
                    left += shape[row, column] * weights[column]
                shapes[lead, beat, row] = left
