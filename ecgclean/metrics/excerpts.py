"""The parts of a record on which beats, spectra and convergence are measured."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ecgclean.core.samples import FloatArray, Samples
from ecgclean.dsp.qrs import Indices

# Enough for some hundreds of beats and Welch segments, and it keeps the cost of a day-long record bounded.
ANALYSED_MINUTES = 10


class Excerpts:
    """The whole of a short record, or evenly spread minutes of a long one, laid end to end.

    Positions count in the joined excerpts. Each excerpt is `each` samples long, and all together `length`.
    """

    def __init__(self, record_length: int, fs: float) -> None:
        self.fs = fs
        self.minute = max(1, round(60 * fs))
        if record_length <= ANALYSED_MINUTES * self.minute:
            self.each, self._starts = record_length, [0]
        else:
            self.each = self.minute
            self._starts = np.linspace(0, record_length - self.each, ANALYSED_MINUTES).astype(int).tolist()
        self.length = self.each * len(self._starts)

    def of(self, samples: Samples) -> FloatArray:
        """The excerpts of one lead. Do not write to them."""
        if self.each == self.length:
            return np.ascontiguousarray(samples[:], np.float64)
        return np.concatenate([samples[start : start + self.each] for start in self._starts], dtype=np.float64)

    def positions(self, sample_numbers: Indices) -> Indices:
        """Where those of the record's `sample_numbers` lie that fall into an excerpt."""
        offsets = np.sort(np.asarray(sample_numbers, np.int64)) - np.array(self._starts)[:, None]
        inside = (offsets >= 0) & (offsets < self.each)
        return (offsets + self.each * np.arange(len(self._starts))[:, None])[inside]

    def hold(self, positions: Indices, before: int, after: int) -> NDArray[np.bool_]:
        """Whether so many samples before and after each position belong to its own excerpt."""
        offsets = positions % max(1, self.each)
        return (offsets >= before) & (offsets + after <= self.each)

    def segment_starts(self, length: int) -> Indices:
        """Of half-overlapping segments that cross no join."""
        within = np.arange(0, self.each - length + 1, length // 2)
        return within if self.each == self.length else np.add.outer(range(0, self.length, self.each), within).ravel()
