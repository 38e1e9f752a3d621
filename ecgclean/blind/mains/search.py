"""Follow a mains peak through a lead's spectra, and measure its harmonics along that course."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgclean.blind.mains.spectra import IntArray, Spectra, alias, chance_level, noise_floor, peak_offset
from ecgclean.core.samples import FloatArray

SEARCH_HZ = 1.5

_SURPRISE = 10.0  # noise passes a test with a chance below exp(-_SURPRISE)
_UNMISTAKABLE = 200.0  # a peak this high proves mains; a lower one only if it is as narrow as a steady tone
_SKIRT_HZ = 2.5
_MOST_ROWS = 96
_POOLING = 4
_DOUBT_HZ = 0.1  # how far off the course may be


@dataclass(frozen=True)
class Course:
    """The fundamental's frequency in the segments that show mains."""

    nominal_hz: float
    order: int  # the harmonic that was followed
    times_s: FloatArray
    frequency_hz: FloatArray
    strength: float  # the peak's height over the noise floor, averaged over all segments


@dataclass(frozen=True)
class Peak:
    """One harmonic along a course."""

    order: int
    amplitude: float
    level_db: float
    significant: bool


def find_course(spectra: Spectra, nominal_hz: float, order: int = 1) -> Course | None:
    """Look for a peak near one harmonic in single segments, then in ever longer runs of those still without one."""
    count = len(spectra.starts)
    search = math.ceil(min(SEARCH_HZ, 0.1 * nominal_hz) / spectra.bin_hz)
    reach = search + spectra.flank_bins
    bins = round(order * nominal_hz / spectra.bin_hz) + np.arange(-reach, reach + 1)
    folded = spectra.fold(bins)
    power = spectra.power[:, folded]
    level = power / noise_floor(power)[:, None]

    position = np.full(count, np.nan)
    height = np.zeros(count)
    run, proven = 1, False
    while np.isnan(position).any():
        edges = np.linspace(0, count, max(1, count // run) + 1).astype(np.intp)
        pending = np.isnan(position)
        members = np.add.reduceat(pending, edges[:-1], dtype=np.intp)
        pooled = level
        if run > 1:
            pooled = np.add.reduceat(level * pending[:, None], edges[:-1]) / np.maximum(members, 1)[:, None]
        surprise = _SURPRISE + math.log((2 * search + 1) * len(members))
        needed = chance_level(spectra.independent(members), surprise)
        prominence = np.where(spectra.independent(members) < 8, 4.0, 2.5)
        found, proof, at, top = _peaks(spectra, pooled, folded, search, needed, prominence)
        proven |= proof
        group = np.repeat(np.arange(len(members)), np.diff(edges))
        newly = pending & found[group]
        position[newly], height[newly] = at[group[newly]], top[group[newly]]
        if len(members) == 1:
            break
        run *= _POOLING

    seen = np.isfinite(position)
    if not proven:
        return None
    frequency_hz = (bins[0] + position[seen]) * spectra.bin_hz
    mirror_hz = round(2 * order * nominal_hz / spectra.fs) * spectra.fs / 2
    if abs(mirror_hz - order * nominal_hz) < SEARCH_HZ:  # Both sides look alike: keep to the nominal one.
        frequency_hz = mirror_hz + np.abs(frequency_hz - mirror_hz) * (1 if order * nominal_hz > mirror_hz else -1)
    return Course(nominal_hz, order, spectra.times_s[seen], frequency_hz / order, float(height.mean()))


def _peaks(
    spectra: Spectra, level: FloatArray, folded: IntArray, search: int, needed: FloatArray, prominence: FloatArray
) -> tuple[np.ndarray, bool, FloatArray, FloatArray]:
    """For each row: whether its middle holds a peak, where, and how high; second, whether any of them proves mains.

    A steady heart or a pacemaker makes a comb of peaks, so a peak must also tower over the highest of its neighbours.
    """
    rows = np.arange(len(level))
    first = level.shape[1] // 2 - search
    at = first + level[:, first : first + 2 * search + 1].argmax(axis=1)
    top = level[rows, at]
    if not (top > needed).any():
        return top > needed, False, at.astype(float), top
    distance = np.abs(folded - folded[at, None])
    beside, around = ((level * (distance > bins)).max(axis=1) for bins in (1, spectra.peak_bins))
    beyond = (level * (distance > 2 * spectra.peak_bins)).max(axis=1)
    found = (top > needed) & (top > prominence * np.where(top > _UNMISTAKABLE, beyond, around))
    proof = found & ((top > _UNMISTAKABLE) | (top > prominence * beside))
    return found, bool(proof.any()), at + peak_offset(level[rows, at - 1] - 1, top - 1, level[rows, at + 1] - 1), top


def measure_peak(spectra: Spectra, course: Course, order: int, orders: Sequence[int], found: Sequence[int]) -> Peak:
    """Average the spectra about one harmonic, each shifted by the course, and test the peak there.

    The places of the other `orders` do not count as its surroundings, least of all those of the ones already `found`.
    """
    rows = np.unique(np.searchsorted(spectra.times_s, course.times_s - 1e-9).clip(max=len(spectra.starts) - 1))
    rows = rows[:: 1 + len(rows) // _MOST_ROWS]
    frequency_hz = np.interp(spectra.times_s[rows], course.times_s, course.frequency_hz)
    mean_hz = float(frequency_hz.mean())
    reach, width = spectra.flank_bins, spectra.peak_bins
    power = spectra.around(rows, np.rint(order * frequency_hz / spectra.bin_hz).astype(np.intp), reach)
    floor = noise_floor(power)
    level = (power / floor[:, None]).mean(axis=0)

    apparent_hz = alias(order * mean_hz + np.arange(-reach, reach + 1) * spectra.bin_hz, spectra.fs)
    flanks = np.abs(apparent_hz - apparent_hz[reach]) > (width + 0.5) * spectra.bin_hz
    for other in set(orders) - {order}:
        skirt_hz = _SKIRT_HZ if other in found else _SKIRT_HZ / 2
        flanks &= np.abs(apparent_hz - alias(other * mean_hz, spectra.fs)) > skirt_hz
    slack = max(1, min(width, round(_DOUBT_HZ * order / spectra.bin_hz)))
    if any(abs(alias(other * mean_hz, spectra.fs) - apparent_hz[reach]) < 2 * _SKIRT_HZ for other in found):
        slack = 1
    top = float(level[reach - slack : reach + slack + 1].max())
    needed = float(chance_level(spectra.independent(len(rows)), _SURPRISE))
    # On the skirt of a stronger harmonic, one shoulder is higher than the middle.
    shoulders = np.abs(apparent_hz - apparent_hz[reach]) > 1.5 * spectra.bin_hz
    shoulders &= np.abs(np.arange(-reach, reach + 1)) == slack + 2
    significant = top > needed and top > 1.5 * level[flanks | shoulders].max(initial=0)

    width = max(2, slack + 1)
    excess = power[:, reach - width : reach + width + 1].sum(axis=1) - (2 * width + 1) * floor
    return Peak(order, spectra.amplitude(rows, excess, order * mean_hz), 10 * math.log10(max(top, 1e-3)), significant)
