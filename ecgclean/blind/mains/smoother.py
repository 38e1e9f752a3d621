"""Kalman smoothers of several bandwidths, blended over time by how well each explains the readings."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ecgclean.blind.mains.bands import ComplexArray, subdivide
from ecgclean.blind.mains.weights import Cells
from ecgclean.core import jit
from ecgclean.core.samples import FloatArray

Parts = Literal["together", "apart", "real"]

ABSENT = -1.0  # in place of a bandwidth: the envelope is zero
BANDWIDTHS_HZ = (ABSENT, 0.0, 0.03, 0.07, 0.16, 0.37, 0.85, 2.0)

_FIRST_SLOPE_HZ = 0.15  # how fast an envelope is expected to change where it starts
_FIRST_SLOPE_SHARE = 0.2  # of the bandwidth, if that is less
_GROUP_CELLS = 10
_MERGED = 5
_FEWEST_MERGED = 1000
_SLOW_MODELS = 6
_EVIDENCE_GROUPS = 25
_PENALTY = 0.3  # log-likelihood that each wider smoother must gain over the one before


@dataclass
class Smoothed:
    """What each smoother makes of the readings. The smoother is the last axis."""

    levels: FloatArray  # by cell and part (real, imaginary)
    misfit: FloatArray  # by group of cells and part: the sum of squared errors over their variance
    spread: FloatArray  # by group: the product of those variances over that of the noise
    jump: FloatArray  # by cell: evidence for a jump just before it, exponential with mean 1 if the model holds


def smooth(
    cells: Cells, starts: Sequence[int], bandwidths_hz: ArrayLike, cell_s: float, group: int = _GROUP_CELLS
) -> Smoothed:
    """Model the envelope as a level whose slope wanders at random, starting afresh at each of `starts`."""
    count, widths = len(cells.values), np.array(bandwidths_hz)
    usual = cells.usual_precision
    wander = (2 * math.pi * cell_s * np.maximum(widths, 0)) ** 4 / usual
    first_level = (widths != ABSENT) * 1.0
    first_slope = np.asarray(
        (2 * math.pi * cell_s * np.clip(_FIRST_SLOPE_SHARE * widths, 0, _FIRST_SLOPE_HZ)) ** 2, float
    )
    power = np.add.reduceat(cells.precision * (cells.values.real**2 + cells.values.imag**2), starts)
    prior = np.zeros(count)
    prior[starts] = (4 * power + 1) / (np.add.reduceat(cells.precision, starts) + 1e-3 * usual)

    models, groups = len(widths), -(-count // group)
    levels, jump = np.empty((count, 2, models)), np.empty((count, models))
    misfit, spread = np.zeros((groups, 2, models)), np.ones((groups, models))
    moments, state = np.empty((count, 3, models)), np.empty((7, models))
    readings = cells.values.view(np.float64)
    _filter(readings, cells.precision, prior, first_level, first_slope, wander, state, levels, moments)
    _smooth_back(readings, cells.precision, prior, moments, np.zeros_like(state), group, levels, misfit, spread, jump)
    return Smoothed(levels, misfit, spread, jump)


def follow(
    cells: Cells, starts: Sequence[int], cell_s: float, widest_hz: float, parts: Parts = "together"
) -> tuple[ComplexArray, float]:
    """The envelope, and the mean bandwidth that the evidence chose.

    The real and the imaginary part choose a bandwidth `together` or `apart`, or only the `real` one has a say.
    """
    widths_hz, count = np.minimum(BANDWIDTHS_HZ, widest_hz), len(cells.values)
    if len(starts) == 1 and count >= _FEWEST_MERGED:
        # Most mains changes so slowly that a fifth of the readings follow it, at a fifth of the cost.
        slow_hz = widths_hz[:_SLOW_MODELS]
        envelope, shares = _choose(_merge(cells), starts, slow_hz, cell_s * _MERGED, _GROUP_CELLS // _MERGED, parts)
        if shares[..., -1].max() < 0.5:
            return subdivide(envelope, _MERGED)[:count], _mean_bandwidth(shares, slow_hz)
    envelope, shares = _choose(cells, starts, widths_hz, cell_s, _GROUP_CELLS, parts)
    return envelope, _mean_bandwidth(shares, widths_hz)


def _merge(cells: Cells) -> Cells:
    edges = np.arange(0, len(cells.values), _MERGED)
    precision = np.add.reduceat(cells.precision, edges)
    sums: ComplexArray = np.add.reduceat(cells.values * cells.precision, edges).astype(complex, copy=False)
    return Cells(sums * (1 / (precision + 1e-300)), precision)


def _mean_bandwidth(shares: FloatArray, widths_hz: FloatArray) -> float:
    chosen_hz = (shares * np.maximum(widths_hz, 0)).sum(axis=2)
    return float(np.maximum(chosen_hz[:, 0], chosen_hz[:, 1]).mean())


def _choose(
    cells: Cells, starts: Sequence[int], widths_hz: FloatArray, cell_s: float, group: int, parts: Parts
) -> tuple[ComplexArray, FloatArray]:
    """The blend of the smoothers, and their shares in it by group of cells and part."""
    smoothed = smooth(cells, starts, widths_hz, cell_s, group)
    cost = smoothed.misfit + np.log(smoothed.spread)[:, None]
    if parts != "apart":
        cost = cost[:, :1] if parts == "real" else cost[:, :1] + cost[:, 1:]
    cost = 0.5 * _sum_nearby(np.minimum(cost - cost[..., -1:], 1e6)) + _PENALTY * np.arange(len(widths_hz))
    shares = np.empty(smoothed.misfit.shape)
    shares[:] = np.exp(np.maximum(cost.min(axis=2, keepdims=True) - cost, -40))
    shares /= shares.sum(axis=2, keepdims=True)
    envelope = np.empty(len(cells.values), np.complex128)
    _blend(smoothed.levels, shares, group, envelope.view(np.float64))
    return envelope, shares


def _sum_nearby(cost: FloatArray) -> FloatArray:
    """Sums over a window that slides, and stops at the ends."""
    totals = np.concatenate([np.zeros_like(cost[:1]), cost.cumsum(axis=0)])
    size = min(len(cost), _EVIDENCE_GROUPS)
    first = np.clip(np.arange(len(cost)) - size // 2, 0, len(cost) - size)
    return np.asarray(totals[first + size] - totals[first])


@jit.vector_kernel
def _blend(levels: FloatArray, shares: FloatArray, group: int, envelope: FloatArray) -> None:
    last = len(shares) - 1
    for cell in range(len(levels)):
        position = (cell + 0.5) / group - 0.5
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
    moments: FloatArray,
    state: FloatArray,
    group: int,
    levels: FloatArray,
    misfit: FloatArray,
    spread: FloatArray,
    jump: FloatArray,
) -> None:
    """Backward pass of the disturbance smoother. `levels` comes in holding the prediction errors.

    `state` rows: Durbin and Koopman's r for each part, then the three entries of N.
    """
    for cell in range(len(precision) - 1, -1, -1):
        among = cell // group
        for model in range(state.shape[1]):
            level, mixed, inverse = moments[cell, 0, model], moments[cell, 1, model], moments[cell, 2, model]
            carry, turn = 1 - (level + mixed) * inverse, -mixed * inverse  # the first column of L
            pull = 0.0
            for part in range(2):
                error, on_level, on_slope = (
                    levels[cell, part, model],
                    state[2 * part, model],
                    state[2 * part + 1, model],
                )
                new_level, new_slope = error * inverse + carry * on_level + turn * on_slope, on_level + on_slope
                state[2 * part, model], state[2 * part + 1, model] = new_level, new_slope
                left = error - level * new_level - mixed * new_slope
                levels[cell, part, model] = readings[2 * cell + part] - left
                # A smoother can predict well here, and yet be pulled away by what comes later.
                foreseen, in_hindsight = error * error * inverse, left * left * precision[cell]
                misfit[among, part, model] += foreseen if foreseen > in_hindsight else in_hindsight
                pull += new_level * new_level
            first, cross, second = state[4, model], state[5, model], state[6, model]
            upper, lower = carry * first + turn * cross, carry * cross + turn * second
            state[4, model] = inverse + carry * upper + turn * lower
            state[5, model] = upper + lower
            state[6, model] = first + 2 * cross + second
            spread[among, model] *= 1 + level * precision[cell]
            jump[cell, model] = 0.5 * pull / (state[4, model] + 1e-300)
        if prior[cell] > 0:
            for model in range(state.shape[1]):
                jump[cell, model] = 0.0
                for row in range(7):
                    state[row, model] = 0.0
