"""What a plot or a page shows, before either is drawn."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ecgclean.core.record import Record
    from ecgclean.report.plots.canvas import Area


@dataclass(frozen=True)
class Panel:
    title: str
    draw: Callable[[Area], None]
    caption: str = ""
    height: float = 2.9  # inches, without the title
    wide: bool = False


@dataclass(frozen=True)
class Table:
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    text_columns: int = 1  # the first ones; the rest hold numbers


@dataclass(frozen=True)
class Section:
    title: str = ""
    tables: Sequence[Table] = ()
    panels: Sequence[Panel] = ()
    in_plot: bool = True  # the page has room for more than a plot file has


@dataclass(frozen=True)
class Sheet:
    title: str
    subtitle: str
    sections: Sequence[Section]
    warnings: Sequence[str] = ()


def in_rows(panels: Sequence[Panel]) -> list[list[Panel]]:
    """Wide panels alone, and the others in pairs. One that is left over takes the whole width too."""
    rows: list[list[Panel]] = []
    for panel in panels:
        if rows and len(rows[-1]) == 1 and not rows[-1][0].wide and not panel.wide:
            rows[-1].append(panel)
        else:
            rows.append([panel])
    return rows


def printable(text: str, longest: int | None = None) -> str:
    """`text` without the characters that XML forbids or that reorder a line, shortened in the middle if need be."""
    text = "".join(" " if unicodedata.category(letter) in ("Cc", "Cf", "Cs", "Cn") else letter for letter in text)
    if longest is None or len(text) <= longest:
        return text
    tail = longest // 3
    return f"{text[: longest - tail - 1]}…{text[len(text) - tail :]}"


def about(record: Record) -> str:
    """How much of the record is shown, at what rate, and whether any of it is simulated."""
    duration_s = max(len(channel.samples) / channel.fs for channel in record.channels)
    length = f"{duration_s:.4g} s" if duration_s < 600 else f"{duration_s / 60:.4g} min"
    if duration_s >= 3 * 3600:
        length = f"{duration_s / 3600:.3g} h"
    start = f" from {record.start_s:g} s" if record.start_s else ""
    rates = " and ".join(f"{fs:g}" for fs in sorted({channel.fs for channel in record.channels}))
    marks = [mark for mark in ("Simulated ECG", "Simulated noise") if any(c.startswith(mark) for c in record.comments)]
    return f"{marks[0] + '. ' if marks else ''}{length}{start} at {rates} Hz."
