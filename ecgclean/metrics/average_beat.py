"""How cleaning changed the average beat. Noise is not locked to the heart and averages out; distortion is, and stays.

The method is our own, from known parts. What was removed from each beat is averaged with Huber-like weights. Each Haar
coefficient of that average is tested against its scatter over the beats, and only those that stand out count as change
(hard thresholding, after Donoho and Johnstone, 1994). So a large, slow artefact hides no change of the QRS complex.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ecgclean.core import jit
from ecgclean.core.samples import FloatArray
from ecgclean.metrics.beats import FEWEST_BEATS, DominantBeats

# Two-sided normal quantiles. A beat has many coefficients, so each is held to 1 in 100,000; the QRS to 1 in 1,000.
_COEFFICIENT_Z = 4.42
_QRS_Z = 3.29
# Neighbouring coefficients share their noise, so a level's pooled variance is worth at most this many of them.
_MOST_POOLED = 4.0
# A beat has full weight while the RMS removed from it is under this share of the beat's own, or about the median.
_FULL_WEIGHT_BELOW = 0.25
# A lead on which even this change of the QRS would be lost in the noise counts as not checked.
_MUST_SEE_PCT = 50.0
# In a window of at least so many seconds, the mains may also change its amplitude and phase linearly; quadratically.
_MAINS_ORDER_FROM_S = (0.2, 0.4)
_ROUNDING = 1e-11  # a size this far below the lead's offset is the arithmetic's
_MAINS_ROUNDING_HZ = 0.05  # lets the leads of a record share one basis


class BeatChange(NamedTuple):
    """In percent. The true change of the QRS lies within `qrs_margin` of `qrs` with 99.9% confidence."""

    qrs: float
    qrs_margin: float
    shape: float


def beat_change(
    noisy: FloatArray, cleaned: FloatArray, beats: DominantBeats, line_hz: Sequence[float]
) -> BeatChange | None:
    """None where the lead shows too little of these beats to tell."""
    window = beats.window
    rounded_hz = tuple(round(hz / _MAINS_ROUNDING_HZ) * _MAINS_ROUNDING_HZ for hz in line_hz)
    nuisance = _nuisance_basis(window.width, window.fs / window.step, rounded_hz)
    removed, after = window.cut(noisy, beats.peaks), window.cut(cleaned, beats.peaks)
    level = abs(removed[0, 0]) if math.isfinite(removed[0, 0]) else 0.0
    weights, scratch = np.empty(len(after)), np.empty((5, window.width))
    if _subtract_and_weigh(removed, after, nuisance, weights, scratch) < FEWEST_BEATS:
        return None
    qrs = window.qrs
    size, size_after, size_error, change_error, freedom, shape = _compare(
        removed, after, weights, nuisance, qrs.start, qrs.stop, scratch
    )
    if not size > max(_QRS_Z * size_error, _ROUNDING * level):  # The "beat" is only noise, or the lead is flat.
        return None
    least_seen = student_quantile(_COEFFICIENT_Z, _MOST_POOLED * freedom) * change_error
    if not shape and 100 * least_seen > _MUST_SEE_PCT * size:
        return None
    margin = student_quantile(_QRS_Z, freedom) * change_error
    return BeatChange(100 * (size_after / size - 1), 100 * margin / size, 100 * shape)


@lru_cache(maxsize=32)
def _nuisance_basis(points: int, rate: float, line_hz: tuple[float, ...]) -> FloatArray:
    """Orthonormal rows that span a sloping baseline and slowly changing mains within one beat (Gram-Schmidt)."""
    ramp = np.linspace(-1, 1, points)
    orders = 1 + sum(points / rate >= seconds for seconds in _MAINS_ORDER_FROM_S)
    angles = np.multiply.outer(line_hz, 2 * np.pi / rate * np.arange(points))
    waves = np.concatenate([np.cos(angles), np.sin(angles)])
    rows = np.concatenate([[np.ones(points), ramp], *(waves * ramp**order for order in range(orders))])
    kept, energy = 0, np.empty(1)
    for number in range(len(rows)):
        _project_out(rows[number : number + 1], rows[:kept], energy)
        if energy[0] > 1e-8 * points:  # Mains that aliases to 0 Hz, or onto another line, adds nothing.
            rows[kept] = rows[number] / math.sqrt(energy[0])
            kept += 1
    return rows[:kept]


@jit.vector_kernel
def _subtract_and_weigh(
    beats: FloatArray, after: FloatArray, nuisance: FloatArray, weights: FloatArray, scratch: FloatArray
) -> int:
    """Turn the input's `beats` into what was removed from them, and weigh each. Returns how many have no gap."""
    count = 0
    for number in range(len(beats)):
        total = 0.0
        for at in range(beats.shape[1]):
            beats[number, at] -= after[number, at]
            total += beats[number, at]
        weights[number] = 1.0 if abs(total) < math.inf else 0.0
        count += int(weights[number])
        for at in range(0 if weights[number] else beats.shape[1]):
            beats[number, at] = after[number, at] = 0.0
    _weighted_mean(after, weights, scratch[0], scratch[1])
    _project_out(scratch[:1], nuisance, scratch[1])
    energies = np.empty(len(beats))
    _project_out(beats, nuisance, energies)
    # The lowest threshold, on a ladder of factors of two, that half the beats stay under.
    usual, under = max(_FULL_WEIGHT_BELOW**2 * scratch[1, 0], 1e-300) / 2, 0.0
    while 2 * under < count and usual < math.inf:
        usual, under = 2 * usual, 0.0
        for number in range(len(beats)):
            under += weights[number] if energies[number] <= usual else 0.0
    for number in range(len(beats)):
        weights[number] *= usual / max(energies[number], usual)
    return count


