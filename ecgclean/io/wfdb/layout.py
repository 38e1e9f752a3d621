"""The files of a record: its headers, signal files and annotations. All of them lie within the header's folder."""

from __future__ import annotations

import os
import re
from collections.abc import Container
from dataclasses import dataclass, field
from pathlib import Path

from ecgclean.core.errors import InputError
from ecgclean.io.wfdb.annotations import find_annotations
from ecgclean.io.wfdb.header import NO_FILE, Header, read_header
from ecgclean.io.wfdb.names import portable_name


@dataclass(frozen=True)
class Segment:
    """A stretch of a record. `header` is None in a gap; `paths` maps the header's file names to the files found."""

    header: Header | None
    frames: int | None
    paths: dict[str, Path] = field(default_factory=dict)


@dataclass(frozen=True)
class Layout:
    """An ordinary record is one segment, whose header is the record's own."""

    header: Header
    segments: list[Segment]
    annotations: tuple[Path, ...]
    files: tuple[Path, ...]
    warnings: list[str]


def survey(path: Path, only: Container[str] | None = None) -> Layout:
    """With `only`, the segments of other names are not opened, and count as gaps."""
    header = read_header(path)
    warnings = list(header.warnings)
    if not header.channel_count:
        raise InputError(f"{path} describes no signals, so there is nothing to read. Give a record that has some.")
    if header.name not in (path.stem, portable_name(path.stem)):
        warnings.append(f"{path.name} calls its record {header.name[:80]!r}. The file's own name is used.")
    if header.segments:
        opened: dict[str, Segment] = {NO_FILE: Segment(None, None)}
        for name, _ in header.segments:
            if name not in opened:
                wanted = only is None or name in only
                opened[name] = _open_segment(header, name, warnings) if wanted else opened[NO_FILE]
        segments = [Segment(opened[name].header, frames, opened[name].paths) for name, frames in header.segments]
    else:
        segments = [Segment(header, header.frames, _signal_files(header, warnings))]
    files = [path]
    for segment in segments:
        if segment.header:
            files += [segment.header.path, *segment.paths.values()]
    annotations = find_annotations(path, set(files))
    return Layout(header, segments, annotations, tuple(dict.fromkeys([*files, *annotations])), warnings)


def parts_named_by(path: Path) -> list[str]:
    """Names of the segment headers and signal files that a header lists; none if it cannot be read."""
    try:
        header = read_header(path) if path.is_file() else Header(path)
    except (InputError, OSError):
        return []
    names = [f"{name}.hea" for name, _ in header.segments] + [signal.file for signal in header.signals]
    return [last_part(name) for name in names]


def last_part(name: str) -> str:
    return re.split(r"[/\\:]", name)[-1]


def _open_segment(record: Header, name: str, warnings: list[str]) -> Segment:
    path = _find(record, f"{name}.hea", warnings)
    if path is None:
        raise _missing(record, "segment", f"{name}.hea")
    header = read_header(path)
    if header.segments:
        raise InputError(f"{path} is a segment of {record.path}, and has segments itself. Correct the headers.")
    return Segment(header, None, _signal_files(header, warnings))


def _signal_files(header: Header, warnings: list[str]) -> dict[str, Path]:
    names = dict.fromkeys(signal.file for signal in header.signals if signal.format and signal.file != NO_FILE)
    paths: dict[str, Path] = {}
    for name in names:
        path = _renamed(header, name, warnings) or _find(header, name, warnings)
        if path is None and len(names) == 1:
            path = _namesake(header, name, warnings)
        if path is None:
            raise _missing(header, "signal file", name)
        if path == header.path or path in paths.values():
            raise InputError(f"{header.path} uses the file {path.name} for two things. Correct the header.")
        paths[name] = path
    return paths


def _renamed(header: Header, name: str, warnings: list[str]) -> Path | None:
    """The file that was renamed along with its header. It wins, since the old name may be another record's by now."""
    old, new = os.path.splitext(last_part(name))[0], header.path.stem
    called = last_part(header.name)
    if old in (new, portable_name(new)) or old not in (called, os.path.splitext(called)[0]):
        return None
    return _namesake(header, name, warnings)


def _namesake(header: Header, name: str, warnings: list[str]) -> Path | None:
    suffix = os.path.splitext(last_part(name))[1]
    for spelling in (suffix, suffix.lower(), suffix.upper()):
        path = header.path.parent / (header.path.stem + spelling)
        if os.path.isfile(path):
            warnings.append(f"{header.path.name} names the signal file {name[:80]!r}; {path.name} was read instead.")
            return path
    return None


def _find(header: Header, name: str, warnings: list[str]) -> Path | None:
    folder, bare = header.path.parent, last_part(name)
    if bare == name:
        return next(
            (folder / form for form in (name, name.lower(), name.upper()) if os.path.isfile(folder / form)), None
        )
    parts = re.split(r"[/\\]", name)
    if parts[0] and ".." not in parts and ":" not in name:
        path = folder.joinpath(*parts)
        if os.path.isfile(path) and path.parent.resolve().is_relative_to(folder.resolve()):
            return path
    if not os.path.isfile(folder / bare):
        return None
    warnings.append(f"{header.path.name} names {name[:80]!r}, with a folder; {bare} beside it was read instead.")
    return folder / bare


def _missing(header: Header, kind: str, name: str) -> InputError:
    rule = " A header cannot point outside its own folder." if last_part(name) != name else ""
    return InputError(
        f"The {kind} {name[:80]!r} that {header.path} names is missing.{rule} Put that file beside the header."
    )
