"""Sorts the beats of a block into classes of one shape, and tells odd beats from artefacts. The method is our own."""

from __future__ import annotations

import numpy as np

from ecgclean.blind.templates.beats import DOMINANT, HOLE, ODD, Beats, distance_to_nearest
from ecgclean.blind.templates.pieces import cut_out
from ecgclean.blind.templates.shapes import TINY, QrsView, WaveView, mean_square, weighted_mean
from ecgclean.blind.templates.tracking import (
    FEWEST_BEATS,
    REFRACTORY_S,
    SILENT,
    Track,
    between_samples,
    match,
    track_commonest,
)
from ecgclean.dsp.bands import Reals, Spectrum
from ecgclean.dsp.gaps import Mask
from ecgclean.dsp.qrs import Indices
from ecgclean.dsp.robust import median, percentile, running_median

_RATE_HZ = 110.0
_SAME_BEAT_S = 0.16
_CUT_S = 0.12  # a complex this near an end is not whole
_LARGEST_SHIFT_S = 0.06
_MOST_CLASSES = 4
_SIZE_RANGE = (0.7, 1.4)  # of a complex over its template, as breathing changes it
_PREMATURE = 0.88  # of the usual interval
_EARLIEST = 0.45  # of the usual interval, for a beat before the first or after the last of the usual ones
_FIXED_COUPLING_S = 0.05  # the median deviation of a ventricular focus's coupling interval

# A beat fits where its misfit is under a share of the template's power plus a multiple of the noise. All tuned.
_QRS_MISFIT = (0.15, 4.0)
_WAVE_MISFIT = (0.25, 5.0)
_RARER_MISFIT = 0.2
_LEAST_FIT = 0.42  # evidence of the neighbouring matches; with less, the rhythm fits no template
_CLEAR_CLASS = 2.5  # a rarer shape's power over the noise
_CLEAR_BEAT = 20.0  # the same for a beat that the rhythm does not call for
_CALM = 0.5  # the most misfit of the slow waves around such a beat
_SMALLEST_BEAT = 0.2  # of the dominant complex's power


def classify_beats(spectrum: Spectrum) -> Beats:
    narrow = spectrum.at_rate(_RATE_HZ)
    qrs = QrsView(narrow)
    rate = qrs.rate
    track = track_commonest(narrow, qrs) if len(qrs.peaks) >= FEWEST_BEATS else None
    if track is None:
        return Beats(qrs.peaks / rate, np.full(len(qrs.peaks), ODD), 1.0)
    usual = float(median(np.diff(track.at)))
    waves = WaveView(narrow, track.at / rate)
    template = weighted_mean(qrs.cut(track.at), track.trust)
    typical = float(qrs.power(template[:, None])[0])

    track = track._replace(at=qrs.aligned(track.at, template))
    fits = _fits_template(qrs, waves, track, template, typical)
    dominant = track.at[fits]
    others = np.append(track.at[~fits], qrs.peaks[distance_to_nearest(qrs.peaks, track.at) > _SAME_BEAT_S * rate])
    hidden = _hidden_beats(waves, np.sort(np.append(dominant, others)) / rate, usual / rate)
    others, classes = _rarer_classes(qrs, np.sort(np.append(others, hidden * rate)), dominant)
    others[classes == ODD] = _onsets(waves, others[classes == ODD] / rate) * rate
    motion = np.interp(others, track.at, running_median(waves.misfits, 2))
    power = qrs.power(qrs.cut(others))
    clear = (power > _CLEAR_BEAT * qrs.noise_at(others)) & (power > _SMALLEST_BEAT * typical) & (motion < _CALM)
    real = clear | _fit_the_rhythm(others / rate, classes, dominant / rate, usual / rate)
    real &= distance_to_nearest(others, dominant) > REFRACTORY_S * rate

    times_s, classes = (
        np.append(dominant, others[real]) / rate,
        np.append(np.full(len(dominant), DOMINANT), classes[real]),
    )
    # A complex at an end looks odd for being cut, so it gets a second chance by its other waves.
    whole = (classes != ODD) | ((times_s > _CUT_S) & (times_s < spectrum.length_s - _CUT_S))
    cut = _cut_beats(waves, _in_order(times_s[whole], classes[whole], usual / rate), spectrum.length_s)
    whole |= distance_to_nearest(times_s, cut) > _SAME_BEAT_S
    times_s, classes = np.append(times_s[whole], cut), np.append(classes[whole], np.full(len(cut), DOMINANT))
    return _in_order(times_s, classes, usual / rate)


