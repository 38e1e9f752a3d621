"""What `sweep` and `compare` show."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ecgclean.metrics.criteria import CRITERIA
from ecgclean.report import ranking_table
from ecgclean.report.plots import canvas
from ecgclean.report.plots.example import example_panels
from ecgclean.report.plots.scores import Row, Score, bars_panel, heat_map_panel, profile_panel
from ecgclean.report.plots.sheet import Panel, Section, Sheet, Table
from ecgclean.report.plots.text import printable

if TYPE_CHECKING:
    from ecgclean.report.ranking import Ranking

_MOST_TABLE_ROWS = 30
_SETTINGS_SHOWN = 4  # the best settings of a sweep look much alike
_PARAMETER_LABELS = {
    "mu": "Step size μ",
    "lambda": "Forgetting factor λ",
    "line": "Mains frequency (Hz)",
    "bandwidth": "Notch width (Hz)",
    "taps": "Taps",
}


def sweep_sheet(ranking: Ranking) -> Sheet:
    report, rows = ranking.report, ranking.results
    panels = [_grid_panel(report["grid"], rows, _score(ranking))]
    for example in ranking.examples[:1]:
        colours = dict(zip(list(example.outputs)[:_SETTINGS_SHOWN], canvas.SERIES, strict=False))
        panels += example_panels(example, colours, panels[0].wide)
    sections = [Section("", panels=panels), Section("Ranking", _tables(report, rows))]
    return _sheet(f"Sweep of {rows[0]['algo']}", ranking, sections)


def compare_sheet(ranking: Ranking) -> Sheet:
    score = _score(ranking)
    noises = list(dict.fromkeys(row["noise"] for row in ranking.results))
    several = len(noises) > 1
    labels = list(dict.fromkeys(row["label"] for row in ranking.results))
    short = _without_folders(noises)
    sections = []
    if several:
        marked = {row["label"]: row["label"] + " *" * (row["reference"] == "recorded") for row in ranking.results}
        cells = {(short[row["noise"]], marked[row["label"]]): row for row in ranking.results}
        caption = "* had a noise reference." * any(label != mark for label, mark in marked.items())
        names = ("Noise (kind:SNR in dB)", "")
        columns, lines = list(short.values()), list(marked.values())
        overview = heat_map_panel("Every noise", cells, columns, lines, names, score, caption, is_search=False)
        sections.append(Section("", panels=[overview]))
    for noise in noises:
        rows = [row for row in ranking.results if row["noise"] == noise]
        panels = [bars_panel("Ranking", rows, score)]
        for example in (example for example in ranking.examples if example.noise == noise):
            # An algorithm keeps its colour from noise to noise, as long as there are colours enough.
            order = labels if len(labels) <= len(canvas.SERIES) else example.outputs
            panels += example_panels(example, dict(zip(order, canvas.SERIES, strict=False)), starts_row=False)
        if several:
            panels = [replace(panel, title=f"{printable(short[noise], 24)} · {panel.title}") for panel in panels]
        heading = f"Noise {noise}" if noise else ""
        sections += [
            Section(heading, _tables(ranking.report, rows), panels[:2]),
            Section("", (), panels[2:], not several),
        ]
    return _sheet("Algorithms compared", ranking, sections)


def _without_folders(noises: Sequence[str | None]) -> dict[str | None, str]:
    """Unless that would make two of them alike."""
    short = {noise: os.path.basename(noise or "") for noise in noises}
    return short if len(set(short.values())) == len(short) else {noise: noise or "" for noise in noises}


def _sheet(what: str, ranking: Ranking, sections: Sequence[Section]) -> Sheet:
    report = ranking.report
    count = len(report["inputs"])
    subject = ranking.examples[0].record if count == 1 and ranking.examples else f"{count} record{'s' * (count != 1)}"
    noises = list(dict.fromkeys(filter(None, (row["noise"] for row in ranking.results))))
    sentences = [f"Noise (kind:SNR in dB): {', '.join(noises)}."] * bool(noises) + ranking_table.caption(report)
    return Sheet(f"{what} on {subject}", " ".join(sentences), sections, report["warnings"])


def _score(ranking: Ranking) -> Score:
    key = ranking.report["rank_by"]
    units = canvas.units_of(ranking.report["units"])
    return Score(key, _metric_label(key, units), ranking.report["higher_is_better"], CRITERIA[key].pattern)


def _metric_label(key: str, units: str) -> str:
    endings = {"_db": "dB", "_pct": "%", "prd": "%", "_s": "s", "rms": units, "rmse": units, "_error": units}
    endings |= {"mse": f"{units}²", "mean_square": f"{units}²"}
    unit = next((unit for ending, unit in endings.items() if key.endswith(ending)), None)
    words = key.removesuffix("_db").removesuffix("_pct").removesuffix("_s").split("_")
    name = " ".join(
        word.upper() if word in ("snr", "prd", "mse", "rmse", "rms", "qrs", "st") else word for word in words
    )
    return name[0].upper() + name[1:] + (f" ({unit})" if unit else "")


def _tables(report: dict[str, Any], rows: Sequence[Row]) -> list[Table]:
    headings, cells = ranking_table.shown_table(report, rows[0]["noise"])
    caption = ""
    if len(rows) > (shown := min(len(cells), _MOST_TABLE_ROWS)):
        caption = f"The best {shown} of {len(rows)}. A CSV or JSON file holds them all."
    failures = [[row["label"], row["error"] or row["status"]] for row in rows if row["status"] != "ok"]
    more = f"The first {_SETTINGS_SHOWN} of {len(failures)}." if len(failures) > _SETTINGS_SHOWN else ""
    return [
        Table("Results", headings, cells[:shown], caption),
        Table("Runs that gave no result", ("Run", "Cause"), failures[:_SETTINGS_SHOWN], more, text_columns=2),
    ]


def _grid_panel(grid: Mapping[str, Sequence[Any]], rows: Sequence[Row], score: Score) -> Panel:
    """The two parameters with the most values, the step and the taps first, each cell with its best result."""
    taken = {name: list(dict.fromkeys(_hashable(row["varied"].get(name)) for row in rows)) for name in grid}
    varied = [name for name, values in taken.items() if len(values) > 1]
    varied.sort(key=lambda name: (name != "mu", name != "taps", -len(taken[name])))
    labels = [_PARAMETER_LABELS.get(name, "--" + name.replace("_", "-")) for name in varied]
    cells: dict[Any, Row] = {}
    for row in rows:
        cells.setdefault(tuple(_hashable(row["varied"].get(name)) for name in varied[:2]), row)
    if len(varied) == 1 and all(isinstance(value, int | float) for value in taken[varied[0]]):
        return profile_panel(f"Score by {varied[0]}", {key[0]: row for key, row in cells.items()}, labels[0], score)
    if len(varied) < 2:
        return bars_panel("Ranking", rows, score)
    across, down = (sorted(taken[name], key=_numbers_first) for name in varied[:2])
    caption = f"Each cell shows its best result over {', '.join(varied[2:])}. " * (len(varied) > 2)
    caption += "Blank cells were not tried." * (len(cells) < len(across) * len(down))
    title = f"Score by {varied[1]} and {varied[0]}"
    return heat_map_panel(title, cells, across, down, (labels[0], labels[1]), score, caption)


def _hashable(value: Any) -> Any:
    return ", ".join(map(str, value)) if isinstance(value, list) else value


def _numbers_first(value: Any) -> tuple[bool, Any]:
    return (False, value) if isinstance(value, int | float) else (True, str(value))
