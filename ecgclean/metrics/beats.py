"""Which beats to average, and where the waves of a beat lie at any heart rate.

As in signal-averaged ECG, beats are aligned by their correlation with a template (Woody, 1967), and those that do not
match it are left out. Correlating slopes, and each beat with the template of the others, is our own choice.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecgclean.core.samples import FloatArray, equal_spans
from ecgclean.dsp.gaps import fill_gaps
from ecgclean.dsp.heart_scale import heart_scale
from ecgclean.dsp.qrs import Indices, find_beats
from ecgclean.dsp.robust import median, windows
from ecgclean.metrics.excerpts import Excerpts

FEWEST_BEATS = 3  # ten seconds at 20 a minute

# Seconds from the R peak of a human heart at rest.
_BEAT_S = (-0.25, 0.45)
_QRS_S = (-0.06, 0.06)
_PQ_S = (-0.08, -0.06)
_ST_S = (0.10, 0.12)
# Below this beat interval (150 a minute) the waves are taken to narrow with it. That fits rabbits and mice.
_WAVES_NARROW_BELOW_S = 0.4
_LOWEST_RATE_HZ = 50.0  # below it, a QRS complex is too few samples to measure
_FINEST_STEP_S = 0.00125  # samples are averaged in groups down to no less than 800 Hz, for a human heart

_SLOPE_S = 0.02  # slopes over one cycle of 50 Hz favour the QRS complex, and hold little mains or wander
_MATCHED_S = 0.14  # to each side of the peak: a heartbeat is quiet around its QRS complex, and noise is not
_LARGEST_SHIFT_S = 0.05  # from an R wave to its S wave, since a detector may mark either
_BEATS_TO_CHOOSE_A_LEAD = 32
# Both chosen on the development records: nearly all ECG leads pass, and white noise does not.
_LEAST_CORRELATION = 0.7
_LEAST_MATCHING_SHARE = 0.25


@dataclass(frozen=True)
class BeatWindow:
    """The stretch that is cut around each R peak, as points that are each the mean of `step` samples."""

    fs: float
    interval_s: float  # the median time between beats

    @classmethod
    def around(cls, peaks: Indices, fs: float) -> BeatWindow:
        return cls(fs, float(median(peaks[1:] - peaks[:-1])) / fs if len(peaks) > 1 else math.inf)

    @property
    def wave_scale(self) -> float:
        return min(1.0, self.interval_s / _WAVES_NARROW_BELOW_S)

    @cached_property
    def step(self) -> int:
        return max(1, int(_FINEST_STEP_S * self.wave_scale * self.fs))

    @cached_property
    def before(self) -> int:
        """Points before the peak."""
        return round(-_BEAT_S[0] / (_BEAT_S[1] - _BEAT_S[0]) * self.width)

    @cached_property
    def width(self) -> int:
        """Points in all: one beat interval at most."""
        return max(8, round(min(self.interval_s, _BEAT_S[1] - _BEAT_S[0]) * self.fs / self.step))

    @cached_property
    def qrs(self) -> slice:
        return self._part(_QRS_S)

    @property
    def pq(self) -> slice:
        return self._part(_PQ_S)

    @property
    def st(self) -> slice:
        return self._part(_ST_S)

    def points(self, human_s: float) -> int:
        """The points that stand for so many seconds of a human heart's waves."""
        return round(human_s * self.wave_scale * self.fs / self.step)

    def whole(self, peaks: Indices, excerpts: Excerpts) -> Indices:
        """The `peaks` whose windows lie inside an excerpt."""
        return peaks[excerpts.hold(peaks, self.before * self.step, (self.width - self.before) * self.step)]

    def cut(self, signal: FloatArray, peaks: Indices) -> FloatArray:
        """A fresh (beats, points) array."""
        return _cut(signal, peaks - self.before * self.step, self.width, self.step)

    def _part(self, human_s: tuple[float, float]) -> slice:
        first, last = (max(0, self.before + self.points(edge)) for edge in human_s)
        return slice(first, min(self.width, max(last, first + 1)))


@dataclass(frozen=True, eq=False)
class DominantBeats:
    """The aligned beats of the commonest shape. `share` is their number over that of all peaks."""

    peaks: Indices
    window: BeatWindow
    share: float


