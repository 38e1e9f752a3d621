"""The functions behind `ecgclean.read`, `denoise`, `estimate_line` and `write`."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecgclean import io, outputs
from ecgclean.blind.line import Line
from ecgclean.config import load_config, resolve_steps
from ecgclean.errors import InputError, UsageError
from ecgclean.io.staging import Staging
from ecgclean.pipeline import Result, clean_record, lines_of
from ecgclean.record import Channel, Record
from ecgclean.references import References, read_companion

Signal = Record | str | os.PathLike[str] | ArrayLike
ChannelChoice = str | int | Sequence[str | int] | None

_GIVEN_REFERENCE = "(given in Python)"


def read(
    path: str | os.PathLike[str], *, fs: float | None = None, start: float | None = None, stop: float | None = None
) -> Record:
    """Open a WFDB record, a text table, an EDF file or "pn:DATABASE/RECORD", from `start` to `stop` seconds.

    `fs` is the rate in Hz of a file that does not state it.
    """
    return io.read(os.fspath(path), fs=fs, start=start, stop=stop)


def denoise(
    signal: Signal,
    fs: float | None = None,
    *,
    algo: str | None = None,
    config: str | os.PathLike[str] | None = None,
    channels: ChannelChoice = None,
    reference: Signal | Sequence[str] | None = None,
    truth: Signal | None = None,
    **params: Any,
) -> Result:
    """Clean a record, a file, or an array of shape (samples,) or (samples, leads) at `fs` Hz.

    `algo` defaults to "auto". `params` are the command's options with underscores, and `lambda_` for `--lambda`.
    `reference` is what `--reference` takes, or a record or an array. Of a `config`, the algorithms, their
    parameters and `channels` count.
    """
    record = as_record(signal, fs)
    rate = record.channels[0].fs
    flags = {name.removesuffix("_"): value for name, value in params.items()}
    loaded = {}
    if _is_named(reference):
        flags["reference"] = reference
    elif reference is not None:
        loaded[_GIVEN_REFERENCE] = _beside(record, reference, rate)
        flags["reference"] = _GIVEN_REFERENCE
    settings = load_config(Path(config)) if config else None
    steps = resolve_steps(settings, algo, flags)
    if channels is None and settings and "channels" in settings.options:
        channels = settings.options["channels"]
        channels = [name.strip() for name in channels.split(",")] if isinstance(channels, str) else channels
    return clean_record(
        record,
        steps,
        channels=channel_list(channels),
        truth=None if truth is None else _beside(record, truth, rate),
        references=References(record, fs, loaded),
    )


def estimate_line(signal: Signal, fs: float | None = None, *, channels: ChannelChoice = None) -> list[Line]:
    """The mains in each ECG channel (or each of `channels`) of a record, a file or an array, in the record's order."""
    return list(lines_of(as_record(signal, fs), channel_list(channels)).values())


def write(
    record: Record, path: str | os.PathLike[str], *, format: str | None = None, force: bool = False
) -> list[Path]:
    """Write `record` whole or not at all, and return its files.

    The format is `format` ("wfdb", "csv" or "edf"), or else the extension's, or else the one it was read from.
    An existing file is replaced only with `force`, and a file that the record was read from never is.
    """
    if format not in (None, "wfdb", "csv", "edf"):
        raise UsageError(f"format is {format!r}; it must be wfdb, csv or edf.")
    target = outputs.named_target(Path(path), record.format or "wfdb", format)
    with Staging() as staging:
        cautions = io.stage_record(record, target.path, target.format, staging)
        files = list(staging.files)
        outputs.check_record_files(target, files, record.files, force)
    for caution in cautions:
        warnings.warn(caution, stacklevel=2)
    return files


def as_record(signal: Signal, fs: float | None) -> Record:
    if fs is not None and not (isinstance(fs, Real) and 0 < fs < math.inf):
        raise UsageError(f"fs is {fs!r}; it must be the sampling rate in Hz, above 0.")
    if isinstance(signal, str | os.PathLike):
        return io.read(os.fspath(signal), fs=fs)
    if isinstance(signal, Record):
        if fs is not None and any(channel.fs != fs for channel in signal.channels):
            raise UsageError("A record carries its own sampling rate. Leave out fs, or give it to read().")
        if not signal.channels:
            raise InputError(f"The record {signal.name} has no channels. Give it at least one.")
        return signal
    if fs is None:
        raise UsageError("An array does not tell its sampling rate. Give fs in Hz.")
    try:
        values = np.ma.filled(np.ma.array(signal, dtype=np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"The signal is not an array of numbers ({error}). Give numbers, with NaN in gaps.") from error
    if values.ndim not in (1, 2) or not values.size or values.shape[0] < values.shape[-1]:
        raise InputError(
            f"The array's shape is {values.shape}. Give (samples,) or (samples, leads); transpose if need be."
        )
    leads = np.where(np.isinf(values), np.nan, values).reshape(len(values), -1).T.copy()
    return Record("array", tuple(Channel(f"ch{index}", float(fs), lead) for index, lead in enumerate(leads)))


def channel_list(channels: ChannelChoice) -> list[str] | None:
    if channels is None:
        return None
    return [str(name) for name in channels] if isinstance(channels, list | tuple) else [str(channels)]


def _is_named(reference: object) -> bool:
    items = reference if isinstance(reference, list | tuple) else [reference]
    return all(isinstance(item, str | os.PathLike) for item in items)


def _beside(record: Record, companion: Any, fs: float) -> Record:
    """A truth or a reference. An array has the record's rate and starts where the record does."""
    if isinstance(companion, Record):
        return companion
    if isinstance(companion, str | os.PathLike):
        return read_companion(os.fspath(companion), fs)
    return replace(as_record(companion, fs), start_s=record.start_s)
