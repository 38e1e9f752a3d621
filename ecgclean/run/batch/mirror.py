"""Where under `--out-dir` each input's result goes: the output folder stands in for the inputs' common folder."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Sequence

from ecgclean.core.errors import UsageError
from ecgclean.run.inputs import LIST_NAME, Input, list_entries, names_a_collection

_REMOTE = "pn:"


class Mirror:
    """PhysioNet and each Windows drive have a common folder of their own. Several drives get a subfolder each."""

    def __init__(self, out_dir: str, folders: Iterable[str]) -> None:
        by_drive: dict[str, list[str]] = {}
        for drive, folder in map(_place, set(folders)):
            by_drive.setdefault(drive, []).append(folder)
        self._common = {drive: os.path.join(os.path.commonpath(group), "") for drive, group in by_drive.items()}
        several = len(by_drive.keys() - {_REMOTE}) > 1
        self._homes = {
            drive: os.path.join(out_dir, re.sub(r"\W+", "_", drive).strip("_") if several and drive != _REMOTE else "")
            for drive in by_drive
        }

    def folder_for(self, input_folder: str) -> str:
        drive, folder = _place(input_folder)
        folder, common = os.path.join(folder, ""), self._common.get(drive)
        if common is None or not os.path.normcase(folder).startswith(os.path.normcase(common)):
            raise UsageError(
                f"{input_folder} lies outside the folder that the rest of this long list shares, so --out-dir has no "
                "place for it. Write every path in the list in the same way, or run it separately."
            )
        return os.path.join(self._homes[drive], folder[len(common) :])


def folders_of(inputs: Iterable[Input]) -> Iterator[str]:
    for given in inputs:
        yield os.path.dirname(given.spec)
        if not given.is_remote:
            yield given.root


def foresee_folders(specs: Sequence[str], lists: Sequence[str]) -> list[str] | None:
    """Folders with the same common folder as all the inputs, without a search; None if only the search can tell."""
    folders = []
    for path in [*lists, *(spec for spec in specs if os.path.basename(spec) == LIST_NAME)]:
        entries, home = list_entries(path), os.path.dirname(path)
        # Whatever start the first and the last in alphabetical order share, all share.
        first, last = min(entries), max(entries)
        text = "\n".join(entries)
        if ".." in text or _REMOTE in text or os.path.isabs(first) != os.path.isabs(last):
            return None
        if os.path.basename(path) == LIST_NAME:
            folders.append(home)
        elif not any(os.path.exists(os.path.join(home, first + ending)) for ending in ("", ".hea")):
            home = ""
        folders += [_folder_of(os.path.join(home, entry)) for entry in (first, last)]
    return folders + [_folder_of(spec) for spec in specs]


def _folder_of(spec: str) -> str:
    return spec if names_a_collection(spec) and os.path.basename(spec) != LIST_NAME else os.path.dirname(spec)


def _place(folder: str) -> tuple[str, str]:
    """The drive and the absolute path."""
    if folder.startswith(_REMOTE):
        return _REMOTE, os.path.normpath(os.sep + folder.removeprefix(_REMOTE).lstrip("/"))
    absolute = os.path.abspath(folder)
    return os.path.splitdrive(absolute)[0].upper(), absolute
