"""Standard streams that are not what Linux and UTF-8 lead one to expect."""

from __future__ import annotations

import codecs
import errno
import io
import sys
import unicodedata

_SPELL_OUT = "ecgclean.spell_out"
_IN_ASCII = {"−": "-", "–": "-", "—": "-", "→": "->", "≤": "<=", "≥": ">=", "≈": "~", "×": "x", "±": "+/-"}


def tolerate_narrow_encodings() -> None:
    """Have σ printed as "sigma" on a stream that lacks it, as a pipe on Windows does."""
    codecs.register_error(_SPELL_OUT, _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.encoding.lower().startswith("utf"):
            stream.reconfigure(errors=_SPELL_OUT)


def is_closed_pipe(error: Exception) -> bool:
    """Windows calls writing to a closed pipe an invalid argument."""
    on_windows = sys.platform == "win32" and isinstance(error, OSError) and error.errno == errno.EINVAL
    return isinstance(error, BrokenPipeError) or (on_windows and getattr(error, "filename", None) is None)


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(letter: str) -> str:
    if (name := unicodedata.name(letter, "")).startswith("GREEK SMALL LETTER "):
        return name.split()[3].lower().replace("lamda", "lambda")
    plain = unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
    return _IN_ASCII.get(letter) or plain or letter.encode("ascii", "backslashreplace").decode()
