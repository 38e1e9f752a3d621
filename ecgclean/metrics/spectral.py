"""What cleaning did to the spectrum: mains left, what went from each band, and what changed elsewhere.

The spectra are Welch's (1967), on half-overlapping Hann segments. The figures drawn from them are our own.
"""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgclean.core import jit
from ecgclean.core.samples import FloatArray
from ecgclean.dsp.gaps import Mask
from ecgclean.dsp.robust import windows
from ecgclean.metrics.excerpts import Excerpts, Indices
from ecgclean.metrics.moments import decibels, rms_percent

BANDS_HZ = {"below_0.7_hz": 0.0, "0.7_to_5_hz": 0.7, "5_to_40_hz": 5.0, "above_40_hz": 40.0}

_LONGEST_SEGMENT_S = 5.68  # a power of two of samples below this lasts about 4 s, for bins of about 0.25 Hz
_SHORTEST_SEGMENT = 16  # samples
_PEAK_HALF_WIDTH_HZ = 0.25  # a bin to each side of a line
_LINE_HALF_WIDTH_HZ = 1.5  # holds a line's drift and the taper's leakage
_NEIGHBOURHOOD_HZ = 6.0  # the floor under a line is measured out to here
_WANDER_BELOW_HZ = 0.7  # about the slowest usual heart rate, 40 a minute
# Added power counts from so many times what chance gives, plus so many times the root sum of its squares over the bins.
# For noise in a single bin, that is 3.3 standard deviations; for noise in many, chance scatters far less.
_TIMES_CHANCE, _TIMES_SCATTER = 2.0, 20.0

_FIGURES = (
    "line_before_db", "line_after_db", "line_left_pct", "off_line_change_pct", "off_line_added_pct",
    "removed_rms_by_band",
)  # fmt: skip


class _LineBins(NamedTuple):
    peak: slice
    whole: slice
    neighbours: Indices


class _Bins(NamedTuple):
    bands: Indices  # the number of each bin's band
    off_line: Mask  # above the wander, and away from every line
    lines: list[_LineBins]


def spectral_change(
    noisy: FloatArray, cleaned: FloatArray, excerpts: Excerpts, line_hz: Sequence[float]
) -> dict[str, Any]:
    """Of one lead's joined excerpts. Percentages are of the input's RMS above the wander and away from the lines."""
    metrics: dict[str, Any] = dict.fromkeys(_FIGURES)
    length, starts = _whole_segments(noisy, excerpts)
    if not len(starts):
        return metrics
    if cleaned is noisy and not line_hz:
        no_change = 0.0 if np.fmax.reduce(noisy) > np.fmin.reduce(noisy) else None
        metrics["off_line_change_pct"] = metrics["off_line_added_pct"] = no_change
        return metrics | {"removed_rms_by_band": dict.fromkeys(BANDS_HZ, 0.0)}

    powers = _welch(noisy, cleaned, starts, length)
    bins = _bins(length, excerpts.fs, tuple(line_hz))
    by_band = np.zeros(len(BANDS_HZ))
    signal, removed, added, chance = _totals(powers, bins.bands, bins.off_line, len(starts), by_band)
    metrics["removed_rms_by_band"] = dict(zip(BANDS_HZ, map(math.sqrt, by_band.tolist()), strict=True))
    metrics["off_line_change_pct"] = rms_percent(removed, signal)
    metrics["off_line_added_pct"] = rms_percent(added if added > chance else 0.0, signal)
    return metrics | _line_figures(powers, bins.lines, signal) if bins.lines and signal > 0 else metrics


def _line_figures(powers: FloatArray, lines: list[_LineBins], signal_power: float) -> dict[str, float | None]:
    """Plain Python is quicker than NumPy on these few bins."""
    before, after = powers[0], powers[1]
    floors = [statistics.median(after[line.neighbours].tolist()) for line in lines]
    excess = [
        sum(power - floor for power in after[line.whole].tolist()) for line, floor in zip(lines, floors, strict=True)
    ]
    strongest = max(range(len(lines)), key=lambda number: sum(before[lines[number].peak].tolist()))
    peak, _, neighbours = lines[strongest]
    floor_before = statistics.median(before[neighbours].tolist())
    return {
        "line_before_db": decibels(statistics.fmean(before[peak].tolist()), floor_before),
        "line_after_db": decibels(statistics.fmean(after[peak].tolist()), floors[strongest]),
        "line_left_pct": rms_percent(sum(max(0.0, power) for power in excess), signal_power),
    }


def _whole_segments(lead: FloatArray, excerpts: Excerpts) -> tuple[int, Indices]:
    """The segments' length, and the starts of those without a gap. They are shorter where gaps leave none."""
    length = 1 << int(math.log2(max(_SHORTEST_SEGMENT, min(_LONGEST_SEGMENT_S * excerpts.fs, excerpts.each))))
    starts = excerpts.segment_starts(length)
    if math.isfinite(lead.sum()) or not len(starts):
        return length, starts
    present = np.isfinite(lead)
    while not (whole := windows(present, length)[starts].all(axis=1)).any() and length > _SHORTEST_SEGMENT:
        length //= 2
        starts = excerpts.segment_starts(length)
    return length, starts[whole]


