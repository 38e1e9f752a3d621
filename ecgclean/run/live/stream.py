"""Filter a text stream as it arrives: every complete line that comes in goes out at once."""

from __future__ import annotations

import codecs
import io as streams
import re
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from ecgclean import registry
from ecgclean.core.errors import InputError
from ecgclean.run.batch.job import Settings
from ecgclean.run.live.columns import Columns
from ecgclean.run.live.rows import is_content, is_data, separator_of, split

_READ_BYTES = 1 << 16
_LONGEST_LINE = 1 << 20
_MOST_PREAMBLE_LINES = 1000
# Rows it takes to tell a clock or a counter from a signal, and a decimal comma from a separator.
_ROWS_TO_JUDGE = 4


def obstacle(settings: Settings) -> str | None:
    """Why these settings need the whole input before they can give any output, or None if they do not."""
    for step in settings.steps:
        if registry.algorithm(step.algo).live is None:
            causal = ", ".join(name for name in registry.NAMES if registry.algorithm(name).live)
            return f"{step.algo} looks ahead (live filters: {causal})"
        references = step.params.get("reference") or ["line"]
        if "line" in references and step.params.get("line") == "auto":
            return "the mains frequency must be found (give --line HZ to filter live)"
    if settings.fs is None:
        return "the sampling rate must be read from it (give --fs to filter live)"
    if settings.truth or settings.plot or settings.html:
        return "--truth, --plot and --html need all of it"
    return None


def filter_stream(settings: Settings, source: BinaryIO, sink: BinaryIO) -> None:
    stream = _Stream(settings)
    for lines in _arriving_lines(source):
        _send(stream.feed(lines), sink)
        if stream.finished:
            return
    _send(stream.feed([], at_end=True), sink)


def _send(lines: list[str], sink: BinaryIO) -> None:
    if lines:
        sink.write(("\n".join(lines) + "\n").encode("utf-8", "surrogateescape"))
        sink.flush()


def _arriving_lines(source: BinaryIO) -> Iterator[list[str]]:
    read = getattr(source, "read1", source.read)
    chunk = read(_READ_BYTES)
    encoding = "utf-16" if chunk.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    characters = codecs.getincrementaldecoder(encoding)("replace" if encoding == "utf-16" else "surrogateescape")
    decoder = streams.IncrementalNewlineDecoder(characters, translate=True)
    unfinished = ""
    while chunk:
        *lines, unfinished = (unfinished + decoder.decode(chunk)).split("\n")
        if len(unfinished) > _LONGEST_LINE:
            raise InputError("A line of standard input is longer than 1 MiB. Send one sample of each channel a line.")
        yield lines
        chunk = read(_READ_BYTES)
    yield (unfinished + decoder.decode(b"", final=True)).splitlines()


class _Stream:
    """Holds lines back only until the first rows have shown the layout."""

    def __init__(self, settings: Settings) -> None:
        assert settings.fs
        self._settings, self._fs = settings, settings.fs
        self._first = round((settings.start or 0) * self._fs)
        self._last = np.inf if settings.stop is None else round(settings.stop * self._fs)
        self._held: list[str] = []
        self._columns: Columns | None = None
        self._rows_seen = self._lines_seen = 0

    @property
    def finished(self) -> bool:
        return self._rows_seen >= self._last

    def feed(self, lines: list[str], at_end: bool = False) -> list[str]:
        if self._columns:
            return self._filter(self._columns, lines)
        self._held += lines
        start = next((number for number, line in enumerate(self._held) if is_data(line)), None)
        if start is None:
            if at_end or len(self._held) > _MOST_PREAMBLE_LINES:
                raise InputError("Standard input holds no numbers. Send one sample of each channel a line.")
            return []
        preamble, rows = self._held[:start], self._held[start:]
        if re.search(r"\S[\s,;|]+\S", rows[0]) and len(rows) < _ROWS_TO_JUDGE and not at_end:
            return []
        first_rows = list(filter(is_data, rows[:_ROWS_TO_JUDGE]))
        separator = separator_of(first_rows)
        cells = [split(row, separator) for row in first_rows]
        headers = [line for line in preamble if is_content(line) and len(split(line, separator)) == len(cells[0])]
        # A second header row holds units.
        headers = headers[-2:] if len(cells[0]) > 1 else headers[-1:]
        names = [name.strip(" '\"") for name in split(headers[0], separator)] if headers else None
        self._columns = Columns(self._settings, separator, names, cells)
        self._lines_seen = start
        return headers + self._filter(self._columns, rows)

    def _filter(self, columns: Columns, lines: list[str]) -> list[str]:
        rows, numbers = [], []
        for number, line in enumerate(lines, self._lines_seen + 1):
            # With a single column, an empty line is an empty cell.
            if is_content(line) or (columns.count == 1 and not line.strip()):
                if self._first <= self._rows_seen < self._last:
                    rows.append(split(line, columns.separator) or [""])
                    numbers.append(number)
                self._rows_seen += 1
        self._lines_seen += len(lines)
        return columns.clean(rows, numbers) if rows else []
