"""Times as people read them."""

from __future__ import annotations


def clock(seconds: float, decimals: int | None = 0) -> str:
    """hh:mm:ss from the start of the record. The hours go on past 24. None gives the decimals needed, up to 3."""
    if decimals is None:
        return clock(seconds, 3).rstrip("0").rstrip(".")
    whole, fraction = divmod(round(abs(seconds) * 10**decimals), 10**decimals)
    sign = "-" if seconds < 0 and (whole or fraction) else ""
    text = f"{sign}{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}"
    return f"{text}.{fraction:0{decimals}}" if decimals else text


def duration(seconds: float) -> str:
    return f"{seconds:.6g} s" if seconds <= 600 else clock(seconds)
