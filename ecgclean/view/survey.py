"""One pass over a record, after which any zoom is drawn from memory with true minima and maxima."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgclean.core.samples import BLOCK_SAMPLES, FloatArray
from ecgclean.core.stage import QUALITY_WINDOW_S
from ecgclean.dsp.envelope import envelope, extremes
from ecgclean.report.plots.lead import Cleaned

_WIDEST_BIN = 256  # samples; a screen of narrower bins is read from the files within a few frames
_MOST_BINS = 2_000_000  # over all leads, at 24 bytes each; a longer record gets wider bins


class Survey:
    """Of one lead: each signal's extremes in fixed bins, and the RMS that was removed in each window.

    What has not been read yet is NaN.
    """

    def __init__(self, lead: Cleaned, coarseness: int = 1) -> None:
        self._lead, self._length = lead, len(lead.after)
        window = max(1, round(QUALITY_WINDOW_S * lead.fs))
        self._bin = math.ceil(window / math.ceil(window / _WIDEST_BIN)) * coarseness
        self._window = self._bin * max(1, round(window / self._bin))
        self._extremes = {
            name: np.full((math.ceil(self._length / self._bin), 2), np.nan, np.float32) for name in lead.signals
        }
        # Kept apart, so that float32 loses no digits to a large offset.
        self._offsets: dict[str, float] = {}
        windows = 0 if lead.before is None else math.ceil(self._length / self._window)
        self.removed_rms = np.full(windows, np.nan, np.float32)
        self.window_s = self._window / lead.fs
        self._read = 0

    @property
    def progress(self) -> float:
        return self._read / self._length if self._length else 1.0

    def advance(self) -> None:
        start = self._read
        stop = min(self._length, start + self._window * max(1, BLOCK_SAMPLES // self._window))
        blocks = {"after": self._lead.after[start:stop]}
        if self._lead.before is not None:
            blocks["before"] = self._lead.before[start:stop]
            blocks["removed"] = blocks["before"] - blocks["after"]
            spreads = _spreads(blocks["removed"], self._window)
            self.removed_rms[start // self._window :][: len(spreads)] = spreads
        for name, values in blocks.items():
            found = extremes(values, self._bin)
            if name not in self._offsets and len(known := found[np.isfinite(found)]):
                self._offsets[name] = float(known[0])
            self._extremes[name][start // self._bin :][: len(found)] = found - self._offsets.get(name, 0.0)
        self._read = stop

    def envelope(self, name: str, start: int, stop: int, width: int) -> tuple[int, int, NDArray[Any], bool]:
        """The first sample, the bins' width (at most `width`), their extremes, and whether all have been read.

        Bins lie on multiples of their width, so that a trace does not shimmer as it moves.
        """
        if width < self._bin:
            first = start - start % width
            last = min(self._length, stop + -stop % width)
            return first, width, envelope(self._lead.signals[name], first, last, width), True
        merged = width // self._bin
        width = merged * self._bin
        is_read = self._read >= min(self._length, stop + width)
        bins = self._extremes[name][start // width * merged : math.ceil(stop / width) * merged]
        found = extremes(bins, merged).astype(np.float64) + self._offsets.get(name, 0.0)
        return start - start % width, width, found, is_read


def surveys_of(leads: Sequence[Cleaned]) -> list[Survey]:
    coarseness = math.ceil(sum(len(lead.after) for lead in leads) / _WIDEST_BIN / _MOST_BINS)
    return [Survey(lead, max(1, coarseness)) for lead in leads]


def read_in_step(surveys: Sequence[Survey]) -> Iterator[None]:
    """Yields after each block. The leads keep abreast, since they share their files' blocks."""
    while (behind := min(surveys, key=lambda survey: survey.progress)).progress < 1:
        behind.advance()
        yield


def _spreads(values: FloatArray, window: int) -> FloatArray:
    """The RMS of each window about its own mean, so that a constant offset counts as no change."""
    rows = np.pad(values, (0, -len(values) % window), constant_values=np.nan) if len(values) % window else values
    rows = rows.reshape(-1, window)
    spreads: FloatArray = rows.std(axis=1)
    if len(broken := np.flatnonzero(np.isnan(spreads))):
        broken = broken[np.isfinite(rows[broken]).any(axis=1)]
        spreads[broken] = np.nanstd(rows[broken], axis=1)
    return spreads
