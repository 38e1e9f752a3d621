"""Files to records and back. A format's code, and NumPy with it, is imported only when a record needs it."""

from __future__ import annotations

import math
import os
from pathlib import Path
from typing import TYPE_CHECKING

from ecgclean.core.errors import InputError, OutputError, UsageError
from ecgclean.io.channels import choose_channels
from ecgclean.io.folders import find_records
from ecgclean.io.location import Location, format_of, identify, locate

if TYPE_CHECKING:
    from ecgclean.core.record import Record
    from ecgclean.io.staging import Staging

__all__ = [
    "Location",
    "choose_channels",
    "find_records",
    "format_of",
    "locate",
    "read",
    "result_format",
    "stage_record",
]


def read(
    spec: str | os.PathLike[str],
    *,
    fs: float | None = None,
    start: float | None = None,
    stop: float | None = None,
    variable: str | None = None,
) -> Record:
    """Open a WFDB record, a text table, an EDF or BDF file, or `pn:DATABASE/RECORD`.

    `fs` is the sampling rate in Hz, and `start` and `stop` are seconds from the beginning. Samples are fetched when
    they are used, so the files must stay in place.
    """
    _check_request(fs, start, stop)
    spec = os.fspath(spec)
    if spec.startswith("pn:"):
        from ecgclean.io.wfdb.remote import read_remote

        return read_remote(spec, fs=fs, start=start, stop=stop)
    try:
        format, path = identify(spec)
        if format == "wfdb":
            from ecgclean.io.wfdb.reader import read_wfdb

            return read_wfdb(path, fs=fs, start=start, stop=stop)
        if format == "edf":
            from ecgclean.io.edf import read_edf

            return read_edf(path, fs=fs, start=start, stop=stop)
        from ecgclean.io.table import read_table

        return read_table(path, fs=fs, start=start, stop=stop)
    except OSError as error:
        raise InputError(
            f"Cannot read {error.filename or spec}: {error.strerror or error}. Check the file and its permissions."
        ) from error


def result_format(record: Record) -> str:
    """The format that a result of `record` takes unless the user names one."""
    return record.format if record.format in ("csv", "edf") and not record.unpacked else "wfdb"


def stage_record(record: Record, path: Path, format: str, staging: Staging) -> list[str]:
    """Write `record` into `staging` and return the warnings. For WFDB, `path` has no extension."""
    if not any(len(channel.samples) for channel in record.channels):
        raise OutputError(f"The record {record.name} has no samples to write. Give it a channel that has some.")
    if format == "wfdb":
        from ecgclean.io.wfdb.writer import write_wfdb

        warnings = write_wfdb(record, path, staging)
    elif format == "edf":
        from ecgclean.io.edf import write_edf

        warnings = write_edf(record, path, staging)
    else:
        from ecgclean.io.table import write_table

        warnings = write_table(record, path, staging)
    return warnings + _left_behind(record, format)


def _left_behind(record: Record, format: str) -> list[str]:
    """Warnings about what only the input's own format can carry."""
    if record.format == "wfdb" and format != "wfdb" and (files := getattr(record.origin, "annotations", ())):
        return [f"The annotations in {', '.join(file.name for file in files)} come along only with --format wfdb."]
    if format != "csv" and (columns := getattr(record.origin, "other_columns", ())):
        return [f"Columns that are not signals ({', '.join(columns)}) come along only with --format csv."]
    return []


def _check_request(fs: float | None, start: float | None, stop: float | None) -> None:
    if fs is not None and not 0 < fs < math.inf:
        raise UsageError(f"The sampling rate is {fs}. Give --fs in Hz, above 0.")
    if start is not None and not 0 <= start < math.inf:
        raise UsageError(f"The start is {start}. Give --start in seconds from the beginning, 0 or more.")
    if stop is not None and not stop > (start or 0):
        raise UsageError(f"The stop ({stop:g} s) is not after the start ({start or 0:g} s). Give a later --stop.")
