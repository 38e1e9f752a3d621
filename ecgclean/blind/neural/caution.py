"""Decides how much of the network's estimate is taken off. The method is our own.

Powers are in units of the lead's usual ECG power. The constants were tuned on the development part of the data.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from ecgclean.blind.neural.frames import CELL, RATE_HZ
from ecgclean.blind.neural.network import Estimate
from ecgclean.blind.neural.tachyarrhythmia import noise_among_waves
from ecgclean.blind.templates.beats import Beats
from ecgclean.core.samples import FloatArray
from ecgclean.dsp.gaps import Mask
from ecgclean.dsp.smoothing import running_mean, soft_gate

_HALF_OPEN_LOG_ODDS = -2.5  # the network's own gate is too shy, since training rewards an exact copy
_NOISY_LEAD_LOG_ODDS = 1.5
_SURE = 12.0  # log odds
_GATE_REACHES_S = (0.15, 8.0)
_BURST_REACH_S = 0.7
_PLAIN_BURST_POWER = 0.06
_WANDER_SMOOTHING_S = 0.2
_WANDER_REACH_S = 3.0
# From here on wander goes even if the gate shuts, since the gate learnt from leads with their own drift.
_PLAIN_WANDER_POWER = 0.025
_DOUBT_REACH_S = 0.7
_CALM_POWER = 0.1  # a line with less power, or less error, than this is calm
_LOST_ERROR_RATIO = (2.5, 5.0)  # of error to drawn power: between these the input comes back in full
_NO_ECG_ERROR = (0.8, 1.6)  # the same for a lead's median error: what is drawn there is no ECG at all
_ERROR_MARGIN = 3.0  # where beats vanish, the true error is up to this many times the stated one
_POWER_WINDOW = 8 * CELL  # 2 s, which hold a beat


def noise_to_remove(x: FloatArray, estimate: Estimate, beats: Beats) -> tuple[FloatArray, FloatArray]:
    """What to subtract from (leads, samples), and the power of the error that is then left."""
    heart = x - estimate.trend - estimate.noise
    power = np.array([[_usual_power(*lead)] for lead in zip(heart, estimate.judged, strict=True)])
    size = np.sqrt(power)
    drift = estimate.trend - np.median(estimate.trend[:, ::CELL], axis=1, keepdims=True)
    wander = drift / size + running_mean(estimate.noise / size, _WANDER_SMOOTHING_S * RATE_HZ)
    wandering = soft_gate(running_mean(wander * wander, _WANDER_REACH_S * RATE_HZ), _PLAIN_WANDER_POWER)
    shut = _share_shut_out(estimate.benefit, np.square(estimate.noise / size)) * (1 - wandering)
    doubt = _share_left_in_doubt(np.array([heart**2, estimate.noise**2, estimate.error_power]) / power)
    among_waves = noise_among_waves(heart / size, estimate.noise / size, beats) * size
    left = estimate.noise - (1 - shut) * (1 - doubt) * (estimate.noise - among_waves)
    drift_left = running_mean(shut, _WANDER_REACH_S * RATE_HZ) * drift
    return estimate.trend - drift_left + estimate.noise - left, estimate.error_power + left * left


def _share_shut_out(benefit: FloatArray, noise_power: FloatArray) -> FloatArray:
    """The gate. What looks like mild noise in a lead that is otherwise clean may as well be the heart's doing."""
    brief, lasting = (running_mean(benefit.clip(-_SURE, _SURE), reach_s * RATE_HZ) for reach_s in _GATE_REACHES_S)
    plain = soft_gate(running_mean(noise_power, _BURST_REACH_S * RATE_HZ), _PLAIN_BURST_POWER)
    noisy_lead = special.expit(lasting - _NOISY_LEAD_LOG_ODDS)
    shut: FloatArray = 1 - special.expit(brief - _HALF_OPEN_LOG_ODDS) * (1 - (1 - plain) * (1 - noisy_lead))
    return shut


def _share_left_in_doubt(powers: FloatArray) -> FloatArray:
    """How much of the noise stays, so that a stretch whose beats the network cannot find does not look like a pause.

    Enough stays to make the line as restless as its error may be, and all where the error dwarfs what is drawn.
    """
    drawn, noise, error = running_mean(powers.clip(max=1e12), _DOUBT_REACH_S * RATE_HZ)
    lacking = np.minimum(1, _ERROR_MARGIN * error) - drawn - _CALM_POWER
    restless = np.sqrt(np.clip(lacking / (noise + 1e-12), 0, 1))
    lost = np.interp(error / (drawn + _CALM_POWER), _LOST_ERROR_RATIO, (0, 1))
    no_ecg = np.interp(np.median(error[:, ::CELL], axis=1, keepdims=True), _NO_ECG_ERROR, (0, 1))
    share: FloatArray = np.maximum(restless, np.maximum(lost, no_ecg))
    return share


def _usual_power(heart: FloatArray, judged: Mask) -> float:
    heart = heart[judged]
    if not heart.any():
        return 1.0
    windows = np.array_split(heart, max(1, len(heart) // _POWER_WINDOW))
    # The floor is for a lead that is silent most of the time.
    return max(float(np.median([window.var() for window in windows])), 1e-3 * float(np.mean(heart * heart)))
