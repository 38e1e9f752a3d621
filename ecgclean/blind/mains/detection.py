"""Find mains interference: its presence, frequency, drift, size and harmonics."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ecgclean.blind.mains.search import Course, Peak, find_course, measure_peak
from ecgclean.blind.mains.spectra import Spectra, alias, take_spectra
from ecgclean.core.line import Harmonic, Line
from ecgclean.core.samples import Samples
from ecgclean.core.stage import StageInput
from ecgclean.core.trace import Trace

_NOMINAL_HZ = (50.0, 60.0)
_SHORTEST_S = 0.5
_FEWEST_SAMPLES = 32
_LOWEST_APPARENT_HZ = 4.0  # below this a line cannot be told from the ECG's own rhythm
_HIGHEST_ORDER = 40
_ALWAYS_TRIED_ORDER = 9
_CLEARER_DB = 2.0
_FAINT = 30.0
_KEPT_BINS = 1 << 22


def find_lines(leads: Sequence[Samples], fs: float, near_hz: float | None = None) -> list[Line]:
    """The mains in each of several leads recorded together, near 50 or 60 Hz or else near `near_hz`."""
    nominals = [hz for hz in ((near_hz,) if near_hz else _NOMINAL_HZ) if _is_visible(hz, fs)]
    if not nominals or not leads or len(leads[0]) < max(_FEWEST_SAMPLES, _SHORTEST_S * fs):
        return [Line() for _ in leads]
    lines = []
    courses: dict[int, Course] = {}
    unsettled: dict[int, Spectra | None] = {}
    for index, lead in enumerate(leads):
        spectra = take_spectra(lead, fs)
        course = _clearest(spectra, nominals, [1])
        # A recorder's own notch leaves the harmonics. Unasked, they prove too little: other devices hum there too.
        if course is None and near_hz:
            course = _clearest(spectra, nominals, [2, 3])
        lines.append(_describe(spectra, course) if course else Line())
        if course and lines[-1].detected:
            courses[index] = course
        if len(spectra.starts) and (index not in courses or courses[index].strength < _FAINT):
            unsettled[index] = spectra if len(leads) * spectra.power.size <= _KEPT_BINS else None
    if courses:
        # One supply feeds all leads, and a faint peak is easier to confirm at a known frequency than to find.
        clearest = max(courses.values(), key=lambda course: course.strength)
        for index, kept in unsettled.items():
            if index not in courses or 2 * courses[index].strength < clearest.strength:
                confirmed = _describe(kept or take_spectra(leads[index], fs), clearest)
                lines[index] = confirmed if confirmed.detected else lines[index]
    return lines


def lines_in(given: StageInput) -> list[Line]:
    """The mains found in each lead of a stage's input, searched for once however many callers ask."""
    if given.known_lines is None:
        given.known_lines = find_lines(given.leads, given.fs)
    return given.known_lines


def _is_visible(frequency_hz: float, fs: float) -> bool:
    """Whether the line lies clear of the ECG's rhythm, at a rate that is not far too low to show it."""
    return bool(alias(frequency_hz, fs) >= _LOWEST_APPARENT_HZ and fs >= 40)


def _clearest(spectra: Spectra, nominals: Sequence[float], orders: Sequence[int]) -> Course | None:
    courses = [
        find_course(spectra, nominal, order)
        for nominal in nominals
        for order in orders
        if len(spectra.starts) and (order == 1 or order * nominal < 0.48 * spectra.fs)
    ]
    return max(filter(None, courses), key=lambda course: course.strength, default=None)


def _describe(spectra: Spectra, course: Course) -> Line:
    low_hz, high_hz = np.percentile(course.frequency_hz, [5, 95])
    frequency_hz = float(course.frequency_hz.mean())
    peaks = _peaks(spectra, course, frequency_hz)
    harmonics = tuple(
        Harmonic(
            peak.order,
            peak.order * frequency_hz,
            float(alias(peak.order * frequency_hz, spectra.fs)),
            peak.amplitude,
            peak.level_db,
        )
        for peak in peaks
        if peak.significant
    )
    if not any(harmonic.order in (1, course.order) for harmonic in harmonics):
        return Line()
    return Line(
        detected=True,
        frequency_hz=frequency_hz,
        apparent_hz=float(alias(frequency_hz, spectra.fs)),
        nominal_hz=course.nominal_hz,
        drift_hz=float(high_hz - low_hz),
        amplitude=peaks[0].amplitude,
        level_db=peaks[0].level_db,
        harmonics=harmonics,
        track=Trace(course.times_s, course.frequency_hz),
    )


def _orders(frequency_hz: float, fs: float) -> list[int]:
    """The first few multiples, all below half the rate, and the odd ones, which are the strong ones, to twice it."""
    return [
        order
        for order in range(1, _HIGHEST_ORDER + 1)
        if order <= _ALWAYS_TRIED_ORDER or order * frequency_hz < (2 * fs if order % 2 else fs / 2)
    ]


def _peaks(spectra: Spectra, course: Course, frequency_hz: float) -> list[Peak]:
    """The fundamental, and each multiple that shows. Of two that alias to one place, the clearer gets the peak."""
    orders = _orders(frequency_hz, spectra.fs)
    apparent_hz = dict(zip(orders, alias(np.array(orders) * frequency_hz, spectra.fs), strict=True))
    same_hz = (spectra.peak_bins + 1) * spectra.bin_hz
    peaks = {1: measure_peak(spectra, course, 1, orders, [])}
    for order in orders[1:]:
        rivals = [other for other in peaks if abs(apparent_hz[other] - apparent_hz[order]) < same_hz]
        if apparent_hz[order] < _LOWEST_APPARENT_HZ or 1 in rivals:
            continue
        peak = measure_peak(spectra, course, order, orders, [other for other in peaks if peaks[other].significant])
        if peak.significant and all(peak.level_db > peaks[rival].level_db + _CLEARER_DB for rival in rivals):
            peaks = {other: peaks[other] for other in peaks if other not in rivals} | {order: peak}
    return list(peaks.values())
