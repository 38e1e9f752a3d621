"""Annotation files that come along with a record, from WFDB or EDF input to the result."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ecgclean.core.errors import InputError
from ecgclean.io.staging import Staging
from ecgclean.io.wfdb.annotations import LARGEST_BYTES, Alignment, realign


@dataclass(frozen=True)
class SideFiles:
    """The files, and how their times relate to those of the record that was read."""

    paths: tuple[Path, ...]
    alignment: Alignment

    def stage(self, record: Path, rate: float, staging: Staging) -> Iterator[str]:
        """Stage each as `record`.ANNOTATOR, for readers that count `rate` ticks a second, and yield the warnings."""
        for source in self.paths:
            try:
                content = realign(_content_of(source), self.alignment, rate)
            except ValueError as fault:
                yield f"{source.name} was left out, as its annotations cannot be aligned: {fault}."
            else:
                staging.path(record.with_name(record.name + source.suffix)).write_bytes(content)


def _content_of(source: Path) -> bytes:
    try:
        if source.stat().st_size > LARGEST_BYTES:
            raise ValueError(f"it is over {LARGEST_BYTES >> 20} MiB")
        return source.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror}. Check the file and its permissions.") from error
