"""What the readers of containers share: from whole channels to the record that the user asked for."""

from __future__ import annotations

import datetime
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ecgclean.core.errors import InputError
from ecgclean.core.record import Channel, Record
from ecgclean.core.samples import Excerpt, FloatArray, LazySamples

Event = tuple[float, float | None, str]  # onset and duration in seconds, and text


class Request(NamedTuple):
    fs: float | None = None
    start: float | None = None
    stop: float | None = None
    variable: str | None = None


@dataclass(frozen=True, eq=False)
class ContainerOrigin:
    """All that a result keeps of a container besides its channels. Who the patient was is not part of it."""

    start_date: datetime.date | None
    start_time: datetime.time | None
    events: tuple[Event, ...]


class StoredColumn(LazySamples):
    """One channel of an array of any number type. `fetch` gives the stored numbers of a slice."""

    def __init__(
        self,
        fetch: Callable[[slice], Any],
        length: int,
        scale: float = 1.0,
        offset: float = 0.0,
        gap: float | None = None,
    ) -> None:
        self._fetch, self._length, self._scale, self._offset, self._gap = fetch, length, scale, offset, gap

    def __len__(self) -> int:
        return self._length

    def read(self, start: int, stop: int) -> FloatArray:
        try:
            values = np.array(self._fetch(slice(start, stop)), dtype=np.float64).reshape(stop - start)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"The samples cannot be read ({error}). The file is damaged, or has changed.") from error
        values[np.isinf(values)] = np.nan
        if self._gap is not None:
            values[values == self._gap] = np.nan
        return values * self._scale + self._offset if (self._scale, self._offset) != (1, 0) else values


def assemble(
    path: Path,
    channels: Sequence[Channel],
    request: Request,
    warnings: Sequence[str] = (),
    began: datetime.datetime | None = None,
    events: Sequence[Event] = (),
) -> Record:
    """The record of `channels`, at the rate and over the stretch that `request` asks for."""
    warnings = list(warnings)
    if not any(len(channel.samples) for channel in channels):
        raise InputError(f"{path} holds no samples. Export the recording again.")
    speed = _speed(path, channels, request.fs, warnings)
    if speed != 1:
        channels = [replace(channel, fs=request.fs or channel.fs) for channel in channels]
    duration = max(len(channel.samples) / channel.fs for channel in channels)
    # The stretch begins on a sample of the slowest channel, so that the channels stay in step.
    slowest = min(channel.fs for channel in channels)
    start = round(min(request.start or 0, duration) * slowest) / slowest
    stop = duration if request.stop is None else min(request.stop, duration)
    if start >= duration:
        raise InputError(
            f"--start {request.start:g} s is not within {path}, which lasts {duration:g} s. Start earlier."
        )
    if round(stop * slowest) <= round(start * slowest):
        raise InputError(f"No sample of {path} lies between --start and --stop. Choose a longer stretch.")
    if request.stop is not None and duration + 1 / slowest < request.stop < math.inf:
        warnings.append(f"--stop {request.stop:g} s is past the end of {path.name}, which lasts {duration:g} s.")
    excerpts = tuple(
        replace(channel, samples=Excerpt(channel.samples, round(start * channel.fs), round(stop * channel.fs)))
        for channel in channels
    )
    began = began and began + datetime.timedelta(seconds=start)
    kept = tuple(
        (onset / speed - start, length and length / speed, text)
        for onset, length, text in events
        if start <= onset / speed < stop
    )
    origin = ContainerOrigin(began.date() if began else None, began.time() if began else None, kept)
    return Record(path.stem, excerpts, warnings=tuple(warnings), start_s=start, origin=origin)


def _speed(path: Path, channels: Sequence[Channel], fs: float | None, warnings: list[str]) -> float:
    """The rate that the user gave over the one that the file states."""
    rates = sorted({channel.fs for channel in channels})
    if fs is None or any(math.isclose(fs, rate, rel_tol=1e-9) for rate in rates):
        return 1.0
    stated = f"--fs {fs:g} contradicts {path.name}, which says {' and '.join(f'{rate:g}' for rate in rates)} Hz"
    if len(rates) > 1:
        raise InputError(f"{stated}. One rate cannot stand for several; leave out --fs.")
    warnings.append(f"{stated}. {fs:g} Hz was used.")
    return fs / rates[0]
