"""Lets leads correct each other. The method is our own.

The heart reaches all leads in a few patterns, while noise mostly sits on one electrode at a time. So each lead's
cleaned signal is taken as a measurement with the error that the network states, and a linear minimum mean square error
estimate from all leads replaces it. A lead that is sure of itself hardly changes.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ecgclean.blind.neural.frames import RATE_HZ
from ecgclean.blind.neural.network import Estimate
from ecgclean.core.samples import FloatArray
from ecgclean.dsp.derived_leads import derived_lead_projection
from ecgclean.dsp.overlap import overlapping_windows
from ecgclean.dsp.smoothing import running_mean

_FEWEST_LEADS = 3
_WINDOW_S = 10.0  # for the heart's covariance: several beats, and short enough for one odd beat to show in it
_ERROR_REACH_S = 0.15
_MEAN_ERROR = 2.0  # times the stated error, which is a median
_STEP = 16  # samples that share one solution
_UNKNOWN_ERROR = 100.0  # of a lead where it has no signal, in units of its power
_LEAST_ERROR = 1e-6  # the same unit; derived leads make the covariance singular


def refine_across_leads(x: FloatArray, estimate: Estimate) -> Estimate:
    if len(x) < _FEWEST_LEADS:
        return estimate
    heart = (x - estimate.trend - estimate.noise) * estimate.judged
    # Scaling lead by lead keeps the result independent of each lead's units.
    size = np.where(heart.any(axis=1), heart.std(axis=1), 1.0)[:, None]
    errors = (
        running_mean(_MEAN_ERROR * estimate.error_power / size**2, _ERROR_REACH_S * RATE_HZ).astype(float)
        + _LEAST_ERROR
    )
    errors[~estimate.judged] = _UNKNOWN_ERROR
    heart, change = heart / size, np.zeros_like(x)
    length = min(round(_WINDOW_S * RATE_HZ), x.shape[1]) // _STEP * _STEP
    for part, weights in overlapping_windows(x.shape[1], length):
        change[:, part] += weights * _likely_error(heart[:, part], errors[:, part])
    return replace(estimate, noise=estimate.noise + size * change * estimate.judged)


def keep_derived_leads(x: FloatArray, noise: FloatArray, error_power: FloatArray) -> FloatArray:
    """The likeliest noise that obeys the linear relations among the leads of `x`, such as III = II - I."""
    if len(x) < _FEWEST_LEADS:
        return noise
    heart = x - noise
    size = np.where(heart.std(axis=1) > 0, heart.std(axis=1), 1.0)[:, None]
    projection = derived_lead_projection(x / size, error_power.mean(axis=1) / np.square(size[:, 0]))
    if projection is None:
        return noise
    offset = noise.mean(axis=1, keepdims=True)
    obeying: FloatArray = offset + size * np.einsum("lm,mt->lt", projection, (noise - offset) / size)
    return obeying


def _likely_error(heart: FloatArray, errors: FloatArray) -> FloatArray:
    """R (C + R)^-1 heart, with C the heart's covariance and R the errors' powers on a diagonal."""
    steps, powers = (values.reshape(len(heart), -1, _STEP).swapaxes(0, 1) for values in (heart, errors))
    powers = powers.mean(axis=2, keepdims=True)
    covariance = np.einsum("it,jt->ij", heart, heart) / heart.shape[1]
    error: FloatArray = powers * np.linalg.solve(covariance + powers * np.eye(len(heart)), steps)
    return error.swapaxes(0, 1).reshape(heart.shape)
