"""A truth for `--add-noise`, where the input stands in for it although it has wander and mains of its own.

A cleaner may remove those or leave them, and neither is an error. The method is our own. In each minute, and in each
narrow band below the heart rate or at a mains line, the error is regressed on the input and on the added noise. The
share of the input that went is given back to the output before it is scored. Everything else still counts: what was
done to the heart's own harmonics, to the spectrum around a line, and to the added noise.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.fft import dct, idct

from ecgclean.core.samples import FloatArray, Samples, Spool, equal_spans
from ecgclean.dsp.gaps import fill_gaps
from ecgclean.dsp.robust import median
from ecgclean.metrics.moments import Moments
from ecgclean.metrics.truth import Truth

if TYPE_CHECKING:
    from ecgclean.core.line import Line

_BLOCK_S = 60.0
# Wander ends where the ECG may begin: at a heart rate of 40 a minute, or sooner under a slower heart.
_WANDER_BELOW_HZ = 0.67
_SHARE_OF_HEART_RATE = 0.7
_WANDER_BANDS = 7  # of about 0.1 Hz each, enough to follow the slope of a high-pass filter
_LINE_HALF_WIDTH_HZ = 0.1  # beside the drift; holds the sidebands of a slowly changing amplitude
_NEIGHBOURHOOD_HZ = 3.0  # the ECG's own power under a line is measured out to here


class _WanderBand(NamedTuple):
    bins: slice  # of a block's cosine transform
    own: FloatArray
    added: FloatArray


class _Block(NamedTuple):
    start: int
    stop: int
    wander: list[_WanderBand]


class InputAsTruth(Truth):
    """`line` is the mains in the input itself, before any noise was added."""

    def __init__(self, truth: Samples, noisy: Samples, fs: float, line: Line) -> None:
        super().__init__(truth, noisy, fs)
        self._fs, self._blocks = fs, list[_Block]()
        self._mains = [Spool() for _ in line.harmonics]
        count = max(1, round(len(truth) / fs / _BLOCK_S))
        for start, stop in equal_spans(len(truth), count):
            own = fill_gaps(truth[start:stop] - self._input_moments.mean)
            own_cosines, added_cosines = dct([own, self._added(start, stop)], norm="ortho")
            wander = [_WanderBand(at, own_cosines[at].copy(), added_cosines[at].copy()) for at in self._bands(len(own))]
            self._blocks.append(_Block(start, stop, wander))
            for spool, harmonic in zip(self._mains, line.harmonics, strict=True):
                half_width_hz = _LINE_HALF_WIDTH_HZ + harmonic.order * (line.drift_hz or 0.0) / 2
                spool.append(_sinusoid(own, fs, harmonic.apparent_hz, half_width_hz))

    def errors(self, cleaned: Samples) -> dict[str, Any]:
        return super().errors(cleaned if cleaned is self._noisy else self._restored(cleaned))

    def _restored(self, cleaned: Samples) -> Samples:
        offset, restored = Moments(self._truth, cleaned).difference_mean, Spool()
        for start, stop, wander in self._blocks:
            output = cleaned[start:stop]
            error = fill_gaps(output - self._truth[start:stop] - offset)
            # Cosines, since wander that ends at another level than it began leaks far in a Fourier transform.
            error_cosines, returned = dct(error, norm="ortho"), np.zeros(len(error))
            for bins, own, added in wander:
                returned[bins] = _share_removed(error_cosines[bins], own, added) * own
            returned = idct(returned, norm="ortho")
            for harmonic in self._mains:
                own = harmonic[start:stop]
                returned += _share_removed(error, own, self._added(start, stop)) * own
            restored.append(output + returned)
        return restored

    def _added(self, start: int, stop: int) -> FloatArray:
        return fill_gaps(self._noisy[start:stop] - self._truth[start:stop] - self._input_moments.difference_mean)

    def _bands(self, length: int) -> list[slice]:
        """The bands of wander in the cosine transform of so many samples."""
        highest_hz = _WANDER_BELOW_HZ
        if len(self.peaks) > 1:
            highest_hz = min(highest_hz, _SHARE_OF_HEART_RATE / self.window.interval_s)
        count = min(length, math.ceil(highest_hz * 2 * length / self._fs))
        bands = max(1, min(_WANDER_BANDS, count // 3))  # Two unknowns need three coefficients.
        return [slice(*edges) for edges in pairwise(count * number // bands for number in range(bands + 1))]


def _sinusoid(lead: FloatArray, fs: float, hz: float, half_width_hz: float) -> FloatArray:
    """One mains line of `lead`, by complex demodulation, less the share of that band which is ECG."""
    carrier = np.exp(2j * np.pi * hz / fs * np.arange(len(lead)))
    envelope = dct(lead / carrier, norm="ortho")
    bins_per_hz = 2 * len(lead) / fs
    kept = 1 + math.ceil(half_width_hz * bins_per_hz)
    powers = abs(envelope[: kept + round(_NEIGHBOURHOOD_HZ * bins_per_hz)]) ** 2
    floor, power = (
        median(powers) / math.log(2),
        powers[:kept].mean(),
    )  # The median of an exponential is ln 2 of its mean.
    envelope[kept:] = 0
    share = 1 - math.sqrt(floor / power) if power > floor else 0.0
    wave: FloatArray = 2 * share * (idct(envelope, norm="ortho") * carrier).real
    return wave


def _share_removed(error: FloatArray, own: FloatArray, added: FloatArray) -> float:
    """From 0 to 1, by least squares beside a share of `added`, so that added noise that is left is never excused."""
    added_energy = _product(added, added)
    apart = own - added * (_product(own, added) / added_energy) if added_energy > 0 else own
    energy = _product(apart, apart)
    return min(max(-_product(apart, error) / energy, 0.0), 1.0) if energy > 1e-12 * _product(own, own) else 0.0


def _product(first: FloatArray, second: FloatArray) -> float:
    """Not `@`, whose last digits depend on the number of threads."""
    return float(np.einsum("i,i", first, second))
