"""The `mains` stage: track the mains and its harmonics in each lead, and subtract them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ecgclean.blind.mains.bands import Grid
from ecgclean.blind.mains.block import Estimate, LeadFit
from ecgclean.blind.mains.detection import find_lines, lines_in
from ecgclean.blind.mains.supply import Supply
from ecgclean.core.line import Line
from ecgclean.core.samples import BLOCK_SAMPLES, FloatArray, Spool
from ecgclean.core.stage import LeadOutput, Params, StageInput
from ecgclean.core.trace import Trace

_SHORTEST_BLOCK_S = 120.0
_MARGIN_S = 12.0
_FADE_S = 4.0
_SAME_SUPPLY_HZ = 0.2
_STEADY_DRIFT_HZ = 0.15
_FAINT_DB = 30.0
_MOST_LEADS_TOGETHER = 16
_TRACE_POINTS = 2000
_LISTED_STEPS = 100


def run(given: StageInput, params: Params) -> list[LeadOutput]:
    wanted = params["line"]
    if wanted == "off":
        return [LeadOutput(lead) for lead in given.leads]
    lines = lines_in(given) if wanted == "auto" else find_lines(given.leads, given.fs, wanted)
    outputs = [LeadOutput(lead, found={"detected": False}) for lead in given.leads]
    if wanted != "auto" and not any(line.detected for line in lines):
        for output in outputs:
            output.warnings.append(
                f"No mains was found near {wanted:g} Hz, so none was removed. "
                "Leave out --line to search at 50 and 60 Hz, or use --algo notch to filter that frequency anyway."
            )
    groups = _by_supply(lines)
    for number, group in enumerate(groups):
        # A harmonic that one lead shows is tried in all: it is removed only as far as the evidence there goes.
        orders = {harmonic.order for index in group for harmonic in lines[index].harmonics}
        removals = [_Removal(lines[index], orders, given.fs) for index in group]
        for fraction in _remove(given, group, removals):
            given.progress((number + fraction) / len(groups))
        for index, removal in zip(group, removals, strict=True):
            outputs[index] = LeadOutput(removal.cleaned, found=removal.found())
            if given.trace:
                outputs[index].traces["frequency_hz"] = removal.trace()
    return outputs


def _by_supply(lines: Sequence[Line]) -> list[list[int]]:
    """The leads that have mains, in groups of one frequency. The clearest leads come first."""
    frequencies = {index: line.frequency_hz for index, line in enumerate(lines) if line.frequency_hz is not None}
    groups: list[list[int]] = []
    for index in sorted(frequencies, key=lambda index: -max(each.level_db for each in lines[index].harmonics)):
        for group in groups:
            if abs(frequencies[group[0]] - frequencies[index]) < _SAME_SUPPLY_HZ and len(group) < _MOST_LEADS_TOGETHER:
                group.append(index)
                break
        else:
            groups.append([index])
    return groups


def _remove(given: StageInput, group: Sequence[int], removals: Sequence[_Removal]) -> Iterator[float]:
    """Work through overlapping blocks, and yield the fraction done after each."""
    fs, length = given.fs, len(given.leads[0])
    blocks = max(1, round(length / max(BLOCK_SAMPLES, _SHORTEST_BLOCK_S * fs)))
    edges = np.linspace(0, length, blocks + 1).astype(int).tolist()
    coarse = blocks > 1 and all(_is_faint_and_steady(removal.line) for removal in removals)
    track = removals[0].line.track
    assert track is not None
    for start, stop in pairwise(edges):
        first, last = max(0, start - round(_MARGIN_S * fs)), min(length, stop + round((_MARGIN_S + _FADE_S) * fs))
        frequency_hz = np.interp(np.linspace(start, stop, 64) / fs, track.times_s, track.values).mean()
        supply = Supply(Grid(fs, last - first, coarse), float(frequency_hz))
        values = [given.leads[index][first:last] for index in group]
        fits = [LeadFit(block, removal.orders, supply) for block, removal in zip(values, removals, strict=True)]
        supply.lock([fit.sighting for fit in fits])
        for block, fit, removal in zip(values, fits, removals, strict=True):
            removal.add(block, fit.finish(), supply, first, slice(start - first, stop - first), length)
        yield stop / length


def _is_faint_and_steady(line: Line) -> bool:
    """Such mains needs only the narrowest smoothers, which half the readings serve as well."""
    return (line.drift_hz or 0) < _STEADY_DRIFT_HZ and all(each.level_db < _FAINT_DB for each in line.harmonics)


class _Removal:
    """One lead's cleaned samples as they grow block by block, and the account of what was taken out."""

    def __init__(self, line: Line, orders: set[int], fs: float) -> None:
        self.line, self._fs = line, fs
        amplitudes = {harmonic.order: harmonic.amplitude for harmonic in line.harmonics}
        self.orders = sorted(orders, key=lambda order: (-amplitudes.get(order, -1), order))
        self.cleaned = Spool()
        self._overhang = np.empty(0)
        self._energy = 0.0
        self._present = 0
        self._harmonic_energy = dict.fromkeys(sorted(self.orders), 0.0)
        self._bandwidth_sum = 0.0
        self._steps_s: list[float] = []
        self._trace: list[tuple[FloatArray, FloatArray]] = []

    def add(self, values: FloatArray, estimate: Estimate, supply: Supply, first: int, kept: slice, length: int) -> None:
        """Take the `kept` part of a block that starts at sample `first` of `length`, fading in from the one before."""
        mains, fade = estimate.mains[kept], len(self._overhang)
        mains[:fade] += (self._overhang - mains[:fade]) * np.cos(np.linspace(0, math.pi / 2, fade)) ** 2
        self._overhang = estimate.mains[kept.stop : kept.stop + round(_FADE_S * self._fs)].copy()
        self.cleaned.append(values[kept] - mains)

        size = supply.grid.cell_samples
        cells = np.arange(kept.start // size, -(-kept.stop // size))
        self._energy += float(np.einsum("i,i", mains, mains))
        self._present += int(np.count_nonzero(np.isfinite(values[kept])))
        for order, power in estimate.power.items():
            self._harmonic_energy[order] += float(power[cells].sum()) * len(mains) / len(cells)
        self._bandwidth_sum += estimate.bandwidth_hz * len(mains)
        self._steps_s += [(first + at) / self._fs for at in estimate.steps if kept.start <= at < kept.stop]
        shown = cells[:: 1 + length // (size * _TRACE_POINTS)]
        times_s = (first + (shown + 0.5) * size) / self._fs
        assert self.line.track is not None
        steady_hz = np.interp(times_s, self.line.track.times_s, self.line.track.values)
        frequencies_hz = supply.frequencies_hz()[shown] if supply.locked else steady_hz
        self._trace.append((times_s, np.where(estimate.present[shown], frequencies_hz, np.nan)))

    def found(self) -> dict[str, Any]:
        present = max(1, self._present)
        return {
            "detected": True,
            "frequency_hz": self.line.frequency_hz,
            "removed_rms": math.sqrt(self._energy / present),
            "harmonics": [
                {"order": order, "removed_rms": math.sqrt(energy / present)}
                for order, energy in self._harmonic_energy.items()
            ],
            "bandwidth_hz": self._bandwidth_sum / len(self.cleaned),
            "steps": len(self._steps_s),
            "steps_s": [round(time_s, 2) for time_s in self._steps_s[:_LISTED_STEPS]],
        }

    def trace(self) -> Trace:
        times_s, frequencies_hz = zip(*self._trace, strict=True)
        return Trace(np.concatenate(times_s), np.concatenate(frequencies_hz))
