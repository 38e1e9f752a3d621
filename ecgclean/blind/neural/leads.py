"""Lets leads correct each other: the heart and the noise each reach them in patterns of their own."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy import fft

from ecgclean.blind.neural.frames import RATE_HZ
from ecgclean.core.samples import FloatArray

_FEWEST_LEADS = 3
_WINDOW = 4096  # short enough for a burst on one electrode to show in the covariances
_BAND_EDGES_HZ = (0.0, 0.6, 1.5, 3.0, 6.0, 12.0, 24.0, 48.0, 90.0, np.inf)
_SHARE = 0.4
_RIDGE = 1e-5  # derived leads make the covariances singular


def refine_across_leads(x: FloatArray, noise: FloatArray) -> FloatArray:
    """Blend each lead's own `noise` with a Wiener estimate from all leads, whose covariances that noise supplies."""
    if len(x) < _FEWEST_LEADS:
        return noise
    length = min(_WINDOW, x.shape[1])
    count = -(-2 * (x.shape[1] - length) // length) + 1
    taper = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2 + 1e-6
    change, weights = np.zeros_like(x), np.zeros(x.shape[1])
    for start in np.linspace(0, x.shape[1] - length, count).astype(int):
        part = slice(start, start + length)
        change[:, part] += taper * _wiener_change(x[:, part], noise[:, part])
        weights[part] += taper
    return noise + _SHARE * change / weights


def _wiener_change(x: FloatArray, noise: FloatArray) -> FloatArray:
    whole, own = fft.dct([x, noise])
    change = np.zeros_like(whole)
    # An offset says nothing about the electrodes, so the first coefficient is left out.
    edges = np.maximum(1, np.searchsorted(np.arange(x.shape[1]) * RATE_HZ / (2 * x.shape[1]), _BAND_EDGES_HZ))
    for band in (slice(*pair) for pair in pairwise(edges)):
        heart = whole[:, band] - own[:, band]
        of_noise = own[:, band] @ own[:, band].T
        of_both = of_noise + heart @ heart.T
        # Scaling the ridge lead by lead keeps the result independent of each lead's units.
        of_both += np.diag(np.where(of_both.diagonal() > 0, _RIDGE * of_both.diagonal(), 1.0))
        change[:, band] = of_noise @ np.linalg.solve(of_both, whole[:, band]) - own[:, band]
    return fft.idct(change)
