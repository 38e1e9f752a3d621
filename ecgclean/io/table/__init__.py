"""Text tables: CSV, TSV and the exports of devices and spreadsheets. Importing this package loads no NumPy."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ecgclean.io.table.spreadsheet import spreadsheet_safe

if TYPE_CHECKING:
    from ecgclean.core.record import Record
    from ecgclean.io.staging import Staging

__all__ = ["read_table", "spreadsheet_safe", "write_table"]


def read_table(
    path: Path,
    *,
    fs: float | None = None,
    start: float | None = None,
    stop: float | None = None,
    names: Sequence[str] = (),
    units: Sequence[str | None] | None = None,
    stated_fs: float | None = None,
) -> Record:
    """The table at `path`, from `start` to `stop` seconds after its first row.

    Where another file describes the table, `names` and `units` are those of every column, and `stated_fs` counts as
    a rate that the table states.
    """
    from ecgclean.io.table.layout import Description
    from ecgclean.io.table.reader import read

    return read(path, fs, start, stop, Description(names, units or (), stated_fs))


def write_table(record: Record, path: Path, staging: Staging) -> list[str]:
    """Stage `record` as the table `path`, and return warnings."""
    from ecgclean.io.table.writer import write

    return write(record, path, staging)
