"""The columns of a live stream, and the filters that run on them."""

from __future__ import annotations

import numpy as np

from ecgclean import io, registry
from ecgclean.core.errors import InputError
from ecgclean.core.record import Channel, Record
from ecgclean.core.samples import FloatArray
from ecgclean.io.table import vocabulary
from ecgclean.io.table.cells import to_number
from ecgclean.run.batch.job import Settings
from ecgclean.run.live.rows import join

_SIGNIFICANT_DIGITS = 10


class Columns:
    """Knows which columns are leads and which are references, and carries the filters' state."""

    def __init__(self, settings: Settings, separator: str, names: list[str] | None, cells: list[list[str]]) -> None:
        assert settings.fs
        self.separator, self.count = separator, len(cells[0])
        signals = [
            column
            for column in range(self.count)
            if _number(cells[0][column]) is not None
            and not (self.count > 1 and _is_clock(column, names, cells, settings.fs))
        ]
        titles = [names[column] if names else f"ch{position}" for position, column in enumerate(signals)]
        channels = [Channel(name, settings.fs, np.zeros(1), unit) for name, unit in map(vocabulary.split_unit, titles)]
        record = Record("standard input", tuple(channels))
        if not signals:
            raise InputError("Standard input has only time and index columns. Send a signal beside them.")
        used = [
            [signals[index] for index in io.choose_channels(record, step.recorded_references)]
            if step.recorded_references
            else []
            for step in settings.steps
        ]
        chosen = (signals[index] for index in io.choose_channels(record, settings.channels or None))
        self._leads = [column for column in chosen if not any(column in references for references in used)]
        if not self._leads:
            raise InputError("Every column of standard input is a reference. Name the lead with --channels.")
        self._filters = []
        for step, references in zip(settings.steps, used, strict=True):
            make = registry.algorithm(step.algo).live
            assert make
            self._filters.append((make(settings.fs, len(self._leads), len(references), step.params), references))
        self._decimal_comma = False

    def clean(self, rows: list[list[str]], line_numbers: list[int]) -> list[str]:
        leads = self._values(rows, line_numbers, self._leads)
        for run, references in self._filters:
            leads = run(leads, self._values(rows, line_numbers, references))
        for column, values in zip(self._leads, leads.tolist(), strict=True):
            for row, value in zip(rows, values, strict=True):
                self._decimal_comma |= "," in row[column]
                if value == value:
                    text = f"{value:.{_SIGNIFICANT_DIGITS}g}"
                    row[column] = text.replace(".", ",") if self._decimal_comma else text
        return [join(row, self.separator) for row in rows]

    def _values(self, rows: list[list[str]], line_numbers: list[int], columns: list[int]) -> FloatArray:
        values = np.empty((len(columns), len(rows)))
        for position, column in enumerate(columns):
            parsed = [_number(row[column]) if len(row) == self.count else None for row in rows]
            if None in parsed:
                raise InputError(
                    f"Line {line_numbers[parsed.index(None)]} of standard input is not a row of {self.count} "
                    f"column(s) with a number in column {column + 1}. Send the same columns on every line, "
                    "with nan for a missing sample."
                )
            values[position] = parsed
        values[np.isinf(values)] = np.nan
        return values


def _is_clock(column: int, names: list[str] | None, cells: list[list[str]], fs: float) -> bool:
    if names:
        name, unit = vocabulary.split_unit(names[column])
        if not name or vocabulary.names_time(name) or vocabulary.names_index(name) or unit in vocabulary.SECONDS:
            return not vocabulary.is_voltage(unit)
    values = np.array([_number(row[column]) if column < len(row) else None for row in cells], dtype=float)
    if column or len(values) < 2:
        return False
    steps = np.diff(values)
    # Stamps may be rounded to the millisecond.
    ticks = [(1.0, 0.0), *((unit / fs, unit * 1e-3) for unit in (1, 1e3, 1e6, 1e9))]
    return bool(steps.sum() > 0) and any(np.allclose(steps, tick, rtol=1e-3, atol=slack) for tick, slack in ticks)


def _number(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
        return to_number(cell.strip(" '\""))
