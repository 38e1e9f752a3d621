"""Tables that hold each channel in one long row."""

from __future__ import annotations

import csv
import re
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from itertools import chain, zip_longest
from pathlib import Path

from ecgclean.core.errors import InputError, OutputError
from ecgclean.io.table import dialect
from ecgclean.io.table.cells import NO_SEPARATOR, SPACES, Kind, is_comment, kind_of, split, trimmed
from ecgclean.io.table.header import find_header
from ecgclean.io.table.text import TextFile

MOST_ROWS = 64

_FEWEST_SAMPLES_ALONE = 4
_FEWEST_SAMPLES = 100
_PIECE_CHARACTERS = 1 << 16


class Upright:
    """A temporary copy of such a table with a column for each row. It lasts as long as this object."""

    def __init__(self, above: Sequence[str], rows: Sequence[str], separator: str, label: str) -> None:
        names: list[str] = []
        channels: list[Iterator[str]] = []
        for row in rows:
            cells = _cells(row, separator)
            first = next(cells)
            named = kind_of(first) is Kind.TEXT or (not first and len(rows) > 1)
            names.append(first if named else "")
            channels.append(cells if named else chain([first], cells))
        try:
            with tempfile.NamedTemporaryFile(
                "w", encoding="utf-8", newline="", prefix="ecgclean-", delete=False
            ) as file:
                weakref.finalize(self, Path(file.name).unlink, missing_ok=True)
                file.writelines(f"# {line}\n" for line in above)
                writer = csv.writer(file, delimiter=";", lineterminator=";\n")
                writer.writerows([names] if any(names) else [])
                writer.writerows(_columns(channels, label))
        except OSError as error:
            raise OutputError(
                f"Cannot keep a working copy of {label}: {error.strerror}. Set TMPDIR to a folder with room."
            ) from error
        self.file = TextFile(Path(file.name), f"{label} (with its rows turned into columns)")


def turn_upright(head: Sequence[str], label: str) -> Upright | None:
    """None unless `head`, which must be the whole file, has a few rows that are much longer than they are many."""
    content = [(number, line.strip().strip("[]")) for number, line in enumerate(head) if not is_comment(line)]
    longest = max((line for _, line in content), key=len, default="")
    separator = dialect.find_separator([longest])
    if separator == NO_SEPARATOR:
        return None
    counts = [len(trimmed(split(line[:_PIECE_CHARACTERS], separator))) for _, line in content[: 100 * MOST_ROWS]]
    rows = [
        (number, line)
        for (number, line), count in zip(content, counts, strict=False)
        if 2 * count > max(counts) or len(line) > _PIECE_CHARACTERS
        if _is_numeric(line, separator)
    ]
    fewest = _FEWEST_SAMPLES_ALONE if len(rows) == 1 else max(_FEWEST_SAMPLES, 4 * len(rows))
    if not 0 < len(rows) <= MOST_ROWS or max(counts) < fewest:
        return None
    above = head[: rows[0][0]]
    if any(re.search(r"\d", line) for number, line in content if number > rows[-1][0]) or (
        max(counts) < _FEWEST_SAMPLES and find_header(above, separator, max(counts))
    ):
        return None
    return Upright([line[:_PIECE_CHARACTERS] for line in above], [line for _, line in rows], separator, label)


def _is_numeric(line: str, separator: str) -> bool:
    kinds = [kind_of(cell) for cell in split(line[:1000], separator)]
    return 2 * kinds.count(Kind.TEXT) < len(kinds)


def _cells(row: str, separator: str) -> Iterator[str]:
    """The cells of a row of any length, a piece at a time."""
    row = row.removesuffix(separator)
    start = 0
    while start <= len(row):
        stop = row.find(separator, start + _PIECE_CHARACTERS)
        while stop >= 0 and separator != SPACES and row.count('"', start, stop) % 2 and stop - start < 1 << 17:
            stop = row.find(separator, stop + 1)
        stop = len(row) if stop < 0 else stop
        yield from split(row[start:stop], separator)
        start = stop + 1


def _columns(channels: Sequence[Iterator[str]], label: str) -> Iterator[tuple[str | None, ...]]:
    for cells in zip_longest(*channels):
        if None in cells:
            raise InputError(
                f"The long rows of {label} differ in length. Give each channel the same number of samples."
            )
        yield cells
