"""Stretches of a raw lead that hold no ECG to recover: flat or clipped."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ecgclean.core.samples import FloatArray, Samples, spans
from ecgclean.dsp.gaps import Span, join_spans

_FLAT_S = 1.0
# A coarse converter holds a round peak for a few samples; an amplifier at its limit holds it for longer.
_CLIPPED_S = 0.012
_CLIPPED_SAMPLES = 4
_CLIPPED_ARRIVAL_STEPS = 3.5  # the signal meets a limit at speed, in converter steps a sample
_CLIPPED_SURELY_S = 0.2
_CLIPS_APART_S = 1.0


def find_unusable(lead: Samples, fs: float) -> list[tuple[int, int, str]]:
    """Start, stop and reason ("flat" or "clipped") of each such stretch, in order. Gaps are neither."""
    shortest = max(_CLIPPED_SAMPLES, round(_CLIPPED_S * fs))
    flat_length = max(shortest, round(_FLAT_S * fs))
    low, high, step = np.inf, -np.inf, np.inf
    flat: list[Span] = []
    holds: list[tuple[int, int, float, float]] = []
    for start, stop in spans(len(lead)):
        # The overlap lets a run that crosses a border be seen at its deciding length from one side.
        first = max(0, start - flat_length)
        values = lead[first : stop + 1]
        low, high = np.fmin(low, np.fmin.reduce(values)), np.fmax(high, np.fmax.reduce(values))
        at_limits = max(np.count_nonzero(values == low), np.count_nonzero(values == high))
        if at_limits < shortest and not _may_be_flat(values, flat_length):
            continue
        starts, stops = _constant_runs(values, shortest)
        if not len(starts):
            continue
        step = min(step, _converter_step(values))
        long = stops - starts >= flat_length
        flat += zip((starts[long] + first).tolist(), (stops[long] + first).tolist(), strict=True)
        levels = values[starts]
        before, after = values[np.maximum(starts - 1, 0)], values[np.minimum(stops, len(values) - 1)]
        speeds = np.fmax(np.abs(before - levels), np.abs(after - levels))
        holds = [hold for hold in holds if hold[2] in (low, high)]
        for run in np.flatnonzero((levels == low) | (levels == high)):
            holds.append((int(starts[run]) + first, int(stops[run]) + first, levels[run], speeds[run]))

    flat = join_spans(flat, 0)
    clipped = [
        (start, stop)
        for start, stop, level, speed in holds
        if level in (low, high)
        and stop - start < flat_length
        and (speed > _CLIPPED_ARRIVAL_STEPS * step or stop - start >= _CLIPPED_SURELY_S * fs)
        and not any(first < stop and start < last for first, last in flat)
    ]
    found = [(*span, "flat") for span in flat]
    return sorted(found + [(*span, "clipped") for span in join_spans(clipped, round(_CLIPS_APART_S * fs))])


def find_flat(values: FloatArray, fs: float, shortest_s: float = _FLAT_S) -> list[Span]:
    """The stretches of one value, among samples that fit in memory."""
    shortest = max(_CLIPPED_SAMPLES, round(shortest_s * fs))
    if not _may_be_flat(values, shortest):
        return []
    starts, stops = _constant_runs(values, shortest)
    return list(zip(starts.tolist(), stops.tolist(), strict=True))


def _may_be_flat(values: FloatArray, shortest: int) -> bool:
    """A quick look at a few samples: a flat stretch makes four of them in a row equal."""
    some = values[:: shortest // 4]
    same = some[1:] == some[:-1]
    return bool(np.count_nonzero(same[:-2] & same[1:-1] & same[2:]))


def _constant_runs(values: FloatArray, shortest: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Starts and stops of the runs of at least `shortest` equal values."""
    same = values[1:] == values[:-1]
    four_alike = np.zeros(max(0, len(same) - 2) + 2, bool)
    four_alike[1:-1] = same[:-2] & same[1:-1] & same[2:]
    edges = np.flatnonzero(four_alike[1:] != four_alike[:-1])
    starts, stops = edges[::2], edges[1::2] + 3
    long = stops - starts >= shortest
    return starts[long], stops[long]


def _converter_step(values: FloatArray) -> float:
    changes = np.abs(np.diff(values[:8192]))
    return float(changes[changes > 0].min(initial=np.inf))