def find_peaks(leads: Sequence[FloatArray], excerpts: Excerpts) -> Indices:
    """The R peaks in the joined excerpts of some leads, found a minute or so at a time."""
    if excerpts.fs < _LOWEST_RATE_HZ or not excerpts.length:
        return np.zeros(0, np.int64)
    count = max(1, excerpts.length // excerpts.minute)
    pieces = equal_spans(excerpts.length, count)

    def piece(start: int, stop: int) -> FloatArray:
        x = np.array([lead[start:stop] for lead in leads])
        return x if math.isfinite(x.sum()) else np.array([fill_gaps(lead) for lead in x])

    # A heart keeps its size, so the middle answer of three minutes serves for all.
    scale = sorted(heart_scale(piece(*pieces[count * n // 3]), excerpts.fs) for n in range(3))[1] if count > 3 else None
    return np.concatenate([start + find_beats(piece(start, stop), excerpts.fs, scale) for start, stop in pieces])


def dominant_beats(leads: Sequence[FloatArray], peaks: Indices, excerpts: Excerpts) -> DominantBeats | None:
    """None where too few of the `peaks` are alike to be heartbeats, as in noise or most EEG.

    Aligning matters: a detector marks the very sample that noise lifted, which would lock that noise to the beats.
    """
    if len(peaks) < FEWEST_BEATS or excerpts.fs < _LOWEST_RATE_HZ:
        return None
    window = BeatWindow.around(peaks, excerpts.fs)
    lag, shift = max(1, window.points(_SLOPE_S)), max(1, window.points(_LARGEST_SHIFT_S))
    half = max(2, window.points(_MATCHED_S))
    reach = lag + half + shift
    peaks = peaks[excerpts.hold(peaks, reach * window.step, reach * window.step)]
    if len(peaks) < FEWEST_BEATS:
        return None
    lead = _clearest(leads, peaks, lag * window.step, half * window.step)
    around = _cut(lead, peaks - reach * window.step, 2 * reach, window.step)
    sums = np.cumsum(around - around[:, :1], axis=1)
    slopes = sums[:, 2 * lag :] - 2 * sums[:, lag:-lag] + sums[:, : -2 * lag]
    slopes[~np.isfinite(sums[:, -1])] = 0.0
    slopes -= slopes.sum(axis=1, keepdims=True) / slopes.shape[1]  # A steady drift would make all peaks alike.

    shifts, matching = np.full(len(peaks), shift), np.ones(len(peaks), bool)
    shapes, shifted = _unit_rows(slopes[:, shift:-shift]), windows(slopes, 2 * half)
    for _ in range(2):
        fits = np.einsum("ijk,k->ij", shifted, shapes[matching].sum(axis=0))
        shifts = np.where(fits.max(axis=1) > 0, fits.argmax(axis=1), shifts)
        shapes = _unit_rows(shifted[np.arange(len(peaks)), shifts])
        others = _unit_rows(shapes[matching].sum(axis=0) - shapes * matching[:, None])
        correlations = np.einsum("ij,ij->i", shapes, others)
        # The better half makes the next template, so that of two common shapes one wins.
        matching = correlations >= min(_LEAST_CORRELATION, median(correlations))
    matching = correlations >= _LEAST_CORRELATION
    aligned = window.whole((peaks + (shifts - shift) * window.step)[matching], excerpts)
    share = np.count_nonzero(matching) / len(peaks)
    enough = len(aligned) >= FEWEST_BEATS and share >= _LEAST_MATCHING_SHARE
    return DominantBeats(aligned, window, share) if enough else None


def _clearest(leads: Sequence[FloatArray], peaks: Indices, lag: int, half: int) -> FloatArray:
    """The lead whose slopes around the peaks are most alike."""
    if len(leads) == 1:
        return leads[0]
    some = peaks[:: -(-len(peaks) // _BEATS_TO_CHOOSE_A_LEAD)]
    places = some[:, None] + np.arange(-half, half, max(1, lag // 2))
    values = np.array([lead[places] for lead in leads])
    slopes = values[..., 2:] - values[..., :-2]
    slopes -= slopes.sum(axis=2, keepdims=True) / slopes.shape[2]
    total = _unit_rows(np.where(np.isfinite(slopes), slopes, 0.0)).sum(axis=1)
    return leads[int(np.einsum("ij,ij->i", total, total).argmax())]


def _cut(signal: FloatArray, starts: Indices, points: int, step: int) -> FloatArray:
    if not len(starts):
        return np.zeros((0, points))
    rows = windows(signal, points * step)[starts]
    return rows if step == 1 else np.einsum("ijk->ij", rows.reshape(-1, points, step)) / step


def _unit_rows(rows: FloatArray) -> FloatArray:
    lengths = np.sqrt(np.einsum("...i,...i->...", rows, rows))
    return rows / np.where(lengths > 0, lengths, np.inf)[..., None]
