"""A quick estimate of a lead's SNR with no trained network, for the output of any filter. The method is our own.

A heart repeats itself and noise does not. So the error is a weighted sum of three powers: how far each beat differs
from the most like of its neighbours, how far the baseline moves from beat to beat, and what lies above the ECG's band.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ecgclean.core.samples import FloatArray, Samples, spans, stack
from ecgclean.core.stage import QUALITY_WINDOW_S, Judgement
from ecgclean.dsp.gaps import fill_gaps
from ecgclean.dsp.heart_scale import heart_scale
from ecgclean.dsp.qrs import LOWEST_RATE_HZ, Indices, around, find_beats, shown_in_leads
from ecgclean.dsp.robust import median, running_median

WEIGHTS = (1.16, 0.22, 2.12)  # training/fit_quality.py fits these.

_LEAST_ERROR = 1e-3  # The estimate stops at 30 dB.
_BLOCK_WINDOWS = 60
_WORKING_RATE_HZ = 80.0
_BEAT_S, _QRS_S = 0.8, 0.06
_NEIGHBOURS = 6
_FIBRILLATION_HZ = (2.4, 9.0)
_FIBRILLATION_SHARES = (0.65, 0.8)  # of the power: none of it is taken for fibrillation, and all


def judge_plainly(leads: Sequence[Samples], fs: float) -> list[Judgement]:
    """The leads share their rate, length and heart."""
    if not leads:
        return []
    length, window = len(leads[0]), QUALITY_WINDOW_S * fs
    snr_db = np.full((len(leads), math.ceil(length / window)), np.nan)
    recorded, powers = np.zeros(snr_db.shape, bool), np.zeros(snr_db.shape)
    beats, shown = [np.zeros(0, np.int64)], [np.zeros((len(leads), 0), bool)]
    blocks = max(1, snr_db.shape[1] // _BLOCK_WINDOWS) if length >= fs >= LOWEST_RATE_HZ else 0
    for first, last in spans(snr_db.shape[1], -(-snr_db.shape[1] // blocks)) if blocks else ():
        edges = np.round(np.arange(first, last + 1) * window).astype(np.int64)
        x = stack(leads, edges[0], min(length, edges[-1]))
        starts = (edges[:-1] - edges[0]).clip(max=x.shape[1] - 1)
        # A window that is mostly gap or flat has no SNR.
        some = x.take(np.linspace(starts, np.append(starts[1:], x.shape[1]) - 1, 64, axis=1).astype(np.int64), axis=1)
        recorded[:, first:last] = ~np.isnan(some).any(axis=2)
        blank = (np.isnan(some).mean(axis=2) > 0.5) | ((np.diff(some) == 0).mean(axis=2) > 0.95)
        x = x if math.isfinite(x.sum()) else np.array([fill_gaps(lead) for lead in x])
        peaks = find_beats(x, fs, scale := heart_scale(x, fs))
        beats.append(peaks + edges[0])
        shown.append(shown_in_leads(around(x, peaks, math.ceil(_QRS_S * fs / scale))))
        for lead, own in enumerate(shown[-1]):
            errors, powers[lead, first:last] = error_powers(x[lead], peaks[own], starts, fs / scale)
            error = np.array(WEIGHTS) @ errors / (powers[lead, first] + 1e-300) + _LEAST_ERROR
            error += fs / scale < LOWEST_RATE_HZ
            snr_db[lead, first:last] = np.where(blank[lead], np.nan, -10 * np.log10(error))
    peaks, by_lead = np.hstack(beats), zip(snr_db, recorded, powers, np.hstack(shown), strict=True)
    return [Judgement(db, seen, median(power) if blocks else 0.0, peaks, own) for db, seen, power, own in by_lead]


def error_powers(x: FloatArray, peaks: Indices, starts: Indices, fs: float) -> tuple[FloatArray, float]:
    """The three powers in the windows that begin at `starts`, and the ECG's. `fs` is for a heart of human size."""
    step = max(1, int(fs / _WORKING_RATE_HZ))
    x = x - x[0]
    smooth = np.convolve(np.pad(x, (step // 2, (step - 1) // 2), "edge"), np.full(step, 1 / step), "valid")
    width = int(starts[1] if len(starts) > 1 else len(x))
    places = np.minimum(starts, len(x) - width)[:, None] + np.arange(0, width, step)
    windows = smooth[places]
    hiss = median(np.square(x[places] - windows))  # The median passes over the QRS complexes.
    variance = windows.var(axis=1)
    third = max(1, round(min(_BEAT_S * fs, median(np.diff(peaks)) if len(peaks) > 1 else 0) / 3 / step))
    offsets = step * (np.arange(3 * third) - 4 * third // 3)
    peaks = peaks[(peaks >= -offsets[0]) & (peaks < len(x) - offsets[-1])]
    if len(peaks) < 2:
        return np.array([variance, 0 * hiss, hiss]), variance.mean()

    shapes = smooth[peaks[:, None] + offsets]
    levels = median(shapes[:, : 4 * third // 3 + 1])
    shapes -= levels[:, None]
    thirds = np.full((len(peaks), 3), np.inf)
    for lag in range(1, _NEIGHBOURS + 1):
        difference = np.square(shapes[lag:] - shapes[:-lag]).reshape(-1, 3, third).sum(axis=2) / third
        thirds[lag:] = np.minimum(thirds[lag:], difference)
        thirds[:-lag] = np.minimum(thirds[:-lag], difference)
    mismatch = median(thirds)  # In an irregular rhythm, another beat reaches into one third.
    # One beat unlike the others is an ectopic beat, so each takes the median of itself and the two beside it.
    by_beat = running_median(np.array([mismatch, np.square(np.gradient(running_median(levels, 1)))]), 1)
    in_windows = np.array([np.interp(places[:, ::16], peaks, values).mean(axis=1) for values in by_beat])
    in_windows[0] *= 1 - _fibrillation(windows, fs / step)
    return np.vstack([np.minimum(in_windows, 2 * variance), hiss]), median(shapes[:: 1 + len(shapes) // 48].T).var()


def _fibrillation(windows: FloatArray, rate: float) -> FloatArray:
    """From 0 to 1. Ventricular fibrillation does not repeat itself, but has a narrower band than noise."""
    power = np.square(abs(np.fft.rfft((windows - windows.mean(axis=1, keepdims=True)) * np.hanning(windows.shape[1]))))
    low, high = (round(hz * windows.shape[1] / rate) for hz in _FIBRILLATION_HZ)
    return np.interp(power[:, low : high + 1].sum(axis=1) / (power.sum(axis=1) + 1e-300), _FIBRILLATION_SHARES, (0, 1))
