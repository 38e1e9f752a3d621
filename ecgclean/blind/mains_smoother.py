"""Kalman smoothers of several bandwidths, blended over time by how well each explains the readings."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgclean import jit
from ecgclean.blind.line_spectra import median
from ecgclean.blind.mains_bands import ComplexArray
from ecgclean.blind.mains_weights import Cells
from ecgclean.samples import FloatArray

ABSENT = -1.0  # in place of a bandwidth: the envelope is zero
BANDWIDTHS_HZ = (ABSENT, 0.0, 0.03, 0.07, 0.16, 0.37, 0.85, 2.0)

_FIRST_SLOPE_HZ = 0.15  # how fast an envelope is expected to change where it starts
_GROUP_CELLS = 10
_EVIDENCE_GROUPS = 25
_PENALTY = 1.0  # log-likelihood that each wider smoother must gain over the one before


@dataclass
class Smoothed:
    """By cell and smoother; `levels` and `misfit` have the real and the imaginary part between the two."""

    levels: FloatArray
    misfit: FloatArray  # squared prediction errors over their variance
    spread: FloatArray  # the variance of those errors over that of the noise
    jump: FloatArray  # evidence for a jump just before the cell; exponential with mean 1 where there is none


def smooth(cells: Cells, starts: Sequence[int], bandwidths_hz: Sequence[float], cell_s: float) -> Smoothed:
    """Model the envelope as a level whose slope wanders at random, starting afresh at each of `starts`."""
    count, widths = len(cells.values), np.array(bandwidths_hz)
    usual = typical(cells.precision)
    wander = (2 * math.pi * cell_s * np.maximum(widths, 0)) ** 4 / usual
    first_level = (widths != ABSENT) * 1.0
    first_slope = (widths > 0) * (2 * math.pi * cell_s * _FIRST_SLOPE_HZ) ** 2
    power = np.add.reduceat(cells.precision * (cells.values.real**2 + cells.values.imag**2), starts)
    prior = np.zeros(count)
    prior[starts] = (4 * power + 1) / (np.add.reduceat(cells.precision, starts) + 1e-3 * usual)

    shape = (count, len(widths))
    result = Smoothed(np.empty((count, 2, shape[1])), np.empty((count, 2, shape[1])), np.empty(shape), np.empty(shape))
    errors, moments = np.empty((count, 2, shape[1])), np.empty((count, 3, shape[1]))
    readings = cells.values.view(np.float64)
    _filter(
        readings, cells.precision, prior, first_level, first_slope, wander, np.empty((7, shape[1])), errors, moments
    )
    _smooth_back(
        readings, cells.precision, prior, errors, moments, np.zeros((7, shape[1])),
        result.levels, result.misfit, result.spread, result.jump,
    )  # fmt: skip
    return result


def typical(precision: FloatArray) -> float:
    """The median precision of the cells that have a reading."""
    present = precision[precision > 0]
    return float(median(present[:: 1 + len(present) // 200])) if len(present) else 1.0


def follow(
    cells: Cells,
    starts: Sequence[int],
    cell_s: float,
    widest_hz: float = math.inf,
    apart: bool = False,
    real: bool = False,
) -> tuple[ComplexArray, float]:
    """The envelope, and the mean bandwidth that the evidence chose. `apart` lets the two parts choose for themselves."""
    widths = np.minimum(BANDWIDTHS_HZ, widest_hz)
    smoothed = smooth(cells, starts, widths, cell_s)
    count = len(cells.values)
    edges = np.arange(0, count, _GROUP_CELLS)
    log_spread = np.log(smoothed.spread.astype(np.float32))
    cost = np.add.reduceat(smoothed.misfit, edges) + np.add.reduceat(log_spread, edges)[:, None]
    if real:
        cost = cost[:, :1]
    elif not apart:
        cost = cost.sum(axis=1, keepdims=True)
    cost = 0.5 * _sum_nearby(cost - cost.min(axis=2, keepdims=True)) + _PENALTY * np.arange(len(widths))
    shares = np.exp(np.maximum(cost.min(axis=2, keepdims=True) - cost, -40))
    shares = np.broadcast_to(shares / shares.sum(axis=2, keepdims=True), (len(edges), 2, len(widths))).copy()
    envelope = np.empty(count, np.complex128)
    _blend(smoothed.levels, shares, envelope.view(np.float64))
    return envelope, float((shares @ np.maximum(widths, 0)).max(axis=1).mean())


def _sum_nearby(cost: FloatArray) -> FloatArray:
    """Sums over a window that slides, and stops at the ends; then the mean of a few, so that the choice glides."""
    totals = np.concatenate([np.zeros_like(cost[:1]), np.minimum(cost, 1e6).cumsum(axis=0)])
    size = min(len(cost), _EVIDENCE_GROUPS)
    first = np.clip(np.arange(len(cost)) - size // 2, 0, len(cost) - size)
    return np.asarray(totals[first + size] - totals[first])


@jit.vector_kernel
def _blend(levels: FloatArray, shares: FloatArray, envelope: FloatArray) -> None:
    last = len(shares) - 1
    for cell in range(len(levels)):
        position = (cell + 0.5) / _GROUP_CELLS - 0.5
        left = int(position)
        right = left + 1 if left < last else last
        onward = position - left if position > 0 else 0.0
        for part in range(2):
            total = 0.0
            for model in range(levels.shape[2]):
                share = shares[left, part, model] + onward * (shares[right, part, model] - shares[left, part, model])
                total += share * levels[cell, part, model]
            envelope[2 * cell + part] = total


@jit.vector_kernel
def _filter(
    readings: FloatArray,
    precision: FloatArray,
    prior: FloatArray,
    first_level: FloatArray,
    first_slope: FloatArray,
    wander: FloatArray,
    state: FloatArray,
    errors: FloatArray,
    moments: FloatArray,
) -> None:
    """Forward pass. Keeps each prediction's errors, and its level variance, level-slope covariance and 1 / F.

    `state` rows: level and slope of the real part, of the imaginary part, and the three entries of their covariance.
    """
    for cell in range(len(precision)):
        if prior[cell] > 0:
            for model in range(len(wander)):
                for row in range(7):
                    state[row, model] = 0.0
                state[4, model] = prior[cell] * first_level[model]
                state[6, model] = prior[cell] * first_slope[model]
        for model in range(len(wander)):
            level, mixed, slope = state[4, model], state[5, model], state[6, model]
            kept = 1 / (1 + level * precision[cell])
            inverse = precision[cell] * kept
            moments[cell, 0, model], moments[cell, 1, model], moments[cell, 2, model] = level, mixed, inverse
            for part in range(2):
                error = readings[2 * cell + part] - state[2 * part, model]
                errors[cell, part, model] = error
                state[2 * part + 1, model] += mixed * inverse * error
                state[2 * part, model] += level * inverse * error + state[2 * part + 1, model]
            slope -= mixed * mixed * inverse
            state[4, model] = (level + 2 * mixed) * kept + slope
            state[5, model] = mixed * kept + slope
            state[6, model] = slope + wander[model]


@jit.vector_kernel
def _smooth_back(
    readings: FloatArray,
    precision: FloatArray,
    prior: FloatArray,
    errors: FloatArray,
    moments: FloatArray,
    state: FloatArray,
    levels: FloatArray,
    misfit: FloatArray,
    spread: FloatArray,
    jump: FloatArray,
) -> None:
    """Backward pass of the disturbance smoother. `state` rows: r of each part, then the three entries of N."""
    for cell in range(len(precision) - 1, -1, -1):
        for model in range(state.shape[1]):
            level, mixed, inverse = moments[cell, 0, model], moments[cell, 1, model], moments[cell, 2, model]
            carry, turn = 1 - (level + mixed) * inverse, -mixed * inverse  # the first column of L
            pull = 0.0
            for part in range(2):
                error, on_level, on_slope = (
                    errors[cell, part, model],
                    state[2 * part, model],
                    state[2 * part + 1, model],
                )
                new_level, new_slope = error * inverse + carry * on_level + turn * on_slope, on_level + on_slope
                state[2 * part, model], state[2 * part + 1, model] = new_level, new_slope
                levels[cell, part, model] = readings[2 * cell + part] - error + level * new_level + mixed * new_slope
                misfit[cell, part, model] = error * error * inverse
                pull += new_level * new_level
            first, cross, second = state[4, model], state[5, model], state[6, model]
            upper, lower = carry * first + turn * cross, carry * cross + turn * second
            state[4, model] = inverse + carry * upper + turn * lower
            state[5, model] = upper + lower
            state[6, model] = first + 2 * cross + second
            spread[cell, model] = 1 + level * precision[cell]
            jump[cell, model] = 0.5 * pull / (state[4, model] + 1e-300)
        if prior[cell] > 0:
            for model in range(state.shape[1]):
                jump[cell, model] = 0.0
                for row in range(7):
                    state[row, model] = 0.0
