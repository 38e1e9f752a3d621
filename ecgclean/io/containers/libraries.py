"""Other people's readers: loading them, and turning their errors and warnings into ours."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from ecgclean.core.errors import EcgcleanError, InputError
from ecgclean.io.formats import CONTAINERS


def library(name: str, path: Path, format: str) -> Any:
    """A module of the extra `formats`."""
    try:
        return import_module(name)
    except ImportError as error:
        raise InputError(
            f"{path} is {CONTAINERS[format].title}, and reading it needs {name} from the extra 'formats'. "
            "In the folder of ecgclean's source, run: pip install '.[formats]'"
        ) from error


@contextlib.contextmanager
def decoding(path: Path, format: str) -> Iterator[list[str]]:
    """Any failure of a library becomes one message. Its warnings are in the list once the block is over."""
    remarks: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield remarks
        except BaseException as error:
            # A library in Rust reports a fault as a PanicException, which is no Exception.
            is_fault = isinstance(error, Exception) or type(error).__name__ == "PanicException"
            if not is_fault or isinstance(error, EcgcleanError) or getattr(error, "filename", None):
                raise
            cause = (
                " ".join(str(getattr(error, "error_string", error)).split())[:200].rstrip(".") or type(error).__name__
            )
            raise InputError(
                f"{path} cannot be read as {CONTAINERS[format].title}: {cause}. "
                "Check that it was copied whole, or export it again."
            ) from error
    remarks += dict.fromkeys(str(remark.message) for remark in caught if issubclass(remark.category, UserWarning))
