"""Predicts each beat by a running mean of its class, in which quiet beats count for more.

This is signal averaging with inverse-variance weights (Hoke and others, 1984). Unlike there, the mean forgets distant
beats, stops at a change of shape, and takes from each beat only the part that no neighbour overlaps.
"""

from __future__ import annotations

import numpy as np

from ecgclean.blind.templates.beats import ODD, Beats
from ecgclean.blind.templates.pieces import cut_out, lay_in
from ecgclean.core import jit
from ecgclean.dsp.bands import Reals
from ecgclean.dsp.gaps import Mask
from ecgclean.dsp.smoothing import running_mean

_JOIN_S = 0.06  # one beat fades into the next
_MEMORY_BEATS = 25.0  # to each side, for a fall of the weights by e
_ACROSS_CHANGE = 0.01  # of the weights; enough to fill what one side lacks
_OWN_WEIGHT = 0.5  # of a beat in its own mean
_FEW_BEATS, _FEW_SHARE = 6, 0.15
_QRS_S = (-0.12, 0.12)
_SMOOTHING_S = 0.008


def average_beats(x: Reals, fs: float, beats: Beats, weights: Reals, changes: Mask) -> tuple[Reals, Reals]:
    """The predicted leads; and for each lead and beat, the share of that beat's noise power left in its prediction.

    `weights` and `changes` are (leads, beats). What belongs to no beat, or to an odd one, is predicted as zero.
    """
    heads, tails = beats.extents_s
    predicted = np.zeros(x.shape, np.float32)
    shares = np.zeros(weights.shape, np.float32)
    for number in range(beats.classes.max(initial=ODD) + 1):
        members = np.flatnonzero(beats.classes == number)
        if len(members) < 2:
            continue
        lead_in = round((heads[members].max() + _JOIN_S) * fs) + 2
        since = np.arange(-lead_in, round((tails[members].max() + _JOIN_S) * fs) + 3, dtype=np.float32)
        since /= np.float32(fs * _JOIN_S)
        rise, fall = ((edge[members] / _JOIN_S + 0.5).astype(np.float32)[:, None] for edge in (heads, tails))
        owned = np.minimum(rise + since, fall - since).clip(0, 1)
        starts = beats.times_s[members] * fs - lead_in
        lent, outermost = owned.copy(), [0, 1, -2, -1]
        position = starts[outermost, None] + np.arange(len(since))
        lent[outermost] *= (position > 0) & (position < x.shape[1] - 2)
        pieces = cut_out(x, starts, len(since))
        _smooth_where_few(pieces, lent.sum(axis=0), since * _JOIN_S, fs)
        keeps = np.where(changes[:, members], _ACROSS_CHANGE, np.exp(-1 / _MEMORY_BEATS)).astype(np.float32, "C")
        own_weights = np.ascontiguousarray(weights[:, members], np.float32)
        means, share = np.empty_like(pieces), np.empty_like(own_weights)
        _running_means(pieces, owned, lent, own_weights, keeps, _OWN_WEIGHT, means, share)
        lay_in(means, starts, predicted)
        shares[:, members] = share
    return predicted, shares


def plain_templates(x: Reals, fs: float, beats: Beats) -> Reals:
    """The predicted leads, with all beats counting alike."""
    alike = np.ones((len(x), len(beats.times_s)), np.float32)
    return average_beats(x, fs, beats, alike, alike == 0)[0]


def _smooth_where_few(pieces: Reals, counts: Reals, since_s: Reals, fs: float) -> None:
    """Few beats reach into a pause, or share a rare shape, so their mean would keep the hiss beside the complex."""
    few = counts < max(_FEW_BEATS, _FEW_SHARE * pieces.shape[1])
    for side in (few & (since_s < _QRS_S[0]), few & (since_s > _QRS_S[1])):
        if side.any():
            pieces[..., side] = running_mean(pieces[..., side], _SMOOTHING_S * fs)


@jit.vector_kernel
def _running_means(
    pieces: Reals, owned: Reals, lent: Reals, weights: Reals, keeps: Reals, itself: float, means: Reals, shares: Reals
) -> None:
    """One pass over the beats in each direction. The 1e-20 keeps the sums clear of slow, subnormal numbers."""
    leads, beats, length = pieces.shape
    earlier = np.empty((beats, length), np.float32)
    sums, totals = np.empty(length, np.float32), np.empty(length, np.float32)
    for lead in range(leads):
        for at in range(length):
            sums[at] = totals[at] = 0
        total = 0.0
        for beat in range(beats):
            keep, weight = keeps[lead, beat], weights[lead, beat]
            piece, mean, part, before = pieces[lead, beat], means[lead, beat], lent[beat], earlier[beat]
            own = np.float32(itself) * weight
            total *= keep
            shares[lead, beat] = total + own
            total += weight
            for at in range(length):
                mean[at] = keep * sums[at] + own * part[at] * piece[at]
                before[at] = keep * totals[at] + own * part[at]
                sums[at] = keep * sums[at] + (weight * part[at] * piece[at] + np.float32(1e-20))
                totals[at] = keep * totals[at] + (weight * part[at] + np.float32(1e-20))
        for at in range(length):
            sums[at] = totals[at] = 0
        total = 0.0
        for beat in range(beats - 1, -1, -1):
            keep, weight = keeps[lead, beat], weights[lead, beat]
            piece, mean, part, before, window = (
                pieces[lead, beat],
                means[lead, beat],
                lent[beat],
                earlier[beat],
                owned[beat],
            )
            shares[lead, beat] = weight / (shares[lead, beat] + total + 1e-20)
            total = keep * (total + weight)
            for at in range(length):
                mean[at] = window[at] * (mean[at] + sums[at]) / (before[at] + totals[at] + np.float32(1e-12))
                sums[at] = keep * (sums[at] + weight * part[at] * piece[at]) + np.float32(1e-20)
                totals[at] = keep * (totals[at] + weight * part[at]) + np.float32(1e-20)
