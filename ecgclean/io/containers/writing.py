"""Write a record as a NumPy array or a MATLAB file: float64 in the channels' own units, with NaN in gaps."""

from __future__ import annotations

from pathlib import Path
from typing import IO

import numpy as np

from ecgclean.core.errors import OutputError
from ecgclean.core.record import Record
from ecgclean.core.samples import spans, stack
from ecgclean.io.staging import Staging

_BLOCK_VALUES = 1 << 19
_LARGEST_MATLAB_BYTES = (1 << 31) - 4096  # of one variable, in the version that SciPy writes
_MATLAB_TITLE = b"MATLAB 5.0 MAT-file, made by ecgclean"
_MATLAB_TITLE_BYTES = 116


def write_array(record: Record, path: Path, format: str, staging: Staging) -> list[str]:
    """Stage `record` as `path`, and return the warnings."""
    if len({(channel.fs, len(channel.samples)) for channel in record.channels}) > 1:
        raise OutputError(
            f"The channels of {record.name} differ in rate or length, so they make no array. "
            "Write it with --format wfdb or --format edf."
        )
    with staging.path(path).open("wb") as file:
        (_write_npy if format == "npy" else _write_mat)(record, file)
    if events := getattr(record.origin, "events", None):
        return [f"An array has no place for the record's {len(events):,} annotation(s). EDF and WFDB keep them."]
    return []


def _write_npy(record: Record, file: IO[bytes]) -> None:
    leads = [channel.samples for channel in record.channels]
    shape = (len(leads[0]), len(leads))[: 1 if len(leads) == 1 else 2]
    np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": shape})
    for start, stop in spans(shape[0], max(1024, _BLOCK_VALUES // len(leads))):
        file.write(stack(leads, start, stop).T.astype("<f8").tobytes())


def _write_mat(record: Record, file: IO[bytes]) -> None:
    from scipy.io import savemat

    channels = record.channels
    shape = (len(channels[0].samples), len(channels))
    if 8 * shape[0] * shape[1] > _LARGEST_MATLAB_BYTES:
        raise OutputError(
            f"{record.name} needs over 2 GiB, the most that a MATLAB variable holds. "
            "Write a part with --start and --stop, or use --format npy."
        )
    signal = np.empty(shape, order="F")
    for column, channel in enumerate(channels):
        signal[:, column] = channel.samples[:]
    texts = {
        "channels": [channel.name for channel in channels],
        "units": [channel.units or "" for channel in channels],
        "comments": record.comments,
    }
    cells = {name: np.array([_plain(text) for text in items], dtype=object) for name, items in texts.items()}
    savemat(file, {"signal": signal, "fs": float(channels[0].fs), "start_s": float(record.start_s), **cells})
    # SciPy's title holds the time of day, and the same input must give the same bytes.
    file.seek(0)
    file.write(_MATLAB_TITLE.ljust(_MATLAB_TITLE_BYTES))


def _plain(text: str) -> str:
    return text.encode("utf-8", "replace").decode()