def _in_order(times_s: Reals, classes: Indices, usual_s: float) -> Beats:
    order = np.argsort(times_s, kind="stable")
    order = order[np.diff(times_s[order], prepend=-np.inf) > REFRACTORY_S / 2]
    return Beats(times_s[order], classes[order], usual_s)


def _fits_template(qrs: QrsView, waves: WaveView, track: Track, template: Reals, typical: float) -> Mask:
    # Peaks of noise must not hide the noise, and the complexes of another shape must not count as noise.
    noise = qrs.noise_at(track.at, qrs.noise_between(np.rint(track.at).astype(np.int64)))
    noise = np.minimum(noise, 3 * qrs.noise_at(track.at))
    complexes = qrs.cut(track.at)
    sizes = (np.einsum("lbt,lt->lb", complexes, template) * qrs.weights).sum(axis=0) / (qrs.length * typical + TINY)
    heard = mean_square(complexes) > SILENT * mean_square(template)[:, None]
    sizes /= (heard * qrs.weights * mean_square(template)[:, None]).sum(axis=0) / (typical + TINY) + TINY
    misfits = qrs.power(complexes - (heard * np.clip(sizes, *_SIZE_RANGE))[:, :, None] * template[:, None])
    misfits /= _QRS_MISFIT[0] * typical + _QRS_MISFIT[1] * noise + TINY

    # In the QRS band a wide beat can pass for a normal one, so a doubtful beat must fit with its T wave too.
    intervals = np.diff(track.at, prepend=2 * track.at[0] - track.at[1])
    doubtful = (misfits > 0.5) | (intervals < _PREMATURE * running_median(intervals, 4))
    wave_noise = np.minimum(running_median(waves.misfits, 2), 8 * percentile(waves.misfits, 33))
    wave_fits = waves.misfits < _WAVE_MISFIT[0] + _WAVE_MISFIT[1] * wave_noise
    not_by_chance = np.maximum(running_median(track.evidence, 3), track.evidence / 2) > _LEAST_FIT
    return (misfits < 1) & (wave_fits | ~doubtful | ~heard.all(axis=0)) & not_by_chance


def _hidden_beats(waves: WaveView, known_s: Reals, usual_s: float) -> Reals:
    """Wide beats can hide from the QRS detector, but they leave a hole in the rhythm and a large slow wave in it."""
    found = []
    for hole in np.flatnonzero(np.diff(known_s) > HOLE * usual_s).tolist():
        first, last = round((known_s[hole] + 0.3) * waves.rate), round((known_s[hole + 1] - 0.3) * waves.rate)
        if last > first and waves.energy[first:last].max(initial=0) > 1:
            found.append(first + waves.energy[first:last].argmax())
    return np.array(found) / waves.rate


def _rarer_classes(qrs: QrsView, at: Reals, dominant: Reals) -> tuple[Reals, Indices]:
    """The positions, aligned within each class, and the class of each."""
    classes = np.full(len(at), ODD)
    reach = round(_LARGEST_SHIFT_S * qrs.rate)
    for number in range(DOMINANT + 1, _MOST_CLASSES):
        left = np.flatnonzero(classes == ODD)
        if len(left) < FEWEST_BEATS:
            break
        shape = qrs.commonest(at[left])
        earliest = np.rint(at[left]) - reach
        wide = cut_out(qrs.samples, earliest - qrs.before, qrs.length + 2 * reach)
        evidence = match(wide.reshape(len(wide), -1), shape, 0)
        origins = np.arange(len(left)) * wide.shape[2]
        best = evidence.reshape(len(left), -1)[:, : 2 * reach + 1].argmax(axis=1)
        moved = earliest + between_samples(evidence, origins + best) - origins
        moved = qrs.aligned(moved, shape)
        power, noise = float(qrs.power(shape[:, None])[0]), qrs.noise_at(moved)
        allowed = _RARER_MISFIT * power
        members = qrs.power(qrs.cut(moved) - shape[:, None]) < allowed + np.minimum(noise, allowed)
        members &= (power > _CLEAR_CLASS * noise) & (distance_to_nearest(moved, dominant) > REFRACTORY_S * qrs.rate)
        if members.sum() < FEWEST_BEATS:
            break
        at[left[members]], classes[left[members]] = moved[members], number
    return at, classes


