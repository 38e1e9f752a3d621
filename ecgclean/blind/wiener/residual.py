"""What the predicted beats leave unexplained, measured by octave band, lead and frame."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ecgclean.blind.templates.beats import DOMINANT, ODD, Beats
from ecgclean.blind.templates.prediction import Prediction
from ecgclean.dsp.bands import Band, Complexes, Reals, Spectrum, fast_length, octave_bands
from ecgclean.dsp.robust import median, percentile
from ecgclean.dsp.smoothing import running_mean

# The bands' numbers, by their centres.
HZ_0_2, HZ_0_4, HZ_0_8, HZ_1_6, HZ_3, HZ_6, HZ_13, HZ_26, HZ_51, HZ_102 = range(10)

_FRAME_RATE_HZ = 19.2  # the bands above 10 Hz then fill whole numbers of values a frame
_FARTHEST_FROM_BEAT_S = 1.5
_COVER_REACH_S = 0.7
_QRS_HALF_WIDTH_S = 0.07


@dataclass(frozen=True, eq=False)
class Residual:
    """The frames run round the spectrum's circle; the first `real_frames` of them lie in the block."""

    bands: tuple[Band, ...]
    frame_rate: float
    real_frames: int
    values: list[Complexes]  # for each band, (2, leads, values): the residual and the prediction
    power: Reals  # table of the residual
    predicted_power: Reals  # table of the prediction
    whole_power: Reals  # table of the leads themselves, from 0.8 to 13 Hz
    ecg_power: Reals  # (leads, 1): the unit of the tables
    qrs_variation: Reals  # table of how much the complexes usually differ from their template
    template_noise: Reals  # (leads, frames): the share of the noise power that is left in the template
    covered: Reals  # (frames,): from 0 where no beat has a template, to 1 where all have
    unusual: Reals  # (frames,): 1 throughout an ectopic or odd beat
    unusual_qrs: Reals  # (frames,): 1 in its QRS complex
    irregularity: float  # of the rhythm

    def mean(self, values: Reals, reach_s: float | Reals) -> Reals:
        return running_mean(values, reach_s * self.frame_rate)


def measure(whole: Spectrum, rest: Spectrum, predicted: Spectrum, prediction: Prediction, beats: Beats) -> Residual:
    frames = fast_length(_FRAME_RATE_HZ * rest.circle_s)
    rate = frames / rest.circle_s
    real = max(1, round(rate * rest.length_s))
    bands = octave_bands(rest.size, rest.circle_s, frames)
    values = [band.take(rest, predicted) for band in bands]
    powers = np.stack([band.frame_power(pair) for band, pair in zip(bands, values, strict=True)], axis=1)
    # Where few beats have a template, the quieter seconds of the lead itself give its size.
    above_wander = running_mean(powers[:, HZ_1_6:, :, :real].sum(axis=(0, 1)), rate)
    ecg_power = np.maximum(prediction.samples.var(axis=1), 0.5 * percentile(above_wander, 25))[:, None] + 1e-12
    powers /= ecg_power

    since: Reals
    shares: Reals
    times = rest.mirrored_times(frames)
    if len(beats.times_s):
        owner = np.searchsorted(0.65 * beats.times_s[1:] + 0.35 * beats.times_s[:-1], times)
        since, classes, shares = times - beats.times_s[owner], beats.classes[owner], prediction.noise_shares[:, owner]
    else:
        since, classes, shares = times + np.inf, np.full(frames, ODD), np.zeros(powers.shape[2:], np.float32)
    has_template = (classes != ODD) & (np.abs(since) < _FARTHEST_FROM_BEAT_S)
    return Residual(
        bands,
        rate,
        real,
        values,
        powers[0],
        powers[1],
        np.array([band.frame_power(band.take(whole)[0]) for band in bands[HZ_0_8:HZ_26]]) / ecg_power,
        ecg_power,
        _qrs_variation(powers[0, ..., :real], beats.times_s[beats.dominant] * rate, since),
        shares,
        running_mean(has_template.astype(np.float32), _COVER_REACH_S * rate),
        ((classes != DOMINANT) & (since > -0.2) & (since < 0.5)).astype(np.float32),
        ((classes != DOMINANT) & (since > -0.09) & (since < 0.13)).astype(np.float32),
        beats.irregularity,
    )


def _qrs_variation(power: Reals, beat_frames: Reals, since_s: Reals) -> Reals:
    """Breathing turns the heart's axis, and can change a small lead's complexes by half. That is not noise."""
    at = beat_frames.astype(np.intp)
    if len(at) < 4:
        return np.zeros((*power.shape[:2], len(since_s)), np.float32)
    inside, outside = median(power.take(at, axis=2, mode="clip")), median(power[..., :: 1 + power.shape[2] // 200])
    bell = np.exp(-np.minimum(np.square(since_s / _QRS_HALF_WIDTH_S), 30)).astype(np.float32)
    return np.maximum(inside - 1.3 * outside, 0)[..., None] * bell
