"""What cleaning did to one lead: against the truth where there is one, and by what can be known without."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ecgclean.core.samples import FloatArray, Samples, spans
from ecgclean.metrics.beats import BeatTruth, beat_change
from ecgclean.metrics.spectral import SpectralChange

if TYPE_CHECKING:
    from ecgclean.core.line import Line

# Beats and spectra of a longer record are measured on this many evenly spread minutes.
ANALYSED_MINUTES = 10
_CONVERGED_WITHIN = 2.0  # times the steady error power, that is 3 dB

_QRS_CHANGE_LIMIT_PCT = 5.0
_SHAPE_CHANGE_LIMIT_PCT = 8.0
_ADDED_LIMIT_PCT = 10.0
_NEGLIGIBLE_PRD = 5.0
_NEGLIGIBLE_LOSS_DB = 0.5


def score_leads(
    noisy: Sequence[Samples],
    cleaned: Sequence[Samples],
    fs: float,
    truths: Sequence[Samples | None] | None = None,
    lines: Sequence[Line] | None = None,
    beats: NDArray[np.int64] | None = None,
) -> list[dict[str, Any]]:
    """The metrics of each lead of one rate and length. `beats` are the R peaks' sample numbers, if known."""
    nothing = [None] * len(noisy)
    return [
        Scorer(before, fs, truth, line).score(after)
        for before, after, truth, line in zip(noisy, cleaned, truths or nothing, lines or nothing, strict=True)
    ]


class Scorer:
    """Scores any number of cleaned versions of one lead. A figure that is undefined or infinite is None."""

    def __init__(self, noisy: Samples, fs: float, truth: Samples | None = None, line: Line | None = None) -> None:
        self._noisy, self._fs, self._truth = noisy, fs, truth
        self._line_hz = line.apparent_frequencies() if line and line.detected else []
        self._windows = _analysed_windows(len(noisy), fs)

    def score(self, cleaned: Samples) -> dict[str, Any]:
        return self.score_against_truth(cleaned) | self.score_without_truth(cleaned)

    def score_briefly(self, cleaned: Samples) -> dict[str, Any]:
        """Where there is a truth, leaves out the spectra and beats that only estimate what the truth tells."""
        if self._truth is None:
            return self.score_without_truth(cleaned)
        return self.score_against_truth(cleaned) | self._powers(cleaned)

    def score_without_truth(self, cleaned: Samples) -> dict[str, Any]:
        excerpts = self._excerpts(cleaned)
        spectral = self._spectrum.measure(excerpts)
        beats = beat_change(self._noisy_excerpts, excerpts, self._fs, self._line_hz)
        estimate = _estimated_error(spectral, beats["shape_change_pct"])
        checked = beats["shape_change_pct"] is not None or cleaned is self._noisy
        verdicts = {"estimated_error_pct": estimate, "distortion_checked": checked}
        return self._powers(cleaned) | spectral | beats | verdicts

    def _powers(self, cleaned: Samples) -> dict[str, Any]:
        moments = _ErrorMoments(cleaned, self._noisy)
        kept = removed = 0.0
        for start, stop in spans(len(cleaned)):
            before, after = _where_present(self._noisy[start:stop], cleaned[start:stop])
            change = before - after
            kept, removed = kept + float(after @ after), removed + float(change @ change)
        share = _root(_ratio(moments.error_power, moments.truth_power))
        return {
            "kept_to_removed_db": _decibels(kept, removed),
            "output_mean_square": _ratio(kept, moments.count),
            "removed_rms": _root(_ratio(removed, moments.count)),
            "removed_ac_rms": math.sqrt(moments.error_power) if moments.count else None,
            "removed_pct": None if share is None else 100 * share,
        }

    def score_against_truth(self, cleaned: Samples) -> dict[str, Any]:
        if self._truth is None:
            return {}
        noise, moments = self._input_moments, _ErrorMoments(self._truth, cleaned)
        excerpts = self._excerpts(cleaned)
        relative_error = _root(_ratio(moments.error_power, moments.truth_power))
        return {
            "snr_in_db": _decibels(noise.truth_power, noise.error_power),
            "snr_out_db": _decibels(moments.truth_power, moments.error_power),
            "snr_gain_db": _decibels(noise.error_power, moments.error_power),
            "mse": moments.error_power if moments.count else None,
            "rmse": math.sqrt(moments.error_power) if moments.count else None,
            "prd": None if relative_error is None else 100 * relative_error,
            "max_abs_error": moments.largest_error if moments.count else None,
            "correlation": moments.correlation,
            **self._beat_truth.errors(excerpts),
            "samples_to_converge": _samples_to_converge(self._truth_excerpts, excerpts, self._fs),
        }

    def _excerpts(self, samples: Samples) -> list[FloatArray]:
        return [samples[start:stop] for start, stop in self._windows]

    @cached_property
    def _noisy_excerpts(self) -> list[FloatArray]:
        return self._excerpts(self._noisy)

    @cached_property
    def _truth_excerpts(self) -> list[FloatArray]:
        assert self._truth is not None
        return self._excerpts(self._truth)

    @cached_property
    def _spectrum(self) -> SpectralChange:
        return SpectralChange(self._noisy_excerpts, self._fs, self._line_hz)

    @cached_property
    def _beat_truth(self) -> BeatTruth:
        return BeatTruth(self._truth_excerpts, self._fs)

    @cached_property
    def _input_moments(self) -> _ErrorMoments:
        assert self._truth is not None
        return _ErrorMoments(self._truth, self._noisy)


