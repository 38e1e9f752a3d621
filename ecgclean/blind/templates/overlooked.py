"""Finds the ectopic beats that were taken for usual ones, or for noise, in what the templates leave unexplained.

The method is our own. Such a beat leaves a complex with a smooth wave after it, in all leads, and upsets the rhythm.
An artefact is sharp throughout, comes with others, and leaves the rhythm alone.
"""

from __future__ import annotations

import numpy as np

from ecgclean.blind.templates.averaging import average_beats
from ecgclean.blind.templates.beats import DOMINANT, ODD, Beats, distance_to_nearest
from ecgclean.blind.templates.shapes import TINY
from ecgclean.blind.templates.tracking import FEWEST_BEATS
from ecgclean.dsp.bands import Reals, Spectrum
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

# The log odds that a candidate is best kept as it is. A logistic regression (tools/fit_overlooked.py) gives the weight
# of each column of `signs`, for a beat that was taken for a usual one and for a peak between beats.
_WEIGHTS = np.array([
    (0.88, 0.60),  # the complex, at 4 to 9 Hz
    (0.38, 0.37),  # the wave after it, at 1.5 to 4 Hz
    (-0.39, -0.47),  # the same at 9 to 25 Hz
    (0.03, -0.13),  # the stretches to each side, at 9 to 25 Hz
    (-1.55, 0.13),  # the time since the last beat
    (1.28, 1.34),  # the time until the next
    (-1.87, -0.62),  # how far the first of those is from the usual coupling
    (-0.52, -0.49),  # the block's mean at 1.5 to 4 Hz
    (0.12, 1.04),  # its mean at 4 to 9 Hz
    (-0.20, -0.81),  # its median there
    (1.03, 1.92),  # the irregularity of its rhythm
    (1.00, 0.42),  # its share of unusual beats
    (1.90, 0.74),  # a constant
])  # fmt: skip
_LEAST_LOG_ODDS = 0.0


def with_overlooked_beats(spectrum: Spectrum, beats: Beats) -> Beats:
    """`beats`, with those that were overlooked as odd beats."""
    if len(beats.dominant) <= FEWEST_BEATS:
        return beats
    times_s, rows = signs(spectrum, beats)
    between = ~np.isin(times_s, beats.times_s)
    found = (rows * _WEIGHTS.T[between.astype(np.intp)]).sum(axis=1) > _LEAST_LOG_ODDS
    classes = np.where(np.isin(beats.times_s, times_s[found]), ODD, beats.classes)
    if not found.any() or np.count_nonzero(classes == DOMINANT) < FEWEST_BEATS:
        return beats
    added = times_s[found & between]
    places = np.searchsorted(beats.times_s, added)
    return Beats(np.insert(beats.times_s, places, added), np.insert(classes, places, ODD), beats.usual_interval_s)


def signs(spectrum: Spectrum, beats: Beats) -> tuple[Reals, Reals]:
    """The times of the candidates, and a row of evidence for each."""
    low = spectrum.at_rate(_RATE_HZ).above(_WANDER_HZ, 2)
    powers, rate = _unexplained_powers(low, beats), low.fs
    sums = np.cumsum(powers, axis=1, dtype=np.float64)

    def mean(first_s: float, last_s: float) -> Reals:
        length = round((last_s - first_s) * rate)
        starts = np.rint((times_s + first_s) * rate).astype(np.intp).clip(0, sums.shape[1] - 1 - length)
        return (sums[:, starts + length] - sums[:, starts]) / length

    energy, half = 0.3 * powers[_SLOW] + powers[_MIDDLE] + powers[_SHARP], round(_APART_S * rate)
    peaks_s = np.flatnonzero(windows(np.pad(energy, half), 2 * half + 1).argmax(axis=1) == half) / rate
    times_s = np.append(beats.times_s[beats.dominant], peaks_s[distance_to_nearest(peaks_s, beats.times_s) > _APART_S])
    inside = (times_s > _CLEAR_OF_ENDS_S) & (times_s < spectrum.length_s - _CLEAR_OF_ENDS_S)
    times_s = times_s[inside & (mean(-0.1, 0.3).sum(axis=0) > _LEAST_CANDIDATE)]

    edged = np.concatenate([[-np.inf], beats.times_s, [np.inf]])
    since = np.minimum(1.2, (times_s - edged[np.searchsorted(edged, times_s) - 1]) / beats.usual_interval_s)
    until = np.minimum(1.8, (edged[np.searchsorted(edged, times_s, "right")] - times_s) / beats.usual_interval_s)
    t_wave, beside = mean(0.1, 0.35), mean(-0.6, -0.2) * mean(0.5, 0.9)
    of_each = (mean(-0.09, 0.1)[_MIDDLE], t_wave[_SLOW], t_wave[_SHARP], beside[_SHARP], since, until)
    off_coupling = np.maximum(since / _USUAL_COUPLING, _USUAL_COUPLING / since)
    unusual = np.mean(beats.classes != DOMINANT)
    of_block = (*powers[:_SHARP].mean(axis=1), median(powers[_MIDDLE]), beats.irregularity + 0.02, unusual + 0.02, np.e)
    return times_s, np.log(np.column_stack(np.broadcast_arrays(*of_each, off_coupling, *of_block)))


def _unexplained_powers(low: Spectrum, beats: Beats) -> Reals:
    """(bands, samples). The leads' geometric mean takes little from noise that sits on one electrode."""
    x = low.samples()
    alike = np.ones((len(x), len(beats.times_s)), np.float32)
    predicted = average_beats(x, low.fs, beats, alike, alike == 0)[0]
    rest = low.with_samples(x - predicted)
    powers = np.square([rest.between(*band).samples() for band in _BANDS_HZ])
    powers /= predicted.var(axis=1, keepdims=True) + TINY
    return np.exp(np.log(running_mean(powers, _ENVELOPE_S * low.fs) + _LEAST_POWER).mean(axis=1))
