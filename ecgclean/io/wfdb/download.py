"""Copy files, or parts of them, from a folder on PhysioNet."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import IO

import requests
from wfdb.io import download as wfdb_addresses

from ecgclean.core.errors import InputError
from ecgclean.version import __version__

TIMEOUT_S = 20.0
WHOLE_FILE = (0, math.inf)

_CHUNK_BYTES = 1 << 16
_LARGEST_PAGE_BYTES = 1 << 25
_FILE_NAME = re.compile(r"\w[-\w.+]{0,200}", re.ASCII)
_VERSION = re.compile(r"\d+(\.\d+)+")
_CONTENT_RANGE = re.compile(r"bytes (?:(\d+)-\d+|\*)/(\d+)")


class Download:
    """Copies from `folder` (database, version if given, subfolders) into `local`. The addresses are wfdb's."""

    def __init__(self, session: requests.Session, folder: str, local: Path) -> None:
        self._session, self._local = session, local
        # Byte ranges and sizes count the file itself, not a compressed form of it.
        session.headers.update({"Accept-Encoding": "identity", "User-Agent": f"ecgclean/{__version__}"})
        database, *rest = folder.split("/")
        if not rest or not _VERSION.fullmatch(rest[0]):
            rest.insert(0, self._latest_version(database))
        self._root = f"{wfdb_addresses.config.db_index_url.rstrip('/')}/{database}/{rest[0]}"
        self._folder = "/".join([self._root, *rest[1:]])

    def database_file(self, name: str) -> str:
        return self._text(f"{self._root}/{name}")

    def copy(self, name: str, parts: Iterable[tuple[int, float]] = (WHOLE_FILE,)) -> Path:
        """The copy has the file's size, and at least the bytes from each part's start to its stop."""
        if not _FILE_NAME.fullmatch(name):
            raise InputError(f"A header on PhysioNet names the file {name[:80]!r}. Download the record and correct it.")
        path = self._local / name
        if path.exists():
            return path
        unfinished = self._local / ".download"
        with unfinished.open("wb") as file:
            reached, size = 0, math.inf
            for start, stop in sorted(parts):
                while max(start, reached) < min(stop, size):
                    reached, size = self._copy_part(f"{self._folder}/{name}", file, max(start, reached), stop)
            if size < math.inf:
                file.truncate(int(size))
        return unfinished.rename(path)

    def _copy_part(self, url: str, file: IO[bytes], start: int, stop: float) -> tuple[int, float]:
        """How far the copy got, and the file's size. A server may send less than was asked for, or the whole file."""
        last = "" if stop == math.inf else int(stop) - 1
        headers = {} if (start, stop) == WHOLE_FILE else {"Range": f"bytes={start}-{last}"}
        with self._session.get(url, headers=headers, stream=True, timeout=TIMEOUT_S) as response:
            sent = _CONTENT_RANGE.fullmatch(response.headers.get("Content-Range", ""))
            if response.status_code == requests.codes.range_not_satisfiable:
                return start, int(sent[2]) if sent and int(sent[2]) <= start else start
            response.raise_for_status()
            is_part = response.status_code == requests.codes.partial_content
            if is_part and not (sent and sent[1] and int(sent[1]) <= start):
                if not headers:
                    raise requests.ConnectionError
                return self._copy_part(url, file, *WHOLE_FILE)
            file.seek(int(sent[1]) if is_part and sent else 0)
            file.writelines(response.iter_content(_CHUNK_BYTES))
            reached = file.tell()
            if not (is_part and sent):
                return reached, reached
            if reached <= start:
                raise requests.ConnectionError
            return reached, int(sent[2])

    def _latest_version(self, database: str) -> str:
        page = self._text(f"{wfdb_addresses.PN_CONTENT_URL.rstrip('/')}/{database}/")
        if not (match := re.search(r"Version:\s*(\d+(\.\d+)*)", page)):
            raise InputError(f"PhysioNet did not tell the version of {database}. Name it, as in pn:mitdb/1.0.0/100.")
        return match[1]

    def _text(self, url: str) -> str:
        content = bytearray()
        with self._session.get(url, stream=True, timeout=TIMEOUT_S) as response:
            response.raise_for_status()
            for chunk in response.iter_content(_CHUNK_BYTES):
                content += chunk
                if len(content) > _LARGEST_PAGE_BYTES:
                    break
        return content.decode("latin-1")


def status_of(error: OSError) -> int | None:
    response = getattr(error, "response", None)
    return None if response is None else int(response.status_code)


def explain(spec: str, error: OSError) -> str:
    status = status_of(error)
    if status == 404:
        url = error.response.url  # type: ignore[attr-defined]
        return f"{spec} was not found on PhysioNet (no {url}). Check the database and the record."
    if status in (401, 403):
        return f"PhysioNet refuses access to {spec}, which needs a login. Download the record and give its path."
    if status:
        return f"PhysioNet answered the request for {spec} with error {status}. Try again later."
    if not isinstance(error, requests.RequestException):
        return f"Cannot store {spec}: {error.strerror}. Set TMPDIR to a folder with room."
    cause = f"no answer within {TIMEOUT_S:g} s" if isinstance(error, requests.Timeout) else "the connection failed"
    return (
        f"Cannot reach PhysioNet for {spec}: {cause}. "
        "Check that you are online and any proxy settings, or download the record and give its path."
    )
