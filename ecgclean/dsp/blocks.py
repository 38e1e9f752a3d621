"""Subtracts a noise estimate from leads of any length, in overlapping blocks, with gaps bridged and then restored."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import islice
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ecgclean.core.samples import FloatArray, Samples, Spool, equal_spans, stack
from ecgclean.core.stage import StageInput
from ecgclean.dsp.flats import find_flat
from ecgclean.dsp.gaps import Mask, Span, bridge, join_spans, runs

Result = TypeVar("Result")

_MOST_LEADS_TOGETHER = 16
_LONGEST_PAUSE_S = 6.0  # a longer flat stretch is no pause of the heart
_PADDING_S = 0.25  # the least that is worth treating as padding
_HELD_S = 0.08  # no amplifier holds one value for so long, but padding and calibration pulses do


@dataclass(frozen=True, eq=False)
class Block:
    """A stretch of all leads with a margin on each side."""

    x: FloatArray  # (leads, samples), finite: the gaps are bridged
    missing: Mask  # where `x` was made up
    first: int  # the record's sample number of x[:, 0]
    own: slice  # the columns that are not margin; those of all blocks tile the record


@dataclass(frozen=True)
class Subtracted:
    """One lead less its noise. `samples` is the very lead that was given if the noise was zero throughout."""

    samples: Samples
    removed_rms: float  # about its mean: an offset is not noise
    removed_mean: float = 0.0


def blocks_of(
    given: StageInput, block_s: float, margin_s: float, rounded_up: Callable[[int], int] = int
) -> Iterator[Block]:
    """Blocks of equal length in order, each at most `block_s` plus margins, which grow to a `rounded_up` length."""
    length, margin = len(given.leads[0]), 2 * _half_margin(given.fs, margin_s)
    count = -(-length // max(round(block_s * given.fs), 4 * margin))
    for start, stop in equal_spans(length, count):
        width = rounded_up(min(length, stop + margin) - max(0, start - margin))
        first = max(0, min(start - margin, length - width))
        x = stack(given.leads, first, min(length, first + width))
        missing = ~np.isfinite(x)
        for number in np.flatnonzero(missing.any(axis=1)).tolist():
            bridge(x[number], missing[number], given.fs)
        yield Block(x, missing, first, slice(start - first, stop - first))


def worked_ahead(work: Callable[[Block], Result], blocks: Iterator[Block], threads: int) -> Iterator[Result]:
    """Like `map`, on several threads. Only so many blocks are held at a time."""
    if threads == 1:
        yield from map(work, blocks)
        return
    with ThreadPoolExecutor(threads) as pool:
        waiting = deque(pool.submit(work, block) for block in islice(blocks, threads))
        while waiting:
            waiting.extend(pool.submit(work, block) for block in islice(blocks, 1))
            yield waiting.popleft().result()


def subtract_noise(
    given: StageInput, estimates: Iterable[tuple[Block, NDArray[np.floating]]], margin_s: float
) -> list[Subtracted]:
    """Take the noise off the leads. `estimates` are their `blocks_of`, each with a noise shaped like its `x`.

    The outer half of a margin is thrown away, and neighbouring estimates are cross-faded over the inner halves.
    """
    if not given.leads:
        return []
    length, half = len(given.leads[0]), _half_margin(given.fs, margin_s)
    spools, moments = [Spool(lead) for lead in given.leads], _Moments(len(given.leads))
    fading: NDArray[np.floating] = np.zeros((len(spools), 0))
    for block, noise in estimates:
        start, stop = block.own.start, block.own.stop
        done = np.s_[:, max(0, start - half) : stop - half if block.first + stop < length else stop]
        if start:
            overlap = noise[:, start - half : start + half]
            overlap[:] = fading + fade_in(2 * half) * (overlap - fading)
        fading = noise[:, stop - half : stop + half].copy()
        cleaned, missing = block.x[done] - noise[done], block.missing[done]
        if missing.any():
            cleaned[missing] = np.nan
        for spool, lead in zip(spools, cleaned, strict=True):
            spool.append(lead)
        moments.add(noise[done], missing)
        given.progress((block.first + stop) / length)
    return [
        Subtracted(spool if rms or mean else lead, rms, mean)
        for spool, lead, rms, mean in zip(spools, given.leads, moments.rms(), moments.mean.tolist(), strict=True)
    ]


def _half_margin(fs: float, margin_s: float) -> int:
    return max(1, round(margin_s * fs / 2))


def fade_in(length: int) -> FloatArray:
    """A raised cosine from 0 to 1 that adds up to 1 with its mirror image."""
    return np.sin(np.pi / 2 * (np.arange(length) + 0.5) / length) ** 2


def in_groups(given: StageInput, run: Callable[[StageInput], list[Result]]) -> list[Result]:
    """Run on a few neighbouring leads at a time, so that memory does not grow with their number."""
    count = -(-len(given.leads) // _MOST_LEADS_TOGETHER)
    outputs: list[Result] = []
    for number, (first, last) in enumerate(equal_spans(len(given.leads), count)):

        def progress(fraction: float, done: int = number) -> None:
            given.progress((done + fraction) / count)

        outputs += run(replace(given, leads=given.leads[first:last], progress=progress, known_lines=None))
    return outputs


def without_flats(block: Block, fs: float) -> tuple[FloatArray, Mask]:
    """The block's leads with flat stretches bridged like gaps, and where they hold no signal for either reason."""
    flats = [(number, span) for number, lead in enumerate(block.x) for span in _flat_spans(lead, fs)]
    if not flats:
        return block.x, block.missing
    x, blank = block.x.copy(), block.missing.copy()
    for number, (start, stop) in flats:
        blank[number, start:stop] = True
    for number in {number for number, _ in flats}:
        bridge(x[number], blank[number], fs)
    return x, blank


