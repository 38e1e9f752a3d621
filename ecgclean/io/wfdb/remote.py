"""`pn:DATABASE/RECORD`: fetch a record from PhysioNet through wfdb, then read it as a local one."""

from __future__ import annotations

import contextlib
import math
import os
import queue
import re
import shutil
import tempfile
import threading
import time
import weakref
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from wfdb.io import _url, download

from ecgclean.core.errors import InputError
from ecgclean.core.record import Record
from ecgclean.io.wfdb import packing
from ecgclean.io.wfdb.header import NO_FILE, Header, read_header
from ecgclean.io.wfdb.layout import last_part
from ecgclean.io.wfdb.names import split_remote
from ecgclean.io.wfdb.reader import read_wfdb
from ecgclean.io.wfdb.signal_file import BlockCache

TIMEOUT_S = 20.0

_FIRST_CHUNK_BYTES = 1 << 17
_LARGEST_CHUNK_BYTES = 1 << 23
_MOST_ANNOTATORS = 32
_WHOLE = (0.0, math.inf)
_FILE_NAME = re.compile(r"\w[-\w.+]{0,200}", re.ASCII)

_T = TypeVar("_T")


def read_remote(spec: str, *, fs: float | None, start: float | None, stop: float | None) -> Record:
    folder, name = split_remote(spec)
    local = Path(tempfile.mkdtemp(prefix="ecgclean-"))
    # The copy lasts as long as anything can still read from it.
    cache = BlockCache()
    remove = weakref.finalize(cache, _remove, local, os.getpid())

    def as_typed(text: str) -> str:
        return text.replace(f"{local}{os.sep}", f"pn:{folder}/")

    try:
        _Download(spec, folder, local).record(name, fs, start, stop)
        record = read_wfdb(local / f"{name}.hea", fs=fs, start=start, stop=stop, cache=cache)
    except (InputError, OSError) as error:
        remove()
        message = as_typed(str(error)) if isinstance(error, InputError) else _explain(spec, error)
        raise InputError(message) from error
    return replace(record, files=(), warnings=tuple(map(as_typed, record.warnings)))


