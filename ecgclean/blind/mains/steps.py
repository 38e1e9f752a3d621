"""Sudden changes of the mains: find them among the cells, place them among the frames, and cross them in samples.

The evidence for a jump is the smoother's standardised disturbance (de Jong and Penzer, 1998). The rest is our own.
"""

from __future__ import annotations

import numpy as np

from ecgclean.blind.mains.bands import CELL_FRAMES, ComplexArray, cells_at
from ecgclean.blind.mains.smoother import smooth
from ecgclean.blind.mains.weights import Cells
from ecgclean.core import jit
from ecgclean.core.samples import FloatArray
from ecgclean.dsp.gaps import Mask
from ecgclean.dsp.least_squares import reweighted_least_squares
from ecgclean.dsp.robust import median, windows

_CLOSEST_CELLS = 3  # a level between two steps needs this many readings
# The wide smoother parts steps that are close, and the narrow one sees small ones. Six lanes are spare.
_BANDWIDTHS_HZ = np.array([0.8] + [0.25] * 7)
_REACH_CELLS = (8, 20)  # how far a step disturbs each of the two
_EVIDENCE = 18.0  # noise reaches this in one cell in e¹⁸: about once in eleven weeks
_USUAL_CELLS = 100  # around a step, which show what evidence is usual there
_MOST_ROUNDS = 6
_SEARCH_CELLS = 4  # to each side of a step's cell, in which its frame is sought
_RAMPS_S = (0.0, 0.01, 0.03, 0.08, 0.2)  # how long a change may take
_DOUBT_S = 0.025  # how far off the frames may have placed a step
_WHITENING_S = 0.012  # the memory of the autoregressive model of ECG and noise
_LOCAL_S = 0.015  # to each side, over which that model's error power is taken; well within a QRS complex


def find_steps(cells: Cells, fresh: Mask, cell_s: float) -> tuple[Mask, ComplexArray]:
    """The cells before which each lead's envelope jumps, other than the `fresh` ones, and a close fit of it."""
    starts = fresh.copy()
    for rounds_left in range(_MOST_ROUNDS, -1, -1):
        smoothed, known = smooth(cells, starts, _BANDWIDTHS_HZ, cell_s, jumps=True), starts.sum()
        for lead in np.flatnonzero(smoothed.jump.max(axis=(1, 2)) > _EVIDENCE) if rounds_left else ():
            new: list[int] = []
            for evidence, reach in zip(smoothed.jump[lead].T, _REACH_CELLS, strict=False):
                new = new or _outstanding(evidence, [*np.flatnonzero(starts[lead]), len(evidence)], reach)
            starts[lead, new] = True
        if starts.sum() == known:
            break
    return starts & ~fresh, np.ascontiguousarray(smoothed.levels[..., 0]).view(np.complex128)[..., 0]


