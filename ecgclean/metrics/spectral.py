"""What cleaning did to the spectrum: mains left, what went from each band, and what changed elsewhere.

The spectra are Welch's (1967), on half-overlapping Hann segments. The figures drawn from them are our own.
"""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgclean.core import jit
from ecgclean.core.samples import FloatArray
from ecgclean.dsp.gaps import Mask
from ecgclean.dsp.qrs import Indices
from ecgclean.dsp.robust import windows
from ecgclean.metrics.excerpts import Excerpts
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
    band_edges: Indices
    off_line: Mask  # above the wander, and away from every line
    lines: list[_LineBins]


class _Lead(NamedTuple):
    noisy: FloatArray
    cleaned: FloatArray
    starts: Indices  # of its segments


def spectral_changes(
    pairs: Sequence[tuple[FloatArray, FloatArray]], excerpts: Excerpts, line_hz: Sequence[Sequence[float]]
) -> list[dict[str, Any]]:
    """The figures of each lead, from its joined excerpts before and after cleaning.

    Percentages are of the input's RMS above the wander and away from the lines.
    """
    figures: list[dict[str, Any]] = [dict.fromkeys(_FIGURES) for _ in pairs]
    usual = 1 << int(math.log2(max(_SHORTEST_SEGMENT, min(_LONGEST_SEGMENT_S * excerpts.fs, excerpts.each))))
    all_starts = excerpts.segment_starts(usual)
    by_length: dict[int, dict[int, _Lead]] = {}
    for number, (noisy, cleaned) in enumerate(pairs if len(all_starts) else ()):
        length, starts = (usual, all_starts) if math.isfinite(noisy.sum()) else _between_gaps(noisy, excerpts, usual)
        if len(starts) and cleaned is noisy and not line_hz[number]:
            figures[number] |= _unchanged(noisy)
        elif len(starts):
            by_length.setdefault(length, {})[number] = _Lead(noisy, cleaned, starts)
    for length, leads in by_length.items():
        for (number, lead), powers in zip(leads.items(), _welch(list(leads.values()), length), strict=True):
            figures[number] |= _figures(powers, len(lead.starts), _bins(length, excerpts.fs, tuple(line_hz[number])))
    return figures


