"""Find the records under a folder or in a zip. Names decide almost everything, so that few files need opening."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from ecgclean.core.errors import InputError
from ecgclean.io import sniff
from ecgclean.io.formats import (
    COMPRESSED_SUFFIXES,
    CONTAINERS,
    EDF_SUFFIXES,
    SIGNAL_SUFFIXES,
    TABLE_SUFFIXES,
    stem_of,
    suffix_of,
    uncompressed_name,
)
from ecgclean.io.trees import DISK, Disk, Zip
from ecgclean.io.unpacking import Scratch
from ecgclean.io.wfdb.layout import parts_named_by

_HIDDEN = (".", "~$", "#")
_SYSTEM_FOLDERS = {"__MACOSX", "__pycache__", "$RECYCLE.BIN", "System Volume Information", "lost+found", "@eaDir"}
_HOUSEKEEPING = re.compile(
    r"(ecgclean-summary|readme|licen[cs]e|copying|changelog|(sha\d*|md5)sums?|annotators)([-_. ].*)?"
    r"|records|doi|notes|changes|authors|citation|requirements|robots|manifest|reference|ptbxl_database"
    r"|(.*[-_. \d])?(annotations?|metadata|labels|statements|demographics|dictionary|snomed-ct|subjects?[-_]info)"
    r"|record_list|machine_measurements|participants"
    r"|(sub|task)-.*_((physio)?events|scans|sessions|channels|electrodes|beh|stim)"  # BIDS
)
# Files with these endings, or with none, are opened to see whether they are a hospital's recordings.
_HOSPITAL_SUFFIXES = {suffix for kind in CONTAINERS.values() if kind.only_recordings for suffix in kind.suffixes}
_GENERAL_SUFFIXES = {suffix for kind in CONTAINERS.values() if not kind.only_recordings for suffix in kind.suffixes}
_RECORD_SUFFIXES = {".hea", ".dat", *TABLE_SUFFIXES, *EDF_SUFFIXES, *_HOSPITAL_SUFFIXES, *_GENERAL_SUFFIXES}


class Source(NamedTuple):
    """A record's name, and the file to open: for WFDB, the header.

    `format` is "wfdb", "csv", "edf", a key of `CONTAINERS`, or "packed" where only unpacking will tell.
    """

    name: str
    format: str
    path: str

    @property
    def result_format(self) -> str:
        """The format that a result takes unless the user names one."""
        return self.format if self.format in ("csv", "edf") else "wfdb"

    @property
    def suffix(self) -> str:
        """The extension of such a result; empty for WFDB, and for the format's usual one."""
        if self.format not in ("csv", "edf"):
            return ""
        suffix = os.path.splitext(self.path)[1]
        return "" if suffix.lower() in _GENERAL_SUFFIXES else suffix


def find_records(folder: Path) -> list[Path]:
    """The header or the one file of each record under `folder`, sorted by path."""
    return [Path(source.path) for source in iter_records(str(folder))]


def iter_records(folder: str, tree: Disk = DISK) -> Iterator[Source]:
    """The records under `folder`, sorted by path, each as soon as it is found.

    Spreadsheets, archives and arrays lie beside records for many reasons. They count only where there is no other
    record than earlier results of their own.
    """
    folder = "" if (folder := str(Path(folder))) == "." else folder
    general: list[Source] = []
    walk = _walk(tree, folder, (), general)
    results: list[Source] = []
    try:
        for source in walk:
            if not tree.has(os.path.join(os.path.dirname(source.path), source.name + ".report.json")):
                yield from (*results, source)
                yield from walk
                return
            results.append(source)
    except OSError as error:
        raise InputError(
            f"Cannot search {error.filename or folder}: {error.strerror}. Check the folder and its permissions."
        ) from error
    names = {source.name for source in general}
    cleaned_before = any(result.name.removesuffix("_clean") in names for result in results)
    yield from general if cleaned_before or not results else results


def records_in_zip(archive: Zip, folder: str) -> list[Source]:
    records = list(iter_records(folder, archive))
    names = [name for name in archive.names if not re.search(r"(^|/)(\.|__MACOSX/)", name)]
    if not records and len(names) == 1 and folder == archive.path:
        return [Source(stem_of(names[0]), "packed", os.path.join(folder, names[0]))]
    return records


