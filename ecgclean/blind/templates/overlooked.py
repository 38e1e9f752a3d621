"""Finds the ectopic beats that were taken for usual ones, or for noise, in what the templates leave unexplained.

The method is our own. Such a beat leaves a complex with a smooth wave after it, in all leads, and most upset the
rhythm. An artefact is sharp throughout, comes with others, and leaves the rhythm alone.
"""

from __future__ import annotations

import numpy as np

from ecgclean.blind.templates.averaging import plain_templates
from ecgclean.blind.templates.beats import DOMINANT, HOLE, ODD, Beats, distance_to_nearest
from ecgclean.blind.templates.shapes import TINY
from ecgclean.blind.templates.tracking import FEWEST_BEATS
from ecgclean.dsp.bands import Reals, Spectrum
from ecgclean.dsp.gaps import Mask
from ecgclean.dsp.qrs import Indices
from ecgclean.dsp.robust import median, windows
from ecgclean.dsp.smoothing import running_mean

_RATE_HZ = 64.0
_WANDER_HZ = 0.9
_BANDS_HZ = ((1.5, 4.0), (4.0, 9.0), (9.0, 25.0))
_SLOW, _MIDDLE, _SHARP = range(3)
_ENVELOPE_S = 0.025
_LEAST_POWER = 0.003  # Powers are in units of that of the templates.
_LEAST_CANDIDATE = 0.06
_APART_S = 0.2
_CLEAR_OF_ENDS_S = 0.35
_USUAL_COUPLING = 0.65  # of the usual interval
_ON_BEAT, _IN_HOLE, _INTERPOLATED = range(3)

# The log odds that a candidate is best kept as it is. A logistic regression (tools/fit_overlooked.py) gives the weight
# of each column of `signs`, for a beat that was taken for a usual one, a peak where a beat is missing, and a peak
# that leaves the rhythm as it was.
_WEIGHTS = np.array([
    (0.11, -0.47, -0.32),  # the complex, at 1.5 to 4 Hz
    (0.56, 1.30, 0.96),  # the same at 4 to 9 Hz
    (0.00, 0.67, 0.42),  # the same at 9 to 25 Hz
    (0.29, 0.15, 0.49),  # the wave after it, at 1.5 to 4 Hz
    (-0.01, -0.92, -0.70),  # the same at 9 to 25 Hz
    (-0.10, 0.26, -0.17),  # the stretches to each side, at 1.5 to 4 Hz
    (-0.04, -0.37, -0.11),  # the same at 9 to 25 Hz
    (-1.72, -0.39, -0.38),  # the time since the last beat
    (1.01, 0.06, 1.14),  # the time until the next
    (-1.28, -1.10, -2.18),  # how far the first of those is from the usual coupling
    (0.44, 0.50, 0.28),  # the block's mean at 1.5 to 4 Hz
    (-1.14, 0.07, -0.67),  # its mean at 4 to 9 Hz
    (0.29, -0.75, 0.05),  # its median there
    (1.23, -0.64, 0.53),  # the irregularity of its rhythm
    (0.92, 1.65, 0.66),  # its share of unusual beats
    (1.90, 0.46, 0.03),  # a constant
])  # fmt: skip
_SWAMPED_POWER = 2.0  # beside a candidate, at 1.5 to 4 Hz; no odd beat could be told from such noise
# A complex is plain to see if its power at 4 to 9 Hz is over
_PLAIN_POWER = 0.5
_PLAIN_OF_SLOW = 0.2  # this share of its slow power,
_PLAIN_TIMES_SHARP = 25.0  # and this many times the sharp power around it;
_PLAIN_TIMES_SLOW = 12.0  # with its slow power, this many times that beside it


def with_overlooked_beats(spectrum: Spectrum, beats: Beats) -> Beats:
    """`beats`, with those that were overlooked as odd beats."""
    if len(beats.dominant) <= FEWEST_BEATS:
        return beats
    times_s, places, rows = signs(spectrum, beats)
    found = ((rows * _WEIGHTS.T[places]).sum(axis=1) > 0) | _plain_to_see(rows)
    found &= np.exp(rows[:, 5] / 2) < _SWAMPED_POWER
    classes = np.where(np.isin(beats.times_s, times_s[found]), ODD, beats.classes)
    # If most of the usual beats look odd, it is noise that makes them so.
    if not found.any() or np.count_nonzero(classes == DOMINANT) < max(FEWEST_BEATS, len(beats.dominant) / 2):
        return beats
    added = times_s[found & (places != _ON_BEAT)]
    before = np.searchsorted(beats.times_s, added)
    return Beats(np.insert(beats.times_s, before, added), np.insert(classes, before, ODD), beats.usual_interval_s)


