"""What `estimate-line` shows."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from ecgclean.core.record import Record
from ecgclean.report.plots import canvas, signals, tables
from ecgclean.report.plots.canvas import Area
from ecgclean.report.plots.courses import courses_of, frequency_panel
from ecgclean.report.plots.sheet import Panel, Section, Sheet, about
from ecgclean.report.plots.spectra import Curve, spectrogram_panel, spectrum_panel
from ecgclean.report.plots.text import printable
from ecgclean.report.plots.thinning import Lead, first_stretch

if TYPE_CHECKING:
    from ecgclean.core.line import Line

_MOST_LEADS = 4
_SIGNAL_S = 3.0


def line_sheet(record: Record, lines: Mapping[int, Line]) -> Sheet:
    """Pictures show the leads with the clearest mains, and the tables all."""
    channels = record.channels
    order = sorted(lines, key=lambda index: (not lines[index].detected, -(lines[index].level_db or 0)))
    clearest, line = channels[order[0]], lines[order[0]]
    alike = [index for index in order if (channels[index].units, channels[index].fs) == (clearest.units, clearest.fs)]
    drawn = sorted(alike[:_MOST_LEADS])
    leads = [(printable(channels[i].name, 24), Lead(channels[i].samples, clearest.fs, record.start_s)) for i in drawn]

    curves = [Curve(name, lead, colour) for (name, lead), colour in zip(leads, canvas.SERIES, strict=False)]
    panels = [
        spectrum_panel("Spectrum", curves, clearest.units, line.apparent_frequencies(), wide=True),
        spectrogram_panel("Spectrogram", leads, clearest.units),
    ]
    tracks = [
        (name, *course[1:])
        for (name, _), index in zip(leads, drawn, strict=True)
        if (track := lines[index].track) is not None
        for course in courses_of(track, record.start_s)
    ]
    if tracks:
        panels.append(
            frequency_panel("Mains frequency", tracks, (record.start_s, record.start_s + leads[0][1].duration_s))
        )
    panels.append(_signal_panel(leads, clearest.units))

    finding = "No mains was found."
    if line.detected:
        count = sum(one.detected for one in lines.values())
        finding = (
            f"Mains at {line.frequency_hz:.3f} Hz" + f" in {count} of {len(lines)} channels" * (len(lines) > 1) + "."
        )
    if len(drawn) < len(lines):
        finding += f" The pictures show {len(drawn)} channels; --channels chooses others."
    entries = [
        {"name": channels[i].name, "units": channels[i].units, "fs": channels[i].fs, "line": one.as_dict()}
        for i, one in lines.items()
    ]
    mains, harmonics = tables.line_tables(entries)
    sections = [Section("", [mains], panels), Section("Details", [harmonics, tables.source_table(record, {})])]
    return Sheet(f"{record.name}: mains interference", f"{about(record)} {finding}", sections, record.warnings)


def _signal_panel(leads: list[tuple[str, Lead]], units: str | None) -> Panel:
    def draw(area: Area) -> None:
        rows = area.rows(len(leads))
        stretches = first_stretch([lead for _, lead in leads], _SIGNAL_S / (1 + area.narrow))
        for axes, (name, _), (times, values), colour in zip(rows, leads, stretches, canvas.SERIES, strict=False):
            signals.line(axes, times, values, colour)
            signals.fit(axes, values)
            signals.name_row(axes, name, units)
        canvas.time_axis(rows, (times[0], times[-1] + 1 / leads[0][1].fs))

    return Panel("The signal", draw, height=max(2.4, signals.rows_height(len(leads))))