def keep_flat(noise: FloatArray, block: Block, blank: Mask, fs: float, to_zero: bool) -> None:
    """Make flat stretches come out flat: at their own level if they are brief or lie on the trace, or else at 0."""
    for lead, estimate, no_signal, missing in zip(block.x, noise, blank, block.missing, strict=True):
        cleaned = lead - estimate
        spread = 0.0 if no_signal.all() else cleaned[~no_signal].std()
        for start, stop in zip(*runs(no_signal & ~missing), strict=True):
            level = np.median(cleaned[start:stop])
            stays = stop - start < fs or (abs(level) < spread and stop - start < _LONGEST_PAUSE_S * fs)
            estimate[start:stop] = np.median(lead[start:stop]) - (level if stays else 0.0) if to_zero else 0.0


def _flat_spans(lead: FloatArray, fs: float) -> list[Span]:
    """The flat stretches, and the padding or calibration pulse that many carts put at an end of a strip."""
    spans = find_flat(lead, fs)
    reach = max(2, round(_PADDING_S * fs))
    if len(lead) > fs and any(
        np.count_nonzero(end[1:] != end[:-1]) < reach / 10 for end in (lead[:reach], lead[-reach:])
    ):
        held = join_spans(find_flat(lead, fs, _HELD_S), round(_HELD_S * fs))
        spans += [(start, stop) for start, stop in held if start == 0 or stop == len(lead)]
    return spans


class _Moments:
    """The mean and variance of each lead, pooled over blocks as by Chan, Golub and LeVeque (1979)."""

    def __init__(self, leads: int) -> None:
        self.mean, self._count, self._squares = np.zeros((3, leads))

    def add(self, values: NDArray[np.floating], missing: Mask) -> None:
        has_gaps = missing.any()
        count = values.shape[1] - (missing.sum(axis=1) if has_gaps else 0)
        mean = (values * ~missing if has_gaps else values).sum(axis=1, dtype=np.float64) / np.maximum(count, 1)
        centred = values - mean[:, None]
        if has_gaps:
            centred[missing] = 0
        share = count / np.maximum(self._count + count, 1)
        self._squares += np.einsum("lt,lt->l", centred, centred) + np.square(mean - self.mean) * self._count * share
        self.mean += share * (mean - self.mean)
        self._count += count

    def rms(self) -> list[float]:
        rms: list[float] = np.sqrt(self._squares / np.maximum(self._count, 1)).tolist()
        return rms
