"""Simulated noises, as endless streams of blocks at an arbitrary level.

The models are our own. The spectra, jolts and mixing weights of bw, em and ma were set so that their band powers and
burstiness follow the MIT-BIH Noise Stress Test Database (Moody, Muldrow and Mark, 1984).
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ecgclean.core.samples import FloatArray

Stream = Iterator[FloatArray]
Spectrum = dict[float, float]  # power density in dB at some frequencies in Hz; straight lines between, on log axes

_BLOCK_S = 40.0  # also the length of the shaping filters, so several periods of the slowest wander
_BLOCK_RANGE = (64, 1 << 20)  # samples

_WANDER: Spectrum = {0.01: -25, 0.05: -9, 0.09: 0, 0.14: 0, 0.3: -12, 1: -29, 4: -46, 20: -59, 200: -100}
_MOTION: Spectrum = {0.2: -20, 0.9: 0, 1.6: -1, 4: -8, 9: -13, 18: -24, 35: -37, 200: -66}
_MUSCLE: Spectrum = {0.5: -20, 4: -10, 9: -6, 18: 0, 32: 0, 50: -7, 75: -13, 150: -24, 500: -44, 5000: -90}
# Not noises themselves, but the spectra of the envelopes that make a noise swell and fade.
_SLOW_CHANGE: Spectrum = {0.01: 0, 0.04: -3, 0.15: -18, 0.6: -45, 3: -120}
_CONTRACTIONS: Spectrum = {0.02: 0, 0.1: 0, 0.3: -8, 1: -22, 3: -45, 10: -120}

# An electrode's jolts: their mean rate, and the time constants of one.
_JOLTS_PER_S = 1.2
_JOLT_RISE_S, _JOLT_DECAY_S, _JOLT_RECOVERY_S = 0.02, 0.12, 0.5

# Plausible rather than measured: enough that a fixed notch falls short. The periods share no common multiple nearby.
_MAINS_OFF_NOMINAL = (0.001, 0.005)  # as shares of the nominal frequency
_MAINS_DRIFT = 0.0004  # the amplitude of each slow wave of the frequency, as such a share
_MAINS_DRIFT_PERIODS_S = (23.0, 61.0, 170.0, 600.0)
_MAINS_SWELL_PERIODS_S = (9.0, 31.0, 110.0)
_MAINS_SWELL = 0.05  # the amplitude of each slow wave of the size, as a share of it
_HARMONIC_SIZES = {1: 1.0, 2: 0.03, 3: 0.12, 5: 0.04}  # amplitude by order; rectifier loads make the odd ones larger


@dataclass(frozen=True)
class Generators:
    """`shared` gives the same numbers for every lead, for what the leads have in common; `own` differs."""

    shared: np.random.Generator
    own: np.random.Generator


def white(fs: float, rngs: Generators) -> Stream:
    return _gaussian(fs, rngs.own)


def mains(fs: float, rngs: Generators, nominal_hz: float) -> Stream:
    """One grid for all leads, off nominal and drifting. Each lead picks it up with its own phases and swell."""
    centre_hz = nominal_hz * (1 + rngs.shared.choice((-1, 1)) * rngs.shared.uniform(*_MAINS_OFF_NOMINAL))
    drifts = _slow_waves(_MAINS_DRIFT_PERIODS_S, rngs.shared)
    swells = _slow_waves(_MAINS_SWELL_PERIODS_S, rngs.own)
    # A recorder's anti-aliasing filter takes the weak harmonics away, but the fundamental gets through.
    harmonics = [
        (order, size * rngs.own.uniform(0.7, 1.3), rngs.own.uniform(0, 2 * np.pi))
        for order, size in _HARMONIC_SIZES.items()
        if order == 1 or order * centre_hz < fs / 2
    ]
    block = _block_length(fs)
    for start in itertools.count(0, block):
        t = np.arange(start, start + block) / fs
        drifted = sum(np.sin(speed * t + phase) / speed for speed, phase in drifts)
        angle = 2 * np.pi * ((centre_hz * t + _MAINS_DRIFT * nominal_hz * drifted) % 1)
        swell = 1 + _MAINS_SWELL * sum(np.sin(speed * t + phase) for speed, phase in swells)
        yield swell * np.sum([size * np.cos(order * angle + phase) for order, size, phase in harmonics], axis=0)


def wander(fs: float, rngs: Generators) -> Stream:
    """Breathing and slow movement, half of it common to the leads."""
    sign = rngs.own.choice((-1, 1))
    parts = (
        _coloured(_WANDER, fs, rngs.shared),
        _coloured(_WANDER, fs, rngs.own),
        _coloured(_SLOW_CHANGE, fs, rngs.shared),
    )
    for common, own, change in zip(*parts, strict=True):
        yield (sign * common + own) / math.sqrt(2) * _swelling(change, 0.35)


def motion(fs: float, rngs: Generators) -> Stream:
    """Jolts that rise fast and decay slowly, as a pulled electrode gives, over a rumble and wander."""
    parts = (_jolts(fs, rngs.own), _coloured(_MOTION, fs, rngs.own), _coloured(_SLOW_CHANGE, fs, rngs.shared))
    for jolts, rumble, change, slow in zip(*parts, wander(fs, rngs), strict=True):
        yield (0.45 * jolts + 0.55 * rumble) * _swelling(change, 0.3) + 0.7 * slow


def muscle(fs: float, rngs: Generators) -> Stream:
    """Bursts of EMG between quiet spells, over the rumble and wander that the same movements cause."""
    efforts = (_coloured(_CONTRACTIONS, fs, rngs.shared), _coloured(_CONTRACTIONS, fs, rngs.own))
    parts = (_coloured(_MUSCLE, fs, rngs.own), _coloured(_MOTION, fs, rngs.own), wander(fs, rngs))
    for common, own, emg, rumble, slow in zip(*efforts, *parts, strict=True):
        effort = 0.85 * common + 0.53 * own
        contraction = (1 + np.tanh(2 * effort)) / 2 * np.exp(0.25 * effort)
        yield (emg + 0.45 * rumble) * (0.05 + 0.48 * contraction) + 0.9 * slow


MODELS: dict[str, Callable[[float, Generators], Stream]] = {"white": white, "bw": wander, "em": motion, "ma": muscle}


def _block_length(fs: float) -> int:
    return int(np.clip(1 << max(0, math.ceil(math.log2(_BLOCK_S * fs))), *_BLOCK_RANGE))


def _slow_waves(periods_s: tuple[float, ...], rng: np.random.Generator) -> list[tuple[float, float]]:
    """Speed in rad/s and phase of a wave near each period."""
    return [(2 * np.pi / (period * rng.uniform(0.8, 1.25)), rng.uniform(0, 2 * np.pi)) for period in periods_s]


def _swelling(change: FloatArray, depth: float) -> FloatArray:
    """A log-normal envelope of unit power."""
    return np.exp(depth * change - depth**2)


def _gaussian(fs: float, rng: np.random.Generator) -> Stream:
    while True:
        yield rng.standard_normal(_block_length(fs))


def _coloured(spectrum: Spectrum, fs: float, rng: np.random.Generator) -> Stream:
    """Gaussian noise of unit power."""
    block = _block_length(fs)
    log_hz = np.log(np.maximum(np.fft.rfftfreq(block, 1 / fs), min(spectrum)))
    gain = 10 ** (np.interp(log_hz, np.log(list(spectrum)), list(spectrum.values()), right=-np.inf) / 20)
    return _filtered(_gaussian(fs, rng.spawn(1)[0]), np.fft.fftshift(np.fft.irfft(gain)) * np.hanning(block))


def _jolts(fs: float, rng: np.random.Generator) -> Stream:
    """Shot noise of unit power, mostly of one sign."""
    block, own = _block_length(fs), rng.spawn(1)[0]
    chance, sign = min(1.0, _JOLTS_PER_S / fs), own.choice((-1, 1))
    t = (np.arange(block) + 0.5) / fs
    # The recovery has the jolt's own area, so that jolts leave no offset behind.
    recovery = (_JOLT_DECAY_S - _JOLT_RISE_S) * t / _JOLT_RECOVERY_S**2 * np.exp(-t / _JOLT_RECOVERY_S)
    shape = np.exp(-t / _JOLT_DECAY_S) - np.exp(-t / _JOLT_RISE_S) - recovery

    def impulses() -> Stream:
        while True:
            yield sign * (own.random(block) < chance) * own.normal(0.8, 0.6, block) / math.sqrt(chance)

    return _filtered(impulses(), shape)


def _filtered(blocks: Stream, response: FloatArray) -> Stream:
    """Overlap-save with a filter one block long, scaled to keep the power of white input."""
    block = len(response)
    transfer = np.fft.rfft(response / (np.linalg.norm(response) or 1.0), 2 * block)
    for pair in itertools.pairwise(blocks):
        yield np.fft.irfft(np.fft.rfft(np.concatenate(pair)) * transfer)[block:]
