"""The results of `sweep` and `compare` as tables: for the terminal, the page, and CSV."""

from __future__ import annotations

import csv
from typing import IO, Any

from ecgclean.io.table import spreadsheet_safe
from ecgclean.metrics.criteria import CRITERIA
from ecgclean.report.terminal import number

_WITH_TRUTH = ("snr_out_db", "snr_gain_db", "prd", "mse", "qrs_error_pct", "st_error", "samples_to_converge")
_WITHOUT_TRUTH = ("estimated_error_pct", "line_left_pct", "shape_change_pct", "line_after_db", "kept_to_removed_db")
_LEAST_NEEDED_FIRST = ("mse", "kept_to_removed_db", "prd", "samples_to_converge", "line_after_db", "run_time_s")
_COLUMN_GAP = 2
_UNIT_OF = {"mse": "{}²", "rmse": "{}", "max_abs_error": "{}", "st_error": "{}", "output_mean_square": "{}²"}

_CSV_FIRST = ("rank", "label", "algo", "noise", "reference", "status", "distorted")
# How an earlier table is recognised.
CSV_HEADER_START = ",".join(_CSV_FIRST)


def shown_table(report: dict[str, Any], noise: str | None) -> tuple[list[str], list[list[str]]]:
    """Headings and rows of the results under one noise."""
    names = list(
        dict.fromkeys([*(_WITH_TRUTH if report["truth"] else _WITHOUT_TRUTH), report["rank_by"], "run_time_s"])
    )
    headings = ["Setting" if report["command"] == "sweep" else "Algorithm", "Rank", "Reference"]
    for name in names:
        unit = f" ({_UNIT_OF[name].format(report['units'])})" if name in _UNIT_OF and report["units"] else ""
        headings.append(CRITERIA[name].heading + unit)
    rows = [
        [
            result["label"],
            number(result["rank"], "d"),
            result["reference"],
            *(number(result["metrics"].get(name), CRITERIA[name].pattern) for name in names),
            _note(result),
        ]
        for result in report["results"]
        if result["noise"] == noise
    ]
    return [*headings, "Note"], rows


def fitted(headings: list[str], rows: list[list[str]], rank_by: str, width: int) -> tuple[list[str], list[list[str]]]:
    """A shown table for a terminal: one word of a heading a line, and without minor columns until it fits."""
    columns = {
        heading: ["\n".join(filter(str.isprintable, heading.split())), *(row[place] for row in rows)]
        for place, heading in enumerate(headings)
        if any(row[place] for row in rows)
    }

    def needed() -> int:
        return sum(max(map(len, [*head.split(), *cells])) + _COLUMN_GAP for head, *cells in columns.values())

    minor = [CRITERIA[name].heading for name in _LEAST_NEEDED_FIRST if name != rank_by]
    for start in ["Rank", *(["Reference"] if len({row[2] for row in rows}) == 1 else []), *minor]:
        if needed() > width:
            columns = {heading: cells for heading, cells in columns.items() if not heading.startswith(start)}
    shown_headings, *shown_rows = map(list, zip(*columns.values(), strict=True))
    return shown_headings, shown_rows


def _note(result: dict[str, Any]) -> str:
    if result["status"] != "ok":
        return str(result["status"])
    return "distorts" if result["distorted"] else "" if result["changed"] else "unchanged"


def caption(report: dict[str, Any]) -> list[str]:
    """What a reader must know to trust the table, in sentences."""
    leads = sum(len(entry["channels"]) for entry in report["inputs"])
    order = "highest" if report["higher_is_better"] else "lowest"
    sentences = [f"Ranked by {report['rank_by']}, {order} first{f'; means over {leads} leads' * (leads > 1)}."]
    if report["truth"] == "added":
        sentences.append(
            f"Noise was added (seed {report['seed']}) and the input is the truth: "
            "its own wander and mains may go or stay, but removing other noise that it had counts as error."
        )
    elif report["estimate"]:
        sentences.append("There is no truth, so true SNR is unknown and this ranking is an estimate.")
        if report["rank_by"] == "estimated_error_pct":
            sentences.append("It counts mains left plus distortion, and gives no credit for removing other noise.")
    if len({result["reference"] for result in report["results"]}) > 1:
        sentences.append("Rows marked recorded had a reference signal; blind ones saw only the noisy leads.")
    return sentences


def write_csv(report: dict[str, Any], file: IO[str]) -> None:
    """One row a result, with a column for each parameter and metric."""
    rows = [(result, _settings(result), result["metrics"]) for result in report["results"]]
    settings, metrics = (list(dict.fromkeys(name for row in rows for name in row[part])) for part in (1, 2))
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow([*_CSV_FIRST, *settings, *metrics, "error"])
    for result, params, figures in rows:
        cells = [*map(result.get, _CSV_FIRST), *map(params.get, settings), *map(figures.get, metrics), result["error"]]
        writer.writerow(map(_cell, cells))


def _settings(result: dict[str, Any]) -> dict[str, Any]:
    settings = result["params"] | result["varied"]
    # `reference` is already the column that says recorded or blind.
    return {"reference_names" if name == "reference" else name: value for name, value in settings.items()}


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    text = " ".join(value) if isinstance(value, list) else value
    return spreadsheet_safe(text) if isinstance(text, str) else text
