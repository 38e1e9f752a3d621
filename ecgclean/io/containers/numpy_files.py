"""NumPy's .npy and .npz files. Arrays of Python objects are pickles, and are never loaded."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ecgclean.core.errors import InputError
from ecgclean.core.record import Record
from ecgclean.io import sniff
from ecgclean.io.containers.arrays import read_arrays
from ecgclean.io.containers.assembly import Request
from ecgclean.io.containers.libraries import decoding
from ecgclean.io.containers.variables import SMALL_VALUES, Variables, flatten
from ecgclean.io.trees import open_zip
from ecgclean.io.unpacking import check_unpacked_size


class _OnDisk:
    """A large .npy file, mapped anew for each read so that the pages read before do not pile up in memory."""

    def __init__(self, path: Path, mapped: Any) -> None:
        self._path, self.shape, self.dtype = path.absolute(), mapped.shape, mapped.dtype

    def __getitem__(self, key: Any) -> Any:
        return np.load(self._path, mmap_mode="r", allow_pickle=False)[key]


def read(path: Path, format: str, request: Request) -> Record:
    with decoding(path, format):
        variables = _npy(path) if format == "npy" else _npz(path, request.variable)
    return read_arrays(path, variables, request)


def _npy(path: Path) -> Variables:
    if _is_pickle(sniff.head_of(path)):
        raise _pickled(str(path))
    mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    if mapped.dtype.names:
        return flatten({name: np.array(mapped[name]) for name in mapped.dtype.names})
    return flatten({"array": np.array(mapped) if mapped.size <= SMALL_VALUES else _OnDisk(path, mapped)})


def _npz(path: Path, wanted: str | None) -> Variables:
    archive = open_zip(str(path))
    check_unpacked_size(path, path.stat().st_size, archive.unpacked_bytes)
    pickles = [name[:-4] for name in archive.names if _is_pickle(archive.head(f"{path}/{name}"))]
    with np.load(path, allow_pickle=False) as arrays:
        variables = flatten({name: arrays[name] for name in arrays.files if name not in pickles})
    if pickles and (wanted in pickles or not any(np.size(value) > 1 for value in variables.values())):
        raise _pickled(f"The array {wanted if wanted in pickles else pickles[0]!r} in {path}")
    return variables


def _is_pickle(head: bytes) -> bool:
    return b"'|O'" in head[10:].partition(b"}")[0]


def _pickled(what: str) -> InputError:
    return InputError(
        f"{what} holds pickled Python objects, which could run code if they were loaded. Save plain arrays of "
        "numbers, as numpy.savez('rec.npz', ecg=ecg, fs=fs) does."
    )
