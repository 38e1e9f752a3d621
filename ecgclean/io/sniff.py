"""What the first bytes of a file say about its kind."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator

_HEAD_BYTES = 8192
_PLAIN = re.compile(r"[\t\n\r -~]")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_EDF = re.compile(rb"(0 {7}|\xffBIOSEMI).{160}[ 0-9]{2}\D[ 0-9]{2}\D.{10}[ 0-9]{8}", re.DOTALL)
_NUMBERS_ONLY = re.compile(r"[-+0-9.,;:|\s\"eE]+")


def head_of(path: str | os.PathLike[str]) -> bytes:
    with open(path, "rb") as file:
        return file.read(_HEAD_BYTES)


def is_edf(head: bytes) -> bool:
    return bool(_EDF.match(head)) and b"\n" not in head[:184]


def as_text(head: bytes) -> str | None:
    """`head` decoded well enough to judge it, or None if it is binary."""
    for text in _decodings(head):
        is_plain = len(_CONTROL.findall(text)) <= len(text) / 200 and len(_PLAIN.findall(text)) >= len(text) * 0.6
        # Small binary samples can pass for letters, but they come neither in lines nor as a row of numbers.
        if is_plain and (len(text) < 200 or "\n" in text or "\r" in text or _is_long_row(text)):
            return text
    return None


def has_rows_of_numbers(text: str) -> bool:
    lines = [line for line in text.splitlines() if line.strip()]
    numeric = [line for line in lines if sum(map(str.isdigit, line)) > sum(map(str.isalpha, line))]
    return len(numeric) >= max(5, len(lines) / 10) or any(map(_is_long_row, numeric))


def _is_long_row(line: str) -> bool:
    return len(line) >= 200 and bool(_NUMBERS_ONLY.fullmatch(re.sub("(?i)nan", "", line)[-200:].rstrip("nNaA")))


def _decodings(head: bytes) -> Iterator[str]:
    yield head.decode("utf-8-sig", "replace")
    if b"\0" in head:
        for encoding in ("utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"):
            yield head.decode(encoding, "replace").lstrip("\ufeff")
