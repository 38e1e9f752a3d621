"""A quantity over time, kept for plots."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ecgclean.core.samples import FloatArray


@dataclass
class Trace:
    """A quantity over time, thinned to a few thousand points. `values` is (points,) or (points, curves)."""

    times_s: FloatArray
    values: FloatArray
