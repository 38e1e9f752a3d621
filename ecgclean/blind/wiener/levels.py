"""Decides how much of the residual is noise, for each band and moment. The method is our own.

The heart's unpredicted waves (P waves, flutter, fibrillation) lie between 2 and 30 Hz. Motion shows itself below that
range and muscle above it, so power within it counts as noise only as far as one of those two sides vouches for it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ecgclean.blind.wiener import tuning
from ecgclean.blind.wiener.residual import HZ_0_8, HZ_1_6, HZ_3, HZ_13, HZ_51, HZ_102, Residual
from ecgclean.blind.wiener.tuning import by_band
from ecgclean.dsp.bands import Reals
from ecgclean.dsp.smoothing import soft_gate

_FEWEST_LEADS_TO_COMPARE = 3
_SHORTEST_FOR_MOTION_S = 4.0  # in less, the beats' own slow waves cannot be told from it


@dataclass(frozen=True, eq=False)
class Levels:
    noise: Reals  # table of the noise that is to go
    background: Reals  # table of the residual's power without brief peaks
    lone: Reals  # table from 0 to 1: the lead has far more residual than the others, so its electrode is at fault
    oscillating: Reals  # (leads, frames) from 0 to 1: large waves of 2 to 10 Hz that are no motion
    hiss: Reals  # (leads, frames): the background above 35 Hz, whether or not it is worth removing
    hiss_band: int  # the first band of those


def noise_levels(residual: Residual) -> Levels:
    count = len(residual.bands)
    top = min(HZ_51, count - 1)
    level, background = _smoothed_powers(residual)
    noise = np.empty_like(level)

    # Motion weakens with frequency, so each of the slow bands limits the next.
    noise[:HZ_0_8] = level[:HZ_0_8]
    for band, limits in zip((HZ_0_8, HZ_1_6), tuning.MOTION_LIMITS, strict=True):
        noise[band] = np.minimum(level[band], _weighted_sum(limits, noise))
    hiss = background[top:].sum(axis=0)
    muscle = np.array([np.minimum(background[top - 1], 2 * hiss), hiss, background[HZ_102:].sum(axis=0)])
    motion_strength, hiss_strength = _strengths(residual, noise, muscle)
    if residual.real_frames < _SHORTEST_FOR_MOTION_S * residual.frame_rate:
        motion_strength[:] = 0
    hiss_gate = soft_gate(hiss_strength, 1)
    from_hiss = (background[top] + tuning.HISS_OF_HIGHER_BANDS * hiss) * hiss_gate
    from_motion = _weighted_sum(tuning.MOTION_WITNESS, noise) * soft_gate(motion_strength, tuning.FAST_MOTION_GATE)
    from_motion *= tuning.WITHOUT_TEMPLATE + (1 - tuning.WITHOUT_TEMPLATE) * np.square(residual.covered)

    slow, middle = np.s_[:HZ_3], np.s_[HZ_3:top]
    hiss_limit = by_band(tuning.HISS_LIMIT, top) * from_hiss
    noise[slow] = np.minimum(level[slow], noise[slow] * soft_gate(motion_strength, 1) + hiss_limit[slow])
    steady = by_band(tuning.STEADY_MOTION_LIMIT, top)[middle] * from_motion + hiss_limit[middle]
    burst = by_band(tuning.BURST_MOTION_LIMIT, top)[middle] * from_motion
    noise[middle] = np.maximum(np.minimum(background[middle], steady), np.minimum(level[middle], burst))
    noise[top:] = np.minimum(level[top:], tuning.HISS_PEAKINESS * background[top:]) * hiss_gate

    lone = _lone_leads(residual, level)
    if lone.shape == level.shape:
        noise += lone * np.maximum(level - noise, 0)
    oscillating = _oscillating(residual, hiss) * (1 - lone[HZ_3])
    noise *= 1 - by_band(tuning.OSCILLATION_KEPT, count) * oscillating
    return Levels(noise, background, lone, oscillating, hiss, top)


def _smoothed_powers(residual: Residual) -> tuple[Reals, Reals]:
    """The running mean of the residual's power away from the QRS complexes, and its running harmonic mean."""
    count = len(residual.bands)
    reach_s, predicted = by_band(tuning.LEVEL_REACH_S, count), residual.predicted_power
    distrust = by_band(tuning.QRS_DISTRUST, count) / (predicted.mean(axis=2, keepdims=True) + 1e-9)
    trust = (1 - 0.9 * residual.unusual_qrs) / (1 + distrust * predicted) + 1e-3
    level = residual.mean(residual.power * trust, reach_s) / residual.mean(trust, reach_s)
    background, fast = level.copy(), np.s_[HZ_3:]
    brief = residual.mean(residual.power[fast], 0.3 * reach_s[fast])
    inverse = residual.mean(1 / (brief + 1e-6), by_band(tuning.BACKGROUND_REACH_S, count)[fast])
    np.minimum(level[fast], by_band(tuning.BACKGROUND_SCALE, count)[fast] / inverse, out=background[fast])
    return level, background


