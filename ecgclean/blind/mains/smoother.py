"""Kalman smoothers of several bandwidths, blended over time by how well each explains the readings.

The envelope is an integrated random walk, smoothed by the disturbance smoother of Durbin and Koopman (Time Series
Analysis by State Space Methods, 2012). Blending a bank of them by local likelihood is our own. The eight smoothers
run side by side in the lanes of one vector. Importing this imports numba.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ecgclean.blind.mains.bands import ComplexArray
from ecgclean.blind.mains.weights import Cells
from ecgclean.core import jit
from ecgclean.core.samples import FloatArray
from ecgclean.dsp.gaps import Mask
from ecgclean.dsp.simd import larger, load, store, total

Parts = Literal["together", "apart", "real"]

ABSENT = -1.0  # in place of a bandwidth: the envelope is zero
BANDWIDTHS_HZ = np.array([ABSENT, 0.0, 0.03, 0.07, 0.16, 0.37, 0.85, 2.0])

_LANES = len(BANDWIDTHS_HZ)
_WIDTH = (0,) * _LANES
# The next five were chosen on simulated drifting and swelling mains, added to MIT-BIH and CinC 2021 records.
_FIRST_SLOPE_HZ = 0.15  # how fast an envelope is expected to change where it starts
_FIRST_SLOPE_SHARE = 0.2  # of the bandwidth, if that is less
_GROUP_CELLS = 10  # share one choice of bandwidth
_EVIDENCE_GROUPS = 25  # around a group, which make that choice
_PENALTIES = 0.3 * np.arange(_LANES)  # log-likelihood that each wider smoother must gain over the one before
# The power, over a cell's noise, that a wide smoother must explain beside a fast heart. More gained nothing on
# simulated hearts at 250 to 800 a minute.
_WARY_COST = 8.0
_WARY_HZ = 0.2  # a narrower smoother follows a supply's usual drift, and seldom reaches such a harmonic


@dataclass
class Smoothed:
    """What each smoother makes of the readings. The lead is the first axis, and the smoother the last."""

    levels: FloatArray  # by cell and part (real, imaginary)
    misfit: FloatArray  # by group of cells and part: the sum of squared errors over their variance
    spread: FloatArray  # by group: the product of those variances over that of the noise
    jump: FloatArray  # by cell: evidence for a jump just before it, exponential with mean 1 if the model holds


def smooth(cells: Cells, starts: Mask, widths_hz: FloatArray, cell_s: float, jumps: bool = False) -> Smoothed:
    """Run eight smoothers on each lead, afresh from each cell marked in `starts`, as the first must be."""
    leads, count = cells.values.shape
    angles = 2 * math.pi * cell_s * np.maximum(widths_hz, 0)
    first_slope = np.minimum(_FIRST_SLOPE_SHARE * angles, 2 * math.pi * cell_s * _FIRST_SLOPE_HZ) ** 2
    models = np.array([widths_hz != ABSENT, first_slope, angles**4])
    groups = -(-count // _GROUP_CELLS)
    result = Smoothed(
        np.empty((leads, count, 2, _LANES)),
        np.empty((leads, groups, 2, _LANES)),
        np.empty((leads, groups, _LANES)),
        np.empty((leads, count * jumps, _LANES)),
    )
    _smooth(
        cells.values, cells.precision, cells.usual_precision, starts, models, np.empty((count, 3, _LANES)),
        result.levels, result.misfit, result.spread, result.jump,
    )  # fmt: skip
    return result


def follow(
    cells: Cells, starts: Mask, cell_s: float, widest_hz: float, wary: Mask, parts: Parts = "together"
) -> tuple[ComplexArray, FloatArray]:
    """Each lead's envelope, and the mean bandwidth that the evidence chose for it.

    The real and the imaginary part choose a bandwidth `together` or `apart`, or only the `real` one has a say.
    In a `wary` lead the wide smoothers must explain far more than its noise, which is the heart itself.
    """
    widths_hz = np.minimum(BANDWIDTHS_HZ, widest_hz)
    smoothed = smooth(cells, starts, widths_hz, cell_s)
    cost = smoothed.misfit + np.log(smoothed.spread)[:, :, None]
    if parts != "apart":
        cost[:] = cost[:, :, :1] if parts == "real" else cost[:, :, :1] + cost[:, :, 1:]
    cost[wary] += _WARY_COST * _GROUP_CELLS * (widths_hz > _WARY_HZ)
    cost = 0.5 * _sum_nearby(np.minimum(cost - cost[..., -1:], 1e6)) + _PENALTIES
    shares = np.exp(np.maximum(cost.min(axis=3, keepdims=True) - cost, -40))
    shares /= shares.sum(axis=3, keepdims=True)
    envelope = np.empty(cells.values.shape, np.complex128)
    _blend(smoothed.levels, shares, envelope)
    chosen_hz = np.einsum("lgpm,m->lgp", shares, np.maximum(widths_hz, 0))
    return envelope, np.maximum(chosen_hz[..., 0], chosen_hz[..., 1]).sum(axis=1) / shares.shape[1]


def _sum_nearby(cost: FloatArray) -> FloatArray:
    """Sums over a window of groups that slides, and stops at the ends. One sum serves where it holds them all."""
    groups = cost.shape[1]
    if groups <= _EVIDENCE_GROUPS:
        return np.asarray(cost.sum(axis=1, keepdims=True))
    totals = np.concatenate([np.zeros_like(cost[:, :1]), cost.cumsum(axis=1)], axis=1)
    first = np.clip(np.arange(groups) - _EVIDENCE_GROUPS // 2, 0, groups - _EVIDENCE_GROUPS)
    return np.asarray((totals[:, _EVIDENCE_GROUPS:] - totals[:, :-_EVIDENCE_GROUPS]).take(first, axis=1))


@jit.kernel
def _blend(levels: FloatArray, shares: FloatArray, envelope: ComplexArray) -> None:
    """Weigh the smoothers by their shares, on straight lines between the centres of the groups."""
    last = shares.shape[1] - 1
    for lead in range(len(levels)):
        level, share, parts = levels[lead], shares[lead], envelope[lead]
        for cell in range(len(level)):
            position = (cell + 0.5) / _GROUP_CELLS - 0.5
            left = int(position) if position < last else last
            right, onward = left + 1 if left < last else last, position - left if position > 0 else 0.0
            value = 0j
            for part in range(2):
                before = load(share, (2 * left + part) * _LANES, _LANES, _WIDTH)
                after = load(share, (2 * right + part) * _LANES, _LANES, _WIDTH)
                mixed = total(
                    (before + (after - before) * onward) * load(level, (2 * cell + part) * _LANES, _LANES, _WIDTH)
                )
                value = complex(value.real, mixed) if part else complex(mixed, 0.0)
            parts[cell] = value


@jit.kernel
def _smooth(
    values: ComplexArray,
    precisions: FloatArray,
    usual: FloatArray,
    starts: Mask,
    models: FloatArray,
    moments: FloatArray,
    levels: FloatArray,
    misfits: FloatArray,
    spreads: FloatArray,
    jumps: FloatArray,
) -> None:
    """A forward and a backward pass over each lead. Names follow Durbin and Koopman; x and y are the two parts.

    `models` has the first level's variance and the first slope's, as shares of the readings' power, and the variance
    of the slope's steps over that of the usual noise. `levels` holds the prediction errors between the passes.
    """
    count = values.shape[1]
    zero = load(models, 0, 0, _WIDTH)
    one = zero + 1.0
    for lead in range(len(values)):
        readings, precision, fresh, level = values[lead], precisions[lead], starts[lead], levels[lead]
        wander = load(models, 2 * _LANES, _LANES, _WIDTH) / usual[lead, 0]
        x = y = x_slope = y_slope = p00 = p01 = p11 = zero
        for cell in range(count):
            if fresh[cell]:
                power, weight, at = 1.0, 1e-3 * usual[lead, 0], cell
                while at == cell or (at < count and not fresh[at]):
                    power += (
                        4
                        * precision[at]
                        * (readings[at].real * readings[at].real + readings[at].imag * readings[at].imag)
                    )
                    weight += precision[at]
                    at += 1
                x = y = x_slope = y_slope = p01 = zero
                p00 = load(models, 0, _LANES, _WIDTH) * (power / weight)
                p11 = load(models, _LANES, _LANES, _WIDTH) * (power / weight)
            kept = one / (p00 * precision[cell] + 1.0)
            inverse_f = kept * precision[cell]
            x_error, y_error = zero + readings[cell].real - x, zero + readings[cell].imag - y
            store(moments, 3 * cell * _LANES, p00)
            store(moments, (3 * cell + 1) * _LANES, p01)
            store(moments, (3 * cell + 2) * _LANES, inverse_f)
            store(level, 2 * cell * _LANES, x_error)
            store(level, (2 * cell + 1) * _LANES, y_error)
            level_gain, slope_gain = p00 * inverse_f, p01 * inverse_f
            x_slope, y_slope = x_slope + slope_gain * x_error, y_slope + slope_gain * y_error
            x, y = x + level_gain * x_error + x_slope, y + level_gain * y_error + y_slope
            p11 = p11 - p01 * slope_gain
            p00, p01, p11 = (p00 + p01 + p01) * kept + p11, p01 * kept + p11, p11 + wander

        rx0 = rx1 = ry0 = ry1 = n00 = n01 = n11 = x_misfit = y_misfit = zero
        spread = one
        for cell in range(count - 1, -1, -1):
            p00 = load(moments, 3 * cell * _LANES, _LANES, _WIDTH)
            p01 = load(moments, (3 * cell + 1) * _LANES, _LANES, _WIDTH)
            inverse_f = load(moments, (3 * cell + 2) * _LANES, _LANES, _WIDTH)
            x_error = load(level, 2 * cell * _LANES, _LANES, _WIDTH)
            y_error = load(level, (2 * cell + 1) * _LANES, _LANES, _WIDTH)
            l00, l10 = one - (p00 + p01) * inverse_f, zero - p01 * inverse_f
            rx0, rx1 = x_error * inverse_f + l00 * rx0 + l10 * rx1, rx0 + rx1
            ry0, ry1 = y_error * inverse_f + l00 * ry0 + l10 * ry1, ry0 + ry1
            x_left, y_left = x_error - p00 * rx0 - p01 * rx1, y_error - p00 * ry0 - p01 * ry1
            store(level, 2 * cell * _LANES, zero + readings[cell].real - x_left)
            store(level, (2 * cell + 1) * _LANES, zero + readings[cell].imag - y_left)
            # A smoother can predict well here, and yet be pulled away by what comes later.
            x_misfit = x_misfit + larger(x_error * x_error * inverse_f, x_left * x_left * precision[cell])
            y_misfit = y_misfit + larger(y_error * y_error * inverse_f, y_left * y_left * precision[cell])
            spread = spread * (p00 * precision[cell] + 1.0)
            if cell % _GROUP_CELLS == 0:
                group = cell // _GROUP_CELLS
                store(misfits[lead], 2 * group * _LANES, x_misfit)
                store(misfits[lead], (2 * group + 1) * _LANES, y_misfit)
                store(spreads[lead], group * _LANES, spread)
                x_misfit, y_misfit, spread = zero, zero, one
            if fresh[cell]:
                rx0 = rx1 = ry0 = ry1 = n00 = n01 = n11 = zero
            if jumps.shape[1]:
                if not fresh[cell]:
                    upper, lower = l00 * n00 + l10 * n01, l00 * n01 + l10 * n11
                    n00, n01, n11 = inverse_f + l00 * upper + l10 * lower, upper + lower, n00 + n01 + n01 + n11
                store(jumps[lead], cell * _LANES, (rx0 * rx0 + ry0 * ry0) / (n00 + n00 + 1e-300))
