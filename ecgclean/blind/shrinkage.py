"""Splits the residual of each band into noise and the heart's own variation (a Wiener filter)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ecgclean.blind.residual import MUSCLE_FROM_HZ, Residual
from ecgclean.dsp.bands import Complexes, Reals, Spectrum, power
from ecgclean.dsp.running import running_mean

# The power that the heart may have beyond its prediction:
_VARIATION = 0.02  # as a share of the predicted power at that moment,
_ANYWHERE_AT_1_HZ = 0.0016  # as a share of the ECG's power, anywhere,
_ANYWHERE_KNEE_HZ = 8.0
_ODD_WAVES = 1.0  # as a share of the band's mean, in an odd beat
_ODD_QRS = 2.0
_UNPREDICTED = 0.02  # and where no beat was predicted.
_QRS_FROM_HZ = 9.0

# Beyond this many times the noise's power, a residual is taken for the heart's.
_SURPRISE = 2.5
_SURPRISE_FAST = 5.5
_SURPRISE_UNKNOWN = 1.0
_SURPRISE_UNKNOWN_FAST = 5.5
_SURPRISE_CYCLES = 0.9
_ENVELOPE_CYCLES = 0.4
_FIRST_PASS_TRUST = 1.5
_PREDICTION_DOUBT = 2.0

_FEWEST_TO_MIX = 3
_BEATS_IN_MIXING = 0.5
_DIAGONAL_LOADING = 1.0  # a covariance from a few seconds is rough, so correlations between leads count half
_MOST_REMOVED = 2.0  # times the noise measured in that lead


def estimate_noise(residual: Residual, noise: Reals, like: Spectrum) -> Spectrum:
    """The noise itself, given the table of its power: the part of `residual.level` that is to go."""
    estimate = replace(like, bins=np.zeros_like(like.bins))
    for number, band in enumerate(residual.bands):
        if (noise[number] > 0.01 * residual.level[number]).any():
            band.add(_band_noise(residual, number, noise[number]), estimate)
    if len(like.bins) >= _FEWEST_TO_MIX:
        _keep_within(estimate.bins, np.ascontiguousarray(like.bins))
    return estimate


def _keep_within(noise: Complexes, signal: Complexes) -> None:
    """Remove from no mixture of the leads more than it holds, so that derived leads still add up (III = II - I)."""
    held, mixtures = np.linalg.eigh(_covariance(signal))
    removed = ((mixtures.T @ _covariance(noise)) * mixtures.T).sum(axis=1)
    shares = np.minimum(1, (np.abs(held) + 1e-30) / (np.abs(removed) + 1e-30))
    noise[:] = _combined(((mixtures * shares) @ mixtures.T).astype(np.float32), noise)


def _band_noise(residual: Residual, number: int, lead_noise: Reals) -> Complexes:
    band = residual.bands[number]
    actual, predicted, level = residual.actual[number], residual.predicted[number], residual.level[number]
    anywhere = residual.ecg_power * (_ANYWHERE_AT_1_HZ / (1 + (band.centre_hz / _ANYWHERE_KNEE_HZ) ** 1.5))
    if len(actual) < _FEWEST_TO_MIX:
        return _wiener(residual, number, actual, predicted, level, lead_noise, anywhere)

    weights = band.from_frames(residual.trust[number].mean(axis=0)) + 1e-3
    rest = _covariance((actual - predicted) * np.sqrt(weights)) / weights.sum()
    noise_shares = np.minimum(lead_noise.mean(axis=1) / level.mean(axis=1), 1)
    noise_covariance, kept_covariance = (_share_of(rest, shares) for shares in (noise_shares, 1 - noise_shares))
    heart_covariance = kept_covariance + _covariance(predicted) * (_BEATS_IN_MIXING / len(weights))
    unmix, mix = _components(noise_covariance, heart_covariance + np.diag(anywhere[:, 0]))

    noise = _unmixed_power(unmix, noise_covariance, lead_noise)
    level = noise + _unmixed_power(unmix, kept_covariance, np.maximum(level - lead_noise, 0))
    anywhere = _unmixed_power(unmix, _share_of(rest, np.ones(len(rest))), anywhere)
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
    rest_power = power(rest)
    total += np.maximum(running_mean(rest_power, _SURPRISE_CYCLES * cycle) - ordinary, 0)
    noise, kept = band.from_frames(noise), band.from_frames(np.maximum(level - noise, 0) + anywhere)
    share = noise / (total + 1e-20)
    # With no prediction to go by, what a first pass keeps is the better guide to where the heart's waves are.
    first_pass = running_mean(rest_power, _ENVELOPE_CYCLES * cycle) * np.square(1 - share)
    total += (noise + kept + _FIRST_PASS_TRUST * first_pass - total) * band.from_frames(unknown)
    return rest * (noise / (total + 1e-20))


def _covariance(values: Complexes) -> Reals:
    pairs = values.view(np.float32)
    return (pairs @ pairs.T).astype(float)


def _share_of(covariance: Reals, shares: Reals) -> Reals:
    """The covariance of those shares of each lead's power."""
    part = covariance * np.sqrt(np.outer(shares, shares))
    part.flat[:: len(part) + 1] *= 1 + _DIAGONAL_LOADING
    return part


def _components(noise: Reals, heart: Reals) -> tuple[Reals, Reals]:
    """The matrix that mixes the leads so that neither noise nor heart is correlated between them, and its inverse.

    The heart moves in few directions, so most of the mixtures hold little but noise.
    """
    total = noise + heart
    total.flat[:: len(total) + 1] *= 1 + 1e-5
    colour = np.linalg.cholesky(total)
    whiten = np.linalg.inv(colour)
    turn = np.linalg.eigh(whiten @ noise @ whiten.T)[1]
    return (turn.T @ whiten).astype(np.float32), (colour @ turn).astype(np.float32)


def _unmixed_power(unmix: Reals, covariance: Reals, powers: Reals) -> Reals:
    """The mixtures' powers over time from the leads', for something with that covariance on average."""
    shares = np.square(unmix)
    correction = np.abs(((unmix @ covariance) * unmix).sum(axis=1)) / (shares @ np.diag(covariance) + 1e-30)
    return (shares * correction.astype(np.float32)[:, None]) @ powers


def _combined(matrix: Reals, values: Complexes) -> Complexes:
    return (matrix @ values.view(np.float32)).view(np.complex64)
