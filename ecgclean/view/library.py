"""All that a viewer may show: one record, or the records of one batch."""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ecgclean.view.listing import Listing, is_batch
from ecgclean.view.opened import OpenRecord
from ecgclean.view.stored import Stored, open_stored

_MOST_OPEN = 3


class NotListedError(LookupError):
    """The page asked for something that the viewer was not started on."""


class Library:
    """A single record goes by the empty name. It is opened at once, so that a fault ends the command."""

    def __init__(
        self, spec: str, *, original: str | None = None, fs: float | None = None, variable: str | None = None
    ) -> None:
        self._spec = spec
        self._open_stored: Callable[[str], Stored] = partial(open_stored, original=original, fs=fs, variable=variable)
        self._open: dict[str, OpenRecord] = {}
        self._lock = threading.Lock()
        self.listing = Listing(Path(spec)) if is_batch(Path(spec)) else None
        if not self.listing:
            self.record("")

    def description(self) -> dict[str, Any]:
        return {"batch": self.listing and self.listing.description()}

    def record(self, name: str, *, afresh: bool = False) -> OpenRecord:
        """With `afresh`, a record whose files have changed is opened again."""
        spec = self.listing.spec_of(name) if self.listing else None if name else self._spec
        if spec is None:
            raise NotListedError(f"{name} is not among the records of this viewer.")
        with self._lock:
            record = self._open.pop(name, None)
            if record and afresh and not record.is_current:
                record.close()
                record = None
            self._open[name] = record = record or OpenRecord(self._open_stored(spec))
            while len(self._open) > _MOST_OPEN:
                self._open.pop(next(iter(self._open))).close()
            return record

    def close(self) -> None:
        for record in self._open.values():
            record.close()
