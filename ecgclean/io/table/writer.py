"""A Record to a table's file."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ecgclean.io.table.spreadsheet import spreadsheet_safe
from ecgclean.record import Record

if TYPE_CHECKING:
    from ecgclean.io.staging import Staging


def write(record: Record, path: Path, staging: Staging) -> list[str]:
    columns = [channel.data for channel in record.channels]
    time = record.start_s + np.arange(len(columns[0])) / record.channels[0].fs
    header = ",".join(["time (s)", *(spreadsheet_safe(channel.name) for channel in record.channels)])
    np.savetxt(staging.path(path), np.column_stack([time, *columns]), "%.9g", ",", header=header, comments="")
    return []