def _onsets(waves: WaveView, times_s: Reals) -> Reals:
    """The detector may mark a wide complex at its last slope. This moves the mark to where it first grows large."""
    span = np.rint(times_s[:, None] * waves.rate).astype(np.intp) + np.arange(-round(_SAME_BEAT_S * waves.rate), 2)
    energy = waves.energy.take(span, mode="clip")
    peak = energy.max(axis=1, keepdims=True)
    grown_s = (span[:, 0] + (energy > 0.7 * peak).argmax(axis=1)) / waves.rate + 0.03
    return np.where(peak[:, 0] > 1, np.minimum(times_s, grown_s), times_s)


def _fit_the_rhythm(times_s: Reals, classes: Indices, dominant_s: Reals, usual_s: float) -> Mask:
    """An artefact leaves the rhythm as it was. A beat takes another's place, or follows one at a fixed interval."""
    if len(dominant_s) < 2 or not len(times_s):
        return np.ones(len(times_s), np.bool_)
    intervals = np.diff(dominant_s)
    holes = intervals > HOLE * np.minimum(running_median(intervals, 4), 1.15 * usual_s)
    after = np.searchsorted(dominant_s, times_s)
    at_ends = distance_to_nearest(times_s, dominant_s[[0, -1]]) > _EARLIEST * usual_s
    fitting = np.where((after > 0) & (after < len(dominant_s)), holes.take(after - 1, mode="clip"), at_ends)
    coupling = times_s - dominant_s[np.maximum(after - 1, 0)]
    for number in range(DOMINANT + 1, classes.max() + 1):
        own = coupling[classes == number]
        if len(own) > FEWEST_BEATS and median(np.abs(own - median(own))) < _FIXED_COUPLING_S:
            fitting |= classes == number
    return fitting


def _cut_beats(waves: WaveView, beats: Beats, length_s: float) -> Reals:
    """The beats that the block's ends cut through, whose T or P wave would otherwise pass for noise."""
    if len(beats.dominant) < FEWEST_BEATS:
        return np.zeros(0)
    usual_s, rate = beats.usual_interval_s, waves.rate
    head, length = round(min(0.3, 0.35 * usual_s) * rate), round(min(1.0, usual_s) * rate)
    examples = cut_out(waves.samples, beats.times_s[beats.dominant[:40]] * rate - head, length)
    shape = median(examples.transpose(0, 2, 1))[:, None]
    lateness = np.linspace(-0.5, 0.5, 41)  # the logarithm of the interval over the usual one
    tried = beats.times_s[[0, -1], None] + np.array([[-usual_s], [usual_s]]) * np.exp(lateness)
    starts = tried.ravel() * rate - head
    position = starts[:, None] + np.arange(length)
    explained = (2 * cut_out(waves.samples, starts, length) - shape) * shape
    explained *= (position >= 1) & (position < waves.samples.shape[1] - 2)
    scores = (explained.sum(axis=2) * waves.weights).sum(axis=0).reshape(2, -1) - 2 * np.square(lateness)
    scores[(tried > _CUT_S) & (tried < length_s - _CUT_S)] = -np.inf  # There the QRS complex would have been seen.
    return tried[[0, 1], scores.argmax(axis=1)][scores.max(axis=1) > -0.3]
