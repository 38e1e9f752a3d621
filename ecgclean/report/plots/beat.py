"""One beat on ECG paper."""

from __future__ import annotations

import math

import numpy as np

from ecgclean.core.units import conversion_factor
from ecgclean.dsp.gaps import fill_gaps
from ecgclean.dsp.qrs import find_beats
from ecgclean.report.clock import clock
from ecgclean.report.plots import canvas
from ecgclean.report.plots.canvas import Area
from ecgclean.report.plots.lead import Cleaned, Span
from ecgclean.report.plots.sheet import Panel
from ecgclean.report.plots.signals import height_of, line
from ecgclean.report.plots.text import printable
from ecgclean.report.plots.thinning import extent, middle

_SQUARE_S, _SQUARE_MV, _SQUARES_IN_LARGE = 0.04, 0.1, 5
_AROUND_PEAK_S = (-0.4, 0.8)
_FINE_LINES, _BOLD_LINES = "#f9dede", "#eeaaaa"
_SWAMPED = 4  # an input this many times the beat's height would only cover the paper
_SMALLEST_MV = 0.3  # below it, the usual gain would leave the beat flat


def beat_panel(lead: Cleaned, window: Span) -> Panel:
    assert lead.before is not None
    peak_s = _middle_beat(lead, window)
    centre_s = sum(window) / 2 if peak_s is None else peak_s
    span = (centre_s + _AROUND_PEAK_S[0], centre_s + _AROUND_PEAK_S[1])
    to_mv = conversion_factor(lead.units, "mV")
    units, factor = ("mV", to_mv) if to_mv else (lead.units, 1.0)
    times, after = lead.cut(lead.after, span)
    before, truth = lead.cut(lead.before, span)[1], lead.truth_beside(after, span)
    base = middle(after)
    curves = [(before - middle(before - after), canvas.BEFORE, "before", 0.7), (after, canvas.AFTER, "after", 1.4)]
    if truth is not None:
        curves.append((truth, canvas.TRUTH, "truth", 0.7))
    limits = extent(*((values - base) * factor for values, *_ in curves[1:]))
    swamped = height_of(before) > _SWAMPED * height_of(after) > 0

    def draw(area: Area) -> None:
        if limits is None:
            area.say("No samples here.")
            return
        axes = area.axes()
        left, right = (1000 * edge for edge in _AROUND_PEAK_S)
        columns = (right - left) / (1000 * _SQUARE_S)
        box = axes.get_window_extent()
        # Squares stay square; a tall area gets more of them.
        rows = max(20, round(columns * box.height / box.width))
        square = _square_size(limits[1] - limits[0], rows, bool(to_mv))
        bottom = round(sum(limits) / 2 / square - rows / 2)
        steps, across = np.arange(bottom, bottom + rows + 1), np.arange(round(columns) + 1)
        for every, colour, width in ((1, _FINE_LINES, 0.5), (_SQUARES_IN_LARGE, _BOLD_LINES, 0.7)):
            heights, moments = square * steps[steps % every == 0], left + 1000 * _SQUARE_S * across[::every]
            axes.hlines(heights, left, right, colour, linewidth=width, zorder=0)
            axes.vlines(moments, square * steps[0], square * steps[-1], colour, linewidth=width, zorder=0)
        for values, colour, label, width in curves[swamped:]:
            line(axes, 1000 * (times - centre_s), (values - base) * factor, colour, label, width)
        axes.set(xlim=(left, right), ylim=(square * steps[0], square * steps[-1]), xticks=moments, yticks=heights)
        axes.set_aspect(1000 * _SQUARE_S / square, anchor="W")
        axes.yaxis.set_label_coords(-0.52 / (box.height / area.figure.dpi * columns / rows), 0.5)
        axes.set_xlabel(f"Time (ms); a small square is 40 ms by {square:g} {canvas.units_of(units)}")
        axes.set_ylabel(canvas.with_units("Amplitude", units))
        canvas.legend(axes, handles=list(axes.lines))

    what = "No beat was found; this is the signal" if peak_s is None else "The beat"
    caption = f"{what} at {clock(centre_s, 2)}, with the curves brought to one level."
    caption += " The input is too large for the paper." * swamped
    return Panel(f"{printable(lead.name, 30)}: on ECG paper", draw, caption, 3.5)


def _middle_beat(lead: Cleaned, window: Span) -> float | None:
    start, stop = lead.sample_range(window)
    values = (lead.after if lead.truth is None else lead.truth)[start:stop]
    times = lead.start_s + np.arange(start, stop) / lead.fs
    present = np.isfinite(values)
    if not present.any():
        return None
    peaks = find_beats(fill_gaps(values)[None], lead.fs)
    return min(times[peaks[present[peaks]]].tolist(), key=lambda time: abs(time - sum(window) / 2), default=None)


def _square_size(height: float, rows: int, in_mv: bool) -> float:
    """0.1 mV where the beat fits; otherwise the gain steps by 1, 2, 5, as on an ECG machine."""
    needed = height / (rows - 2)
    if not needed or (in_mv and height >= _SMALLEST_MV and needed <= _SQUARE_MV):
        return _SQUARE_MV
    decade = 10.0 ** math.floor(math.log10(needed))
    return next(step * decade for step in (1, 2, 5, 10, 20) if step * decade >= needed)
