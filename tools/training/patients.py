"""Invented patients: a few dozen real ones and the simulator, changed until no shape can be learnt by heart."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ecgclean.blind.neural.frames import RATE_HZ
from ecgclean.core.samples import FloatArray
from ecgclean.simulate.heart import Heart, simulate_heart
from training.corpus import STRETCH, Corpus, Stretch
from training.shaping import log_uniform, random_colour, slow_wave, spectrum_at_length

_LENGTH = 12_288
_SETTLING = 1536  # samples at each end that the high-pass spoils
_DRIFT_BELOW_HZ = 0.3
_HZ = fft.rfftfreq(_LENGTH, 1 / RATE_HZ)
_HIGH_PASS = 1 - 1 / (1 + (_HZ / _DRIFT_BELOW_HZ) ** 8)
_AROUND_BEAT = np.arange(-110, 200)
_AROUND_BEAT_S = _AROUND_BEAT / RATE_HZ
_ODD_BEAT_WEIGHT = 2.5
_LEAST_NATIVE_SNR_DB = (12, 22)
_AS_RECORDED_SHARE = 0.07
_EASING_DB = 0.3


@dataclass(frozen=True)
class Patient:
    ecg: FloatArray
    weights: FloatArray  # what an error costs at each sample
    as_recorded: bool  # a resting lead with whatever noise its clinic accepted


def invent_patient(corpus: Corpus, rng: np.random.Generator) -> Patient:
    as_recorded = rng.random() < _AS_RECORDED_SHARE
    source = "resting" if as_recorded else rng.choice(("holter", "resting", "simulated"), p=(0.47, 0.35, 0.18))
    # Noise in the truth would teach the network to keep noise.
    least_snr_db = 0.0 if as_recorded else rng.uniform(*_LEAST_NATIVE_SNR_DB)
    while True:
        stretch, x = _draw_lead(source, corpus, rng)
        if source == "simulated" or _native_snr_db(x, stretch) > least_snr_db:
            break
        least_snr_db -= _EASING_DB
    x = (x - np.median(x[::7])) / (np.quantile(abs(x[::3] - np.median(x[::7])), 0.995) + 1e-9)
    if source == "simulated" and rng.random() < 0.5:
        x += log_uniform(rng, 0.001, 0.006) * rng.standard_normal(len(x))
    if rng.random() < 0.75:
        x = _reshape_beats(x, stretch, rng)
    if rng.random() < 0.08:
        x = x + _fibrillation(rng)
    if rng.random() < 0.04:
        x = x + _pacing_spikes(stretch, rng)
    if rng.random() < 0.06:
        x = _with_pause(x, stretch, rng)
    if rng.random() < 0.3:
        x = x * (1 + rng.uniform(0, 0.1) * slow_wave(rng, len(x), rng.uniform(400, 1200)))

    taken = fft.next_fast_len(int(_LENGTH * np.exp(np.clip(rng.normal(0, 0.17), -0.4, 0.36))), real=True)
    first = rng.integers(STRETCH - taken + 1)
    spectrum = spectrum_at_length(x[first : first + taken], _LENGTH) * _HIGH_PASS * random_colour(rng, _HZ, 1.2)
    if rng.random() < 0.3:
        spectrum /= np.sqrt(1 + (_HZ / rng.uniform(35, 150)) ** 8)
    weights = np.ones(_LENGTH, np.float32)
    for beat in ((stretch.beats[stretch.odd] - first) * _LENGTH / taken).astype(int):
        weights[max(0, beat - 40) : max(0, beat + 130)] = _ODD_BEAT_WEIGHT
    kept = slice(_SETTLING, -_SETTLING)
    return Patient(fft.irfft(spectrum, _LENGTH)[kept].astype(np.float32), weights[kept], as_recorded)


def _draw_lead(source: str, corpus: Corpus, rng: np.random.Generator) -> tuple[Stretch, FloatArray]:
    if source == "holter":
        stretch = _holter_stretch(corpus, rng)
        mix = np.eye(len(stretch.leads))[0 if rng.random() < 0.75 else -1]
        mix = mix + rng.normal(0, 0.5, len(mix)) * (rng.random() < 0.5)
    else:
        stretch = corpus.resting[rng.integers(len(corpus.resting))] if source == "resting" else _simulated(rng)
        mix = np.zeros(len(stretch.leads))
        mix[rng.integers(len(mix), size=rng.integers(1, 4))] = 1
        mix *= rng.standard_normal(len(mix))
    return stretch, mix.astype(np.float32) @ stretch.leads


def _native_snr_db(x: FloatArray, stretch: Stretch) -> float:
    """The beats' power over their typical departure from the median beat."""
    beats = stretch.beats[stretch.odd == (stretch.odd.mean() > 0.5)]
    windows = x[np.clip(beats[:, None] + np.arange(-60, 120, 3), 0, STRETCH - 1)]
    windows = windows - windows.mean(axis=1, keepdims=True)
    departure = 1.48 * np.median(abs(windows - np.median(windows, axis=0)))
    return float(20 * np.log10(windows.std() / (departure + 1e-9) + 1e-9))


def _holter_stretch(corpus: Corpus, rng: np.random.Generator) -> Stretch:
    """Of two draws the one with ectopic beats, so that these are common."""
    patients = [corpus.holter[index] for index in rng.integers(len(corpus.holter), size=2)]
    first, second = (stretches[rng.integers(len(stretches))] for stretches in patients)
    return second if second.odd.any() and not first.odd.any() and rng.random() < 0.5 else first


