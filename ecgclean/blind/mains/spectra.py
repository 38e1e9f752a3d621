"""Short-time spectra of one lead, and the test for a narrow peak in them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgclean.core.samples import FloatArray, Samples

IntArray = NDArray[np.intp]

_SEGMENT_S = 8.0
_SHORTEST_SEGMENT_S = 4.0
_OVERLAPPED_SEGMENTS = 24
_MOST_SAMPLES = 1 << 22
_FEWEST_SAMPLED_SEGMENTS = 256
_BATCH_SAMPLES = 1 << 15
_FLANK_HZ = 8.0  # holds several harmonics of the fastest heart on each side
_PEAK_HZ = 0.6
_LEAST_SHARE = 0.1
_HANN_NOISE_BINS = 1.5


def alias(frequency_hz: ArrayLike, fs: float) -> FloatArray:
    """Where a frequency appears, between 0 and fs / 2."""
    hz = np.asarray(frequency_hz, float)
    return np.asarray(np.abs(hz - fs * np.rint(hz / fs)))


@dataclass(frozen=True)
class Spectra:
    """Power spectra of segments of the lead's first difference, which is far whiter than the lead."""

    fs: float
    size: int
    starts: IntArray
    power: NDArray[np.float32]  # (segments, bins); a sinusoid of amplitude `unit` peaks at 1
    unit: FloatArray  # (segments,)

    @property
    def bin_hz(self) -> float:
        return self.fs / self.size

    @property
    def times_s(self) -> FloatArray:
        return (self.starts + self.size / 2) / self.fs

    @property
    def peak_bins(self) -> int:
        """How far to each side a mains peak reaches."""
        return max(2, round(_PEAK_HZ / self.bin_hz))

    @property
    def flank_bins(self) -> int:
        return max(2 * self.peak_bins + 2, round(_FLANK_HZ / self.bin_hz))

    def independent(self, segments: ArrayLike) -> FloatArray:
        """What runs of so many overlapping segments are worth in independent ones."""
        hop = (self.starts[-1] - self.starts[0]) / max(1, len(self.starts) - 1)
        return np.asarray(1 + np.maximum(np.asarray(segments) - 1, 0) * min(1.0, 1.8 * hop / self.size))

    def fold(self, bins: IntArray) -> IntArray:
        """Bins above half the rate, moved to where they appear."""
        return np.abs((bins + self.size // 2) % self.size - self.size // 2)

    def around(self, rows: IntArray, centres: IntArray, reach: int) -> FloatArray:
        """(rows, 2 * reach + 1) powers about each row's centre bin."""
        return self.power[rows[:, None], self.fold(centres[:, None] + np.arange(-reach, reach + 1))].astype(float)

    def amplitude(self, rows: IntArray, summed_power: FloatArray, frequency_hz: float) -> float:
        """The root-mean-square amplitude in the lead of a sinusoid, from the summed bins of its peak in each row."""
        mean_square = max(0.0, float(np.mean(summed_power * self.unit[rows] ** 2))) / _HANN_NOISE_BINS
        if alias(frequency_hz, self.fs) > self.fs / 2 - 1.5 * self.bin_hz:
            mean_square /= 2  # The peak and its mirror image were both counted.
        return math.sqrt(mean_square) / abs(2 * math.sin(math.pi * frequency_hz / self.fs))


def take_spectra(lead: Samples, fs: float) -> Spectra:
    """Spectra that cover the lead, or that sample it evenly if it is very long. Empty segments are left out."""
    length = len(lead) - 1
    size = 2 ** round(math.log2(_SEGMENT_S * fs))
    if length < 2 * size:
        size = min(size, length, max(round(_SHORTEST_SEGMENT_S * fs), length // 2)) // 2 * 2
    count = max(math.ceil(length / size), min(_OVERLAPPED_SEGMENTS, math.ceil(4 * (length - size - 1) / size) + 1))
    count = min(count, max(_FEWEST_SAMPLED_SEGMENTS, _MOST_SAMPLES // size))
    starts = np.linspace(0, length - size, count).astype(np.intp)
    window = np.hanning(size + 1)[:-1].astype(np.float32)
    power, unit = np.empty((count, size // 2 + 1), np.float32), np.empty(count)
    batch = max(1, _BATCH_SAMPLES // size)
    for first in range(0, count, batch):
        rows = slice(first, first + batch)
        slopes, unit[rows], weights = _slopes(lead, starts[rows], size)
        weights = weights * window
        share = (weights**2).sum(axis=-1, keepdims=True) / (0.375 * size)  # of the window's energy, outside gaps
        unit[rows] *= share[..., 0] > _LEAST_SHARE
        gain = 4 / np.sqrt(np.maximum(share, _LEAST_SHARE))
        spectrum = np.fft.rfft(slopes * (weights * gain), norm="forward")
        np.square(np.abs(spectrum), out=power[rows])
    used = unit > 0
    return Spectra(fs, size, starts[used], power if used.all() else power[used], unit[used])


def _slopes(lead: Samples, starts: IntArray, size: int) -> tuple[NDArray[np.float32], FloatArray, NDArray[np.float32]]:
    """Each segment's differences over their largest, that largest, and 1 where they exist."""
    slopes = np.empty((len(starts), size))
    with np.errstate(invalid="ignore"):
        for row, start in zip(slopes, starts.tolist(), strict=True):
            values = lead[start : start + size + 1]
            np.subtract(values[1:], values[:-1], out=row)
    largest = np.maximum(slopes.max(axis=1), -slopes.min(axis=1))
    present = np.ones(size, np.float32)
    if not np.isfinite(largest).all():
        present = np.isfinite(slopes).astype(np.float32)
        slopes[present == 0] = 0
        largest = np.abs(slopes).max(axis=1)
    slopes *= 1 / np.where(largest > 1e-300, largest, 1)[:, None]
    return slopes.astype(np.float32), largest, present


def median(values: NDArray[np.floating]) -> FloatArray:
    """The upper median along the last axis, several times quicker than NumPy's."""
    return np.asarray(np.sort(values)[..., values.shape[-1] // 2], dtype=float)


def noise_floor(power: NDArray[np.floating]) -> FloatArray:
    """The mean of exponentially distributed bins, unmoved by a few peaks. Rounding error counts as noise."""
    return np.maximum(median(power) / math.log(2), 1e-13)


def chance_level(averaged: FloatArray, surprise: float) -> FloatArray:
    """The level that a mean of so many unit-mean noise bins passes with a chance below exp(-surprise)."""
    rate = surprise / averaged
    level = 1 + rate + np.sqrt(2 * rate)
    for _ in range(3):  # Newton's method on Chernoff's bound for the gamma distribution
        level = level - (level - 1 - np.log(level) - rate) / (1 - 1 / level)
    return np.asarray(level)


def peak_offset(below: FloatArray, peak: FloatArray, above: FloatArray) -> FloatArray:
    """How many bins a sinusoid lies above its highest bin, from three powers under a Hann window."""
    below, peak, above = (np.sqrt(np.maximum(power, 1e-30)) for power in (below, peak, above))
    return 2 * (above - below) / (below + 2 * peak + above)
