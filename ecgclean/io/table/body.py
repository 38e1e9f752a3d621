"""Parse a table's rows into numbers, column by column."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from ecgclean.core.errors import InputError
from ecgclean.core.samples import FloatArray, Spool
from ecgclean.io.table import vocabulary
from ecgclean.io.table.cells import NO_SEPARATOR, SPACES, Kind, kind_of, split, to_number
from ecgclean.io.table.columns import Column, Role
from ecgclean.io.table.layout import Layout
from ecgclean.io.table.precision import decimals_of
from ecgclean.io.table.rows import Cells, Rows, data_rows, is_empty, is_rectangular, split_rows
from ecgclean.io.table.stamps import StampReader, shapes_of
from ecgclean.io.table.store import StoredColumn
from ecgclean.io.table.text import TextFile

_MOST_FOOTER_LINES = 50
_LARGEST_VALUE = 1e100


class _BadRow(Exception):
    def __init__(self, position: int, problem: str) -> None:
        self.position, self.problem = position, problem


class Body:
    """`values` may be longer than `rows` by empty rows at the end. `decimals` is None for full precision."""

    def __init__(self, file: TextFile, layout: Layout) -> None:
        self._file, self._layout = file, layout
        parsed = [column for column in layout.columns if column.role is not Role.OTHER]
        spool = Spool()
        self.values = {column: StoredColumn(spool) for column in parsed}
        self.decimals: dict[Column, int | None] = dict.fromkeys(parsed, 0)
        self.filled: set[Column] = set()
        self.rows = 0
        self.has_notes = False
        self.warnings: list[str] = []
        self._stamps = {column: StampReader() for column in parsed if column.kind is Kind.STAMP}
        self._stored = 0
        self._warned: set[str] = set()

        chunks = data_rows(file, layout)
        for rows in chunks:
            if not self._read(rows, chunks):
                break

    def _read(self, rows: Rows, later: Iterator[Rows]) -> bool:
        """Store the rows, and say whether more may follow."""
        try:
            self._store(rows, self._parse_fast(rows.lines) or self._parse(rows))
        except _BadRow as bad:
            if bad.position and not self._read(rows[: bad.position], chain([rows[bad.position :]], later)):
                return False
            rest = chain(rows.lines[bad.position :], chain.from_iterable(chunk.lines for chunk in later))
            number = rows.numbers[bad.position]
            if not self.rows or not self._is_footer(rest):
                raise InputError(f"Line {number} of {self._file.label} {bad.problem}") from None
            self.warnings.append(f"The table ends before line {number}: what follows is not a complete row of data.")
            return False
        return True

    def _is_footer(self, lines: Iterator[str]) -> bool:
        first, *others = islice((line for line in lines if not is_empty(line)), _MOST_FOOTER_LINES + 1)
        if len(others) >= _MOST_FOOTER_LINES or any(map(self._layout.fits, others)):
            return False
        cells = split(first, self._layout.separator)
        cut_off = not others and (len(cells) < len(self._layout.columns) or re.search(r"[-+eE:]$", first))
        return bool(cut_off) or kind_of(cells[0]) is Kind.TEXT

    def _parse_fast(self, lines: list[str]) -> dict[Column, FloatArray] | None:
        """NumPy's C parser, for chunks that hold nothing but plain numbers."""
        separator, columns = self._layout.separator, self._layout.columns
        if self._stamps or (self._layout.blank_is_gap and not all(map(str.strip, lines))):
            return None
        if any(column.grouping == "." for column in self.values):
            text = "\n".join(lines)
            if "." in text or separator == "," or any(column.grouping == "," for column in self.values):
                return None
            lines = text.replace(",", ".").split("\n")
        wanted = None
        if len(self.values) < len(columns) or lines[0].rstrip(" ").endswith(separator):
            count = (
                None if separator == SPACES or any('"' in line for line in lines) else is_rectangular(lines, separator)
            )
            trailing = count == len(columns) + 1 and all(line.endswith(separator) for line in lines)
            if count != len(columns) and not trailing:
                return None
            wanted = [column.position for column in self.values]
        delimiter = None if separator in (SPACES, NO_SEPARATOR) else separator
        try:
            table = np.loadtxt(lines, delimiter=delimiter, comments=None, quotechar='"', usecols=wanted, ndmin=2)
        except ValueError:
            return None
        if table.shape != (len(lines), len(self.values)):
            return None
        return dict(zip(self.values, table.T, strict=True))

    def _parse(self, rows: Rows) -> dict[Column, FloatArray]:
        cells = split_rows(rows.lines, self._layout.separator, len(self._layout.columns))
        self._check_lengths(rows, cells)
        parsed = {}
        for column in [column for column in self.values if column not in self._stamps]:
            try:
                parsed[column] = _numbers(cells.columns[column.position], column)
            except _BadRow:
                if not self._is_text_after_all(column, cells.columns[column.position]):
                    raise
                column.role = Role.OTHER
                del self.values[column]
        for column in self._stamps:
            _check_stamps(cells.columns[column.position], column)
        # Only now, as these readers carry state and a chunk with a bad row is parsed again.
        return parsed | {column: reader.read(cells.columns[column.position]) for column, reader in self._stamps.items()}

    def _is_text_after_all(self, column: Column, cells: list[str]) -> bool:
        if column.units or vocabulary.signal_share(column.name) == 1:
            return False
        only_text = column not in self.filled and Kind.NUMBER not in map(kind_of, cells)
        return (column.kind is Kind.GAP and only_text) or vocabulary.names_marker(column.name)

    def _check_lengths(self, rows: Rows, cells: Cells) -> None:
        width = len(self._layout.columns)
        for position, extra in cells.extra.items():
            if kind_of(extra[0]) is Kind.NUMBER:
                raise _BadRow(
                    position,
                    f"has more cells than the {width} of the other rows. Give every row the same columns, "
                    "and do not use one character both between cells and within numbers.",
                )
            self.has_notes = True
        needed = max((column.position + 1 for column in self.values if column.kind is not Kind.GAP), default=0)
        for position, count in cells.short.items():
            if count >= needed or is_empty(rows.lines[position]):
                continue
            cut_off = position == len(rows.lines) - 1 == min(cells.short) and self._is_last(rows.numbers[position])
            if cut_off or self._layout.separator == SPACES:
                raise _BadRow(position, f"has {count} of the {width} cells. Write NaN for a missing sample.")
            self._warn("short", f"Line {rows.numbers[position]} has too few cells; the missing ones were read as gaps.")

    def _is_last(self, number: int) -> bool:
        return all(rows.numbers[-1] <= number for rows in data_rows(self._file, self._layout))

    def _store(self, rows: Rows, parsed: dict[Column, FloatArray]) -> None:
        for column, values in parsed.items():
            if (beyond := np.abs(values) > _LARGEST_VALUE).any():
                line = rows.numbers[int(beyond.argmax())]
                self._warn("infinite", f"Infinite values, the first on line {line}, were read as gaps.")
                values[beyond] = np.nan
            if column not in self.filled and not np.isnan(values).all():
                self.filled.add(column)
            if (known := self.decimals[column]) is not None:
                self.decimals[column] = decimals_of(values, known)
            self.values[column].append(values)
        filled = len(rows.lines)
        while filled and is_empty(rows.lines[filled - 1]):
            filled -= 1
        if filled:
            if len(self._layout.columns) == 1 and (self.rows < self._stored or "" in rows.lines[:filled]):
                self._warn("blank", "Empty lines among the samples were read as gaps. Remove them if they are not.")
            self.rows = self._stored + filled
        self._stored += len(rows.lines)

    def _warn(self, topic: str, warning: str) -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            self.warnings.append(warning)


