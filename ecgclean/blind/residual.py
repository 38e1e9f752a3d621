"""What the predicted beats leave unexplained, measured by band, lead and moment."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ecgclean.blind.lookalikes import Lookalikes
from ecgclean.blind.prediction import predict
from ecgclean.dsp.bands import Band, Complexes, Reals, Spectrum, close_circle, fast_length, octave_bands, power
from ecgclean.dsp.blocks import Mask
from ecgclean.dsp.running import middle, opens_at, running_mean, running_median

MUSCLE_FROM_HZ = 20.0  # above this, only QRS complexes and pacing spikes belong to the heart
QUIETEST = 1e-10  # in a lead scaled to a power of one
LOWEST_RATE_HZ = 40.0
TOO_SLOW = f"A rate under {LOWEST_RATE_HZ:g} Hz cannot hold an ECG's beats, so wander and wideband noise were left in."

_OWN_DRIFT_HZ = 0.3  # the slow swell of a changing rhythm cannot be told from wander
_PREDICTION_RATE = 15  # times the highest centre
_BEAT_VARIATION = 0.04  # of the predicted power: a residual of this size says little about noise
_SHORTEST_REACH_S = 0.25
_REACH_CYCLES = 1.4
_TRUST_UNKNOWN = 0.3
_OUTLIER = 4.0
_PRIOR_WEIGHT = 0.1
_MEDIAN_REACH_S = 4.0
_TIMES_MEDIAN = 2.0
_AMPLE_BEATS = 60
_BEYOND_DOUBT = 0.5  # of the ECG's power
_LEAD_SIZE_RANGE = 4.0


@dataclass(frozen=True, eq=False)
class Residual:
    """Everything is on the spectrum's circle. Tables are (bands, leads, frames), and powers are mean squares."""

    bands: tuple[Band, ...]
    frame_rate: float
    actual: tuple[Complexes, ...]
    predicted: tuple[Complexes, ...]
    level: Reals  # table of the power between the complexes that no beat explains
    trust: Reals  # table of how much each frame told about `level`
    ecg_power: Reals  # (leads, 1): of the predicted beats; of the whole lead where there are none
    yardstick: Reals  # (leads, 1): the power against which noise is called weak or strong
    noise_share: Reals
    unknown: Reals
    odd: Reals
    odd_qrs: Reals
    blank: Reals
    has_beats: Mask  # (1 or leads, 1)
    beats: Lookalikes

    @property
    def centres_hz(self) -> Reals:
        return np.array([band.centre_hz for band in self.bands], np.float32)[:, None, None]

    @property
    def sureness(self) -> float:
        """From 0 to 1. With few beats to compare, what looks like noise may well be the heart's own variety."""
        return min(1.0, len(self.beats.times_s) / _AMPLE_BEATS)

    def shown(self, strength: Reals, threshold: Reals) -> Reals:
        """How far (leads, frames) of `strength` prove noise. In doubt, it must be strong or show in other leads too."""
        own = opens_at(strength, threshold)
        doubt = (1 - self.sureness) * (1 - opens_at(strength, _BEYOND_DOUBT * self.yardstick))
        return own * (1 - doubt * (1 - own.mean(axis=0)))

    def level_between(self, low_hz: float, high_hz: float) -> Reals:
        return self.level[[low_hz <= band.centre_hz <= high_hz for band in self.bands]].sum(axis=0)


def normalised(x: Reals, fs: float, pad_s: float) -> tuple[Spectrum, Reals, Reals]:
    """The spectrum of leads brought to zero mean and unit power, and the offsets and scales that undo it."""
    offset = x.mean(axis=1, keepdims=True)
    x = x - offset
    scale = np.sqrt(np.einsum("ij,ij->i", x, x) / x.shape[1])[:, None]
    x *= 1 / np.where(scale > 0, scale, 1)
    return Spectrum.of(x.astype(np.float32, order="C"), fs, fast_length(x.shape[1] + pad_s * fs)), offset, scale


