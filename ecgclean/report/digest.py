"""Figures that sum up a stored report, for the terminal, the batch summary and the viewer."""

from __future__ import annotations

from typing import Any


def unusable_seconds(channel: dict[str, Any]) -> float:
    """The time that a channel's unusable stretches cover; they are sorted, and may overlap."""
    total = reached = 0.0
    for stretch in channel["unusable"]:
        total += max(0.0, stretch["stop_s"] - max(stretch["start_s"], reached))
        reached = max(reached, stretch["stop_s"])
    return total