@jit.kernel
def _compare(
    removed: FloatArray,
    after: FloatArray,
    weights: FloatArray,
    nuisance: FloatArray,
    first: int,
    last: int,
    scratch: FloatArray,
) -> tuple[float, float, float, float, float, float]:
    """The QRS's size before and after, the standard errors of the latter and of the change, their degrees of freedom,
    and the share by which the beat's shape changed. The QRS lies from `first` to `last`.
    """
    average_after, average_removed, locked, contrast, variances = (
        scratch[0],
        scratch[1],
        scratch[2],
        scratch[3],
        scratch[4],
    )
    forward, inverse = np.bool_(False), np.bool_(True)  # numba would compile `_haar` anew for each literal
    _weighted_mean(after, weights, average_after, variances)
    _project_out(scratch[:1], nuisance, variances)
    _haar(removed, forward)
    freedom = _weighted_mean(removed, weights, average_removed, variances)
    locked_energy = _keep_significant(average_removed, variances, freedom, locked)
    _haar(scratch[1:3], inverse)

    # The input's extremes are sought without the removed noise. With it, they would be that noise's peaks.
    energy = 0.0
    for at in range(len(locked)):
        locked[at] += average_after[at]
        energy += locked[at] * locked[at]
        average_removed[at] += average_after[at]
        contrast[at] = 0.0
    before = average_removed
    top, bottom = _extremes(average_after, first, last)
    size_after = average_after[top] - average_after[bottom]
    other_top, other_bottom = _extremes(locked, first, last)
    top = other_top if before[other_top] > before[top] else top
    bottom = other_bottom if before[other_bottom] < before[bottom] else bottom

    contrast[top], contrast[bottom] = 1.0, -1.0
    size_error = _standard_error(after, contrast, weights, freedom)
    _haar(scratch[3:4], forward)
    change_error = _standard_error(removed, contrast, weights, freedom)
    return (
        before[top] - before[bottom],
        size_after,
        size_error,
        change_error,
        freedom,
        math.sqrt(locked_energy / energy),
    )


@jit.kernel
def student_quantile(z: float, freedom: float) -> float:
    """Student's t with the tail probability of the normal quantile `z`, or a little more (Wallace, 1959)."""
    freedom = max(freedom, 1.0)
    return math.sqrt(freedom * math.expm1(z * z / (freedom - 0.5)))


