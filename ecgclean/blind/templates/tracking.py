"""Follows one QRS shape through noise: a matched filter, then the likeliest sequence of its peaks.

The sequence is chosen by dynamic programming, as in Ellis's (2007) beat tracker for music. Unlike his, a beat is only
ever placed where the filter finds one: the rhythm can reject a peak, but cannot make one up.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ecgclean.blind.templates.pieces import cut_out
from ecgclean.blind.templates.shapes import TINY, QrsView, weighted_mean
from ecgclean.core import jit
from ecgclean.dsp.bands import Reals, Spectrum, power
from ecgclean.dsp.gaps import Mask
from ecgclean.dsp.qrs import Indices
from ecgclean.dsp.robust import median
from ecgclean.dsp.smoothing import running_mean

FEWEST_BEATS = 3
REFRACTORY_S = 0.22
SILENT = 0.002  # of a complex's energy: a lead with less is in a gap, and says nothing for or against a beat

_OWN_VARIATION = 0.02  # of a complex's energy: caps the evidence for a perfect match
_WHITENED_BAND_HZ = (5.0, 38.0)
_WHITENED_HALF_S = 0.1
_REFINEMENTS = 2
# In units of evidence, the natural logarithm of a power ratio. All tuned.
_LEAST_EVIDENCE = 0.05
_BEAT_COST = 0.3
_RHYTHM_COST = 0.15  # of an interval that is one spread off the usual
_HIGHEST_RHYTHM_COST = 0.7  # a clear beat outweighs this, however early or late it comes
_AMPLE_EVIDENCE = 2.5
# Spreads of the logarithm of the interval.
_FIRST_SPREAD = 0.3
_LEAST_SPREAD = 0.12


class Track(NamedTuple):
    at: Reals  # sample numbers, with fractions
    evidence: Reals
    trust: Reals  # weights for a mean of these beats


def track_commonest(spectrum: Spectrum, view: QrsView) -> Track | None:
    """The beats of the commonest shape, or None if there are too few."""
    usual_s = float(median(np.diff(view.peaks))) / view.rate
    track = _follow(match(view.samples, view.commonest(view.peaks), view.before), view.rate, usual_s, _FIRST_SPREAD)
    whitened, half = _whitened(spectrum), round(_WHITENED_HALF_S * view.rate)
    for _ in range(_REFINEMENTS):
        if track is None:
            break
        template = weighted_mean(cut_out(whitened, track.at - half, 2 * half), track.trust)
        track = _follow(match(whitened, template, half), view.rate, *_rhythm(track, view.rate))
    return track


def match(x: Reals, template: Reals, before: int) -> Reals:
    """For a complex at each sample of `x`, the log of the power in its window over the power that the template leaves.

    This is the likelihood ratio under noise of unknown power, so a noisy lead or moment counts for little by itself.
    """
    leads, length = template.shape
    padded = np.zeros((leads, x.shape[1] + length), np.float32)
    padded[:, before : before + x.shape[1]] = x
    ratios = np.empty(x.shape, np.float32)
    _power_ratios(padded, np.ascontiguousarray(template, np.float32), _OWN_VARIATION, ratios)
    # Leads share much of their noise, so they do not count in full.
    return np.log(ratios, out=ratios).sum(axis=0) / np.float32(leads**0.75)


def between_samples(evidence: Reals, peaks: Indices) -> Reals:
    """The vertex of the parabola through each peak and its neighbours."""
    earlier, peak, later = evidence.take(peaks + np.arange(-1, 2)[:, None], mode="clip")
    return peaks + np.clip(0.5 * (earlier - later) / np.minimum(earlier - 2 * peak + later, -1e-6), -1, 1)


def _whitened(spectrum: Spectrum) -> Reals:
    """With a flat spectrum in the QRS band, which is what makes a matched filter optimal."""
    low_hz, high_hz = _WHITENED_BAND_HZ
    level = running_mean(power(spectrum.above(low_hz, 2).bins), 2.0 * spectrum.circle_s) + TINY
    gains = 1 / np.sqrt(level / level.max(axis=1, keepdims=True) + 0.003)
    return replace(spectrum, bins=spectrum.between(low_hz, high_hz).bins * gains).samples()


def _follow(evidence: Reals, rate: float, usual_s: float, spread: float) -> Track | None:
    inner = evidence[1:-1]
    peaks = np.flatnonzero((inner > evidence[:-2]) & (inner >= evidence[2:]) & (inner > _LEAST_EVIDENCE)) + 1
    chosen = np.zeros(len(peaks), np.bool_)
    if len(peaks):
        gains, weight = evidence[peaks].astype(np.float64) - _BEAT_COST, _RHYTHM_COST / (spread**2 + _LEAST_SPREAD**2)
        _best_path(peaks / rate, gains, usual_s, REFRACTORY_S, weight, _HIGHEST_RHYTHM_COST, chosen)
    picks = peaks[chosen]
    if len(picks) < FEWEST_BEATS:
        return None
    trust = np.square(np.expm1(np.minimum(evidence[picks], _AMPLE_EVIDENCE)))
    return Track(between_samples(evidence, picks), evidence[picks], trust)


def _rhythm(track: Track, rate: float) -> tuple[float, float]:
    """The usual interval, and the spread of its logarithm, judged mostly by the clearest beats."""
    logs, weights = np.log(np.diff(track.at) / rate), np.sqrt(np.minimum(track.trust[1:], track.trust[:-1]))

    def weighted_median(values: Reals) -> float:
        order = np.argsort(values, kind="stable")
        reached = np.cumsum(weights[order])
        return float(values[order[np.searchsorted(reached, reached[-1] / 2)]])

    centre = weighted_median(logs)
    return float(np.exp(centre)), 1.48 * weighted_median(np.abs(logs - centre))


@jit.vector_kernel
def _power_ratios(x: Reals, template: Reals, own_variation: float, ratios: Reals) -> None:
    count = ratios.shape[1]
    products, powers = np.empty(count, np.float32), np.empty(count, np.float32)
    for lead in range(template.shape[0]):
        energy = np.float32(1e-12)
        for at in range(count):
            products[at] = 0
            powers[at] = 0
        for tap in range(template.shape[1]):
            weight, shifted = template[lead, tap], x[lead, tap:]
            energy += weight * weight
            for at in range(count):
                products[at] += weight * shifted[at]
                powers[at] += shifted[at] * shifted[at]
        floor = np.float32(own_variation) * energy
        for at in range(count):
            left = max(powers[at] - np.float32(2) * products[at] + energy, np.float32(0))
            silent = powers[at] < np.float32(SILENT) * energy
            ratios[lead, at] = np.float32(1) if silent else (powers[at] + floor) / (left + floor)


@jit.kernel
def _best_path(
    times: Reals, gains: Reals, usual: float, refractory: float, weight: float, cap: float, chosen: Mask
) -> None:
    scores, links = np.empty(len(times)), np.empty(len(times), np.int64)
    settled, best_settled, last = 0, -1, 0
    for beat in range(len(times)):
        # Past twice the usual interval every predecessor costs the same, so only the best of them matters.
        while times[beat] - times[settled] > max(2 * usual, refractory):
            if best_settled < 0 or scores[settled] > scores[best_settled]:
                best_settled = settled
            settled += 1
        score, link = -cap * min(1.0, max(0.0, times[beat] / usual - 1)), -1
        if best_settled >= 0 and scores[best_settled] - cap > score:
            score, link = scores[best_settled] - cap, best_settled
        for earlier in range(settled, beat):
            interval = times[beat] - times[earlier]
            if interval >= refractory:
                reached = scores[earlier] - min(cap, weight * np.log(interval / usual) ** 2)
                if reached > score:
                    score, link = reached, earlier
        scores[beat], links[beat] = score + gains[beat], link
        if scores[beat] > scores[last]:
            last = beat
    while last >= 0:
        chosen[last] = True
        last = links[last]
