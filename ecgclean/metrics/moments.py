"""Means and variances of a signal and of another's difference from it, over leads of any length."""

from __future__ import annotations

import math

import numpy as np

from ecgclean.core import jit
from ecgclean.core.samples import FloatArray, Samples, spans


class Moments:
    """Of `signal`, and of the difference `other − signal`, over the `count` samples where neither has a gap."""

    def __init__(self, signal: Samples, other: Samples) -> None:
        sums = np.zeros(8)
        for start, stop in spans(len(signal)):
            block = np.ascontiguousarray(signal[start:stop], np.float64)
            _add_sums(block, block if other is signal else np.ascontiguousarray(other[start:stop], np.float64), sums)
        count, origin, difference_origin, *totals = sums.tolist()
        mean, difference_mean, square, difference_square, product = (total / max(count, 1) for total in totals)
        self.count = int(count)
        self.mean, self.difference_mean = origin + mean, difference_origin + difference_mean
        self.variance = max(0.0, square - mean * mean)
        self.difference_variance = max(0.0, difference_square - difference_mean * difference_mean)
        self._covariance = product - mean * difference_mean

    @property
    def correlation(self) -> float | None:
        """Pearson's, of `signal` and `other`."""
        other_variance = max(0.0, self.variance + 2 * self._covariance + self.difference_variance)
        return ratio(self.variance + self._covariance, math.sqrt(self.variance) * math.sqrt(other_variance))


def ratio(numerator: float, denominator: float) -> float | None:
    return float(numerator / denominator) if denominator > 0 else None


def rms_percent(power: float, reference_power: float) -> float | None:
    return 100 * math.sqrt(power / reference_power) if reference_power > 0 else None


def decibels(power: float, reference_power: float) -> float | None:
    return 10 * (math.log10(power) - math.log10(reference_power)) if power > 0 and reference_power > 0 else None


@jit.vector_kernel
def _add_sums(signal: FloatArray, other: FloatArray, sums: FloatArray) -> None:
    """`sums` holds the count, two origins, and the sums of x, d, x², d² and x·d about those origins.

    The origins are the first values. Summing about them keeps a large offset from swallowing the digits.
    """
    if sums[0] == 0:
        for at in range(len(signal)):
            if abs(other[at] - signal[at]) < math.inf:
                sums[1], sums[2] = signal[at], other[at] - signal[at]
                break
    origin, difference_origin = sums[1], sums[2]
    count = sum_x = sum_d = sum_xx = sum_dd = sum_xd = 0.0
    for at in range(len(signal)):
        difference = other[at] - signal[at]
        present = abs(difference) < math.inf
        x = (signal[at] if present else origin) - origin
        d = (difference if present else difference_origin) - difference_origin
        count += 1.0 if present else 0.0
        sum_x += x
        sum_d += d
        sum_xx += x * x
        sum_dd += d * d
        sum_xd += x * d
    sums[0] += count
    sums[3] += sum_x
    sums[4] += sum_d
    sums[5] += sum_xx
    sums[6] += sum_dd
    sums[7] += sum_xd
