"""Turn what the user named (records, folders, lists, standard input) into the records to work on."""

from __future__ import annotations

import atexit
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ecgclean import io
from ecgclean.core.errors import InputError, UsageError
from ecgclean.run.config import decode_text

STANDARD_STREAM = "-"
LIST_NAME = "RECORDS"

_DEEPEST_LIST = 8


@dataclass(frozen=True, slots=True)
class Input:
    """`spec` is what `io.read` takes. `root` is the folder that the user pointed at to reach it."""

    spec: str
    root: str
    found_in_folder: bool = False

    @property
    def is_remote(self) -> bool:
        return self.spec.startswith("pn:")


def names_a_collection(spec: str) -> bool:
    return (os.path.isdir(spec) and not os.path.isfile(spec + ".hea")) or os.path.basename(spec) == LIST_NAME


def gather_inputs(specs: Sequence[str], lists: Sequence[str] = ()) -> list[Input]:
    if not specs and not lists:
        raise UsageError("No input was given. Name a record, a table or a folder.")
    if STANDARD_STREAM in specs and len(specs) + len(lists) > 1:
        raise UsageError("Standard input (-) cannot be combined with other inputs. Run them separately.")
    inputs: list[Input] = []
    for spec in specs:
        if spec == STANDARD_STREAM:
            inputs.append(Input(str(saved_standard_input()), "."))
        elif not names_a_collection(spec):
            inputs.append(Input(spec, os.path.dirname(spec)))
        elif os.path.isdir(spec):
            inputs += _in_folder(spec, spec)
        else:
            inputs += _in_list(spec, os.path.dirname(spec))
    for path in lists:
        inputs += _in_list(path, os.path.dirname(path) if os.path.basename(path) == LIST_NAME else None)
    return inputs


def _in_folder(folder: str, root: str) -> list[Input]:
    records = io.find_records(Path(folder))
    if not records:
        raise InputError(f"The folder {folder} holds no WFDB record, table or EDF file. Check the path.")
    return [Input(str(path), root, found_in_folder=True) for path in records]


def _in_list(path: str, root: str | None, depth: int = 0) -> Iterator[Input]:
    """Entries are relative to the list's folder. In PhysioNet's lists, a folder holds a further list."""
    try:
        text = decode_text(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read the list {path}: {error.strerror}. Check the path.") from error
    entries = [entry for line in text.split("\n") if (entry := line.strip().strip('"')) and not entry.startswith("#")]
    if not entries or "\0" in text:
        raise InputError(f"The list {path} names no records. Write one record on each line.")
    for entry in entries:
        spec = entry if entry.startswith("pn:") else os.path.join(os.path.dirname(path), entry)
        # Output of `find` or `ls`, saved elsewhere, is relative to the working folder.
        if root is None and not _exists(spec) and _exists(entry):
            spec = entry
        inner_list = os.path.join(spec, LIST_NAME)
        if not os.path.isdir(spec) or not names_a_collection(spec):
            yield Input(spec, os.path.dirname(spec) if root is None else root)
        elif os.path.isfile(inner_list) and depth < _DEEPEST_LIST:
            yield from _in_list(inner_list, spec if root is None else root, depth + 1)
        else:
            yield from _in_folder(spec, spec if root is None else root)


def _exists(spec: str) -> bool:
    return os.path.exists(spec) or os.path.exists(spec + ".hea")


@cache
def saved_standard_input() -> Path:
    """Standard input, read to its end into a file that lasts as long as the process."""
    path = scratch_folder() / "stdin.csv"
    try:
        with path.open("wb") as file:
            shutil.copyfileobj(sys.stdin.buffer, file)
    except OSError as error:
        raise InputError(f"Cannot store standard input: {error.strerror}. Set TMPDIR to a folder with room.") from error
    return path


@cache
def scratch_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="ecgclean-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
