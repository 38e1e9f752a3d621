"""Parts one block of leads into heart and noise: the method behind `baseline`, `wideband` and the quality estimate."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ecgclean.blind.templates.beats import Beats
from ecgclean.blind.templates.classes import classify_beats
from ecgclean.blind.templates.overlooked import with_overlooked_beats
from ecgclean.blind.templates.prediction import Prediction, predict
from ecgclean.blind.wiener import tuning
from ecgclean.blind.wiener.electrodes import from_other_leads
from ecgclean.blind.wiener.gains import Split, split
from ecgclean.blind.wiener.levels import Levels, noise_levels
from ecgclean.blind.wiener.residual import HZ_0_8, HZ_3, HZ_26, Residual, measure
from ecgclean.blind.wiener.rhythms import flutter_waves, has_second_heart
from ecgclean.core.samples import FloatArray
from ecgclean.dsp.bands import Reals, Spectrum, fast_length, power
from ecgclean.dsp.derived_leads import derived_lead_projection
from ecgclean.dsp.gaps import Mask
from ecgclean.dsp.heart_scale import heart_scale
from ecgclean.dsp.smoothing import soft_gate

LOWEST_RATE_HZ = 40.0
DRIFT_HZ = 0.2  # slower changes always go

_FAST_HEART_RATE_HZ = 50.0  # the least that holds a fast heart's complexes once it is slowed
_PAD_S = 2.75  # of mirrored signal between the block's two ends
_REPAIR_RATE_HZ = 110.0
_LOWEST_REPAIRED_HZ = 0.3
_FAULT_REACH_S = 0.1


@dataclass(frozen=True, eq=False)
class Separation:
    """Times are slowed by `heart_scale`, and each lead is in units of its `scale`, less its `offset`."""

    heart_scale: float
    offset: FloatArray
    scale: FloatArray
    x: Reals
    beats: Beats
    prediction: Prediction
    predicted: Spectrum
    unpredicted: Spectrum
    drift: Spectrum
    flutter: Spectrum
    second_heart: bool
    residual: Residual
    levels: Levels
    split: Split

    @property
    def undersampled(self) -> bool:
        """Whether a fast heart's complexes are a sample or two wide, so that no template can follow them."""
        return self.heart_scale > 1 and self.predicted.fs < _FAST_HEART_RATE_HZ

    def wander(self) -> Spectrum:
        """What `baseline` removes: the drift, and the noise up to about 2 Hz."""
        return self.drift + self._bands(0, HZ_3)

    def wideband(self, after_baseline: bool) -> Spectrum:
        """What `wideband` removes. Without `baseline` before it, that includes the noise from about 0.6 Hz."""
        noise = self._bands(HZ_3 if after_baseline else HZ_0_8, len(self.residual.bands))
        # In noise that large, a peak in the spectrum is chance or the pace of a walk.
        doubt = soft_gate(self.levels.noise[HZ_0_8:].sum(axis=0), tuning.FLUTTER_LOST_IN)
        doubt *= self.residual.covered * (1 - self.levels.oscillating)
        waves = self.flutter.samples()
        return noise + self.flutter.with_samples(waves * self._at_samples(doubt, waves.shape[1]))

    def in_units(self, wander: Spectrum | None, wideband: Spectrum | None) -> FloatArray:
        """Their sum as samples in the leads' own units, such that derived leads still add up."""
        noise = wander + wideband if wander and wideband else wander or wideband
        assert noise is not None
        samples = (self._repaired(noise) if wideband else noise).samples()
        doubt = self.split.removed.sum(axis=(0, 2)) * self.residual.ecg_power[:, 0]
        if len(samples) > 2 and (projection := derived_lead_projection(self.x, doubt)) is not None:
            samples = np.einsum("lm,mt->lt", projection, samples)
        scaled = samples * self.scale
        return np.add(scaled, self.offset, out=scaled) if wander else scaled

    def _repaired(self, noise: Spectrum) -> Spectrum:
        """`noise`, corrected so that a lead with a faulty electrode follows the sound leads."""
        lone = self.levels.lone[HZ_3:HZ_26].max(axis=0)
        if lone.max() < 0.5 or len(self.beats.dominant) < 3 or self.second_heart:
            return noise
        # An odd beat hides a fault, which is therefore carried across it.
        usual = 1 + 1e-6 - self.residual.unusual
        faulty = self.residual.mean(lone * usual, _FAULT_REACH_S) / self.residual.mean(usual, _FAULT_REACH_S)
        predicted = self.predicted.at_rate(_REPAIR_RATE_HZ)
        change = (self.unpredicted.at_rate(_REPAIR_RATE_HZ) - noise).above(_LOWEST_REPAIRED_HZ, 2).samples()
        repair = from_other_leads(change, predicted.samples(), self._at_samples(faulty, change.shape[1]))
        return noise - predicted.with_samples(repair)

    def _bands(self, first: int, last: int) -> Spectrum:
        total = replace(self.drift, bins=np.zeros_like(self.drift.bins))
        for band, values in zip(self.residual.bands[first:last], self.split.noise[first:last], strict=True):
            band.add(values, total)
        return total

    def _at_samples(self, table: Reals, length: int) -> Reals:
        return table[:, (np.arange(length) * (self.residual.real_frames / length)).astype(np.intp)]


