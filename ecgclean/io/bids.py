"""BIDS physiological recordings: a table without a header, described by JSON files beside and above it."""

from __future__ import annotations

import json
import math
import os
import re
from pathlib import Path
from typing import Any

from ecgclean.core.errors import InputError
from ecgclean.io.formats import stem_of
from ecgclean.io.trees import Disk, Zip
from ecgclean.io.unpacking import Scratch

LINES_ADDED = 2

_LEVELS = 4  # the data type's folder, the session's, the subject's and the data set's
_LARGEST_SIDECAR_BYTES = 1 << 20


def sidecars(tree: Disk, path: str) -> list[str]:
    """The JSON files that apply to `path` by the inheritance principle of BIDS, the most general first."""
    *entities, suffix = stem_of(path).split("_")
    folder = os.path.dirname(path)
    found = []
    for _ in range(_LEVELS):
        names = tree.entries(folder)[0]
        parts = {name: name.removesuffix(".json").split("_") for name in names if name.endswith(f"{suffix}.json")}
        applying = [name for name, (*own, last) in parts.items() if last == suffix and set(own) <= set(entities)]
        found += [os.path.join(folder, name) for name in sorted(applying, key=lambda name: (-len(parts[name]), name))]
        here = os.path.abspath(folder)
        is_in_subject = any(part.startswith("sub-") for part in Path(here).parts[-3:])
        if "dataset_description.json" in names or not is_in_subject or (isinstance(tree, Zip) and folder == tree.path):
            break
        folder = os.path.dirname(folder) if isinstance(tree, Zip) else os.path.normpath(os.path.join(folder, os.pardir))
    return found[::-1]


def with_header(tree: Disk, path: str, table: Path, scratch: Scratch) -> Path | None:
    """A copy of the unpacked `table` under two lines that give its rate and columns; None if nothing describes it."""
    described: dict[str, Any] = {}
    files = sidecars(tree, path)
    for sidecar in files:
        described |= _read_sidecar(tree, sidecar)
    if not files:
        return None
    rate, columns = described.get("SamplingFrequency"), described.get("Columns")
    if not isinstance(columns, list) or not columns:
        raise InputError(f'{files[-1]} does not list the "Columns" of {path}, as BIDS requires. Add their names.')
    try:
        rate_line = f"# Sampling rate: {float(rate)!r} Hz" if rate is not None and 0 < float(rate) < math.inf else "#"
    except (TypeError, ValueError):
        raise InputError(f'"SamplingFrequency" for {path} is {rate!r}. Correct it to a number in Hz.') from None
    titles = [re.sub(r"\s+", " ", _title(str(name), described.get(str(name)))) for name in columns]
    copy = scratch.path_for(path, ".tsv")
    with table.open("rb") as source, scratch.create(copy) as file:
        first = source.readline(1 << 20).removeprefix(b"\xef\xbb\xbf")
        cells = first.decode("utf-8", "replace").strip("\r\n").split("\t")
        if len(columns) not in (len(cells), len(first.split())):
            raise InputError(
                f'{path} has {len(cells)} columns, but "Columns" in its JSON names {len(columns)}. Correct the list.'
            )
        file.write("{}\n{}\n".format(rate_line, "\t".join(titles)).encode("utf-8", "replace"))
        # BIDS forbids a header row, but some converters write one.
        file.write(b"#\n" if [cell.strip('"') for cell in cells] == columns else first)
        while chunk := source.read(1 << 20):
            file.write(chunk)
    table.unlink()
    return copy


def _title(name: str, description: object) -> str:
    units = description.get("Units") if isinstance(description, dict) else None
    return f"{name} [{units}]" if isinstance(units, str) and units.lower() not in ("", "n/a", "arbitrary") else name


def _read_sidecar(tree: Disk, path: str) -> dict[str, Any]:
    with tree.open(path) as file:
        content = file.read(_LARGEST_SIDECAR_BYTES)
    try:
        is_wide = b"\0" in content[:4]
        described = json.loads(content if is_wide else content.decode("utf-8-sig", "replace"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON of at most 1 MiB ({error}). Correct it.") from error
    if not isinstance(described, dict):
        raise InputError(f"{path} is not a JSON object, as BIDS requires. Correct it.")
    return described
