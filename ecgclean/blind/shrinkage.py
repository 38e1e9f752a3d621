"""Splits the residual of each band into noise and the heart's own variation (a Wiener filter)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ecgclean.blind.bands import Complexes, Reals, Spectrum, power
from ecgclean.blind.residual import MUSCLE_FROM_HZ, QUIETEST, Residual
from ecgclean.blind.running import running_mean

# The power that the heart may have beyond its prediction:
_VARIATION = 0.01  # as a share of the predicted power at that moment,
_ANYWHERE_AT_1_HZ = 0.0016  # as a share of the ECG's power, anywhere,
_ANYWHERE_KNEE_HZ = 8.0
_ODD_WAVES = 0.5  # as a share of the band's mean, in an odd beat
_ODD_QRS = 0.7
_UNPREDICTED = 0.05  # and where no beat was predicted.
_QRS_FROM_HZ = 9.0

# Beyond this many times the noise's power, a residual is taken for the heart's.
_SURPRISE = 3.0
_SURPRISE_FAST = 5.5
_SURPRISE_UNKNOWN = 1.0
_SURPRISE_UNKNOWN_FAST = 2.6
_SURPRISE_CYCLES = 0.65
_ENVELOPE_CYCLES = 0.4
_PREDICTION_DOUBT = 2.0

_FEWEST_TO_MIX = 3
_INDEPENDENT_SHARE = 0.02  # of a lead's noise, assumed its own even if the lead is derived from others
_MOST_REMOVED = 2.0  # times the noise measured in that lead


def estimate_noise(residual: Residual, noise: Reals, like: Spectrum) -> Spectrum:
    """The noise itself, given the table of its power: the part of `residual.level` that is to go."""
    estimate = replace(like, bins=np.zeros_like(like.bins))
    for number, band in enumerate(residual.bands):
        if (noise[number] > 0.01 * residual.level[number]).any():
            band.add(_band_noise(residual, number, noise[number]), estimate)
    return estimate


def _band_noise(residual: Residual, number: int, lead_noise: Reals) -> Complexes:
    band = residual.bands[number]
    actual, predicted, level = residual.actual[number], residual.predicted[number], residual.level[number]
    anywhere = residual.ecg_power * (_ANYWHERE_AT_1_HZ / (1 + (band.centre_hz / _ANYWHERE_KNEE_HZ) ** 1.5))
    if len(actual) < _FEWEST_TO_MIX:
        return _wiener(residual, number, actual, predicted, level, lead_noise, anywhere)

    weights = np.sqrt(band.from_frames(residual.trust[number].mean(axis=0)) + 1e-3)
    unmix, mix, power_shares = _components((actual - predicted) * weights, predicted)
    level, noise, anywhere = (power_shares @ values for values in (level, lead_noise, anywhere))
    found = _combined(unmix, actual), _combined(unmix, predicted)
    removed = _combined(mix, _wiener(residual, number, *found, level, noise, anywhere))
    # One lead's noise must not spread to a quiet one.
    removed_power = running_mean(band.to_frames(power(removed)), residual.frame_rate * max(0.15, 1.3 / band.centre_hz))
    return removed * band.from_frames(np.sqrt(np.minimum(1, _MOST_REMOVED * lead_noise / removed_power)))


def _wiener(
    residual: Residual,
    number: int,
    actual: Complexes,
    predicted: Complexes,
    level: Reals,
    noise: Reals,
    anywhere: Reals,
) -> Complexes:
    band = residual.bands[number]
    cycle = residual.frame_rate * band.per_frame / band.centre_hz
    unknown = residual.unknown.mean(axis=0)

    # The prediction is a mean of noisy beats, so it is believed only where it stands above the noise left in it.
    envelope = running_mean(power(predicted), _ENVELOPE_CYCLES * cycle)
    left_in = band.from_frames(noise * residual.noise_share.mean(axis=0))
    believed = np.maximum(1 - _PREDICTION_DOUBT * left_in / envelope, 0)
    rest = actual - predicted * believed

    odd = _ODD_QRS * residual.odd_qrs if band.centre_hz > _QRS_FROM_HZ else _ODD_WAVES * residual.odd
    heart = np.maximum(level - noise, 0) + anywhere + (odd + _UNPREDICTED * unknown) * envelope.mean(axis=1)[:, None]
    fast = band.centre_hz > MUSCLE_FROM_HZ
    if_known, if_unknown = (_SURPRISE_FAST, _SURPRISE_UNKNOWN_FAST) if fast else (_SURPRISE, _SURPRISE_UNKNOWN)
    ordinary = band.from_frames(level * (if_known + (if_unknown - if_known) * unknown))
    total = band.from_frames(noise + heart) + believed * (_VARIATION * envelope + left_in)
    total += np.maximum(running_mean(power(rest), _SURPRISE_CYCLES * cycle) - ordinary, 0)
    return rest * (band.from_frames(noise) / (total + 1e-20))


def _components(noise: Complexes, beats: Complexes) -> tuple[Reals, Reals, Reals]:
    """Mixtures of the leads in which neither noise nor beats are correlated; most then hold little but noise.

    Returns the matrix that makes them, its inverse, and the one that turns the leads' noise powers into theirs.
    """
    noise_covariance, beat_covariance = (
        (pairs @ pairs.T).astype(float) for pairs in (values.view(np.float32) for values in (noise, beats))
    )
    own = np.diag(noise_covariance) + QUIETEST
    spread = np.sqrt(own)
    strengths, directions = np.linalg.eigh(noise_covariance / np.outer(spread, spread))
    whiten = (directions / np.sqrt(np.abs(strengths) + _INDEPENDENT_SHARE)).T / spread
    unmix = np.linalg.eigh(whiten @ beat_covariance @ whiten.T)[1].T @ whiten
    shares = np.square(unmix)
    shares *= (np.abs(((unmix @ noise_covariance) * unmix).sum(axis=1)) / (shares @ own))[:, None]
    return unmix.astype(np.float32), np.linalg.inv(unmix).astype(np.float32), shares.astype(np.float32)


def _combined(matrix: Reals, values: Complexes) -> Complexes:
    return (matrix @ values.view(np.float32)).view(np.complex64)
