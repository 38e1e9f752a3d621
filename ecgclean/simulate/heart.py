"""A simulated, noise-free ECG: waves of a moving dipole, seen from the standard leads.

Gaussian waves on the three axes of a dipole follow Sameni, Clifford, Jutten and Shamsollahi (2007), after McSharry and
others (2003). Here each wave is drawn in time, not integrated over the beat's phase, and its two sides differ in width.
The waves' sizes and the leads' directions are our own, set to look like a textbook ECG.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgclean.core.samples import FloatArray
from ecgclean.simulate.rhythm import NORMAL, PACED, VENTRICULAR, Heart, beat_times

__all__ = ["Heart", "Heartbeats", "lead_names", "simulate_heart"]

# Directions are (to the patient's left, towards the feet, forwards).
_LEADS = {
    "I": (1.0, 0.0, 0.0), "II": (0.5, 0.866, 0.0), "III": (-0.5, 0.866, 0.0),
    "aVR": (-0.75, -0.433, 0.0), "aVL": (0.75, -0.433, 0.0), "aVF": (0.0, 0.866, 0.0),
    "V1": (-0.5, 0.1, 1.0), "V2": (0.0, 0.1, 1.5), "V3": (0.6, 0.2, 1.3),
    "V4": (1.1, 0.3, 0.8), "V5": (1.2, 0.3, 0.25), "V6": (1.0, 0.25, -0.2),
}  # fmt: skip
_MOST_USED_FIRST = ("II", "V5", "V1", "I", "V2", "V4", "V3", "V6", "III", "aVF", "aVL", "aVR")
_TO_LEAD_II = np.array(_LEADS["II"])
_BEAT_S = (-0.4, 0.9)  # from the R peak; holds every wave at the slowest rate
_SPIKE_S = 0.0015  # standard deviation of a pacing spike, as a recorder's filter widens it


class _Wave(NamedTuple):
    """A Gaussian with a different width on each side of its peak, at a time from the R peak."""

    at_s: float
    rise_s: float
    fall_s: float
    vector_mv: tuple[float, float, float]
    follows_rate: bool = False


_P = [_Wave(-0.18, 0.02, 0.018, (0.03, 0.1, 0.04), True), _Wave(-0.148, 0.018, 0.016, (0.07, 0.05, -0.04), True)]
_SHAPES = {
    NORMAL: [  # Q, R, S, T and U
        _Wave(-0.026, 0.007, 0.007, (-0.12, -0.08, 0.18)),
        _Wave(0.0, 0.011, 0.009, (0.85, 0.85, -0.1)),
        _Wave(0.024, 0.009, 0.011, (-0.2, -0.18, -0.7)),
        _Wave(0.27, 0.06, 0.038, (0.22, 0.22, 0.16), True),
        _Wave(0.44, 0.04, 0.04, (0.01, 0.012, 0.015), True),
    ],
    VENTRICULAR: [
        _Wave(0.0, 0.028, 0.02, (0.3, 1.4, -0.9)),
        _Wave(0.052, 0.02, 0.024, (-0.5, 0.3, -0.6)),
        _Wave(0.28, 0.085, 0.05, (-0.05, -0.55, 0.45), True),
    ],
    PACED: [
        _Wave(0.0, 0.022, 0.024, (0.4, -1.1, -0.7)),
        _Wave(0.055, 0.022, 0.02, (0.3, -0.4, -0.3)),
        _Wave(0.31, 0.09, 0.05, (-0.15, 0.42, 0.3), True),
    ],
}


@dataclass(frozen=True, eq=False)
class Heartbeats:
    signal: FloatArray  # (leads, samples), mV
    beats: NDArray[np.int64]  # sample of each R peak
    kinds: list[str]  # "N" normal, "V" ventricular, "/" paced


def lead_names(leads: int) -> list[str]:
    return list(_LEADS if leads == len(_LEADS) else _MOST_USED_FIRST[:leads])


def simulate_heart(seconds: float, fs: float, seed: int = 0, leads: int = 1, heart: Heart | None = None) -> Heartbeats:
    """The first of 1 to 11 leads is II; 12 come in the standard order. The seed also sets the waves' shapes."""
    heart = heart or Heart()
    rhythm_rng, shape_rng, beat_rng = np.random.default_rng(seed).spawn(3)
    shapes = {kind: [_individual(wave, shape_rng) for wave in waves] for kind, waves in _SHAPES.items()}
    p_waves = [] if heart.fibrillation else [_individual(wave, shape_rng) for wave in _P]
    shapes[NORMAL] += p_waves
    breath_hz = shape_rng.uniform(0.2, 0.3)
    times, kinds = beat_times(seconds, heart, breath_hz, rhythm_rng)

    length = round(seconds * fs)
    dipole = np.zeros((3, length))
    usual_interval = 60 / heart.rate_bpm
    intervals = np.minimum(np.diff(times, prepend=times[:1] - usual_interval), 1.25 * usual_interval)
    for time, kind, interval in zip(times, kinds, intervals, strict=True):
        first, last = (min(length, max(0, round((time + edge) * fs))) for edge in _BEAT_S)
        t = np.arange(first, last) / fs - time
        # Fridericia: repolarisation shortens with the cube root of the beat interval, and more at fast rates.
        stretch = np.cbrt(interval) * min(1.0, 0.55 + interval)
        size = 1 + 0.05 * np.sin(2 * np.pi * breath_hz * time) + 0.01 * beat_rng.standard_normal()
        beat = size * sum(_draw(wave, t, stretch) for wave in shapes[kind])
        if kind == NORMAL and heart.st_shift_mv:
            beat += np.outer(heart.st_shift_mv * _TO_LEAD_II, _st_plateau(t, stretch))
        if kind == PACED:
            beat += np.outer((0.6, 1.5, -0.9), np.exp(-0.5 * ((t + 0.07) / max(_SPIKE_S, 0.5 / fs)) ** 2))
        dipole[:, first:last] += beat
    if heart.fibrillation:
        dipole += _fibrillation_waves(length, fs, shape_rng)

    beats = np.round(times * fs).astype(np.int64)
    inside = (beats >= 0) & (beats < length)
    directions = np.array([_LEADS[name] for name in lead_names(leads)])
    return Heartbeats(directions @ dipole, beats[inside], [kinds[index] for index in np.flatnonzero(inside)])


