"""Finds where the ST segment and T wave change for several beats, as in a passing ST shift.

This is optimal partitioning (Jackson and others, 2005) of the sequence of beats, with each beat weighted by its noise.
"""

from __future__ import annotations

import numpy as np

from ecgclean.blind.templates.pieces import cut_out
from ecgclean.core import jit
from ecgclean.dsp.bands import Reals
from ecgclean.dsp.gaps import Mask
from ecgclean.dsp.robust import median, running_median

SPAN_S = (-0.04, 0.42)  # around the R peak

_PENALTY = 2.5  # of a change, in noise variances for each sample of a beat; tuned
_FEWEST_BEATS = 4  # between two changes
_LEAST_VARIATION = 0.001  # of a beat's power: smaller changes do not matter


def find_changes(x: Reals, fs: float, times_s: Reals, interval_s: float) -> Mask:
    """(leads, beats): True at the first beat after each change. `x` is the slow part of the leads."""
    changes = np.zeros((len(x), len(times_s)), np.bool_)
    if len(times_s) < 2 * _FEWEST_BEATS:
        return changes
    first, last = SPAN_S
    waves = cut_out(x, (times_s + first) * fs, max(4, round((min(last, 0.7 * interval_s) - first) * fs)))
    # Wander is red, so slopes show a change more clearly than levels.
    slopes = np.diff(waves)
    # Differences between neighbours measure the noise, and are blind to a change that lasts.
    steps = np.square(np.diff(slopes, axis=1))
    spread = median(steps.transpose(0, 2, 1))
    spread = np.maximum(spread, median(spread)[:, None])[:, None]
    spread += _LEAST_VARIATION * np.square(slopes).mean(axis=(1, 2), keepdims=True) + 1e-20
    steps = (steps / spread).mean(axis=2) / 2
    steps = np.concatenate([steps[:, :1], steps, steps[:, -1:]], axis=1)
    noise = 0.65 * np.minimum(steps[:, 1:], steps[:, :-1]) + 0.35 * running_median(steps[:, 1:], 3) + 0.1
    pieces, weights = (np.ascontiguousarray(part, np.float32) for part in (slopes / np.sqrt(spread), 1 / noise))
    _partition(pieces, weights, _PENALTY * slopes.shape[2], _FEWEST_BEATS, changes)
    return changes


@jit.vector_kernel
def _partition(pieces: Reals, weights: Reals, penalty: float, fewest: int, changes: Mask) -> None:
    leads, beats, length = pieces.shape
    sums, totals = np.zeros((beats + 1, length), np.float32), np.zeros(beats + 1, np.float32)
    scores, links = np.zeros(beats + 1), np.zeros(beats + 1, np.int64)
    for lead in range(leads):
        for beat in range(beats):
            totals[beat + 1] = totals[beat] + weights[lead, beat]
            for at in range(length):
                centred = pieces[lead, beat, at] - pieces[lead, beats // 2, at]
                sums[beat + 1, at] = sums[beat, at] + weights[lead, beat] * centred
        for stop in range(1, beats + 1):
            scores[stop], links[stop] = -np.inf, 0
            for start in range(stop - fewest + 1):
                explained = np.float32(0)
                for at in range(length):
                    explained += (sums[stop, at] - sums[start, at]) ** 2
                score = scores[start] + explained / (totals[stop] - totals[start] + 1e-12) - penalty
                if score > scores[stop]:
                    scores[stop], links[stop] = score, start
        change = links[beats]
        while change > 0:
            changes[lead, change] = True
            change = links[change]
