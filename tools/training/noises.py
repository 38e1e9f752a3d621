"""Noise to train against: recorded noise at other speeds and colours, simulated noise, and their mixtures."""

from __future__ import annotations

import numpy as np
from scipy import fft

from ecgclean.blind.neural.frames import RATE_HZ
from ecgclean.core.samples import FloatArray
from training.corpus import Corpus
from training.shaping import log_uniform, random_colour, slow_wave, spectrum_at_length

_MARGIN = 256
# Share of examples, then mean and spread of the input's SNR in dB.
_RECIPES = {"white": (0.1, 7, 6), "bw": (0.17, 2, 7), "ma": (0.18, 7, 6.5), "em": (0.25, 7, 6), "mix": (0.3, 3, 6)}
_MIX_LEVELS = {"bw": 1.0, "ma": 0.6, "em": 0.6, "white": 0.25, "tone": 0.05}
_SNR_RANGE_DB = (-14, 22)


def draw_noise(corpus: Corpus, rng: np.random.Generator, length: int) -> FloatArray:
    """Noise for an ECG of unit power."""
    recipe = rng.choice(list(_RECIPES), p=[share for share, _, _ in _RECIPES.values()])
    if recipe == "mix":
        levels = {kind: level * np.exp(rng.normal(0, 0.6)) for kind, level in _MIX_LEVELS.items()}
        levels = {kind: level for kind, level in levels.items() if rng.random() < (0.15 if kind == "tone" else 0.85)}
    else:
        levels = {recipe: 1.0}
    noise = sum(level * _one_kind(corpus, rng, kind, length) for kind, level in (levels or {"em": 1.0}).items())
    snr_db = np.clip(rng.normal(*_RECIPES[recipe][1:]), *_SNR_RANGE_DB)
    noise = noise / noise.std() * 10 ** (-snr_db / 20)
    if rng.random() < 0.08:  # Noise that starts or stops within the frame.
        noise *= np.clip(3 * slow_wave(rng, length, rng.uniform(600, 2000)) + 1, 0, 1)
    return noise


def _one_kind(corpus: Corpus, rng: np.random.Generator, kind: str, length: int) -> FloatArray:
    total = fft.next_fast_len(length + 2 * _MARGIN, real=True)
    hz = fft.rfftfreq(total, 1 / RATE_HZ)
    if kind == "tone":  # What a mains stage leaves around a step.
        envelope = np.exp(1.5 * slow_wave(rng, length, rng.uniform(40, 600)))
        noise = envelope * np.sin(2 * np.pi * rng.uniform(49, 61) * np.arange(length) / RATE_HZ)
    elif kind == "white" and rng.random() < 0.7:
        noise = rng.standard_normal(length)
    elif kind == "white":
        noise = fft.irfft(fft.rfft(rng.standard_normal(total)) * random_colour(rng, hz, 3), total)[:length]
    else:
        # A lead is the difference of a few electrodes.
        spectrum = sum(
            rng.standard_normal() * _recorded(corpus.noise[kind], rng, total) for _ in range(rng.choice((1, 1, 2, 3)))
        )
        invented = rng.random() < 0.12
        if invented:
            spectrum = abs(spectrum) * np.exp(2j * np.pi * rng.random(len(hz)))
        if rng.random() < 0.6:
            spectrum = spectrum * random_colour(rng, hz, 4 if invented else 2.5)
        if rng.random() < 0.06:  # Many recorders take the drift out themselves.
            spectrum = spectrum * (1 - 1 / (1 + (hz / rng.uniform(0.2, 0.8)) ** 4))
        noise = fft.irfft(spectrum, total)[_MARGIN : _MARGIN + length]
        if invented or rng.random() < 0.15:
            noise = (noise - noise.mean()) * np.exp(0.5 * slow_wave(rng, length, log_uniform(rng, 150, 1200)))
    return noise / (noise.std() + 1e-12)


def _recorded(channels: FloatArray, rng: np.random.Generator, length: int) -> FloatArray:
    taken = fft.next_fast_len(int(length * np.exp(rng.normal(0, 0.18))), real=True)
    first = rng.integers(channels.shape[1] - taken)
    angle = rng.integers(2) * np.pi / 2 if rng.random() < 0.5 else rng.uniform(0, np.pi)
    piece = np.cos(angle) * channels[0, first : first + taken] + np.sin(angle) * channels[-1, first : first + taken]
    return spectrum_at_length((piece[::-1] if rng.random() < 0.2 else piece).astype(np.float32), length)
