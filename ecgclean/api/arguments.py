"""Turns what a Python caller gives into records and names."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecgclean import io
from ecgclean.core.errors import InputError, UsageError
from ecgclean.core.params import HIGHEST_RATE_HZ
from ecgclean.core.record import Channel, Record, as_floats, as_rate
from ecgclean.run.references import read_companion

Signal = Record | str | os.PathLike[str] | ArrayLike
ChannelChoice = str | int | Iterable[str | int] | None


def as_record(signal: Signal, fs: float | None, variable: str | None = None) -> Record:
    if fs is not None and (fs := as_rate(fs, "fs")) > HIGHEST_RATE_HZ:
        raise UsageError(
            f"fs is {fs:g}; the highest rate that ecgclean takes is {HIGHEST_RATE_HZ:,} Hz. Resample first."
        )
    if isinstance(signal, str | os.PathLike):
        return io.read(os.fspath(signal), fs=fs, variable=variable)
    if isinstance(signal, Record):
        if fs is not None and any(channel.fs != fs for channel in signal.channels):
            raise UsageError("A record carries its own sampling rate. Leave out fs, or give it to read().")
        if not signal.channels:
            raise InputError(f"The record {signal.name} has no channels. Give it at least one.")
        io.check_rates(signal, f"The record {signal.name}")
        return signal
    if fs is None:
        raise UsageError("An array does not tell its sampling rate. Give fs in Hz.")
    values = as_floats(signal, "The signal")
    if values.ndim not in (1, 2) or not values.size or values.shape[0] < values.shape[-1]:
        raise InputError(
            f"The array's shape is {values.shape}. Give (samples,) or (samples, leads); transpose if need be."
        )
    leads = values.reshape(len(values), -1).T.copy()
    return Record("array", tuple(Channel(f"ch{index}", fs, lead) for index, lead in enumerate(leads)))


def channel_list(channels: ChannelChoice) -> list[str] | None:
    """Names and numbers from any collection of them, or from a mask with one truth value for each channel."""
    if channels is None:
        return None
    if hasattr(channels, "__array__"):
        channels = np.ravel(channels).tolist()  # type: ignore[arg-type]
    is_collection = isinstance(channels, Iterable) and not isinstance(channels, str | bytes)
    items: list[Any] = list(channels) if is_collection else [channels]  # type: ignore[arg-type]
    if items and all(isinstance(item, bool | np.bool_) for item in items):
        items = [index for index, item in enumerate(items) if item]
        if not items:
            raise UsageError("channels is a mask that is false everywhere. Choose at least one channel.")
    return [item.decode(errors="replace") if isinstance(item, bytes) else str(item) for item in items]


def is_named(reference: object) -> bool:
    items = reference if isinstance(reference, list | tuple) else [reference]
    return all(isinstance(item, str | os.PathLike) for item in items)


def beside(record: Record, companion: Any, fs: float) -> Record:
    """A truth or a reference. An array has the record's rate and starts where the record does."""
    if isinstance(companion, Record):
        return as_record(companion, None)
    if isinstance(companion, str | os.PathLike):
        return read_companion(os.fspath(companion), fs)
    return replace(as_record(companion, fs), start_s=record.start_s)


def configured_channels(channels: ChannelChoice, options: Mapping[str, Any]) -> ChannelChoice:
    """`channels`, or else those of a config, where one text may name several."""
    if channels is not None:
        return channels
    configured = options.get("channels")
    return [name.strip() for name in configured.split(",")] if isinstance(configured, str) else configured
