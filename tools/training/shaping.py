"""Random changes of speed and colour, for ECG and noise alike."""

from __future__ import annotations

import numpy as np
from scipy import fft

from ecgclean.core.samples import FloatArray


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def spectrum_at_length(x: FloatArray, length: int) -> FloatArray:
    """The spectrum of `x` played so fast or slowly that it lasts `length` samples. Its ends are made to meet."""
    spectrum = fft.rfft(x - np.linspace(x[0], x[-1], len(x), dtype=np.float32))[: length // 2 + 1]
    return np.pad(spectrum * (length / len(x)), (0, length // 2 + 1 - len(spectrum)))


def random_colour(rng: np.random.Generator, hz: FloatArray, spread_db: float) -> FloatArray:
    """Gains that wander smoothly over the octaves."""
    corners = (0.2, 0.7, 2.0, 6.0, 18.0, 50.0, 180.0)
    return np.interp(hz, corners, 10 ** (rng.normal(0, spread_db, len(corners)) / 20))


def slow_wave(rng: np.random.Generator, length: int, spacing: float) -> FloatArray:
    """Normal values about `spacing` samples apart, joined by lines."""
    knots = np.arange(-rng.random() * spacing, length + spacing, spacing)
    return np.interp(np.arange(length), knots, rng.standard_normal(len(knots)))
