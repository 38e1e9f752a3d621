"""Clock times and dates, as seconds."""

from __future__ import annotations

import contextlib
import datetime
import math
import re
from functools import lru_cache

import numpy as np

from ecgclean.core.samples import FloatArray

_DAY_S = 86400.0
_DATE = r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{1,2}[- ][^\W\d]{3,9}\.?[- ]\d{2,4}|[^\W\d]{3,9}\.? \d{1,2},? \d{4}"
_STAMP = re.compile(
    rf"\[?(?:(?P<date>{_DATE}|\d+ days?)[T_, ]+)?"
    r"(?P<first>\d{1,6}):(?P<second>\d\d?)(?::(?P<third>\d\d?))?(?:[.,:](?P<fraction>\d{1,18}))?"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|GMT)?(?:(?P<zone>[+-]\d\d):?(?P<zone_minutes>\d\d)?)?"
    rf"(?: (?:{_DATE}|\d+))?\]?",
    re.IGNORECASE,
)
_ISO_SHAPE = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?")
_ISO = re.compile(rf"(?=19|20){_ISO_SHAPE.pattern}(?P<zone>Z|[+-]\d\d:?\d\d)?")
_ZEROS = str.maketrans("123456789", "0" * 9)
_YEAR_FIRST = re.compile(r"(\d{4})\D(\d\d?)\D(\d\d?)")


def is_stamp(cell: str) -> bool:
    return bool(_STAMP.fullmatch(cell))


def is_date(cell: str) -> bool:
    return bool(re.fullmatch(_DATE, cell))


def shapes_of(text: str) -> list[str]:
    """The lines with every digit a zero. A column has few shapes, so checking one cell of each is quick."""
    return text.translate(_ZEROS).split("\n")


def moment_of(cell: str) -> datetime.datetime | None:
    """The local date and time of an ISO 8601 stamp."""
    with contextlib.suppress(ValueError):
        if _ISO.fullmatch(cell):
            return datetime.datetime.fromisoformat(cell).replace(tzinfo=None)
    return None


class StampReader:
    """Reads one column, chunk after chunk, as seconds that keep rising through midnight."""

    def __init__(self) -> None:
        self._first_day: int | None = None
        self._previous = math.nan
        self._wrapped_s = 0.0
        self._cycle_s = _DAY_S

    def read(self, cells: list[str]) -> FloatArray:
        """NaN stands for each cell that is no stamp."""
        seconds = self._read_iso(cells)
        if seconds is None:
            seconds = np.array([self._read_one(cell.strip()) for cell in cells])
        known = np.flatnonzero(~np.isnan(seconds))
        if len(known):
            steps = np.diff(seconds[known], prepend=self._previous)
            self._previous = seconds[known[-1]]
            wrapped = self._wrapped_s + self._cycle_s * np.cumsum(np.abs(steps / self._cycle_s + 1) < 0.1)
            seconds[known] += wrapped
            self._wrapped_s = wrapped[-1]
        return seconds

    def _read_iso(self, cells: list[str]) -> FloatArray | None:
        """NumPy's parser, for stamps that all share the first one's time zone."""
        if not (match := _ISO.fullmatch(cells[0])):
            return None
        text = "\n".join([*cells, ""])
        if match["zone"]:
            if text.count(match["zone"] + "\n") != len(cells):
                return None
            text = text.replace(match["zone"] + "\n", "\n")
        if not text.isascii() or not all(map(_ISO_SHAPE.fullmatch, set(shapes_of(text)[:-1]))):
            return None
        with contextlib.suppress(ValueError):
            moments = np.array(text.split("\n")[:-1], dtype="datetime64[ns]")
            return (moments - moments[0]).astype(np.int64) / 1e9 + self._read_one(cells[0])
        return None

    def _read_one(self, cell: str) -> float:
        match = _STAMP.fullmatch(cell)
        if not match:
            return math.nan
        date, first, second, third, fraction, half, zone, zone_minutes = match.groups()
        seconds = float(f"0.{fraction}") if fraction else 0.0
        if third is None and not date and not half:
            self._cycle_s = 3600.0  # A spreadsheet's mm:ss.0 drops the hour.
            return int(first) * 60 + int(second) + seconds
        hours = int(first) % 12 + 12 * (half.upper() == "PM") if half else int(first)
        whole = hours * 3600 + int(second) * 60 + int(third or 0)
        if zone:
            whole -= int(zone) * 3600 + int(zone[0] + (zone_minutes or "0")) * 60
        if date and (day := _day_number(date)) is not None:
            if self._first_day is None:
                self._first_day = day
            whole += (day - self._first_day) * 86400
        return whole + seconds


@lru_cache(maxsize=16)
def _day_number(date: str) -> int | None:
    """Days since 1970. Dates such as 01/02/2026 are left unread: the clock beside them shows when a day ends."""
    if match := _YEAR_FIRST.fullmatch(date):
        with contextlib.suppress(ValueError):
            return (datetime.date(*map(int, match.groups())) - datetime.date(1970, 1, 1)).days
    return None
