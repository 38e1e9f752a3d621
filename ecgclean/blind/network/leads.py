"""Lets leads correct each other. The method is our own.

The heart reaches all leads in a few patterns, while noise mostly sits on one electrode at a time. So in each band, each
lead's ECG is taken as a measurement with the error that the network states, and the linear minimum mean square error
estimate from all leads replaces it. A lead that is sure of itself hardly changes.
"""

from __future__ import annotations

import numpy as np

from ecgclean.blind.network.frames import CELL, FRAME, Singles, split_bands
from ecgclean.blind.network.inference import Estimate
from ecgclean.core.samples import FloatArray
from ecgclean.dsp.gaps import Mask
from ecgclean.dsp.robust import median
from ecgclean.dsp.smoothing import running_mean

FEWEST_LEADS = 3

# training/fit_rules.py chose these.
ERROR_FACTOR = 4.0  # The stated error is a median, and an artefact that was kept is far larger.
NOISE_LIKENESS = 0.5  # how far the errors of two leads correlate as their noise does
MOST_MENDED = 0.85  # of a lead's error, by the other leads
LEAST_ACTIVITY = 0.4  # of the mean covariance
POOLED_SHARE = 0.25  # of all bands' covariance, in each band's
TRUSTED_ERROR = 0.05  # of a lead's power. Moments with more count less towards the heart's patterns.

# Of the stated error in each band. The top one is mostly the QRS complex, which would shrink in a small, noisy lead.
_MENDABLE = np.array([[1], [1], [0]], np.float32)
_LEAST_ERROR = 1e-6  # of a lead's power; derived leads make the covariance singular
_UNKNOWN_ERROR = 1e4  # where a lead has no signal


def refine_across_leads(x: Singles, estimate: Estimate, blank: Mask, power: Singles) -> Estimate:
    """`blank` is (leads, cells), and `power` that of each lead's ECG."""
    if len(x) < FEWEST_LEADS:
        return estimate
    leads, cells = blank.shape
    # Scaling lead by lead keeps the result independent of each lead's units.
    size = np.sqrt(power)
    offset = estimate.ecg.mean(axis=1, keepdims=True)
    ecg, noise = (
        split_bands(part / size).reshape(leads, -1, cells, CELL).transpose(1, 2, 0, 3)
        for part in (estimate.ecg - offset, x - estimate.ecg)
    )  # (bands, cells, leads, CELL)
    powers, error = np.square(ecg).mean(axis=3), estimate.error
    # Fibrillation shows in most leads. What looks like it in a few is an artefact that the network has kept.
    fibrillation = np.minimum(estimate.fibrillation, median(np.where(blank, 1, estimate.fibrillation).T))
    kept = ((estimate.fibrillation - fibrillation) * power)[:, None] * powers.transpose(2, 0, 1)

    stated = ERROR_FACTOR * running_mean((error * _MENDABLE + kept) / power[..., None], 1) + _LEAST_ERROR
    trust = 1 / (1 + stated.sum(axis=1).max(axis=0) / TRUSTED_ERROR)  # A burst must not pass for a pattern.
    spread = np.sqrt(np.where(blank[:, None], _UNKNOWN_ERROR, stated)).transpose(1, 2, 0)[..., None]
    # The heart's covariance is far larger in a QRS complex than between beats, as the usual lead shows.
    activity = LEAST_ACTIVITY + median(powers / (powers.mean(axis=1, keepdims=True) + 1e-12))
    shares = np.empty((len(ecg), cells, leads, leads))
    for frame in np.array_split(np.arange(cells), max(1, round(cells * CELL / FRAME))):
        part = slice(frame[0], frame[-1] + 1)
        errors = spread[:, part] * _likeness(noise[:, part]) * spread[:, part].swapaxes(2, 3)
        # R (C + R)^-1, with C the covariance of the ECG and R that of the errors.
        patterns = _covariance(ecg[:, part], trust[part])
        # An ectopic beat can point in a direction that the usual beats show only in another band.
        patterns = (patterns + POOLED_SHARE * patterns.sum(axis=0)) * activity[:, part, None, None]
        shares[:, part] = np.linalg.solve(patterns + errors, errors).swapaxes(2, 3)
    change = _applied(shares.astype(np.float32), ecg) * size * ~blank.repeat(CELL, axis=1)
    error = (error + kept) * (1 - MOST_MENDED * np.einsum("bcll->lbc", shares).clip(0, 1).astype(np.float32))
    return Estimate(estimate.ecg - change, error, estimate.qrs, fibrillation)


def _covariance(cells: Singles, weights: FloatArray | None = None) -> FloatArray:
    products = (cells @ cells.swapaxes(2, 3)).astype(np.float64)
    covariance: FloatArray = np.average(products, axis=1, weights=weights, keepdims=True) / CELL
    return covariance


def _likeness(noise: Singles) -> FloatArray:
    """The correlation of the leads' errors. Slopes, so that a lead's drift does not outweigh the rest."""
    covariance = _covariance(np.diff(noise, prepend=noise[..., :1]))
    spread = np.sqrt(np.einsum("...ll->...l", covariance))[..., None] + 1e-12
    likeness = NOISE_LIKENESS * covariance / spread / spread.swapaxes(2, 3)
    return np.where(np.eye(noise.shape[2], dtype=bool), 1, likeness)


def _applied(shares: Singles, ecg: Singles) -> Singles:
    """(leads, samples): each cell's matrices times the bands, faded from one cell's middle to the next."""
    half, ramp = CELL // 2, (np.arange(CELL, dtype=np.float32) + 0.5) / CELL
    padded = np.concatenate([shares[:, :1], shares, shares[:, -1:]], axis=1)
    own = (shares @ ecg).sum(axis=0)
    other = np.concatenate([padded[:, :-2] @ ecg[..., :half], padded[:, 2:] @ ecg[..., half:]], axis=3).sum(axis=0)
    applied: Singles = (own + abs(ramp - 0.5) * (other - own)).swapaxes(0, 1).reshape(ecg.shape[2], -1)
    return applied
