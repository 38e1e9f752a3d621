"""Turns what a Python caller gives into records and names."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecgclean import io
from ecgclean.core.errors import InputError, UsageError
from ecgclean.core.record import Channel, Record
from ecgclean.run.references import read_companion

Signal = Record | str | os.PathLike[str] | ArrayLike
ChannelChoice = str | int | Sequence[str | int] | None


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


def is_named(reference: object) -> bool:
    items = reference if isinstance(reference, list | tuple) else [reference]
    return all(isinstance(item, str | os.PathLike) for item in items)


def beside(record: Record, companion: Any, fs: float) -> Record:
    """A truth or a reference. An array has the record's rate and starts where the record does."""
    if isinstance(companion, Record):
        return companion
    if isinstance(companion, str | os.PathLike):
        return read_companion(os.fspath(companion), fs)
    return replace(as_record(companion, fs), start_s=record.start_s)


def configured_channels(channels: ChannelChoice, options: Mapping[str, Any]) -> ChannelChoice:
    """`channels`, or else those of a config, where one text may name several."""
    if channels is not None:
        return channels
    configured = options.get("channels")
    return [name.strip() for name in configured.split(",")] if isinstance(configured, str) else configured