def measure(
    spectrum: Spectrum, beats: Lookalikes, scale: Reals, blank: Mask, frame_rate: float, span_hz: tuple[float, float]
) -> Residual:
    """Split `spectrum` and its predicted beats into the bands centred in `span_hz`. `blank` is (leads, samples)."""
    frames = fast_length(frame_rate * spectrum.circle_s)
    frame_rate = frames / spectrum.circle_s
    edges = np.arange(max(1, int(spectrum.length_s * frame_rate))) * (blank.shape[1] / spectrum.length_s / frame_rate)
    blank = np.logical_or.reduceat(blank, edges.astype(np.intp), axis=1)
    prediction = predict(spectrum, beats, blank, _PREDICTION_RATE * span_hz[1], 1 / frame_rate)
    noise_share, unknown, odd, odd_qrs, blank_frames = (
        close_circle(np.atleast_2d(values).astype(np.float32), frames)
        for values in (prediction.noise_share, prediction.unknown, prediction.odd, prediction.odd_qrs, blank)
    )
    expected = prediction.spectrum.above(_OWN_DRIFT_HZ, 4)
    every_band = octave_bands(spectrum.size, spectrum.circle_s, frames)
    bands = tuple(band for band in every_band if span_hz[0] < band.centre_hz < span_hz[1])
    actual, predicted = zip(*(band.take(spectrum, expected) for band in bands), strict=True)

    rest = np.array([band.to_frames(power(x - p)) for band, x, p in zip(bands, actual, predicted, strict=True)])
    beat_level = np.array([band.to_frames(power(p)) for band, p in zip(bands, predicted, strict=True)])
    centres = np.array([band.centre_hz for band in bands], np.float32)[:, None, None]
    # Beats have next to nothing in the slowest bands, and little in the fastest: there, any frame tells something.
    floor = np.where(centres < 0.5, _TRUST_UNKNOWN, (centres > MUSCLE_FROM_HZ) * _TRUST_UNKNOWN * (1 - 0.9 * odd_qrs))
    trust = np.maximum(np.square(1 - unknown), floor + 1e-4)
    trust = (trust * (1 - blank_frames)).astype(np.float32)
    level, trust = _level(rest / (1 + noise_share), beat_level, trust, centres, frame_rate)

    known = 1 - unknown.mean(axis=1, keepdims=True)
    beat_power, whole_power = (2 * power(s.bins).sum(axis=1, keepdims=True) for s in (expected, spectrum.above(0.7, 4)))
    ecg_power = np.where(known > 0.1, beat_power / np.maximum(known, 0.2), whole_power) + QUIETEST
    # A lead at right angles to the heart shows small beats, which does not make its noise any stronger.
    true_power = ecg_power * np.square(scale / (scale.max() or 1)) + 1e-30
    yardstick = ecg_power * np.clip(true_power.mean() / true_power, 1 / _LEAD_SIZE_RANGE, _LEAD_SIZE_RANGE)
    return Residual(
        bands, frame_rate, actual, predicted, level, trust, ecg_power, yardstick.astype(np.float32),
        noise_share, unknown, odd, odd_qrs, blank_frames, known > 0.1, beats,
    )  # fmt: skip


def _level(rest: Reals, beats: Reals, trust: Reals, centres: Reals, frame_rate: float) -> tuple[Reals, Reals]:
    """A running mean of `rest` that passes over complexes, whose shape varies, and over lone events."""
    reach = np.maximum(_SHORTEST_REACH_S, _REACH_CYCLES / centres) * frame_rate
    variation = _BEAT_VARIATION * beats

    def mean(weights: Reals, reach: Reals, prior: Reals | float, prior_weight: float) -> Reals:
        total = running_mean(weights * rest, reach) + prior_weight * prior
        return total / (running_mean(weights, reach) + prior_weight) + QUIETEST

    typical = 1.4 * middle(rest[..., ::3]) + QUIETEST
    weights = trust / np.square(1 + variation / typical)
    usual = mean(weights, 6 * reach, 0.0, 1e-2)
    level = mean(weights, reach, usual, _PRIOR_WEIGHT)
    weights = trust / np.square(1 + variation / level) / (1 + np.square(rest / (_OUTLIER * level)))
    level = mean(weights, reach, usual, _PRIOR_WEIGHT)

    # Where the heart's own waves lie, only what lasts is noise.
    slow = np.count_nonzero(centres < MUSCLE_FROM_HZ)
    step = max(1, round(frame_rate / 2))
    median = running_median(level[:slow, :, ::step], round(_MEDIAN_REACH_S * frame_rate / step))
    np.minimum(level[:slow], _TIMES_MEDIAN * np.repeat(median, step, axis=2)[..., : level.shape[2]], out=level[:slow])
    return level, weights
