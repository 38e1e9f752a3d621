"""Adds up, block by block, what the network's stages report."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from ecgclean.blind.network.analysis import Analysis
from ecgclean.blind.network.beats import BlockBeats
from ecgclean.blind.network.frames import cell_powers, in_cells
from ecgclean.core.samples import FloatArray
from ecgclean.core.stage import QUALITY_WINDOW_S, Judgement, StageInput
from ecgclean.core.trace import Trace
from ecgclean.dsp.blocks import Block
from ecgclean.dsp.gaps import Mask
from ecgclean.dsp.smoothing import running_mean

_TRACE_POINTS = 2000
_NOISY = 0.01  # of the ECG's power
_MOST_BLANK = 0.5  # of a window whose quality is still told
_DRIFT_SIGMA_CELLS = 3.7  # A Gaussian this wide passes half at 0.2 Hz.
_MOTION_HZ = (2.0, 18.0)  # EMG noise lies above.
_WHITE_WITHIN = 1.3  # times the weakest density, to allow for scatter
_CELLS, _SEEN, _ERROR, _DOUBT, _NOISE = range(5)


class Seen(NamedTuple):
    """What the network made of one block's `live` leads."""

    live: Mask
    found: Analysis
    error: FloatArray
    beats: BlockBeats


class Findings:
    def __init__(self, given: StageInput) -> None:
        self._window, leads = QUALITY_WINDOW_S * given.fs, len(given.leads)
        self._windows = np.zeros((_NOISE + 1, leads, math.ceil(len(given.leads[0]) / self._window)))
        self._sums: dict[str, FloatArray] = {}  # over time, in the leads' units
        self._recorded = np.ones(self._windows.shape[1:], bool)
        self._time = np.zeros(leads)
        self._origin = np.full((leads, 1), np.nan)  # Sums about a typical value keep their digits.
        self._beats: list[tuple[Any, ...]] = [
            (np.zeros(0, int), np.zeros(0), np.zeros((leads, 0), bool), np.zeros(0, bool))
        ]
        self._scales: list[float] = []

    def add(self, block: Block, seen: Seen | None) -> None:
        leads, places = np.nonzero(block.missing[:, block.own][:, :: (step := max(1, round(self._window / 64)))])
        self._recorded[leads, ((block.first + block.own.start + places * step) / self._window).astype(int)] = False
        if seen:
            self._add(block, *seen)

    def _add(self, block: Block, live: Mask, found: Analysis, error: FloatArray, beats: BlockBeats) -> None:
        places = (np.arange(found.cells) + 0.5) * block.x.shape[1] / found.cells
        own = slice(*np.searchsorted(places, (block.own.start, block.own.stop)))
        seen, unit = ~found.blank, np.square(found.size)
        wideband = cell_powers(found.removal.wideband) + found.hiss_power * np.square(found.removal.hiss_share)
        cells = np.array(
            [np.ones_like(error), seen, seen * error / found.power, seen * beats.doubt, seen * wideband * unit]
        )
        windows, starts = np.unique(((block.first + places[own]) / self._window).astype(int), return_index=True)
        self._windows[:, np.flatnonzero(live)[:, None], windows] += np.add.reduceat(cells[..., own], starts, axis=2)

        self._origin[live] = np.where(np.isnan(self._origin[live]), found.offset, self._origin[live])
        wander = in_cells(found.removal.wander) * found.size + (found.offset - self._origin[live])
        tables = {
            "wander": wander,
            "wander_squared": np.square(wander),
            "fast": np.square(wander - running_mean(wander, _DRIFT_SIGMA_CELLS)),
            "removed": wideband * unit,
            "log_power": np.log(found.power * unit).repeat(found.cells, axis=1),
            "noisy": wideband > _NOISY * found.power,
        }
        means = {name: table[:, own].mean(axis=1) for name, table in tables.items()} | _kinds_of_noise(found)
        for name, mean in means.items():
            self._sums.setdefault(name, np.zeros(len(live)))[live] += mean * (own.stop - own.start)
        self._time[live] += own.stop - own.start

        inside = (beats.samples >= block.own.start) & (beats.samples < block.own.stop)
        shown = np.zeros((len(live), np.count_nonzero(inside)), bool)
        shown[live] = beats.shown[:, inside]
        self._beats.append(
            (beats.samples[inside] + block.first, beats.confidence[inside], shown, beats.matched[inside])
        )
        self._scales.append(self._window / QUALITY_WINDOW_S / found.fs)

    def judgement(self, lead: int) -> Judgement:
        cells, seen, error, doubt, _ = self._windows[:, lead]
        told = np.where(seen > _MOST_BLANK * cells, seen, np.nan)
        samples, confidence, shown, _ = self._all_beats()
        snr_db, power = -10 * np.log10(error / told), math.exp(self._mean("log_power", lead)) * bool(self._time[lead])
        return Judgement(snr_db, self._recorded[lead], power, samples, shown[lead], confidence, doubt / told)

    def of_baseline(self, lead: int) -> dict[str, Any]:
        variance = max(0.0, self._mean("wander_squared", lead) - self._mean("wander", lead) ** 2)
        return {"removed_rms": math.sqrt(variance), "fast_rms": math.sqrt(self._mean("fast", lead))}

    def of_wideband(self, lead: int) -> dict[str, Any]:
        kinds = {kind: self._mean(kind, lead) for kind in ("white", "muscle", "motion")}
        powers = {"noise": sum(kinds.values()), **kinds, "removed": self._mean("removed", lead)}
        matched = self._all_beats()[-1]
        return {f"{name}_rms": math.sqrt(power) for name, power in powers.items()} | {
            "noisy_pct": 100 * self._mean("noisy", lead),
            "matched_beats": int(np.count_nonzero(matched)),
            "unmatched_beats": int(np.count_nonzero(~matched)),
            "heart_scale": round(sorted(self._scales)[len(self._scales) // 2], 2) if self._scales else 1.0,
        }

    def noise_trace(self, lead: int) -> Trace:
        starts = np.arange(0, count := self._windows.shape[2], step := count // _TRACE_POINTS + 1)
        seen, noise = np.add.reduceat(self._windows[[_SEEN, _NOISE], lead], starts, axis=1)
        return Trace((starts + step / 2) * QUALITY_WINDOW_S, np.sqrt(noise / np.where(seen > 0, seen, np.nan)))

    def _all_beats(self) -> tuple[Any, ...]:
        if len(self._beats) > 1:
            self._beats = [tuple(np.concatenate(parts, axis=-1) for parts in zip(*self._beats, strict=True))]
        return self._beats[0]

    def _mean(self, name: str, lead: int) -> float:
        return float(self._sums[name][lead] / self._time[lead]) if self._time[lead] else 0.0


def _kinds_of_noise(found: Analysis) -> dict[str, FloatArray]:
    """The power of the noise's flat part, and of the rest in each band."""
    length, shared = found.spectrum.shape[1], min(found.spectrum.shape[1], found.noise.shape[1])
    spectrum = found.spectrum.copy()
    spectrum[:, :shared] = fft.dct(found.noise, norm="forward")[:, :shared]
    slowest, border = (round(hz * 2 * length / found.fs) for hz in _MOTION_HZ)
    edges = np.append(slowest, np.linspace(border, length, 4).astype(int))
    bands = 2 * np.add.reduceat(np.square(spectrum), edges[:-1], axis=1) * np.square(found.size)
    density = (bands / np.diff(edges))[:, 1:].min(axis=1, keepdims=True)
    white = np.minimum(bands, _WHITE_WITHIN * density * np.diff(edges))
    return {"white": white.sum(axis=1), "muscle": (bands - white)[:, 1:].sum(axis=1), "motion": (bands - white)[:, 0]}