class _Download:
    def __init__(self, spec: str, folder: str, local: Path) -> None:
        database, *rest = folder.split("/")
        if not rest or not re.fullmatch(r"\d+(\.\d+)+", rest[0]):
            rest.insert(0, _latest_version(spec, database))
        self._root = f"{download.config.db_index_url.rstrip('/')}/{database}/{rest[0]}"
        self._folder = "/".join([self._root, *rest[1:]])
        self._local = local

    def record(self, name: str, fs: float | None, start: float | None, stop: float | None) -> None:
        header = self._header(name)
        first, last = _WHOLE
        if header.rate and fs is None:
            first, last = (start or 0) * header.rate, (stop or math.inf) * header.rate
        if not header.segments:
            self._signals(header, first, last)
        uses = Counter(segment for segment, _ in header.segments)
        for segment, frames in header.segments:
            if segment != NO_FILE:
                self._signals(self._header(last_part(segment)), *((first, last) if uses[segment] == 1 else _WHOLE))
            first, last = first - frames, last - frames
        for annotator in self._annotators():
            with contextlib.suppress(FileNotFoundError):
                self._fetch(f"{name}.{annotator}")

    def _header(self, name: str) -> Header:
        return read_header(self._fetch(f"{name}.hea"))

    def _signals(self, header: Header, first: float, last: float) -> None:
        for name in dict.fromkeys(signal.file for signal in header.signals if signal.format and signal.file != NO_FILE):
            signals = [signal for signal in header.signals if signal.file == name and signal.format]
            format, width = signals[0].format, sum(signal.per_frame for signal in signals)
            # Compressed samples and differences cannot be entered midway.
            if format == 8 or format in packing.FLAC_FORMATS or (first <= 0 and last == math.inf):
                self._fetch(last_part(name))
                continue
            frames = (first - 4, last + max(signal.skew for signal in signals) + 4)
            begin, end = (packing.bytes_for(format, int(min(max(frame, 0), 1e18)) * width) for frame in frames)
            self._fetch(last_part(name), (signals[0].offset + begin, signals[0].offset + end))

    def _annotators(self) -> list[str]:
        try:
            with _url.openurl(f"{self._root}/ANNOTATORS", "rb") as file:
                lines = _in_time(lambda: file.read(1 << 16)).decode("latin-1").splitlines()
        except FileNotFoundError:
            return ["atr"]
        names = (match[0] for line in lines if (match := re.match(r"\w{1,20}(?=\s|$)", line, re.ASCII)))
        return list(dict.fromkeys(names))[:_MOST_ANNOTATORS]

    def _fetch(self, name: str, part: tuple[int, int] | None = None) -> Path:
        """Copy a file. With `part`, the copy has the file's size but only those bytes."""
        if not _FILE_NAME.fullmatch(name):
            raise InputError(f"A header on PhysioNet names the file {name[:80]!r}. Download the record and correct it.")
        path = self._local / name
        if path.exists():
            return path
        remote = _url.openurl(f"{self._folder}/{name}", "rb")
        size = _in_time(lambda: remote.seek(0, os.SEEK_END)) if part else None
        position, end = part or (0, math.inf)
        chunk = _FIRST_CHUNK_BYTES
        unfinished = self._local / ".download"
        with remote, unfinished.open("wb") as file:
            while position < min(end, math.inf if size is None else size):
                remote.seek(position)
                file.seek(position)
                asked, started = int(min(chunk, end - position)), time.monotonic()
                content = _in_time(partial(remote.read, asked))
                position += file.write(content)
                if len(content) < asked:
                    break
                if time.monotonic() - started < TIMEOUT_S / 10:
                    chunk = min(2 * chunk, _LARGEST_CHUNK_BYTES)
            if size is not None:
                file.truncate(size)
        return unfinished.rename(path)


def _latest_version(spec: str, database: str) -> str:
    try:
        version = _in_time(lambda: download.get_version(database))
    except (IndexError, UnicodeError):
        version = ""
    if not re.fullmatch(r"\d+(\.\d+)*", version):
        raise InputError(
            f"PhysioNet did not tell the version of the database in {spec}. Name it, as in pn:mitdb/1.0.0/100."
        )
    return str(version)


def _in_time(request: Callable[[], _T]) -> _T:
    """wfdb has no time-out and would wait for ever, so its request runs in a thread that can be left behind."""
    answers: queue.SimpleQueue[tuple[_T] | Exception] = queue.SimpleQueue()

    def ask() -> None:
        try:
            answers.put((request(),))
        except Exception as error:
            answers.put(error)

    threading.Thread(target=ask, daemon=True).start()
    try:
        answer = answers.get(timeout=TIMEOUT_S)
    except queue.Empty:
        _url._get_session().close()  # Or the stuck request would keep one of wfdb's two connections.
        raise TimeoutError from None
    if isinstance(answer, Exception):
        raise answer
    return answer[0]


def _explain(spec: str, error: OSError) -> str:
    status = getattr(error, "status_code", None)
    if status == 404:
        return f"{spec} was not found on PhysioNet (no {getattr(error, 'url', '')}). Check the database and the record."
    if status in (401, 403):
        return f"PhysioNet refuses access to {spec}, which needs a login. Download the record and give its path."
    if status:
        return f"PhysioNet answered the request for {spec} with error {status}. Try again later."
    if error.errno:
        return f"Cannot store {spec}: {error.strerror}. Set TMPDIR to a folder with room."
    cause = f"no answer within {TIMEOUT_S:g} s" if isinstance(error, TimeoutError) else "the connection failed"
    return (
        f"Cannot reach PhysioNet for {spec}: {cause}. "
        "Check that you are online and any proxy settings, or download the record and give its path."
    )


def _remove(folder: Path, owner: int) -> None:
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)
