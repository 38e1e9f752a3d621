"""Rhythms of the heart that are not tied to the QRS complexes: atrial flutter, and a second heart. Our own methods."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ecgclean.blind.templates.beats import Beats
from ecgclean.dsp.bands import Complexes, Reals, Spectrum, power
from ecgclean.dsp.robust import median, running_median, windows
from ecgclean.dsp.smoothing import running_mean, soft_gate

_FLUTTER_RATE_HZ = 32.0
_FLUTTER_BAND_HZ = (3.0, 12.0)  # 180 a minute, up to the second harmonic of 360
_FLUTTER_HOP_S = 1.0  # a quarter of a window
_BACKGROUND_HZ = 1.75  # to each side of a peak
_FLUTTER_PEAK = 3.3  # times the median power around it; tuned

_FETAL_RATE_HZ = 110.0
_FETAL_BAND_HZ = (14.0, 45.0)
_FETAL_INTERVALS_S = (0.26, 0.7)
_FETAL_PEAK = 2.5  # times the median power
_FEWEST_FETAL_BEATS = 8
_REGULAR_SHARE = 0.5  # of the time; 0.86 and 0.89 in two abdominal records, and under 0.36 in 240 of 241 others
_MOST_LOCKED = 0.5  # the phase coherence with the first heart


def flutter_waves(rest: Spectrum) -> Spectrum:
    """The narrow peaks of the short-time spectrum at the rates of flutter. Motion noise has a smooth spectrum there."""
    short = ShortTime.of(rest)
    return short.within(short.flutter_peaks(_FLUTTER_PEAK))


@dataclass(frozen=True, eq=False)
class ShortTime:
    """The short-time spectrum of the band in which flutter lies."""

    bins: Complexes  # (leads, windows, frequencies)
    slow: Spectrum
    length: int

    @classmethod
    def of(cls, spectrum: Spectrum) -> ShortTime:
        slow = spectrum.at_rate(_FLUTTER_RATE_HZ).above(2.0, 2)
        x, hop = slow.samples(), round(_FLUTTER_HOP_S * slow.fs)
        leads, length = x.shape
        padded = np.zeros((leads, (-(-length // hop) + 6) * hop), np.float32)
        padded[:, 3 * hop : 3 * hop + length] = x
        return cls(np.fft.rfft(windows(padded, 4 * hop)[:, ::hop] * _sine_window(4 * hop)), slow, length)

    def flutter_peaks(self, times_median: float) -> Reals:
        """From 0 to 1 for each bin."""
        powers, step_hz = power(self.bins), self.slow.fs / (2 * self.bins.shape[2] - 2)
        first, last = (round(hz / step_hz) for hz in _FLUTTER_BAND_HZ)
        band = np.s_[..., first + 1 : min(last, self.bins.shape[2] - 1)]
        peaks = np.zeros_like(powers)
        background = running_median(powers, round(_BACKGROUND_HZ / step_hz))
        peaks[band] = soft_gate(powers[band], times_median * background[band] + 1e-20)
        return peaks

    def within(self, peaks: Reals) -> Spectrum:
        """What lies in those peaks and on their skirts."""
        gains = peaks.copy()
        gains[..., 1:-1] = np.maximum(peaks[..., 1:-1], 0.8 * np.maximum(peaks[..., 2:], peaks[..., :-2]))
        leads, count, _ = gains.shape
        pieces = np.fft.irfft(self.bins * gains)
        pieces = (pieces * (_sine_window(pieces.shape[2]) / 2)).reshape(leads, count, 4, -1)
        waves = sum(pieces[:, 3 - quarter : count - quarter, quarter] for quarter in range(4))
        return self.slow.with_samples(np.reshape(waves, (leads, -1))[:, : self.length])


def _sine_window(length: int) -> Reals:
    return np.sin(np.pi * (np.arange(length, dtype=np.float32) + 0.5) / length)


def has_second_heart(rest: Spectrum, beats: Beats) -> bool:
    """Whether sharp complexes recur at a steady rate of their own, as a fetus's do beside its mother's."""
    sharp = rest.at_rate(_FETAL_RATE_HZ).between(*_FETAL_BAND_HZ)
    rate, half = sharp.fs, round(_FETAL_INTERVALS_S[0] / 2 * sharp.fs)
    if len(beats.times_s) < 2 or rest.length_s < _FEWEST_FETAL_BEATS * _FETAL_INTERVALS_S[0]:
        return False
    powers = np.square(sharp.samples())
    energy = running_mean((powers / (median(powers[:, ::8])[:, None] + 1e-12)).mean(axis=0), 0.015 * rate)
    threshold = _FETAL_PEAK * median(energy[::4])
    complexes = np.rint(beats.times_s * rate).astype(np.intp)[:, None] + np.arange(-half // 2, half * 2 // 3)
    energy.put(complexes, 0, mode="clip")
    above = np.flatnonzero(energy[half:-half] > threshold)
    times_s = (half + above[windows(energy, 2 * half + 1)[above].argmax(axis=1) == half]) / rate
    if len(times_s) < _FEWEST_FETAL_BEATS:
        return False
    intervals = np.diff(times_s)
    usual = median(intervals)
    # A complex under one of the first heart's is missed, which doubles an interval.
    regular = (np.abs(intervals / usual - 1) < 0.1) | (np.abs(intervals / usual - 2) < 0.15)
    phases: Reals = np.interp(times_s, beats.times_s, np.arange(len(beats.times_s)))
    locked = max(abs(np.exp(2j * np.pi * harmonic * phases).mean()) for harmonic in (1, 2))
    return bool(
        _FETAL_INTERVALS_S[0] < usual < _FETAL_INTERVALS_S[1]
        and intervals[regular].sum() > _REGULAR_SHARE * rest.length_s
        and locked < _MOST_LOCKED
    )
