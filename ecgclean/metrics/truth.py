"""How far a cleaned lead is from its true signal."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from ecgclean.core.samples import FloatArray, Samples, spans
from ecgclean.dsp.qrs import Indices
from ecgclean.dsp.robust import percentile, windows
from ecgclean.metrics.beats import BeatWindow, find_peaks
from ecgclean.metrics.excerpts import Excerpts
from ecgclean.metrics.moments import Moments, decibels, rms_percent

_PERCENTILE = 95  # over beats: near the worst, but not set by one artefact
_CONVERGED_WITHIN = 2.0  # times the steady error power, that is 3 dB


class Truth:
    """Scores any number of cleaned versions of one lead. Means are removed: a constant offset is no error."""

    def __init__(self, truth: Samples, noisy: Samples, fs: float) -> None:
        self._truth, self._noisy = truth, noisy
        self._excerpts = Excerpts(len(truth), fs)

    def errors(self, cleaned: Samples) -> dict[str, Any]:
        """A figure that is undefined or infinite is None."""
        before, after = self._input_moments, Moments(self._truth, cleaned)
        mse = after.difference_variance
        excerpts = self._excerpts.of(cleaned)
        return {
            "snr_in_db": decibels(before.variance, before.difference_variance),
            "snr_out_db": decibels(after.variance, mse),
            "snr_gain_db": decibels(before.difference_variance, mse),
            "mse": mse if after.count else None,
            "rmse": math.sqrt(mse) if after.count else None,
            "prd": rms_percent(mse, after.variance),
            "max_abs_error": self._largest_error(cleaned, after.difference_mean) if after.count else None,
            "correlation": after.correlation,
            **self._beat_errors(excerpts),
            "samples_to_converge": _samples_to_converge(excerpts - self._true_excerpts, self._excerpts),
        }

    @cached_property
    def peaks(self) -> Indices:
        """The truth's R peaks in its excerpts."""
        return find_peaks([self._true_excerpts], self._excerpts)

    @cached_property
    def window(self) -> BeatWindow:
        return BeatWindow.around(self.peaks, self._excerpts.fs)

    @cached_property
    def _input_moments(self) -> Moments:
        return Moments(self._truth, self._noisy)

    @cached_property
    def _true_excerpts(self) -> FloatArray:
        return self._excerpts.of(self._truth)

    @cached_property
    def _true_beats(self) -> tuple[Indices, FloatArray, FloatArray]:
        """The peaks of the whole beats, those beats, and the size of each QRS complex."""
        window, signal = self.window, self._true_excerpts
        peaks = window.whole(self.peaks, self._excerpts)
        if len(peaks):
            reach = (window.before - window.qrs.start) * window.step
            peaks = window.whole(_on_the_same_side(signal, peaks, reach), self._excerpts)
        beats = window.cut(signal, peaks)
        return peaks, beats, np.ptp(beats[:, window.qrs], axis=1)

    def _beat_errors(self, cleaned: FloatArray) -> dict[str, float | None]:
        """QRS peak-to-peak error in percent, and ST level error in the lead's units."""
        window, (peaks, true_beats, true_sizes) = self.window, self._true_beats
        beats = window.cut(cleaned, peaks)
        errors = beats - true_beats
        usable = np.isfinite(errors.sum(axis=1)) & (true_sizes > 0)
        if not usable.any():
            return {"qrs_error_pct": None, "st_error": None}
        qrs = 100 * abs(np.ptp(beats[usable, window.qrs], axis=1) / true_sizes[usable] - 1)
        st = abs(errors[usable, window.st].mean(axis=1) - errors[usable, window.pq].mean(axis=1))
        return {"qrs_error_pct": float(percentile(qrs, _PERCENTILE)), "st_error": float(percentile(st, _PERCENTILE))}

    def _largest_error(self, cleaned: Samples, mean: float) -> float:
        largest = 0.0
        for start, stop in spans(len(cleaned)):
            largest = np.fmax.reduce(abs(cleaned[start:stop] - self._truth[start:stop] - mean), initial=largest)
        return float(largest)


def _on_the_same_side(signal: FloatArray, peaks: Indices, reach: int) -> Indices:
    """Each beat's peak on the side that most have theirs. Where R and S are alike, the ST point would jump about."""
    complexes = windows(signal, 2 * reach + 1)[peaks - reach]
    upward = complexes[:, reach] > complexes.mean(axis=1)
    mostly_upward = 2 * upward.sum() >= len(upward)
    moved = peaks - reach + (complexes.argmax(axis=1) if mostly_upward else complexes.argmin(axis=1))
    return np.where(upward == mostly_upward, peaks, moved)


def _samples_to_converge(errors: FloatArray, excerpts: Excerpts) -> int | None:
    """The first sample from which a second's error power is within 3 dB of that in the record's later half."""
    opening = errors[: excerpts.each]
    if not math.isfinite(errors.sum()):
        opening, errors = opening[np.isfinite(opening)], errors[np.isfinite(errors)]
    width = min(round(excerpts.fs), len(opening) // 4)
    if width < 1:
        return None
    steady = errors[len(errors) // 2 :]
    mean, limit = steady.mean(), _CONVERGED_WITHIN * width * steady.var()
    for start, stop in spans(len(opening) - width + 1, 8 * width):
        energy = np.concatenate([[0.0], np.cumsum((opening[start : stop + width - 1] - mean) ** 2)])
        if (settled := energy[width:] - energy[:-width] <= limit).any():
            return start + int(settled.argmax())
    return None
