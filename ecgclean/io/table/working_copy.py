"""Temporary files for tables that must be rearranged, or read twice, before they can be parsed."""

from __future__ import annotations

import csv
import io
import tempfile
import weakref
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from ecgclean.core.errors import OutputError
from ecgclean.io.table.text import TextFile

_ROWS_AT_ONCE = 10_000


class _Owner:
    """The file is removed with the last reference to this object."""


def stored(blocks: Iterable[bytes], label: str) -> TextFile:
    owner = _Owner()
    try:
        with tempfile.NamedTemporaryFile(prefix="ecgclean-", delete=False) as file:
            weakref.finalize(owner, Path(file.name).unlink, missing_ok=True)
            file.writelines(blocks)
    except OSError as error:
        raise OutputError(
            f"Cannot keep a working copy of {label}: {error.strerror}. Set TMPDIR to a folder with room."
        ) from error
    return TextFile(Path(file.name), label, owner=owner)


def rearranged(
    source: TextFile, how: str, above: Iterable[str], titles: Sequence[str], rows: Iterable[Sequence[str]]
) -> TextFile:
    """A table of `rows` under `titles`, with the lines `above` as comments. `how` tells messages what was done."""
    top = "".join(["sep=;\n", *(f"# {line}\n" for line in above)])
    texts = chain([top], _as_text(chain([titles] if any(titles) else [], rows)))
    copy = stored(map(source.encoding.encode, texts), source.label)
    return replace(copy, label=f"{source.label} ({how})", encoding=source.encoding)


def _as_text(rows: Iterator[Sequence[str]]) -> Iterator[str]:
    while some := list(islice(rows, _ROWS_AT_ONCE)):
        text = io.StringIO()
        csv.writer(text, delimiter=";", lineterminator="\n").writerows(some)
        yield text.getvalue()
