"""One list of beats from the network's odds in all leads."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ecgclean.blind.network.analysis import Analysis
from ecgclean.blind.network.frames import BEAT_STEP, CELL, CELLS_PER_S, RATE_HZ, Singles, at_samples
from ecgclean.core.samples import FloatArray
from ecgclean.dsp.gaps import Mask
from ecgclean.dsp.qrs import Indices, around, shown_in_leads
from ecgclean.dsp.robust import median, running_median, windows
from ecgclean.dsp.smoothing import running_mean

LEAST_PROBABILITY = 0.48  # training/fit_rules.py chose this.

_REFRACTORY_STEPS = 5  # 160 ms
_ACTIVITY_S = 1.0
_FULL_ACTIVITY = 0.25  # of the cells hold a beat at 45 to 60 a minute
_LEAST_ERROR = 0.02  # of the ECG's power. Leads with less count alike.
_PEAK_SEARCH_S = 0.075
_SPIKE_S = 0.008
_LEAST_UPRIGHT = 0.3  # An R wave under this share of the Q or S wave is too small to mark.
_ALIKE = 0.9  # correlation of two beats
_NEIGHBOURS = 8


class BlockBeats(NamedTuple):
    samples: Indices
    confidence: FloatArray
    shown: Mask  # (leads, beats)
    matched: Mask  # whether a beat nearby has the same shape
    doubt: Singles  # (leads, cells), in beats: how much the network wavers between a beat and none


def beats_in(found: Analysis, cleaned: Singles) -> BlockBeats:
    """`cleaned` has the leads' own rate."""
    qrs, beating = found.estimate.qrs, found.estimate.beating()
    # A lead that is off is sure that there is no beat, and must not outvote one that shows them. Beyond a slow
    # heart's, more beats give no more say: they may be a rhythmic artefact.
    activity = np.minimum(running_mean(beating, _ACTIVITY_S * CELLS_PER_S), _FULL_ACTIVITY) + 1e-3
    error = running_mean(found.estimate.error[:, 1:].sum(axis=1) / found.power, 1)
    weights = at_samples(~found.blank * activity**2 / (error + _LEAST_ERROR), CELL // BEAT_STEP) + 1e-30
    probability = running_mean((weights * qrs).sum(axis=0) / weights.sum(axis=0), 0.6)
    highest = windows(np.pad(probability, _REFRACTORY_STEPS), 2 * _REFRACTORY_STEPS + 1).argmax(axis=1)
    steps = np.flatnonzero((highest == _REFRACTORY_STEPS) & (probability > LEAST_PROBABILITY))
    nearby = around(probability, steps, 2)
    centres = steps + 0.5 + (nearby * np.arange(-2, 3)).sum(axis=1) / nearby.sum(axis=1)
    near = (centres * cleaned.shape[1] / len(probability)).astype(np.int64)

    complexes = around(cleaned, near, reach := max(1, round(_PEAK_SEARCH_S * found.fs)))
    shown = shown_in_leads(complexes) & ~found.blank[:, steps * BEAT_STEP // CELL]
    kept = shown.any(axis=0)
    steps, near, complexes, shown = steps[kept], near[kept], complexes[:, kept], shown[:, kept]
    chosen = complexes[_clearest_leads(weights[:, steps] * shown), np.arange(len(near))]
    peaks = (near - reach + _r_peaks(chosen, found.fs)).clip(0, cleaned.shape[1] - 1)
    doubt = found.estimate.wavering()
    return BlockBeats(peaks, probability[steps], shown, _matched(around(cleaned, peaks, 2 * reach)), doubt)


def _clearest_leads(weights: FloatArray) -> Indices:
    """For each beat, the first lead that is nearly as clear as the best. Keeping to one lead keeps intervals true."""
    if not weights.size:
        return np.zeros(0, np.int64)
    usual = median(weights)
    order = np.argsort(usual < usual.max() / 4, kind="stable")
    leads: Indices = order[(weights[order] >= weights.max(axis=0) / 20).argmax(axis=0)]
    return leads


def _r_peaks(complexes: Singles, fs: float) -> Indices:
    """In each row, the top of the R wave, or else the bottom of a complex that has next to none."""
    if not complexes.size:
        return np.zeros(0, np.int64)
    step = max(1, round(fs / RATE_HZ))
    half = round(_SPIKE_S * fs / step)
    waves = running_median(complexes[:, ::step], half)  # without pacing spikes
    # One end may lie in a wide complex, so the level is that of the end nearer to the isoelectric line.
    level, tops = np.where(abs(waves[:, 0]) < abs(waves[:, -1]), waves[:, 0], waves[:, -1]), waves.argmax(axis=1)
    height, depth = waves.max(axis=1) - level, level - waves.min(axis=1)
    ratio = height / (depth + 1e-30) * ((tops > 0) & (tops < waves.shape[1] - 1))
    # A beat near the limit goes with the majority, so that like beats are marked alike.
    upright = ratio > _LEAST_UPRIGHT * (0.5 if median(ratio) > _LEAST_UPRIGHT else 2)
    apart = abs(np.arange(complexes.shape[1]) - step * np.where(upright, tops, waves.argmin(axis=1))[:, None])
    peaks: Indices = np.where(
        apart <= step * (half + 1), np.where(upright[:, None], complexes, -complexes), -np.inf
    ).argmax(axis=1)
    return peaks


def _matched(complexes: Singles) -> Mask:
    shapes = (complexes - complexes.mean(axis=2, keepdims=True)).swapaxes(0, 1)
    shapes /= np.sqrt(np.einsum("blt,blt->b", shapes, shapes))[:, None, None] + 1e-30
    matched = np.zeros(len(shapes), bool)
    for lag in range(1, _NEIGHBOURS + 1):
        alike = np.einsum("blt,blt->b", shapes[lag:], shapes[:-lag]) > _ALIKE
        matched[lag:] |= alike
        matched[:-lag] |= alike
    return matched
