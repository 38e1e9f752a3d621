"""Follow the mains' frequency through the leads' spectra, weighing its harmonics together.

The method is our own. It adds up evidence over a harmonic series, as pitch detectors do with the spectrum of a voice.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ecgclean.blind.mains.peaks import FLANK_HZ, PEAK_HZ, UNMISTAKABLE, highest, peak_bins, place, prominence, surprise
from ecgclean.blind.mains.spectra import Float32Array, IntArray, Spectra, alias
from ecgclean.core import jit
from ecgclean.core.samples import FloatArray

SURPRISE = 10.0  # noise passes a test with a chance below exp(-SURPRISE)
WITNESSES = (1, 2, 3, 5)  # the orders that are weighed together: those that supplies and rectifiers make strongest
WITNESS_COST = 2.5  # the surprise that a harmonic must bring before it adds any; noise seldom does
LEAST_PROMINENCE = 1.5  # neighbouring harmonics of a heart differ by less than this power ratio

_SEARCH_HZ = 1.5  # off nominal for the fundamental; a generator or a tape strays this far
_GRID_HZ = 0.5  # off nominal for a series led by a harmonic; a public grid and a recorder's clock keep within it
HIGHEST_LEADER = 3  # higher orders only support a series
_LOWEST_WITNESS_HZ = 30.0  # an alias below this lies in the QRS complex's band
# The prominence that a series needs: if the fundamental leads it, if a harmonic does (the heart is weaker there), and
# in the mean of many segments. Chosen on simulated hearts and noise.
_PROMINENCE = (4.0, 3.0, 2.5)
_MANY_SEGMENTS = 8
_BY_HARMONICS, _BY_FUNDAMENTAL = 1, 2  # grades of proof
_POOLING = 4  # each pass averages this many times more segments


@dataclass(frozen=True)
class Course:
    """The fundamental's frequency in each segment of one lead; NaN where no mains shows."""

    nominal_hz: float
    frequency_hz: FloatArray
    strength: float  # the level of the leading harmonic, averaged over all segments
    by_fundamental: bool  # whether the fundamental alone proves it


def find_courses(spectra: Spectra, nominal_hz: float, asked: bool) -> list[Course | None]:
    """The mains near `nominal_hz` in each lead. If the user `asked` for it, harmonics may stray further."""
    fs = spectra.fs
    orders = [1]
    for order in WITNESSES[1:]:
        apparent_hz = alias(order * nominal_hz, fs)
        distinct = all(abs(apparent_hz - alias(other * nominal_hz, fs)) > 2 * _SEARCH_HZ for other in orders)
        if distinct and apparent_hz >= _LOWEST_WITNESS_HZ:
            orders.append(order)
    reach_hz = min(_SEARCH_HZ, 0.1 * nominal_hz)
    leaders = [order for order in orders[1:] if order <= HIGHEST_LEADER and order * nominal_hz < 0.48 * fs]
    reaches_hz = np.array([reach_hz] + [reach_hz if asked else _GRID_HZ] * len(leaders))
    floors = spectra.floors([order * nominal_hz for order in orders])

    frequency_hz, verdicts = np.full(spectra.unit.shape, np.nan), np.zeros((len(spectra.unit), 2))
    _scan(
        spectra.power, floors, spectra.unit, np.array(orders), reaches_hz, nominal_hz, fs, spectra.novelty,
        np.zeros((len(orders), spectra.power.shape[-1])), frequency_hz, verdicts,
    )  # fmt: skip
    return [
        Course(nominal_hz, track, strength, proof == _BY_FUNDAMENTAL) if proof else None
        for track, (strength, proof) in zip(frequency_hz, verdicts.tolist(), strict=True)
    ]