def _walk(tree: Disk, folder: str, above: tuple[object, ...], general: list[Source]) -> Iterator[Source]:
    """Yields the unmistakable records, and adds to `general` the files that may be records."""
    if (identity := tree.identity(folder)) in above:  # A link back up the tree.
        return
    files, folders = tree.entries(folder)
    subfolders = {name for name in folders if not name.startswith(_HIDDEN) and name not in _SYSTEM_FOLDERS}
    prefix = os.path.join(folder, "")
    headers, others = _without_wfdb_parts(tree, prefix, [name for name in files if not name.startswith(_HIDDEN)])
    candidates = {name for name in others if _may_be_record(name)}
    stems = Counter(map(stem_of, candidates))
    for name in sorted([*headers.values(), *candidates, *subfolders]):
        path = prefix + name
        if name in subfolders:
            yield from _walk(tree, path, (*above, identity), general)
        elif name not in candidates:
            yield Source(name[:-4], "wfdb" if tree is DISK else "packed", path)
        elif format := _format_of_candidate(tree, path):
            stem = stem_of(name)
            # rec.xml beside rec.hea is another record, and its result needs another name.
            if format not in ("csv", "edf") and stems[stem] + (stem in headers) > 1:
                stem = name.replace(".", "_")
            source = Source(stem, format if tree is DISK and format != "general" else "packed", path)
            if format == "general":
                general.append(source)
            else:
                yield source


def _without_wfdb_parts(tree: Disk, prefix: str, names: list[str]) -> tuple[dict[str, str], list[str]]:
    """The header of each WFDB record by its stem, and the files that belong to no record."""
    headers = {name[:-4]: name for name in names if name[-4:].lower() == ".hea"}
    others, paired = [], set()
    for name in names:
        if name[-4:].lower() in SIGNAL_SUFFIXES and (stem := name[:-4]) in headers:
            paired.add(stem)
        elif name[-4:].lower() != ".hea":
            others.append(name)
    # Only a header with no signal file of its own name can be the head of a multi-segment record.
    claimed = _claimed_by(tree, prefix, (headers[stem] for stem in headers.keys() - paired))
    if any(name[-4:].lower() == ".dat" and name not in claimed for name in others):
        claimed |= _claimed_by(tree, prefix, (headers[stem] for stem in paired))
    if claimed:
        headers = {stem: name for stem, name in headers.items() if name not in claimed}
    # A signal file that no header claims stays in the list: it is a table, or its user must hear that it was not read.
    return headers, [name for name in others if name not in claimed and not _is_annotation(name, headers)]


def _is_annotation(name: str, headers: dict[str, str]) -> bool:
    stem, _, ending = name.rpartition(".")
    return stem in headers and (ending == "ecg" or ending.isdigit())


def _claimed_by(tree: Disk, prefix: str, headers: Iterable[str]) -> set[str]:
    """Names of the segment headers and signal files that belong to these headers."""
    claimed = set()
    for name in headers:
        path = Path(prefix + name)
        if tree is not DISK:
            scratch = Scratch()
            try:
                path = scratch.unpack(tree, prefix + name)
            except InputError:
                continue  # Reading it will say what is wrong.
        claimed |= set(parts_named_by(path)) - {name}
    return claimed


def _may_be_record(name: str) -> bool:
    suffix = suffix_of(uncompressed_name(name))
    if suffix in (".dat", *EDF_SUFFIXES, *_HOSPITAL_SUFFIXES):
        return True
    # DICOM files often have no ending, or an identifier of numbers and dots for a name.
    is_known = suffix in _RECORD_SUFFIXES or suffix in ("", ".zip") or suffix[1:].isdigit()
    return is_known and not _HOUSEKEEPING.fullmatch(stem_of(name).lower())


def _format_of_candidate(tree: Disk, path: str) -> str | None:
    """The format of an unmistakable record, "general" for a file that may be one, or None."""
    suffix = suffix_of(path)
    if path.endswith("_physio.tsv.gz"):
        return "packed"
    if suffix in COMPRESSED_SUFFIXES:
        inner = uncompressed_name(path)
        header = os.path.splitext(inner)[0] + ".hea"
        is_signal_file = suffix_of(inner) in SIGNAL_SUFFIXES and tree.has(header + suffix)
        return None if is_signal_file or tree.has(inner) else "general"
    if suffix in _GENERAL_SUFFIXES or (suffix == ".zip" and tree is DISK):
        return "general"
    if suffix in EDF_SUFFIXES:
        return "edf"
    if suffix in (".csv", ".tsv", ".dat"):
        return "csv"
    if suffix == ".acq":
        return "biopac"
    head = tree.head(path) if tree.has(path) else b""
    if suffix in TABLE_SUFFIXES:
        is_unreadable = not head and tree.has(path) and tree.stored_bytes(path)  # Reading it will say what is wrong.
        return "csv" if is_unreadable or sniff.has_rows_of_numbers(sniff.as_text(head) or "") else None
    return sniff.format_in(head) if sniff.is_recording(head) else None
