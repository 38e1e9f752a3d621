"""Splits each band of the residual into noise and heart.

This is an empirical Wiener filter (Ghael, Sayeed and Baraniuk, 1997). Unlike theirs, the heart's power is not taken
from a pilot estimate alone: it has floors for the variation of beats, and waves that stand above the noise are spared.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ecgclean.blind.wiener import tuning
from ecgclean.blind.wiener.levels import Levels
from ecgclean.blind.wiener.residual import HZ_0_8, HZ_1_6, HZ_3, HZ_6, HZ_26, Residual
from ecgclean.blind.wiener.tuning import by_band
from ecgclean.core import jit
from ecgclean.dsp.bands import Complexes, Reals
from ecgclean.dsp.smoothing import soft_gate

_ENVELOPE_REACH_S = 0.006


@dataclass(frozen=True, eq=False)
class Split:
    noise: list[Complexes]  # for each band, (leads, values)
    removed: Reals  # table of the power of that
    kept: Reals  # table of the power of the residual that stays


def split(residual: Residual, levels: Levels, second_heart: bool) -> Split:
    count = len(residual.bands)
    noise = levels.noise
    # In heavy noise a peak is most likely noise too, unless it may be the complex of an odd beat.
    heaviness = noise[HZ_0_8:].sum(axis=0) * residual.covered * (1 - (1 - tuning.ODD_PEAKS) * residual.unusual_qrs)
    threshold = by_band(tuning.PEAK_THRESHOLD, count) * (1 + by_band(tuning.PEAKS_IN_HEAVY_NOISE, count) * heaviness)
    threshold *= noise * (1 + 3 * levels.lone)
    floor = by_band(tuning.HEART_FLOOR, count) + by_band(tuning.UNUSUAL_BEAT_FLOOR, count) * residual.unusual
    floor = floor + by_band(tuning.UNUSUAL_QRS_FLOOR, count) * residual.unusual_qrs
    floor = floor + tuning.QRS_VARIATION * residual.qrs_variation
    allowed = 1 - by_band(tuning.WAVE_KEPT, count) * _visible_waves(residual, levels)
    allowed *= 1 - by_band(tuning.SPIKE_KEPT, count) * _visible_spikes(residual, levels)
    if second_heart:
        allowed[HZ_6:] = 0
    template_noise = by_band(tuning.TEMPLATE_NOISE, count) * noise * residual.template_noise
    tables = np.stack([noise * by_band(tuning.NOISE_WEIGHT, count), threshold, floor, allowed, template_noise], axis=1)

    powers = np.empty((count, 2, *noise.shape[1:]), np.float32)
    variations = by_band(tuning.BEAT_VARIATION, count).ravel().tolist()
    estimates = []
    for number, (band, values) in enumerate(zip(residual.bands, residual.values, strict=True)):
        estimates.append(np.empty_like(values[0]))
        spread = np.exp(-1 / (_ENVELOPE_REACH_S * residual.frame_rate * band.per_frame)) * (band.per_frame > 1)
        pairs, estimate = values.view(np.float32), estimates[-1].view(np.float32)
        _shrink(pairs, residual.ecg_power, tables[number], variations[number], spread, estimate, powers[number])
    return Split(estimates, powers[:, 0], powers[:, 1])


def _visible_waves(residual: Residual, levels: Levels) -> Reals:
    """(leads, frames) from 0 to 1: a wave as brief as a P wave, and smaller than a beat, stands above the noise."""
    background = levels.background[HZ_3:HZ_26]
    # Hiss has chance peaks of its own in these bands.
    background = (
        background + np.minimum(2 * background, tuning.WAVES_IN_HISS * levels.hiss) + tuning.LEAST_WAVE_BACKGROUND
    )
    ratios = residual.power[HZ_3:HZ_26] / background
    clearness = np.einsum("b,blf->lf", np.array(tuning.WAVE_GATE, np.float32)[: len(ratios)], ratios)
    clearness, size = residual.mean(
        np.array([clearness, residual.power[HZ_1_6:HZ_26].sum(axis=0)]), tuning.WAVE_REACH_S
    )
    return soft_gate(clearness, 1) * (1 - soft_gate(size, tuning.LARGEST_WAVE)) * (1 - levels.lone[HZ_3])


def _visible_spikes(residual: Residual, levels: Levels) -> Reals:
    """The same for a pacing spike, or a complex of a very small heart."""
    fast = np.s_[levels.hiss_band :]
    power = residual.power[fast].sum(axis=0)
    usual = 1 / residual.mean(1 / (power + 1e-6), tuning.SPIKE_BACKGROUND_REACH_S) + tuning.LEAST_SPIKE_BACKGROUND
    clearness = residual.mean(power / (usual + 0.02 * residual.predicted_power[fast].sum(axis=0)), tuning.SPIKE_REACH_S)
    # Electrodes that move enough to swamp the ECG crackle too.
    motion = levels.noise[HZ_0_8:HZ_3].sum(axis=0)
    return soft_gate(clearness, tuning.SPIKE_GATE) * (1 - levels.lone[levels.hiss_band]) / (1 + np.square(motion))


@jit.vector_kernel
def _shrink(
    pairs: Reals, ecg_power: Reals, tables: Reals, variation: float, spread: float, estimate: Reals, powers: Reals
) -> None:
    """One band. Its complex values come as pairs of real numbers, and its tables have one value a frame."""
    count, frames = estimate.shape[1] // 2, tables.shape[2]
    per_frame = count // frames
    side, middle = np.float32(spread / (1 + 2 * spread)), np.float32(1 / (1 + 2 * spread))
    own = np.empty(count + 2, np.float32)
    zero = np.float32(0)
    for lead in range(estimate.shape[0]):
        rest, predicted, result = pairs[0, lead], pairs[1, lead], estimate[lead]
        unit = np.float32(1) / ecg_power[lead, 0]
        for at in range(count):
            own[at + 1] = (rest[2 * at] ** 2 + rest[2 * at + 1] ** 2) * unit
        own[0], own[count + 1] = own[count], own[1]
        for frame in range(frames):
            noise, threshold, floor = tables[0, lead, frame], tables[1, lead, frame], tables[2, lead, frame]
            allowed, template_noise = tables[3, lead, frame], tables[4, lead, frame]
            removed = kept = zero
            for at in range(np.uint64(frame * per_frame), np.uint64((frame + 1) * per_frame)):
                re, im, here = at + at, at + at + np.uint64(1), own[at + np.uint64(1)]
                template = (predicted[re] ** 2 + predicted[im] ** 2) * unit
                envelope = middle * here + side * (own[at] + own[at + np.uint64(2)])
                heart = floor + np.float32(variation) * template + max(envelope - threshold, zero)
                gain = allowed * noise / (noise + heart)
                # The mean of few beats is noisy itself, except where the template is strong.
                of_template = gain * template_noise / (max(template, template_noise) + np.float32(1e-12))
                result[re] = gain * rest[re] + of_template * predicted[re]
                result[im] = gain * rest[im] + of_template * predicted[im]
                removed += gain * gain * here
                kept += (np.float32(1) - gain) ** 2 * here
            powers[0, lead, frame], powers[1, lead, frame] = removed / per_frame, kept / per_frame
