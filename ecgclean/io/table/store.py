"""The columns of a table in one spool, so that neither memory nor open files grow with their number."""

from __future__ import annotations

from bisect import bisect_right

import numpy as np

from ecgclean.core.samples import FloatArray, LazySamples, Spool


class StoredColumn(LazySamples):
    """Values appended piece by piece to a spool that other columns append to as well."""

    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._starts = [0]
        self._places: list[int] = []

    def __len__(self) -> int:
        return self._starts[-1]

    def append(self, values: FloatArray) -> None:
        self._places.append(len(self._spool))
        self._starts.append(self._starts[-1] + len(values))
        self._spool.append(values)

    def read(self, start: int, stop: int) -> FloatArray:
        pieces = []
        piece = bisect_right(self._starts, start) - 1
        while start < stop:
            end = min(stop, self._starts[piece + 1])
            shift = self._places[piece] - self._starts[piece]
            pieces.append(self._spool[start + shift : end + shift])
            start, piece = end, piece + 1
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