def _strengths(residual: Residual, noise: Reals, hiss: Reals) -> tuple[Reals, Reals]:
    """Motion and hiss, in units of the strength at which removing them does more good than harm."""
    # Templates fit an irregular rhythm poorly, so what they leave above the drift proves less.
    trust = 1 / (1 + (residual.irregularity / tuning.IRREGULAR) ** 2)
    motion = _weighted_sum((tuning.MOTION_GATE[0], *(trust * weight for weight in tuning.MOTION_GATE[1:])), noise)
    muscle = _weighted_sum(tuning.HISS_GATE, hiss)
    usual = residual.mean(np.array([motion, muscle]), tuning.USUAL_REACH_S)
    of_all_leads = np.exp(np.log(usual + 1e-3).mean(axis=1, keepdims=True))
    motion = np.maximum(motion, residual.mean(motion, tuning.MOTION_REACH_S))
    motion += tuning.USUAL_MOTION[0] * usual[0] + tuning.USUAL_MOTION[1] * of_all_leads[0]
    muscle = residual.mean(muscle, tuning.HISS_REACH_S) + tuning.HISS_WITH_MOTION * np.minimum(motion, 3)
    return motion, muscle + tuning.USUAL_HISS[0] * usual[1] + tuning.USUAL_HISS[1] * of_all_leads[1]


def _lone_leads(residual: Residual, level: Reals) -> Reals:
    count, leads, _ = level.shape
    if leads < _FEWEST_LEADS_TO_COMPARE or not residual.covered.max() > 0.5:
        return np.zeros((count, 1, 1), np.float32)
    typical = np.sort(level.transpose(0, 2, 1))[:, None, :, (leads - 1) // 2]
    threshold = by_band(tuning.LONE_TIMES_MEDIAN, count) * typical + by_band(tuning.LONE_LEAST, count)
    return soft_gate(level, threshold) * (1 - residual.unusual_qrs)


def _oscillating(residual: Residual, hiss: Reals) -> Reals:
    """Ventricular fibrillation, torsades and coarse flutter: far more power at 2 to 10 Hz than on either side.

    A template can fit such waves by chance, so the leads themselves and the template are tested as well.
    """
    power = residual.power
    sums = [power[HZ_3:HZ_13].sum(axis=0), _weighted_sum(tuning.OSCILLATION_OVER, power)]
    waves, motion = residual.mean(np.array(sums), tuning.OSCILLATION_REACH_S)
    tables = (residual.whole_power, residual.predicted_power[HZ_0_8:])
    pairs = [
        [_weighted_sum(weights, table) for table in tables] for weights in (tuning.SINE_LIKE, tuning.SINE_LIKE_OVER)
    ]
    sines, others = residual.mean(np.array(pairs), tuning.SINE_LIKE_REACH_S)
    sine_like = soft_gate(sines, others + tuning.LEAST_SINE_LIKE).max(axis=0)
    return np.maximum(soft_gate(waves, motion + 0.5 * hiss + tuning.LEAST_OSCILLATION), np.square(sine_like))


def _weighted_sum(weights: tuple[float, ...], table: Reals) -> Reals:
    """Of the first rows of the table."""
    return np.einsum("b,blf->lf", np.array(weights, np.float32), table[: len(weights)])
