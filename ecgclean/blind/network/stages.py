"""The stages `baseline` and `wideband`, which remove the slow and the fast part of the network's noise estimate.

Run one after the other they share one pass, which is also what `network` is.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy import fft

from ecgclean.blind.network.analysis import Analysis
from ecgclean.blind.network.beats import beats_in
from ecgclean.blind.network.findings import Findings, Seen
from ecgclean.blind.network.frames import RATE_HZ
from ecgclean.blind.network.inference import MODEL_VERSION, Estimate
from ecgclean.core.samples import Deferred, FloatArray, Samples
from ecgclean.core.stage import LeadOutput, Params, StageInput
from ecgclean.dsp.blocks import Block, blocks_of, in_groups, keep_flat, subtract_noise, without_flats, worked_ahead
from ecgclean.dsp.gaps import Mask
from ecgclean.dsp.heart_scale import heart_scale
from ecgclean.dsp.qrs import LOWEST_RATE_HZ

Drawn = dict[tuple[int, float], Estimate]  # by the first sample of a block, and its rate
Reported = tuple[LeadOutput, LeadOutput, LeadOutput]  # one lead, as `baseline`, `wideband` and `network` report it

_BLOCK_S = 160.0
_BLOCK_SAMPLES = 1 << 19  # of all leads together
_MOST_KEPT_SAMPLES = 1 << 22  # In more, a retreat has to run the network again.
_MARGIN_S = 4.0
_MOST_THREADS = 2  # Each takes 30 MiB more.
_SHORTEST_S = 1.0

_TOO_SLOW = f"A rate under {LOWEST_RATE_HZ:g} Hz cannot hold an ECG's beats, so wander and wideband noise were left in."
_TOO_SHORT = f"Noise cannot be told from beats in under {_SHORTEST_S:g} s, so wander and wideband noise were left in."
_TOO_FAST = (
    "The heart is too fast for the sampling rate, so wander and wideband noise were left in. "
    "Record at a higher rate: 500 Hz or more for a mouse."
)


def baseline(given: StageInput, params: Params) -> list[LeadOutput]:
    return [first for first, _, _ in in_groups(given, partial(_clean, wander=True, wideband=False))]


def wideband(given: StageInput, params: Params) -> list[LeadOutput]:
    return [second for _, second, _ in in_groups(given, partial(_clean, wander=False, wideband=True))]


def network(given: StageInput, params: Params) -> list[LeadOutput]:
    return [both for _, _, both in in_groups(given, partial(_clean, wander=True, wideband=True))]


def baseline_then_wideband(given: StageInput, params: Params) -> tuple[list[LeadOutput], list[LeadOutput]]:
    outputs = in_groups(given, _in_two_stages)
    return [first for first, _, _ in outputs], [second for _, second, _ in outputs]


def _in_two_stages(given: StageInput) -> list[Reported]:
    """The leads between the two stages are worked out only if the second has to be undone."""
    drawn: Drawn | None = {} if len(given.leads) * len(given.leads[0]) <= _MOST_KEPT_SAMPLES else None
    outputs = _clean(given, True, True, drawn)
    between = cache(lambda: _clean(replace(given, progress=lambda fraction: None), True, False, drawn))

    def samples_between(lead: int) -> Samples:
        return between()[lead][0].samples

    for number, (first, second, _) in enumerate(outputs):
        if second.samples is not given.leads[number]:
            first.samples = Deferred(len(second.samples), partial(samples_between, number))
    return outputs


def _clean(given: StageInput, wander: bool, wideband: bool, drawn: Drawn | None = None) -> list[Reported]:
    """`drawn` keeps the network's estimate of each block, for another call on the same leads."""
    if given.fs < LOWEST_RATE_HZ:
        return [(LeadOutput(lead, warnings=[_TOO_SLOW]),) * 3 for lead in given.leads]
    findings, too_short = Findings(given), len(given.leads[0]) < _SHORTEST_S * given.fs
    warnings = [_TOO_SHORT] if too_short else []

    def analyse(block: Block) -> tuple[Block, FloatArray, Seen | None]:
        x, blank = without_flats(block, given.fs)
        live, seen = ~blank.all(axis=1) & (np.ptp(x, axis=1) > 0), None
        noise = np.repeat(wander * x.mean(axis=1, keepdims=True), x.shape[1], axis=1)
        if live.any() and not too_short:
            fs = given.fs / heart_scale(x[live], given.fs)
            if fs < LOWEST_RATE_HZ:
                warnings[:] = [_TOO_FAST]
            else:
                # Rhythmic EMG noise can pass for a fast heart, so the network has the last word.
                tried = (_analysis(block, x[live], blank[live], rate, drawn) for rate in sorted({fs, given.fs}))
                found = min(tried, key=Analysis.unease)
                removed, error = found.removed(wander, wideband)
                noise[live] = removed * found.size + wander * found.offset
                cleaned = found.x - (removed if wander and wideband else found.removed(True, True)[0])
                seen = Seen(live, found, error, beats_in(found, cleaned))
        if blank is not block.missing:
            keep_flat(noise, block, blank, given.fs, wander)
        return block, noise, seen

    def noises() -> Iterator[tuple[Block, FloatArray]]:
        block_s = min(_BLOCK_S, _BLOCK_SAMPLES / (len(given.leads) * max(given.fs, RATE_HZ)))
        threads = min(given.threads, _MOST_THREADS) if len(given.leads[0]) > block_s * given.fs else 1
        blocks = blocks_of(given, block_s, _MARGIN_S, fft.next_fast_len)
        for block, noise, seen in worked_ahead(analyse, blocks, threads):
            findings.add(block, seen)
            yield block, noise

    outputs = []
    for lead, done in enumerate(subtract_noise(given, noises(), _MARGIN_S)):
        traces = {"noise_rms": findings.noise_trace(lead)} if given.trace and wideband else {}
        output = LeadOutput(done.samples, warnings=[*warnings], traces=traces, judgement=findings.judgement(lead))
        total = {"removed_rms": done.removed_rms}
        first = {"offset": done.removed_mean} | findings.of_baseline(lead) | ({} if wideband else total)
        second = findings.of_wideband(lead) | ({} if wander else total)
        both = {"model": MODEL_VERSION} | total
        outputs.append((replace(output, found=first), replace(output, found=second), replace(output, found=both)))
    return outputs


def _analysis(block: Block, x: FloatArray, blank: Mask, fs: float, drawn: Drawn | None) -> Analysis:
    found = Analysis(x, blank, fs, drawn.get((block.first, fs)) if drawn else None)
    if drawn is not None:
        drawn[block.first, fs] = found.as_drawn
    return found
