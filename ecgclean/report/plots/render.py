"""Panels to files: all on one figure, or each alone for the page."""

from __future__ import annotations

import io
import re
import textwrap
from pathlib import Path
from typing import IO

from matplotlib.figure import Figure

from ecgclean.io.outputs import MARKER
from ecgclean.report.plots.canvas import FAINT_INK, WARNING_INK, Area
from ecgclean.report.plots.sheet import Panel, Sheet, in_rows
from ecgclean.report.plots.text import printable

_WIDTH, _MARGIN, _DPI = 12.0, 0.15, 130
_TITLE_ROOM, _LINE = 0.26, 0.17
_LETTERS_PER_INCH = 14.5
_MOST_WARNINGS = 4
_PATH_DATA, _SPARE_DIGITS = re.compile(rb'<path d="[^"]*"'), re.compile(rb"(\.\d)\d+")
_METADATA: dict[str, dict[str, str | None]] = {
    "png": {"Software": MARKER},
    "svg": {"Creator": MARKER, "Date": None, "Type": None},
    "pdf": {"Creator": MARKER, "CreationDate": None},
}


def save(figure: Figure, file: Path | IO[bytes], format: str, dpi: int = _DPI) -> None:
    """With the marker and without a date, so that the same result gives the same bytes."""
    figure.savefig(file, format=format, dpi=dpi, metadata=_METADATA[format])


def panel_as_svg(panel: Panel, width: float) -> bytes:
    figure = Figure((width, panel.height))
    panel.draw(Area(figure, 0, 0, width, panel.height))
    buffer = io.BytesIO()
    save(figure, buffer, "svg")
    # A tenth of a point is finer than any screen or printer shows, and halves the page.
    return _PATH_DATA.sub(lambda path: _SPARE_DIGITS.sub(rb"\1", path[0]).replace(b" \n", b""), buffer.getvalue())


def sheet_figure(sheet: Sheet) -> Figure:
    inner = _WIDTH - 2 * _MARGIN
    warnings = [f"Warning: {warning}" for warning in sheet.warnings[:_MOST_WARNINGS]]
    if more := len(sheet.warnings) - len(warnings):
        warnings.append(f"{more} more warning{'s' * (more > 1)}: see the terminal, the report or --html.")
    head = [(line, FAINT_INK) for line in _wrapped(sheet.subtitle, inner)]
    head += [(line, WARNING_INK) for warning in warnings for line in _wrapped(warning, inner)]
    rows = in_rows([panel for section in sheet.sections if section.in_plot for panel in section.panels])
    widths = [inner / len(row) for row in rows]
    captions = [[_wrapped(panel.caption, width) for panel in row] for row, width in zip(rows, widths, strict=True)]
    above = [_TITLE_ROOM + _LINE * max(map(len, lines)) for lines in captions]
    heights = [max(panel.height for panel in row) for row in rows]
    top = 0.55 + _LINE * len(head) + sum(above) + sum(heights) + _MARGIN
    figure = Figure((_WIDTH, top))

    def write(left: float, at: float, text: str, **style: object) -> None:
        figure.text(left, at, text, transform=figure.dpi_scale_trans, va="baseline", **style)  # type: ignore[arg-type]

    top -= 0.35
    write(2 * _MARGIN, top, printable(sheet.title, 90), fontsize=14, fontweight="bold")
    top -= 0.06
    for line, colour in head:
        top -= _LINE
        write(2 * _MARGIN, top, line, color=colour)
    top -= 0.14
    for row, width, row_captions, room, height in zip(rows, widths, captions, above, heights, strict=True):
        for column, (panel, lines) in enumerate(zip(row, row_captions, strict=True)):
            left = _MARGIN + column * width
            write(left + _MARGIN, top - 0.2, printable(panel.title, int(width * 11)), fontsize=10, fontweight="bold")
            for number, line in enumerate(lines, 1):
                write(left + _MARGIN, top - 0.2 - number * _LINE, line, color=FAINT_INK, fontsize=8)
            panel.draw(Area(figure, left, top - room - height, width, height))
        top -= room + height
    return figure


def _wrapped(text: str, inches: float) -> list[str]:
    return textwrap.wrap(
        printable(text), int((inches - 2 * _MARGIN) * _LETTERS_PER_INCH), max_lines=4, placeholder=" …"
    )
