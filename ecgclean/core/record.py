"""A recording: channels and what is known about them, whatever the file format."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ecgclean.core.samples import FloatArray, Samples


@dataclass(frozen=True, eq=False)
class Channel:
    """One signal. `samples[a:b]` reads a part of it and `data` the whole, in `units`, with NaN in gaps."""

    name: str
    fs: float
    samples: Samples = field(repr=False)
    units: str | None = None
    # The rest is set by the readers for the writers, and is not public.
    resolution: float | None = field(default=None, kw_only=True, repr=False)  # one storage step, in `units`
    cleaned: bool = field(default=False, kw_only=True, repr=False)  # the values are no longer those read
    origin: object = field(default=None, kw_only=True, repr=False)

    @property
    def data(self) -> FloatArray:
        return np.array(self.samples[:], dtype=np.float64)


@dataclass(frozen=True, eq=False)
class Record:
    """Channels recorded together. They may differ in rate."""

    name: str
    channels: tuple[Channel, ...]
    comments: tuple[str, ...] = ()
    warnings: tuple[str, ...] = field(default=(), kw_only=True)
    # The rest is set by the readers, and is not public.
    format: str | None = field(default=None, kw_only=True, repr=False)  # "wfdb", "csv" or "edf"
    unpacked: bool = field(default=False, kw_only=True, repr=False)  # it came out of an archive or a compressed file
    files: tuple[Path, ...] = field(default=(), kw_only=True, repr=False)  # every local file it was read from
    start_s: float = field(default=0.0, kw_only=True, repr=False)  # where this excerpt begins in the stored record
    origin: object = field(default=None, kw_only=True, repr=False)

    def with_cleaned(self, samples: Mapping[int, Samples], comment: str) -> Record:
        """A copy with new values for the channels at these positions, and a comment that says how they came about."""
        channels = tuple(
            replace(channel, samples=samples[index], cleaned=True) if index in samples else channel
            for index, channel in enumerate(self.channels)
        )
        return replace(self, channels=channels, comments=(*self.comments, comment))
