"""Scores side by side: bars, a curve over one parameter, and a heat map over two."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ecgclean.core.samples import FloatArray
from ecgclean.report.plots import canvas
from ecgclean.report.plots.canvas import Area
from ecgclean.report.plots.sheet import Panel
from ecgclean.report.plots.text import printable

Row = Mapping[str, Any]
Cells = Mapping[tuple[Any, Any], Row]

_MOST_BARS = 20
_LETTER_IN, _DIGIT_IN = 0.068, 0.06
_COLOURED_SHARE = 75  # percent of the cells; a few settings near divergence would otherwise take the whole scale
_REFERENCES = {"recorded": (canvas.SERIES[4], "with a noise reference"), "blind": (canvas.AFTER, "blind")}
_FAILED = "#e6e9ed"


@dataclass(frozen=True)
class Score:
    """The metric that results are ranked by; `label` has its unit."""

    key: str
    label: str
    higher_is_better: bool
    pattern: str

    @property
    def direction(self) -> str:
        return f"{'Higher' if self.higher_is_better else 'Lower'} is better."

    def text(self, value: float) -> str:
        return "n/a" if math.isnan(value) else f"{value:{self.pattern}}"

    def of(self, row: Row) -> float:
        value = row["metrics"].get(self.key)
        return math.nan if value is None else float(value)


def bars_panel(title: str, rows: Sequence[Row], score: Score) -> Panel:
    caption = score.direction + f" The best {_MOST_BARS} of {len(rows)}." * (len(rows) > _MOST_BARS)
    rows = rows[:_MOST_BARS]
    values = np.array([score.of(row) for row in rows])
    lengths = np.nan_to_num(values)

    def draw(area: Area) -> None:
        labels = [printable(row["label"], 24) for row in rows]
        axes = area.axes(left=max(0, _LETTER_IN * max(map(len, labels)) - 0.5))
        axes.barh(range(len(rows)), lengths, 0.68, color=[_REFERENCES[row["reference"]][0] for row in rows])
        for place, (row, value, length) in enumerate(zip(rows, values, lengths, strict=True)):
            note = row["status"] if row["status"] != "ok" else score.text(value) + ", distorts" * bool(row["distorted"])
            colour = canvas.UNUSABLE if row["status"] != "ok" or row["distorted"] else canvas.INK
            axes.annotate(
                note, (max(length, 0), place), (3, 0), textcoords="offset points", va="center", fontsize=8, color=colour
            )
        low, high = min(0, lengths.min()), max(0, lengths.max())
        room = (high - low) or 1.0
        axes.set(
            xlim=(low - 0.03 * room * (low < 0), high + 0.36 * room), ylim=(len(rows) - 0.4, -0.6), xlabel=score.label
        )
        axes.set_yticks(range(len(rows)), labels, color=canvas.INK)
        axes.axvline(0, color=canvas.FAINT_INK, linewidth=0.6)
        axes.grid(True, axis="x")
        used = [kind for kind in _REFERENCES if any(row["reference"] == kind for row in rows)]
        canvas.legend(axes, handles=[Patch(color=_REFERENCES[kind][0], label=_REFERENCES[kind][1]) for kind in used])

    return Panel(title, draw, caption, max(3.2, 0.8 + 0.2 * len(rows)))


def profile_panel(title: str, cells: Mapping[Any, Row], name: str, score: Score) -> Panel:
    """The score at each value of one parameter, evenly spaced whatever the values. `cells` begins with the best."""
    settings = sorted(cells)
    values = np.array([score.of(cells[setting]) for setting in settings])
    failed = [place for place, setting in enumerate(settings) if cells[setting]["status"] != "ok"]
    best = settings.index(next(iter(cells)))

    def draw(area: Area) -> None:
        axes = area.axes()
        axes.plot(values, color=canvas.AFTER, marker="o" if len(settings) <= 60 else "", markersize=3)
        axes.plot(best, values[best], "*", color=canvas.REMOVED, markersize=10, label="best")
        if failed:
            axes.plot(
                failed, [0.03] * len(failed), "x", color=canvas.UNUSABLE, markersize=5,
                label=_failure(list(cells.values())), transform=axes.get_xaxis_transform(),
            )  # fmt: skip
        axes.margins(y=0.08)
        _label_columns(axes, settings)
        axes.set(xlim=(-0.5, len(settings) - 0.5), xlabel=name, ylabel=score.label)
        axes.grid(True)
        canvas.legend(axes)

    return Panel(title, draw, score.direction, 3.2)


def heat_map_panel(
    title: str, cells: Cells, columns: Sequence[Any], rows: Sequence[Any], names: tuple[str, str], score: Score,
    caption: str = "", is_search: bool = True,
) -> Panel:  # fmt: skip
    """`cells` go by (column, row), and begin with the best. An absent cell stays blank.

    A search for one best cell marks it, and spends the colours on the good cells.
    """
    across, down = ({value: place for place, value in enumerate(values)} for values in (columns, rows))
    grid = np.full((len(rows), len(columns)), np.nan)
    failed = np.full(grid.shape, np.nan)
    for (column, row), result in cells.items():
        grid[down[row], across[column]] = score.of(result)
        failed[down[row], across[column]] = np.nan if result["status"] == "ok" else 1
    colours = colormaps["viridis" if score.higher_is_better else "viridis_r"]
    scale, extend = _colour_scale(grid, score, _COLOURED_SHARE if is_search else 100)

    def draw(area: Area) -> None:
        longest = max(len(_tick(value)) for value in rows)
        axes = area.axes(left=max(0, _LETTER_IN * longest - (0.35 if names[1] else 0.55)), right=canvas.COLOUR_BAR_ROOM)
        width, height = np.divide(axes.get_window_extent().size, area.figure.dpi)
        axes.imshow(np.where(failed[..., None] == 1, (0.9, 0.91, 0.93, 1), 0), aspect="auto", interpolation="none")
        image = axes.imshow(grid, colours, scale, aspect="auto", interpolation="none")
        handles = []
        if np.isfinite(failed).any():
            label = _failure(list(cells.values()))
            size = min(6, 50 * width / len(columns), 50 * height / len(rows))
            if size > 1.5:
                axes.plot(
                    *np.nonzero(failed == 1)[::-1], "x", color=canvas.UNUSABLE, markersize=size, markeredgewidth=0.8
                )
            cross = Line2D([], [], linestyle="", marker="x", color=canvas.UNUSABLE, label=label)
            handles.append(cross if size > 1.5 else Patch(color=_FAILED, label=label))
        longest = max(len(score.text(value)) for value in grid.flat)
        if width / len(columns) > _DIGIT_IN * longest + 0.04 and height / len(rows) > 0.17:
            for y, x in np.argwhere(np.isfinite(grid)).tolist():
                ink = "black" if np.dot(colours(scale(grid[y, x]))[:3], (0.3, 0.59, 0.11)) > 0.5 else "white"
                axes.text(x, y, score.text(grid[y, x]), ha="center", va="center", fontsize=7, color=ink)
        if is_search and np.isfinite(grid).any():
            column, row = next(iter(cells))
            x, y = across[column] + np.array([-1, 1, 1, -1, -1]) / 2, down[row] + np.array([-1, -1, 1, 1, -1]) / 2
            axes.plot(x, y, color=canvas.REMOVED, linewidth=2, clip_on=False, zorder=4)
            handles.append(Patch(facecolor="none", edgecolor=canvas.REMOVED, linewidth=1.5, label="best"))
        _label_columns(axes, columns)
        _label_cells(axes.yaxis, rows, height / 0.17)
        axes.set(xlim=(-0.5, len(columns) - 0.5), ylim=(len(rows) - 0.5, -0.5), xlabel=names[0], ylabel=names[1])
        if np.isfinite(grid).any():
            area.colour_bar(image, score.label, extend)
        canvas.legend(axes, handles=handles)

    return Panel(
        title, draw, f"{score.direction} {caption}".strip(), min(5.0, max(2.8, 1.0 + 0.3 * len(rows))), wide=True
    )


def _colour_scale(grid: FloatArray, score: Score, share: float) -> tuple[Normalize, str]:
    """Over the best `share` percent of the cells; and at which end values lie beyond it."""
    values = grid[np.isfinite(grid)]
    if not len(values):
        return Normalize(0, 1), "neither"
    worst = 100 - share if score.higher_is_better else share
    limit = float(np.percentile(values, worst, method="nearest"))
    if score.higher_is_better:
        return Normalize(limit, values.max()), "min" if limit > values.min() else "neither"
    return Normalize(values.min(), limit), "max" if limit < values.max() else "neither"


def _failure(rows: Sequence[Row]) -> str:
    return " or ".join(sorted({row["status"] for row in rows} - {"ok"}))


def _label_columns(axes: Axes, values: Sequence[Any]) -> None:
    widest = _LETTER_IN * max(len(_tick(value)) for value in values) + 0.12
    _label_cells(axes.xaxis, values, axes.get_window_extent().width / axes.figure.dpi / widest)


def _label_cells(axis: Axis, values: Sequence[Any], room: float) -> None:
    places = range(0, len(values), math.ceil(len(values) / max(1, room)))
    axis.set_ticks(places, [_tick(values[place]) for place in places])


def _tick(value: Any) -> str:
    if not isinstance(value, float):
        return printable(str(value), 20)
    # Near 1, as forgetting factors are, three digits would make neighbours alike.
    return f"{value:.7g}" if 0.99 < value < 1 else f"{value:.4g}" if value >= 1 else f"{value:.3g}"
