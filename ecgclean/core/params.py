"""An algorithm's parameter, declared once. Flags, config checks, sweeps and reports derive from it."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from numbers import Real
from typing import Any

from ecgclean.core.errors import UsageError

# The stages work on windows of fixed duration, so their memory grows with the rate. This admits 96 kHz sound cards.
HIGHEST_RATE_HZ = 100_000
OUTPUT_FORMATS = ("wfdb", "csv", "edf", "npy", "mat")


@dataclass(frozen=True)
class Param:
    """`kind` is int, float, str (one of `words`) or list (repeatable text). A number may also be one of `words`.

    A `default` of None means that the stage derives the value from the record, or does without it.
    """

    name: str
    kind: type
    help: str
    default: Any = None
    low: float | None = None
    high: float | None = None
    low_open: bool = False
    high_open: bool = False
    words: tuple[str, ...] = ()

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    @property
    def allowed(self) -> str:
        """The valid values, in words."""
        if self.kind is list:
            return "a name or a list of names"
        if self.kind is str:
            return " or ".join(self.words)
        number = "a whole number" if self.kind is int else "a number"
        if self.low is not None and self.high is not None:
            number += f" in {'(' if self.low_open else '['}{self.low:g}, {self.high:g}{')' if self.high_open else ']'}"
        elif self.low is not None:
            number += f" {'above' if self.low_open else 'of at least'} {self.low:g}"
        return " or ".join((number, *self.words))

    def parse(self, value: object, label: str | None = None) -> Any:
        """The checked value of a flag's text, a config entry or a Python argument."""
        parsed = self._convert(value)
        if parsed is None:
            raise UsageError(f"{label or self.flag} is {value!r}; it must be {self.allowed}.")
        return parsed

    def _convert(self, value: object) -> Any:
        if self.kind is list:
            items = value if isinstance(value, list | tuple) else [value]
            named = items and all(isinstance(item, str | os.PathLike) and item for item in items)
            return [str(item) for item in items] if named else None
        if isinstance(value, str) and value.strip().lower() in self.words:
            return value.strip().lower()
        if self.kind is str or isinstance(value, bool) or not isinstance(value, str | Real):
            return None
        try:
            number = float(value)
        except (ValueError, OverflowError):
            return None
        if not self._in_range(number) or (self.kind is int and not number.is_integer()):
            return None
        return self.kind(number)

    def _in_range(self, number: float) -> bool:
        too_low = self.low is not None and (number <= self.low if self.low_open else number < self.low)
        too_high = self.high is not None and (number >= self.high if self.high_open else number > self.high)
        return math.isfinite(number) and not too_low and not too_high


LINE = Param(
    "line",
    float,
    "Mains frequency in Hz; auto finds it, off leaves mains alone.",
    default="auto",
    low=1,
    high=1000,
    words=("auto", "off"),
)
