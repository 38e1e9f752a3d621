"""When a record starts: the time, the date and the tape counter of a header's first line."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass

_TIME = re.compile(r"(?:(?:(\d{1,2}):)?(\d{1,2}):)?(\d{1,2})(?:[.,](\d{1,12}))?", re.ASCII)
_WFDB_DATE = re.compile(r"(\d{1,2})/(\d{1,2})/(\d{4})", re.ASCII)
_DAY_FIRST = re.compile(r"(\d{1,2})(?:\.(\d{1,2})\.|[-/]([a-z]{3})[a-z]*[-/])(\d{4})", re.ASCII)
_YEAR_FIRST = re.compile(r"(\d{4})[-/](\d{1,2})[-/](\d{1,2})", re.ASCII)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NO_DATE = re.compile(r"0+/0+/0+")
_ANY_DAY = datetime.date(2000, 1, 1)


@dataclass(frozen=True, slots=True)
class Clock:
    time: datetime.time | None = None
    date: datetime.date | None = None
    counter_hz: float | None = None
    counter_start: float | None = None

    def after(self, seconds: float) -> Clock:
        """The clock of an excerpt that begins so much later."""
        if not seconds:
            return self
        time, date = self.time, self.date
        if time is not None:
            try:
                moment = datetime.datetime.combine(date or _ANY_DAY, time) + datetime.timedelta(seconds=seconds)
                time, date = moment.time(), moment.date() if date else None
            except OverflowError:
                time = date = None
        counter = (self.counter_start or 0) + seconds * self.counter_hz if self.counter_hz else None
        return Clock(time, date, self.counter_hz, counter)

    def as_text(self) -> str:
        """The end of a record line, where a date can stand only after a time."""
        if self.time is None and self.date is None:
            return ""
        time = self.time or datetime.time()
        text = f"{time:%H:%M:%S}" + (f".{time.microsecond:06d}".rstrip("0") if time.microsecond else "")
        return f"{text} {self.date.day:02d}/{self.date.month:02d}/{self.date.year:04d}" if self.date else text


def parse_clock(words: list[str], counter_hz: float | None, counter_start: float | None) -> tuple[Clock, str | None]:
    """As much as can be trusted of the words after the record's length, and a complaint if they break the rules."""
    if not counter_hz or counter_hz < 0:
        counter_hz = counter_start = None
    words = [word for word in words if not _NO_DATE.fullmatch(word)]
    time = _time(words[0]) if words else None
    date = _date(words[1]) if len(words) == 2 and _WFDB_DATE.fullmatch(words[1]) else None
    if len(words) == (time is not None) + (date is not None) and (time is not None or not words):
        return Clock(time, date, counter_hz, counter_start), None

    parts = [part for word in words[:4] for part in re.split(r"(?<=\d)t(?=\d)", word.lower())]
    time = next((time for part in parts if ":" in part and (time := _time(part)) is not None), None)
    if time is not None and ("am" in parts or "pm" in parts):
        time = time.replace(hour=time.hour % 12 + 12 * ("pm" in parts))
    date = next(filter(None, map(_date, parts)), None)
    clock = Clock(time, date, counter_hz, counter_start)
    outcome = f"it is read as {clock.as_text()}" if clock.as_text() else "it is left out"
    return clock, f"the start {' '.join(words)[:60]!r} is not a valid time and date (HH:MM:SS DD/MM/YYYY); {outcome}"


def _time(text: str) -> datetime.time | None:
    if not (match := _TIME.fullmatch(text)):
        return None
    hour, minute, second = (int(part or 0) for part in match.groups()[:3])
    try:
        return datetime.time(hour, minute, second, int((match[4] or "").ljust(6, "0")[:6]))
    except ValueError:
        return None


def _date(text: str) -> datetime.date | None:
    try:
        if match := _WFDB_DATE.fullmatch(text):
            return datetime.date(int(match[3]), int(match[2]), int(match[1]))
        if match := _DAY_FIRST.fullmatch(text):
            return datetime.date(int(match[4]), int(match[2] or _MONTHS.index(match[3]) + 1), int(match[1]))
        if match := _YEAR_FIRST.fullmatch(text):
            return datetime.date(int(match[1]), int(match[2]), int(match[3]))
    except ValueError:
        pass
    return None
