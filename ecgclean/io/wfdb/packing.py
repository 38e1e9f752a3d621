"""WFDB's storage formats: bytes to whole numbers and back."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgclean.io.wfdb.header import FORMAT_BITS

IntArray = NDArray[np.signedinteger[Any]]

FLAC_FORMATS = (508, 516, 524)
WRITTEN_FORMATS = (80, 212, 16, 24, 32)

# The smallest whole group: its samples and its bytes.
_GROUPS = {8: (1, 1), 80: (1, 1), 16: (1, 2), 61: (1, 2), 160: (1, 2), 24: (1, 3), 32: (1, 4)}
_GROUPS |= {212: (2, 3), 310: (3, 4), 311: (3, 4)}
_PLAIN_TYPES = {8: "i1", 16: "<i2", 61: ">i2", 32: "<i4"}


def gap_value(format: int) -> int:
    """The number that marks a missing sample: the lowest that the format holds."""
    return -(1 << FORMAT_BITS[format] - 1)


def samples_in(format: int, size: int) -> int:
    """How many whole samples `size` bytes hold."""
    samples, length = _GROUPS[format]
    groups, rest = divmod(max(size, 0), length)
    return groups * samples + (0 if samples == 1 or rest < 2 else 2 if (format, rest) == (311, 3) else 1)


def bytes_for(format: int, count: int) -> int:
    """The size of the whole groups that hold `count` samples."""
    samples, length = _GROUPS[format]
    return -(-count // samples) * length


def unpack(format: int, content: bytes) -> IntArray:
    """The samples in whole groups of bytes. Those of format 8 are differences."""
    if format in _PLAIN_TYPES:
        return np.frombuffer(content, _PLAIN_TYPES[format])
    if format == 80:
        return (np.frombuffer(content, "u1") ^ 0x80).view("i1")
    if format == 160:
        return (np.frombuffer(content, "<u2") ^ 0x8000).view(np.int16)
    if format == 24:
        # Four bytes that end with a sample's three; the shift drops the stranger and spreads the sign.
        return np.ndarray(len(content) // 3, "<i4", b"\0" + content, strides=(3,)) >> 8
    samples, length = _GROUPS[format]
    values = np.empty((len(content) // length, samples), np.int16)
    # Each sample is moved to the top of 16 bits, so that one shift down spreads its sign.
    if format == 212:
        first, second = (np.ndarray(len(values), "<u2", content, offset, (3,)) for offset in (0, 1))
        values[:, 0] = first << 4
        values[:, 1] = (second << 8 & 0xF000) | (second >> 4 & 0x0FF0)
    elif format == 310:
        first, second = np.frombuffer(content, "<u2").reshape(-1, 2).T
        values[:, 0], values[:, 1] = first << 5, second << 5
        values[:, 2] = (first >> 11 << 6) | (second & 0xF800)
    else:
        words = np.frombuffer(content, "<u4")
        values[:, 0], values[:, 1], values[:, 2] = words << 6, words >> 4, words >> 14
    values >>= 16 - FORMAT_BITS[format]
    return values.reshape(-1)


def pack(format: int, values: IntArray) -> bytes:
    """The bytes of samples that fit the format. In format 212, only the last call may bring an odd number."""
    values = values.reshape(-1)
    if format == 80:
        return (values.astype("i1").view("u1") ^ 0x80).tobytes()
    if format == 24:
        return values.astype("<i4").view("u1").reshape(-1, 4)[:, :3].tobytes()
    if format != 212:
        return values.astype(_PLAIN_TYPES[format], copy=False).tobytes()
    first, second = (np.append(values, 0) if len(values) % 2 else values).reshape(-1, 2).T
    packed = np.empty((len(first), 3), np.uint8)
    packed[:, 0], packed[:, 2] = first, second
    packed[:, 1] = (first >> 8 & 0x0F) | (second >> 4 & 0xF0)
    return packed.tobytes()[: (3 * len(values) + 1) // 2]
