"""What cleaning did to the spectrum: mains left, what went from each band, and what changed elsewhere."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgclean.core.samples import FloatArray
from ecgclean.dsp.robust import median, windows

BANDS_HZ = {"below_0.7_hz": 0.0, "0.7_to_5_hz": 0.7, "5_to_40_hz": 5.0, "above_40_hz": 40.0}

_SEGMENT_S = 4.0
_SHORTEST_SEGMENT = 16
_PEAK_HALF_WIDTH_HZ = 0.25
_LINE_HALF_WIDTH_HZ = 1.5
_NEIGHBOURHOOD_HZ = 6.0
_WANDER_BELOW_HZ = 0.7


class SpectralChange:
    """Welch spectra (Hann, half overlap) of the input, kept to be set against those of cleaned versions."""

    def __init__(self, noisy: list[FloatArray], fs: float, line_hz: list[float]) -> None:
        shortest = min(map(len, noisy))
        self._length = max(_SHORTEST_SEGMENT, 1 << int(math.log2(max(1, min(1.42 * _SEGMENT_S * fs, shortest)))))
        self._usable = None
        while shortest >= self._length >= _SHORTEST_SEGMENT:
            whole = np.isfinite(self._segments(noisy).sum(axis=1))
            if whole.any():
                self._usable = whole
                break
            self._length //= 2  # Gaps leave no whole segment of this length.
        if self._usable is None:
            return
        taper = np.hanning(self._length + 1)[:-1]
        self._taper = taper * math.sqrt(2 / (self._length * (taper @ taper)))
        self._frequencies = np.fft.rfftfreq(self._length, 1 / fs)
        self._before, self._before_means = self._transform(noisy)
        self._before_power = _power(self._before)

        self._bands = np.searchsorted(list(BANDS_HZ.values()), self._frequencies, side="right") - 1

        bin_hz = fs / self._length
        half_width = max(_LINE_HALF_WIDTH_HZ, 3 * bin_hz)
        distances = abs(self._frequencies - np.reshape(line_hz, (-1, 1)))
        away = (distances > half_width).all(axis=0)
        self._off_line = away & (self._frequencies >= _WANDER_BELOW_HZ)
        self._lines = [
            (distance <= max(_PEAK_HALF_WIDTH_HZ, bin_hz / 2), distance <= half_width, neighbours)
            for distance in distances
            if (neighbours := away & (distance <= max(_NEIGHBOURHOOD_HZ, 2 * half_width))).any()
        ]
        self._lines.sort(key=lambda line: -self._before_power[line[0]].sum())

    def measure(self, cleaned: list[FloatArray]) -> dict[str, Any]:
        """Percentages are of the input's RMS above the wander and away from the mains lines."""
        metrics: dict[str, Any] = dict.fromkeys(
            (
                "line_before_db",
                "line_after_db",
                "line_left_pct",
                "off_line_change_pct",
                "off_line_added_pct",
                "removed_rms_by_band",
            )
        )
        if self._usable is None:
            return metrics
        after, after_means = self._transform(cleaned)
        after_power = _power(after)
        removed = np.subtract(self._before, after, out=after)
        # The segments' means differ by slow wander. Through a Hann taper, a constant reaches the first two bins.
        levels = self._before_means - after_means
        removed[:, :2] += np.outer(levels - levels.mean(), self._taper.sum() * np.array([1, -0.5]))
        removed_power = _power(removed)
        removed_power[0] /= 2
        band_power = np.bincount(self._bands, removed_power, len(BANDS_HZ))
        metrics["removed_rms_by_band"] = dict(zip(BANDS_HZ, np.sqrt(band_power).tolist(), strict=True))

        signal_power = self._before_power[self._off_line].sum()
        if not signal_power > 0:
            return metrics

        def percent(power: float) -> float:
            return 100 * math.sqrt(power / signal_power)

        metrics["off_line_change_pct"] = percent(removed_power[self._off_line].sum())
        if self._lines:
            metrics["line_before_db"] = self._level_db(self._before_power)
            metrics["line_after_db"] = self._level_db(after_power)
            excess = [after_power[on].sum() - on.sum() * median(after_power[near]) for _, on, near in self._lines]
            metrics["line_left_pct"] = percent(np.maximum(excess, 0).sum())
        added = np.maximum(np.sqrt(after_power) - np.sqrt(self._before_power), 0)[self._off_line]
        metrics["off_line_added_pct"] = percent(added @ added)
        return metrics

    def _level_db(self, power: FloatArray) -> float | None:
        """Height over its neighbours of the line that was strongest in the input."""
        peak, _, near = self._lines[0]
        height, floor = power[peak].mean(), median(power[near])
        return 10 * math.log10(height / floor) if height > 0 and floor > 0 else None

    def _segments(self, excerpts: list[FloatArray]) -> FloatArray:
        return np.concatenate([windows(part, self._length)[:: self._length // 2] for part in excerpts])

    def _transform(self, excerpts: list[FloatArray]) -> tuple[NDArray[np.complex128], FloatArray]:
        segments = self._segments(excerpts)
        segments = segments if np.all(self._usable) else segments[self._usable]
        means = segments.mean(axis=1)
        segments -= means[:, None]
        segments *= self._taper
        return np.fft.rfft(segments), means


def _power(spectra: NDArray[np.complex128]) -> FloatArray:
    parts = spectra.view(np.float64)
    squares = np.einsum("ij,ij->j", parts, parts)
    return (squares[::2] + squares[1::2]) / len(spectra)
