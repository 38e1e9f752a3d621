"""A table's bytes as lines of text, whatever the encoding and the line ends."""

from __future__ import annotations

import codecs
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ecgclean.core.errors import InputError

LONGEST_LINE = 1 << 25

_CHUNK_CHARACTERS = 1 << 20
_SNIFF_BYTES = 1 << 14
_STRAY_BYTES = "ecgclean-windows-1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Nothing marks a legacy code page, but the wrong one does not spell these words by chance.
_TELLTALE_WORDS = {
    "cp1251": ("время", "экг", "частота", "отведение", "мкв"),
    "cp932": ("時間", "時刻", "心電", "誘導"),
    "gb18030": ("时间", "心电", "导联", "采样"),
    "cp950": ("時間", "心電", "導程"),
    "cp949": ("시간", "심전도"),
}
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a ZIP archive. Save the sheet as CSV, or unpack the archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"%PDF": "a PDF document. Export the recording as CSV or EDF",
}
_CONTROLS = bytes(set(range(32)) - set(b"\t\n\r\f\x1a"))


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_STRAY_BYTES, _as_windows_1252)


@dataclass(frozen=True, slots=True)
class TextFile:
    """`label` names the file in messages. `legacy` is set when it is not Unicode and its code page is unknown."""

    path: Path
    label: str
    encoding: str = "utf-8"
    legacy: bool = False

    def chunks(self) -> Iterator[list[str]]:
        """Every line, without its end, in lists of about a megabyte."""
        errors = _STRAY_BYTES if self.encoding == "utf-8" else "replace"
        try:
            with self.path.open(encoding=self.encoding, errors=errors) as file:
                while text := file.read(_CHUNK_CHARACTERS):
                    if not text.endswith("\n"):
                        text += file.readline(LONGEST_LINE + 1)
                    # Loggers pad a file with NUL, DOS ends it with Ctrl-Z, and joined files keep their marks.
                    lines = text.removesuffix("\n").rstrip("\0\x1a").replace("\ufeff", "").split("\n")
                    if len(text) - text.rfind("\n", 0, -1) > LONGEST_LINE + 2:
                        raise InputError(
                            f"A line of {self.label} is longer than the limit of {LONGEST_LINE:,} characters. "
                            "Write one sample of each channel on a line."
                        )
                    yield lines
        except OSError as error:
            raise unreadable(self.label, error) from error


def open_text(path: Path) -> TextFile:
    try:
        with path.open("rb") as file:
            start = file.read(_SNIFF_BYTES)
    except OSError as error:
        raise unreadable(str(path), error) from error
    if not start:
        raise InputError(f"{path} is empty. Check that it was saved or copied whole.")
    if encoding := next((name for mark, name in _MARKS if start.startswith(mark)), None) or _unmarked_utf16(start):
        return TextFile(path, str(path), encoding)
    _refuse_binary(path, start)
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        for encoding, words in _TELLTALE_WORDS.items():
            if any(word in start.decode(encoding, "replace").lower() for word in words):
                return TextFile(path, str(path), encoding)
        return TextFile(path, str(path), legacy=True)
    return TextFile(path, str(path))


def unreadable(label: str, error: OSError) -> InputError:
    return InputError(f"Cannot read {label}: {error.strerror}. Check the path and its permissions.")


def _unmarked_utf16(start: bytes) -> str | None:
    for encoding, low, high in (("utf-16-le", start[::2], start[1::2]), ("utf-16-be", start[1::2], start[::2])):
        if high.count(0) > 0.8 * len(high) and len(low.translate(None, _CONTROLS)) > 0.99 * len(low):
            return encoding
    return None


def _refuse_binary(path: Path, start: bytes) -> None:
    for signature, kind in _NOT_TEXT.items():
        if start.startswith(signature):
            raise InputError(f"{path} is not a text table: it is {kind}.")
    content = start.rstrip(b"\0")
    if len(content.translate(None, _CONTROLS)) <= 0.98 * len(content):
        raise InputError(
            f"{path} holds binary data, not a text table. If it is a WFDB signal file, put its .hea header beside it."
        )