def _individual(wave: _Wave, rng: np.random.Generator) -> _Wave:
    vector = np.array(wave.vector_mv)
    x, y, z = (vector + 0.12 * np.linalg.norm(vector) * rng.standard_normal(3)).tolist()
    at, rise, fall = (np.array(wave[:3]) * rng.uniform((0.94, 0.85, 0.85), (1.06, 1.15, 1.15))).tolist()
    return _Wave(at, rise, fall, (x, y, z), wave.follows_rate)


def _draw(wave: _Wave, t: FloatArray, stretch: float) -> FloatArray:
    offset = t / (stretch if wave.follows_rate else 1.0) - wave.at_s
    return np.outer(wave.vector_mv, np.exp(-0.5 * (offset / np.where(offset < 0, wave.rise_s, wave.fall_s)) ** 2))


def _st_plateau(t: FloatArray, stretch: float) -> FloatArray:
    """1 from the end of the QRS complex into the T wave."""
    return 0.25 * (1 + np.tanh((t - 0.02) / 0.012)) * (1 - np.tanh((t / stretch - 0.29) / 0.04))


def _fibrillation_waves(length: int, fs: float, rng: np.random.Generator) -> FloatArray:
    """A sawtooth of three harmonics whose rate and size wander (after Stridh and Sörnmo)."""
    t = np.arange(length) / fs
    knots = np.arange(0, length / fs + 1, 0.5)

    def wandering() -> FloatArray:
        return np.interp(t, knots, rng.standard_normal(len(knots)))

    phase = 2 * np.pi * np.cumsum(rng.uniform(5, 7.5) + 0.5 * wandering()) / fs
    return sum(
        (
            np.outer(vector, (1 + 0.25 * wandering()) * sum(np.sin(k * (phase + lag)) / k**1.5 for k in (1, 2, 3)))
            for vector, lag in (((0.005, 0.05, 0.02), 0.0), ((-0.01, 0.0, 0.05), 1.2))
        ),
        np.zeros((3, length)),
    )
