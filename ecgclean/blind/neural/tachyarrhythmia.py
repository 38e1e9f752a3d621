"""Keeps the network from evening out ventricular tachycardia and fibrillation. The method is our own.

In these rhythms no beat predicts the next and the line never rests, so noise in their band cannot be told from them.
"""

from __future__ import annotations

import numpy as np
from scipy import fft

from ecgclean.blind.neural.frames import RATE_HZ, cosine_hz
from ecgclean.core.samples import FloatArray
from ecgclean.dsp.smoothing import running_mean

_WAVES_HZ = (1.8, 14.0)
_REACH_S = 1.5
# Each is the range over which the guard fades in.
_SHARE_IN_BAND = (0.5, 0.6)  # of the cleaned signal's power
_RESTLESSNESS = (0.56, 0.63)  # squared mean size over mean power: 0.81 for a sine, under 0.5 for separate complexes


def noise_among_waves(heart: FloatArray, noise: FloatArray) -> FloatArray:
    """The part of `noise` that is to stay in (leads, samples) `heart`. Both are in units of the ECG's RMS."""
    low, high = ((cosine_hz(heart.shape[1]) / edge) ** 8 for edge in _WAVES_HZ)
    waves, in_band = fft.idct(fft.dct([heart, noise]) * (low / (1 + low) / (1 + high)))
    size, power, whole = running_mean(np.array([abs(waves), waves**2, heart**2]), _REACH_S * RATE_HZ)
    dominant = np.interp(power / (whole + 1e-9), _SHARE_IN_BAND, (0, 1))
    restless = np.interp(size**2 / (power + 1e-9), _RESTLESSNESS, (0, 1))
    staying: FloatArray = dominant * restless * in_band
    return staying
