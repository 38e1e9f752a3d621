"""Noise to train against: recorded noise at other speeds and colours, and simulated noise of the kinds that we lack."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator
from scipy import fft, signal

from ecgclean.blind.network.frames import RATE_HZ, cosine_hz
from ecgclean.core.samples import FloatArray
from training.corpus import Corpus
from training.shaping import (
    choose,
    episode,
    high_pass,
    log_uniform,
    oscillation,
    random_colour,
    slow_wave,
    spectrum_at_length,
)

LENGTH = 5120

_HZ = cosine_hz(LENGTH)
_SHARES = {
    "handheld": 0.2, "resting": 0.1, "treadmill": 0.11, "dry": 0.07, "emg": 0.08, "em": 0.11, "ma": 0.06, "bw": 0.06,
    "white": 0.05, "coloured": 0.05, "gait": 0.03, "footfalls": 0.04, "contact": 0.03, "hum": 0.01,
}  # fmt: skip
_RHYTHMIC_SHARES = {"treadmill": 0.65, "gait": 0.15, "footfalls": 0.2}
# Slow noise comes larger than hiss: this is added to an example's SNR, in dB.
_SNR_OFFSETS_DB = {"handheld": -3, "bw": -4, "em": -1, "dry": -4, "emg": 3, "white": 5, "ma": 1, "hum": 14}
_JOIN = 64  # samples over which two recordings are cross-faded


def invent_noise(corpus: Corpus, rng: Generator, rhythmic: bool) -> FloatArray:
    """LENGTH samples of one kind of noise, at about unit power."""
    kind = choose(rng, _RHYTHMIC_SHARES if rhythmic else _SHARES)
    if kind in corpus.noise:
        spectrum = _recorded(corpus.noise[kind], rng, 0.35 if kind == "emg" else 0.22)
    else:
        spectrum = fft.dct(_SIMULATORS[kind](rng).astype(np.float32))
    if rng.random() < (0.3 if kind == "white" else 0.65):
        spectrum = spectrum * random_colour(rng, _HZ, rng.uniform(1, 5))
    if kind != "bw" and rng.random() < 0.15:  # Many recorders take the drift out themselves.
        spectrum = spectrum * high_pass(_HZ, log_uniform(rng, 0.2, 1.5), 4)
    spectrum[0] = 0
    noise = fft.idct(spectrum.astype(np.float32))
    if rng.random() < (0.7 if kind in ("coloured", "hum") else 0.15):
        noise = noise * np.exp(rng.uniform(0.3, 1) * slow_wave(rng, LENGTH, log_uniform(rng, 0.3, 5)))
    return _at_usual_size(noise, kind)


def start_of_recording(corpus: Corpus, rng: Generator, length: int) -> FloatArray:
    """Noise in its own place: amplifiers settle and hands shift when a recording starts and ends."""
    kind = "resting" if rng.random() < 0.65 else "handheld"
    channels = corpus.noise[kind][rng.integers(len(corpus.noise[kind]))]
    speed = 1 if kind == "resting" else np.exp(rng.normal(0, 0.2))
    noise = _some_channel(channels, rng)[:: -1 if rng.random() < 0.2 else 1]
    noise = noise[: fft.next_fast_len(int(length * speed), real=True)]
    spectrum = spectrum_at_length(noise, length) * random_colour(rng, cosine_hz(length), rng.uniform(0, 3))
    spectrum[0] = 0
    return _at_usual_size(fft.idct(spectrum.astype(np.float32)), kind)


def artefact(corpus: Corpus, rng: Generator, length: int) -> FloatArray:
    """A burst with a peak of one, as when a dry electrode slips."""
    source = choose(rng, {"dry": 0.4, "em": 0.2, "contact": 0.4})
    burst = _contact(rng) if source == "contact" else fft.idct(_recorded(corpus.noise[source], rng, 0.3))
    burst = burst[:length] * episode(rng, length, log_uniform(rng, 0.2, 6), log_uniform(rng, 0.02, 0.7))
    return burst / (abs(burst).max() + 1e-9)


def _at_usual_size(noise: FloatArray, kind: str) -> FloatArray:
    return (noise / (noise.std() + 1e-12) * 10 ** (-_SNR_OFFSETS_DB.get(kind, 0) / 20)).astype(np.float32)


def _some_channel(channels: FloatArray, rng: Generator) -> FloatArray:
    """The larger of two, at times with some of the other. A quiet channel holds mostly traces of its donor's heart."""
    other, one = sorted(channels[rng.integers(len(channels), size=2)], key=np.std)
    return one + rng.normal(0, 0.7) * (rng.random() < 0.5) * other


