"""What a picture needs of a signal, read with a fixed effort however long the record is."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgclean.core.samples import FloatArray, Samples
from ecgclean.dsp.robust import median

_COLUMNS = 1200
_SAMPLES_READ = 3_000_000  # for the outlines of all the leads together
_SHORTEST_GLIMPSE_S = 2.0  # holds a beat at any heart rate
_STRETCHES_TRIED = 20
_SHORTEST_SEGMENT = 8
_SPECTRUM_SEGMENTS, _SPECTROGRAM_COLUMNS = 100, 360


@dataclass(frozen=True)
class Lead:
    """Samples with their place in time."""

    samples: Samples
    fs: float
    start_s: float = 0.0

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.fs


def glimpse_s(lead: Lead, leads: int) -> float | None:
    """How much `outline` reads of each column, or None if it reads everything."""
    glimpse = max(_SAMPLES_READ // leads // _COLUMNS, math.ceil(_SHORTEST_GLIMPSE_S * lead.fs))
    return glimpse / lead.fs if glimpse * _COLUMNS < len(lead.samples) else None


def outline(lead: Lead, leads: int = 1) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Time, lowest and highest value of each column of pixels; NaN where a column is all gap."""
    length = len(lead.samples)
    edges = np.linspace(0, length, min(_COLUMNS, length) + 1).astype(int)
    starts = edges[:-1]
    if glimpse := glimpse_s(lead, leads):
        parts = [lead.samples[start : start + round(glimpse * lead.fs)] for start in starts.tolist()]
        values, starts = np.concatenate(parts), np.cumsum([0, *map(len, parts[:-1])])
    else:
        values = lead.samples[:]
    times = lead.start_s + (edges[:-1] + edges[1:]) / 2 / lead.fs
    return times, np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)


def first_stretch(leads: Sequence[Lead], seconds: float) -> list[tuple[FloatArray, FloatArray]]:
    """Times and values of each lead in the first of some evenly spread stretches that has the fewest gaps."""
    fs, length = leads[0].fs, min(len(lead.samples) for lead in leads)
    width = max(1, min(length, round(seconds * fs)))
    starts = np.linspace(0, length - width, _STRETCHES_TRIED).astype(int).tolist()
    start = min(starts, key=lambda at: sum(np.isnan(lead.samples[at : at + width]).sum() for lead in leads))
    return [
        (lead.start_s + np.arange(start, start + width) / fs, lead.samples[start : start + width]) for lead in leads
    ]


def spectrum(lead: Lead, segment_s: float = 4.0) -> tuple[FloatArray, FloatArray] | None:
    """Welch's estimate, in units²/Hz, from evenly spread segments. None if no segment is free of gaps."""
    length = _segment_length(lead, segment_s, share=3)
    while length >= _SHORTEST_SEGMENT:
        _, frequencies, power = _periodograms(lead, length, _SPECTRUM_SEGMENTS, overlap=2)
        whole = np.isfinite(power[:, 0])
        if whole.any():
            return frequencies, power[whole].mean(axis=0)
        length //= 2
    return None


def spectrogram(lead: Lead, segment_s: float = 1.0) -> tuple[FloatArray, FloatArray, FloatArray] | None:
    """Times, frequencies and (times, frequencies) power in units²/Hz, with NaN for a segment that holds a gap."""
    length = _segment_length(lead, segment_s, share=12)
    return _periodograms(lead, length, _SPECTROGRAM_COLUMNS, overlap=8) if length >= _SHORTEST_SEGMENT else None


def decibels(power: FloatArray) -> FloatArray:
    """NaN where there is no power."""
    return 10 * np.log10(np.where(power > 0, power, np.nan))


def extent(*signals: FloatArray) -> tuple[float, float] | None:
    """Lowest and highest finite value."""
    values = np.concatenate([np.empty(0), *map(np.ravel, signals)])
    values = values[np.isfinite(values)]
    return (float(values.min()), float(values.max())) if len(values) else None


def middle(values: FloatArray) -> float:
    """The median of what is not gap; 0 if all is."""
    present = values[np.isfinite(values)]
    return float(median(present)) if len(present) else 0.0


def _segment_length(lead: Lead, seconds: float, share: int) -> int:
    """The power of two nearest to `seconds` that fits `share` times into the lead."""
    wanted = max(4 * _SHORTEST_SEGMENT, math.sqrt(2) * seconds * lead.fs)
    return 1 << int(math.log2(max(1, min(wanted, len(lead.samples) / share, 1 << 15))))


def _periodograms(lead: Lead, length: int, most: int, overlap: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    last = len(lead.samples) - length
    starts = np.linspace(0, last, min(most, last * overlap // length + 1)).astype(int)
    segments = np.array([lead.samples[start : start + length] for start in starts.tolist()])
    taper = np.hanning(length + 1)[:-1]
    segments -= segments[:, :1]  # A flat lead becomes exactly zero, which subtracting its mean would not ensure.
    power = abs(np.fft.rfft((segments - segments.mean(axis=1, keepdims=True)) * taper)) ** 2
    power[:, 1:-1] *= 2
    times = lead.start_s + (starts + length / 2) / lead.fs
    return times, np.linspace(0, lead.fs / 2, power.shape[1]), power / (lead.fs * (taper @ taper))
