"""Sample sequences of any length: arrays, views of files, and spools that overflow to disk."""

from __future__ import annotations

import tempfile
import threading
import weakref
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import IO, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ecgclean.core.errors import OutputError

FloatArray = NDArray[np.float64]

BLOCK_SAMPLES = 1 << 17
_SPOOL_MEMORY_SAMPLES = 1 << 20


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


class Excerpt(LazySamples):
    """The part of `whole` from `start` to `stop`."""

    def __init__(self, whole: Samples, start: int, stop: int) -> None:
        self._whole = whole
        self._start, self._stop, _ = slice(start, stop).indices(len(whole))

    def __len__(self) -> int:
        return max(0, self._stop - self._start)

    def read(self, start: int, stop: int) -> FloatArray:
        return self._whole[self._start + start : self._start + stop]


class Spool(LazySamples):
    """Samples appended block by block, in memory while they are few and in a nameless temporary file after that."""

    def __init__(self) -> None:
        self._blocks: list[FloatArray] = []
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
            values = np.empty(stop - start)
            self._file.seek(start * values.itemsize)
            self._file.readinto(values.data)  # type: ignore[attr-defined]
            return values

    def _move_to_disk(self) -> None:
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(prefix="ecgclean-")  # noqa: SIM115 - lives as long as the spool
                weakref.finalize(self, _discard, self._file)
            self._file.seek(0, 2)
            for block in self._blocks:
                self._file.write(block.data)
            self._file.flush()
        except OSError as error:
            raise OutputError(
                f"Cannot keep working data for a long record in the temporary folder: {error.strerror}. "
                "Free some space there, or set TMPDIR to a folder with more."
            ) from error
        self._blocks = []


def _discard(file: IO[bytes]) -> None:
    try:
        file.close()
    except OSError:  # A full disk refuses the last flush, and nobody needs those bytes.
        return


def spans(length: int, block: int = BLOCK_SAMPLES) -> Iterator[tuple[int, int]]:
    """Start and stop of consecutive blocks that cover `length` samples."""
    for start in range(0, length, block):
        yield start, min(start + block, length)


def stack(leads: Sequence[Samples], start: int, stop: int) -> FloatArray:
    """A fresh (leads, samples) array of one span."""
    return np.array([lead[start:stop] for lead in leads], dtype=np.float64)
