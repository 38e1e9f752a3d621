"""Files to records and back. A format's code, and NumPy with it, is imported only when a record needs it."""

from __future__ import annotations

import math
import os
from pathlib import Path
from typing import TYPE_CHECKING

from ecgclean.core.errors import InputError, OutputError, UsageError
from ecgclean.core.params import HIGHEST_RATE_HZ
from ecgclean.io.channels import choose_channels
from ecgclean.io.folders import Source, find_records, iter_records
from ecgclean.io.formats import format_of
from ecgclean.io.location import Location, identify, locate, split_variable

if TYPE_CHECKING:
    from ecgclean.core.record import Record
    from ecgclean.io.staging import Staging

__all__ = [
    "Location", "Source", "check_rates", "choose_channels", "find_records", "format_of", "identify", "iter_records",
    "locate", "read", "result_format", "stage_record",
]  # fmt: skip


def read(
    spec: str | os.PathLike[str],
    *,
    fs: float | None = None,
    start: float | None = None,
    stop: float | None = None,
    variable: str | None = None,
) -> Record:
    """Open a recording in any format, or `pn:DATABASE/RECORD`.

    `fs` is the sampling rate in Hz, and `start` and `stop` are seconds from the beginning. `variable` picks among
    the arrays or sheets of a file, as `FILE:VARIABLE` does. Samples are fetched when they are used, so the files
    must stay in place.
    """
    _check_request(fs, start, stop)
    spec = os.fspath(spec)
    if spec.startswith("pn:"):
        from ecgclean.io.wfdb.remote import read_remote

        record = read_remote(spec, fs=fs, start=start, stop=stop)
    else:
        from ecgclean.io.containers.assembly import Request
        from ecgclean.io.reading import read_local

        spec, named = split_variable(spec)
        record = read_local(spec, Request(fs, start, stop, named or variable or None))
    check_rates(record, spec)
    return record


def check_rates(record: Record, label: str) -> None:
    fastest = max((channel.fs for channel in record.channels), default=0)
    if fastest > HIGHEST_RATE_HZ:
        raise InputError(
            f"{label} is sampled at {fastest:,.10g} Hz, and the highest rate that ecgclean takes is "
            f"{HIGHEST_RATE_HZ:,} Hz. If the rate is wrong, give the true one with --fs; if not, resample the signal."
        )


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
    elif format in ("npy", "mat"):
        from ecgclean.io.containers.writing import write_array

        warnings = write_array(record, path, format, staging)
    else:
        from ecgclean.io.table import write_table

        warnings = write_table(record, path, staging)
    return warnings + _left_behind(record, format)


def _left_behind(record: Record, format: str) -> list[str]:
    """Warnings about what only the input's own format can carry."""
    if format not in ("wfdb", record.format) and (files := getattr(record.origin, "annotations", ())):
        names = (record.name + "".join(file.suffixes) if record.unpacked else file.name for file in files)
        return [f"The annotations in {', '.join(names)} come along only with --format wfdb."]
    if format != "csv" and (columns := getattr(record.origin, "other_columns", ())):
        return [f"Columns that are not signals ({', '.join(columns)}) come along only with --format csv."]
    return []


def _check_request(fs: float | None, start: float | None, stop: float | None) -> None:
    if fs is not None and not 0 < fs <= HIGHEST_RATE_HZ:
        raise UsageError(f"The sampling rate is {fs}. Give --fs in Hz, above 0 and up to {HIGHEST_RATE_HZ:,}.")
    if start is not None and not 0 <= start < math.inf:
        raise UsageError(f"The start is {start}. Give --start in seconds from the beginning, 0 or more.")
    if stop is not None and not stop > (start or 0):
        raise UsageError(f"The stop ({stop:g} s) is not after the start ({start or 0:g} s). Give a later --stop.")
