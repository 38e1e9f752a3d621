"""Finds, for each beat of a block, the other beats of the same shape."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgclean.blind.pieces import cut_out
from ecgclean.dsp.bands import Reals, Spectrum
from ecgclean.dsp.qrs import find_beats
from ecgclean.dsp.running import middle, running_mean, running_median, windows

_TINY = 1e-12

_QRS_RATE_HZ = 100.0
_QRS_LOW_HZ = 5.0
_QRS_HIGH_HZ = 30.0
_QRS_BEFORE_S = 0.1
_QRS_AFTER_S = 0.12
_QRS_TOLERANCE = 0.04  # squared difference, as a share of the two complexes' energy
_QRS_NOISE_TOLERANCE = 0.7  # and as a share of their noise
_LEAST_CORRELATION = 0.75
_LEAST_CLEARANCE = 2.0  # a complex's power over that of the noise around it

_WAVE_RATE_HZ = 30.0
_WAVE_LOW_HZ = 1.2
_WAVE_HIGH_HZ = 9.0
_WAVE_BEFORE_S = 0.12
_WAVE_AFTER_S = 0.3
_WAVE_TOLERANCE = 0.08
_WAVE_NOISE_TOLERANCE = 3.5

_LARGEST_SHIFT_S = 0.05
_SHAPES_ALIGNED = 5
_ALIGNED_CORRELATION = 0.75
_FEWEST_LOOKALIKES = 1.0
_INTERVAL_TOLERANCE = 0.22  # of the logarithm of the interval before a beat
_HALF_WEIGHT_S = 30.0
_SIZE_SPREAD = 0.26  # how readily a QRS complex is believed to be larger or smaller than its look-alikes
_OWN_VARIATION = 0.003  # of a complex's power: no beat counts as quieter than this


@dataclass(frozen=True, eq=False)
class Lookalikes:
    """The beats that have look-alikes, and the odd ones that have none."""

    times_s: Reals  # aligned to a fraction of a sample
    weights: Reals  # (1 or leads, beats, beats): row i sums to one over the look-alikes of beat i, itself left out
    sizes: Reals  # (1 or leads, beats): each QRS complex over the mean of its look-alikes
    odd_times_s: Reals


def find_lookalikes(spectrum: Spectrum) -> Lookalikes:
    narrow = spectrum.at_rate(_QRS_RATE_HZ).above(_QRS_LOW_HZ, 2).below(_QRS_HIGH_HZ, 3)
    qrs, rate = narrow.samples(), narrow.fs
    peaks = find_beats(qrs, rate)
    if len(peaks) < 3:
        return _all_odd(len(qrs), peaks / rate)
    before = round(_QRS_BEFORE_S * rate)
    length = before + round(_QRS_AFTER_S * rate)

    noise = _noise_around(qrs, peaks, rate)
    typical = middle(_dot(*[cut_out(qrs, peaks - before, length)] * 2)) / length
    clarity = 1 / (noise.mean(axis=1, keepdims=True) + 0.02 * typical + _TINY)
    qrs, noise, typical = qrs * np.sqrt(clarity), noise * clarity, typical * clarity

    starts = _aligned(qrs, (peaks - before).astype(float), length, round(_LARGEST_SHIFT_S * rate))
    complexes = cut_out(qrs, starts, length)
    times = (starts + before) / rate
    alike: Reals = _qrs_likeness(complexes, noise.sum(axis=0)) * _wave_likeness(spectrum, times)
    kept, alike = _company(alike, times)

    complexes, noise = complexes.compress(kept, axis=1), noise.compress(kept, axis=1)
    quietness = 1 / (noise + _OWN_VARIATION * typical + _TINY)
    weights = alike * quietness[:, None, :]
    weights *= 1 / (quietness @ alike.T)[:, :, None]
    means = weights @ complexes
    slopes, rest = np.gradient(means, axis=2), complexes - means
    shifts = 0.8 * _dot(rest, slopes).sum(axis=0) / (_dot(slopes, slopes).sum(axis=0) + _TINY)
    sizes = 1 + _dot(rest, means) / (_dot(means, means) + noise * (length / _SIZE_SPREAD**2) + _TINY)
    return Lookalikes(times[kept] - np.clip(shifts, -1, 1) / rate, weights, sizes, times[~kept])


def find_rough_lookalikes(spectrum: Spectrum) -> Lookalikes:
    """By the slow shape alone, and not aligned: enough to predict what lies under 3 Hz, at a third of the cost."""
    narrow = spectrum.above(_QRS_LOW_HZ, 2)
    leads = len(narrow.bins)
    times = find_beats(narrow.samples(), narrow.fs) / narrow.fs
    if len(times) < 3:
        return _all_odd(leads, times)
    kept, alike = _company(_wave_likeness(spectrum, times), times)
    weights = alike / alike.sum(axis=1, keepdims=True)
    return Lookalikes(times[kept], weights[None], np.ones((1, len(weights)), np.float32), times[~kept])


def _all_odd(leads: int, times: Reals) -> Lookalikes:
    return Lookalikes(np.zeros(0), np.zeros((leads, 0, 0)), np.zeros((leads, 0)), times)


def _company(alike: Reals, times: Reals) -> tuple[NDArray[np.bool_], Reals]:
    """Which beats have enough look-alikes, and how much each of those counts for each other."""
    alike *= alike > 1e-3
    np.fill_diagonal(alike, 0)
    kept = alike.sum(axis=1) >= _FEWEST_LOOKALIKES
    kept &= alike @ kept.astype(np.float32) > 0
    return kept, (alike * _nearness(times)).compress(kept, axis=0).compress(kept, axis=1)


def _noise_around(qrs: Reals, peaks: NDArray[np.int64], rate: float) -> Reals:
    """(leads, beats): the power between the complexes near each beat."""
    between = np.ones((1, qrs.shape[1]), np.float32)
    between[0, np.clip(peaks[:, None] + np.arange(-round(0.08 * rate), round(0.1 * rate)), 0, qrs.shape[1] - 1)] = 1e-3
    means = running_mean(np.concatenate([between, between * qrs * qrs]), 0.15 * rate).take(peaks, axis=1)
    noise = means[1:] / means[0]
    # A wide beat spills into its surroundings, and must not pass that off as noise that excuses its shape.
    return np.minimum(noise, 2 * running_median(noise, 3))


def _aligned(qrs: Reals, starts: Reals, length: int, reach: int) -> Reals:
    """`starts`, moved so that the beats of each common shape line up."""
    wide = cut_out(qrs, starts - reach, length + 2 * reach)
    # With the leads interleaved, each shift of a beat is one run of values.
    shifts = windows(wide.transpose(1, 2, 0).reshape(len(starts), -1), length * len(qrs))[:, :: len(qrs)]
    shapes = shifts / np.sqrt(_dot(shifts, shifts) + _TINY)[..., None]
    left = np.arange(len(starts))
    for _ in range(_SHAPES_ALIGNED):
        if len(left) < 2:
            break
        unmoved = shapes[left, reach]
        votes = np.square(np.square(np.maximum(unmoved @ unmoved.T, 0)))
        commonest = votes.sum(axis=1).argmax()
        model = votes[commonest] @ unmoved
        fits = (shapes.reshape(-1, len(model)) @ model).reshape(len(starts), -1)[left] / np.sqrt(model @ model + _TINY)
        done = fits.max(axis=1) > _ALIGNED_CORRELATION
        done[commonest] = True
        best = np.clip(fits.argmax(axis=1), 1, 2 * reach - 1)
        earlier, peak, later = (fits[np.arange(len(best)), best + lag] for lag in (-1, 0, 1))
        vertex = np.clip(0.5 * (earlier - later) / np.minimum(earlier - 2 * peak + later, -1e-6), -1, 1)
        starts[left[done]] += (best - reach + vertex)[done]
        left = left[~done]
    return starts


def _dot(first: Reals, second: Reals) -> Reals:
    return np.einsum("...k,...k->...", first, second)


def _distances(pieces: Reals) -> tuple[Reals, Reals]:
    """The squared difference of each pair of (..., pieces, samples), and each piece's energy."""
    products = pieces @ np.swapaxes(pieces, -1, -2)
    energy = np.einsum("...ii->...i", products)
    return np.maximum(energy[..., :, None] + energy[..., None, :] - 2 * products, 0), energy


