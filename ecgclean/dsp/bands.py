"""A block's spectrum, and its split into overlapping octave bands that add up to it again."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgclean.core import jit

Reals = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]

_LOWEST_CENTRE_HZ = 0.2
_HIGHEST_CENTRE_SHARE = 0.4  # of the sampling rate


def fast_length(at_least: float) -> int:
    """An even length that the FFT handles quickly."""
    wanted = max(2, int(np.ceil(at_least)))
    return min(factor << (-(-wanted // factor) - 1).bit_length() for factor in (2, 6, 10, 14, 18, 30, 50, 54))


def low_pass(hz: Reals, cutoff_hz: float, order: int) -> Reals:
    """The gain of a Butterworth filter run forwards and backwards: no phase shift, and a half at the cutoff."""
    return (1 / (1 + np.minimum(hz / cutoff_hz, 30) ** (2 * order))).astype(np.float32)


def periodic_extension(x: Reals, size: int) -> Reals:
    """`x` lengthened to `size` by mirror images of its ends that fade into each other, so that an FFT meets no step."""
    length = x.shape[1]
    ahead = np.arange(size - length)
    fade = np.clip(2 * (ahead + 0.5) / max(1, len(ahead)) - 0.5, 0, 1).astype(np.float32)
    cycle = ahead % (2 * length)
    from_end = np.minimum(cycle, 2 * length - 1 - cycle)
    after, before = x.take(length - 1 - from_end, axis=1), x.take(from_end[::-1], axis=1)
    return np.concatenate([x, after + (before - after) * (fade * fade * (3 - 2 * fade))], axis=1)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Leads in the frequency domain. They are extended to a "circle": one period of a periodic signal."""

    bins: Complexes  # (leads, size // 2 + 1), independent of the rate
    circle_s: float
    length_s: float  # the part of the circle that is real

    @classmethod
    def of(cls, x: Reals, fs: float, size: int) -> Spectrum:
        return cls(np.fft.rfft(periodic_extension(x, size), norm="forward"), size / fs, x.shape[1] / fs)

    def with_samples(self, x: Reals) -> Spectrum:
        """The spectrum of other leads of the same rate and length."""
        return replace(self, bins=np.fft.rfft(periodic_extension(x, self.size), norm="forward"))

    @property
    def size(self) -> int:
        return 2 * (self.bins.shape[1] - 1)

    @property
    def fs(self) -> float:
        return self.size / self.circle_s

    def at_rate(self, fs: float) -> Spectrum:
        """Without what a rate of about `fs` cannot hold. The rate never rises."""
        return replace(self, bins=self.bins[:, : fast_length(min(fs, self.fs) * self.circle_s) // 2 + 1])

    def below(self, cutoff_hz: float, order: int) -> Spectrum:
        return replace(self, bins=self.bins * _low_pass_bins(self.bins.shape[1], self.circle_s, cutoff_hz, order))

    def above(self, cutoff_hz: float, order: int) -> Spectrum:
        return replace(self, bins=self.bins * (1 - _low_pass_bins(self.bins.shape[1], self.circle_s, cutoff_hz, order)))

    def between(self, low_hz: float, high_hz: float) -> Spectrum:
        return replace(self, bins=self.bins * _band_pass_bins(self.bins.shape[1], self.circle_s, low_hz, high_hz))

    def __add__(self, other: Spectrum) -> Spectrum:
        """At this spectrum's rate, whatever the other's."""
        return self._combined(np.add, other)

    def __sub__(self, other: Spectrum) -> Spectrum:
        return self._combined(np.subtract, other)

    def _combined(self, operation: np.ufunc, other: Spectrum) -> Spectrum:
        bins, shared = self.bins.copy(), np.s_[:, : min(self.bins.shape[1], other.bins.shape[1])]
        operation(bins[shared], other.bins[shared], out=bins[shared])
        return replace(self, bins=bins)

    def mirrored_times(self, count: int) -> Reals:
        """For `count` points round the circle, the time in the leads that each shows or mirrors."""
        times = np.arange(count) * (self.circle_s / count)
        mirrored = np.where(2 * times < self.length_s + self.circle_s, 2 * self.length_s, self.circle_s) - times
        return np.where(times > self.length_s, mirrored, times)

    def samples(self, size: int | None = None) -> Reals:
        """The real part of the circle, at the rate that gives the whole circle `size` samples."""
        size = size or self.size
        length = max(1, round(size * self.length_s / self.circle_s))
        # NumPy's unscaled inverse takes a slow path in single precision.
        return np.fft.irfft(self.bins, size)[:, :length] * np.float32(size)


@lru_cache(32)
def _low_pass_bins(count: int, circle_s: float, cutoff_hz: float, order: int) -> Reals:
    return low_pass(np.arange(count) / circle_s, cutoff_hz, order)


@lru_cache(16)
def _band_pass_bins(count: int, circle_s: float, low_hz: float, high_hz: float) -> Reals:
    return (1 - _low_pass_bins(count, circle_s, low_hz, 2)) * _low_pass_bins(count, circle_s, high_hz, 3)


@dataclass(frozen=True, eq=False)
class Band:
    """From half its centre to twice its centre. Its values are complex, so their size is the band's envelope."""

    centre_hz: float
    first_bin: int
    window: Reals
    frames: int
    per_frame: int  # values

    def take(self, *spectra: Spectrum) -> Complexes:
        """(spectra, leads, values), whose mean square is the band's share of the signal's."""
        count = self.frames * self.per_frame
        # NumPy transforms four rows at once, but only rows that it need not pad itself.
        bins = np.zeros((len(spectra), len(spectra[0].bins), count), np.complex64)
        window = self.window * np.float32(count * 2**0.5)
        for row, spectrum in zip(bins, spectra, strict=True):
            np.multiply(spectrum.bins[:, self.first_bin : self.first_bin + len(window)], window, row[:, : len(window)])
        return np.fft.ifft(bins.reshape(-1, count)).reshape(bins.shape)

    def add(self, values: Complexes, spectrum: Spectrum) -> None:
        """The inverse of `take`, once it has been done for every band."""
        bins = np.fft.fft(values, norm="forward")[:, : len(self.window)]
        spectrum.bins[:, self.first_bin : self.first_bin + len(self.window)] += bins * (self.window * 0.5**0.5)

    def frame_power(self, values: Complexes) -> Reals:
        """The mean square of the values in each frame."""
        parts = values.view(np.float32).reshape(*values.shape[:-1], self.frames, -1)
        powers = np.empty(parts.shape[:-1], np.float32)
        _mean_squares_of_pairs(parts.reshape(-1, parts.shape[-1]), powers.reshape(-1))
        return powers


@jit.vector_kernel
def _mean_squares_of_pairs(rows: Reals, powers: Reals) -> None:
    for row in range(rows.shape[0]):
        total = np.float32(0)
        for at in range(rows.shape[1]):
            total += rows[row, at] * rows[row, at]
        powers[row] = total * np.float32(2 / rows.shape[1])


@lru_cache(4)
def octave_bands(size: int, circle_s: float, frames: int) -> tuple[Band, ...]:
    """Bands whose squared windows add up to one from the lowest centre to half the sampling rate."""
    count = int(np.log2(_HIGHEST_CENTRE_SHARE * size / circle_s / _LOWEST_CENTRE_HZ)) + 1
    octaves = np.minimum(np.log2(np.arange(1, size // 2) / circle_s / _LOWEST_CENTRE_HZ), count - 1)
    bands = []
    for octave in range(count):
        first, last = np.searchsorted(octaves, (octave - 1, octave + 1))
        window = np.cos(np.pi / 2 * (octaves[first:last] - octave)).astype(np.float32)
        per_frame = -(-len(window) // frames)
        bands.append(Band(_LOWEST_CENTRE_HZ * 2**octave, int(first) + 1, window, frames, per_frame))
    return tuple(bands)


def power(values: Complexes) -> Reals:
    return np.square(values.real) + np.square(values.imag)