@jit.vector_kernel
def _project_out(rows: FloatArray, basis: FloatArray, energies: FloatArray) -> None:
    """Take from each row what the orthonormal `basis` spans, and note the sum of squares that is left."""
    for number in range(len(rows)):
        for wave in range(len(basis)):
            share = 0.0
            for at in range(rows.shape[1]):
                share += rows[number, at] * basis[wave, at]
            for at in range(rows.shape[1]):
                rows[number, at] -= share * basis[wave, at]
        energy = 0.0
        for at in range(rows.shape[1]):
            energy += rows[number, at] * rows[number, at]
        energies[number] = energy


@jit.vector_kernel
def _weighted_mean(rows: FloatArray, weights: FloatArray, mean: FloatArray, variance: FloatArray) -> float:
    """The mean row and its squared standard error, from the rows' own scatter. Returns the degrees of freedom."""
    total = squares = 0.0
    for number in range(len(rows)):
        total += weights[number]
        squares += weights[number] * weights[number]
    for at in range(len(mean)):
        mean[at] = variance[at] = 0.0
    for number in range(len(rows)):
        share = weights[number] / total
        for at in range(len(mean)):
            mean[at] += share * rows[number, at]
    freedom = total * total / squares - 1
    for number in range(len(rows)):
        share = (weights[number] / total) ** 2 * (freedom + 1) / freedom
        for at in range(len(mean)):
            variance[at] += share * (rows[number, at] - mean[at]) * (rows[number, at] - mean[at])
    return freedom


@jit.vector_kernel
def _haar(rows: FloatArray, inverse: np.bool_) -> None:
    """The orthonormal Haar transform of each row, in place. Level k lies at the odd multiples of 2 ** k."""
    width, levels = rows.shape[1], 0
    while 1 << levels < width:
        levels += 1
    for number in range(len(rows)):
        for level in range(levels):
            step = 1 << (levels - 1 - level if inverse else level)
            for at in range(0, width - step, 2 * step):
                here, there = np.uint64(at), np.uint64(at + step)
                first, second = rows[number, here], rows[number, there]
                rows[number, here] = (first + second) * math.sqrt(0.5)
                rows[number, there] = (first - second) * math.sqrt(0.5)


@jit.kernel
def _keep_significant(coefficients: FloatArray, variances: FloatArray, freedom: float, kept: FloatArray) -> float:
    """Copy the Haar coefficients that chance does not explain, and zero the rest. Returns their unbiased energy.

    A coefficient is held against its own variance, which one artefact raises as much as its mean, and against that of
    its level, which is known more surely from a few beats.
    """
    width, energy, step = len(coefficients), 0.0, 1
    while step < 2 * width:
        first = step if step < width else 0
        pooled = count = 0.0
        for at in range(first, width, 2 * step):
            pooled += variances[at]
            count += 1
        threshold = student_quantile(_COEFFICIENT_Z, freedom * min(max(count / 2, 1.0), _MOST_POOLED)) ** 2
        for at in range(first, width, 2 * step):
            square = coefficients[at] * coefficients[at]
            significant = square > threshold * max(variances[at], pooled / count)
            kept[at] = coefficients[at] if significant else 0.0
            energy += square - variances[at] if significant else 0.0
        step *= 2
    return energy


@jit.kernel
def _extremes(beat: FloatArray, first: int, last: int) -> tuple[int, int]:
    top = bottom = first
    for at in range(first, last):
        top = at if beat[at] > beat[top] else top
        bottom = at if beat[at] < beat[bottom] else bottom
    return top, bottom


@jit.vector_kernel
def _standard_error(rows: FloatArray, contrast: FloatArray, weights: FloatArray, freedom: float) -> float:
    """Of the weighted mean of the rows' products with `contrast`."""
    total = mean = squares = cross = weight_squares = 0.0
    for number in range(len(rows)):
        product, weight = 0.0, weights[number]
        for at in range(len(contrast)):
            product += rows[number, at] * contrast[at]
        total += weight
        mean += weight * product
        weight_squares += weight * weight
        cross += weight * weight * product
        squares += weight * weight * product * product
    mean /= total
    scatter = max(0.0, squares - 2 * mean * cross + mean * mean * weight_squares)
    return math.sqrt(scatter * (freedom + 1) / freedom) / total
