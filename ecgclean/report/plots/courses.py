"""Quantities over time: the mains frequency, weights, step sizes and learning curves."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ecgclean.core.samples import FloatArray
from ecgclean.core.trace import Trace
from ecgclean.report.clock import clock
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
    log_from_s: float | None = None,
    colours: Sequence[str] = canvas.SERIES,
) -> Panel:
    """`span` is that of the time axis. `least_range` keeps the scale from blowing a steady value's last digits up.

    With `log_from_s`, the times count from that moment of the record, and the time axis is logarithmic.
    """

    def draw(area: Area) -> None:
        limits = extent(*(values for *_, values in courses))
        if limits is None:
            area.say("Nothing to show for this record.")
            return
        labelled = len(courses) <= len(canvas.SERIES) and all(label for label, *_ in courses)
        axes, columns = area.axes_under_legend([label for label, *_ in courses] if labelled else [])
        first, last = span or extent(*(times for _, times, _ in courses)) or (0.0, 0.0)
        for number, (label, times, values) in enumerate(courses):
            axes.plot(
                times, values, color=colours[number % len(colours)], label=label if labelled else None,
                marker="." if len(times) < 12 else "", zorder=3 - number / len(courses),
            )  # fmt: skip
        if limits[1] - limits[0] < least_range:
            axes.set_ylim(sum(limits) / 2 - least_range / 2, sum(limits) / 2 + least_range / 2)
        if from_zero and limits[0] >= 0 and limits[1] > 0:
            axes.set_ylim(0, 1.1 * limits[1])
        if log_from_s is None:
            canvas.time_axis([axes], (first, last))
        else:
            if 0 < first < last:
                axes.set_xscale("log")
                axes.xaxis.set_minor_formatter(NullFormatter())
                axes.xaxis.set_major_locator(LogLocator(numticks=5))
            axes.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: clock(log_from_s + seconds, None)))
            axes.set_xlabel(f"{canvas.TIME}, on a log scale")
        axes.set_ylabel(quantity)
        axes.grid(True)
        canvas.legend(axes, columns)

    return Panel(title, draw, caption, 3.2)


def frequency_panel(title: str, courses: Sequence[Course], span: tuple[float, float]) -> Panel:
    return course_panel(title, "Frequency (Hz)", courses, span=span, least_range=0.02)
