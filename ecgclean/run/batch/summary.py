"""The table with one row for each record of a batch."""

from __future__ import annotations

import csv
from collections.abc import Callable
from typing import IO, Any

from ecgclean.io.table import spreadsheet_safe
from ecgclean.report.digest import unusable_seconds
from ecgclean.run.batch.job import Outcome

DEFAULT_NAME = "ecgclean-summary.csv"

COLUMNS = (
    "input", "status", "output", "error", "channels", "channels_cleaned", "duration_s", "line_hz", "line_before_db",
    "line_after_db", "qrs_change_pct", "distorted", "unusable_s", "snr_in_db", "snr_out_db", "warnings",
)  # fmt: skip
# How an earlier summary is recognised.
HEADER_START = ",".join(COLUMNS[:5])


class SummaryTable:
    """Where a record has several channels, its row shows the worst of each figure."""

    def __init__(self, file: IO[str]) -> None:
        self._writer = csv.DictWriter(file, COLUMNS, lineterminator="\n")
        self._writer.writeheader()

    def add(self, outcome: Outcome) -> None:
        row = {"input": outcome.spec, "status": outcome.status, "error": outcome.error}
        self._writer.writerow({name: _cell(value) for name, value in (row | _figures(outcome.report)).items()})


def _figures(report: dict[str, Any] | None) -> dict[str, Any]:
    if report is None:
        return {}
    cleaned = [channel for channel in report["channels"] if channel["cleaned"]]

    def worst(metric: str, pick: Callable[..., Any], **how: Any) -> Any:
        values = (channel["metrics"].get(metric) for channel in cleaned)
        return pick((value for value in values if value is not None), default=None, **how)

    lines = [channel["line"] for channel in cleaned if channel["line"]["detected"]]
    return {
        "output": report["output"]["path"],
        "channels": len(report["channels"]),
        "channels_cleaned": len(cleaned),
        "duration_s": report["input"]["stop_s"] - report["input"]["start_s"],
        "line_hz": lines[0]["frequency_hz"] if lines else None,
        "line_before_db": worst("line_before_db", max),
        "line_after_db": worst("line_after_db", max),
        "qrs_change_pct": worst("qrs_change_pct", max, key=abs),
        "distorted": any(channel["distorted"] for channel in cleaned),
        "unusable_s": max(map(unusable_seconds, cleaned)),
        "snr_in_db": worst("snr_in_db", min),
        "snr_out_db": worst("snr_out_db", min),
        "warnings": " | ".join(report["warnings"]),
    }


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return round(value, 3)
    return spreadsheet_safe(value) if isinstance(value, str) else value