@jit.vector_kernel
def _scan(
    power: Float32Array,
    floors: Float32Array,
    unit: FloatArray,
    orders: IntArray,
    reaches_hz: FloatArray,
    nominal_hz: float,
    fs: float,
    novelty: float,
    levels: FloatArray,
    frequency_hz: FloatArray,
    verdicts: FloatArray,
) -> None:
    """Test single segments, then the means of ever longer runs of those that have shown no mains yet.

    Fills `frequency_hz` for each segment with mains, and `verdicts` with each lead's strength and grade of proof.
    """
    leads, segments, bins = power.shape
    bin_hz = fs / (2 * bins - 2)
    for lead in range(leads):
        track, run, proven, heights = frequency_hz[lead], 1, 0, 0.0
        while run < segments * _POOLING:
            runs = segments // run if run < segments else 1
            for number in range(runs):
                start, stop, members = number * segments // runs, (number + 1) * segments // runs, 0
                for segment in range(start, stop):
                    members += unit[lead, segment] > 0 and math.isnan(track[segment])
                if not members:
                    continue
                # Harmonics are weighed for faint mains, which is steady: a single segment has the fundamental alone.
                rows = len(orders) if run > 1 or runs == 1 else 1
                for row in range(rows):
                    centre = int(place(orders[row] * nominal_hz, fs, bin_hz))
                    reach = int((orders[row] * reaches_hz[0] + FLANK_HZ) / bin_hz) + 8
                    first = centre - reach if centre > reach else 0
                    level = levels[row, first : centre + reach]
                    for at in range(len(level)):
                        level[at] = 0.0
                    for segment in range(start, stop):
                        if unit[lead, segment] > 0 and math.isnan(track[segment]):
                            added, gain = power[lead, segment, first:], 1 / (members * floors[lead, segment, row])
                            for at in range(len(level)):
                                level[at] += gain * added[at]
                averaged = 1 + (members - 1) * novelty
                hz, height, proof = _best_series(
                    levels, orders[:rows], reaches_hz, nominal_hz, fs, bin_hz, averaged, runs
                )
                proven = proof if proof > proven else proven
                for segment in range(start, stop):
                    if height and unit[lead, segment] > 0 and math.isnan(track[segment]):
                        track[segment] = hz
                        heights += height
            run *= _POOLING
            if runs == 1:
                break
        verdicts[lead, 0], verdicts[lead, 1] = heights / segments, proven


@jit.kernel
def _best_series(
    levels: FloatArray,
    orders: IntArray,
    reaches_hz: FloatArray,
    nominal_hz: float,
    fs: float,
    bin_hz: float,
    averaged: float,
    trials: int,
) -> tuple[float, float, int]:
    """Let the highest peak near each leading harmonic name a frequency, and weigh the other harmonics of that.

    Returns the frequency and the level of the highest leader that passes, or a level of zero, and the grade of proof.
    A series proves mains only if its leader is unmistakable, or as narrow as a steady tone.
    """
    best_hz, best, proof = 0.0, 0.0, 0
    width = peak_bins(bin_hz)
    for leader in range(len(reaches_hz) if len(orders) > 1 else 1):
        order, level = orders[leader], levels[leader]
        needed = _PROMINENCE[2 if averaged >= _MANY_SEGMENTS else 1 if leader else 0]
        centre, reach = place(order * nominal_hz, fs, bin_hz), order * reaches_hz[leader] / bin_hz + 1
        peak = highest(level, int(centre - reach + 0.5), int(centre + reach + 0.5))
        top, evidence, support = level[peak], surprise(level[peak], averaged), 1.0
        if evidence < 2 * WITNESS_COST:
            continue
        # The fraction of a bin, from three amplitudes under a Hann window. The spectrum mirrors at its end.
        below, above = level[peak - 1], level[peak + 1 if peak + 1 < len(level) else peak - 1]
        below, above = math.sqrt(below - 1 if below > 1 else 0.0), math.sqrt(above - 1 if above > 1 else 0.0)
        offset = peak + 2 * (above - below) / (below + 2 * math.sqrt(top - 1) + above) - centre
        # An alias may move against the frequency. At half the rate both sides look alike, and the lower is taken.
        hz = nominal_hz + offset * bin_hz / order * (1 if order * nominal_hz % fs <= fs / 2 else -1)

        # Many recorders have a tone of their own at half the sampling rate, so a peak there is no witness.
        for row in range(len(orders)):
            expected = place(orders[row] * hz, fs, bin_hz)
            at = highest(levels[row], int(expected), int(expected) + 1)
            gain = surprise(levels[row, at], averaged) - WITNESS_COST
            if row != leader and gain > 0 and fs / 2 - expected * bin_hz > PEAK_HZ:
                stands = prominence(levels[row], at, width, orders[row], hz, fs, bin_hz, PEAK_HZ) / LEAST_PROMINENCE
                if stands > 1:
                    evidence, support = evidence + gain, support * stands
        enough = SURPRISE + math.log(2 * reach * trials)
        if evidence < enough:
            continue
        stands = prominence(level, peak, 2 * width if top > UNMISTAKABLE else width, order, hz, fs, bin_hz, PEAK_HZ)
        if stands > 1 and stands * support > needed:
            if top <= UNMISTAKABLE:
                stands = prominence(level, peak, order, order, hz, fs, bin_hz, PEAK_HZ)
            if order == 1 and stands > needed and surprise(top, averaged) > enough:
                proof = _BY_FUNDAMENTAL
            elif not proof and stands > LEAST_PROMINENCE and stands * support > needed:
                proof = _BY_HARMONICS
            if top > best:
                best_hz, best = hz, top
    return best_hz, best, proof