def _simulated(rng: np.random.Generator) -> Stretch:
    seconds = STRETCH / RATE_HZ
    at = rng.uniform(15, seconds - 20)
    heart = Heart(
        rate_bpm=log_uniform(rng, 32, 110) if rng.random() < 0.6 else rng.uniform(110, 210),
        ectopic_share=rng.choice((0.0, 0.04, 0.2)),
        st_shift_mv=rng.normal(0, 0.25) * (rng.random() < 0.7),
        fibrillation=rng.random() < 0.25,
        paced=rng.random() < 0.2,
        tachycardia_s=(at, at + rng.uniform(1.5, 12)) if rng.random() < 0.25 else None,
        pause_s=(at + rng.uniform(-6, 6), rng.uniform(2, 7)) if rng.random() < 0.3 else None,
    )
    simulated = simulate_heart(seconds, RATE_HZ, int(rng.integers(1 << 20, 1 << 40)), 4, heart)
    return Stretch(simulated.signal.astype(np.float32), simulated.beats, np.array(simulated.kinds) == "V")


def _bell(at_s: float, width_s: float) -> FloatArray:
    return np.exp(-0.5 * ((_AROUND_BEAT_S - at_s) / width_s) ** 2)


def _at_beats(beats: FloatArray, shape: FloatArray, sizes: FloatArray | float = 1.0) -> FloatArray:
    positions = beats[:, None] + _AROUND_BEAT
    inside = (positions >= 0) & (positions < STRETCH)
    return np.bincount(positions[inside], np.broadcast_to(shape * sizes, positions.shape)[inside], STRETCH)


def _reshape_beats(x: FloatArray, stretch: Stretch, rng: np.random.Generator) -> FloatArray:
    """Scale and add waves alike in every usual beat, and differently in the odd ones."""
    for is_odd in (False, True):
        beats = stretch.beats[stretch.odd == is_odd]
        if len(beats) < 1:
            continue
        wide = 2.2 if is_odd else 1.0
        reach = min(1.0, float(np.sqrt(STRETCH / len(stretch.beats) / RATE_HZ / 0.8)))
        gain = rng.normal(0, 0.35) * _bell(0, 0.045 * wide) + rng.normal(0, 0.3) * _bell(0.26 * reach, 0.06)
        added = sum(
            rng.normal(0, size) * _bell(rng.uniform(*at_s), rng.uniform(*width_s))
            for size, at_s, width_s in (
                (0.25, (-0.025, 0.045), (0.006 * wide, 0.016 * wide)),
                (0.1, (-0.035, 0.06), (0.005 * wide, 0.014 * wide)),
                (0.12 * wide, (0.18 * reach, 0.34 * reach), (0.03, 0.06)),
                (0.05, (0.08, 0.18), (0.035, 0.06)),
                (0.03 * (not is_odd), (-0.2, -0.12), (0.014, 0.025)),
            )
            if rng.random() < 0.7
        )
        if rng.random() < 0.3:  # Unless shifted ST segments are common, the network pulls them towards the baseline.
            plateau = np.interp(_AROUND_BEAT_S, (0.02, 0.05, 0.22 * reach, 0.36 * reach), (0, 1, 1, 0))
            added = added + rng.normal(0, 0.18) * plateau
        sizes = 1 + rng.normal(0, 0.2 if is_odd else 0.03, (len(beats), 1))
        x = x * np.exp(_at_beats(beats, gain)) + _at_beats(beats, added + 0 * gain, sizes)
    return x


def _fibrillation(rng: np.random.Generator) -> FloatArray:
    phase = 2 * np.pi * np.cumsum(rng.uniform(4, 8) + rng.uniform(0, 0.9) * slow_wave(rng, STRETCH, 150)) / RATE_HZ
    waves = sum(np.sin(k * phase + rng.uniform(0, 0.8)) / k ** rng.uniform(1.2, 2.5) for k in (1, 2, 3))
    return rng.uniform(0.015, 0.09) * (1 + 0.3 * slow_wave(rng, STRETCH, 170)) * waves


def _pacing_spikes(stretch: Stretch, rng: np.random.Generator) -> FloatArray:
    beats = stretch.beats[~stretch.odd]
    at_s = rng.choice((rng.uniform(-0.09, -0.04), rng.uniform(-0.25, -0.18)))
    shape = _bell(at_s, rng.uniform(0.001, 0.003)) - rng.uniform(0, 0.3) * _bell(at_s + 0.007, 0.004)
    return _at_beats(
        beats, shape * rng.choice((-1, 1)) * log_uniform(rng, 0.3, 3), rng.uniform(0.7, 1, (len(beats), 1))
    )


def _with_pause(x: FloatArray, stretch: Stretch, rng: np.random.Generator) -> FloatArray:
    """A few beats in a row are replaced by the line between their neighbours."""
    if len(stretch.beats) < 16:
        return x
    gaps = (0.35 * stretch.beats[:-1] + 0.65 * stretch.beats[1:]).astype(int)
    index = rng.integers(len(gaps) // 4, len(gaps) // 2)
    start, stop = gaps[index], gaps[index + rng.integers(1, 6)]
    x = x.copy()
    x[start:stop] = np.linspace(x[start], x[stop], stop - start) + 0.003 * rng.standard_normal(stop - start)
    return x
