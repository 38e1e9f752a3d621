"""One signal file, decoded a block of frames at a time."""

from __future__ import annotations

import os
import threading
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ecgclean.core.errors import InputError
from ecgclean.io import sniff
from ecgclean.io.wfdb import packing
from ecgclean.io.wfdb.header import FORMAT_BITS, Signal
from ecgclean.io.wfdb.packing import IntArray

_BLOCK_SAMPLES = 1 << 17
_CACHE_BYTES = 8 << 20
_LARGEST_POINTER_BYTES = 1024  # Git LFS leaves a short text in place of a file that was not fetched.
_FLAC_BITS = {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}


class BlockCache:
    """The blocks of a record that were used last. Leads share their blocks, and each lead is read several times."""

    def __init__(self) -> None:
        self._blocks: OrderedDict[tuple[SignalFile, int], IntArray] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return BlockCache, ()

    def get(self, file: SignalFile, number: int) -> IntArray:
        key = (file, number)
        with self._lock:
            if key not in self._blocks:
                # Each signal's samples side by side, as they are asked for.
                self._blocks[key] = np.asfortranarray(file.decode_block(number))
                self._bytes += self._blocks[key].nbytes
            self._blocks.move_to_end(key)
            while self._bytes > _CACHE_BYTES and len(self._blocks) > 1:
                self._bytes -= self._blocks.popitem(last=False)[1].nbytes
            return self._blocks[key]


class SignalFile:
    """Holds `frames` frames, each with `per_frame` samples of every one of `signals` in turn."""

    def __init__(self, path: Path, signals: Sequence[Signal], cache: BlockCache) -> None:
        self.path, self.signals, self._cache = path, signals, cache
        self._absolute = path.absolute()
        self.format, self._offset = signals[0].format, signals[0].offset
        ends = np.cumsum([signal.per_frame for signal in signals]).tolist()
        self._columns = [slice(end - signal.per_frame, end) for signal, end in zip(signals, ends, strict=True)]
        self.width: int = ends[-1]
        # A multiple of six frames starts on a whole byte in every format.
        self._block_frames = 6 * max(1, _BLOCK_SAMPLES // (6 * self.width))
        self._block_starts = [[signal.first_value for signal in signals]]
        with path.open("rb") as file:
            status = os.fstat(file.fileno())
            if status.st_size <= _LARGEST_POINTER_BYTES and sniff.as_text(content := file.read()):
                sniff.refuse_foreign(str(path), content)
        self._version = (status.st_size, status.st_mtime_ns)
        if self.format in packing.FLAC_FORMATS:
            self.frames = self._count_flac_frames()
        else:
            self.frames = packing.samples_in(self.format, status.st_size - self._offset) // self.width

    def pieces(self, position: int, start: int, stop: int) -> Iterator[IntArray]:
        """The stored numbers of the signal at `position`, from its sample `start` to `stop`, in consecutive parts."""
        per_block = self._block_frames * self.signals[position].per_frame
        for number in range(start // per_block, -(-stop // per_block)):
            values = self._cache.get(self, number)[:, self._columns[position]].reshape(-1)
            yield values[max(0, start - number * per_block) : stop - number * per_block]

    def decode_block(self, number: int) -> IntArray:
        """An array of (frames, width)."""
        try:
            status = self._absolute.stat()
            if (status.st_size, status.st_mtime_ns) != self._version:
                raise InputError(f"{self.path} changed while it was being read. Run again once it is complete.")
            if self.format != 8:
                return self._stored_block(number)
            # Differences add up from the start of the file, so the first visit to a block passes all before it.
            for earlier in range(len(self._block_starts) - 1, number):
                self._summed_block(earlier)
            return self._summed_block(number)
        except OSError as error:
            raise InputError(f"Cannot read {self.path}: {error.strerror}. Check the file and its disk.") from error

    def _stored_block(self, number: int) -> IntArray:
        first = number * self._block_frames
        frames = min(self._block_frames, self.frames - first)
        if self.format in packing.FLAC_FORMATS:
            return self._flac_block(first, frames)
        size = packing.bytes_for(self.format, frames * self.width)
        with self._absolute.open("rb") as file:
            file.seek(self._offset + packing.bytes_for(self.format, first * self.width))
            content = file.read(size).ljust(size, b"\0")
        return packing.unpack(self.format, content)[: frames * self.width].reshape(frames, self.width)

    def _summed_block(self, number: int) -> IntArray:
        block = self._stored_block(number).astype(np.int64)
        for columns, start in zip(self._columns, self._block_starts[number], strict=True):
            block[:, columns] = (block[:, columns].cumsum() + start).reshape(len(block), -1)
        if number + 1 == len(self._block_starts):
            self._block_starts.append([int(block[-1, columns][-1]) for columns in self._columns])
        return block

    def _count_flac_frames(self) -> int:
        with self._open_flac() as sound:
            fits = sound.format == "FLAC" and _FLAC_BITS.get(sound.subtype, 99) <= FORMAT_BITS[self.format]
            if not fits or sound.channels != len(self.signals) or len({s.per_frame for s in self.signals}) > 1:
                raise InputError(
                    f"{self.path} holds {sound.channels} signals as {sound.format} {sound.subtype}, which is not "
                    "what its header says. Correct the header, or copy the record again."
                )
            frames = max(0, sound.frames - self._offset) // self.signals[0].per_frame
        # The length is only a claim in the stream's own header, until its end has been decoded.
        if frames:
            self._flac_block(frames - 1, 1)
        return int(frames)

    def _flac_block(self, first: int, frames: int) -> IntArray:
        per_frame = self.signals[0].per_frame
        with self._open_flac() as sound:
            try:
                sound.seek(self._offset + first * per_frame)
                values = sound.read(frames * per_frame, dtype="int32") >> 32 - _FLAC_BITS[sound.subtype]
                return values.reshape(frames, per_frame, -1).transpose(0, 2, 1).reshape(frames, self.width)
            except (RuntimeError, ValueError) as error:
                raise self._damaged() from error

    def _open_flac(self) -> Any:
        try:
            import soundfile
        except (ImportError, OSError) as error:
            raise InputError(
                f"{self.path} is compressed with FLAC, which needs libsndfile ({error}). "
                "Run `pip install soundfile`, or install your system's libsndfile package."
            ) from error
        try:
            return soundfile.SoundFile(os.fsencode(self._absolute) if os.name == "posix" else self._absolute)
        except (RuntimeError, TypeError) as error:
            raise self._damaged() from error

    def _damaged(self) -> InputError:
        return InputError(f"{self.path} is not the whole FLAC stream that its header promises. Copy the record again.")
