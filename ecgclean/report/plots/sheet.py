"""What a plot or a page shows, before either is drawn."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ecgclean.report.clock import clock, duration
from ecgclean.report.summaries import simulation_mark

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


def about(record: Record) -> str:
    """How much of the record is shown, at what rate, and whether any of it is simulated."""
    duration_s = max(len(channel.samples) / channel.fs for channel in record.channels)
    start = f" from {clock(record.start_s, None)}" if record.start_s else ""
    rates = " and ".join(f"{fs:g}" for fs in sorted({channel.fs for channel in record.channels}))
    mark = simulation_mark(record)
    return f"{mark + '. ' if mark else ''}{duration(duration_s)}{start} at {rates} Hz."
