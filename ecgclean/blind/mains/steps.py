"""Sudden changes of the mains: find them in the envelope, then place them to the sample."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgclean.blind.mains.bands import CELL_FRAMES, BoolArray, ComplexArray, cells_at
from ecgclean.blind.mains.smoother import smooth
from ecgclean.blind.mains.spectra import median
from ecgclean.blind.mains.weights import Cells
from ecgclean.core.samples import FloatArray

_CLOSEST_CELLS = 3
_BANDWIDTHS_HZ = (0.8, 0.25)  # the wide smoother parts steps that are close, the narrow one sees small ones
_REACH_CELLS = (8, 20)
_EVIDENCE = 18.0
_USUAL_CELLS = 100
_MOST_ROUNDS = 6
_SEARCH_CELLS = 4
_RAMPS_S = (0.01, 0.03, 0.08, 0.2)
_DOUBT_S = 0.025  # how far off the frames may have placed a step
_WHITENING_S = 0.012


def find_steps(cells: Cells, starts: list[int], cell_s: float) -> tuple[list[int], ComplexArray]:
    """The cells before which the envelope jumps, other than at `starts`, and a close fit of the envelope."""
    steps: list[int] = []
    for _ in range(_MOST_ROUNDS):
        known = sorted(starts + steps)
        smoothed = smooth(cells, known, _BANDWIDTHS_HZ, cell_s)
        new: list[int] = []
        for evidence, reach in zip(smoothed.jump.T, _REACH_CELLS, strict=True):
            new = new or _outstanding(evidence, [*known, len(evidence)], reach)
        if not new:
            break
        steps += new
    else:
        smoothed = smooth(cells, sorted(starts + steps), _BANDWIDTHS_HZ, cell_s)
    return sorted(steps), smoothed.levels[:, 0, 0] + 1j * smoothed.levels[:, 1, 0]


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
    frames: ComplexArray, usable: BoolArray, envelope: ComplexArray, starts: list[int], steps: list[int], noise: float
) -> list[int]:
    """For each step, the frame from which the envelope after it fits better than the one before."""
    bounds = [*sorted(starts + steps), len(envelope)]
    placed = []
    for step in steps:
        before, after = bounds[bounds.index(step) - 1], bounds[bounds.index(step) + 1]
        first = step * CELL_FRAMES - min(_SEARCH_CELLS * CELL_FRAMES, (step - before - 1) * CELL_FRAMES // 2)
        last = step * CELL_FRAMES + min(_SEARCH_CELLS * CELL_FRAMES, (after - step - 1) * CELL_FRAMES // 2)
        positions = (np.arange(first, last) - CELL_FRAMES // 2) / CELL_FRAMES
        misfits = [
            np.log(np.abs(frames[first:last] - cells_at(envelope[start:stop], positions - start)) ** 2 + noise)
            for start, stop in ((before, step), (step, after))
        ]
        cost = np.concatenate([[0], np.cumsum((misfits[0] - misfits[1]) * usable[first:last])])
        placed.append(first + int(np.median(np.flatnonzero(cost <= cost.min() + 0.5))))
    return placed


def crossing(values: FloatArray, before: FloatArray, after: FloatArray, about: int, fs: float) -> FloatArray:
    """The mains that passes from `before` to `after` near sample `about`: jumps and ramps, weighted by their fit."""
    count = len(values)
    times = np.arange(count)
    change = after - before
    residual = values - before
    order = int(np.clip(round(_WHITENING_S * fs), 3, 12))
    if count < 4 * order or np.isfinite(sliding_window_view(values, order + 1)).all(axis=1).sum() < 3 * order:
        return before + change * (times >= about)

    shapes, log_priors = [], []
    for ramp_s in (0, *_RAMPS_S):
        width = max(1.0, ramp_s * fs)
        doubt = 4 * _DOUBT_S * fs + width / 2
        places = np.arange(
            max(order, round(about - doubt)), min(count - order, about + doubt), max(1, round(width / 6))
        )
        places = (places if len(places) else np.array([about])) - 0.5
        shapes.append(np.clip((times - places[:, None]) / width + 0.5, 0, 1))
        log_priors.append(-np.log(len(places)) - ((places - about) / (_DOUBT_S * fs + width / 4)) ** 2 / 2)
    gates, log_prior = np.concatenate(shapes), np.concatenate(log_priors)
    gate = (times >= about) * 1.0
    for _ in range(3):
        whitener, weights = _noise_model(residual - gate * change, order, round(0.015 * fs))
        errors = sliding_window_view(np.nan_to_num(residual) - gates * change, order + 1, axis=1) @ whitener
        cost = 0.5 * errors**2 @ weights - log_prior
        shares = np.exp(cost.min() - cost)
        gate = shares @ gates / shares.sum()
    return before + gate * change


def _noise_model(residual: FloatArray, order: int, reach: int) -> tuple[FloatArray, FloatArray]:
    """A filter that whitens what is left of the lead, and one over the local power of its output."""
    lagged = sliding_window_view(residual, order + 1)
    present = np.asarray(np.isfinite(lagged).all(axis=1))
    slopes = np.diff(np.where(present[:, None], lagged, 0))
    weights = present * 1.0
    smoothing = np.ones(2 * reach + 1) / (2 * reach + 1)
    for _ in range(2):
        scaled = slopes * np.sqrt(weights)[:, None]
        predictor = np.append(-np.linalg.lstsq(scaled[:, :-1], scaled[:, -1], rcond=1e-4)[0], 1)
        power = np.convolve((slopes @ predictor) ** 2, smoothing)[reach : reach + len(slopes)]
        weights = present / np.maximum(power, median(power[present]) + 1e-20)
    return np.convolve(predictor, [-1, 1]), weights.astype(float)
