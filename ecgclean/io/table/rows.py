"""The data rows of a table, chunk by chunk. The reader and the writer must see the very same ones."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat

from ecgclean.io.table.cells import NO_SEPARATOR, SPACES, is_comment, split
from ecgclean.io.table.layout import Layout
from ecgclean.io.table.text import TextFile

_EMPTY_ROW = re.compile(r'\n[ \t,;|"\r\f\xa0]*\n')
_FILLER = ' \t,;|"\r\f\xa0'


@dataclass(frozen=True, slots=True)
class Rows:
    """`numbers` are the rows' line numbers in the file, from 1. A row without values is an empty line."""

    lines: list[str]
    numbers: Sequence[int]

    def __getitem__(self, span: slice) -> Rows:
        return Rows(self.lines[span], self.numbers[span])


@dataclass(frozen=True, slots=True)
class Cells:
    """`columns` are padded with empty cells. `short` and `extra` are keyed by the row's position in the chunk."""

    columns: list[list[str]]
    short: dict[int, int]
    extra: dict[int, list[str]]


def is_empty(line: str) -> bool:
    return not line.strip(_FILLER)


def data_rows(file: TextFile, layout: Layout) -> Iterator[Rows]:
    seen = 0
    for lines in file.chunks():
        skipped = min(len(lines), max(0, layout.first_line - seen))
        rows = Rows(lines[skipped:], range(seen + skipped + 1, seen + len(lines) + 1))
        seen += len(lines)
        text = "\n".join(["", *rows.lines, ""])
        if any(mark in text for mark in ("#", "%", "//", "`")) or _EMPTY_ROW.search(text):
            kept = [position for position, line in enumerate(rows.lines) if _is_row(line, layout)]
            contents = ["" if is_empty(rows.lines[position]) else rows.lines[position] for position in kept]
            rows = Rows(contents, [rows.numbers[position] for position in kept])
        if rows.lines:
            yield rows


def _is_row(line: str, layout: Layout) -> bool:
    if not is_empty(line):
        return not is_comment(line)
    if not layout.blank_is_gap:
        return False
    if len(layout.columns) == 1:
        return bool(line.strip()) or not layout.double_spaced
    return layout.separator != SPACES and layout.separator in line


def is_rectangular(lines: list[str], separator: str) -> int | None:
    """The number of cells in each line, if they all have the same."""
    counts = {0} if separator == NO_SEPARATOR else set(map(str.count, lines, repeat(separator)))
    return counts.pop() + 1 if len(counts) == 1 else None


def split_rows(lines: list[str], separator: str, width: int) -> Cells:
    text = "\n".join(lines)
    if separator != SPACES and '"' not in text and (count := is_rectangular(lines, separator)) and count >= width:
        flat = text.replace("\n", separator).split(separator)
        columns = [flat[position::count] for position in range(count)]
        if " " in text or "'" in text:
            columns = [_bare(column) for column in columns]
        if not any(map(any, columns[width:])):
            return Cells(columns[:width], {}, {})
    quoted = any(mark in text for mark in "\"'[")
    rows = [line.split() if separator == SPACES and not quoted else split(line, separator) for line in lines]
    short, extra = {}, {}
    for position, row in enumerate(rows):
        if len(row) < width:
            short[position] = len(row)
            row += [""] * (width - len(row))
        elif len(row) > width:
            if any(row[width:]):
                extra[position] = [cell for cell in row[width:] if cell]
            del row[width:]
    return Cells([list(column) for column in zip(*rows, strict=True)], short, extra)


def _bare(cells: list[str]) -> list[str]:
    cells = list(map(str.strip, cells))
    return [split(cell, NO_SEPARATOR)[0] for cell in cells] if "'" in "".join(cells) else cells