def separate(x: FloatArray, fs: float, blank: Mask | None = None) -> Separation:
    """`x` is (leads, samples), finite and not constant. `blank` marks the stretches that hold no signal."""
    # Slowed any further, the leads would lack the bands in which noise is told from the heart.
    speed = min(heart_scale(x, fs), fs / LOWEST_RATE_HZ)
    fs /= speed
    offset = x.mean(axis=1, keepdims=True)
    centred = x - offset
    scale = np.sqrt(np.einsum("lt,lt->l", centred, centred) / x.shape[1])[:, None] + 1e-300
    scaled = np.divide(centred, scale, out=np.empty(x.shape, np.float32), casting="same_kind")
    whole = Spectrum.of(scaled, fs, fast_length(x.shape[1] + _PAD_S * fs))
    beats = with_overlooked_beats(whole, classify_beats(whole))
    prediction = predict(scaled, whole, beats, blank)
    predicted = whole.with_samples(prediction.samples)
    unpredicted = whole - predicted
    rest = unpredicted - prediction.own_shapes
    drift = _drift(rest, prediction.own_shapes + predicted)
    rest = rest.above(DRIFT_HZ, 3)
    flutter = flutter_waves(rest)
    residual = measure(whole, rest - flutter, predicted, prediction, beats)
    levels = noise_levels(residual)
    second_heart = has_second_heart(rest, beats)
    parts = split(residual, levels, second_heart)
    return Separation(
        speed, offset, scale, scaled, beats, prediction, predicted, unpredicted, drift, flutter, second_heart, residual,
        levels, parts,
    )  # fmt: skip


def _drift(rest: Spectrum, heart: Spectrum) -> Spectrum:
    """The slowest part of what the beats leave.

    A change of rhythm moves the heart's own local mean. A recorder with a high-pass filter has taken that off already
    and bent the baseline for it, which is not undone: only as much goes as makes the removed drift the smoothest.
    """
    drift, swell = rest.below(DRIFT_HZ, 3), heart.at_rate(10 * DRIFT_HZ).below(DRIFT_HZ, 4).bins
    slopes = np.square(np.arange(swell.shape[1], dtype=np.float32))
    slow = drift.bins[:, : swell.shape[1]]
    share = -((slow * swell.conj()).real * slopes).sum(axis=1) / ((power(swell) * slopes).sum(axis=1) + 1e-20)
    mean = slow[:, 0] + swell[:, 0]
    slow += share.clip(0, 1)[:, None] * swell
    slow[:, 0] = mean
    return drift
