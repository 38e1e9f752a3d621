"""Find the records under a folder. Names decide almost everything, so that few files need opening."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from pathlib import Path

from ecgclean.core.errors import InputError
from ecgclean.io import sniff
from ecgclean.io.location import EDF_SUFFIXES, SIGNAL_SUFFIXES, TABLE_SUFFIXES

_HIDDEN = (".", "~$", "#")
_SYSTEM_FOLDERS = {"__MACOSX", "__pycache__", "$RECYCLE.BIN", "System Volume Information", "lost+found", "@eaDir"}
_HOUSEKEEPING = re.compile(
    r"(ecgclean-summary|readme|licen[cs]e|copying|changelog|(sha\d*|md5)sums?|annotators)([-_. ].*)?"
    r"|records|doi|notes|changes|authors|citation|requirements|robots|manifest|reference|ptbxl_database"
    r"|(.*[-_. \d])?(annotations?|metadata|labels|statements|demographics|dictionary|snomed-ct|subjects?[-_]info)"
    r"|record_list|machine_measurements|participants"
)


def find_records(folder: Path) -> list[Path]:
    """The header of each WFDB record, each table and each EDF file under `folder`, sorted by path."""
    found: list[Path] = []
    try:
        _walk(folder, (), found)
    except OSError as error:
        raise InputError(
            f"Cannot search {error.filename or folder}: {error.strerror}. Check the folder and its permissions."
        ) from error
    return found


def _walk(folder: Path, above: tuple[tuple[int, int], ...], found: list[Path]) -> None:
    status = folder.stat()
    if (identity := (status.st_dev, status.st_ino)) in above:  # A link back up the tree.
        return
    names, subfolders = [], set()
    with os.scandir(folder) as entries:
        for entry in entries:
            if entry.name.startswith(_HIDDEN) or entry.name in _SYSTEM_FOLDERS:
                continue
            if entry.is_dir():
                subfolders.add(entry.name)
            elif entry.is_file() or entry.is_symlink():
                names.append(entry.name)
    for name in sorted([*_records_among(folder, names), *subfolders]):
        if name in subfolders:
            _walk(folder / name, (*above, identity), found)
        else:
            found.append(folder / name)


def _records_among(folder: Path, names: list[str]) -> list[str]:
    headers: dict[str, str] = {}
    signals: dict[str, str] = {}
    others = []
    for name in names:
        stem, suffix = name[:-4], name[-4:].lower()
        if suffix == ".hea":
            headers[stem] = name
        elif suffix in SIGNAL_SUFFIXES:
            signals[name] = stem
        elif suffix in EDF_SUFFIXES or (suffix in TABLE_SUFFIXES and _is_table(folder, name)):
            others.append(name)

    # Only a header with no signal file of its own name can be the head of a multi-segment record.
    paired = set(signals.values())
    claimed = _claimed_by(folder, (name for stem, name in headers.items() if stem not in paired))
    loose = [
        name
        for name, stem in signals.items()
        if stem not in headers and name not in claimed and name[-4:].lower() == ".dat"
    ]
    if loose and paired & headers.keys():
        claimed |= _claimed_by(folder, (name for stem, name in headers.items() if stem in paired))
    # A signal file that no header claims stays in the list: it is a table, or its user must hear that it was not read.
    return [name for name in (*headers.values(), *loose, *others) if name not in claimed]


def _is_table(folder: Path, name: str) -> bool:
    if _HOUSEKEEPING.fullmatch(name[:-4].lower()):
        return False
    if name[-4:].lower() in (".csv", ".tsv"):
        return True
    try:
        path = folder / name
        return path.is_file() and sniff.has_rows_of_numbers(sniff.as_text(sniff.head_of(path)) or "")
    except OSError:
        return True  # Reading it will say what is wrong.


def _claimed_by(folder: Path, headers: Iterable[str]) -> set[str]:
    """Names of the segment headers and signal files that belong to these headers."""
    from ecgclean.io.wfdb.layout import parts_named_by

    return {part for name in headers for part in parts_named_by(folder / name) if part != name}