def _numbers(cells: list[str], column: Column) -> FloatArray:
    text = "\n".join(cells)
    if not (column.grouping and column.grouping in text) and "_" not in text:
        with contextlib.suppress(ValueError):
            plain = text.replace(",", ".").split("\n") if "," in text else cells
            return np.array([cell or "nan" for cell in plain] if "" in plain else plain, dtype=np.float64)
    values = [to_number(cell, column.grouping, column.units) for cell in cells]
    if None in values:
        raise _not_a("number", values.index(None), cells, column)
    return np.array(values, dtype=np.float64)


def _check_stamps(cells: list[str], column: Column) -> None:
    by_row = shapes_of("\n".join(cells))
    if wrong := [shape for shape in set(by_row) if kind_of(shape) not in (Kind.STAMP, Kind.GAP)]:
        raise _not_a("time", min(map(by_row.index, wrong)), cells, column)


def _not_a(what: str, position: int, cells: list[str], column: Column) -> _BadRow:
    # Where files were joined, the cell belongs to a second preamble, and may be a name or a date of birth.
    cell = cells[position]
    harmless = re.fullmatch(r"\D{0,8}\d{1,6}([.,]\d+)?\D{0,5}", cell) and not re.search(r"(19|20)\d\d", cell)
    return _BadRow(
        position,
        f"has {repr(cell) if harmless else 'text'} in {column.label}, where a {what} belongs. Correct the cell, or "
        "leave it empty for a gap. If another recording starts there, give each its own file.",
    )
