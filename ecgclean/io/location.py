"""From what the user typed to a record's format and files, without reading its samples."""

from __future__ import annotations

import os
import re
import stat
from dataclasses import dataclass
from pathlib import Path

from ecgclean.core.errors import InputError
from ecgclean.io import sniff

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".asc")
EDF_SUFFIXES = (".edf", ".bdf")
SIGNAL_SUFFIXES = (".dat", ".mat")

_REMOTE = re.compile(r"pn:/*((?:\w[-\w.+]*/)+)(\w[-\w.+]*?)(?:\.hea|\.dat|\.mat)?", re.ASCII)
_EXPORT = "Export the signal as CSV, EDF or WFDB."
_FOREIGN = {
    (".xls", ".xlsx", ".ods"): ("a spreadsheet", "Save it as CSV."),
    (".gz", ".zip", ".bz2", ".xz", ".zst", ".7z", ".tar"): ("an archive", "Unpack it first."),
    (".mat",): ("a MATLAB file with no WFDB header beside it", f"Put its .hea file in the same folder. {_EXPORT}"),
    (".npy", ".npz"): ("a NumPy file", "Load it in Python and give the array to ecgclean.denoise."),
    (".xml", ".json", ".html", ".pdf", ".dcm", ".scp"): ("not in a format that ecgclean reads", _EXPORT),
}


@dataclass(frozen=True, slots=True)
class Location:
    """`path` is the header or the one file, and None for PhysioNet. `suffix` is empty for WFDB."""

    name: str
    format: str
    path: Path | None
    files: tuple[Path, ...]
    suffix: str


def format_of(path: str | os.PathLike[str]) -> str | None:
    """The format that the extension stands for. A `.dat` can be a signal file or a table, so it tells nothing."""
    suffix = Path(path).suffix.lower()
    if suffix in (".hea", ".mat"):
        return "wfdb"
    if suffix in EDF_SUFFIXES:
        return "edf"
    return "csv" if suffix in TABLE_SUFFIXES else None


def locate(spec: str | os.PathLike[str]) -> Location:
    spec = os.fspath(spec)
    if spec.startswith("pn:"):
        return Location(split_remote(spec)[1], "wfdb", None, (), "")
    try:
        format, path = identify(spec)
        if format != "wfdb":
            return Location(path.stem, format, path, (path,), path.suffix)
        from ecgclean.io.wfdb.layout import survey

        return Location(path.stem, format, path, survey(path).files, "")
    except OSError as error:
        raise InputError(
            f"Cannot read {error.filename or spec}: {error.strerror}. Check the path and its permissions."
        ) from error


def split_remote(spec: str) -> tuple[str, str]:
    """The folder on PhysioNet and the record's name."""
    if len(spec) > 1000 or not (match := _REMOTE.fullmatch(spec)):
        raise InputError(f"{spec} is not a PhysioNet record. Write pn:DATABASE/RECORD, such as pn:mitdb/100.")
    return match[1].rstrip("/"), match[2]


def identify(spec: str) -> tuple[str, Path]:
    """The format of a local input, and the file to open: for WFDB, the header."""
    if not spec or "\0" in spec:
        raise InputError(f"{spec!r} is not a file name. Name a record, a table or an EDF file.")
    path = Path(spec)
    suffix = path.suffix.lower()
    if suffix in SIGNAL_SUFFIXES and (header := _header_of(str(path.with_suffix("")))):
        return "wfdb", header
    if not (suffix and os.path.isfile(path)) and (header := _header_of(str(path))):
        return "wfdb", header
    _check_is_file(path)
    if suffix == ".hea":
        return "wfdb", path
    if suffix in (*EDF_SUFFIXES, *TABLE_SUFFIXES):
        return ("edf" if suffix in EDF_SUFFIXES else "csv"), path
    for suffixes, (kind, fix) in _FOREIGN.items():
        if suffix in suffixes:
            raise InputError(f"{path} is {kind}. {fix}")
    head = sniff.head_of(path)
    if sniff.is_edf(head):
        return "edf", path
    if sniff.as_text(head) is not None:
        return "csv", path
    if header := _header_of(str(path.with_suffix(""))):
        return "wfdb", header
    raise InputError(
        f"{path} holds binary data, and there is no {path.stem}.hea beside it to say how they are stored. "
        "Put the record's header in the same folder, or give the header that names this file."
    )


def _header_of(base: str) -> Path | None:
    return next((Path(base + suffix) for suffix in (".hea", ".HEA", ".Hea") if os.path.isfile(base + suffix)), None)


def _check_is_file(path: Path) -> None:
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        hint = " For a record on PhysioNet, write pn:DATABASE/RECORD." if str(path).startswith("http") else ""
        raise InputError(f"{path} does not exist, as a file or as a WFDB record. Check the path.{hint}") from None
    if stat.S_ISDIR(status.st_mode):
        raise InputError(f"{path} is a folder. Name one record in it.")
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path} is a pipe or a device, not a file. Send it to standard input and give - instead.")
    if not status.st_size:
        raise InputError(f"{path} is empty. Copy or export the recording again.")
