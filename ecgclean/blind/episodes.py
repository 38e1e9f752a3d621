"""Follows changes of shape that last only seconds, such as a passing ST shift, which a long mean of beats misses."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ecgclean.blind.lookalikes import Lookalikes
from ecgclean.dsp.bands import Reals
from ecgclean.dsp.running import opens_at

_REACH_S = 3.0
_SHORTEST_SPAN_S = 12.0  # in less, the long mean is as local as this one
_KNOT_S = 0.04
_EVIDENCE = 5.0  # times the power that noise would give a mean of so few beats
_EVIDENCE_REACH_S = 0.12
_FEWEST_BEATS = 3.0
_OWN_DOUBT = 0.5
_TINY = 1e-12


def passing_change(misfits: Reals, lent: Reals, beats: Lookalikes, fs: float) -> Reals | float:
    """The part of each beat's misfit that its nearest look-alikes share, as far as noise cannot explain that.

    `misfits` is (leads, beats, samples), already multiplied by `lent`, which says how far each sample counts.
    """
    if beats.times_s[-1] - beats.times_s[0] < _SHORTEST_SPAN_S:
        return 0.0
    hats, nearby = _knots(misfits.shape[2], fs)
    means = hats / hats.sum(axis=0)
    own, counts = misfits @ means, lent @ means
    moments = (beats.times_s / _REACH_S).astype(np.float32)
    closeness = np.square(np.maximum(1 - np.square(moments[:, None] - moments) / 6, 0))
    weights = beats.weights * closeness

    total = weights @ counts + _TINY
    shared = weights @ own / total
    scatter = np.maximum(weights @ np.square(own) / total - np.square(shared), 0) @ nearby
    number = np.square(total) / (np.square(weights) @ counts + _TINY)
    chance = scatter / np.maximum(number - 1, 0.1) + _TINY
    change = shared * opens_at(np.square(shared) @ nearby / chance, _EVIDENCE) * (number / _FEWEST_BEATS - 1).clip(0, 1)

    # An episode starts and ends somewhere: each beat says for itself how much of the change it has.
    fit, size, doubt = ((part * counts).sum(axis=2) for part in (change * (own - change), change * change, scatter))
    share = (1 + fit / (size + _OWN_DOUBT * doubt + _TINY)).clip(0, 2)
    return (change * share[:, :, None]) @ hats.T


@lru_cache(16)
def _knots(samples: int, fs: float) -> tuple[Reals, Reals]:
    """(samples, knots) for straight lines between knots, and (knots, knots) for a mean over neighbouring ones."""
    spacing = max(1.0, _KNOT_S * fs)
    knots = np.arange(int((samples - 1) / spacing) + 1) * spacing
    hats = np.maximum(1 - np.abs(np.arange(samples)[:, None] - knots) / spacing, 0)
    nearby = np.exp(-np.abs(knots[:, None] - knots) / (_EVIDENCE_REACH_S * fs))
    return hats.astype(np.float32), (nearby / nearby.sum(axis=0)).astype(np.float32)