def _unchanged(lead: FloatArray) -> dict[str, Any]:
    is_flat = lead[0] == lead[len(lead) // 2] and np.fmax.reduce(lead) == np.fmin.reduce(lead)
    change = None if is_flat else 0.0
    nothing = dict.fromkeys(BANDS_HZ, 0.0)
    return {"off_line_change_pct": change, "off_line_added_pct": change, "removed_rms_by_band": nothing}


def _figures(powers: FloatArray, segments: int, bins: _Bins) -> dict[str, Any]:
    by_band = np.zeros(len(BANDS_HZ))
    signal, removed, added, chance = _totals(powers, bins.band_edges, bins.off_line, segments, by_band)
    figures = {
        "off_line_change_pct": rms_percent(removed, signal),
        "off_line_added_pct": rms_percent(added if added > chance else 0.0, signal),
        "removed_rms_by_band": dict(zip(BANDS_HZ, map(math.sqrt, by_band.tolist()), strict=True)),
    }
    return figures | _line_figures(powers, bins.lines, signal) if bins.lines and signal > 0 else figures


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


def _between_gaps(lead: FloatArray, excerpts: Excerpts, length: int) -> tuple[int, Indices]:
    """The segments' length, and the starts of those without a gap. They are shorter where gaps leave none."""
    present = np.isfinite(lead)
    while True:
        starts = excerpts.segment_starts(length)
        starts = starts[windows(present, length)[starts].all(axis=1)]
        if len(starts) or length <= _SHORTEST_SEGMENT:
            return length, starts
        length //= 2


def _welch(leads: list[_Lead], length: int) -> FloatArray:
    """For each lead, the power in each bin of the input, the output, and their difference."""
    taper, gain = _taper(length)
    # A lead's rows are its input's segments, and then its output's if that is another signal.
    edges = [0, *accumulate(len(lead.starts) * (1 + (lead.cleaned is not lead.noisy)) for lead in leads)]
    segments, levels = np.empty((edges[-1], length), np.float32), np.empty((edges[-1], 2))
    for (noisy, cleaned, starts), first in zip(leads, edges, strict=False):
        _cut_and_taper(noisy, starts, taper, first, segments, levels)
        if cleaned is not noisy:
            _cut_and_taper(cleaned, starts, taper, first + len(starts), segments, levels)
    spectra = np.fft.rfft(segments, norm="ortho")  # Without a norm, NumPy computes in float64.
    powers = np.zeros((len(leads), 3, length // 2 + 1))
    for number, lead in enumerate(leads):
        _add_powers(spectra, levels, edges[number], edges[number + 1], len(lead.starts), gain, powers[number])
    return powers


@lru_cache(maxsize=8)
def _taper(length: int) -> tuple[FloatArray, float]:
    """A Hann window that makes the bins' powers add up to the variance, and the first bin's gain for a constant."""
    taper = np.hanning(length + 1)[:-1]
    taper *= math.sqrt(2 / np.square(taper).sum())
    return taper, float(taper.sum()) / math.sqrt(length)


@lru_cache(maxsize=32)
def _bins(length: int, fs: float, line_hz: tuple[float, ...]) -> _Bins:
    bin_hz, count = fs / length, length // 2 + 1
    if not line_hz:
        frequencies = np.fft.rfftfreq(length, 1 / fs)
        edges = np.searchsorted(frequencies, [*BANDS_HZ.values(), math.inf])
        return _Bins(edges, frequencies >= _WANDER_BELOW_HZ, [])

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
    return _Bins(plain.band_edges, plain.off_line & away, lines)


@jit.vector_kernel
def _cut_and_taper(
    signal: FloatArray, starts: Indices, taper: FloatArray, row: int, segments: NDArray[np.float32], levels: FloatArray
) -> None:
    """Fill the rows from `row` on. `levels` gets the mean and the scale that were taken out to suit float32."""
    for number in range(len(starts)):
        part, segment = signal[starts[number] :], segments[row + number]
        total = scale = 0.0
        for at in range(len(taper)):
            total += part[at] - part[0]
            scale += abs(part[at] - part[0])
        mean, gain = part[0] + total / len(taper), 1 / scale if scale > 0 else 0.0
        for at in range(len(taper)):
            segment[at] = (part[at] - mean) * gain * taper[at]
        levels[row + number, 0], levels[row + number, 1] = mean, scale


@jit.vector_kernel
def _add_powers(
    spectra: NDArray[np.complexfloating[Any, Any]],
    levels: FloatArray,
    first: int,
    last: int,
    count: int,
    gain: float,
    powers: FloatArray,
) -> None:
    """Of the rows from `first` to `last`, the first `count` are the input's, and the last `count` the output's."""
    share, mean_level = 1 / count, 0.0
    for number in range(count):
        mean_level += share * (levels[first + number, 0] - levels[last - count + number, 0])
    for number in range(count):
        old, new = first + number, last - count + number
        # The segments' means differ by slow wander. Through a Hann taper, a constant reaches the first two bins.
        level = gain * (levels[old, 0] - levels[new, 0] - mean_level)
        old_scale, new_scale, before, after = levels[old, 1], levels[new, 1], spectra[old], spectra[new]
        for at in range(powers.shape[1]):
            old_real, old_imaginary = old_scale * before[at].real, old_scale * before[at].imag
            new_real, new_imaginary = new_scale * after[at].real, new_scale * after[at].imag
            real = old_real - new_real + (level if at == 0 else -level / 2 if at == 1 else 0.0)
            powers[0, at] += share * (old_real**2 + old_imaginary**2)
            powers[1, at] += share * (new_real**2 + new_imaginary**2)
            powers[2, at] += share * (real**2 + (old_imaginary - new_imaginary) ** 2) if old != new else 0.0
    powers[2, 0] /= 2


@jit.vector_kernel
def _totals(
    powers: FloatArray, band_edges: Indices, off_line: Mask, segments: int, removed_by_band: FloatArray
) -> tuple[float, float, float, float]:
    """Power off the lines: of the input, removed, added, and the most that chance would show as added.

    In a few segments, noise may happen to cancel the signal in a bin, so that removing it raises the bin. The
    amplitude then scatters with a variance of removed / (2 segments), half of it upwards, and less where the removed
    power is large enough to lower the bin for sure.
    """
    signal = removed = added = chance = chance_squares = 0.0
    for band in range(len(removed_by_band)):
        total = 0.0
        for at in range(band_edges[band], band_edges[band + 1]):
            total += powers[2, at]
        removed_by_band[band] = total
    for at in range(len(off_line)):
        before, after, change = powers[0, at], powers[1, at], powers[2, at]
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
