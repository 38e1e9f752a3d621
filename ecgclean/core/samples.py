"""Sample sequences of any length: arrays, views of files, and spools that overflow to disk."""

from __future__ import annotations

import tempfile
import threading
import weakref
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from typing import IO, Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ecgclean.core.errors import OutputError

FloatArray = NDArray[np.float64]

BLOCK_SAMPLES = 1 << 17
_SPOOL_MEMORY_SAMPLES = 1 << 20
_FLOAT32_RANGE = (1e-25, 1e35)  # spreads of values that float32 holds with all its digits


class Samples(Protocol):
    """One channel's values as float64, NaN in gaps. A 1-D array is one. Never write to what a slice returns."""

    def __len__(self) -> int: ...

    def __getitem__(self, span: slice, /) -> FloatArray: ...


class LazySamples(ABC):
    """Base of `Samples` that produce their values on demand."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def read(self, start: int, stop: int) -> FloatArray:
        """The values from `start` to `stop`, where 0 <= start < stop <= len(self)."""

    def __getitem__(self, span: slice, /) -> FloatArray:
        start, stop, step = span.indices(len(self))
        if step < 1:
            raise IndexError("samples are read forwards")
        return self.read(start, stop)[::step] if start < stop else np.empty(0)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> FloatArray:
        return np.array(self[:], dtype=dtype, copy=copy or None)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy or a pickle is a plain array, since open and temporary files cannot come along."""
        return np.asarray, (self[:],)


class Excerpt(LazySamples):
    """The part of `whole` from `start` to `stop`."""

    def __init__(self, whole: Samples, start: int, stop: int) -> None:
        self._whole = whole
        self._start, self._stop, _ = slice(start, stop).indices(len(whole))

    def __len__(self) -> int:
        return max(0, self._stop - self._start)

    def read(self, start: int, stop: int) -> FloatArray:
        return self._whole[self._start + start : self._start + stop]


class Deferred(LazySamples):
    """Samples that are worked out only if they are read. `make` keeps its result."""

    def __init__(self, length: int, make: Callable[[], Samples]) -> None:
        self._length, self._make = length, make

    def __len__(self) -> int:
        return self._length

    def read(self, start: int, stop: int) -> FloatArray:
        return self._make()[start:stop]


class _Stored(NamedTuple):
    """Samples from `start` on, at `position` in a spool's file. With an `offset`, they are changes to the source."""

    start: int
    position: int
    dtype: type[np.floating[Any]] | None  # None: all values are zero, and none is stored
    offset: float | None


class Spool(LazySamples):
    """Samples appended block by block, in memory while they are few and in a nameless temporary file after that.

    The file takes 8 bytes a sample and is exact. Given the `source` lead that the samples are a cleaned copy of, it
    takes 4: the changes to the source, less their common offset, as float32. That errs by at most 6e-8 of a change,
    and an unchanged sample stays exact.
    """

    def __init__(self, source: Samples | None = None) -> None:
        self._source = source
        self._blocks: list[FloatArray] = []
        self._stored: list[_Stored] = []
        self._length = 0
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return self._length

    def append(self, block: FloatArray) -> None:
        self._blocks.append(np.array(block, dtype=np.float64))
        self._length += len(block)
        if self._length > _SPOOL_MEMORY_SAMPLES:
            self._move_to_disk()

    def read(self, start: int, stop: int) -> FloatArray:
        with self._lock:
            if self._file is None:
                if len(self._blocks) > 1:
                    self._blocks = [np.concatenate(self._blocks)]
                return self._blocks[0][start:stop]
            values = np.zeros(stop - start)
            index = bisect_right(self._stored, start, key=lambda part: part.start) - 1
            at = start
            while at < stop:
                part = self._stored[index]
                index += 1
                end = min(stop, self._stored[index].start) if index < len(self._stored) else stop
                self._load(self._file, part, at, values[at - start : end - start])
                at = end
            return values

    def _load(self, file: IO[bytes], part: _Stored, start: int, values: FloatArray) -> None:
        if part.dtype:
            numbers = values if part.dtype is np.float64 else np.empty(len(values), part.dtype)
            file.seek(part.position + (start - part.start) * numbers.itemsize)
            file.readinto(numbers.data)  # type: ignore[attr-defined]
            values[:] = numbers
        if part.offset is not None and self._source is not None:
            values += part.offset
            values += self._source[start : start + len(values)]

    def _move_to_disk(self) -> None:
        start = self._length - sum(map(len, self._blocks))
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(prefix="ecgclean-")  # noqa: SIM115 - lives as long as the spool
                weakref.finalize(self, _discard, self._file)
            for block in filter(len, self._blocks):
                changes = None if self._source is None else _changes(block, self._source[start : start + len(block)])
                numbers, offset = changes or (block, None)
                dtype = None if changes and not numbers.any() else numbers.dtype.type
                self._stored.append(_Stored(start, self._file.seek(0, 2), dtype, offset))
                if dtype:
                    self._file.write(numbers.data)
                start += len(block)
            self._file.flush()
        except OSError as error:
            raise OutputError(
                f"Cannot keep working data for a long record in the temporary folder: {error.strerror}. "
                "Free some space there, or set TMPDIR to a folder with more."
            ) from error
        self._blocks = []


def _changes(values: FloatArray, source: FloatArray) -> tuple[NDArray[np.floating[Any]], float] | None:
    """`values - source` as float32 and an offset; None if that would lose a sample in a gap, or float32's digits."""
    with np.errstate(all="ignore"):
        changes = values - source
    low, high = changes.min(), changes.max()
    if np.isnan(low):
        gaps = np.isnan(changes)
        if not np.isnan(values[gaps]).all():
            return None
        low, high = (0.0, 0.0) if gaps.all() else (np.nanmin(changes), np.nanmax(changes))
    # The change nearest to zero, so that a change of zero is stored as one.
    offset = float(min(max(low, 0.0), high))
    if not np.isfinite(offset) or not (high == low or _FLOAT32_RANGE[0] < high - low < _FLOAT32_RANGE[1]):
        return None
    return (changes - offset).astype(np.float32), offset


def _discard(file: IO[bytes]) -> None:
    try:
        file.close()
    except OSError:  # A full disk refuses the last flush, and nobody needs those bytes.
        return


def spans(length: int, block: int = BLOCK_SAMPLES) -> Iterator[tuple[int, int]]:
    """Start and stop of consecutive blocks that cover `length` samples."""
    for start in range(0, length, block):
        yield start, min(start + block, length)


def equal_spans(length: int, count: int) -> list[tuple[int, int]]:
    """Start and stop of `count` consecutive parts that cover `length` samples."""
    return [(length * number // count, length * (number + 1) // count) for number in range(count)]


def stack(leads: Sequence[Samples], start: int, stop: int) -> FloatArray:
    """A fresh (leads, samples) array of one span."""
    return np.array([lead[start:stop] for lead in leads], dtype=np.float64)
