"""Find mains interference: its presence, frequency, drift, size and harmonics."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ecgclean.blind.mains.harmonics import LOWEST_APPARENT_HZ, describe
from ecgclean.blind.mains.peaks import PEAK_HZ
from ecgclean.blind.mains.search import WITNESSES, Course, find_courses
from ecgclean.blind.mains.spectra import Spectra, alias, plan_segments, take_spectra
from ecgclean.core.line import Line
from ecgclean.core.samples import Samples, spans
from ecgclean.core.stage import StageInput

_NOMINAL_HZ = (50.0, 60.0)
_SHORTEST_S = 0.5  # a shorter record has bins too wide to tell 50 Hz from 60 Hz
_FEWEST_SAMPLES = 32
_LOWEST_RATE_HZ = 40.0
_FAINT = 30.0  # a level (15 dB) under which a lead's own course is too noisy to prefer to a clearer lead's
# Most quiet recordings hold a microvolt or so of some harmonic. Mains that only its harmonics prove counts if they
# reach this level (8 dB), and hold this share of the power of a lead's slope within the ECG's band, and half of it
# on average over the leads. Twelve ECG-ID records have at least twice as much of both without their fundamental.
_LEAST_LEVEL = 6.0
_LEAST_SHARE = 0.008
_ECG_BAND_HZ = 250.0
# Harmonics speak for a fundamental that is too faint to prove itself. One that is this high and still fails is broad,
# or one of a comb: it may be the heart's, and removal would take it.
_DOUBTFUL_DB = 17.0
_MOST_SAMPLES_TOGETHER = 1 << 24  # over all leads; their spectra take 32 MB


def find_lines(leads: Sequence[Samples], fs: float, near_hz: float | None = None) -> list[Line]:
    """The mains in each of several leads recorded together, near 50 or 60 Hz or else near `near_hz`."""
    nominals = [hz for hz in ((float(near_hz),) if near_hz else _NOMINAL_HZ) if alias(hz, fs) >= LOWEST_APPARENT_HZ]
    if not nominals or not len(leads) or fs < _LOWEST_RATE_HZ or len(leads[0]) < max(_FEWEST_SAMPLES, _SHORTEST_S * fs):
        return [Line() for _ in leads]
    size, starts = plan_segments(len(leads[0]), fs)
    lines = []
    for first, last in spans(len(leads), max(1, _MOST_SAMPLES_TOGETHER // (size * len(starts)))):
        lines += _lines_of(take_spectra(leads[first:last], float(fs)), nominals, bool(near_hz))
    return lines


def lines_in(given: StageInput) -> list[Line]:
    """The mains found in each lead of a stage's input, searched for once however many callers ask."""
    if given.known_lines is None:
        given.known_lines = find_lines(given.leads, given.fs)
    return given.known_lines


def frequency_to_cancel(line: Line, harmonics: int) -> tuple[float | None, str]:
    """The frequency for a fixed filter of so many `harmonics`, or None and the reason why it would remove nothing."""
    if not line.detected:
        return None, "No mains was found (--line HZ sets it)"
    lowest = line.harmonics[0].order
    if lowest > harmonics:
        return None, f"The mains shows only from harmonic {lowest} up (--harmonics {lowest} reaches it)"
    return line.frequency_hz, ""


def _lines_of(spectra: Spectra, nominals: Sequence[float], asked: bool) -> list[Line]:
    found = zip(*(find_courses(spectra, nominal_hz, asked) for nominal_hz in nominals), strict=True)
    own = [max(courses, key=_strength) for courses in found]
    lines = [Line()] * len(own)
    clearest = max(own, key=_strength)
    plain = any(course.by_fundamental for course in own if course)
    if not plain and _strength(clearest) < _LEAST_LEVEL:
        return lines
    # One supply feeds all leads, and a faint peak is easier to confirm at a known frequency than to find.
    tried = [clearest if _strength(course) < min(_FAINT, _strength(clearest) / 2) else course for course in own]
    for again in (False, True):
        if again:
            tried = [
                None if line.detected or course is before else course
                for line, course, before in zip(lines, own, tried, strict=True)
            ]
        for nominal_hz in {course.nominal_hz for course in tried if course}:
            described = describe(spectra, [each if each and each.nominal_hz == nominal_hz else None for each in tried])
            lines = [new if new.detected else old for new, old in zip(described, lines, strict=True)]
    if plain:
        return lines
    faint = all((line.level_db or 0) < _DOUBTFUL_DB for line in lines)
    shares = [_share(spectra, lead, line) if line.detected else 0.0 for lead, line in enumerate(lines)]
    material = asked or min(max(shares), 2 * sum(shares) / len(shares)) > _LEAST_SHARE
    return lines if faint and material else [Line()] * len(own)


def _share(spectra: Spectra, lead: int, line: Line) -> float:
    """The part of the power of a lead's slope that its mains holds."""
    harmonics = [
        each for each in line.harmonics if each.order in WITNESSES and each.apparent_hz < spectra.fs / 2 - PEAK_HZ
    ]
    power = sum((2 * each.amplitude * math.sin(math.pi * each.frequency_hz / spectra.fs)) ** 2 for each in harmonics)
    return power / spectra.band_power(lead, _ECG_BAND_HZ)


def _strength(course: Course | None) -> float:
    return course.strength if course else 0.0
