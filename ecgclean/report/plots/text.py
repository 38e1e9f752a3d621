"""Text from files, made fit to draw."""

from __future__ import annotations

import unicodedata


def printable(text: str, longest: int | None = None) -> str:
    """`text` without the characters that XML forbids or that reorder a line, shortened in the middle if need be."""
    text = "".join(" " if unicodedata.category(letter) in ("Cc", "Cf", "Cs", "Cn") else letter for letter in text)
    if longest is None or len(text) <= longest:
        return text
    tail = longest // 3
    return f"{text[: longest - tail - 1]}…{text[len(text) - tail :]}"
