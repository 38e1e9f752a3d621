"""What cleaning did to the heartbeats."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgclean.core.samples import FloatArray
from ecgclean.dsp.qrs import find_beats
from ecgclean.dsp.robust import percentile, windows

# Seconds from the R peak.
_BEAT = (-0.25, 0.45)
_QRS = (-0.06, 0.06)
_PQ = (-0.08, -0.06)
_ST = (0.10, 0.12)

_LOWEST_RATE_HZ = 50.0
_FEWEST_BEATS = 5
_PERCENTILE = 95
# A change counts once its power is this many times what chance would leave in the average.
_SIGNIFICANCE = 4.0
# Peaks whose average holds less of their power than this are not heartbeats; EEG, for one, has none.
_LEAST_LIKENESS = 0.3


class BeatTruth:
    """The beats of the true signal, to measure cleaned versions at."""

    def __init__(self, truth: list[FloatArray], fs: float) -> None:
        self._fs = fs
        self._beats = [_whole_beats(part, fs) for part in truth]
        self._truth = _cut(truth, self._beats, fs)
        self._true_size = _qrs_size(self._truth, fs)

    def errors(self, cleaned: list[FloatArray]) -> dict[str, float | None]:
        """95th percentiles over beats: QRS peak-to-peak error in percent, and ST level error in the lead's units."""
        beats = _cut(cleaned, self._beats, self._fs)
        true_size = self._true_size
        usable = np.isfinite(beats.sum(axis=1)) & (true_size > 0)
        if not usable.any():
            return {"qrs_error_pct": None, "st_error": None}
        qrs = 100 * abs(_qrs_size(beats, self._fs)[usable] / true_size[usable] - 1)
        error = (beats - self._truth)[usable]
        st = abs(error[:, _part(_ST, self._fs)].mean(axis=1) - error[:, _part(_PQ, self._fs)].mean(axis=1))
        return {"qrs_error_pct": percentile(qrs, _PERCENTILE), "st_error": percentile(st, _PERCENTILE)}


def beat_change(noisy: list[FloatArray], cleaned: list[FloatArray], fs: float, line_hz: list[float]) -> dict[str, Any]:
    """How the average beat changed. Noise is not locked to the heart and averages out; distortion is, and stays."""
    beats = [_whole_beats(part, fs) for part in cleaned]
    before, after = _cut(noisy, beats, fs), _cut(cleaned, beats, fs)
    unknown = {"qrs_change_pct": None, "shape_change_pct": None}
    if len(after) < _FEWEST_BEATS:
        return unknown
    nuisance = _nuisance_basis(fs, tuple(line_hz))
    qrs, count = _part(_QRS, fs), len(after)
    removed = np.subtract(before, after, out=before)
    removed -= (removed @ nuisance) @ nuisance.T
    complexes = after[:, qrs] - (after @ nuisance) @ nuisance[qrs].T
    average_removed, average_after = removed.sum(axis=0) / count, after.sum(axis=0) / count
    average_after -= nuisance @ (average_after @ nuisance)
    average_before = average_after + average_removed
    size, power = _qrs_size(average_before, fs), _mean_square(average_before)
    if not size > 0 or _mean_square(average_after[qrs]) < _LEAST_LIKENESS * _mean_square(complexes):
        return unknown
    locked = _mean_square(average_removed)
    chance = (_mean_square(removed) - locked) / (count - 1)
    return {
        "qrs_change_pct": float(100 * (_qrs_size(average_after, fs) / size - 1)),
        "shape_change_pct": 100 * math.sqrt(max(0, locked - chance) / power)
        if locked > _SIGNIFICANCE * chance
        else 0.0,
    }


@lru_cache(maxsize=32)
def _nuisance_basis(fs: float, line_hz: tuple[float, ...]) -> FloatArray:
    """Orthonormal columns that span a sloping baseline and slowly changing mains within one beat."""
    t = np.arange(_width(fs)) / fs
    t -= t.mean()
    waves = [wave(2 * np.pi * hz * t) * t**order for hz in line_hz for wave in (np.cos, np.sin) for order in range(3)]
    basis, strengths, _ = np.linalg.svd(np.column_stack([t**0, t, *waves]), full_matrices=False)
    return np.ascontiguousarray(basis[:, strengths > 1e-8 * strengths[0]])


def _whole_beats(signal: FloatArray, fs: float) -> NDArray[np.int64]:
    """First sample of each beat that lies inside `signal` and touches no gap."""
    present = np.isfinite(signal)
    if fs < _LOWEST_RATE_HZ or present.sum() <= _width(fs):
        return np.zeros(0, np.int64)
    has_gaps = not present.all()
    bridged = np.interp(np.arange(len(signal)), np.flatnonzero(present), signal[present]) if has_gaps else signal
    starts = _same_side(bridged, find_beats(bridged[None, :], fs), fs) + round(_BEAT[0] * fs)
    starts = starts[(starts >= 0) & (starts + _width(fs) <= len(signal))]
    return starts[windows(present, _width(fs))[starts].all(axis=1)] if has_gaps else starts


def _same_side(signal: FloatArray, peaks: NDArray[np.int64], fs: float) -> NDArray[np.int64]:
    """Each beat's peak on the side that most have theirs. Where R and S are alike, a mix would blur the average."""
    reach = round(_QRS[1] * fs)
    peaks = peaks[(peaks >= reach) & (peaks < len(signal) - reach)]
    if not len(peaks):
        return peaks
    complexes = windows(signal, 2 * reach + 1)[peaks - reach]
    upward = complexes[:, reach] > complexes.mean(axis=1)
    mostly_upward = 2 * upward.sum() >= len(upward)
    moved = peaks - reach + (complexes.argmax(axis=1) if mostly_upward else complexes.argmin(axis=1))
    return np.where(upward == mostly_upward, peaks, moved)


def _cut(excerpts: list[FloatArray], beats: list[NDArray[np.int64]], fs: float) -> FloatArray:
    parts = [windows(part, _width(fs))[at] for part, at in zip(excerpts, beats, strict=True) if len(at)]
    if len(parts) == 1:
        return parts[0]
    return np.concatenate(parts) if parts else np.zeros((0, _width(fs)))


def _width(fs: float) -> int:
    return max(2, round((_BEAT[1] - _BEAT[0]) * fs))


def _part(seconds: tuple[float, float], fs: float) -> slice:
    first, last = (round(edge * fs) - round(_BEAT[0] * fs) for edge in seconds)
    return slice(first, max(last, first + 1))


def _qrs_size(beats: FloatArray, fs: float) -> Any:
    return np.ptp(beats[..., _part(_QRS, fs)], axis=-1)


def _mean_square(values: FloatArray) -> float:
    return float(np.vdot(values, values)) / values.size