def signs(spectrum: Spectrum, beats: Beats) -> tuple[Reals, Indices, Reals]:
    """The times of the candidates, their places in the rhythm, and a row of evidence for each."""
    low = spectrum.at_rate(_RATE_HZ).above(_WANDER_HZ, 2)
    powers, rate = _unexplained_powers(low, beats), low.fs
    sums = np.cumsum(powers, axis=1, dtype=np.float64)

    def mean(first_s: float, last_s: float) -> Reals:
        length = round((last_s - first_s) * rate)
        starts = np.rint((times_s + first_s) * rate).astype(np.intp).clip(0, sums.shape[1] - 1 - length)
        return (sums[:, starts + length] - sums[:, starts]) / length

    energy, half = 0.3 * powers[_SLOW] + powers[_MIDDLE] + powers[_SHARP], round(_APART_S * rate)
    high = np.flatnonzero(energy > 0.25 * _LEAST_CANDIDATE)
    peaks_s = high[windows(np.pad(energy, half), 2 * half + 1)[high].argmax(axis=1) == half] / rate
    times_s = np.append(beats.times_s[beats.dominant], peaks_s[distance_to_nearest(peaks_s, beats.times_s) > _APART_S])
    inside = (times_s > _CLEAR_OF_ENDS_S) & (times_s < spectrum.length_s - _CLEAR_OF_ENDS_S)
    times_s = times_s[inside & (mean(-0.1, 0.3).sum(axis=0) > _LEAST_CANDIDATE)]

    edged = np.concatenate([[-np.inf], beats.times_s, [np.inf]])
    since = np.minimum(1.2, (times_s - edged[np.searchsorted(edged, times_s) - 1]) / beats.usual_interval_s)
    until = np.minimum(1.8, (edged[np.searchsorted(edged, times_s, "right")] - times_s) / beats.usual_interval_s)
    between = np.where(since + until > HOLE, _IN_HOLE, _INTERPOLATED)
    places = np.where(np.isin(times_s, beats.times_s), _ON_BEAT, between)
    beside = mean(-0.6, -0.2) * mean(0.5, 0.9)
    of_each = (*mean(-0.09, 0.1), *mean(0.1, 0.35)[::2], *beside[::2], since, until)
    off_coupling = np.maximum(since / _USUAL_COUPLING, _USUAL_COUPLING / since)
    unusual = np.mean(beats.classes != DOMINANT)
    of_block = (
        *powers[:_SHARP].mean(axis=1),
        median(powers[_MIDDLE, ::4]),
        beats.irregularity + 0.02,
        unusual + 0.02,
        np.exp(1),  # whose logarithm is the constant term
    )
    return times_s, places, np.log(np.column_stack(np.broadcast_arrays(*of_each, off_coupling, *of_block)))


def _plain_to_see(rows: Reals) -> Mask:
    """A smooth complex as large as a beat, alone in a calm stretch, is kept whatever the odds."""
    slow, middle, sharp, _, sharp_after = np.exp(rows.T[:5])
    slow_beside, sharp_beside = np.exp(rows.T[5:7] / 2)
    beat_like = (middle > _PLAIN_POWER) & (middle > _PLAIN_OF_SLOW * slow) & (middle > sharp)
    calm = slow + middle > _PLAIN_TIMES_SLOW * slow_beside
    plain: Mask = beat_like & calm & (middle > _PLAIN_TIMES_SHARP * np.maximum(sharp_after, sharp_beside))
    return plain


def _unexplained_powers(low: Spectrum, beats: Beats) -> Reals:
    """(bands, samples). The leads' geometric mean takes little from noise that sits on one electrode."""
    x = low.samples()
    predicted = plain_templates(x, low.fs, beats)
    rest = low.with_samples(x - predicted)
    powers = np.square([rest.between(*band).samples() for band in _BANDS_HZ])
    powers /= predicted.var(axis=1, keepdims=True) + TINY
    return np.exp(np.log(running_mean(powers, _ENVELOPE_S * low.fs) + _LEAST_POWER).mean(axis=1))
