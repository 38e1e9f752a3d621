"""The rest of the passing waves of which the network itself kept a good part. The methods are our own.

Each function takes what the network kept and what it took off, and returns what is to go back.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ecgclean.blind.neural.beat_weights import SPAN_S, owned_shares, quietness
from ecgclean.blind.templates.averaging import plain_templates
from ecgclean.blind.templates.beats import Beats
from ecgclean.blind.templates.pieces import cut_out, lay_in
from ecgclean.blind.templates.shapes import TINY, mean_square
from ecgclean.blind.wiener.rhythms import ShortTime, has_second_heart
from ecgclean.dsp.bands import Reals, Spectrum, power
from ecgclean.dsp.smoothing import running_mean, soft_gate

_RATE_HZ = 64.0
_BELIEVED = 0.4  # of a wave's size; of the pace of a walk the network keeps less
_FLUTTER_PEAK = 9.0  # times the median power around it

_P_BAND_HZ = (2.5, 14.0)
_FETAL_BAND_HZ = (8.0, 80.0)
_BRIEF_CYCLES = 0.2  # the reach of a wave's power, in cycles of the middle of its band
_BRIEF_PEAK = 4.0  # times the power around it
_BACKGROUND_REACHES_S = (0.1, 0.7)  # of that power, and of its harmonic mean, which ignores brief waves
_LEAST_POWER = 1e-6  # of the ECG's
_MOST_MISSING = 2.0  # times what was kept

_ST_BAND_HZ = (0.6, 15.0)
_ST_SPAN_S = (0.02, SPAN_S[1])  # after the R peak
_FEWEST_BEATS = 8
_EPISODE_BEATS, _USUAL_BEATS = 3.5, 30.0  # reaches
_STANDARD_ERRORS = 3.0
_ST_ROUNDS = 2  # a running mean blurs the ends of an episode, so one round leaves some of it behind


def passing_waves(kept: Spectrum, taken: Spectrum, beats: Beats) -> Spectrum:
    """Flutter, changes of the ST segment and the T wave, lone P waves and the complexes of a fetus."""
    slow, left = kept.at_rate(_RATE_HZ), taken
    between = _between_beats(slow, beats)
    left -= _flutter(between, left)
    for _ in range(_ST_ROUNDS):
        left -= _st_changes(slow + (taken - left), left.at_rate(_RATE_HZ), beats)
    left -= _brief_waves(between, left.at_rate(_RATE_HZ), _P_BAND_HZ)
    if has_second_heart(sharp := _between_beats(kept, beats), beats):
        left -= _brief_waves(sharp, left, _FETAL_BAND_HZ)
    return taken - left


def _between_beats(kept: Spectrum, beats: Beats) -> Spectrum:
    heart = kept.samples()
    return kept.with_samples(heart - plain_templates(heart, kept.fs, beats))


def _flutter(kept: Spectrum, taken: Spectrum) -> Spectrum:
    between, noise = ShortTime.of(kept), ShortTime.of(taken)
    whole = replace(noise, bins=between.bins + noise.bins)
    believed = soft_gate(power(between.bins), _BELIEVED**2 * power(whole.bins) + TINY)
    return noise.within(believed * whole.flutter_peaks(_FLUTTER_PEAK))


def _brief_waves(kept: Spectrum, taken: Spectrum, band_hz: tuple[float, float]) -> Spectrum:
    """Each wave that stands out of the noise gets the size that it has in the input, in the shape that was kept."""
    waves, noise = (part.between(*band_hz).samples() for part in (kept, taken))
    whole = np.square(waves + noise)
    reach = _BRIEF_CYCLES * kept.fs / np.sqrt(np.prod(band_hz))
    kept_power, whole_power, shared = running_mean(np.array([waves * waves, whole, waves * noise]), reach)
    near, far = (reach_s * kept.fs for reach_s in _BACKGROUND_REACHES_S)
    background = 1 / running_mean(1 / (running_mean(whole, near) + _LEAST_POWER), far)
    believed = soft_gate(kept_power, _BELIEVED**2 * whole_power + TINY)
    missing = (shared / (kept_power + TINY)).clip(0, _MOST_MISSING)
    return kept.with_samples(believed * soft_gate(whole_power, _BRIEF_PEAK * background) * missing * waves)


def _st_changes(kept: Spectrum, taken: Spectrum, beats: Beats) -> Spectrum:
    """Where a run of beats departs from the usual one by more than chance, the noise should not share that shape."""
    heart, noise = (part.between(*_ST_BAND_HZ).samples() for part in (kept, taken))
    since = np.arange(*(round(edge * kept.fs) for edge in _ST_SPAN_S)) / kept.fs
    starts, back = (beats.times_s[beats.dominant] + since[0]) * kept.fs, np.zeros_like(heart)
    if len(starts) < _FEWEST_BEATS:
        return kept.with_samples(back)
    owned = owned_shares(beats, since)
    heart, noise = (cut_out(part, starts, len(since)) * owned for part in (heart, noise))
    # Quiet beats count for more. What a beat's noise shares with a neighbour's may be the very change that is sought.
    steps = np.pad(mean_square(np.diff(noise, axis=1)), ((0, 0), (1, 1)), "edge")
    weights = quietness(np.minimum(steps[:, 1:], steps[:, :-1]))[..., None]

    def among_quiet(values: Reals, reach: float) -> Reals:
        return _over_beats(weights * values, reach) / _over_beats(weights, reach)

    change = owned * (among_quiet(heart, _EPISODE_BEATS) - _over_beats(heart, _USUAL_BEATS))
    size = np.linalg.norm(change, axis=2, keepdims=True) + TINY
    in_noise = (noise * change).sum(axis=2, keepdims=True) / size
    missing = among_quiet(in_noise, 1.5 * _EPISODE_BEATS)
    # A two-sided exponential mean is as sure as a plain one over four times its reach.
    variance = among_quiet(np.square(in_noise - missing), 2 * _EPISODE_BEATS) / (4 * _EPISODE_BEATS)
    real = soft_gate(np.square(size + missing), _STANDARD_ERRORS**2 * variance + TINY)
    return kept.with_samples(lay_in(real * (missing / size).clip(0, 1) * change, starts, back))


def _over_beats(values: Reals, reach: float) -> Reals:
    """A running mean of (leads, beats, samples) from beat to beat."""
    return running_mean(values.swapaxes(1, 2), reach).swapaxes(1, 2)
