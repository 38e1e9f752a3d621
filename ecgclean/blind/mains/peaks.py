"""Two tests that a spectral peak must pass to be mains: one against noise, and one against the heart.

A level is a bin's power over the noise floor, averaged over segments.
"""

from __future__ import annotations

import math

from ecgclean.core import jit
from ecgclean.core.samples import FloatArray

PEAK_HZ = 0.6  # how far to each side a mains peak reaches; drift and swells widen it
FLANK_HZ = 15.0  # holds the next harmonic of a heart at 900 beats a minute
UNMISTAKABLE = 200.0  # a level (23 dB) at which a peak may be twice that wide, and still be mains

_NEAR_HZ = 8.0  # further below the fundamental, the spectrum of a human QRS complex outgrows faint mains
_TOOTH_HZ = 2.0  # how far to each side the varying rate of a fast heart spreads one of its harmonics
_LONE_TOOTH = 3.0  # the power by which such a harmonic exceeds the rest of its flank


@jit.kernel
def surprise(level: float, averaged: float) -> float:
    """Noise reaches `level`, as the mean of so many independent bins, with a chance below exp(-surprise).

    This is Chernoff's bound on the tail of the gamma distribution.
    """
    return averaged * (level - 1 - math.log(level)) if level > 1 else 0.0


@jit.kernel
def place(frequency_hz: float, fs: float, bin_hz: float) -> float:
    """The bin, with its fraction, at which a frequency appears."""
    return abs(frequency_hz - fs * math.floor(frequency_hz / fs + 0.5)) / bin_hz


@jit.kernel
def peak_bins(bin_hz: float) -> int:
    """How many bins to each side a mains peak reaches; at least the two of the window's main lobe."""
    return int(PEAK_HZ / bin_hz + 0.5) if 2 * bin_hz < PEAK_HZ else 2


@jit.kernel
def highest(level: FloatArray, first: int, last: int) -> int:
    """The bin with the highest level from `first` to `last`, kept within the spectrum."""
    best = first if first > 1 else 1
    for at in range(best + 1, last + 1 if last < len(level) else len(level)):
        if level[at] > level[best]:
            best = at
    return best


@jit.kernel
def prominence(
    level: FloatArray, peak: int, own: int, order: int, mains_hz: float, fs: float, bin_hz: float, skirt_hz: float
) -> float:
    """The level at bin `peak`, harmonic `order` of `mains_hz`, over the highest level more than `own` bins from it.

    A steady heart or a pacemaker makes a comb of peaks of like height, and so has no prominence. What lies within
    `skirt_hz` of a harmonic that may be as strong as this one is mains too, and no rival.
    """
    flank = int(FLANK_HZ / bin_hz) + 2
    rival = 1.0
    for side in range(-1, 2, 2):
        near = int(_NEAR_HZ / bin_hz) + 2 if order == 1 and side < 0 else flank
        tooth, tooth_at, rest = 0.0, -flank, 0.0
        for sweep in range(2):  # first the flank's highest peak, then the highest apart from that
            for distance in range(own + 1, flank + 1):
                at = peak + side * distance
                if at < 1 or at >= len(level):
                    break
                if level[at] <= (rest if sweep else tooth) or abs(distance - tooth_at) * bin_hz < sweep * _TOOTH_HZ:
                    continue
                excused = False
                for other in range(1, 2 * order + 2):
                    excused |= other != order and abs(place(other * mains_hz, fs, bin_hz) - at) * bin_hz < skirt_hz
                if excused:
                    continue
                if sweep:
                    rest = level[at]
                    continue
                tooth, tooth_at = level[at], distance
                if distance <= near and tooth > rival:
                    rival = tooth
            if tooth <= rival:
                break
        if tooth > rival and tooth > _LONE_TOOTH * rest:
            rival = tooth
    return float(level[peak] / rival)
