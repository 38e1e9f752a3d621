"""Things that a heart does which a denoiser could take for noise. Training charges extra for any part that is lost.

The two widest kinds are general: whatever a run of beats does, and any steady wave. Sizes are in QRS heights and times
in seconds. The ranges are our own, chosen to be wider than the clinic's.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage

from ecgclean.blind.network.frames import RATE_HZ
from ecgclean.core.samples import FloatArray
from training.corpus import BEFORE_R, Corpus
from training.hearts import BEAT_S, LENGTH, Heart, any_beat, bell, st_segment, usual_interval_s, ventricular_beat
from training.recordings import Beats
from training.shaping import (
    choose,
    either_sign,
    episode,
    log_uniform,
    oscillation,
    place,
    slow_wave,
    spectrum_at_length,
)

_BEAT_WINDOW = np.interp(BEAT_S, (-0.16, -0.08, 0.32, 0.43), (0, 1, 1, 0))


@dataclass(frozen=True)
class Event:
    heart: Heart  # with the event in it
    wave: FloatArray  # the part of it that is charged for
    pieces: Beats  # its loss is counted piece by piece, and each sample has the number of its piece


Inventor = Callable[[Corpus, Generator, Heart], Event]


def in_beats(beats: Beats) -> FloatArray:
    """Weights of one from the QRS complex to the T wave of each of `beats`."""
    return np.minimum(1, place(LENGTH, beats - BEFORE_R, _BEAT_WINDOW))


def own_ectopic_beats(corpus: Corpus, rng: Generator, heart: Heart) -> Event:
    ectopic = heart.beats[heart.ectopic]
    return Event(heart, (heart.ecg - np.median(heart.ecg[::7])) * in_beats(ectopic), _around(ectopic))


def own_atrial_waves(corpus: Corpus, rng: Generator, heart: Heart) -> Event:
    """Whatever lies between one T wave and the next QRS complex."""
    between = 1 - in_beats(heart.beats + 20)
    level, weight = ndimage.uniform_filter1d([heart.ecg * between, between], 75)
    return Event(heart, (heart.ecg - level / (weight + 1e-3)) * between, _every(rng, 5))


def change_in_a_run(corpus: Corpus, rng: Generator, heart: Heart) -> Event:
    """Most often of the ST segment, and in each beat of the run."""
    return _changed_run(rng, heart, st_share=0.55, pattern_shares=(0.8, 0.13, 0.07))


def rarer_change_in_a_run(corpus: Corpus, rng: Generator, heart: Heart) -> Event:
    return _changed_run(rng, heart, st_share=0.1, pattern_shares=(0.5, 0.35, 0.15))


def _changed_run(rng: Generator, heart: Heart, st_share: float, pattern_shares: tuple[float, ...]) -> Event:
    """Any smooth change to any part of the beat, that comes and goes: in each beat, in turns, or in every few."""
    interval_s, order = usual_interval_s(heart.beats), np.arange(len(heart.beats))
    if rng.random() < st_share:
        shape = st_segment(rng, interval_s)
    else:
        width_s, at_s = log_uniform(rng, 0.005, 0.08), rng.uniform(-0.25, 0.5) * min(1, interval_s**0.5)
        at_s = rng.uniform(-0.06, 0.08) if width_s < 0.015 and rng.random() < 0.7 else at_s
        shape = bell(at_s, width_s) + rng.normal(0, 0.5) * bell(at_s + rng.normal(0, 2 * width_s), width_s)
        shape *= np.minimum(1, np.minimum(BEAT_S - BEAT_S[0], BEAT_S[-1] - BEAT_S) / 0.05) / abs(shape).max()
    sizes = episode(rng, LENGTH, log_uniform(rng, 2.4, 12), log_uniform(rng, 0.02, 2), 0.2)[heart.beats]
    patterns = (np.ones(len(order)), (-1.0) ** order, order % rng.integers(2, 4) == 0)
    sizes = sizes * patterns[choose(rng, dict(enumerate(pattern_shares)))] * log_uniform(rng, 0.06, 0.35)
    wave = either_sign(rng) * place(LENGTH, heart.beats - BEFORE_R, shape * sizes[:, None])
    return _added(heart, wave, np.zeros(LENGTH, np.int64))


def steady_waves(corpus: Corpus, rng: Generator, heart: Heart) -> Event:
    """From atrial tachycardia through flutter to the restless waves of fibrillation, lasting or in a paroxysm."""
    if rng.random() < 0.72:
        waves = _flutter(rng, 7)
    else:
        waves = oscillation(rng, LENGTH, rng.uniform(4, 9.5), rng.uniform(0.03, 0.15), 3, rng.uniform(1.2, 2.5))
        waves *= log_uniform(rng, 0.02, 0.12) * (1 + 0.3 * slow_wave(rng, LENGTH, 0.6))
    return _lasting_or_passing(rng, heart, waves)


def slow_steady_waves(corpus: Corpus, rng: Generator, heart: Heart) -> Event:
    """At the rates of footfalls and their first overtone, from which they are hardest to tell."""
    return _lasting_or_passing(rng, heart, _flutter(rng, 4.8))


def _flutter(rng: Generator, highest_hz: float) -> FloatArray:
    hz, jitter = log_uniform(rng, 2.1, highest_hz), log_uniform(rng, 0.001, 0.025)
    return oscillation(rng, LENGTH, hz, jitter, 4, rng.uniform(0.8, 2.8)) * log_uniform(rng, 0.03, 0.2)


def _lasting_or_passing(rng: Generator, heart: Heart, waves: FloatArray) -> Event:
    if rng.random() < 0.75:
        waves *= episode(rng, LENGTH, log_uniform(rng, 2.5, 12), log_uniform(rng, 0.1, 1.5), 0.2)
    return _added(heart, waves, np.zeros(LENGTH, np.int64))


def lone_p_waves(corpus: Corpus, rng: Generator, heart: Heart) -> Event:
    """Upright, inverted, notched or biphasic: at a rate of their own as in complete block, or now and then."""
    width = rng.uniform(0.012, 0.036)
    shape = np.maximum(0, bell(0, width) - rng.uniform(0, 0.15))
    if rng.random() < 0.4:
        shape = shape + rng.uniform(-0.8, 0.7) * bell(either_sign(rng) * rng.uniform(1, 2.5) * width, width)
    regular = rng.random() < 0.25
    apart = rng.uniform(0.4, 1.2) * rng.normal(1, 0.02, 40) if regular else 0.6 + rng.exponential(3, 40)
    times = RATE_HZ * (np.cumsum(apart) - rng.random() * apart[0])
    wave = either_sign(rng) * log_uniform(rng, 0.06, 0.3) * place(LENGTH, times - BEFORE_R, shape / abs(shape).max())
    return _added(heart, wave, _around(times))


def pacing_spikes(corpus: Corpus, rng: Generator, heart: Heart) -> Event:
    """Before the P wave, the QRS complex or both; at every beat or on demand."""
    paced = heart.beats[rng.random(len(heart.beats)) < (1 if rng.random() < 0.5 else rng.uniform(0.2, 0.9))]
    return _added(heart, _spikes(rng, paced), _every(rng, 2))


def spikes_without_capture(corpus: Corpus, rng: Generator, heart: Heart) -> Event:
    """A pacemaker that fires at its own rate, whatever the heart does."""
    times = ((np.arange(30) + rng.random()) * log_uniform(rng, 0.6, 3) * RATE_HZ).astype(np.int64)
    return _added(heart, _spikes(rng, times[times < LENGTH]), _every(rng, 2))


def _spikes(rng: Generator, paced: Beats) -> FloatArray:
    wave, width, recoil = np.zeros(LENGTH), rng.uniform(0.0018, 0.004), rng.uniform(0, 0.4)
    for at_s in rng.permutation([rng.uniform(-0.09, -0.03), rng.uniform(-0.27, -0.17)])[: rng.integers(1, 3)]:
        t = BEAT_S - at_s - rng.random((len(paced), 1)) / RATE_HZ
        shapes = np.exp(-0.5 * np.minimum((t / width) ** 2, 60)) - recoil * bell(at_s + 0.01, 0.005)
        wave += either_sign(rng) * log_uniform(rng, 0.2, 3) * place(LENGTH, paced - BEFORE_R, shapes)
    return wave


def fetal_beats(corpus: Corpus, rng: Generator, heart: Heart) -> Event:
    shape = any_beat(corpus, rng, 1.0) * (0.4 + 0.6 * bell(0, 0.04))
    times = np.cumsum(60 / rng.uniform(105, 185) * (1 + np.cumsum(rng.normal(0, 0.005, 60)))) * RATE_HZ
    shapes = np.interp((BEAT_S - times[:, None] % 1 / RATE_HZ) / rng.uniform(0.35, 0.65), BEAT_S, shape, 0, 0)
    size = log_uniform(rng, 0.07, 0.6) * (1 + 0.1 * slow_wave(rng, LENGTH, 2))
    return _added(heart, size * place(LENGTH, times - 2 * BEFORE_R, shapes), _every(rng, 4))


def odd_beats(corpus: Corpus, rng: Generator, heart: Heart) -> Event:
    """One or two ventricular beats where there is room for them, with no like in the frame to vouch for them."""
    edges = np.concatenate([[0], heart.beats, [LENGTH]])
    between = (edges[:-1] + rng.uniform(0.45, 0.6) * np.diff(edges))[np.diff(edges) > 0.62 * RATE_HZ]
    times = np.sort(rng.permutation(between)[: rng.integers(1, 3)]).astype(np.int64)
    beats = np.sort(np.append(heart.beats, times))
    heart = replace(heart, beats=beats, ectopic=np.isin(beats, np.append(times, heart.beats[heart.ectopic])))
    return _added(heart, place(LENGTH, times - BEFORE_R, ventricular_beat(corpus, rng)), _around(times))


def asystole(corpus: Corpus, rng: Generator, heart: Heart) -> Event:
    """The beats stop, or start again, or are not there at all. Those that are left are charged for."""
    silent = episode(rng, LENGTH, log_uniform(rng, 4, 40), 0.01)[heart.beats] > 0.5
    onsets = heart.beats - 0.3 * RATE_HZ * min(1, usual_interval_s(heart.beats))
    owner = np.maximum(0, np.searchsorted(onsets, np.arange(LENGTH)) - 1)
    going = ndimage.uniform_filter1d(1.0 - silent[owner], 15) if len(silent) else np.ones(LENGTH)
    ecg = (heart.ecg - np.median(heart.ecg[::7])) * going
    heart = Heart(ecg, heart.beats[~silent], heart.ectopic[~silent], heart.unsure & (going > 0), heart.fibrillation)
    if rng.random() < 0.35:
        heart = odd_beats(corpus, rng, heart).heart
    return Event(heart, heart.ecg * in_beats(heart.beats), _around(heart.beats))


def ventricular_standstill(corpus: Corpus, rng: Generator, heart: Heart) -> Event:
    """Asystole in which the atria go on. Their waves are to be kept, and are no beats."""
    heart, width = asystole(corpus, rng, heart).heart, rng.uniform(0.016, 0.034)
    shape = bell(0, width) + rng.uniform(-0.7, 0.5) * (rng.random() < 0.5) * bell(rng.uniform(1, 2) * width, width)
    shape -= rng.uniform(0, 0.25) * bell(0.15, 0.07)  # atrial repolarisation
    apart = log_uniform(rng, 0.45, 1.4) * rng.normal(1, 0.02, 40)
    times = RATE_HZ * (np.cumsum(apart) - rng.random() * apart[0])
    times = times[abs(times[:, None] - heart.beats).min(axis=1, initial=LENGTH) > 0.6 * RATE_HZ]
    wave = either_sign(rng) * log_uniform(rng, 0.05, 0.25) * place(LENGTH, times - BEFORE_R, shape)
    return _added(heart, wave, _around(times))


def ventricular_fibrillation(corpus: Corpus, rng: Generator, heart: Heart) -> Event:
    """Recorded fibrillation, or simulated flutter and torsade, throughout or in place of some of the beats."""
    if rng.random() < 0.75:
        pieces = corpus.fibrillation[rng.integers(len(corpus.fibrillation))]
        recorded = pieces[rng.integers(len(pieces))]
        taken = fft.next_fast_len(int(LENGTH * np.exp(rng.normal(-0.05, 0.25))), real=True)
        recorded = np.roll(np.append(recorded, recorded[::-1]), rng.integers(len(recorded)))
        waves = fft.idct(spectrum_at_length(np.resize(recorded, taken), LENGTH))
    else:
        waves = oscillation(rng, LENGTH, rng.uniform(3, 8), log_uniform(rng, 0.06, 0.3), 4, rng.uniform(1.3, 3))
    waves = waves * np.exp(rng.uniform(0, 0.45) * slow_wave(rng, LENGTH, rng.uniform(0.3, 3)))
    waves = (waves - waves.mean()) / (waves.std() + 1e-6) * log_uniform(rng, 0.06, 0.6)
    share = np.ones(LENGTH) if rng.random() < 0.6 else episode(rng, LENGTH, log_uniform(rng, 3, 20), 0.15)
    kept, ecg = share[heart.beats] < 0.5, heart.ecg * (1 - share) + waves * share
    heart = Heart(ecg, heart.beats[kept], heart.ectopic[kept], heart.unsure & (share < 1), share > 0.5)
    return Event(heart, waves * share, _every(rng, 2))


def _added(heart: Heart, wave: FloatArray, pieces: Beats) -> Event:
    return Event(replace(heart, ecg=heart.ecg + wave), wave, pieces)


def _around(times: FloatArray | Beats) -> Beats:
    """One piece for each of the sorted `times`, in samples."""
    return np.searchsorted((times[1:] + times[:-1]) / 2, np.arange(LENGTH))


def _every(rng: Generator, piece_s: float) -> Beats:
    return (np.arange(LENGTH) / (piece_s * RATE_HZ) + rng.random()).astype(np.int64)
