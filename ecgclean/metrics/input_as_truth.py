"""A truth for `--add-noise`, where the input stands in for it although it has wander and mains of its own.

A cleaner may remove those or leave them, and neither is an error. The method is our own. In each minute, and in each
narrow band below the heart rate or at a mains line, the error is regressed on the input and on the added noise. The
share of the input that went is given back to the output before it is scored. Everything else still counts: what was
done to the heart's own harmonics, to the spectrum around a line, and to the added noise.
"""

from __future__ import annotations

import math
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.fft import dct, idct

from ecgclean.core.samples import FloatArray, Samples, Spool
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
_FEWEST_LINE_BINS = 4  # to each side, for the leakage of a short record
_NEIGHBOURHOOD_HZ = 3.0  # the ECG's own power under a line is measured out to here


class _Band(NamedTuple):
    """Cosine coefficients of one block. `most` is the largest share of the input's that is not ECG."""

    bins: slice
    own: FloatArray
    regressor: FloatArray  # its product with the error is the share of `own` in the error
    most: float


class InputAsTruth(Truth):
    """`line` is the mains in the input itself, before any noise was added."""

    def __init__(self, truth: Samples, noisy: Samples, fs: float, line: Line) -> None:
        super().__init__(truth, noisy, fs)
        self._fs, self._line = fs, line
        count = max(1, round(len(truth) / fs / _BLOCK_S))
        self._blocks = list(pairwise(len(truth) * number // count for number in range(count + 1)))

    def errors(self, cleaned: Samples) -> dict[str, Any]:
        return super().errors(cleaned if cleaned is self._noisy else self._restored(cleaned))

    def _restored(self, cleaned: Samples) -> Samples:
        offset, restored = Moments(self._truth, cleaned).difference_mean, Spool()
        for (start, stop), bands in zip(self._blocks, self._bands, strict=True):
            output = cleaned[start:stop]
            error = _cosines(output - self._truth[start:stop] - offset)
            returned = np.zeros(len(error))
            for bins, own, regressor, most in bands:
                returned[bins] = min(max(-float((regressor * error[bins]).sum()), 0.0), most) * own
            restored.append(output + idct(returned, norm="ortho"))
        return restored

    @cached_property
    def _bands(self) -> list[list[_Band]]:
        """Of each block."""
        means, bands = self._input_moments, []
        for start, stop in self._blocks:
            truth = self._truth[start:stop]
            own = _cosines(np.where(np.isfinite(self._noisy[start:stop]), truth - means.mean, np.nan))
            added = _cosines(self._noisy[start:stop] - truth - means.difference_mean)
            shares = [*self._wander_bins(len(own)), *self._line_bins(own)]
            bands.append([_Band(at, own[at].copy(), _regressor(own[at], added[at]), most) for at, most in shares])
        return bands

    def _wander_bins(self, length: int) -> list[tuple[slice, float]]:
        highest_hz = _WANDER_BELOW_HZ
        if len(self.peaks) > 1:
            highest_hz = min(highest_hz, _SHARE_OF_HEART_RATE / self.window.interval_s)
        count = min(length, math.ceil(highest_hz * 2 * length / self._fs))
        bands = max(1, min(_WANDER_BANDS, count // 3))  # Two unknowns need three coefficients.
        return [(slice(*edges), 1.0) for edges in pairwise(count * number // bands for number in range(bands + 1))]

    def _line_bins(self, own: FloatArray) -> list[tuple[slice, float]]:
        bins_per_hz, found = 2 * len(own) / self._fs, []
        for harmonic in self._line.harmonics:
            half_width_hz = _LINE_HALF_WIDTH_HZ + harmonic.order * (self._line.drift_hz or 0.0) / 2
            reach = max(_FEWEST_LINE_BINS, round(half_width_hz * bins_per_hz))
            centre, far = round(harmonic.apparent_hz * bins_per_hz), reach + round(_NEIGHBOURHOOD_HZ * bins_per_hz)
            bins, around = (slice(max(0, centre - each), centre + each + 1) for each in (reach, far))
            # The median of a squared normal variable is 0.455 of its mean.
            floor, power = median(own[around] ** 2) / 0.455, np.mean(own[bins] ** 2)
            if power > floor:
                found.append((bins, 1 - math.sqrt(floor / power)))
        return found


def _cosines(values: FloatArray) -> FloatArray:
    """A cosine transform, since wander that ends at another level than it began leaks far in a Fourier transform."""
    coefficients: FloatArray = dct(fill_gaps(values), norm="ortho")
    return coefficients


def _regressor(own: FloatArray, added: FloatArray) -> FloatArray:
    """Least squares for the share of `own` beside one of `added`, so that added noise that is left is never excused."""
    added_energy = np.square(added).sum()
    apart = own - added * ((own * added).sum() / added_energy) if added_energy > 0 else own
    energy = np.square(apart).sum()
    return apart / energy if energy > 1e-12 * np.square(own).sum() else np.zeros(len(own))
