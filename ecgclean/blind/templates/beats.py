"""The beats of a block, and the stretch of time that belongs to each."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecgclean.dsp.bands import Reals
from ecgclean.dsp.qrs import Indices
from ecgclean.dsp.robust import median

ODD, DOMINANT = -1, 0
HOLE = 1.4  # of the usual interval: a beat is missing

_P_ONSET_S = 0.32  # before the R peak; this holds a PR interval of 0.28 s
_QRS_ONSET_S = 0.11
_T_END_S = 0.5  # after the R peak at 60 beats a minute; it shrinks with the root of the interval (Bazett, 1920)
_U_END_S = 0.9


@dataclass(frozen=True, eq=False)
class Beats:
    times_s: Reals  # in order, aligned within each class to a fraction of a sample; the outermost may lie outside
    classes: Indices  # DOMINANT, the number of a rarer shape, or ODD for a beat like no other
    usual_interval_s: float

    @cached_property
    def dominant(self) -> Indices:
        return np.flatnonzero(self.classes == DOMINANT)

    @cached_property
    def irregularity(self) -> float:
        """The share of unusual beats plus the median change between neighbouring intervals: 0.03 in sinus rhythm."""
        if len(self.times_s) < 4:
            return 0.0
        return float(np.mean(self.classes != DOMINANT) + median(np.abs(np.diff(np.log(np.diff(self.times_s))))))

    @cached_property
    def extents_s(self) -> tuple[Reals, Reals]:
        """How long before and after its R peak each beat lasts. A T wave has the right of way over the next P wave."""
        intervals = np.diff(self.times_s)
        onset = np.minimum(_QRS_ONSET_S, 0.35 * intervals)
        heads = np.clip(intervals - _T_END_S * min(1.2, self.usual_interval_s) ** 0.5, onset, _P_ONSET_S)
        heads = np.append(_P_ONSET_S, np.where(self.classes[1:] == ODD, onset + 0.02, heads))
        return heads, np.minimum(np.append(intervals - heads[1:], np.inf), _U_END_S)


def distance_to_nearest(times: Reals | Indices, others: Reals | Indices) -> Reals:
    """From each of `times` to the sorted `others`."""
    edged = np.concatenate([[-np.inf], others, [np.inf]])
    after = np.searchsorted(edged, times)
    return np.minimum(edged[after] - times, times - edged[after - 1])
