"""The stage that subtracts the network's noise estimate."""

from __future__ import annotations

import numpy as np

from ecgclean.blind.neural.frames import FRAME, RATE_HZ
from ecgclean.blind.neural.leads import refine_across_leads
from ecgclean.blind.neural.network import MODEL_VERSION, SHORTEST, estimate_noise
from ecgclean.blind.neural.rates import noise_at_own_rate, stretch
from ecgclean.core.samples import FloatArray
from ecgclean.core.stage import LeadOutput, Params, StageInput
from ecgclean.core.trace import Trace
from ecgclean.dsp.blocks import Block, subtract_noise
from ecgclean.dsp.flats import join_spans

_MARGIN_S = FRAME / RATE_HZ
_LONGEST_BLOCK_S = 600.0
_BLOCK_VALUES = 1 << 20
_METER_S = 2.0
_SWAMPED_POWER_RATIO = 4.0  # of noise, drift aside, to the usual ECG
_SWAMPED_APART_S = 3.0
_TRACE_POINTS = 2000


def run(given: StageInput, params: Params) -> list[LeadOutput]:
    if round(len(given.leads[0]) * RATE_HZ / given.fs) < SHORTEST:
        warning = f"The network needs at least {SHORTEST / RATE_HZ:.1f} s, so it left this record as it was."
        return [LeadOutput(lead, warnings=[warning]) for lead in given.leads]
    meter = _Meter(given.fs)

    def estimate(block: Block) -> FloatArray:
        x = block.x - block.x[:, :1]
        seen = stretch(x, round(x.shape[1] * RATE_HZ / given.fs))
        noise = refine_across_leads(seen, np.array([estimate_noise(lead) for lead in seen]))
        noise = noise_at_own_rate(x, seen, noise)
        meter.add(block, x - noise, noise)
        # A flat lead has nothing to clean, and keeps its level.
        return noise + block.x[:, :1] * x.any(axis=1, keepdims=True)

    block_s = min(_LONGEST_BLOCK_S, _BLOCK_VALUES / (len(given.leads) * max(given.fs, RATE_HZ)))
    return [
        LeadOutput(
            lead.samples,
            found={"model": MODEL_VERSION, "removed_rms": lead.removed_rms},
            traces={"noise_rms": meter.trace(number)} if given.trace else {},
        )
        for number, lead in enumerate(subtract_noise(given, estimate, block_s, _MARGIN_S))
    ]


class _Meter:
    """The power of the noise and of what is kept, every two seconds."""

    def __init__(self, fs: float) -> None:
        self._fs = fs
        self._edges = [0]
        self._noise: list[FloatArray] = []
        self._kept: list[FloatArray] = []

    def add(self, block: Block, kept: FloatArray, noise: FloatArray) -> None:
        count = max(1, round((block.own.stop - block.own.start) / (_METER_S * self._fs)))
        edges = np.linspace(block.own.start, block.own.stop, count + 1).astype(int)
        for start, stop in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
            ramp = np.linspace(-1, 1, stop - start)
            part = noise[:, start:stop]
            self._noise.append(np.maximum(0, part.var(axis=1) - (part @ ramp) ** 2 / (ramp @ ramp * len(ramp))))
            self._kept.append(np.where(block.missing[:, start:stop].all(axis=1), 0, kept[:, start:stop].var(axis=1)))
            self._edges.append(block.first + stop)

    def swamped(self, lead: int) -> list[tuple[int, int]]:
        noise, kept = (np.array(powers)[:, lead] for powers in (self._noise, self._kept))
        usual = np.median(kept[kept > 0]) if kept.any() else np.inf
        loud = np.flatnonzero(noise > _SWAMPED_POWER_RATIO * usual)
        spans = [(self._edges[index], self._edges[index + 1]) for index in loud]
        return join_spans(spans, round(_SWAMPED_APART_S * self._fs))

    def trace(self, lead: int) -> Trace:
        edges = np.array(self._edges) / self._fs
        step = len(self._noise) // _TRACE_POINTS + 1
        return Trace(((edges[:-1] + edges[1:]) / 2)[::step], np.sqrt(np.array(self._noise)[::step, lead]))
