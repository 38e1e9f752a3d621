"""Measure each harmonic along the mains' course, and describe the mains of a lead."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ecgclean.blind.mains.peaks import FLANK_HZ, PEAK_HZ, UNMISTAKABLE, highest, peak_bins, place, prominence, surprise
from ecgclean.blind.mains.search import HIGHEST_LEADER, LEAST_PROMINENCE, SURPRISE, WITNESS_COST, WITNESSES, Course
from ecgclean.blind.mains.spectra import HANN_NOISE_BINS, Float32Array, IntArray, Spectra, alias
from ecgclean.core import jit
from ecgclean.core.line import Harmonic, Line
from ecgclean.core.samples import FloatArray
from ecgclean.core.trace import Trace
from ecgclean.dsp.robust import percentile

LOWEST_APPARENT_HZ = 4.0  # below this a line cannot be told from the ECG's own rhythm

_HIGHEST_ORDER = 40  # the last that power quality standards count (EN 50160)
_ALWAYS_TRIED_ORDER = 9
_CLEARER = 1.6  # the power ratio (2 dB) by which a higher order must beat a lower one that aliases to its place
_DOUBT_HZ = 0.1  # how far off the course may be
_SKIRT_HZ = 2.0  # how far the skirt of a strong, swelling harmonic reaches
# Once mains is known to be there, a witness is listed on this much surprise and prominence. Noise has both in fewer
# than one place in a hundred.
_LISTED = (6.0, 1.2)


def describe(spectra: Spectra, courses: Sequence[Course | None]) -> list[Line]:
    """Each lead's mains along the course given for it, which may be another lead's. All have one nominal frequency."""
    given = [course for course in courses if course]
    tracks = np.array([course.frequency_hz if course else given[0].frequency_hz * np.nan for course in courses])
    tracks[spectra.unit == 0] = np.nan
    usual_hz = float(np.nanmean(given[0].frequency_hz))
    orders = _orders(usual_hz, spectra.fs)
    floors = spectra.floors([order * usual_hz for order in orders])
    peaks = np.zeros((len(courses), len(orders), 4))
    scratch = np.zeros(spectra.power.shape[-1])
    _measure(spectra.power, floors, spectra.unit, tracks, np.array(orders), spectra.fs, spectra.novelty, scratch, peaks)
    return [
        _line(spectra, course.nominal_hz, track, dict(zip(orders, rows, strict=True))) if course else Line()
        for course, track, rows in zip(courses, tracks, peaks.tolist(), strict=True)
    ]


def _orders(frequency_hz: float, fs: float) -> list[int]:
    """The first few multiples, all below half the rate, and the odd ones, which are the strong ones, to twice it."""
    return [
        order
        for order in range(1, _HIGHEST_ORDER + 1)
        if order <= _ALWAYS_TRIED_ORDER or order * frequency_hz < (2 * fs if order % 2 else fs / 2)
        if order == 1 or alias(order * frequency_hz, fs) >= LOWEST_APPARENT_HZ
    ]


def _line(spectra: Spectra, nominal_hz: float, track: FloatArray, peaks: dict[int, list[float]]) -> Line:
    """`peaks` holds the level, amplitude, surprise and prominence of each order."""
    if not any(peaks[order][2] > _LISTED[0] for order in WITNESSES if order in peaks):
        return Line()
    seen = np.isfinite(track)
    track, fs = track[seen], spectra.fs
    hz = float(track.sum()) / len(track)
    same_hz = max(PEAK_HZ, 2 * spectra.bin_hz) + spectra.bin_hz
    listed: dict[int, Harmonic] = {}
    for order, (level, amplitude, evidence, stands) in peaks.items():
        least_surprise, least_prominence = _LISTED if order in WITNESSES else (SURPRISE, LEAST_PROMINENCE)
        if evidence <= least_surprise or stands <= least_prominence:
            continue
        apparent_hz = alias(order * hz, fs)
        # Of two that alias to one place, the clearer gets the peak. The fundamental always does.
        rivals = [other for other in {1, *listed} - {order} if abs(alias(other * hz, fs) - apparent_hz) < same_hz]
        if 1 not in rivals and all(level > _CLEARER * peaks[other][0] for other in rivals):
            listed = {other: listed[other] for other in listed if other not in rivals}
            listed[order] = Harmonic(order, order * hz, apparent_hz, amplitude, 10 * math.log10(level))

    witnesses = [peaks[order] for order in WITNESSES if order in listed]
    evidence = WITNESS_COST + sum(peak[2] - WITNESS_COST for peak in witnesses)
    if evidence < SURPRISE or max(peak[3] for peak in witnesses) < LEAST_PROMINENCE or min(listed) > HIGHEST_LEADER:
        return Line()
    return Line(
        detected=True,
        frequency_hz=hz,
        apparent_hz=alias(hz, fs),
        nominal_hz=nominal_hz,
        drift_hz=float(percentile(track, 95) - percentile(track, 5)),
        amplitude=peaks[1][1],
        level_db=10 * math.log10(max(peaks[1][0], 1e-3)),
        harmonics=tuple(listed.values()),
        track=Trace(spectra.times_s[seen], track),
    )


@jit.vector_kernel
def _measure(
    power: Float32Array,
    floors: Float32Array,
    unit: FloatArray,
    tracks: FloatArray,
    orders: IntArray,
    fs: float,
    novelty: float,
    level: FloatArray,
    peaks: FloatArray,
) -> None:
    """Average the spectra about each harmonic, each shifted by the track, and fill `peaks` as `_line` reads them."""
    leads, segments, bins = power.shape
    bin_hz = fs / (2 * bins - 2)
    width = peak_bins(bin_hz)
    reach = int(FLANK_HZ / bin_hz) + width + 4
    for lead in range(leads):
        track, members, hz = tracks[lead], 0, 0.0
        for segment in range(segments):
            if not math.isnan(track[segment]):
                members, hz = members + 1, hz + track[segment]
        if not members:
            continue
        hz /= members
        for row in range(len(orders)):
            order = orders[row]
            exact = place(order * hz, fs, bin_hz)
            centre, slack = int(exact + 0.5), int(_DOUBT_HZ * order / bin_hz + 0.5)
            slack = 1 if slack < 1 else slack if slack < width else width
            for other in range(1, order):
                if abs(place(other * hz, fs, bin_hz) - exact) * bin_hz < 2 * _SKIRT_HZ:
                    slack = 1
            first, stop = centre - reach if centre > reach else 0, centre + reach if centre + reach < bins else bins
            for at in range(first, stop):
                level[at] = 0.0
            energy = 0.0
            for segment in range(segments):
                if math.isnan(track[segment]):
                    continue
                own, floor = int(place(order * track[segment], fs, bin_hz) + 0.5), floors[lead, segment, row]
                shift, gain = own - centre, 1 / (members * floor)
                start = first if first + shift > 0 else -shift
                added, summed = power[lead, segment, start + shift : stop + shift], level[start:]
                for at in range(len(added) if len(added) < len(summed) else len(summed)):
                    summed[at] += gain * added[at]
                for at in range(own - slack - 1, own + slack + 2):
                    folded = abs(at) if at < bins else 2 * bins - 2 - at
                    energy += (power[lead, segment, folded] - floor) * unit[lead, segment] ** 2
            if exact > bins - 2.5:  # The peak and its mirror image were both counted.
                energy /= 2
            peak = highest(level, centre - slack, centre + slack)
            slope_gain = abs(2 * math.sin(math.pi * order * hz / fs))
            peaks[lead, row, 0] = level[peak]
            peaks[lead, row, 1] = math.sqrt(energy / (members * HANN_NOISE_BINS)) / slope_gain if energy > 0 else 0.0
            peaks[lead, row, 2] = surprise(level[peak], 1 + (members - 1) * novelty)
            if peaks[lead, row, 2] > WITNESS_COST:
                own = 2 * width if level[peak] > UNMISTAKABLE else width
                stands = prominence(level, peak, own, order, hz, fs, bin_hz, _SKIRT_HZ if order > 1 else PEAK_HZ)
                # On the skirt of a stronger harmonic, one shoulder is higher than the middle.
                for at in range(centre - slack - 2, centre + slack + 3, 2 * slack + 4):
                    if order > 1 and 0 < at < bins and level[peak] < stands * level[at]:
                        stands = level[peak] / level[at]
                peaks[lead, row, 3] = stands
