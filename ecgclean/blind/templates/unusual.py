"""Keeps the slow shape of ectopic and odd beats, which no template predicts well, from being taken for wander."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ecgclean.blind.templates.beats import DOMINANT, Beats
from ecgclean.blind.templates.pieces import cut_out
from ecgclean.blind.templates.regression import OwnShapes, less_noise
from ecgclean.blind.templates.shapes import mean_square
from ecgclean.dsp.bands import Reals
from ecgclean.dsp.gaps import fill_gaps
from ecgclean.dsp.smoothing import running_mean, soft_gate

_BEFORE_S, _AFTER_S = 0.18, 0.56  # a wide complex with its T wave
_LONGEST_S = 0.8
_EDGE_S = 0.07
_SHOULDER_S = 0.02
_SLOWEST_BEAT_HZ = 1.6  # RMS frequency: a ventricular beat has 3 Hz or more, and an electrode's swing less
_MARGIN_S = 0.4  # to each side, in which the noise is seen alone


def own_shapes(rest: Reals, fs: float, beats: Beats, refined: bool) -> Reals:
    """The slow part of those shapes in `rest`. Refining them takes off the noise within, and takes longer."""
    if len(beats.dominant) == len(beats.classes):
        return np.zeros(rest.shape, np.float32)
    shapes = _above_straight_lines(rest, fs, beats)
    return (less_noise(shapes, rest, fs) if refined else shapes).laid_out(rest.shape[1])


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