def _welch(noisy: FloatArray, cleaned: FloatArray, starts: Indices, length: int) -> FloatArray:
    """The power in each bin of the input, the output, and their difference."""
    signals = (noisy,) if cleaned is noisy else (noisy, cleaned)
    taper, gain = _taper(length)
    segments, means = np.empty((len(signals), len(starts), length)), np.empty((len(signals), len(starts)))
    for number, signal in enumerate(signals):
        _cut_and_taper(signal, starts, taper, segments[number], means[number])
    spectra = np.fft.rfft(segments)
    powers = np.zeros((3, length // 2 + 1))
    _add_powers(spectra[0], spectra[-1], gain * (means[0] - means[-1]), powers)
    return powers


@lru_cache(maxsize=8)
def _taper(length: int) -> tuple[FloatArray, float]:
    """A Hann window that makes the bins' powers add up to the variance, and its sum."""
    taper = np.hanning(length + 1)[:-1]
    taper *= math.sqrt(2 / (length * np.square(taper).sum()))
    return taper, float(taper.sum())


@lru_cache(maxsize=32)
def _bins(length: int, fs: float, line_hz: tuple[float, ...]) -> _Bins:
    bin_hz, count = fs / length, length // 2 + 1
    if not line_hz:
        frequencies = np.fft.rfftfreq(length, 1 / fs)
        bands = np.searchsorted(list(BANDS_HZ.values()), frequencies, side="right") - 1
        return _Bins(bands, frequencies >= _WANDER_BELOW_HZ, [])

    def within(hz: float, reach: float) -> slice:
        return slice(max(0, math.ceil((hz - reach) / bin_hz)), min(count, math.floor((hz + reach) / bin_hz) + 1))

    half_width = max(_LINE_HALF_WIDTH_HZ, 3 * bin_hz)
    away = np.ones(count, bool)
    for hz in line_hz:
        away[within(hz, half_width)] = False
    lines = []
    for hz in line_hz:
        peak, near = (
            within(hz, max(_PEAK_HALF_WIDTH_HZ, bin_hz / 2)),
            within(hz, max(_NEIGHBOURHOOD_HZ, 2 * half_width)),
        )
        if len(neighbours := near.start + away[near].nonzero()[0]) and peak.start < peak.stop:
            lines.append(_LineBins(peak, within(hz, half_width), neighbours))
    plain = _bins(length, fs, ())
    return _Bins(plain.bands, plain.off_line & away, lines)


@jit.vector_kernel
def _cut_and_taper(
    signal: FloatArray, starts: Indices, taper: FloatArray, segments: FloatArray, means: FloatArray
) -> None:
    for number in range(len(starts)):
        part = signal[starts[number] :]
        total = 0.0
        for at in range(len(taper)):
            total += part[at] - part[0]
        mean = means[number] = part[0] + total / len(taper)
        for at in range(len(taper)):
            segments[number, at] = (part[at] - mean) * taper[at]


@jit.vector_kernel
def _add_powers(
    before: NDArray[np.complex128], after: NDArray[np.complex128], levels: FloatArray, powers: FloatArray
) -> None:
    """`levels` are the differences of the segments' means, times the taper's sum."""
    share, mean_level = 1 / len(levels), 0.0
    for number in range(len(levels)):
        mean_level += share * levels[number]
    for number in range(len(levels)):
        # The levels differ by slow wander. Through a Hann taper, a constant reaches the first two bins.
        level = levels[number] - mean_level
        for at in range(powers.shape[1]):
            first, second = before[number, at], after[number, at]
            real = first.real - second.real + (level if at == 0 else -level / 2 if at == 1 else 0.0)
            imaginary = first.imag - second.imag
            powers[0, at] += share * (first.real * first.real + first.imag * first.imag)
            powers[1, at] += share * (second.real * second.real + second.imag * second.imag)
            powers[2, at] += share * (real * real + imaginary * imaginary)
    powers[2, 0] /= 2


@jit.vector_kernel
def _totals(
    powers: FloatArray, bands: Indices, off_line: Mask, segments: int, removed_by_band: FloatArray
) -> tuple[float, float, float, float]:
    """Power off the lines: of the input, removed, added, and the most that chance would show as added.

    In a few segments, noise may happen to cancel the signal in a bin, so that removing it raises the bin. The
    amplitude then scatters with a variance of removed / (2 segments), half of it upwards, and less where the removed
    power is large enough to lower the bin for sure.
    """
    signal = removed = added = chance = chance_squares = 0.0
    for at in range(len(bands)):
        before, after, change = powers[0, at], powers[1, at], powers[2, at]
        removed_by_band[bands[at]] += change
        if off_line[at]:
            signal += before
            removed += change
            if after > before:
                added += (math.sqrt(after) - math.sqrt(before)) ** 2
            if after > 0:
                expected = change / (4 * segments) * (after / (after + segments * change))
                chance += expected
                chance_squares += expected * expected
    return signal, removed, added, _TIMES_CHANCE * chance + _TIMES_SCATTER * math.sqrt(chance_squares)
