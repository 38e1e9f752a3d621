"""The `mains` stage: track the mains and its harmonics in each lead, and subtract them.

The method is our own: complex demodulation of each harmonic, then robust Kalman smoothing of its envelope.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ecgclean.blind.mains.bands import Grid
from ecgclean.blind.mains.block import Estimate, estimate
from ecgclean.blind.mains.detection import find_lines, lines_in
from ecgclean.blind.mains.output import Part, StoredMains, WithoutMains, wave_of
from ecgclean.blind.mains.supply import Supply
from ecgclean.core.line import Line
from ecgclean.core.samples import BLOCK_SAMPLES, FloatArray, Samples, stack
from ecgclean.core.stage import LeadOutput, Params, StageInput
from ecgclean.core.trace import Trace

_SHORTEST_BLOCK_S = 120.0  # keeps the margins to a fifth of the work
_MARGIN_S = 12.0  # half the time over which a bandwidth is chosen
_FADE_S = 4.0
_SAME_SUPPLY_HZ = 0.2  # twice the doubt about a faint lead's frequency
# Mains that drifts less and peaks lower than this needs only the narrowest smoothers, and so half the readings.
_STEADY_DRIFT_HZ = 0.15
_FAINT_DB = 30.0
_MOST_LEADS_TOGETHER = 16
_MOST_VALUES_TOGETHER = 1 << 22  # in a block of all its leads, which bounds memory at high rates
_LONGEST_IN_MEMORY = 1 << 20  # samples of a cleaned lead; a longer one is computed as it is read
_COINCIDING_HZ = 0.4  # a narrow smoother takes a noticeable part of a tone this near
_TRACE_POINTS = 2000
_LISTED_STEPS = 100


def run(given: StageInput, params: Params) -> list[LeadOutput]:
    wanted = params["line"]
    if wanted == "off":
        return [LeadOutput(lead) for lead in given.leads]
    lines = lines_in(given) if wanted == "auto" else find_lines(given.leads, given.fs, wanted)
    outputs = [LeadOutput(lead, found={"detected": False}) for lead in given.leads]
    if not any(line.detected for line in lines):
        for output in outputs if wanted != "auto" else ():
            output.warnings.append(
                f"No mains was found near {wanted:g} Hz, so none was removed. "
                "Leave out --line to search at 50 and 60 Hz, or use --algo notch to filter that frequency anyway."
            )
        return outputs
    parts = list(_parts(len(given.leads[0]), given.fs))
    together = min(_MOST_LEADS_TOGETHER, max(1, _MOST_VALUES_TOGETHER // parts[0].stop))
    groups = _by_supply(lines, together)
    for number, group in enumerate(groups):

        def progress(fraction: float, done: int = number) -> None:
            given.progress((done + fraction) / len(groups))

        account = _Account([lines[index] for index in group], given)
        cleaned = _remove([given.leads[index] for index in group], given.fs, parts, account, progress)
        for lead, index in enumerate(group):
            outputs[index] = account.output(lead, cleaned[lead])
    return outputs


def _parts(length: int, fs: float) -> Iterator[Part]:
    blocks, fade = max(1, round(length / max(BLOCK_SAMPLES, _SHORTEST_BLOCK_S * fs))), round(_FADE_S * fs)
    for start, stop in pairwise(length * number // blocks for number in range(blocks + 1)):
        yield Part(max(0, start - round(_MARGIN_S * fs)), start, stop, (fade * (start > 0), fade * (stop < length)))


def _by_supply(lines: Sequence[Line], most: int) -> list[list[int]]:
    """The leads that have mains, in groups of one frequency. The clearest leads come first."""
    frequencies = {index: line.frequency_hz for index, line in enumerate(lines) if line.frequency_hz is not None}
    groups: list[list[int]] = []
    for index in sorted(frequencies, key=lambda index: -max(each.level_db for each in lines[index].harmonics)):
        for group in groups:
            if abs(frequencies[group[0]] - frequencies[index]) < _SAME_SUPPLY_HZ and len(group) < most:
                group.append(index)
                break
        else:
            groups.append([index])
    return groups


def _remove(
    leads: Sequence[Samples], fs: float, parts: Sequence[Part], account: _Account, progress: Callable[[float], None]
) -> Sequence[Samples]:
    """Work through overlapping blocks of leads that share a supply."""
    length, orders, track = len(leads[0]), account.orders, account.lines[0].track
    assert track is not None
    coarse = len(parts) > 1 and all(_is_faint_and_steady(line) for line in account.lines)
    stored = StoredMains(orders)
    cleaned = stack(leads, 0, length) if length <= _LONGEST_IN_MEMORY or len(parts) == 1 else None
    for part in parts:
        last = min(length, part.stop + round((_MARGIN_S + _FADE_S) * fs))
        values = cleaned if cleaned is not None and len(parts) == 1 else stack(leads, part.first, last)
        times_s = (part.start + (part.stop - part.start) / 64 * np.arange(0.5, 64)) / fs
        frequency_hz = float(np.interp(times_s, track.times_s, track.values).sum()) / 64
        found = estimate(values, orders, Supply(Grid(fs, last - part.first, coarse), frequency_hz))
        wave = wave_of(found.supply, orders, found.envelopes, found.scale, found.patches)
        account.add(part, found, values, wave)
        if cleaned is None:
            stored.append(part, found)
        else:
            cleaned[:, part.start : part.stop + part.fades[1]] -= part.faded(wave)
        progress(part.stop / length)
    return [WithoutMains(lead, stored, number) for number, lead in enumerate(leads)] if cleaned is None else [*cleaned]


def _is_faint_and_steady(line: Line) -> bool:
    return (line.drift_hz or 0) < _STEADY_DRIFT_HZ and all(each.level_db < _FAINT_DB for each in line.harmonics)


class _Account:
    """What is taken out of a group of leads, summed block by block."""

    def __init__(self, lines: Sequence[Line], given: StageInput) -> None:
        self.lines, self._fs, self._length, self._traced = lines, given.fs, len(given.leads[0]), given.trace
        # The fundamental, and a harmonic that one lead shows, are tried in all: each goes only as far as the evidence.
        sizes = {1: 0.0}
        for line in lines:
            largest = max(harmonic.amplitude for harmonic in line.harmonics) or 1.0
            for harmonic in line.harmonics:
                sizes[harmonic.order] = sizes.get(harmonic.order, 0.0) + harmonic.amplitude / largest
        self.orders = sorted(sizes, key=lambda order: (-sizes[order], order))
        self._present, self._energy, self._bandwidth_sum, self._coinciding = np.zeros((4, len(lines)))
        self._harmonic_energy = np.zeros((len(sizes), len(lines)))
        self._steps_s: list[list[float]] = [[] for _ in lines]
        self._trace: list[tuple[FloatArray, FloatArray]] = []

    def add(self, part: Part, found: Estimate, values: FloatArray, wave: FloatArray) -> None:
        start, stop, size = part.start - part.first, part.stop - part.first, found.supply.grid.cell_samples
        present, mains = np.isfinite(values[:, start:stop]), wave[:, start:stop]
        if present.all():
            self._present += stop - start
        else:
            self._present += present.sum(axis=1)
            mains = mains * present
        self._energy += np.einsum("ln,ln->l", mains, mains)
        cells = slice(start // size, -(-stop // size))
        envelopes = (np.array(found.envelopes)[..., cells] * found.live[:, cells]).view(float)
        powers = np.einsum("oln,oln->ol", envelopes, envelopes) / envelopes.shape[-1]
        self._harmonic_energy += powers * found.scale**2 * (stop - start)
        self._bandwidth_sum += found.bandwidth_hz * (stop - start)
        self._coinciding += (found.heart_hz < _COINCIDING_HZ) * (stop - start)
        for steps_s, steps in zip(self._steps_s, found.steps, strict=True):
            steps_s += [(part.first + at) / self._fs for at in steps if start <= at < stop]
        if self._traced:
            self._add_trace(part, found, np.arange(cells.start, cells.stop, 1 + self._length // (size * _TRACE_POINTS)))

    def _add_trace(self, part: Part, found: Estimate, cells: np.ndarray) -> None:
        supply, track = found.supply, self.lines[0].track
        assert track is not None
        times_s = (part.first + (cells + 0.5) * supply.grid.cell_samples) / self._fs
        if supply.wander is None:
            frequencies_hz = np.interp(times_s, track.times_s, track.values)
        else:
            frequencies_hz = supply.frequency_hz + np.gradient(supply.wander, 2 * math.pi * supply.grid.cell_s)[cells]
        self._trace.append((times_s, np.where(found.present[:, cells], frequencies_hz, np.nan)))

    def output(self, lead: int, cleaned: Samples) -> LeadOutput:
        output = LeadOutput(cleaned, found=self._found(lead), traces=self._traces(lead))
        if self._coinciding[lead] > self._length / 2:
            output.warnings.append(
                "The heart beats so fast and steadily that a harmonic of its rate lies on the mains frequency, and "
                "part of that harmonic may have gone with the mains. To keep both, use --line off."
            )
        return output

    def _found(self, lead: int) -> dict[str, Any]:
        present = max(1.0, self._present[lead])
        return {
            "detected": True,
            "frequency_hz": self.lines[lead].frequency_hz,
            "removed_rms": math.sqrt(self._energy[lead] / present),
            "harmonics": [
                {"order": order, "removed_rms": math.sqrt(energy / present)}
                for order, energy in sorted(zip(self.orders, self._harmonic_energy[:, lead].tolist(), strict=True))
            ],
            "bandwidth_hz": float(self._bandwidth_sum[lead]) / self._length,
            "steps": len(self._steps_s[lead]),
            "steps_s": [round(time_s, 2) for time_s in self._steps_s[lead][:_LISTED_STEPS]],
        }

    def _traces(self, lead: int) -> dict[str, Trace]:
        if not self._traced:
            return {}
        times_s, frequencies_hz = zip(*self._trace, strict=True)
        return {"frequency_hz": Trace(np.concatenate(times_s), np.concatenate([each[lead] for each in frequencies_hz]))}
