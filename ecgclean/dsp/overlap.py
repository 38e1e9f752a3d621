"""Windows for overlap-add over samples that fit in memory."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ecgclean.core.samples import FloatArray


def overlapping_windows(total: int, length: int, fewest: int = 1) -> Iterator[tuple[slice, FloatArray]]:
    """Evenly spaced windows that overlap by half or more, with Hann weights that add up to one at every sample."""
    count = max(fewest, -(-2 * (total - length) // length) + 1)
    parts = [slice(start, start + length) for start in np.linspace(0, total - length, count).astype(int).tolist()]
    taper = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2 + 1e-6
    sums = np.zeros(total)
    for part in parts:
        sums[part] += taper
    return ((part, taper / sums[part]) for part in parts)
