"""Keep text from being run when a table is opened in a spreadsheet or shown in a terminal."""

from __future__ import annotations

import re

CELL_BREAK = "\v"  # stands for a line break inside a quoted cell, while a row is one line

_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]")  # all but the tab and the line ends
_NEEDS_CARE = re.compile(r"""[=@";＝＋－＠\x00-\x09\x0b-\x1f\x7f-\x9f]|,\s*[+-]|\n *[+-](?![\d.,]+\n)""")
_FORMULA_START = re.compile(r"[\t\r]|\s*[=+\-@＝＋－＠]")
_HARMLESS = re.compile(r"\s*(?:[+-](?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?|[+-]+)\s*")


def spreadsheet_safe(text: str) -> str:
    """`text` with spaces for control characters, and behind an apostrophe if it would pass for a formula.

    Signed numbers stay as they are.
    """
    text = _CONTROL.sub(" ", text)
    return f"'{text}" if _FORMULA_START.match(text) and not _HARMLESS.fullmatch(text) else text


def without_guard(text: str) -> str:
    """The text that `spreadsheet_safe` was given."""
    return text[1:] if text.startswith("'") and spreadsheet_safe(text[1:]) == text else text


def one_line(title: str) -> str:
    """`title` with single spaces for line breaks, tabs and other control characters."""
    return re.sub(r"[ \t\r\n\u2028\u2029]+", " ", _CONTROL.sub(" ", title)).strip(" ")


def needs_care(cells: str) -> bool:
    """Whether `quoted` may change one of the `cells`, each of which stands between two line ends."""
    return bool(_NEEDS_CARE.search(cells))


def quoted(cell: str, separator: str) -> str:
    """The cell as it is written. A spreadsheet may split at another separator than ours, so any calls for quotes."""
    cell = spreadsheet_safe(cell.replace(CELL_BREAK, "\n"))
    needed = separator in cell or re.search(r'[";\t\r\n]|,\s*[=+\-@]', cell)
    return '"' + cell.replace('"', '""') + '"' if needed else cell
