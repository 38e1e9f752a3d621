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

# Two-sided normal quantiles. A beat has many coefficients, so each is held to 1 in 10,000; its QRS size to 1 in 1,000.
_COEFFICIENT_Z = 3.89
_QRS_Z = 3.29
# Neighbouring coefficients share their noise, so a level's pooled variance is worth at most this many of them.
_MOST_POOLED = 4.0
# A beat has full weight while the RMS removed from it is under this share of the beat's own, or under the median.
_FULL_WEIGHT_BELOW = 0.25
# A lead on which even this change of the QRS would be lost in the noise counts as not checked.
_WIDEST_MARGIN_PCT = 50.0
# In a window of at least so many seconds, the mains may also change its amplitude and phase linearly; quadratically.
_MAINS_ORDER_FROM_S = (0.2, 0.4)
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
    after, removed = window.cut(cleaned, beats.peaks), window.cut(noisy, beats.peaks)
    removed -= after
    if not math.isfinite(removed.sum()):
        whole = np.isfinite(removed).all(axis=1)
        after, removed = after[whole], removed[whole]
    count = len(after)
    if count < FEWEST_BEATS:
        return None
    rounded_hz = tuple(round(hz / _MAINS_ROUNDING_HZ) * _MAINS_ROUNDING_HZ for hz in line_hz)
    nuisance = _nuisance_basis(window.width, window.fs / window.step, rounded_hz)
    weights, energies, work = np.ones(count), np.empty(count), np.empty((5, window.width))
    average_after, average_removed, coefficients, variances, locked = work

    _project_out(removed, nuisance, energies)
    _weighted_mean(after, weights, average_after, variances)
    _project_out(work[:1], nuisance, variances)
    usual = max(np.sort(energies)[count // 2], _FULL_WEIGHT_BELOW**2 * variances[0])
    if usual > 0:
        weights = usual / np.maximum(energies, usual)
    _weighted_mean(after, weights, average_after, variances)
    _project_out(work[:1], nuisance, variances)
    _weighted_mean(removed, weights, average_removed, variances)

    transformed = removed.copy()
    _haar(transformed, False)
    freedom = _weighted_mean(transformed, weights, coefficients, variances)
    locked_energy = _keep_significant(coefficients, variances, freedom, locked)
    _haar(work[4:], True)
    locked += average_after  # now the input's average beat, without the noise that is left in a plain average

    first, last = window.qrs.start, window.qrs.stop
    size_after, size, top, bottom, energy = _qrs_sizes(average_after, average_removed, locked, first, last)
    if not size > 0:
        return None
    shape = 100 * math.sqrt(locked_energy / energy) if locked_energy else 0.0
    margin = student_quantile(_QRS_Z, freedom) * _standard_error(removed, top, bottom, weights)
    if not shape and 100 * margin > _WIDEST_MARGIN_PCT * size:
        return None
    if size < _QRS_Z * _standard_error(after, top, bottom, weights):  # The "beat" is what is left of averaged noise.
        return None
    return BeatChange(100 * (size_after / size - 1), 100 * margin / size, shape)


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
def _haar(rows: FloatArray, inverse: bool) -> None:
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
def _qrs_sizes(
    after: FloatArray, removed: FloatArray, before: FloatArray, first: int, last: int
) -> tuple[float, float, int, int, float]:
    """The QRS's peak-to-peak size after and before, the two points of the latter, and the energy of `before`.

    The points are chosen on beats without the removed noise. Chosen with it, they would seek out its peaks.
    """
    top = bottom = top_before = bottom_before = first
    for at in range(first, last):
        top = at if after[at] > after[top] else top
        bottom = at if after[at] < after[bottom] else bottom
        top_before = at if before[at] > before[top_before] else top_before
        bottom_before = at if before[at] < before[bottom_before] else bottom_before
    size_after = after[top] - after[bottom]
    if after[top_before] + removed[top_before] > after[top] + removed[top]:
        top = top_before
    if after[bottom_before] + removed[bottom_before] < after[bottom] + removed[bottom]:
        bottom = bottom_before
    energy = 0.0
    for at in range(len(before)):
        energy += before[at] * before[at]
    return size_after, after[top] + removed[top] - after[bottom] - removed[bottom], top, bottom, energy


@jit.kernel
def _standard_error(rows: FloatArray, top: int, bottom: int, weights: FloatArray) -> float:
    """Of the rows' mean difference between two points."""
    differences, moments = np.empty((len(rows), 1)), np.empty((2, 1))
    for number in range(len(rows)):
        differences[number, 0] = rows[number, top] - rows[number, bottom]
    _weighted_mean(differences, weights, moments[0], moments[1])
    return math.sqrt(moments[1, 0])
