"""Decides how much of the residual is noise: only what has the spectrum and the strength of a known kind.

The rest stays. Fibrillation and flutter waves, for one, peak at 4 to 9 Hz, where neither muscle nor motion does.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ecgclean.blind.residual import MUSCLE_FROM_HZ, Residual
from ecgclean.dsp.bands import Reals
from ecgclean.dsp.running import middle, opens_at, running_mean

# Each *_OPENS is the share of the ECG's power at which half of that kind of noise is removed.
_WHITE_UP_TO_HZ = 150.0  # many recorders pass nothing faster
_WHITE_REACH_S = 0.1
_WHITE_OPENS = 0.006  # in 100 Hz
_WHITE_MARGIN = 1.5

_MUSCLE_REACH_S = 0.4
_MUSCLE_OPENS = 0.035
_MILD_OPENS = 0.002
_MILD_SHARE = 0.35
_QUIET_RANK = 0.2
_BURST = 1.2  # times the level of the lead's quiet moments
_BURST_OPENS = 0.015
_MUSCLE_BELOW = 0.7  # its density in the slower bands, over that at 25 Hz

_MOTION_REACH_S = 5.0
_MOTION_OPENS = 0.025
_MOTION_ABOVE = 2.0  # its power at 3.2 Hz, over that at 1.6 Hz
_MOTION_SLOPE = 1.0
_UNEVEN_SHARE = 0.8
_UNEVEN = 0.08  # spread of the intervals between beats, over their mean


class NoiseKinds(NamedTuple):
    """Tables of power like `Residual.level`. Together they never exceed it."""

    white: Reals
    muscle: Reals
    motion: Reals


def attribute(residual: Residual) -> NoiseKinds:
    widths = np.array([band.width_hz for band in residual.bands], np.float32)[:, None, None]
    level = residual.level
    white = np.minimum(level, _white(residual, widths))
    with_muscle = np.maximum(white, np.minimum(level, _muscle(residual, widths)))
    return NoiseKinds(white, with_muscle - white, np.minimum(level - with_muscle, _motion(residual)))


def _white(residual: Residual, widths: Reals) -> Reals:
    """A flat spectrum, as high as in the fastest band."""
    top = np.count_nonzero(residual.centres_hz < _WHITE_UP_TO_HZ) - 1
    density = running_mean(residual.level[top], _WHITE_REACH_S * residual.frame_rate) / widths[top]
    return _WHITE_MARGIN * widths * (density * residual.shown(100 * density, _WHITE_OPENS * residual.yardstick))


def _muscle(residual: Residual, widths: Reals) -> Reals:
    """Whatever is fast and not tied to the beats. Bursts and strong noise go; a mild, steady hiss is only softened."""
    level, yardstick = residual.level, residual.yardstick
    first = min(len(level) - 1, int(np.count_nonzero(residual.centres_hz < MUSCLE_FROM_HZ)))
    strength = running_mean(level[first : first + 2].sum(axis=0), _MUSCLE_REACH_S * residual.frame_rate)
    burst = _BURST * middle(strength[:, ::4], _QUIET_RANK) + _BURST_OPENS * yardstick
    share = np.maximum(residual.shown(strength, _MUSCLE_OPENS * yardstick), opens_at(strength, burst))
    share += (1 - share) * (_MILD_SHARE * residual.sureness**2) * opens_at(strength, _MILD_OPENS * yardstick)
    muscle = level * share
    density = running_mean(muscle[first], 0.2 * residual.frame_rate) / widths[first]
    muscle[:first] = _MUSCLE_BELOW * widths[:first] * density
    return muscle


def _motion(residual: Residual) -> Reals:
    """Strong and lasting at 1 to 3 Hz, and weaker with each octave above."""
    strength = running_mean(residual.level_between(1, 4), _MOTION_REACH_S * residual.frame_rate)
    falling = _MOTION_ABOVE * residual.level_between(1, 2) * (3.2 / residual.centres_hz) ** _MOTION_SLOPE
    # After uneven intervals the T and P waves are predicted badly, and the misfit looks like motion.
    intervals = np.diff(residual.beats.times_s)
    steady = 1 - opens_at(intervals.std() / intervals.mean(), _UNEVEN) if len(intervals) > 2 else 0.0
    sureness = max(float(steady), _UNEVEN_SHARE * residual.sureness**2)
    share = sureness * residual.shown(strength, _MOTION_OPENS * residual.yardstick)
    return share * np.minimum(residual.level, falling)
