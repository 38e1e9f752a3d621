"""Keeps the sums that hold among leads, such as III = II − I."""

from __future__ import annotations

import numpy as np

from ecgclean.dsp.bands import Reals

_DERIVED_POWER = 1e-4  # of a lead's power: a sum that holds less is zero but for rounding
_COVARIANCE_SAMPLES = 4096


def derived_lead_projection(x: Reals, doubt: Reals) -> Reals | None:
    """The matrix that makes a noise estimate obey the sums that the leads `x` obey, such as III = II − I.

    The leads have about unit power. Each is corrected in proportion to `doubt`, the power of its estimate's error.
    None if there are no such sums.
    """
    powers, mixtures = np.linalg.eigh(lead_covariance(x))
    sums = mixtures[:, powers < _DERIVED_POWER]
    if not 0 < sums.shape[1] < len(x):
        return None
    weighted = (doubt + 1e-3 * doubt.max() + 1e-12)[:, None] * sums
    correction = np.einsum("lk,km->lm", weighted, np.linalg.solve(np.einsum("lk,lm->km", sums, weighted), sums.T))
    return (np.eye(len(x)) - correction).astype(np.float32)


def lead_covariance(x: Reals) -> Reals:
    x = x[:, :: 1 + x.shape[1] // _COVARIANCE_SAMPLES].astype(np.float64)
    x -= x.mean(axis=1, keepdims=True)
    return np.einsum("it,jt->ij", x, x) / x.shape[1]
