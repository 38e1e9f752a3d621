"""Filter a text stream as it arrives: every complete line that comes in goes out at once."""

from __future__ import annotations

import codecs
import csv
import io as streams
import re
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from ecgclean import io, registry
from ecgclean.batch.job import Settings
from ecgclean.errors import InputError
from ecgclean.record import Channel, Record
from ecgclean.samples import FloatArray

_READ_BYTES = 1 << 16
_LONGEST_LINE = 1 << 20
_MOST_PREAMBLE_LINES = 1000
# Rows it takes to tell an unnamed clock or counter from a signal.
_ROWS_TO_JUDGE = 4
_SIGNIFICANT_DIGITS = 10
_GAP_WORDS = {"", "nan", "na", "n/a", "null", "none", "-"}
_CLOCK_NAME = re.compile(
    r"^\W*$|time|zeit|elapsed|index|^\W*(t|n|i|s|ms|sec|seconds?|samples?|idx|date)([\W_]|$)", re.I
)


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
        self._columns: _Columns | None = None
        self._rows_seen = self._lines_seen = 0

    @property
    def finished(self) -> bool:
        return self._rows_seen >= self._last

    def feed(self, lines: list[str], at_end: bool = False) -> list[str]:
        if self._columns:
            return self._filter(self._columns, lines)
        self._held += lines
        start = next((number for number, line in enumerate(self._held) if _is_data(line)), None)
        if start is None:
            if at_end or len(self._held) > _MOST_PREAMBLE_LINES:
                raise InputError("Standard input holds no numbers. Send one sample of each channel a line.")
            return []
        preamble, rows = self._held[:start], self._held[start:]
        separator = _separator(rows[0])
        cells = [_split(row, separator) for row in rows[:_ROWS_TO_JUDGE] if _is_data(row)]
        headers = [line for line in preamble if _is_content(line) and len(_split(line, separator)) == len(cells[0])]
        if not headers and len(cells[0]) > 1 and len(rows) < _ROWS_TO_JUDGE and not at_end:
            return []
        # A second header row holds units.
        headers = headers[-2:] if len(cells[0]) > 1 else headers[-1:]
        names = [name.strip(" '\"") for name in _split(headers[0], separator)] if headers else None
        self._columns = _Columns(self._settings, separator, names, cells)
        self._lines_seen = start
        return headers + self._filter(self._columns, rows)

    def _filter(self, columns: _Columns, lines: list[str]) -> list[str]:
        rows, numbers = [], []
        for number, line in enumerate(lines, self._lines_seen + 1):
            # With a single column, an empty line is an empty cell.
            if _is_content(line) or (columns.count == 1 and not line.strip()):
                if self._first <= self._rows_seen < self._last:
                    rows.append(_split(line, columns.separator) or [""])
                    numbers.append(number)
                self._rows_seen += 1
        self._lines_seen += len(lines)
        return columns.clean(rows, numbers) if rows else []


class _Columns:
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
        labels = [names[column] if names else f"ch{position}" for position, column in enumerate(signals)]
        record = Record("standard input", tuple(Channel(label, settings.fs, np.zeros(1)) for label in labels))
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
        return [_join(row, self.separator) for row in rows]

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
        return bool(_CLOCK_NAME.search(names[column]))
    values = np.array([_number(row[column]) if column < len(row) else None for row in cells], dtype=float)
    if column or len(values) < 2:
        return False
    steps = np.diff(values)
    # Stamps may be rounded to the millisecond.
    ticks = [(1.0, 0.0), *((unit / fs, unit * 1e-3) for unit in (1, 1e3, 1e6, 1e9))]
    return bool(steps.sum() > 0) and any(np.allclose(steps, tick, rtol=1e-3, atol=slack) for tick, slack in ticks)


def _is_content(line: str) -> bool:
    return bool(line.strip()) and not line.lstrip().startswith(("#", "%"))


def _is_data(line: str) -> bool:
    """A row starts with a number or a time stamp; `Sample Rate,512` does not."""
    return _is_content(line) and bool(
        re.match(r"""[\s'"\[]*([-+]?\.?\d[-+\d.,:/eETZ ]*|nan)(['"\]\s,;|]|$)""", line, re.I)
    )


def _separator(row: str) -> str:
    return next((separator for separator in "\t;|," if separator in row.strip(" ")), " ")


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.split()
    return next(csv.reader([line], delimiter=separator)) if '"' in line else line.split(separator)


def _join(row: list[str], separator: str) -> str:
    quoted = (f'"{cell}"' if separator in cell else cell for cell in row)
    return separator.join(quoted)


def _number(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
        text = cell.strip(" '\"")
    try:
        return np.nan if text.lower() in _GAP_WORDS else float(text.replace(",", "."))
    except ValueError:
        return None
