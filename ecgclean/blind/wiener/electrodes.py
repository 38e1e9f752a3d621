"""Uses what several leads have in common: all see the same heart, and some are sums of others."""

from __future__ import annotations

import numpy as np

from ecgclean.dsp.bands import Reals
from ecgclean.dsp.derived_leads import vanishing_sums
from ecgclean.dsp.gaps import runs

_FEWEST_SOUND_LEADS = 2
_RIDGE = 0.02  # of each lead's power: how far the heart is taken to differ from what its usual beats show
_COVARIANCE_SAMPLES = 4096


def from_other_leads(change: Reals, predicted: Reals, faulty: Reals) -> Reals:
    """What to add to leads with a faulty electrode, so that they depart from their template as the sound leads do.

    `change` is the cleaned leads less `predicted`, and `faulty` runs from 0 to 1; all are (leads, samples). This is
    lead reconstruction by a patient's own regression (Nelwan and others, 2004), applied only to the departure.
    """
    repair = np.zeros_like(change)
    covariance = _covariance(predicted)
    covariance += np.diag(_RIDGE * covariance.diagonal() + 1e-12)
    for start, stop in zip(*runs(faulty.max(axis=0) > 0.1), strict=True):
        bad = faulty[:, start:stop].max(axis=1) > 0.5
        if bad.any() and np.count_nonzero(~bad) >= _FEWEST_SOUND_LEADS:
            weights = np.linalg.solve(covariance[np.ix_(~bad, ~bad)], covariance[np.ix_(~bad, bad)])
            expected = np.einsum("gb,gt->bt", weights.astype(np.float32), change[~bad, start:stop])
            repair[bad, start:stop] = faulty[bad, start:stop] * (expected - change[bad, start:stop])
    return repair


def derived_lead_projection(x: Reals, doubt: Reals) -> Reals | None:
    """The matrix that makes a noise estimate obey the sums that the leads `x` obey, such as III = II − I.

    It corrects each lead in proportion to `doubt`, the power of its estimate's error. None if there are no such sums.
    """
    sums = vanishing_sums(_covariance(x))
    if not 0 < sums.shape[1] < len(x):
        return None
    weighted = (doubt + 1e-3 * doubt.max() + 1e-12)[:, None] * sums
    correction = np.einsum("lk,km->lm", weighted, np.linalg.solve(np.einsum("lk,lm->km", sums, weighted), sums.T))
    return (np.eye(len(x)) - correction).astype(np.float32)


def _covariance(x: Reals) -> Reals:
    x = x[:, :: 1 + x.shape[1] // _COVARIANCE_SAMPLES].astype(np.float64)
    x -= x.mean(axis=1, keepdims=True)
    return np.einsum("it,jt->ij", x, x) / x.shape[1]
