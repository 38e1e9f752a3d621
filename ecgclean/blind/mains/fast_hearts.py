"""Tell whether a heart beats too fast and too steadily for the weights to keep it out of the mains' band.

Above about 250 beats a minute every frame holds a QRS complex. A harmonic of the heart rate that lies beside the mains
then looks like a swell of the mains, and a wide smoother would take it out of the ECG. The test is our own.
"""

from __future__ import annotations

import math

import numpy as np

from ecgclean.blind.mains.bands import WINDOW_FRAMES, Band, Grid, phasor
from ecgclean.core.samples import FloatArray
from ecgclean.dsp.robust import windows

_EXCERPT_S = 4.0  # of each block: sixteen beats or more
_LAGS = slice(4, 13)  # frames: 80 to 240 ms, which hold one or two beats of any heart above 250 a minute
# Nine in ten steady simulated hearts above 250 a minute pass this, and hardly any lead of PTB-XL does.
_LEAST_CORRELATION = 0.45
_DIP = 0.75  # between beats the correlation falls below this share of its peak; that of another tone does not


def nearest_heart_harmonic_hz(values: FloatArray, scale: FloatArray, fs: float, mains_hz: float) -> FloatArray:
    """For each of (leads, samples) of about the size `scale`, how far from the mains such a harmonic lies.

    A fast, steady heart repeats in the band within a quarter of a second, turned by that offset's phase. For any other
    heart the result is infinite.
    """
    grid = Grid(fs, min(values.shape[1], round(_EXCERPT_S * fs)))
    first, whole = (values.shape[1] - grid.samples) // 2, grid.samples // grid.hop - WINDOW_FRAMES
    if whole < 4 * _LAGS.stop:
        return np.full(len(values), np.inf)
    carrier = phasor(2 * math.pi * mains_hz / fs * grid.hop * np.arange(grid.frames, dtype=float))
    phases = grid.to_phases(values[:, first : first + grid.samples], values[:, first].copy(), scale)
    frames = Band(grid, mains_hz).analyse(phases, carrier)
    bends = np.diff(frames[:, WINDOW_FRAMES // 2 :][:, :whole], 2)  # The mains itself hardly bends.
    lagged = windows(bends, bends.shape[1] - _LAGS.stop)
    products = np.einsum("lkn,ln->lk", lagged, lagged[:, 0].conj())
    sizes = np.abs(products)
    lags = _LAGS.start + sizes[:, _LAGS].argmax(axis=1)
    peaks = products[np.arange(len(lags)), lags]
    repeats = abs(peaks) > np.maximum(_LEAST_CORRELATION * sizes[:, 0], sizes.min(axis=1) / _DIP)
    return np.where(repeats, abs(np.angle(peaks)) * fs / (2 * math.pi * grid.hop * lags), np.inf)
