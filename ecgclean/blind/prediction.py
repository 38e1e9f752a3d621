"""Predicts each beat from its look-alikes, and says where that prediction is worth nothing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ecgclean.blind.episodes import passing_change
from ecgclean.blind.lookalikes import Lookalikes
from ecgclean.blind.pieces import cut_out, lay_in
from ecgclean.dsp.bands import Reals, Spectrum
from ecgclean.dsp.blocks import Mask
from ecgclean.dsp.running import middle, running_mean, running_median

_DRIFT_HZ = 0.35  # slower changes belong to no single beat
_P_WAVE_S = 0.3  # a beat starts this long before its QRS complex,
_T_WAVE_S = 0.45  # unless that would cut into the beat before,
_QRS_ONSET_S = 0.1  # and never later than this
_LONGEST_TAIL_S = 1.3
_LAST_TAIL_S = 0.6
_JOIN_S = 0.04
_QRS_HALF_S = 0.09
_ODD_TAIL_S = 0.42
_FEWEST_LENDERS = 1.0

_STRAY_RATE_HZ = 40.0
_STRAY_LOW_HZ = 2.5
_STRAY_HIGH_HZ = 12.0
_STRAY_SHARE = 0.15  # of a typical beat's peak power
_STRAY_TIMES_BACKGROUND = 6.0


@dataclass(frozen=True, eq=False)
class Prediction:
    """`noise_share` and the three marks have one value a frame, for the real part of the circle."""

    spectrum: Spectrum
    noise_share: Reals  # (1 or leads, frames): of the look-alikes' noise power, what is left in their mean
    unknown: Reals  # (1 or leads, frames): 1 where nothing is predicted or the prediction is in doubt
    odd: Reals  # (frames,): 1 throughout a beat without look-alikes
    odd_qrs: Reals  # (frames,): 1 in its QRS complex


def predict(spectrum: Spectrum, beats: Lookalikes, blank: Mask, rate_hz: float, frame_s: float) -> Prediction:
    """Predict at about `rate_hz`. `blank` is (leads, frames) and marks what holds no signal."""
    steady = spectrum.at_rate(rate_hz).above(_DRIFT_HZ, 4)
    x = steady.samples()
    level = middle(x[:, :: max(1, round(steady.fs / 20))])
    frame_times = (np.arange(blank.shape[1]) + 0.25) * frame_s
    blank = blank if blank.any() else blank[:1]

    odd = _near(beats.odd_times_s, frame_times, _QRS_ONSET_S, _ODD_TAIL_S)
    usable = 1 - np.maximum(0.98 * odd, blank)
    predicted, noise_share, covered = _mean_beats(x - level, steady.fs, beats, usable, frame_s)
    prediction = Spectrum.of(predicted + level, steady.fs, steady.size)

    odd_times = np.append(beats.odd_times_s, _strays(steady, prediction, beats.times_s))
    odd = _near(odd_times, frame_times, _QRS_ONSET_S, _ODD_TAIL_S)
    # The ends may cut through a complex, which then goes undetected.
    odd_qrs = _near(np.append(odd_times, (0, spectrum.length_s)), frame_times, _QRS_HALF_S, _QRS_HALF_S)
    return Prediction(prediction, noise_share, np.maximum(np.maximum(1 - covered, odd), blank), odd, odd_qrs)


def _near(events: Reals, times: Reals, before_s: float, after_s: float) -> Reals:
    events = np.sort(events)
    return (np.searchsorted(events, times + before_s) > np.searchsorted(events, times - after_s)).astype(np.float32)


def _mean_beats(x: Reals, fs: float, beats: Lookalikes, usable: Reals, frame_s: float) -> tuple[Reals, Reals, Reals]:
    """The prediction, and for each frame its noise share and how fully a beat covers it.

    The beats share out the time between them, and each lends to a mean only the part that is its own.
    """
    frames = usable.shape[1]
    if len(beats.times_s) < 2:
        return np.zeros_like(x), np.zeros((len(x), frames), np.float32), np.zeros(frames, np.float32)
    intervals = np.diff(beats.times_s)
    heads = np.append(_P_WAVE_S, np.clip(intervals - _T_WAVE_S, np.minimum(_QRS_ONSET_S, intervals / 2), _P_WAVE_S))
    tails = np.minimum(np.append(intervals - heads[1:], _LAST_TAIL_S), _LONGEST_TAIL_S)
    lead_in = round((heads.max() + _JOIN_S) * fs) + 2
    since = (np.arange(-lead_in, round((tails.max() + _JOIN_S) * fs) + 3) / fs).astype(np.float32)
    rise, fall = ((edge / _JOIN_S + 0.5).astype(np.float32)[:, None] for edge in (heads, tails))
    owned = np.minimum(rise + since / _JOIN_S, fall - since / _JOIN_S).clip(0, 1)

    starts = beats.times_s * fs - lead_in
    sample_frames = (np.arange(x.shape[1]) * (1 / fs / frame_s) + 0.25).astype(np.intp)
    lent = owned * cut_out(usable.take(sample_frames, axis=1, mode="clip"), starts.round(), len(since))
    pieces = cut_out(x, starts, len(since)) * lent
    means, total = (_weighted(beats.weights, part, owned) for part in (pieces, lent))
    means /= np.maximum(total, 1e-6)
    qrs = np.s_[..., : lead_in + round(2 * _QRS_HALF_S * fs)]
    means[qrs] *= 1 + (beats.sizes[:, :, None] - 1) * np.exp(-np.minimum((since[qrs] / _QRS_HALF_S) ** 4, 30))
    lenders = total / np.einsum("lij,lij->li", beats.weights, beats.weights)[:, :, None]
    means += passing_change(pieces - means * lent, lent, beats, fs)
    means *= owned * _enough(lenders)

    # Each frame takes its marks from the beat that owns it.
    times = (np.arange(frames) + 0.25) * frame_s
    owner = np.searchsorted((beats.times_s - heads)[1:], times)
    delay = times - beats.times_s[owner]
    reached = (delay > -heads[owner] - _JOIN_S / 2) & (delay < tails[owner] + _JOIN_S / 2)
    lenders = lenders[:, owner, (delay * fs + lead_in).astype(np.intp).clip(0, len(since) - 1)] * reached
    covered = _enough(lenders.max(axis=0))
    noise_share = _enough(lenders) / np.maximum(lenders, 1)
    return lay_in(means, starts, x.shape[1]), noise_share, covered


def _enough(lenders: Reals) -> Reals:
    """One other beat is no better a guide than the beat itself."""
    return (lenders - _FEWEST_LENDERS).clip(0, 1)


def _weighted(weights: Reals, pieces: Reals, owned: Reals) -> Reals:
    """`weights @ pieces`, sparing the work on the long tails that few beats have."""
    usual = np.flatnonzero(np.count_nonzero(owned, axis=0) > len(owned) // 4)[-1] + 1
    long = np.flatnonzero(owned[:, usual])
    sums = np.zeros((max(len(weights), len(pieces)), *pieces.shape[1:]), np.float32)
    np.matmul(weights, pieces[..., :usual], out=sums[..., :usual])
    sums[:, long, usual:] = weights.take(long, axis=1).take(long, axis=2) @ pieces[:, long, usual:]
    return sums


def _strays(actual: Spectrum, predicted: Spectrum, beat_times: Reals) -> Reals:
    """Times of surprises as large as a beat: wide beats that were missed, or given the wrong look-alikes."""
    if not len(beat_times):
        return beat_times
    bands = [
        spectrum.at_rate(_STRAY_RATE_HZ).above(_STRAY_LOW_HZ, 2).below(_STRAY_HIGH_HZ, 3)
        for spectrum in (actual, predicted)
    ]
    rate = bands[0].fs
    x, expected = (band.samples() for band in bands)
    surprise, beat_power = running_mean(np.square([x - expected, expected]), 0.05 * rate)
    typical = middle(beat_power.take((beat_times * rate).astype(np.intp), axis=1, mode="clip"))
    step = round(0.25 * rate)
    background = np.repeat(running_median(surprise[:, ::step], 8), step, axis=1)[:, : x.shape[1]]
    excess = (surprise / (_STRAY_SHARE * typical + _STRAY_TIMES_BACKGROUND * background + 1e-12)).mean(axis=0)
    inner = excess[1:-1]
    return (np.flatnonzero((inner > 1) & (inner > excess[:-2]) & (inner >= excess[2:])) + 1) / rate
