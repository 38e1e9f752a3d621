"""The cleaned leads. A long record keeps only the envelopes of its mains, and subtracts their wave when it is read."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from ecgclean.blind.mains.bands import ComplexArray, Grid
from ecgclean.blind.mains.block import Estimate, Patch
from ecgclean.blind.mains.supply import Supply
from ecgclean.core.samples import FloatArray, LazySamples, Samples, Spool
from ecgclean.dsp.blocks import fade_in


@dataclass(frozen=True)
class Part:
    """A block's share of the record: it fades in from `start`, and out from `stop`, over so many samples."""

    first: int  # where the block begins, margin included
    start: int
    stop: int
    fades: tuple[int, int]

    def faded(self, wave: FloatArray) -> FloatArray:
        """The part of a block's (leads, samples) `wave` that is used. The fades are applied in place."""
        rise, fall = self.fades
        used = wave[:, self.start - self.first : self.stop + fall - self.first]
        if rise:
            used[:, :rise] *= fade_in(rise)
        if fall:
            used[:, -fall:] *= 1 - fade_in(fall)
        return used


def wave_of(
    supply: Supply,
    orders: Sequence[int],
    envelopes: Sequence[ComplexArray],
    scale: FloatArray,
    patches: Sequence[Sequence[Patch]],
) -> FloatArray:
    """The mains of a block, as (leads, samples)."""
    wave = supply.wave(orders, envelopes, scale)
    for row, own in zip(wave, patches, strict=True):
        for start, stop, values in own:
            row[start:stop] = values
    return wave


@dataclass(frozen=True)
class _Stored:
    grid: Grid
    frequency_hz: float
    locked: bool
    scale: FloatArray
    patches: list[list[Patch]]
    position: int  # in the spool: the wander if `locked`, then each lead's envelopes


class StoredMains:
    """The estimates of a long record's blocks: at most 80 bytes a second for each lead and harmonic."""

    def __init__(self, orders: Sequence[int]) -> None:
        self.parts: list[Part] = []
        self._orders = orders
        self._blocks: list[_Stored] = []
        self._spool = Spool()

    def append(self, part: Part, estimate: Estimate) -> None:
        supply = estimate.supply
        locked = supply.wander is not None
        self.parts.append(part)
        self._blocks.append(
            _Stored(supply.grid, supply.frequency_hz, locked, estimate.scale, estimate.patches, len(self._spool))
        )
        if supply.wander is not None:
            self._spool.append(supply.wander)
        # A spool copies bits, so each of its numbers can hold a pair of float32.
        self._spool.append(np.stack(estimate.envelopes, axis=1).astype(np.complex64).view(np.float64).ravel())

    def wave(self, lead: int, block: int) -> FloatArray:
        """One lead's mains in a block's part, faded."""
        stored = self._blocks[block]
        cells, position = stored.grid.cells, stored.position
        wander = self._spool[position : position + cells] if stored.locked else None
        position += (stored.locked + lead * len(self._orders)) * cells
        pairs = self._spool[position : position + len(self._orders) * cells].view(np.complex64)
        envelopes = list(pairs.astype(np.complex128).reshape(-1, 1, cells))
        supply = Supply(stored.grid, stored.frequency_hz, wander)
        wave = wave_of(supply, self._orders, envelopes, stored.scale[lead : lead + 1], [stored.patches[lead]])
        return np.asarray(self.parts[block].faded(wave)[0])


class WithoutMains(LazySamples):
    """Lead `number` of those whose `mains` is stored. Any way of reading it gives the same bytes."""

    def __init__(self, lead: Samples, mains: StoredMains, number: int) -> None:
        self._lead, self._parts = lead, mains.parts
        # A reader that goes along the record with a margin comes back to the block before.
        self._wave = lru_cache(maxsize=2)(partial(mains.wave, number))

    def __len__(self) -> int:
        return len(self._lead)

    def read(self, start: int, stop: int) -> FloatArray:
        values = np.array(self._lead[start:stop], dtype=np.float64)
        first = bisect_right(self._parts, start, key=lambda part: part.stop + part.fades[1])
        for block in range(first, bisect_left(self._parts, stop, key=lambda part: part.start)):
            wave, begins = self._wave(block), self._parts[block].start
            used = wave[max(0, start - begins) : stop - begins]
            values[max(0, begins - start) :][: len(used)] -= used
        return values
