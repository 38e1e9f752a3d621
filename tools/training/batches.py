"""Training examples. Each step's batch follows from the seed and the step's number alone."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import fft

from ecgclean.blind.neural.frames import RATE_HZ, cosine_hz, prepare
from ecgclean.core.samples import FloatArray
from training import events, hearts, noises
from training.corpus import Corpus
from training.schedule import Recipe
from training.shaping import choose, either_sign, episode, high_pass, log_uniform

SAMPLES_PER_BATCH = 15 * 4096
MOST_PIECES = 40

# Hearts and noises are dear to make, so each serves in a few examples before a new one takes its place.
_NEW_PER_STEP = 3
_AT_HAND = 600
_AS_RECORDED_SHARE = 0.08
_CLEAN_SHARE = 0.05
_LOW_RATE_SHARE = 0.15
_SNR_SPREAD_DB = 7.5
_EVENT_ABOVE_HZ = 0.9  # an event's slower part cannot be told from wander
_BARELY_VISIBLE = (3.5, 12.0)  # times the noise in the event's matched filter
_LOUDEST_HIDING = 2.0  # noise that is turned up to hide an event stops at this many times the ECG's RMS


@dataclass(frozen=True)
class Batch:
    bands: torch.Tensor  # the network's input
    noise: torch.Tensor
    weights: torch.Tensor  # what an error costs at each sample
    ecg_power: torch.Tensor  # what each frame's error is measured against
    as_recorded: torch.Tensor  # frames with only the mild noise that they came with, for which the gate should shut
    pieces: torch.Tensor  # the number of the piece of an event that each sample belongs to
    matched_filter: torch.Tensor  # its sum over a piece, times a signal, is the share of the event in that signal
    visibility: torch.Tensor  # (frames, MOST_PIECES), from 0 to 1


class Batches:
    def __init__(self, corpus: Corpus, seed: int) -> None:
        self._corpus, self._seed = corpus, seed
        cached = lru_cache(3 * _AT_HAND)
        self._heart = cached(lambda number: hearts.invent_heart(corpus, np.random.default_rng((seed, 0, number))))
        self._noise = cached(lambda number: noises.invent_noise(corpus, np.random.default_rng((seed, 1, number))))

    def at(self, step: int, recipe: Recipe) -> Batch:
        rng = np.random.default_rng((self._seed, 2, step))
        length = choose(rng, recipe.lengths)
        count, hz = round(SAMPLES_PER_BATCH / length), cosine_hz(length)
        ecg, wave, noise, weights = np.zeros((4, count, length), np.float32)
        as_recorded, pieces = rng.random(count) < _AS_RECORDED_SHARE, np.zeros((count, length), np.int64)
        small, hardness = np.zeros(count, bool), [1.0] * count
        for row in range(count):
            if as_recorded[row]:
                ecg[row], noise[row], beats = self._as_recorded(rng, length)
                weights[row] = 1
            else:
                ecg[row], weights[row], beats = self._some_heart(rng, step, length)
            if inventor := choose(rng, recipe.event_shares):
                event = inventor(self._corpus, rng, length, beats)
                wave[row] = event.wave * hearts.qrs_height(ecg[row], beats)
                ecg[row] *= event.usual_beats
                small[row], hardness[row] = inventor in events.SMALL, recipe.harder_to_see.get(inventor, 1.0)
                pieces[row] = (np.arange(length) / (event.piece_s * RATE_HZ) + rng.random()).astype(int)
        wave = _filtered(wave, high_pass(hz, hearts.DRIFT_BELOW_HZ, 8))
        ecg += wave
        for row in np.flatnonzero(~as_recorded & (rng.random(count) > _CLEAN_SHARE)):
            size, unit_noise = ecg[row].std(), self._some_noise(rng, step, length, recipe)
            if small[row] and _happens(rng, recipe.barely_visible_share):
                unit_noise *= _barely_hiding(rng, wave[row] / size / hardness[row], unit_noise, pieces[row])
            noise[row] = size * unit_noise
        for row in np.flatnonzero(rng.random(count) < _LOW_RATE_SHARE):  # as from a recorder with a narrow band
            passed = 1 - high_pass(hz, rng.uniform(38, 110), rng.choice((8, 24)))
            ecg[row], wave[row], noise[row] = _filtered(np.array([ecg[row], wave[row], noise[row]]), passed)
        signs = np.array([[either_sign(rng)] for _ in range(count)])
        frames = prepare(signs * (ecg + noise))
        ecg, wave, noise = ((x * (signs / frames.scale)).astype(np.float32) for x in (ecg, wave, noise))
        target = frames.bands @ np.ones(3, np.float32) - ecg
        charges = _charges(wave, noise, pieces, [recipe.half_visible * factor for factor in hardness])
        parts = (frames.bands, target, weights, ecg.var(axis=1), as_recorded, pieces, *charges)
        return Batch(*map(torch.from_numpy, parts))

    def _some_heart(self, rng: Generator, step: int, length: int) -> tuple[FloatArray, FloatArray, events.Beats]:
        heart = self._heart(step * _NEW_PER_STEP + int(rng.integers(_AT_HAND)))
        for _ in range(10):  # A short frame can fall into a pause.
            first = rng.integers(256, hearts.LENGTH - length - 256)
            beats = heart.beats[(heart.beats >= first) & (heart.beats < first + length)] - first
            if len(beats):
                break
        return heart.ecg[first : first + length], heart.weights[first : first + length], beats

    def _as_recorded(self, rng: Generator, length: int) -> tuple[FloatArray, FloatArray, events.Beats]:
        """A real lead less its drift, that drift, and its beats."""
        records = self._corpus.resting if length <= 2560 and rng.random() < 0.85 else self._corpus.long
        stretches = records[rng.integers(len(records))]
        stretch = stretches[rng.integers(len(stretches))]
        taken = min(length, len(stretch.x))
        first = rng.integers(len(stretch.x) - taken + 1)
        spectrum = fft.dct(stretch.x[first : first + taken])
        x = fft.idct(spectrum, n=length)
        ecg = _filtered(x, high_pass(cosine_hz(length), hearts.DRIFT_BELOW_HZ, 8))
        beats = stretch.beats[(stretch.beats >= first) & (stretch.beats < first + taken)] - first
        return ecg, x - ecg, beats * length // taken

    def _some_noise(self, rng: Generator, step: int, length: int, recipe: Recipe) -> FloatArray:
        """One to three kinds, steady or passing, for an ECG of unit power."""
        total, levels = np.zeros(length), np.exp(rng.normal(0, 0.7, choose(rng, {1: 0.6, 2: 0.28, 3: 0.12})))
        for level in levels / np.sqrt(levels @ levels):
            first = rng.integers(noises.LENGTH - length)
            part = self._noise(step * _NEW_PER_STEP + int(rng.integers(_AT_HAND)))[first : first + length]
            if rng.random() < 0.16:
                part = part * episode(rng, length, log_uniform(rng, 1, 25), log_uniform(rng, 0.05, 2))
            total += either_sign(rng) * level * part
        if _happens(rng, recipe.settling_share):
            total *= 1 + log_uniform(rng, 2, 12) * np.exp(-np.arange(length) / (log_uniform(rng, 0.2, 1.5) * RATE_HZ))
        return total * 10 ** (-np.clip(rng.normal(recipe.mean_snr_db, _SNR_SPREAD_DB), -15, 24) / 20)


def _happens(rng: Generator, chance: float) -> bool:
    """A chance of zero draws no number, so a feature that a recipe leaves off does not change its examples."""
    return chance > 0 and rng.random() < chance


def _filtered(x: FloatArray, gains: FloatArray) -> FloatArray:
    return fft.idct(fft.dct(x) * gains.astype(np.float32))


def _event_pieces(wave: FloatArray, pieces: events.Beats) -> tuple[FloatArray, FloatArray, NDArray[np.bool_]]:
    """An event less its slow part, the energy of that in each piece, and the pieces that hold enough to count."""
    quick = _filtered(wave, high_pass(cosine_hz(len(wave)), _EVENT_ABOVE_HZ, 4))
    energies = np.bincount(pieces, quick * quick, MOST_PIECES)
    return quick, energies, energies > max(0.2 * energies.max(), 1e-3)


def _noise_like(event: FloatArray, noise: FloatArray, pieces: events.Beats) -> FloatArray:
    """The noise's power in each piece, through a filter with the event's spectrum that leaves white noise its power."""
    colour = np.convolve(abs(fft.rfft(event)) ** 2, np.ones(9, np.float32), "same")
    alike = fft.irfft(fft.rfft(noise) * np.sqrt(colour / (colour.mean() + 1e-12)), len(noise))
    return np.bincount(pieces, alike * alike, MOST_PIECES) / np.maximum(1, np.bincount(pieces, minlength=MOST_PIECES))


def _barely_hiding(rng: Generator, wave: FloatArray, noise: FloatArray, pieces: events.Beats) -> float:
    """A factor for the noise that leaves the event just visible. All are in units of the ECG's RMS."""
    quick, energies, counted = _event_pieces(wave, pieces)
    if not counted.any():
        return 1.0
    standing_out = np.sqrt(np.median((energies / (_noise_like(quick, noise, pieces) + 1e-9))[counted]))
    return float(min(standing_out / log_uniform(rng, *_BARELY_VISIBLE), _LOUDEST_HIDING / (noise.std() + 1e-6), 10))


def _charges(
    wave: FloatArray, noise: FloatArray, pieces: events.Beats, half_visible: list[float]
) -> tuple[FloatArray, ...]:
    """The matched filter of each piece of the events, and how far each stands out of the noise around it.

    An event that the noise hides is not charged for: keeping it would mean keeping all noise that looks like it.
    """
    matched, visibility = np.zeros_like(wave), np.zeros((len(wave), MOST_PIECES), np.float32)
    for row in np.flatnonzero(wave.any(axis=1)):
        quick, energies, counted = _event_pieces(wave[row], pieces[row])
        matched[row] = quick * (counted / (energies + 1e-9))[pieces[row]]
        ratio = (energies / (half_visible[row] ** 2 * _noise_like(quick, noise[row], pieces[row]) + 1e-9)) ** 2
        visibility[row] = counted * ratio / (1 + ratio) / max(1, counted.sum())
    return matched, visibility
