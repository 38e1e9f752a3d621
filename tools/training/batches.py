"""Training examples. Each step's batch follows from the seed and the step's number alone."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import torch
from scipy import fft

from ecgclean.blind.neural.frames import FRAME, RATE_HZ, normalise
from ecgclean.core.samples import FloatArray
from training.corpus import Corpus
from training.noises import draw_noise
from training.patients import Patient, invent_patient

SAMPLES_PER_BATCH = 20 * FRAME

_LENGTHS = {FRAME: 0.72, 3584: 0.2, 2048: 0.05, 768: 0.03}
_NEW_PATIENTS_PER_STEP = 4
_PATIENTS_AT_HAND = 600
_CLEAN_SHARE = 0.09
_NO_ECG_SHARE = 0.02
_LOW_RATE_SHARE = 0.08


@dataclass(frozen=True)
class Batch:
    noisy: torch.Tensor
    noise: torch.Tensor
    weights: torch.Tensor
    reference_power: torch.Tensor  # what each frame's error is measured against
    truth_is_quiet: torch.Tensor  # where it is not, the frame teaches only the gate: to leave it alone


class Batches:
    def __init__(self, corpus: Corpus, seed: int) -> None:
        self._corpus, self._seed = corpus, seed
        self._patient = lru_cache(2 * _PATIENTS_AT_HAND)(self._invent)

    def _invent(self, number: int) -> Patient:
        return invent_patient(self._corpus, np.random.default_rng((self._seed, 0, number)))

    def at(self, step: int) -> Batch:
        rng = np.random.default_rng((self._seed, 1, step))
        length = rng.choice(list(_LENGTHS), p=list(_LENGTHS.values()))
        numbers = step * _NEW_PATIENTS_PER_STEP + rng.integers(_PATIENTS_AT_HAND, size=SAMPLES_PER_BATCH // length)
        patients = [self._patient(int(number)) for number in numbers]
        examples = [self._example(patient, rng, length) for patient in patients]
        ecg, noisy, weights = map(np.array, zip(*examples, strict=True))
        frames, _, scale = normalise(noisy)
        ecg = ecg / scale
        power = np.where(ecg.any(axis=1), ecg.var(axis=1), 0.1)
        quiet = np.array([not patient.as_recorded for patient in patients])
        return Batch(*(torch.from_numpy(x.astype(np.float32)) for x in (frames, frames - ecg, weights, power, quiet)))

    def _example(self, patient: Patient, rng: np.random.Generator, length: int) -> tuple[FloatArray, ...]:
        first = rng.integers(len(patient.ecg) - length)
        ecg = patient.ecg[first : first + length] * (rng.choice((-1, 1)) / patient.ecg.std())
        chance = 0.0 if patient.as_recorded else rng.random()
        noise = np.zeros(length) if chance < _CLEAN_SHARE else draw_noise(self._corpus, rng, length)
        if chance > 1 - _NO_ECG_SHARE and noise.any():
            ecg = np.zeros(length)
        if rng.random() < _LOW_RATE_SHARE:  # As a record of 100 to 250 Hz looks at the network's rate.
            passed = 1 / (1 + (np.arange(length) * RATE_HZ / (2 * length) / rng.uniform(45, 120)) ** 24)
            ecg, noise = fft.idct(fft.dct([ecg, noise]) * passed)
        return ecg, ecg + noise, patient.weights[first : first + length]