def _within(ratio: Reals) -> Reals:
    return np.exp(-np.square(np.minimum(ratio, 4)))


def _qrs_likeness(complexes: Reals, noise: Reals) -> Reals:
    distance, energy = _distances(complexes.transpose(1, 0, 2).reshape(len(noise), -1))
    noise = noise * complexes.shape[2]
    energies, noises = energy[:, None] + energy + _TINY, noise[:, None] + noise
    alike = _within(np.maximum(distance - noises, 0) / (_QRS_TOLERANCE * energies + _QRS_NOISE_TOLERANCE * noises))
    alike *= np.clip((1 - distance / energies - _LEAST_CORRELATION) / 0.1 + 0.5, 0, 1)
    # Peaks of pure noise resemble each other too, and their mean would be an invented beat.
    clear = energy > _LEAST_CLEARANCE * noise
    return alike * (clear[:, None] & clear)


def _wave_likeness(spectrum: Spectrum, times: Reals) -> Reals:
    """Likeness of the slow shape, T wave included: in the QRS band a wide beat can pass for a normal one."""
    slow = spectrum.at_rate(_WAVE_RATE_HZ).above(_WAVE_LOW_HZ, 2).below(_WAVE_HIGH_HZ, 3)
    length = round((_WAVE_BEFORE_S + _WAVE_AFTER_S) * slow.fs)
    waves = cut_out(slow.samples(), (times - _WAVE_BEFORE_S) * slow.fs, length)
    distance, energy = _distances(waves - waves.mean(axis=2, keepdims=True))
    # What parts most beats nearby from their closest matches is noise.
    noise = running_median(np.sort(distance)[:, :, max(2, len(times) // 8)], 4) / 2
    clarity = 1 / (noise.mean(axis=1) + 0.02 * middle(energy)[:, 0] + _TINY)
    distance, energy, noise = np.einsum("l,lij->ij", clarity, distance), clarity @ energy, clarity @ noise
    allowed = 2 * _WAVE_TOLERANCE * np.minimum(energy[:, None], energy)
    return _within(distance / (allowed + _WAVE_NOISE_TOLERANCE * (noise[:, None] + noise) + _TINY))


def _nearness(times: Reals) -> Reals:
    """Shapes drift with time, and depend on how early a beat comes."""
    intervals = np.diff(times)
    earliness = np.log(np.clip(np.append(middle(intervals), intervals), 0.2, 1.5)).astype(np.float32)
    moments = (times / _HALF_WEIGHT_S).astype(np.float32)
    as_early = 0.05 + _within(np.abs(earliness[:, None] - earliness) / _INTERVAL_TOLERANCE)
    return as_early / (1 + np.square(moments[:, None] - moments))
