"""Rebuilds a lead with a faulty electrode from the others, which see the same heart."""

from __future__ import annotations

import numpy as np

from ecgclean.dsp.bands import Reals
from ecgclean.dsp.derived_leads import lead_covariance
from ecgclean.dsp.gaps import runs

_FEWEST_SOUND_LEADS = 2
_RIDGE = 0.02  # of each lead's power: how far the heart is taken to differ from what its usual beats show


def from_other_leads(change: Reals, predicted: Reals, faulty: Reals) -> Reals:
    """What to add to leads with a faulty electrode, so that they depart from their template as the sound leads do.

    `change` is the cleaned leads less `predicted`, and `faulty` runs from 0 to 1; all are (leads, samples). This is
    lead reconstruction by a patient's own regression (Nelwan and others, 2004), applied only to the departure.
    """
    repair = np.zeros_like(change)
    covariance = lead_covariance(predicted)
    covariance += np.diag(_RIDGE * covariance.diagonal() + 1e-12)
    for start, stop in zip(*runs(faulty.max(axis=0) > 0.1), strict=True):
        bad = faulty[:, start:stop].max(axis=1) > 0.5
        if bad.any() and np.count_nonzero(~bad) >= _FEWEST_SOUND_LEADS:
            weights = np.linalg.solve(covariance[np.ix_(~bad, ~bad)], covariance[np.ix_(~bad, bad)])
            expected = np.einsum("gb,gt->bt", weights.astype(np.float32), change[~bad, start:stop])
            repair[bad, start:stop] = faulty[bad, start:stop] * (expected - change[bad, start:stop])
    return repair
