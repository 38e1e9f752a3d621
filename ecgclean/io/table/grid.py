"""Where a table's rows lie among the evenly spaced samples, when some rows were dropped."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgclean.core.samples import FloatArray, LazySamples, Samples

IntArray = NDArray[np.int64]


@dataclass(frozen=True, slots=True, eq=False)
class Grid:
    """Each unbroken run of rows starts at row `rows[k]`, which is sample `samples[k]`."""

    rows: IntArray
    samples: IntArray
    row_count: int

    @classmethod
    def with_gaps(cls, row_count: int, after: IntArray, missing: IntArray) -> Grid:
        """`missing[k]` samples are absent before the row `after[k]`."""
        return cls(np.append(0, after), np.append(0, after + np.cumsum(missing)), row_count)

    @classmethod
    def unbroken(cls, row_count: int) -> Grid:
        return cls(np.zeros(1, dtype=np.int64), np.zeros(1, dtype=np.int64), row_count)

    @property
    def missing(self) -> int:
        return int(self.samples[-1] - self.rows[-1])

    @property
    def length(self) -> int:
        return self.row_count + self.missing

    def places(self, rows: IntArray) -> IntArray:
        """The sample that each row is."""
        run = np.searchsorted(self.rows, rows, side="right") - 1
        return rows + self.samples[run] - self.rows[run]

    def rows_before(self, sample: int) -> int:
        run = int(np.searchsorted(self.samples, sample, side="right")) - 1
        end = self.rows[run + 1] if run + 1 < len(self.rows) else self.row_count
        return int(min(end, self.rows[run] + sample - self.samples[run]))


class OnGrid(LazySamples):
    """A column's values, with NaN where rows were dropped."""

    def __init__(self, by_row: Samples, grid: Grid) -> None:
        self._by_row, self._grid = by_row, grid

    def __len__(self) -> int:
        return self._grid.length

    def read(self, start: int, stop: int) -> FloatArray:
        first, last = self._grid.rows_before(start), self._grid.rows_before(stop)
        if last - first == stop - start:
            return self._by_row[first:last]
        values = np.full(stop - start, np.nan)
        values[self._grid.places(np.arange(first, last)) - start] = self._by_row[first:last]
        return values
