"""Adds up, block by block, what the wideband stage reports."""

from __future__ import annotations

import numpy as np

from ecgclean.blind.noise_kinds import NoiseKinds
from ecgclean.blind.residual import Residual
from ecgclean.core.stage import LeadOutput, StageInput
from ecgclean.core.trace import Trace
from ecgclean.dsp.bands import Reals
from ecgclean.dsp.blocks import Block, Subtracted, runs
from ecgclean.dsp.flats import Span, join_spans
from ecgclean.dsp.running import running_mean

_TRACE_POINTS = 2000
_TRACE_STEP_S = 0.25
_NOISY = 0.01  # of the ECG's power
_NOISY_REACH_S = 0.1
_SWAMPED = 1.0
_SWAMPED_REACH_S = 0.5
_SWAMPED_SHORTEST_S = 1.0
_SWAMPED_APART_S = 2.0


class Findings:
    def __init__(self, given: StageInput) -> None:
        self._fs, self._length, self._trace = given.fs, len(given.leads[0]), given.trace
        points = max(1, min(_TRACE_POINTS, int(self._length / given.fs / _TRACE_STEP_S)))
        leads = len(given.leads)
        self._energy = np.zeros((len(NoiseKinds._fields), leads))
        self._noisy_frames = np.zeros(leads)
        self._point_energy, self._point_frames = np.zeros((2, leads, points))
        self._swamped: list[list[Span]] = [[] for _ in range(leads)]
        self._matched = self._unmatched = 0

    def add(self, block: Block, removed: Reals, residual: Residual, kinds: NoiseKinds, scale: Reals) -> None:
        step = self._fs / residual.frame_rate
        own = slice(round(block.own.start / step), round(block.own.stop / step))
        present = 1 - residual.blank[:, own]
        by_kind = np.array([table.sum(axis=0) for table in kinds])
        noise = by_kind.sum(axis=0)
        self._energy += (by_kind[..., own] * present).sum(axis=2) * np.square(scale[:, 0])

        edges = np.round(np.arange(own.start, own.stop + 1) * step).astype(int).clip(block.own.start, block.own.stop)
        edges[0], edges[-1] = block.own.start, block.own.stop
        removed_power = np.add.reduceat(np.square(removed[:, : block.own.stop]), edges[:-1], axis=1) / step
        noisy = running_mean(removed_power, _NOISY_REACH_S * residual.frame_rate)
        self._noisy_frames += ((noisy > _NOISY * residual.ecg_power * np.square(scale)) * present).sum(axis=1)

        edges += block.first
        points = self._point_energy.shape[1]
        point = np.minimum(edges[:-1] * points // self._length, points - 1)
        swamped = running_mean(noise, _SWAMPED_REACH_S * residual.frame_rate) > _SWAMPED * _heart(residual, noise)
        for lead, spans in enumerate(self._swamped):
            self._point_frames[lead] += np.bincount(point, present[lead], points)
            self._point_energy[lead] += np.bincount(point, noise[lead, own] * present[lead], points) * scale[lead] ** 2
            starts, stops = runs(swamped[lead, own] & (present[lead] > 0))
            spans += zip(edges[starts].tolist(), edges[stops].tolist(), strict=True)

        def count(times_s: Reals) -> int:
            return int(
                np.count_nonzero((times_s * self._fs >= block.own.start) & (times_s * self._fs < block.own.stop))
            )

        self._matched += count(residual.beats.times_s)
        self._unmatched += count(residual.beats.odd_times_s)

    def output(self, lead: int, done: Subtracted) -> LeadOutput:
        point_frames = self._point_frames[lead]
        frames = max(1.0, float(point_frames.sum()))
        powers = (self._energy[:, lead] / frames).tolist()
        found = {
            "noise_rms": sum(powers) ** 0.5,
            **{f"{kind}_rms": power**0.5 for kind, power in zip(NoiseKinds._fields, powers, strict=True)},
            "removed_rms": done.removed_rms,
            "noisy_pct": 100 * float(self._noisy_frames[lead]) / frames,
            "matched_beats": self._matched,
            "unmatched_beats": self._unmatched,
        }
        traces = {}
        if self._trace:
            times = (np.arange(len(point_frames)) + 0.5) * (self._length / self._fs / len(point_frames))
            rms = np.sqrt(self._point_energy[lead] / np.where(point_frames > 0, point_frames, np.nan))
            traces["noise_rms"] = Trace(times, rms)
        spans = join_spans(self._swamped[lead], round(_SWAMPED_APART_S * self._fs))
        swamped = [(start, stop) for start, stop in spans if stop - start >= _SWAMPED_SHORTEST_S * self._fs]
        return LeadOutput(done.samples, found=found, traces=traces, swamped=swamped)


def _heart(residual: Residual, noise: Reals) -> Reals:
    """The ECG's power. With no beats to measure it by, it is what the noise leaves of the lead's."""
    return np.where(residual.has_beats, residual.ecg_power, residual.ecg_power - noise.mean(axis=1, keepdims=True))
