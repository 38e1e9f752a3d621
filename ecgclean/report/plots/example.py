"""The best results of a ranking on one lead: learning curves, outputs and spectra."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ecgclean.core.samples import FloatArray
from ecgclean.core.trace import Trace
from ecgclean.report.plots import canvas, signals
from ecgclean.report.plots.beat import beat_panel
from ecgclean.report.plots.canvas import Area
from ecgclean.report.plots.courses import course_panel
from ecgclean.report.plots.lead import Cleaned, Span
from ecgclean.report.plots.sheet import Panel
from ecgclean.report.plots.spectra import Curve, spectrogram_panel, spectrum_panel
from ecgclean.report.plots.text import printable
from ecgclean.report.plots.thinning import Lead, decibels, middle

if TYPE_CHECKING:
    from ecgclean.report.ranking import Example

_MOST_SPECTRA = 3
_OUTPUT_S = 6.0
_CURVE_POINTS = 48


def example_panels(example: Example, colours: Mapping[str, str], starts_row: bool) -> Iterator[Panel]:
    """`starts_row` says whether the first panel has no neighbour to its left."""
    labels = [label for label in example.outputs if label in colours]
    if not labels:
        return
    name = printable(example.channel, 20)
    where = f"{printable(example.record, 30)}, channel {name}"
    traced = [label for label in labels if label in example.curves]
    curves = [(printable(label, 34), *_smoothed(example.curves[label])) for label in traced]
    measure = "Output" if example.truth is None else "Error"
    what = "Without a truth, the mean square of the output" if example.truth is None else "Mean square error"
    yield course_panel(
        "Learning curves",
        f"{measure} (dB re 1 {canvas.units_of(example.units)}²)",
        curves,
        f"{what} on {where}.",
        log_from_s=example.start_s,
        colours=[colours[label] for label in traced],
    )

    best = Cleaned(
        example.channel,
        example.units,
        example.fs,
        example.start_s,
        example.noisy,
        example.outputs[labels[0]],
        example.truth,
    )
    window = signals.busiest_window(best)
    beat = replace(beat_panel(best, window), title=f"A beat after {printable(labels[0], 30)}")
    leads = [(printable(label, 34), best.lead(example.outputs[label])) for label in labels[:_MOST_SPECTRA]]
    spectra = [Curve("input", best.lead(example.noisy), canvas.BEFORE, 1.3)]
    spectra += [Curve(*named, colours[label], 0.8) for named, label in zip(leads, labels, strict=False)]
    if example.truth is not None:
        spectra.append(Curve("truth", Lead(example.truth, example.fs), canvas.TRUTH, 0.5, in_full=False))
    draw = _outputs(example, best, {label: colours[label] for label in labels}, window)
    height = signals.rows_height(len(labels) + 1)
    outputs = Panel("Input and outputs", draw, f"{where}. The outputs share one scale.", height, wide=True)
    yield from (beat, outputs) if starts_row else (outputs, beat)
    yield spectrum_panel("Spectra of the best", spectra, example.units)
    yield spectrogram_panel("Spectrograms of the best", [("input", best.lead(example.noisy)), *leads], example.units)


def _smoothed(curve: Trace) -> tuple[FloatArray, FloatArray]:
    """In dB, averaged over stretches that are equally wide on a log axis, where late points would crowd."""
    count = len(curve.times_s)
    starts = np.unique(np.geomspace(1, max(1, count), _CURVE_POINTS, endpoint=False).astype(int) - 1)[:count]
    parts = zip(np.split(curve.times_s, starts[1:]), np.split(curve.values, starts[1:]), strict=True)
    means = [
        (times[present].mean(), values[present].mean()) if (present := np.isfinite(values)).any() else (np.nan, np.nan)
        for times, values in parts
    ]
    times, powers = np.array(means).T
    return times, decibels(powers)


def _outputs(example: Example, best: Cleaned, colours: Mapping[str, str], window: Span) -> Callable[[Area], None]:
    def draw(area: Area) -> None:
        span = signals.shown((window[0], min(window[1], window[0] + _OUTPUT_S)), area)
        times, noisy = best.cut(example.noisy, span)
        level = best.cut(best.after if example.truth is None else example.truth, span)[1]
        outputs = [best.cut(example.outputs[label], span)[1] for label in colours]
        outputs = [values - middle(values - level) for values in outputs]
        rows = area.rows(len(colours) + 1)
        signals.line(rows[0], times, noisy, canvas.FAINT_INK)
        signals.fit(rows[0], noisy)
        signals.name_row(rows[0], "input", example.units)
        # A filter's first swings would otherwise set the scale.
        settled = [values[len(values) // 10 * (span[0] == example.start_s) :] for values in (level, *outputs)]
        for axes, (label, colour), values in zip(rows[1:], colours.items(), outputs, strict=True):
            if example.truth is not None:
                signals.line(axes, times, level, canvas.TRUTH, "truth", 0.5)
            signals.line(axes, times, values, colour)
            signals.fit(axes, *settled)
            signals.name_row(axes, label, example.units)
        canvas.time_axis(rows, span)
        canvas.legend(rows[0], handles=rows[1].lines[: int(example.truth is not None)])

    return draw
