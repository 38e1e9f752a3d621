"""What the network sees of a stretch of one lead. Training uses the same code, so a change here needs new weights."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ecgclean.core.samples import FloatArray

RATE_HZ = 250.0
CELL = 64  # samples to one step of the network's coarsest level; a frame holds whole cells

_TREND_SIGMA_S = 1.6  # passes 1% at 0.3 Hz
_TREND_KNOT_SPACING = 96
# Without a taper, the part of a beat that a frame's edge cuts off would count as trend.
_TAPER_S = 2.0
_BAND_EDGES_HZ = (1.0, 22.0)  # wander lies mostly below the first, and muscle noise above the second
_SCALE_WINDOW = 8 * CELL  # 2 s, which hold a beat
_LEAST_SCALE = 0.03  # of the frame's RMS, so that a frame that is mostly flat is not blown up


@dataclass(frozen=True)
class Frames:
    """Stretches of equal length, each equal to `trend + scale * bands.sum(axis=2)`."""

    bands: NDArray[np.float32]  # (frames, samples, 3): slow, middle and fast
    trend: FloatArray  # (frames, samples)
    scale: FloatArray  # (frames, 1): the usual RMS above the slow band, which a burst of noise does not move


def prepare(x: FloatArray) -> Frames:
    """Split (frames, samples) in any units into the network's input and what it takes to undo that."""
    count, length = x.shape
    to_knots, from_knots = _trend_matrices(length)
    offset = x[:, :1]
    trend = np.array([row @ to_knots @ from_knots for row in x - offset]) + offset
    rms = np.sqrt(np.mean((x - trend) ** 2, axis=1, keepdims=True))
    rest = ((x - trend) / np.where(rms > 0, rms, 1.0)).astype(np.float32)
    slow, not_fast = fft.idct(fft.dct(rest) * _low_passes(length))
    window = min(length, _SCALE_WINDOW)
    windows = (rest - slow)[:, : length // window * window].reshape(count, -1, window)
    usual = np.maximum(_LEAST_SCALE, np.median(windows.std(axis=2), axis=1, keepdims=True))
    return Frames(np.stack([slow / usual, (not_fast - slow) / usual, (rest - not_fast) / usual], 2), trend, rms * usual)


def cosine_hz(length: int) -> FloatArray:
    """The frequency of each coefficient of a cosine transform at the network's rate."""
    return np.arange(length) * RATE_HZ / (2 * length)


@lru_cache(maxsize=8)
def _low_passes(length: int) -> NDArray[np.float32]:
    return np.array([[1 / (1 + (cosine_hz(length) / edge) ** 4)] for edge in _BAND_EDGES_HZ], np.float32)


@lru_cache(maxsize=8)
def _trend_matrices(length: int) -> tuple[FloatArray, FloatArray]:
    t = (np.arange(length) + 0.5) / RATE_HZ
    knots = np.linspace(t[0], t[-1], length // _TREND_KNOT_SPACING + 2)
    taper = np.sin(np.pi / 2 * np.minimum(1, np.minimum(t, t[::-1]) / _TAPER_S)) ** 2
    weights = taper[:, None] * np.exp(-0.5 * np.minimum(((t[:, None] - knots) / _TREND_SIGMA_S) ** 2, 100))
    hats = np.maximum(0, 1 - abs(knots[:, None] - t) / (knots[1] - knots[0]))
    return weights / weights.sum(axis=0), hats
