"""Subtracts a noise estimate from leads of any length, in overlapping blocks, with gaps bridged and then restored."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ecgclean.samples import FloatArray, Samples, Spool, stack
from ecgclean.stage import StageInput

Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Block:
    """A stretch of all leads with a margin on each side."""

    x: FloatArray  # (leads, samples), finite: straight lines cross the gaps
    missing: Mask  # where `x` was made up
    first: int  # the record's sample number of x[:, 0]
    own: slice  # the columns that are not margin; those of all blocks tile the record


@dataclass(frozen=True)
class Subtracted:
    """One lead less its noise. `samples` is the very lead that was given if the noise was zero throughout."""

    samples: Samples
    removed_rms: float  # about its mean: an offset is not noise


def subtract_noise(
    given: StageInput, estimate: Callable[[Block], NDArray[np.floating]], block_s: float, margin_s: float
) -> list[Subtracted]:
    """Take `estimate(block)`, shaped like `block.x`, off the leads. Blocks come in order.

    Blocks are of equal length, at most `block_s` plus margins. The outer half of a margin is thrown away, and
    neighbouring estimates are cross-faded over the inner halves.
    """
    length = len(given.leads[0]) if given.leads else 0
    if not length:
        return [Subtracted(lead, 0.0) for lead in given.leads]
    half_fade = max(1, round(margin_s * given.fs / 2))
    margin = 2 * half_fade
    count = -(-length // max(round(block_s * given.fs), 4 * margin))
    fade_in = np.sin(np.pi / 2 * (np.arange(margin) + 0.5) / margin) ** 2
    outputs = [_Output() for _ in given.leads]
    fading = np.zeros((len(outputs), 0))
    for start, stop in pairwise(length * number // count for number in range(count + 1)):
        first = max(0, start - margin)
        x = stack(given.leads, first, min(length, stop + margin))
        missing = bridge_gaps(x)
        noise = estimate(Block(x, missing, first, slice(start - first, stop - first)))
        done = slice(max(0, start - half_fade) - first, (stop - half_fade if stop < length else stop) - first)
        if start:
            overlap = noise[:, done.start : done.start + margin]
            overlap[:] = fading + fade_in * (overlap - fading)
        fading = noise[:, done.stop : done.stop + margin].copy()
        for output, *parts in zip(outputs, x[:, done], noise[:, done], missing[:, done], strict=True):
            output.append(*parts)
        given.progress(stop / length)
    return [output.finish(lead) for output, lead in zip(outputs, given.leads, strict=True)]


def bridge_gaps(x: FloatArray) -> Mask:
    """Draw straight lines, in place, across whatever is not finite in (leads, samples), and say where that was."""
    missing = ~np.isfinite(x)
    for lead, gaps in zip(x, missing, strict=True):
        bridge(lead, gaps)
    return missing


def bridge(lead: NDArray[np.floating], gaps: Mask) -> None:
    """Replace `lead[gaps]` by straight lines between the samples on either side; by zeros if there are none."""
    if gaps.all():
        lead[:] = 0.0
    elif gaps.any():
        changes = np.flatnonzero(gaps[1:] != gaps[:-1])
        shores = np.unique(changes + gaps[changes])
        lead[gaps] = np.interp(np.flatnonzero(gaps), shores, lead[shores])


class _Output:
    def __init__(self) -> None:
        self._spool = Spool()
        self._changed = False
        self._count, self._mean, self._squares = 0, 0.0, 0.0

    def append(self, x: FloatArray, noise: NDArray[np.floating], missing: Mask) -> None:
        cleaned = x - noise
        if missing.any():
            cleaned[missing] = np.nan
            noise = noise[~missing]
        self._spool.append(cleaned)
        if len(noise):
            mean, squares = float(noise.mean()), float(noise.var()) * len(noise)
            self._changed |= bool(mean or squares)
            share = len(noise) / (self._count + len(noise))
            self._squares += squares + (mean - self._mean) ** 2 * self._count * share
            self._mean += share * (mean - self._mean)
            self._count += len(noise)

    def finish(self, lead: Samples) -> Subtracted:
        return Subtracted(self._spool if self._changed else lead, (self._squares / max(1, self._count)) ** 0.5)
