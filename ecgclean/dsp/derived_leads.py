"""Finds the leads that are sums of others, such as III = II − I."""

from __future__ import annotations

import numpy as np

from ecgclean.dsp.bands import Reals

_DERIVED_POWER = 1e-4  # of a lead's power: a sum that holds less is zero but for rounding


def vanishing_sums(covariance: Reals) -> Reals:
    """(leads, sums): orthonormal weights under which leads of about unit power add up to nothing."""
    powers, mixtures = np.linalg.eigh(covariance)
    return mixtures[:, powers < _DERIVED_POWER]
