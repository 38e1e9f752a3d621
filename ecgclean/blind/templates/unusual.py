"""Keeps the slow shape of ectopic and odd beats, which no template predicts well, from being taken for wander."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ecgclean.blind.templates.beats import DOMINANT, Beats
from ecgclean.blind.templates.pieces import cut_out, lay_in
from ecgclean.blind.templates.shapes import TINY, mean_square
from ecgclean.dsp.bands import Reals, Spectrum, fast_length
from ecgclean.dsp.gaps import Mask, fill_gaps
from ecgclean.dsp.smoothing import running_mean, soft_gate

_BEFORE_S, _AFTER_S = 0.18, 0.56  # a wide complex with its T wave
_LONGEST_S = 0.8
_EDGE_S = 0.07
_SHOULDER_S = 0.02
_SLOWEST_BEAT_HZ = 1.6  # RMS frequency: a ventricular beat has 3 Hz or more, and an electrode's swing less
_MARGIN_S = 0.4
_COMPLEX = ((0.08, 0.17), (1, 0))  # seconds after the mark over which the complex ends
_SMOOTH_OVER_S = (0.016, 0.05)  # the correlation times of the complex and of the whole wave
_DRIFT_S = 1.5
_OCTAVES_HZ = 0.35 * 2.0 ** np.arange(6)
_NOISE_REACH_S = 3.0
_NOISE_WEIGHT = 2.0


@dataclass(frozen=True, eq=False)
class OwnShapes:
    """What each ectopic or odd beat adds to its template."""

    pieces: Reals  # (leads, beats, samples)
    windows: Reals  # (beats, samples): from 0 to 1, where each beat lies
    starts: Reals
    since_s: Reals  # (samples,): from the beat's mark

    def laid_out(self, length: int) -> Reals:
        return lay_in(self.pieces, self.starts, np.zeros((len(self.pieces), length), np.float32))

    def inside(self, length: int) -> Mask:
        return lay_in(self.windows[None], self.starts, np.zeros((1, length), np.float32))[0] > 0.1


def own_shapes(rest: Reals, fs: float, beats: Beats, refined: bool) -> Reals:
    """The slow part of those shapes in `rest`. Refining them takes off the noise within, and takes longer."""
    if len(beats.dominant) == len(beats.classes):
        return np.zeros(rest.shape, np.float32)
    shapes = _above_straight_lines(rest, fs, beats)
    return (_less_noise(shapes, rest, fs) if refined else shapes).laid_out(rest.shape[1])


def _above_straight_lines(rest: Reals, fs: float, beats: Beats) -> OwnShapes:
    """What each beat adds to a straight line between its ends, as far as that stands above the noise."""
    unusual = np.flatnonzero(beats.classes != DOMINANT)
    to_next = np.append(np.diff(beats.times_s), np.inf)[unusual] - _BEFORE_S + _EDGE_S
    # Between two such beats there may be a third that the detector missed.
    in_run = np.append(np.diff(unusual) == 1, False) & (to_next < _LONGEST_S)
    ends = np.where(in_run, to_next, np.minimum(_AFTER_S, to_next))
    since = np.arange(-round((_BEFORE_S + _MARGIN_S) * fs), round((ends.max() + _MARGIN_S) * fs) + 1) / fs
    windows = (np.minimum(since + _BEFORE_S, ends[:, None] - since) / _EDGE_S).clip(0, 1).astype(np.float32)
    starts = (beats.times_s[unusual] + since[0]) * fs
    placed = OwnShapes(windows[None], windows, starts, since)
    inside = placed.inside(rest.shape[1])
    means = running_mean(np.concatenate([rest * ~inside, ~inside[None]]), _SHOULDER_S * fs)
    lines = np.array([fill_gaps(lead, inside) for lead in means[:-1] / (means[-1] + 1e-12)])
    edged = np.pad(rest - lines, ((0, 0), (len(since), len(since))), "edge")
    pieces = cut_out(edged, starts + len(since), len(since)) * windows
    power = mean_square(pieces) / (mean_square(windows) + 1e-6)

    # The same measure on the dominant beats to each side is noise.
    rest = np.where(inside, lines, rest)
    usual = cut_out(rest, (beats.times_s[beats.dominant] - _BEFORE_S) * fs, round((_BEFORE_S + _AFTER_S) * fs))
    ramp = np.linspace(0, 1, usual.shape[2], dtype=np.float32)
    noise = mean_square(usual - usual[..., :1] * (1 - ramp) - usual[..., -1:] * ramp)
    after = np.searchsorted(beats.dominant, unusual)
    noise = (noise.take(after, axis=1, mode="clip") + noise.take(after - 1, axis=1, mode="clip")) / 2
    gains = np.clip(1 - noise / (power + 1e-20), 0, 1)
    squared_hz = mean_square(np.diff(pieces)) / (mean_square(pieces) + 1e-20) * (fs / (2 * np.pi)) ** 2
    gains *= soft_gate(squared_hz, _SLOWEST_BEAT_HZ**2)
    return replace(placed, pieces=pieces * gains[..., None])


def _less_noise(rough: OwnShapes, rest: Reals, fs: float) -> OwnShapes:
    """Gaussian process regression (Rasmussen and Williams, 2006) of a brief complex plus a smooth wave.

    The noise has the spectrum that it has around the beat, so what it does on both sides is carried on underneath.
    """
    length, count = rest.shape[1], len(rough.since_s)
    others = rest - rough.laid_out(length)
    seen = cut_out(np.pad(others, ((0, 0), (count, count)), "edge"), rough.starts + count, count) + rough.pieces
    seen -= seen.mean(axis=2, keepdims=True)
    octaves = _octave_powers(others, fs, ~rough.inside(length)).take(rough.starts.astype(np.intp), axis=2, mode="clip")
    apart = np.abs(np.arange(count)[:, None] - np.arange(count))
    lags_s = np.arange(count) / fs
    covariances = _NOISE_WEIGHT * np.einsum("olb,ot->lbt", octaves, _octave_correlations(lags_s))
    scale = mean_square(seen)[..., None] + TINY
    covariances += scale * (4 * _bell(lags_s, _DRIFT_S) + 1e-5 * (lags_s == 0))

    complexes = rough.windows * np.interp(rough.since_s, *_COMPLEX)
    sizes = [
        np.einsum("lbt,bt->lb", np.square(rough.pieces), part) / (part.sum(axis=1) + 1e-6)
        + 0.1 * octaves[2:].mean(axis=0)
        for part in (complexes, rough.windows)
    ]
    heart = sum(
        size[..., None, None] * (part[:, :, None] * part[:, None] * _bell(lags_s, width_s)[apart])
        for size, part, width_s in zip(sizes, (complexes, rough.windows), _SMOOTH_OVER_S, strict=True)
    )
    weights = np.linalg.solve(heart + covariances[..., apart], seen[..., None].astype(np.float64))[..., 0]
    return replace(rough, pieces=np.einsum("lbst,lbt->lbs", heart, weights))


def _octave_powers(x: Reals, fs: float, counted: Mask) -> Reals:
    """(octaves, leads, samples): running means, mostly of the `counted` samples."""
    whole = Spectrum.of(x, fs, fast_length(x.shape[1] + _NOISE_REACH_S * fs))
    octaves = np.log2(np.maximum(1e-3, np.arange(whole.bins.shape[1]) / whole.circle_s) / _OCTAVES_HZ[:, None])
    gains = np.cos(np.pi / 2 * octaves.clip(-1, 1)).astype(np.float32)
    powers = np.square([replace(whole, bins=whole.bins * gain).samples() for gain in gains])
    weights = counted + np.float32(0.02)
    return running_mean(powers * weights, _NOISE_REACH_S * fs) / running_mean(weights, _NOISE_REACH_S * fs)


def _octave_correlations(lags_s: Reals) -> Reals:
    cycles = _OCTAVES_HZ[:, None] * lags_s
    return np.cos(2.2 * np.pi * cycles) * _bell(cycles, 0.55)


def _bell(x: Reals, width: float) -> Reals:
    return np.exp(-0.5 * np.minimum(np.square(x / width), 60))
