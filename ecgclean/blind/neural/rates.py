"""Carries the noise found at the network's rate back to the lead's own, and deals with the band that it cannot see."""

from __future__ import annotations

import numpy as np
from scipy import fft

from ecgclean.blind.neural.frames import RATE_HZ, cosine_hz
from ecgclean.core.samples import FloatArray
from ecgclean.dsp.robust import median
from ecgclean.dsp.smoothing import running_mean, soft_gate
from ecgclean.dsp.stretching import stretch

_TOP_BAND_HZ = (55.0, 95.0)  # the top of the network's band fades in between these
_SHARE_REACH_S = 0.008  # short enough to follow a QRS complex
_HISS_WINDOW_S = 0.13  # long enough for a QRS complex or a spike not to move its median
_MEDIAN_OF_NORMAL = 0.6745  # of the absolute values, in standard deviations
_LEAST_HISS_POWER = 3e-3  # of the ECG's power; fainter hiss goes only with noise that the network finds
_HISS_SPREAD = 2.0  # a moment with up to this many times the hiss's power holds nothing else
_SPIKE_POWER = 90.0  # a sample with this many times the hiss's power is no hiss


def noise_at_own_rate(x: FloatArray, seen: FloatArray, noise: FloatArray) -> FloatArray:
    """The noise in (leads, samples) `x`, given the `noise` in `seen`, which is `x` at the network's rate.

    What lies above the network's band goes as far as the top of that band goes at the same moment, or as far as it is
    steady hiss. A pacing spike that stands out of the hiss stays in any case.
    """
    length = x.shape[1]
    if length <= seen.shape[1]:
        return stretch(noise, length)
    fs = RATE_HZ * length / seen.shape[1]
    size = np.maximum((seen - noise).std(axis=1, keepdims=True), 1e-6 * np.ptp(x, axis=1, keepdims=True) + 1e-100)
    above = x - stretch(seen, length)
    power = np.square(above / size)
    hiss = _hiss_power(power, round(_HISS_WINDOW_S * fs))
    steady = np.minimum(1, _HISS_SPREAD * hiss / (running_mean(power, _SHARE_REACH_S * fs) + 1e-12))
    nearest = ((np.arange(length) + 0.5) * seen.shape[1] / length).astype(int)
    share = np.maximum(_top_share(seen / size, noise / size)[:, nearest], steady * soft_gate(hiss, _LEAST_HISS_POWER))
    return stretch(noise, length) + share * (1 - soft_gate(power, _SPIKE_POWER * hiss + 1e-24)) * above


def _top_share(seen: FloatArray, noise: FloatArray) -> FloatArray:
    """From 0 to 1, how much of the top of the network's band is taken off at each moment."""
    top, top_noise = fft.idct(fft.dct([seen, noise]) * np.interp(cosine_hz(seen.shape[1]), _TOP_BAND_HZ, (0, 1)))
    shared, power = running_mean(np.array([top * top_noise, top * top]), _SHARE_REACH_S * RATE_HZ)
    share: FloatArray = np.clip(shared / (power + 1e-12), 0, 1)
    return share


def _hiss_power(power: FloatArray, window: int) -> FloatArray:
    """From the median of each sample's window or of one beside it, whichever is highest."""
    padded = np.pad(power, ((0, 0), (window, window + -power.shape[1] % window)), "reflect")
    medians = median(padded.reshape(len(power), -1, window)) / _MEDIAN_OF_NORMAL**2
    hiss: FloatArray = np.maximum(np.maximum(medians[:, :-2], medians[:, 2:]), medians[:, 1:-1]).repeat(window, axis=1)
    return hiss[:, : power.shape[1]]
