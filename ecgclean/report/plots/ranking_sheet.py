"""What `sweep` and `compare` show."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ecgclean.report import ranking_table
from ecgclean.report.plots import canvas, signals
from ecgclean.report.plots.beat import beat_panel
from ecgclean.report.plots.canvas import Area
from ecgclean.report.plots.courses import course_panel
from ecgclean.report.plots.scores import Row, Score, bars_panel, heat_map_panel, profile_panel
from ecgclean.report.plots.sheet import Panel, Section, Sheet, Table, printable
from ecgclean.report.plots.signals import Cleaned
from ecgclean.report.plots.spectra import Curve, spectrogram_panel, spectrum_panel
from ecgclean.report.plots.thinning import Lead, decibels, middle

if TYPE_CHECKING:
    from ecgclean.evaluate.ranking import Example, Ranking

_MOST_TABLE_ROWS = 50
_MOST_SPECTRA = 3
_SETTINGS_SHOWN = 4  # the best settings of a sweep look much alike
_OUTPUT_S = 6.0
_PARAMETER_LABELS = {
    "mu": "Step size --mu",
    "lambda": "Forgetting factor --lambda",
    "line": "Mains frequency --line (Hz)",
    "bandwidth": "Notch width --bandwidth (Hz)",
    "taps": "Taps",
}


def sweep_sheet(ranking: Ranking) -> Sheet:
    report, rows = ranking.report, ranking.results
    panels = [_grid_panel(report["grid"], rows, _score(ranking))]
    for example in ranking.examples[:1]:
        panels += _example_panels(example, _SETTINGS_SHOWN, panels[0].wide)
    sections = [Section("", panels=panels), Section("Ranking", _tables(report, rows))]
    return _sheet(f"Sweep of {rows[0]['algo']}", ranking, sections)


def compare_sheet(ranking: Ranking) -> Sheet:
    score = _score(ranking)
    noises = list(dict.fromkeys(row["noise"] for row in ranking.results))
    several = len(noises) > 1
    sections = []
    if several:
        cells = {(row["noise"], row["label"]): row for row in ranking.results}
        labels = list(dict.fromkeys(label for _, label in cells))
        names = ("Noise (kind:SNR in dB)", "")
        sections.append(
            Section("", panels=[heat_map_panel("Every noise", cells, noises, labels, names, score, mark_best=False)])
        )
    for noise in noises:
        rows = [row for row in ranking.results if row["noise"] == noise]
        panels = [bars_panel("Ranking", rows, score)]
        for example in ranking.examples:
            panels += _example_panels(example, len(canvas.SERIES), False) if example.noise == noise else []
        if several:
            panels = [replace(panel, title=f"{printable(noise, 24)} · {panel.title}") for panel in panels]
        heading = f"Noise {noise}" if noise else ""
        sections += [
            Section(heading, _tables(ranking.report, rows), panels[:2]),
            Section("", (), panels[2:], not several),
        ]
    return _sheet("Algorithms compared", ranking, sections)


def _sheet(what: str, ranking: Ranking, sections: Sequence[Section]) -> Sheet:
    report = ranking.report
    count = len(report["inputs"])
    subject = ranking.examples[0].record if count == 1 and ranking.examples else f"{count} record{'s' * (count != 1)}"
    return Sheet(f"{what} on {subject}", " ".join(ranking_table.caption(report)), sections, report["warnings"])


def _score(ranking: Ranking) -> Score:
    key = ranking.report["rank_by"]
    units = canvas.units_of(ranking.examples[0].units if ranking.examples else None)
    return Score(key, _metric_label(key, units), ranking.report["higher_is_better"])


def _metric_label(key: str, units: str) -> str:
    endings = {"_db": "dB", "_pct": "%", "prd": "%", "_s": "s", "rms": units, "rmse": units, "_error": units}
    endings |= {"mse": f"{units}²", "mean_square": f"{units}²"}
    unit = next((unit for ending, unit in endings.items() if key.endswith(ending)), None)
    words = key.removesuffix("_db").removesuffix("_pct").removesuffix("_s").split("_")
    name = " ".join(
        word.upper() if word in ("snr", "prd", "mse", "rmse", "rms", "qrs", "st") else word for word in words
    )
    return name[0].upper() + name[1:] + (f" ({unit})" if unit else "")


def _tables(report: Mapping[str, Any], rows: Sequence[Row]) -> list[Table]:
    headings, cells = ranking_table.shown_table(report, rows[0]["noise"])
    caption = ""
    if len(rows) > (shown := min(len(cells), _MOST_TABLE_ROWS)):
        caption = f"The best {shown} of {len(rows)}. A CSV or JSON file holds them all."
    failures = [[row["label"], row["error"] or row["status"]] for row in rows if row["status"] != "ok"]
    more = f"The first {_SETTINGS_SHOWN} of {len(failures)}." if len(failures) > _SETTINGS_SHOWN else ""
    return [
        Table("Results", headings, cells[:shown], caption, text_columns=2),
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


def _example_panels(example: Example, most: int, starts_row: bool) -> Iterator[Panel]:
    """`starts_row` says whether the first panel has no neighbour to its left."""
    labels = list(example.outputs)[:most]
    if not labels:
        return
    name = printable(example.channel, 20)
    where = f"{printable(example.record, 30)}, channel {name}"
    curves = [
        (printable(label, 34), trace.times_s, decibels(trace.values))
        for label in labels
        if (trace := example.curves.get(label)) is not None
    ]
    measure = "Output" if example.truth is None else "Error"
    what = "Without a truth, the mean square of the output" if example.truth is None else "Mean square error"
    yield course_panel(
        "Learning curves",
        f"{measure} (dB re 1 {canvas.units_of(example.units)}²)",
        curves,
        f"{what} on {where}.",
        log_time=True,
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
    leads = {printable(label, 34): best.lead(example.outputs[label]) for label in labels[:_MOST_SPECTRA]}
    spectra = [Curve("input", best.lead(example.noisy), canvas.BEFORE, 1.3)]
    spectra += [
        Curve(label, lead, colour, 0.8) for (label, lead), colour in zip(leads.items(), canvas.SERIES, strict=False)
    ]
    if example.truth is not None:
        spectra.append(Curve("truth", Lead(example.truth, example.fs), canvas.TRUTH, 0.5, in_full=False))
    outputs = Panel(
        "Input and outputs", _outputs(example, best, labels, window), f"{where}. The outputs share one scale.",
        signals.rows_height(len(labels) + 1), wide=True,
    )  # fmt: skip
    yield from (beat, outputs) if starts_row else (outputs, beat)
    yield spectrum_panel("Spectra of the best", spectra, example.units)
    yield spectrogram_panel(
        "Spectrograms of the best", [("input", best.lead(example.noisy)), *leads.items()], example.units
    )


def _outputs(example: Example, best: Cleaned, labels: Sequence[str], window: signals.Span) -> Callable[[Area], None]:
    def draw(area: Area) -> None:
        span = signals.shown((window[0], min(window[1], window[0] + _OUTPUT_S)), area)
        times, noisy = best.cut(example.noisy, span)
        level = best.cut(best.after if example.truth is None else example.truth, span)[1]
        outputs = [best.cut(example.outputs[label], span)[1] for label in labels]
        outputs = [values - middle(values - level) for values in outputs]
        rows = area.rows(len(labels) + 1)
        signals.line(rows[0], times, noisy, canvas.FAINT_INK)
        signals.fit(rows[0], span, noisy)
        signals.name_row(rows[0], "input", example.units)
        for axes, label, values, colour in zip(rows[1:], labels, outputs, canvas.SERIES, strict=False):
            if example.truth is not None:
                signals.line(axes, times, level, canvas.TRUTH, "truth", 0.5)
            signals.line(axes, times, values, colour)
            signals.fit(axes, span, level, *outputs)
            signals.name_row(axes, label, example.units)
        rows[-1].set_xlabel("Time (s)")
        canvas.legend(rows[0], handles=rows[1].lines[: int(example.truth is not None)])

    return draw
