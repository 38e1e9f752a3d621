"""Lines to cells and back, leaving the text of each cell as it came."""

from __future__ import annotations

import csv
import re

from ecgclean.io.table.cells import NO_SEPARATOR, is_comment


def is_content(line: str) -> bool:
    return bool(line.strip()) and not is_comment(line)


def is_data(line: str) -> bool:
    """A row starts with a number or a time stamp; `Sample Rate,512` does not."""
    return is_content(line) and bool(
        re.match(r"""[\s'"\[]*([-+]?\.?\d[-+\d.,:/eETZ ]*|nan)(['"\]\s,;|]|$)""", line, re.I)
    )


def separator_of(rows: list[str]) -> str:
    """Rows such as `0,25` and `-0,031` are one number each, unless what stands before the comma counts up."""
    if all(re.fullmatch(r"\s*-?\d(,\d+)?\s*", row) for row in rows):
        wholes = [int(row.partition(",")[0]) for row in rows]
        if "," in "".join(rows) and wholes != list(range(wholes[0], wholes[0] + len(rows))):
            return NO_SEPARATOR
    return next((separator for separator in "\t;|," if separator in rows[0].strip(" ")), " ")


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.split()
    return (
        next(csv.reader([line], delimiter=separator))
        if '"' in line and separator != NO_SEPARATOR
        else line.split(separator)
    )


def join(row: list[str], separator: str) -> str:
    quoted = (f'"{cell}"' if separator in cell else cell for cell in row)
    return separator.join(quoted)
