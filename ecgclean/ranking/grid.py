"""The values that a sweep gives one parameter: lists, ranges and log ranges."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from itertools import islice
from typing import Any

from ecgclean.core.errors import UsageError
from ecgclean.core.params import Param

MOST_SETTINGS = 10_000  # minutes of work on a short record; more is likelier a slip in a range than meant

_FORMS = "Write a list (2,4,8), whole numbers (2:8), START:STOP:STEP, START:STOP:lin20 or START:STOP:log20."


def values_of(param: Param, given: object, label: str) -> list[Any]:
    """The checked values, each once, in the order given. `label` names the flag or key in messages."""
    if param.kind is list:
        return [param.parse(given, label)]
    is_several = (
        isinstance(given, Iterable) and not isinstance(given, str | dict) and getattr(given, "shape", None) != ()
    )
    items = list(islice(given, MOST_SETTINGS + 1)) if is_several else [given]  # type: ignore[call-overload]
    values: list[object] = []
    for item in items:
        for part in item.split(",") if isinstance(item, str) else [item]:
            values += _range(param, part, label) if isinstance(part, str) and ":" in part else [part]
            if len(values) > MOST_SETTINGS:
                raise _too_many(label)
    if not values:
        raise UsageError(f"{label} has no values. {_FORMS}")
    return list(
        dict.fromkeys(
            param.parse(value, f"A value of {_inside(label)}" if len(values) > 1 else label) for value in values
        )
    )


def _range(param: Param, text: str, label: str) -> list[float]:
    def malformed(cause: str) -> UsageError:
        return UsageError(f"{label} has the range {text.strip()!r}, {cause}. {_FORMS}")

    first, last, *rest = (part.strip().lower() for part in text.split(":"))
    counted = re.fullmatch(r"(lin|log)(\d{1,18})", rest[0]) if rest else None
    try:
        start, stop, step = float(first), float(last), float(rest[0]) if rest and not counted else 1.0
    except ValueError:
        raise malformed("which is not made of numbers") from None
    if len(rest) > 1 or not all(map(math.isfinite, (start, stop, step, stop - start))):
        raise malformed("which is not two or three finite numbers")
    if stop < start:
        raise malformed("which ends before it starts")
    if not rest and param.kind is not int:
        raise malformed("which has no step")
    if not counted:
        if step <= 0 or step > (stop - start) * (1 + 1e-9) > 0:
            raise malformed("whose step is not between 0 and its length")
        if (stop - start) / step >= MOST_SETTINGS:
            raise _too_many(label)
        return [_tidy(start + step * n) for n in range(math.floor((stop - start) / step + 1e-9) + 1)]

    count = int(counted[2])
    if count > MOST_SETTINGS:
        raise _too_many(label)
    if count < 2:
        raise malformed("which needs at least 2 points")
    if counted[1] == "log" and start <= 0:
        raise malformed("but a log range must start above 0")
    shares = [n / (count - 1) for n in range(count)]
    if counted[1] == "log":
        # As few digits as keep each value within a twentieth of its distance from the next.
        spacing = (math.log(stop) - math.log(start)) / (count - 1)
        digits = max(3, 2 - math.floor(math.log10(spacing or 1)))
        inner = (float(f"{start ** (1 - share) * stop**share:.{digits}g}") for share in shares[1:-1])
        values = [start, *inner, stop]
    else:
        values = [start + (stop - start) * share for share in shares]
    return [round(value) if param.kind is int else _tidy(value) for value in values]


def _tidy(value: float) -> float:
    """Without the rounding error that makes 0.30000000000000004 of 0.3."""
    return float(f"{value:.10g}")


def _inside(label: str) -> str:
    return label[0].lower() + label[1:]


def _too_many(label: str) -> UsageError:
    return UsageError(f"{label} has more values than the limit of {MOST_SETTINGS:,} settings. Take coarser steps.")
