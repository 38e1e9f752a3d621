"""A table's file to a Record."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ecgclean.errors import InputError
from ecgclean.record import Channel, Record


def read(path: Path, fs: float | None, start: float | None, stop: float | None) -> Record:
    lines = [line for line in path.read_text(errors="replace").splitlines() if line.strip() and line[0] != "#"]
    try:
        names = lines.pop(0).split(",") if lines[0][0].isalpha() else []
        columns = list(np.loadtxt(lines, delimiter=",", ndmin=2).T.copy())
    except (ValueError, IndexError) as error:
        raise InputError(f"{path} is not a table of numbers. Check the file.") from error
    names = names or [f"ch{index}" for index in range(len(columns))]
    if names[0].lower().startswith("time"):
        time, names = columns.pop(0), names[1:]
        fs = fs or round((len(time) - 1) / (time[-1] - time[0]), 2)
    if fs is None:
        raise InputError(f"{path} does not state its sampling rate. Give it with --fs.")
    first, last = round((start or 0) * fs), None if stop is None else round(stop * fs)
    channels = tuple(Channel(name, fs, column[first:last]) for name, column in zip(names, columns, strict=True))
    return Record(path.stem, channels, format="csv", files=(path,), start_s=first / fs)
