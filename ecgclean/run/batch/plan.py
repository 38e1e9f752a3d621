"""Give each input its output, and refuse before any work a run whose outputs would collide."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ecgclean import io
from ecgclean.core.errors import EcgcleanError, OutputError, UsageError
from ecgclean.io.outputs import Target, derived_target, named_target, read_report
from ecgclean.run.batch.job import Job, Outcome
from ecgclean.run.inputs import Input

DEFAULT_ENDING = "_clean"


@dataclass(frozen=True)
class Plan:
    """In the order of the inputs: a job, or the failure of an input that cannot be found."""

    entries: list[Job | Outcome]
    input_files: set[str]


@dataclass(frozen=True, slots=True)
class _Planned:
    given: Input
    target: Target
    files: tuple[str, ...]


def plan_run(inputs: Sequence[Input], output: Path | None, out_dir: Path | None, format: str | None) -> Plan:
    resolve_folder = cache(os.path.realpath)

    def real(path: str | Path) -> str:
        if os.path.islink(path):
            return os.path.realpath(path)
        folder, name = os.path.split(path)
        return os.path.join(resolve_folder(folder), name)

    if out_dir:
        inputs = _outside(out_dir, inputs)
    common = _common_folders(inputs)
    entries: dict[str, _Planned | Outcome] = {}
    for given in inputs:
        try:
            location = io.locate(given.spec)
        except EcgcleanError as error:
            entries[given.spec] = Outcome(given.spec, "failed", error=str(error))
            continue
        if output:
            target = named_target(output, location.format, format)
        else:
            base = Path(location.name + DEFAULT_ENDING)
            if out_dir:
                base = out_dir / os.path.relpath(_folder_of(given), common[given.is_remote]) / location.name
            target = derived_target(base, location.format, location.suffix, format)
        # `rec.hea rec.dat`, as a shell pattern gives them, is one record.
        identity = os.path.abspath(location.path) if location.path else given.spec
        entries.setdefault(identity, _Planned(given, target, tuple(map(real, location.files))))

    written = {real(file): entry for entry in _planned(entries) for file in entry.target.main_files}
    entries = {key: entry for key, entry in entries.items() if not _is_earlier_result(entry, written)}
    if output and len(entries) > 1:
        raise UsageError(f"-o names one output, but there are {len(entries)} inputs. Use --out-dir.")

    readers = {file: entry.given.spec for entry in _planned(entries) for file in entry.files}
    writers: dict[str, str] = {}
    for entry in _planned(entries):
        for file in (*entry.target.main_files, entry.target.report):
            if real(file) in readers:
                raise OutputError(
                    f"The result of {entry.given.spec} would overwrite the input {file}. "
                    "Choose another -o or --out-dir."
                )
            if (other := writers.setdefault(real(file), entry.given.spec)) != entry.given.spec:
                fix = (
                    "Rename one, or run them separately." if out_dir else "Use --out-dir, which mirrors their folders."
                )
                raise UsageError(f"{other} and {entry.given.spec} would both write {file}. {fix}")
    jobs = [Job(entry.given.spec, entry.target) if isinstance(entry, _Planned) else entry for entry in entries.values()]
    return Plan(jobs, set(readers))


def _planned(entries: dict[str, _Planned | Outcome]) -> list[_Planned]:
    return [entry for entry in entries.values() if isinstance(entry, _Planned)]


def _is_earlier_result(entry: _Planned | Outcome, written: dict[str, _Planned]) -> bool:
    """Whether scanning a folder turned up what the same command wrote there last time."""
    if not isinstance(entry, _Planned) or not entry.given.found_in_folder:
        return False
    producers = (written[file] for file in entry.files if file in written)
    return any(producer is not entry and read_report(producer.target.report) for producer in producers)


def _outside(out_dir: Path, inputs: Sequence[Input]) -> list[Input]:
    """Leave out what a scan of a folder found in an output folder beneath it."""
    prefix = os.path.join(os.path.abspath(out_dir), "")

    def is_inside(path: str) -> bool:
        return os.path.join(os.path.abspath(path), "").startswith(prefix)

    return [
        given for given in inputs if not given.found_in_folder or is_inside(given.root) or not is_inside(given.spec)
    ]


def _folder_of(given: Input) -> str:
    return os.path.dirname(os.path.abspath(os.sep + given.spec[3:] if given.is_remote else given.spec))


def _common_folders(inputs: Sequence[Input]) -> dict[bool, str]:
    """The folder that --out-dir stands in for: one for local inputs and one for PhysioNet's."""
    folders: dict[bool, set[str]] = {}
    for given in inputs:
        group = folders.setdefault(given.is_remote, set())
        group.add(_folder_of(given))
        if not given.is_remote:
            group.add(os.path.abspath(given.root))
    return {remote: os.path.commonpath(list(group)) for remote, group in folders.items()}
