"""What was odd in a table's rows: one warning of each kind, and a refusal when too many cells cannot be read."""

from __future__ import annotations

import re

from ecgclean.core.errors import InputError

# The shares of the rows that may hold a word, or a number that cannot be read, in place of a sample. Both are
# our own choice: beyond them the cells are no accident, but a way of writing that was not understood.
_MOST_WORD_SHARE = 0.2
_MOST_GARBLED_SHARE = 0.04


class Remarks:
    def __init__(self, label: str) -> None:
        self.label = label
        self._firsts: dict[str, str] = {}
        self._counts: dict[str, int] = {}
        self._words = self._garbled = self._told = 0
        self._first_stray = ""

    def news(self) -> list[str]:
        """The warnings since the last call, without the counts, which a stream never has complete."""
        told, self._told = self._told, len(self._firsts)
        return list(self._firsts.values())[told:]

    @property
    def warnings(self) -> list[str]:
        more = {topic: f" The same holds for {count - 1:,} more." for topic, count in self._counts.items() if count > 1}
        return [warning + more.get(topic, "") for topic, warning in self._firsts.items()]

    def warn(self, topic: str, warning: str, count: int = 0) -> None:
        self._firsts.setdefault(topic, warning)
        self._counts[topic] = self._counts.get(topic, 0) + count

    def leads_off(self, line: int, count: int = 1) -> None:
        self.warn("leads off", f"Line {line} says that the leads were off, and was read as a gap.", count)

    def strays(self, line: int, cells: list[str], place: str, *, matter: bool = True) -> None:
        """`cells` are text where numbers belong, the first on `line`. Those that `matter` count towards a refusal."""
        # Where files were joined, the cell may be a name or a date of birth.
        harmless = re.fullmatch(r"[ -~]{0,8}?\d{1,6}([.,]\d+)?[ -/:-~]{0,5}", cells[0]) and not re.search(
            r"(19|20)\d\d|\d\D+\d+\D+\d", cells[0]
        )
        found = f"has {repr(cells[0]) if harmless else 'text'} in {place}"
        self.warn("stray", f"Line {line} {found}, which was read as a gap.", len(cells))
        if matter:
            self._first_stray = self._first_stray or f"Line {line} of {self.label} {found}"
            garbled = sum(bool(re.search(r"\d", cell)) for cell in cells)
            self._garbled += garbled
            self._words += len(cells) - garbled

    def check(self, rows: int, columns: int) -> None:
        cells = rows * max(1, columns - 1)
        if self._words > _MOST_WORD_SHARE * cells or self._garbled > _MOST_GARBLED_SHARE * cells:
            raise InputError(
                f"{self._first_stray}, where a number belongs. With {self._words + self._garbled:,} such cell(s) in "
                f"{rows:,} rows, they are too many to be taken for gaps. Correct them, or leave them empty."
            )
