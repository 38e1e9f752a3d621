"""One pass over a record's samples that tells a writer how to store each channel as whole numbers."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ecgclean.core.record import Channel
from ecgclean.core.samples import BLOCK_SAMPLES, FloatArray

LARGEST_VALUE = 1e90  # beyond this, sums and ranges could overflow

_FEWEST_BLOCK_SAMPLES = 1 << 12
_SWING_SAMPLES = 1024  # a few seconds, and so a few beats, at the usual rates
_SWINGS_PER_BLOCK = 8
_GRID_TOLERANCE_STEPS = 1e-3


class Survey:
    """A channel's extremes and gaps. It is `on_grid` if its values are whole steps of its resolution apart."""

    def __init__(self, channel: Channel) -> None:
        self.low = self.high = 0.0
        self.on_grid = False
        self._step = None if channel.cleaned else channel.resolution
        self._anchor: float | None = None
        self._length = 0
        self._in_gap = False
        self._gap_edges: list[NDArray[np.intp]] = []
        self._swings: list[float] = []

    @property
    def peak(self) -> float:
        return max(-self.low, self.high)

    @property
    def swing(self) -> float:
        """The typical range of a few seconds, which an artefact does not inflate."""
        return sorted(self._swings)[len(self._swings) // 2] if self._swings else self.peak or 1.0

    @property
    def gaps(self) -> NDArray[np.int64]:
        """Rows of start and stop."""
        end = np.full(int(self._in_gap), self._length, dtype=np.int64)
        return np.concatenate([*self._gap_edges, end]).reshape(-1, 2)

    def add(self, values: FloatArray) -> None:
        if not len(values):
            return
        start, self._length = self._length, self._length + len(values)
        low, high = float(values.min()), float(values.max())
        if self._in_gap or not math.isfinite(high - low):
            missing = ~np.isfinite(values)
            self._gap_edges.append(start + np.flatnonzero(np.diff(missing, prepend=self._in_gap)))
            self._in_gap, values = bool(missing[-1]), values[~missing]
            if not len(values):
                return
            low, high = float(values.min()), float(values.max())
        if self._anchor is None:
            self._anchor = self.low = self.high = low
            self.on_grid = bool(self._step)
        self.low, self.high = min(self.low, low), max(self.high, high)
        if self.peak > LARGEST_VALUE:
            return
        size = min(_SWING_SAMPLES, len(values))
        stretches = values[: len(values) // size * size].reshape(-1, size)
        stretches = stretches[:: -(-len(stretches) // _SWINGS_PER_BLOCK)]
        self._swings += filter(None, (stretches.max(axis=1) - stretches.min(axis=1)).tolist())
        if self.on_grid and self._step:
            self.on_grid = is_whole((values - self._anchor) / self._step)


def is_whole(steps: FloatArray | float) -> bool:
    return bool(np.abs(steps - np.rint(steps)).max() < _GRID_TOLERANCE_STEPS)


def survey(channels: Sequence[Channel]) -> list[Survey]:
    """Channels are examined side by side, since their samples lie side by side in the input."""
    surveys = [Survey(channel) for channel in channels]
    lengths = [len(channel.samples) for channel in channels]
    parts = -(-sum(lengths) // max(BLOCK_SAMPLES, _FEWEST_BLOCK_SAMPLES * len(channels)))
    for part in range(parts):
        for channel, length, found in zip(channels, lengths, surveys, strict=True):
            found.add(channel.samples[length * part // parts : length * (part + 1) // parts])
    return surveys
