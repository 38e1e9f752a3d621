"""What `view --plot` shows: one stretch of a stored result."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ecgclean.core.record import Record
from ecgclean.report.clock import clock
from ecgclean.report.plots import signals
from ecgclean.report.plots.lead import Cleaned, Span
from ecgclean.report.plots.quality import quality_panels
from ecgclean.report.plots.sheet import Section, Sheet
from ecgclean.report.summaries import settings_of, simulation_mark


def stretch_sheet(
    record: Record, report: dict[str, Any] | None, leads: Sequence[Cleaned], span: Span, notes: Sequence[str]
) -> Sheet:
    drawn = leads[: signals.MOST_LEADS]
    if len(drawn) <= signals.LEADS_IN_DETAIL and all(lead.before is not None for lead in drawn):
        panels = [signals.detail_panel(lead, span) for lead in drawn]
    else:
        panels = [signals.leads_panel(drawn, span, signals.left_out(len(leads)))]
    sentences = (simulation_mark(record), report and f"Cleaned with {settings_of(report)}")
    return Sheet(
        f"{record.name}: {clock(span[0], None)} to {clock(span[1], None)}",
        " ".join(f"{sentence}." for sentence in sentences if sentence),
        [Section("", panels=[*panels, *quality_panels(drawn, span)])],
        [*notes, *(report["warnings"] if report else ())],
    )
