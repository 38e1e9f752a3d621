"""Adds up, block by block, what `baseline` and `wideband` report."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ecgclean.blind.separation import DRIFT_HZ, Separation
from ecgclean.blind.templates.beats import ODD
from ecgclean.blind.wiener.residual import HZ_3, HZ_26
from ecgclean.core.stage import QUALITY_WINDOW_S, LeadOutput, StageInput
from ecgclean.core.trace import Trace
from ecgclean.dsp.bands import Reals, Spectrum
from ecgclean.dsp.blocks import Block, Subtracted
from ecgclean.dsp.gaps import Mask
from ecgclean.dsp.qrs import Indices

_TRACE_POINTS = 2000
_TRACE_STEP_S = 0.25
_NOISY = 0.01  # of the ECG's power
_WHITE_WITHIN = 2.0  # times the weakest fast band's density, to allow for the scatter of the levels
_WANDER_RATE_HZ = 10.0
_MOST_BLANK = 0.5  # of a window whose quality is still told
_SECOND_HEART = (
    "A second rhythm of sharp complexes was found, such as a fetus's or a pacemaker's. "
    "To keep it, noise above 5 Hz was left in."
)
_SLOW, _SLOW_SQUARED, _FASTER, _WIDEBAND, _NOISY_TIME, _WHITE, _MUSCLE, _MOTION, _TIME = range(9)


class Findings:
    def __init__(self, given: StageInput) -> None:
        self._fs, self._length, self._trace = given.fs, len(given.leads[0]), given.trace
        leads = len(given.leads)
        self.snr_db = np.full((leads, math.ceil(self._length / given.fs / QUALITY_WINDOW_S)), np.nan)
        self._sums = np.zeros((_TIME + 1, leads))  # over time, in the leads' units
        self._origin = np.full(leads, np.nan)  # sums about a typical value keep their digits
        points = max(1, min(_TRACE_POINTS, int(self._length / given.fs / _TRACE_STEP_S)))
        self._point_energy, self._point_frames = np.zeros((2, leads, points if given.trace else 0))
        self._beats: list[Indices] = [np.zeros(0, np.int64)]
        self._odd = 0
        self._scales: list[float] = []
        self._second_heart = False

    def add_quality(
        self, block: Block, blank: Mask, live: Mask, found: Separation, error: Callable[[Separation, Reals], Reals]
    ) -> None:
        """For the windows that start in the block's own part; its margin holds the rest of the last one."""
        window = QUALITY_WINDOW_S * self._fs
        first, last = (math.ceil((block.first + edge) / window) for edge in (block.own.start, block.own.stop))
        edges = np.minimum(np.arange(first, min(last, self.snr_db.shape[1]) + 1) * window - block.first, blank.shape[1])
        if len(edges) < 2:
            return
        snr_db = -10 * np.log10(error(found, edges / self._fs))
        if blank.any():
            starts = np.minimum(edges.astype(np.intp)[:-1], blank.shape[1] - 1)
            counts = np.add.reduceat(blank[live, : math.ceil(edges[-1])], starts, axis=1, dtype=np.intp)
            snr_db[counts > _MOST_BLANK * np.diff(edges)] = np.nan
        self.snr_db[live, first : first + snr_db.shape[1]] = snr_db

    def add(
        self, block: Block, blank: Mask, live: Mask, found: Separation, slow: Spectrum | None, fast: Spectrum | None
    ) -> None:
        samples = blank.shape[1]

        def own(table: Reals) -> Reals:
            count = table.shape[-1]
            first = min(count - 1, block.own.start * count // samples)
            return table[..., first : max(first + 1, block.own.stop * count // samples)]

        residual, sums = found.residual, np.zeros((_TIME + 1, len(found.x)))
        real = np.s_[..., : residual.real_frames]
        unit = (residual.ecg_power * np.square(found.scale))[:, 0]
        if slow is not None:
            self._origin[live] = np.where(np.isnan(self._origin[live]), found.offset[:, 0], self._origin[live])
            slow = slow.at_rate(_WANDER_RATE_HZ)
            wander = own(slow.samples()) * found.scale + (found.offset - self._origin[live, None])
            faster = own(slow.above(DRIFT_HZ, 4).samples()) * found.scale
            sums[_SLOW : _FASTER + 1] = np.mean([wander, np.square(wander), np.square(faster)], axis=2)
        if fast is not None:
            removed = own(found.split.removed[HZ_3:].sum(axis=0)[real])
            noise = own(found.levels.noise[real])
            by_band = noise.mean(axis=2)
            # White noise doubles with each octave, up to a fastest band that reaches half the rate.
            widths = np.array([np.square(band.window).sum() for band in residual.bands])[:, None]
            density = (by_band / widths)[min(HZ_26, len(widths) - 1) :].min(axis=0)
            white = np.minimum(by_band, _WHITE_WITHIN * density * widths)
            sums[_WIDEBAND], sums[_NOISY_TIME] = removed.mean(axis=1) * unit, (removed > _NOISY).mean(axis=1)
            others = np.maximum(by_band - white, 0)
            sums[_WHITE:_TIME] = np.array([part.sum(axis=0) for part in (white, others[HZ_26:], others[HZ_3:HZ_26])])
            sums[_WHITE:_TIME] *= unit
            if self._trace:
                self._add_trace(block, live, noise[HZ_3:].sum(axis=0) * unit[:, None])
        sums[_TIME] = 1
        self._sums[:, live] += sums * (block.own.stop - block.own.start)

        at = np.rint(found.beats.times_s * (self._fs / found.heart_scale)).astype(np.int64)
        inside = (at >= block.own.start) & (at < block.own.stop)
        self._beats.append(at[inside] + block.first)
        self._odd += int(np.count_nonzero(found.beats.classes[inside] == ODD))
        self._scales.append(found.heart_scale)
        self._second_heart |= found.second_heart

    def _add_trace(self, block: Block, live: Mask, noise: Reals) -> None:
        points = self._point_energy.shape[1]
        at = block.first + np.linspace(block.own.start, block.own.stop, noise.shape[1], endpoint=False)
        point = (at * points / self._length).astype(np.intp)
        self._point_frames[live] += np.bincount(point, minlength=points)
        self._point_energy[live] += [np.bincount(point, lead, points) for lead in noise]

    def of_baseline(self, lead: int, done: Subtracted) -> LeadOutput:
        means = self._means(lead)
        removed = math.sqrt(max(0.0, means[_SLOW_SQUARED] - means[_SLOW] ** 2))
        found = {"offset": done.removed_mean, "removed_rms": removed, "fast_rms": math.sqrt(means[_FASTER])}
        return LeadOutput(done.samples, found=found)

    def of_wideband(self, lead: int, done: Subtracted) -> LeadOutput:
        means = self._means(lead)
        self._beats = [beats := np.concatenate(self._beats)]
        kinds = {"white_rms": means[_WHITE], "muscle_rms": means[_MUSCLE], "motion_rms": means[_MOTION]}
        powers = {"noise_rms": sum(kinds.values()), **kinds, "removed_rms": means[_WIDEBAND]}
        found = {name: math.sqrt(power) for name, power in powers.items()} | {
            "noisy_pct": 100 * means[_NOISY_TIME],
            "matched_beats": len(beats) - self._odd,
            "unmatched_beats": self._odd,
            "heart_scale": round(sorted(self._scales)[len(self._scales) // 2], 2) if self._scales else 1.0,
        }
        output = LeadOutput(done.samples, found=found, warnings=[_SECOND_HEART] * self._second_heart, beats=beats)
        if self._trace:
            frames = self._point_frames[lead]
            times = (np.arange(len(frames)) + 0.5) * (self._length / self._fs / len(frames))
            rms = np.sqrt(self._point_energy[lead] / np.where(frames > 0, frames, np.nan))
            output.traces["noise_rms"] = Trace(times, rms)
        return output

    def _means(self, lead: int) -> list[float]:
        means: list[float] = (self._sums[:, lead] / max(1.0, self._sums[_TIME, lead])).tolist()
        return means
