"""What the network sees of a stretch of one lead. Training uses the same code."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ecgclean.core.samples import FloatArray

RATE_HZ = 360.0
FRAME = 4096
STRIDE = 64  # of the network's coarsest level; a frame's length is a multiple of it

_TREND_SIGMA_S = 1.6  # passes 1% at 0.3 Hz
_TREND_KNOT_SPACING = 128
# Without a taper, the part of a beat that a frame's edge cuts off would count as trend.
_TAPER_S = 2.0


def normalise(frames: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """(frames, samples) less their slow trend and at unit RMS; then that trend, and that RMS as a column."""
    to_knots, from_knots = _trend_matrices(frames.shape[1])
    offset = frames[:, :1]
    trend = (frames - offset) @ to_knots @ from_knots + offset
    rest = frames - trend
    scale = np.sqrt(np.mean(rest * rest, axis=1, keepdims=True))
    return rest / np.where(scale > 0, scale, 1.0), trend, scale


@lru_cache(maxsize=8)
def _trend_matrices(length: int) -> tuple[FloatArray, FloatArray]:
    t = (np.arange(length) + 0.5) / RATE_HZ
    knots = np.linspace(t[0], t[-1], length // _TREND_KNOT_SPACING + 2)
    taper = np.sin(np.pi / 2 * np.minimum(1, np.minimum(t, t[::-1]) / _TAPER_S)) ** 2
    weights = taper[:, None] * np.exp(-0.5 * ((t[:, None] - knots) / _TREND_SIGMA_S) ** 2)
    hats = np.maximum(0, 1 - abs(knots[:, None] - t) / (knots[1] - knots[0]))
    return weights / weights.sum(axis=0), hats
