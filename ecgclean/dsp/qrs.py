"""Finds QRS complexes in noisy leads of any units, at 20 to 800 beats a minute.

The detector follows Pan and Tompkins (1985): band-pass, square, smooth, and keep the peaks over an adaptive threshold,
with a refractory period and a test for T waves. Unlike theirs it is not causal, takes its threshold from running
medians, weights several leads by how clear their beats are, and shrinks its time scales for a fast heart.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgclean.dsp.heart_scale import heart_scale
from ecgclean.dsp.robust import percentile, running_median

Indices = NDArray[np.int64]
Floats = NDArray[np.floating[Any]]

LOWEST_RATE_HZ = 40.0  # Under it a human QRS complex has one or two samples, and cannot be read.

_WORKING_RATE_HZ = 100.0
_QRS_BAND_HZ = (7.0, 24.0)
_FILTER_S = 0.22
_ENERGY_S = 0.09
_REFRACTORY_S = 0.2
_STRETCH_S = 2.0  # holds a beat even at 30 a minute
_NEIGHBOUR_STRETCHES = 7
_SHARE_OF_TYPICAL = 0.12  # of a typical beat's energy
_TIMES_BACKGROUND = 4.0
_T_WAVE_S = 0.36
_T_WAVE_SHARE = 0.3
_PEAK_SEARCH_S = 0.05
_LEAST_SIZE = 0.12  # of a lead's usual complex


def find_beats(x: Floats, fs: float, scale: float | None = None) -> Indices:
    """Sample numbers of the R peaks in `x`, which is (leads, samples) and has no NaN.

    `scale` is the result of `heart_scale`, where that is known already.
    """
    fs /= scale or heart_scale(x, fs)
    step = max(1, int(fs / _WORKING_RATE_HZ))
    rate = fs / step
    if x.shape[1] < 2 * _FILTER_S * fs or rate < 2 * _QRS_BAND_HZ[0] + 2:
        return np.zeros(0, np.int64)
    energies = np.array([_qrs_energy(lead, step, rate) for lead in x])
    clarity: Floats = np.ones(len(x))
    if len(x) > 1:
        energy, clarity = _combine(energies, rate)
    else:
        energy = energies[0]
    peaks = _choose_peaks(energy, rate)
    return _largest_deflections(x[np.argmax(clarity)], peaks * step + step // 2, fs)


def around(x: NDArray[Any], places: Indices, reach: int) -> NDArray[Any]:
    """(..., places, 2 * reach + 1) values of `x`, which are repeated past its ends."""
    return x.take(places[:, None] + np.arange(-reach, reach + 1), axis=-1, mode="clip")


def shown_in_leads(complexes: Floats) -> NDArray[np.bool_]:
    """Which of (leads, beats, samples) are large enough to be their lead's beats, and not P waves or noise."""
    sizes = np.ptp(complexes, axis=2)
    shown: NDArray[np.bool_] = sizes > _LEAST_SIZE * percentile(sizes, 70)[:, None] if sizes.size else sizes > 0
    return shown


def _qrs_energy(lead: Floats, step: int, rate: float) -> Floats:
    length = len(lead) // step * step
    slow = sum(lead[offset:length:step] for offset in range(1, step)) + lead[:length:step]
    slow = slow - slow[0]
    slow /= np.abs(slow).max() or 1.0
    band_pass, smoothing = _filters(rate)
    half = len(band_pass) // 2
    band = np.convolve(np.concatenate([np.full(half, slow[0]), slow, np.full(half, slow[-1])]), band_pass, "valid")
    return np.convolve(band * band, smoothing, "same")


@lru_cache(8)
def _filters(rate: float) -> tuple[Floats, Floats]:
    half = round(_FILTER_S * rate / 2)
    t = np.arange(-half, half + 1) / rate
    low, high = (np.sinc(2 * min(edge, 0.45 * rate) * t) * np.hanning(len(t) + 2)[1:-1] for edge in _QRS_BAND_HZ)
    return high / high.sum() - low / low.sum(), np.hanning(2 * round(_ENERGY_S * rate / 2) + 3)[1:-1]


def _levels(energy: Floats, rate: float) -> tuple[Floats, Floats, int]:
    """For each stretch, the energy of a typical beat nearby and of the background; and the stretch's length."""
    length = min(len(energy), round(_STRETCH_S * rate))
    stretches = energy[: len(energy) // length * length].reshape(-1, length)
    thinned = np.sort(stretches[:, ::4], axis=1)
    return running_median(stretches.max(axis=1), _NEIGHBOUR_STRETCHES // 2), thinned[:, thinned.shape[1] // 3], length


def _combine(energies: Floats, rate: float) -> tuple[Floats, Floats]:
    """The leads' mean energy, each counted as far as its beats stand out there; and each lead's clarity overall."""
    total, weights = np.zeros(energies.shape[1]), np.zeros(energies.shape[1])
    clarity = np.zeros(len(energies))
    for number, energy in enumerate(energies):
        typical, background, length = _levels(energy, rate)
        typical = typical + 1e-12
        weight = typical / (background + 0.01 * typical) * (typical > 1e-11)
        counts = np.full(len(weight), length)
        counts[-1] += len(energy) - counts.sum()
        total += energy * np.repeat(weight / typical, counts)
        weights += np.repeat(weight, counts)
        clarity[number] = weight.mean()
    return total / (weights + 1e-12), clarity


def _choose_peaks(energy: Floats, rate: float) -> Indices:
    typical, background, length = _levels(energy, rate)
    threshold = np.maximum(_SHARE_OF_TYPICAL * typical, np.minimum(_TIMES_BACKGROUND * background, 0.5 * typical))
    inner = energy[1:-1]
    peaks = np.flatnonzero((inner > energy[:-2]) & (inner >= energy[2:])) + 1
    peaks = peaks[energy[peaks] > threshold[np.minimum(peaks // length, len(threshold) - 1)] + 1e-12]
    heights = energy[peaks]
    keep = np.ones(len(peaks), bool)
    for lag in range(1, 5):
        apart = (peaks[lag:] - peaks[:-lag]) / rate
        earlier, later = heights[:-lag], heights[lag:]
        keep[:-lag] &= ~((apart < _REFRACTORY_S) & (earlier < later))
        keep[lag:] &= ~((apart < _REFRACTORY_S) & (later <= earlier))
        keep[lag:] &= ~((apart < _T_WAVE_S) & (later < _T_WAVE_SHARE * earlier))
    return peaks[keep]


def _largest_deflections(lead: Floats, near: Indices, fs: float) -> Indices:
    reach = max(1, round(_PEAK_SEARCH_S * fs))
    windows = around(lead, near, reach)
    deflection = np.abs(windows - (windows[:, :1] + windows[:, -1:]) / 2)
    peaks: Indices = np.clip(near - reach + deflection.argmax(axis=1), 0, len(lead) - 1)
    return peaks