def _estimated_error(spectral: dict[str, Any], shape_change_pct: float | None) -> float | None:
    """Mains left plus distortion. With no beats to tell noise from signal, any change off the lines is distortion."""
    if spectral["off_line_change_pct"] is None:
        return None
    distortion = spectral["off_line_change_pct"]
    if shape_change_pct is not None:
        # A filter that only amplifies shows in both figures, and cannot have done more harm than it made change.
        distortion = min(
            math.hypot(shape_change_pct, spectral["off_line_added_pct"]), max(distortion, shape_change_pct)
        )
    return math.hypot(spectral["line_left_pct"] or 0.0, distortion)


def distortion_found(metrics: dict[str, Any]) -> str | None:
    """How the ECG was harmed, in words, or None if the metrics show no harm."""
    findings = []
    if abs(metrics.get("qrs_change_pct") or 0) > _QRS_CHANGE_LIMIT_PCT and metrics["shape_change_pct"]:
        findings.append(f"the QRS amplitude changed by {metrics['qrs_change_pct']:+.0f}%")
    if (metrics.get("shape_change_pct") or 0) > _SHAPE_CHANGE_LIMIT_PCT:
        findings.append(f"the average beat changed shape by {metrics['shape_change_pct']:.0f}%")
    if not findings and (metrics.get("off_line_added_pct") or 0) > _ADDED_LIMIT_PCT:
        findings.append(f"the filter added {metrics['off_line_added_pct']:.0f}% to the signal away from the mains")
    if (metrics.get("prd") or 0) > _NEGLIGIBLE_PRD:
        if metrics["snr_in_db"] is None:
            findings.append(f"an input with no noise came out {metrics['prd']:.0f}% from the truth")
        elif metrics["snr_gain_db"] < -_NEGLIGIBLE_LOSS_DB:
            findings.append(f"the output is {-metrics['snr_gain_db']:.1f} dB further from the truth than the input")
    return " and ".join(findings) or None


class _ErrorMoments:
    """Powers of the truth and of a signal's error, means removed, summed block by block."""

    def __init__(self, truth: Samples, signal: Samples) -> None:
        self.count = 0
        sums = np.zeros(5)
        lowest, highest = math.inf, -math.inf
        origins = None
        for start, stop in spans(len(signal)):
            true, actual = _where_present(truth[start:stop], signal[start:stop])
            if not len(true):
                continue
            error = actual - true
            # Summing about a typical value keeps a large offset from swallowing the digits.
            origins = origins or (true.mean(), error.mean())
            true, error = true - origins[0], error - origins[1]
            sums += (true.sum(), error.sum(), true @ true, error @ error, true @ error)
            lowest, highest = min(lowest, error.min()), max(highest, error.max())
            self.count += len(true)
        true_mean, error_mean, true_square, error_square, product = (sums / max(self.count, 1)).tolist()
        self.truth_power = max(0.0, true_square - true_mean**2)
        self.error_power = max(0.0, error_square - error_mean**2)
        self.largest_error = float(max(highest - error_mean, error_mean - lowest))
        shared = product - true_mean * error_mean
        signal_power = max(0.0, self.truth_power + 2 * shared + self.error_power)
        self.correlation = _ratio(self.truth_power + shared, math.sqrt(self.truth_power * signal_power))


def _samples_to_converge(truth: list[FloatArray], cleaned: list[FloatArray], fs: float) -> int | None:
    """The first sample from which a second's error power is within 3 dB of that in the record's later half."""
    errors = [np.subtract(*_where_present(*pair)) for pair in zip(cleaned, truth, strict=True)]
    everything = np.concatenate(errors)
    steady = everything[len(everything) // 2 :]
    width = min(round(fs), len(errors[0]) // 4)
    if width < 1:
        return None
    mean, limit = steady.mean(), _CONVERGED_WITHIN * width * steady.var()
    for start, stop in spans(len(errors[0]) - width + 1, 8 * width):
        energy = np.concatenate([[0.0], np.cumsum((errors[0][start : stop + width - 1] - mean) ** 2)])
        if (settled := energy[width:] - energy[:-width] <= limit).any():
            return start + int(settled.argmax())
    return None


def _analysed_windows(length: int, fs: float) -> list[tuple[int, int]]:
    minute = max(1, round(60 * fs))
    if length <= ANALYSED_MINUTES * minute:
        return [(0, length)]
    return [(start, start + minute) for start in np.linspace(0, length - minute, ANALYSED_MINUTES).astype(int).tolist()]


def _where_present(first: FloatArray, second: FloatArray) -> tuple[FloatArray, FloatArray]:
    if math.isfinite(first.sum() + second.sum()):
        return first, second
    present = np.isfinite(first) & np.isfinite(second)
    return first[present], second[present]


def _ratio(numerator: float, denominator: float) -> float | None:
    return float(numerator / denominator) if denominator > 0 else None


def _root(value: float | None) -> float | None:
    return None if value is None else math.sqrt(value)


def _decibels(power: float, reference: float) -> float | None:
    return 10 * (math.log10(power) - math.log10(reference)) if power > 0 and reference > 0 else None
