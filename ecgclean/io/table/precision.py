"""Numbers with a fixed count of decimals: finding the count, and writing them fast."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ecgclean.core.samples import FloatArray

GAP = "NaN"

_MOST_DECIMALS = 15
_LARGEST_EXACT = 1e15
_NOTHING = 0  # pads the characters of a short number


def decimals_of(values: FloatArray, at_least: int = 0) -> int | None:
    """The fewest decimals that write every value exactly, or None if that takes the full precision of a float."""
    values = values[~np.isnan(values)]
    largest = np.abs(values).max(initial=0)
    for decimals in range(at_least, _MOST_DECIMALS + 1):
        scale = 10.0**decimals
        if decimals and largest * scale >= _LARGEST_EXACT:
            break
        if all((np.rint(part * scale) / scale == part).all() for part in (values[:64], values)):
            return decimals
    return None


def format_rows(columns: Sequence[tuple[FloatArray, int | None]], separator: str = ",", mark: str = ".") -> bytes:
    """Lines of text from columns of values, each with its count of decimals (None: as many as the value needs)."""
    parts = []
    for position, (values, decimals) in enumerate(columns):
        end = separator if position < len(columns) - 1 else "\n"
        parts += [_characters(values, decimals, mark), np.full((1, len(values)), ord(end), dtype=np.uint8)]
    return np.concatenate(parts).T.tobytes().translate(None, bytes([_NOTHING]))


def _characters(values: FloatArray, decimals: int | None, mark: str) -> NDArray[np.uint8]:
    """A (characters, values) array. Digits come from integer division, which is several times faster than `%f`."""
    gaps = ~np.isfinite(values)
    values = np.where(gaps, 0.0, values)
    if decimals is None or decimals > _MOST_DECIMALS or np.abs(values).max() * 10.0**decimals >= _LARGEST_EXACT:
        texts = np.array(list(map(repr, values.tolist())), dtype="S24")
        characters = texts.view(np.uint8).reshape(len(values), -1).T
        characters[characters == ord(".")] = ord(mark)
    else:
        scaled = np.rint(values * 10.0**decimals)
        largest = int(np.abs(scaled).max())
        left: np.ndarray = np.abs(scaled).astype(np.uint32 if largest < 1 << 32 else np.uint64)
        digits = max(len(str(largest)), decimals + 1, len(GAP))
        characters = np.zeros((digits + 2, len(values)), dtype=np.uint8)
        characters[0] = (scaled < 0) * ord("-")
        characters[-1 - decimals] = ord(mark) if decimals else _NOTHING
        for place in range(digits):
            higher = left // 10
            digit = (left - higher * 10).astype(np.uint8) + ord("0")
            characters[-1 - place - (place >= decimals)] = digit if place <= decimals else digit * (left > 0)
            left = higher
    if gaps.any():
        characters[:, gaps] = _NOTHING
        characters[: len(GAP), gaps] = np.frombuffer(GAP.encode(), dtype=np.uint8)[:, None]
    return characters
