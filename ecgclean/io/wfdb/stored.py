"""A channel's samples, fetched from the signal files of its segments when they are asked for."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgclean.core.samples import FloatArray, LazySamples
from ecgclean.io.wfdb.header import Signal
from ecgclean.io.wfdb.packing import gap_value
from ecgclean.io.wfdb.signal_file import SignalFile


@dataclass(frozen=True, slots=True)
class Run:
    """The channel's samples `start` to `stop` are those of one stored signal, from its sample `skip` on."""

    start: int
    stop: int
    file: SignalFile
    position: int
    skip: int
    gain: float  # in the channel's units, which a segment may not share

    @property
    def signal(self) -> Signal:
        return self.file.signals[self.position]


class StoredSamples(LazySamples):
    """Samples `first` to `last` of a channel. Whatever no run covers is a gap.

    With `keeps_values`, they are decoded only once: a lead is read about ten times on its way through a run.
    """

    def __init__(self, runs: Sequence[Run], first: int, last: int, *, keeps_values: bool = False) -> None:
        self._keeps_values = keeps_values
        self._values: FloatArray | None = None
        self.runs = [run for run in runs if max(run.start, first) < min(run.stop, last)]
        self._stops = [run.stop for run in self.runs]
        self._first, self._length = first, last - first

    def __len__(self) -> int:
        return self._length

    def read(self, start: int, stop: int) -> FloatArray:
        if not self._keeps_values:
            return self._decode(start, stop)
        if self._values is None:
            self._values = self._decode(0, self._length)
        return self._values[start:stop].copy()

    def _decode(self, start: int, stop: int) -> FloatArray:
        start, stop = start + self._first, stop + self._first
        values = np.empty(stop - start)
        filled = 0
        for index in range(bisect_right(self._stops, start), len(self.runs)):
            run = self.runs[index]
            if run.start >= stop:
                break
            begin, end = max(start, run.start), min(stop, run.stop)
            values[filled : begin - start] = np.nan
            filled = begin - start
            gap = gap_value(run.file.format)
            for numbers in run.file.pieces(run.position, begin - run.start + run.skip, end - run.start + run.skip):
                part = values[filled : filled + len(numbers)]
                part[:] = numbers
                if part.min() <= gap:
                    part[part == gap] = np.nan
                if run.signal.baseline:
                    part -= run.signal.baseline
                part /= run.gain
                filled += len(numbers)
        values[filled:] = np.nan
        return values
