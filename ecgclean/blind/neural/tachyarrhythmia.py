"""Keeps the network from evening out ventricular tachycardia and fibrillation. The method is our own.

In these rhythms no beat predicts the next and the line never rests, so noise in their band cannot be told from them.
"""

from __future__ import annotations

import numpy as np
from scipy import fft

from ecgclean.blind.neural.frames import RATE_HZ, cosine_hz
from ecgclean.blind.templates.beats import DOMINANT, Beats
from ecgclean.core.samples import FloatArray
from ecgclean.dsp.bands import low_pass
from ecgclean.dsp.smoothing import running_mean

_WAVES_HZ = (1.8, 14.0)
_REACH_S = 1.5
# Each is the range over which the guard fades in.
_SHARE_IN_BAND = (0.5, 0.6)  # of the cleaned signal's power
_RESTLESSNESS = (0.56, 0.63)  # squared mean size over mean power: 0.81 for a sine, under 0.5 for separate complexes
# Of the usual power. The guard holds below this too: waves that the network has mostly taken off do not look restless.
_FADED_POWER = (0.12, 0.25)
_ORDINARY_S = (0.45, 2.0)  # between beats
_ORDINARY_SHARE = (0.5, 0.8)  # of the time: the range over which the guard fades out


def noise_among_waves(heart: FloatArray, noise: FloatArray, beats: Beats) -> FloatArray:
    """The part of `noise` that is to stay in (leads, samples) `heart`. Both are in units of the ECG's RMS."""
    under, up_to = (low_pass(cosine_hz(heart.shape[1]), edge, 4) for edge in _WAVES_HZ)
    waves, in_band = fft.idct(fft.dct(np.array([heart, noise], np.float32)) * (1 - under) * up_to)
    size, power, whole = running_mean(np.array([abs(waves), waves**2, heart**2]), _REACH_S * RATE_HZ)
    dominant = np.interp(power / (whole + 1e-9), _SHARE_IN_BAND, (0, 1))
    restless = np.interp(size**2 / (power + 1e-9), _RESTLESSNESS, (0, 1))
    faded = np.interp(whole, _FADED_POWER, (1, 0))
    unordinary = 1 - _at_ordinary_rate(beats, heart.shape[1])
    staying: FloatArray = dominant * np.maximum(restless, faded) * unordinary * in_band
    return staying


def _at_ordinary_rate(beats: Beats, length: int) -> FloatArray:
    """From 0 to 1: usual beats follow each other at an ordinary rate, however wide their waves."""
    intervals_s, usual = np.diff(beats.times_s), beats.classes == DOMINANT
    ordinary = usual[1:] & usual[:-1] & (intervals_s > _ORDINARY_S[0]) & (intervals_s < _ORDINARY_S[1])
    at_samples = np.pad(ordinary, 1)[np.searchsorted(beats.times_s, np.arange(length) / RATE_HZ)]
    return np.interp(running_mean(at_samples.astype(np.float32), _REACH_S * RATE_HZ), _ORDINARY_SHARE, (0, 1))
