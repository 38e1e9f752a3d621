"""Conversion between units of voltage."""

from __future__ import annotations

_VOLTS = {"v": 1.0, "mv": 1e-3, "uv": 1e-6, "μv": 1e-6, "nv": 1e-9}


def conversion_factor(units: str | None, new_units: str | None) -> float | None:
    """What turns a value in `units` into one in `new_units`; None unless both are voltages."""
    old, new = (_VOLTS.get((name or "").casefold()) for name in (units, new_units))
    return old / new if old and new else None
