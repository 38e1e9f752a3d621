"""Carries leads to the network's rate, and what it finds there back, leaving the rest of the signal exact."""

from __future__ import annotations

import numpy as np
from scipy import fft, ndimage

from ecgclean.blind.neural.frames import RATE_HZ
from ecgclean.core.samples import FloatArray

_TOP_BAND_HZ = (70.0, 120.0)  # the band fades in between these
_GAIN_WINDOW_S = 0.012


def stretch(x: FloatArray, length: int) -> FloatArray:
    """The same time span of (leads, samples) in `length` samples. Cosines need no padding at the ends."""
    if length == x.shape[1]:
        return x
    return fft.idct(fft.dct(x, norm="forward"), n=length, norm="forward")


def noise_at_own_rate(x: FloatArray, seen: FloatArray, noise: FloatArray) -> FloatArray:
    """The noise in `x`, given the `noise` in `seen`, which is `x` at the network's rate.

    What lies above the network's band is kept as far as the top of that band is kept at the same moment: all of it
    on a clean lead or at a pacing spike, and none in hiss.
    """
    length = x.shape[1]
    if length <= seen.shape[1]:
        return stretch(noise, length)
    hz = np.arange(seen.shape[1]) * RATE_HZ / (2 * seen.shape[1])
    top, top_noise = fft.idct(fft.dct([seen, noise]) * np.interp(hz, _TOP_BAND_HZ, (0, 1)))
    shared, power = ndimage.gaussian_filter1d([top * top_noise, top * top], _GAIN_WINDOW_S * RATE_HZ)
    share = np.clip(shared / np.where(power > 0, power, 1.0), 0, 1)
    nearest = ((np.arange(length) + 0.5) * seen.shape[1] / length).astype(int)
    return stretch(noise, length) + share[:, nearest] * (x - stretch(seen, length))