def _outstanding(evidence: FloatArray, known: list[int], reach: int) -> list[int]:
    """Peaks that also stand out from their surroundings, as those of mains that merely changes fast do not."""
    evidence = evidence.copy()
    for cell in known:
        evidence[max(0, cell - _CLOSEST_CELLS + 1) : cell + _CLOSEST_CELLS] = 0
    found = []
    while evidence[cell := int(evidence.argmax())] > _EVIDENCE:
        around = evidence[max(0, cell - _USUAL_CELLS // 2) : cell + _USUAL_CELLS // 2]
        top, nearby = evidence[cell], evidence[max(0, cell - reach) : cell + reach + 1]
        if top >= np.abs(nearby).max() and top > _EVIDENCE * median(np.abs(around[around != 0])):
            found.append(cell)
        np.negative(np.abs(nearby), out=nearby)  # Marked as seen, but still part of the surroundings.
    return found


def step_frames(
    frames: ComplexArray, usable: Mask, envelope: ComplexArray, fresh: Mask, steps: Mask, noise: float
) -> list[int]:
    """For each step of one lead, the frame from which the envelope after it fits better than the one before."""
    bounds = [*np.flatnonzero(fresh | steps).tolist(), len(envelope)]
    placed = []
    for before, step, after in zip(bounds, bounds[1:], bounds[2:], strict=False):
        if not steps[step]:
            continue
        first = step * CELL_FRAMES - min(_SEARCH_CELLS * CELL_FRAMES, (step - before - 1) * CELL_FRAMES // 2)
        last = step * CELL_FRAMES + min(_SEARCH_CELLS * CELL_FRAMES, (after - step - 1) * CELL_FRAMES // 2)
        positions = (np.arange(first, last) - CELL_FRAMES // 2) / CELL_FRAMES
        misfits = [
            np.log(np.abs(frames[first:last] - cells_at(envelope[start:stop], positions - start)) ** 2 + noise)
            for start, stop in ((before, step), (step, after))
        ]
        cost = np.concatenate([[0], np.cumsum((misfits[0] - misfits[1]) * usable[first:last])])
        placed.append(first + int(median(np.flatnonzero(cost <= cost.min() + 0.5))))
    return placed


def crossing(values: FloatArray, before: FloatArray, after: FloatArray, about: int, fs: float) -> FloatArray:
    """The mains that passes from `before` to `after` near sample `about`: jumps and ramps, weighted by their fit."""
    change, residual, gate = after - before, values - before, (np.arange(len(values)) >= about) * 1.0
    order = min(max(round(_WHITENING_S * fs), 3), 12)
    if len(values) < 4 * order or windows(np.isfinite(values), order + 1).all(axis=1).sum() < 3 * order:
        return before + change * gate

    ramps, log_priors = [], []
    for ramp_s in _RAMPS_S:
        width = max(1.0, ramp_s * fs)
        doubt = 4 * _DOUBT_S * fs + width / 2
        stop = min(len(values) - order, about + doubt)
        places = np.arange(max(order, round(about - doubt)), stop, max(1, round(width / 6)))
        places = (places if len(places) else np.array([about])) - 0.5
        ramps.append(np.column_stack([places - width / 2, np.full(len(places), width)]))
        log_priors.append(-np.log(len(places)) - ((places - about) / (_DOUBT_S * fs + width / 4)) ** 2 / 2)
    candidates, log_prior = np.concatenate(ramps), np.concatenate(log_priors)
    for _ in range(3):
        whitener, weights = _noise_model(residual - gate * change, order, round(_LOCAL_S * fs))
        cost = np.empty(len(candidates))
        _ramp_costs(np.where(np.isfinite(residual), residual, 0), change, candidates, whitener, weights, cost)
        cost -= log_prior
        shares = np.exp(cost.min() - cost)
        gate = _mean_ramp(candidates, shares / shares.sum(), len(values))
    return before + gate * change


def _mean_ramp(ramps: FloatArray, shares: FloatArray, count: int) -> FloatArray:
    """The weighted mean of ramps (start, width) from 0 to 1. Its slope changes only at their corners."""
    corners = np.concatenate([ramps[:, 0], ramps[:, 0] + ramps[:, 1]])
    bends = np.concatenate([shares, -shares]) / np.tile(ramps[:, 1], 2)
    samples = np.clip(np.ceil(corners), 0, count).astype(np.intp)
    slope, offset = (np.bincount(samples, each, count + 1)[:count].cumsum() for each in (bends, bends * corners))
    return np.asarray(slope * np.arange(count) - offset)


@jit.vector_kernel
def _ramp_costs(
    residual: FloatArray,
    change: FloatArray,
    ramps: FloatArray,
    whitener: FloatArray,
    weights: FloatArray,
    cost: FloatArray,
) -> None:
    """Half the weighted energy of the whitened residual, if `change` comes in along each ramp (start, width).

    Only the samples whose past holds a part of the ramp need filtering anew; running sums serve for the others.
    """
    count, taps = len(weights), len(whitener)
    sums = np.zeros((2, count + 1))  # without the change, and with all of it
    for at in range(count):
        without = whole = 0.0
        for tap in range(taps):
            without += whitener[tap] * residual[at + tap]
            whole += whitener[tap] * (residual[at + tap] - change[at + tap])
        sums[0, at + 1] = sums[0, at] + weights[at] * without * without
        sums[1, at + 1] = sums[1, at] + weights[at] * whole * whole
    for ramp in range(len(ramps)):
        start, width = ramps[ramp, 0], ramps[ramp, 1]
        first, stop = (
            int(start) - taps if start > taps else 0,
            int(start + width) + 1 if start + width < count - 1 else count,
        )
        energy = sums[0, first] + sums[1, count] - sums[1, stop]
        for at in range(first, stop):
            error = 0.0
            for tap in range(taps):
                share = (at + tap - start) / width
                share = 0.0 if share < 0 else share if share < 1 else 1.0
                error += whitener[tap] * (residual[at + tap] - share * change[at + tap])
            energy += weights[at] * error * error
        cost[ramp] = energy / 2


def _noise_model(residual: FloatArray, order: int, reach: int) -> tuple[FloatArray, FloatArray]:
    """A filter that whitens what is left of the lead, and one over the local power of its output."""
    lagged = windows(residual, order + 1).T
    present = np.asarray(np.isfinite(lagged).all(axis=0))
    slopes = np.diff(np.where(present, lagged, 0), axis=0)
    solution, weights = reweighted_least_squares(slopes[:-1], slopes[-1], present * 1.0, reach, rounds=2)
    predictor = np.concatenate([[0], -solution, [1, 0]])
    return predictor[:-1] - predictor[1:], weights
