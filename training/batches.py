"""Training examples. Each batch follows from the seed and its number alone."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import torch
from numpy.random import Generator

from ecgclean.blind.network.frames import BEAT_STEP, CELL, FRAME, RATE_HZ, cosine_hz, prepare
from ecgclean.core.samples import FloatArray
from training import events, hearts, noises
from training.charges import MOST_PIECES, Charge
from training.corpus import Corpus
from training.schedule import LENGTHS, Recipe
from training.shaping import choose, either_sign, episode, filtered, high_pass, levelled, log_uniform, place

_SAMPLES_PER_BATCH = 20 * FRAME

# Hearts and noises are dear to make, so each serves in a few examples before a new one takes its place.
_NEW_HEARTS_PER_BATCH, _NEW_NOISES_PER_BATCH = 5, 3
_AT_HAND = 1000
_CLEAN_SHARE = 0.04
_ARTEFACT_SHARE = 0.06
_ARTEFACT_PEAKS = (4, 250)  # times the ECG's RMS: up to about 30 mV
_LOW_RATE_SHARE = 0.15
_STARTING_SHARE = 0.18  # of the noises, which are the start of a recording
_SETTLING_SHARE = 0.06  # of the noises, which are made to start large
_SNR_DB = (3.0, 8.5)  # mean and spread
_SNR_RANGE_DB = (-18, 26)
_LEAST_RMS = 0.05  # of the QRS height, for a frame with few beats or none
_ECTOPIC_WEIGHT = 2.5
_NEAR_BEAT = np.ones(25)  # samples


@dataclass(frozen=True)
class Batch:
    bands: torch.Tensor  # the network's input
    ecg: torch.Tensor
    matched_filter: torch.Tensor  # see `Charge`
    ecg_power: torch.Tensor  # what each frame's error is measured against
    weights: torch.Tensor  # what an error costs at each sample
    near_beat: torch.Tensor  # at each of the network's odds of a beat
    beats_known: torch.Tensor
    fibrillation: torch.Tensor  # in each cell
    pieces: torch.Tensor  # the number of the piece of an event that each sample belongs to
    prices: torch.Tensor  # (frames, MOST_PIECES)


@dataclass(frozen=True)
class _Truth:
    inventor: events.Inventor
    event: events.Event
    weights: FloatArray
    near_beat: FloatArray


class Batches:
    def __init__(self, corpus: Corpus, seed: int, recipe: Recipe) -> None:
        self._corpus, self._seed, self._recipe = corpus, seed, recipe
        self._truth = lru_cache(3 * _AT_HAND)(self._invent_truth)
        self._noise = lru_cache(3 * _AT_HAND)(self._invent_noise)

    def __getitem__(self, number: int) -> Batch:
        rng = np.random.default_rng((self._seed, 2, number))
        length = choose(rng, LENGTHS)
        rows = [self._example(rng, number, length) for _ in range(_SAMPLES_PER_BATCH // length)]
        noisy, ecg, matched_filter, size, *others = map(np.array, zip(*rows, strict=True))
        bands, scale = prepare(noisy.astype(np.float32))
        parts = (bands, ecg / scale, matched_filter * scale, (size / scale[:, 0]) ** 2, *others)
        return Batch(*(torch.from_numpy(x if x.dtype == np.int64 else x.astype(np.float32)) for x in parts))

    def _invent_noise(self, number: int, rhythmic: bool) -> FloatArray:
        return noises.invent_noise(self._corpus, np.random.default_rng((self._seed, 1, number)), rhythmic)

    def _invent_truth(self, number: int) -> _Truth:
        rng = np.random.default_rng((self._seed, 0, number))
        inventor = choose(rng, {inventor: lesson.share for inventor, lesson in self._recipe.lessons.items()})
        event = inventor(self._corpus, rng, hearts.invent_heart(self._corpus, rng))
        heart = replace(event.heart, ecg=levelled(event.heart.ecg))
        return _Truth(
            inventor,
            replace(event, heart=heart, pieces=np.minimum(event.pieces, MOST_PIECES - 1)),
            1 + (_ECTOPIC_WEIGHT - 1) * events.in_beats(heart.beats[heart.ectopic]),
            np.minimum(1, place(hearts.LENGTH, heart.beats - len(_NEAR_BEAT) // 2, _NEAR_BEAT)),
        )

    def _example(self, rng: Generator, number: int, length: int) -> tuple[FloatArray | float, ...]:
        """The input, the ECG, the matched filter, the ECG's RMS, and the fields of a `Batch` from `weights` on."""
        truth = self._truth(number * _NEW_HEARTS_PER_BATCH + int(rng.integers(_AT_HAND)))
        first, heart = rng.integers(128, hearts.LENGTH - length - 128), truth.event.heart
        part = slice(first, first + length)
        ecg, wave, pieces = heart.ecg[part], truth.event.wave[part], truth.event.pieces[part]
        size = max(float(ecg.std()), _LEAST_RMS)
        lesson = self._recipe.lessons[truth.inventor]
        rhythmic = lesson.rhythmic_share > 0 and rng.random() < lesson.rhythmic_share
        is_clean = rng.random() <= _CLEAN_SHARE
        noise = size * (1e-3 * rng.random(length) if is_clean else self._some_noise(rng, number, length, rhythmic))
        if rng.random() < _LOW_RATE_SHARE:  # as from a recorder with a narrow band
            passed = 1 - high_pass(cosine_hz(length), rng.uniform(38, 110), int(rng.choice((8, 24))))
            ecg, wave, noise = filtered(np.array([ecg, wave, noise]), passed)
        charge = Charge(wave, pieces, lesson.price) if wave.any() else None
        if charge:
            noise = noise * charge.hiding_factor(rng, noise, size)
        if rng.random() < _ARTEFACT_SHARE:
            peak = size * log_uniform(rng, *_ARTEFACT_PEAKS)
            noise = noise + peak * noises.artefact(self._corpus, rng, length)
            if rng.random() < 0.3:  # The amplifier saturates.
                limit = max(rng.uniform(0.3, 0.8) * peak, 1.2 * abs(ecg).max())
                noise = np.clip(ecg + noise, -limit, limit) - ecg
        matched_filter, prices = (
            (charge.matched_filter(), charge.prices(noise)) if charge else (wave, np.zeros(MOST_PIECES))
        )
        near_beat, known = (x[part].reshape(-1, BEAT_STEP).mean(axis=1) for x in (truth.near_beat, ~heart.unsure))
        labels = (near_beat, known, heart.fibrillation[part][CELL // 2 :: CELL])
        return ecg + noise, ecg, matched_filter, size, truth.weights[part], *labels, pieces, prices

    def _some_noise(self, rng: Generator, number: int, length: int, rhythmic: bool) -> FloatArray:
        """One to three kinds, steady or passing, for an ECG of unit power."""
        total, levels = np.zeros(length), np.exp(rng.normal(0, 0.7, choose(rng, {1: 0.62, 2: 0.26, 3: 0.12})))
        for level in levels / np.sqrt(levels @ levels):
            if rng.random() < _STARTING_SHARE and not rhythmic:
                part = noises.start_of_recording(self._corpus, rng, length)
            else:
                first = rng.integers(noises.LENGTH - length)
                made = self._noise(number * _NEW_NOISES_PER_BATCH + int(rng.integers(_AT_HAND)), rhythmic)
                part = made[first : first + length]
                if rng.random() < 0.15:
                    part = part * episode(rng, length, log_uniform(rng, 1, 20), log_uniform(rng, 0.05, 2))
            total += either_sign(rng) * level * part
        if rng.random() < _SETTLING_SHARE:
            total *= 1 + log_uniform(rng, 2, 12) * np.exp(-np.arange(length) / (log_uniform(rng, 0.2, 1.5) * RATE_HZ))
        return total * 10 ** (-np.clip(rng.normal(*_SNR_DB), *_SNR_RANGE_DB) / 20)