def _recorded(records: list[FloatArray], rng: Generator, speed_spread: float) -> FloatArray:
    """The spectrum of pieces of recordings, joined until they are long enough."""
    taken = fft.next_fast_len(int(LENGTH * np.exp(rng.normal(0, speed_spread))), real=True)
    joined, filled = np.zeros(taken, np.float32), 0
    while filled < taken:
        channels = records[rng.integers(len(records))]
        first = rng.integers(max(channels.shape[1] - taken, channels.shape[1] // 6))
        piece = _some_channel(channels[:, first : first + taken], rng)[:: -1 if rng.random() < 0.2 else 1]
        piece = (piece - piece.mean()) / (piece.std() + 1e-6) * np.exp(rng.normal(0, 0.25))
        start = max(0, filled - _JOIN)
        piece = piece[: taken - start]
        share = np.minimum(1, np.arange(len(piece)) / _JOIN) if filled else 1
        filled = start + len(piece)
        joined[start:filled] += share * (piece - joined[start:filled])
    return spectrum_at_length(joined, LENGTH)


def _white(rng: Generator) -> FloatArray:
    return rng.standard_normal(LENGTH)


def _coloured(rng: Generator) -> FloatArray:
    """A band anywhere from wander to muscle noise."""
    centre = log_uniform(rng, 0.3, 70)
    gains = high_pass(_HZ, centre / rng.uniform(1, 5), 2) / (1 + (_HZ / centre) ** rng.uniform(0.8, 3))
    return fft.idct(gains * rng.standard_normal(LENGTH))


def _gait(rng: Generator) -> FloatArray:
    """The swing and jolt of walking or running, with some wander and muscle noise."""
    steps_hz = rng.uniform(0.8, 3.1)
    swing = oscillation(rng, LENGTH, steps_hz, log_uniform(rng, 0.015, 0.12), 7, rng.uniform(0.8, 2))
    swing *= np.exp(rng.uniform(0.15, 0.5) * slow_wave(rng, LENGTH, log_uniform(rng, 0.3, 2)))
    rest = _coloured(rng)
    hiss = log_uniform(rng, 0.01, 0.3) * (1 + rng.random() * np.tanh(swing)) * _white(rng)
    return swing + log_uniform(rng, 0.2, 1.2) * rest / rest.std() + hiss


def _footfalls(rng: Generator) -> FloatArray:
    """Each step jolts the skin and the cables, which ring. Unlike flutter waves, no two steps are the same."""
    step_s, count = 1 / rng.uniform(1.1, 3.2), LENGTH // 50
    at = RATE_HZ * step_s * (np.cumsum(rng.normal(1, log_uniform(rng, 0.015, 0.1), count)) - 1)
    at = at[(at >= 0) & (at < LENGTH)].astype(int)
    seconds, total = np.arange(400) / RATE_HZ, np.zeros(LENGTH)
    for _ in range(rng.integers(1, 4)):
        hz, jolts = log_uniform(rng, 1.2, 9), np.zeros(LENGTH)
        left_or_right = 1 + rng.uniform(-0.7, 0.7) * (-1) ** np.arange(len(at))
        jolts[at] = left_or_right * rng.normal(1, rng.uniform(0.2, 0.7), len(at))
        envelope = np.exp(-seconds * hz / log_uniform(rng, 0.2, 1.3)) * -np.expm1(-seconds * hz * 8)
        ringing = signal.fftconvolve(jolts, envelope * np.sin(2 * np.pi * (hz * seconds + rng.random())))[:LENGTH]
        total += np.exp(rng.normal(0, 0.5)) * hz**-0.5 * ringing / ringing.std()
    total *= np.exp(rng.uniform(0.1, 0.5) * slow_wave(rng, LENGTH, log_uniform(rng, 0.5, 5)))
    wander, rest = fft.idct(rng.standard_normal(LENGTH) / (1 + (_HZ / log_uniform(rng, 0.3, 1.2)) ** 2)), _coloured(rng)
    others = log_uniform(rng, 0.3, 2) * wander / wander.std() + log_uniform(rng, 0.05, 0.6) * rest / rest.std()
    return total / total.std() + others + log_uniform(rng, 0.01, 0.25) * _white(rng)


def _contact(rng: Generator) -> FloatArray:
    """Jumps of an electrode's potential, which decay through the amplifier's high-pass."""
    jumps, count = np.zeros(LENGTH), rng.integers(2, 16)
    jumps[rng.integers(LENGTH, size=count)] = rng.standard_normal(count) * np.exp(rng.normal(0, 0.6, count))
    for time_constant_s in (log_uniform(rng, 0.1, 3), log_uniform(rng, 0.002, 0.08)):
        jumps = signal.lfilter([1], [1, -np.exp(-1 / (time_constant_s * RATE_HZ))], jumps)
    rest = _coloured(rng)
    return jumps / jumps.std() + log_uniform(rng, 0.02, 0.4) * rest / rest.std()


def _hum(rng: Generator) -> FloatArray:
    """What the mains stage leaves around a jump in the interference."""
    tone = np.sin(2 * np.pi * rng.uniform(48, 62) * np.arange(LENGTH) / RATE_HZ)
    return tone * np.exp(1.5 * slow_wave(rng, LENGTH, log_uniform(rng, 0.1, 2)))


_SIMULATORS = {
    "white": _white, "coloured": _coloured, "gait": _gait, "footfalls": _footfalls, "contact": _contact, "hum": _hum,
}  # fmt: skip
