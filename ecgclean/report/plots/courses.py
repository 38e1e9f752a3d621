"""Quantities over time: the mains frequency, weights, step sizes and learning curves."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ecgclean.core.samples import FloatArray
from ecgclean.core.trace import Trace
from ecgclean.report.plots import canvas
from ecgclean.report.plots.canvas import Area
from ecgclean.report.plots.sheet import Panel
from ecgclean.report.plots.thinning import extent

Course = tuple[str, FloatArray, FloatArray]  # label, times in seconds, values

_MOST_CURVES = 64


def courses_of(trace: Trace, start_s: float, label: str = "") -> list[Course]:
    """One for each of the trace's curves; several are numbered after `label`."""
    times = start_s + np.asarray(trace.times_s)
    curves = np.reshape(trace.values, (len(times), -1)).T[:_MOST_CURVES] if len(times) else np.empty((0, 0))
    return [(f"{label}{number}" if len(curves) > 1 else "", times, curve) for number, curve in enumerate(curves)]


def course_panel(
    title: str,
    quantity: str,
    courses: Sequence[Course],
    caption: str = "",
    *,
    span: tuple[float, float] | None = None,
    least_range: float = 0.0,
    from_zero: bool = False,
    log_time: bool = False,
    colours: Sequence[str] = canvas.SERIES,
) -> Panel:
    """`span` is that of the time axis. `least_range` keeps the scale from blowing a steady value's last digits up."""

    def draw(area: Area) -> None:
        limits = extent(*(values for *_, values in courses))
        if limits is None:
            area.say("Nothing to show for this record.")
            return
        labelled = len(courses) <= len(canvas.SERIES) and all(label for label, *_ in courses)
        axes, columns = area.axes_under_legend([label for label, *_ in courses] if labelled else [])
        first, last = span or extent(*(times for _, times, _ in courses)) or (0.0, 0.0)
        unit, time_label = canvas.time_unit(0 if log_time else last - first)
        for number, (label, times, values) in enumerate(courses):
            axes.plot(
                times / unit, values, color=colours[number % len(colours)], label=label if labelled else None,
                marker="." if len(times) < 12 else "", zorder=3 - number / len(courses),
            )  # fmt: skip
        if limits[1] - limits[0] < least_range:
            axes.set_ylim(sum(limits) / 2 - least_range / 2, sum(limits) / 2 + least_range / 2)
        if from_zero and limits[0] >= 0 and limits[1] > 0:
            axes.set_ylim(0, 1.1 * limits[1])
        if span:
            axes.set_xlim(first / unit, last / unit)
        if log_time and 0 < first < last:
            canvas.log_scale(axes, "x")
        axes.set(xlabel=time_label, ylabel=quantity)
        axes.grid(True)
        canvas.legend(axes, columns)

    return Panel(title, draw, caption, 3.2)


def frequency_panel(title: str, courses: Sequence[Course], span: tuple[float, float]) -> Panel:
    return course_panel(title, "Frequency (Hz)", courses, span=span, least_range=0.02)
