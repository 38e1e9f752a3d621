"""The lines that a live stream sends on: those that came, with new values in the cleaned columns."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping

from ecgclean.core.samples import FloatArray
from ecgclean.io.table.cells import SPACES, is_comment, split
from ecgclean.io.table.columns import Column
from ecgclean.io.table.layout import Layout
from ecgclean.io.table.spreadsheet import needs_care, one_line, quoted

_SIGNIFICANT_DIGITS = 10
_ONLY_NUMBERS = re.compile(r"[\d.,;|\t eE\n]*")


class LineWriter:
    def __init__(self, layout: Layout) -> None:
        self._layout, self._separator = layout, layout.separator
        self._decimal_comma = any(column.grouping == "." for column in layout.signals)

    def header(self) -> list[str]:
        """The rows of names and units. What stands above them may identify a person, and is left out."""
        lines = (line for line in self._layout.header_lines if not is_comment(line))
        return [self._separator.join(self._cells(line, is_header=True)) for line in lines]

    def rows(self, lines: list[str], cleaned: Mapping[Column, FloatArray]) -> list[str]:
        empty_row = ["nan" if self._separator == SPACES else ""] * len(self._layout.columns)
        rows = [self._cells(line) if line else list(empty_row) for line in lines]
        for column, values in cleaned.items():
            for row, value in zip(rows, values.tolist(), strict=True):
                if not math.isnan(value):
                    self._decimal_comma |= not column.grouping and "," in row[column.position]
                    text = f"{value:.{_SIGNIFICANT_DIGITS}g}"
                    row[column.position] = self._quoted(text.replace(".", ",")) if self._decimal_comma else text
        return [self._separator.join(row) for row in rows]

    def _cells(self, line: str, is_header: bool = False) -> list[str]:
        """The cells as they are to be written, which in most lines is as they came."""
        if self._separator != SPACES:
            cells = line.split(self._separator)
            if _ONLY_NUMBERS.fullmatch(line) or not needs_care("\n".join(["", *cells, ""])):
                return cells
        cells = split(line, self._separator)
        return [self._quoted(one_line(cell) if is_header else cell) for cell in cells]

    def _quoted(self, cell: str) -> str:
        return quoted(cell, self._separator)
