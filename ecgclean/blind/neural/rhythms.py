"""Gives back the part of the network's noise estimate that keeps time with the heart. The method is our own.

A network shrinks what it is unsure of. Over many cycles the evidence is stronger than it gives credit for.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import fft

from ecgclean.blind.neural.beat_weights import SPAN_S, owned_shares, quietness
from ecgclean.blind.neural.frames import RATE_HZ, cosine_hz
from ecgclean.blind.neural.network import Estimate
from ecgclean.blind.neural.passing import passing_waves
from ecgclean.blind.templates.beats import Beats
from ecgclean.blind.templates.classes import classify_beats
from ecgclean.blind.templates.pieces import cut_out, lay_in
from ecgclean.blind.templates.shapes import TINY, mean_square
from ecgclean.core.samples import FloatArray
from ecgclean.dsp.bands import Reals, Spectrum, fast_length, low_pass
from ecgclean.dsp.gaps import Mask
from ecgclean.dsp.smoothing import running_mean

_FEWEST_BEATS = 5
_EDGES_HZ = (1.2, 3.0, 7.0, 16.0, 40.0)  # between the bands; below the first, wander and beats cannot be told apart
_CHANCE = 2.0  # times the mean's own variance: only power over this is taken for ECG
_REACH_CYCLES = 0.2


def spare_rhythms(x: FloatArray, estimate: Estimate) -> tuple[Estimate, Beats]:
    """The estimate less that part, and the beats of the cleaned leads."""
    heart = (x - estimate.trend - estimate.noise) * estimate.judged
    size = np.where(heart.any(axis=1), heart.std(axis=1), 1.0)[:, None]
    noise, circle = (estimate.noise / size).astype(np.float32), fast_length(x.shape[1] + RATE_HZ)
    kept, taken = (Spectrum.of(part, RATE_HZ, circle) for part in ((heart / size).astype(np.float32), noise))
    beats = classify_beats(kept)
    back = _mean_beat(noise, beats, estimate.judged) + passing_waves(kept, taken, beats).samples(circle)
    return replace(estimate, noise=estimate.noise - size * back * estimate.judged), beats


def _mean_beat(noise: Reals, beats: Beats, judged: Mask) -> Reals:
    """Noise is not locked to the heart, so its mean over the beats is zero but for chance. The rest of that is ECG."""
    back = np.zeros_like(noise)
    since = np.arange(*(round(edge * RATE_HZ) for edge in SPAN_S)) / RATE_HZ
    starts = (beats.times_s[beats.dominant] + since[0]) * RATE_HZ
    whole = starts[(starts > 0) & (starts + len(since) < noise.shape[1])]
    if len(whole) < _FEWEST_BEATS:
        return back
    seen = judged[:, (whole - since[0] * RATE_HZ).astype(np.intp)]
    locked = _significant_mean(cut_out(noise, whole, len(since)), seen)
    return lay_in(locked[:, None] * owned_shares(beats, since), starts, back)


def _significant_mean(pieces: Reals, seen: Mask) -> Reals:
    """(leads, samples) from (leads, beats, samples). In each band, quiet beats count for more."""
    ramp = np.linspace(0, 1, pieces.shape[2], dtype=np.float32)
    spectra = fft.dct(pieces - pieces[..., :1] * (1 - ramp) - pieces[..., -1:] * ramp)
    below = [low_pass(cosine_hz(pieces.shape[2]), edge, 2) for edge in _EDGES_HZ]
    total = np.zeros((len(pieces), pieces.shape[2]), np.float32)
    for edge_hz, gains in zip(_EDGES_HZ, np.diff([*below, np.ones_like(below[0])], axis=0), strict=True):
        band = fft.idct(spectra * gains)
        weights = seen * quietness(mean_square(band))
        weights /= weights.sum(axis=1, keepdims=True) + TINY
        mean = np.einsum("lb,lbt->lt", weights, band)
        variance = np.einsum("lb,lbt->lt", np.square(weights), np.square(band - mean[:, None]))
        squared, variance = running_mean(np.array([mean * mean, variance]), _REACH_CYCLES * RATE_HZ / edge_hz)
        total += mean * np.maximum(0, 1 - _CHANCE * variance / (squared + TINY))
    return total
