"""The estimated SNR of each lead over time."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize

from ecgclean.core.trace import Trace
from ecgclean.dsp.envelope import extremes
from ecgclean.report.plots import canvas, signals
from ecgclean.report.plots.canvas import Area
from ecgclean.report.plots.lead import Cleaned, Span
from ecgclean.report.plots.sheet import Panel
from ecgclean.report.plots.text import printable

# From 0 to 24 dB, as in the viewer's strip. Orange and teal stay apart in colour blindness.
_COLOURS = LinearSegmentedColormap.from_list("snr", ["#d9480f", "#f5b041", "#bfe0d6", "#2a9d8f"])
_SCALE = Normalize(0, 24)
_MOST_COLUMNS = 600
_UNUSABLE = "#7a0c14"


def quality_panels(leads: Sequence[Cleaned], span: Span) -> list[Panel]:
    """One panel, or none where no lead has an estimate."""
    if all(lead.quality is None for lead in leads):
        return []
    found = [lead.quality and _thinned(lead.quality, span) for lead in leads]

    def draw(area: Area) -> None:
        axes = area.axes(right=canvas.COLOUR_BAR_ROOM)
        boxes = []
        for row, (lead, quality) in enumerate(zip(leads, found, strict=True)):
            if quality and len(quality.values):
                edges = (quality.times_s[0], quality.times_s[-1], row + 0.4, row - 0.4)
                axes.imshow(quality.values[None], _COLOURS, _SCALE, aspect="auto", interpolation="none", extent=edges)
            boxes += [
                [(start, row + 0.1), (start, row + 0.4), (stop, row + 0.4), (stop, row + 0.1)]
                for start, stop in signals.visible_spans(lead.unusable, span)
            ]
        unusable = PolyCollection(boxes, color=_UNUSABLE, linewidth=0, label="unusable")
        axes.add_collection(unusable, autolim=False)
        axes.set(ylim=(len(leads) - 0.5, -0.5), ylabel="Lead")
        axes.set_yticks(range(len(leads)), [printable(lead.name, 7) for lead in leads])
        canvas.time_axis([axes], span)
        area.colour_bar(ScalarMappable(_SCALE, _COLOURS), "SNR (dB)", "both")
        canvas.legend(axes, handles=[unusable] * bool(boxes))

    caption = "The ECG's power over that of the error left in the result, estimated without a truth."
    if (step_s := max(np.diff(quality.times_s).max(initial=0) for quality in found if quality)) > 3:
        caption += f" The lowest in every {step_s:.0f} s."
    return [Panel("Estimated quality", draw, caption, max(1.7, 0.9 + 0.19 * len(leads)), wide=True)]


def _thinned(quality: Trace, span: Span) -> Trace:
    first = max(0, int(np.searchsorted(quality.times_s, span[0], "right")) - 1)
    values = quality.values[first : np.searchsorted(quality.times_s, span[1])]
    width = max(1, math.ceil(len(values) / _MOST_COLUMNS))
    lowest = extremes(values, width)[:, 0]
    window_s = quality.times_s[1] - quality.times_s[0]
    return Trace(quality.times_s[first] + window_s * width * np.arange(len(lowest) + 1), lowest)
