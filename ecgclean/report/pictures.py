"""`--plot` and `--html` of each command. matplotlib is loaded with this module, so import it late."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecgclean.core.errors import UsageError
from ecgclean.report.html import page
from ecgclean.report.plots.canvas import house_style
from ecgclean.report.plots.denoise_sheet import denoise_sheet
from ecgclean.report.plots.line_sheet import line_sheet
from ecgclean.report.plots.ranking_sheet import compare_sheet, sweep_sheet
from ecgclean.report.plots.render import save, sheet_figure
from ecgclean.report.plots.sheet import Sheet
from ecgclean.report.plots.stretch_sheet import stretch_sheet

if TYPE_CHECKING:
    from ecgclean.core.line import Line
    from ecgclean.core.record import Record
    from ecgclean.io.staging import Staging
    from ecgclean.report.plots.lead import Cleaned, Span
    from ecgclean.report.ranking import Ranking
    from ecgclean.report.result import Result


def draw_denoise(result: Result, plot: Path | None, html: Path | None, staging: Staging) -> None:
    _write(denoise_sheet(result), plot, html, staging)


def draw_stretch(
    record: Record,
    report: dict[str, Any] | None,
    leads: Sequence[Cleaned],
    span: Span,
    notes: Sequence[str],
    plot: Path,
    staging: Staging,
) -> None:
    _write(stretch_sheet(record, report, leads, span, notes), plot, None, staging)


def draw_lines(
    record: Record, lines: Mapping[int, Line], plot: Path | None, html: Path | None, staging: Staging
) -> None:
    _write(line_sheet(record, lines), plot, html, staging)


def draw_sweep(ranking: Ranking, plot: Path | None, html: Path | None, staging: Staging) -> None:
    _write(sweep_sheet(ranking), plot, html, staging)


def draw_compare(ranking: Ranking, plot: Path | None, html: Path | None, staging: Staging) -> None:
    _write(compare_sheet(ranking), plot, html, staging)


def _write(sheet: Sheet, plot: Path | None, html: Path | None, staging: Staging) -> None:
    if plot and html and os.path.realpath(plot) == os.path.realpath(html):
        raise UsageError(f"--plot and --html would both be {plot}. Choose another name for one.")
    with house_style():
        if plot:
            save(sheet_figure(sheet), staging.path(plot), plot.suffix.lower().removeprefix("."))
        if html:
            staging.path(html).write_text(page(sheet), encoding="utf-8")
