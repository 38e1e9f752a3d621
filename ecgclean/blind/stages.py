"""The stages `baseline` and `wideband`. Run one after the other, they share a single analysis of each block."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from ecgclean.blind.error import error_left, noise_present
from ecgclean.blind.findings import Findings
from ecgclean.blind.separation import LOWEST_RATE_HZ, Separation, separate
from ecgclean.core.samples import FloatArray, LazySamples, Samples
from ecgclean.core.stage import LeadOutput, Params, StageInput
from ecgclean.dsp.blocks import Block, blocks_of, in_groups, keep_flat, subtract_noise, without_flats
from ecgclean.dsp.gaps import Mask, long_gaps

_BLOCK_S = 180.0
_BLOCK_SAMPLES = 1 << 19  # of all leads together
_MARGIN_S = 12.0
_SHORTEST_S = 1.0

_TOO_SLOW = f"A rate under {LOWEST_RATE_HZ:g} Hz cannot hold an ECG's beats, so wander and wideband noise were left in."
_TOO_SHORT = f"Noise cannot be told from beats in under {_SHORTEST_S:g} s, so wander and wideband noise were left in."
_TOO_FAST = (
    "The heart is too fast for the sampling rate, so wander and wideband noise were left in. "
    "Record at a higher rate: 500 Hz or more for a mouse."
)


def baseline(given: StageInput, params: Params) -> list[LeadOutput]:
    return [wander for wander, _ in in_groups(given, lambda group: _clean(group, wander=True, wideband=False))]


def wideband(given: StageInput, params: Params) -> list[LeadOutput]:
    return [rest for _, rest in in_groups(given, lambda group: _clean(group, wander=False, wideband=True))]


def baseline_then_wideband(given: StageInput, params: Params) -> tuple[list[LeadOutput], list[LeadOutput]]:
    pairs = in_groups(given, lambda group: _clean(group, wander=True, wideband=True))
    # The leads between the two stages are worked out only if the second has to be undone.
    between = cache(lambda: baseline(replace(given, progress=lambda fraction: None), params))
    for number, (first, second) in enumerate(pairs):
        if second.samples is not given.leads[number]:
            first.samples = _Deferred(len(second.samples), between, number)
    return [first for first, _ in pairs], [second for _, second in pairs]


def estimate_quality(leads: Sequence[Samples], fs: float) -> list[FloatArray]:
    """The estimated SNR in each window of leads as they are, whatever cleaned them."""

    def in_group(given: StageInput) -> list[FloatArray]:
        findings = Findings(given)
        for block in blocks_of(given, _block_s(given), _MARGIN_S) if _obstacle(given) is None else ():
            x, blank, live = _prepared(block, fs)
            if live.any():
                findings.add_quality(block, blank, live, _separate(x[live], blank[live], fs), noise_present)
        return list(findings.snr_db)

    return in_groups(StageInput(fs, leads), in_group)


def _clean(given: StageInput, wander: bool, wideband: bool) -> list[tuple[LeadOutput, LeadOutput]]:
    findings = Findings(given)
    obstacle = _obstacle(given)
    if obstacle == _TOO_SLOW:
        return [(LeadOutput(lead, warnings=[obstacle]),) * 2 for lead in given.leads]

    warnings = [obstacle] if obstacle else []

    def estimate(block: Block) -> FloatArray:
        x, blank, live = _prepared(block, given.fs)
        found = _separate(x if live.all() else x[live], blank[live], given.fs) if not obstacle and live.any() else None
        if found and not found.undersampled:
            slow = found.wander() if wander else None
            fast = found.wideband(after_baseline=wander) if wideband else None
            noise = found.in_units(slow, fast)
            if not live.all():
                noise, of_live = np.zeros_like(x), noise
                noise[live] = of_live
            findings.add(block, blank, live, found, slow, fast)
            if wander and wideband:
                findings.add_quality(block, blank, live, found, error_left)
        else:
            noise = np.zeros_like(x) + wander * x.mean(axis=1, keepdims=True)
            if found:
                warnings[:] = [_TOO_FAST]
        if blank is not block.missing:
            keep_flat(noise, block, blank, given.fs, wander)
        return noise

    pairs = []
    for lead, done in enumerate(subtract_noise(given, estimate, _block_s(given), _MARGIN_S)):
        first, second = findings.of_baseline(lead, done), findings.of_wideband(lead, done)
        if wander and wideband:
            second.snr_db = findings.snr_db[lead]
        else:
            (first if wander else second).found["removed_rms"] = done.removed_rms
        first.warnings = second.warnings = [*warnings, *second.warnings]
        pairs.append((first, second))
    return pairs


def _obstacle(given: StageInput) -> str | None:
    if given.fs < LOWEST_RATE_HZ:
        return _TOO_SLOW
    return _TOO_SHORT if len(given.leads[0]) < _SHORTEST_S * given.fs else None


def _block_s(given: StageInput) -> float:
    return min(_BLOCK_S, _BLOCK_SAMPLES / (len(given.leads) * given.fs))


def _prepared(block: Block, fs: float) -> tuple[FloatArray, Mask, Mask]:
    """The leads with flat stretches bridged, where they hold no signal, and which of them hold any."""
    x, blank = without_flats(block, fs)
    return x, blank, ~blank.all(axis=1) & (np.ptp(x, axis=1) > 0)


def _separate(x: FloatArray, blank: Mask, fs: float) -> Separation:
    return separate(x, fs, long_gaps(blank, fs) if blank.any() else None)


class _Deferred(LazySamples):
    def __init__(self, length: int, outputs: Callable[[], list[LeadOutput]], lead: int) -> None:
        self._length, self._outputs, self._lead = length, outputs, lead

    def __len__(self) -> int:
        return self._length

    def read(self, start: int, stop: int) -> FloatArray:
        return self._outputs()[self._lead].samples[start:stop]
