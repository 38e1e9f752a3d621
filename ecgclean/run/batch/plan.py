"""Give each input its output, and refuse a run whose outputs would collide with each other or with an input."""

from __future__ import annotations

import contextlib
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from ecgclean import io
from ecgclean.core.errors import EcgcleanError, OutputError, UsageError
from ecgclean.io.location import split_variable
from ecgclean.io.outputs import REPORT_SUFFIX, derived_target, named_target, read_report
from ecgclean.io.wfdb.names import portable_name, split_remote
from ecgclean.run.batch.job import Job, Outcome
from ecgclean.run.batch.mirror import Mirror, folders_of, foresee_folders
from ecgclean.run.inputs import Input, iter_inputs

DEFAULT_ENDING = "_clean"
# So many inputs are planned in well under a second. A run with no more is checked whole before any work.
PLANNED_AHEAD = 10_000

_PLANNED_BETWEEN_JOBS = 1000
_FEW_INPUTS = 100  # whose headers are read sooner than a large folder is listed
_FOLDERS_REMEMBERED = 1024


class Destination(NamedTuple):
    """What `-o`, `--out-dir` and `--format` say."""

    output: Path | None = None
    out_dir: Path | None = None
    format: str | None = None


class Plan:
    """In the order of the inputs: a job, or the failure of an input that cannot be found.

    A long plan grows while its first jobs run. Until it is whole and checked, it hands out only jobs that replace
    no file.
    """

    def __init__(self, specs: Sequence[str], lists: Sequence[str], destination: Destination) -> None:
        self._destination = destination
        self._entries: list[Job | Outcome | None] = []  # None: what a search found is an earlier result
        self._found_in_folder = bytearray()
        self._writers: dict[str, int] = {}  # the first entry for each real path without its extension
        self._rivals: dict[int, list[int]] = defaultdict(list)
        self._replacing: list[int] = []
        self._side_files: list[Path] = []
        self._harmless = 0  # so many entries at the start can run before the checks
        self._is_whole = False
        self.jobs = self.failures = 0
        self._real_folder = lru_cache(_FOLDERS_REMEMBERED)(self._resolve)
        self._result_folder = lru_cache(_FOLDERS_REMEMBERED)(self._place_results)

        self._left_out: list[str] = []
        inputs = iter_inputs(specs, lists, left_out=self._left_out)
        if destination.out_dir:
            inputs = _outside(destination.out_dir, inputs)
        ahead = list(islice(inputs, PLANNED_AHEAD))
        self._mirror = None
        if destination.out_dir:
            foreseen = foresee_folders(specs, lists) if len(ahead) == PLANNED_AHEAD else None
            if foreseen is None:
                ahead += inputs
            self._mirror = Mirror(str(destination.out_dir), chain(folders_of(ahead), foreseen or ()))
        self._inputs = chain(ahead, inputs)
        self._extend(PLANNED_AHEAD)

    def __len__(self) -> int:
        """How many entries are known so far."""
        return self.jobs + self.failures

    def __iter__(self) -> Iterator[Job | Outcome]:
        position = 0
        while not self._is_whole or position < len(self._entries):
            if not self._is_whole:
                self._extend(_PLANNED_BETWEEN_JOBS)
            if self._is_whole or position < self._harmless:
                if position < len(self._entries) and (entry := self._entries[position]):
                    yield entry
                position += 1

    @property
    def left_out(self) -> list[str]:
        """Files that a search passed over though they may hold recordings, other than results."""
        return [path for path in self._left_out if not os.path.exists(os.path.splitext(path)[0] + REPORT_SUFFIX)]

    def also_write(self, paths: Sequence[Path]) -> None:
        """The summary, plot and page must be neither inputs nor other outputs."""
        self._side_files += paths
        if self._is_whole:
            self._check_side_files()
        elif any(map(os.path.lexists, paths)):
            self._harmless = 0

    def _extend(self, count: int) -> None:
        for given in islice(self._inputs, count):
            count -= 1
            self._add(given)
        if count:
            self._is_whole = True
            self._check_inputs_and_results()
            self._check_side_files()

    def _add(self, given: Input) -> None:
        position = len(self._entries)
        try:
            source = given.source or _identify(given.spec)
        except EcgcleanError as error:
            self._append(Outcome(given.spec, "failed", error=str(error)), given, is_harmless=True)
            self.failures += 1
            return
        output, out_dir, format = self._destination
        if output:
            target = named_target(output, source.result_format, format)
            folder, name = os.path.split(target.base)
            real_folder, folder_exists, reads_there = self._real_folder(folder), True, True
        else:
            folder, real_folder, folder_exists, reads_there = self._result_folder(os.path.dirname(given.spec))
            name = source.name if out_dir else source.name + DEFAULT_ENDING
            target = derived_target(folder + name, source.result_format, source.suffix, format)
        for written in {name, portable_name(name)} if target.format == "wfdb" else (name,):
            first = self._writers.setdefault(os.path.normcase(real_folder + written), position)
            if first != position:
                # `rec.hea rec.dat`, as a shell pattern gives them, is one record.
                if any(_is_same(given.spec, self._job(other).spec) for other in (first, *self._rivals.get(first, ()))):
                    return
                self._rivals[first].append(position)
        replaces = folder_exists and any(map(os.path.lexists, target.known_paths))
        if replaces:
            self._replacing.append(position)
        self._append(Job(given.spec, target), given, is_harmless=not (replaces or reads_there))
        self.jobs += 1

    def _append(self, entry: Job | Outcome, given: Input, is_harmless: bool) -> None:
        if self._rivals:
            self._harmless = 0
        elif is_harmless and self._harmless == len(self._entries):
            self._harmless += 1
        self._entries.append(entry)
        self._found_in_folder.append(given.found_in_folder)

    def _job(self, position: int) -> Job:
        job = self._entries[position]
        assert isinstance(job, Job)
        return job

    def _place_results(self, input_folder: str) -> tuple[str, str, bool, bool]:
        """The results' folder, its real path, whether it exists, and whether the inputs may be earlier results."""
        folder = self._mirror.folder_for(input_folder) if self._mirror else ""
        folder = folder.removeprefix(os.curdir + os.sep)
        home, inputs = self._real_folder(str(self._destination.out_dir or "")), self._real_folder(input_folder)
        reads_there = inputs.startswith(home) if self._mirror else inputs == home
        return folder, self._real_folder(folder), os.path.isdir(folder or os.curdir), reads_there

    def _resolve(self, folder: str) -> str:
        """The real path, ending in a separator. Parents are shared, which spares most of `realpath`'s work."""
        parent, name = os.path.split(folder.rstrip(os.sep))
        if not parent or name in ("", os.curdir, os.pardir) or os.path.islink(os.path.join(parent, name)):
            return os.path.join(os.path.realpath(folder), "")
        return os.path.join(self._real_folder(parent), name, "")

    def _real(self, path: str | Path) -> str:
        folder, name = os.path.split(path)
        return os.path.realpath(path) if os.path.islink(path) else self._real_folder(folder) + name

    def _check_inputs_and_results(self) -> None:
        producers: dict[str, list[int]] = defaultdict(list)
        for position in self._replacing:
            for path in self._job(position).target.known_paths:
                producers[self._real(path)].append(position)
        overlaps = [(reader, file, producers[file]) for reader, file in self._readers_of(set(producers))]
        earlier_results = {
            reader
            for reader, _, writers in overlaps
            if self._found_in_folder[reader]
            and any(writer != reader and read_report(self._job(writer).target.report) for writer in writers)
        }
        for position in earlier_results:
            self._entries[position] = None
        self.jobs -= len(earlier_results)
        if self._destination.output and len(self) > 1:
            raise UsageError(f"-o names one output, but there are {len(self)} inputs. Use --out-dir.")
        for reader, file, writers in overlaps:
            for writer in () if reader in earlier_results else sorted(set(writers) - earlier_results):
                job = self._job(writer)
                shown = next(path for path in job.target.known_paths if self._real(path) == file)
                raise OutputError(
                    f"The result of {job.spec} would overwrite the input {shown}. Choose another -o or --out-dir."
                )
        for first, others in self._rivals.items():
            rivals = [self._job(position) for position in dict.fromkeys([first, *others]) if self._entries[position]]
            if len(rivals) > 1:
                raise self._clash(*rivals[:2])

    def _clash(self, one: Job, other: Job) -> UsageError:
        taken = set(map(self._real, one.target.known_paths))
        file = next((path for path in other.target.known_paths if self._real(path) in taken), other.target.report)
        fix = "Rename one, or run them separately." if self._mirror else "Use --out-dir, which mirrors their folders."
        return UsageError(f"{one.spec} and {other.spec} would both write {file}. {fix}")

    def _check_side_files(self) -> None:
        reals = [self._real(path) for path in self._side_files]
        read = {file for _, file in self._readers_of(set(filter(os.path.exists, reals)))}
        for path, real in zip(self._side_files, reals, strict=True):
            if real in read:
                raise OutputError(f"{path} is an input, and an input is never overwritten. Choose another name.")
            bases = (real.removesuffix(REPORT_SUFFIX), os.path.splitext(real)[0])
            writers = (
                self._entries[self._writers[base]] for base in map(os.path.normcase, bases) if base in self._writers
            )
            results = (file for job in writers if isinstance(job, Job) for file in job.target.known_paths)
            if reals.count(real) > 1 or real in map(self._real, results):
                raise UsageError(f"Two outputs of this run would both be {path}. Choose another name for one.")

    def _readers_of(self, files: set[str]) -> Iterator[tuple[int, str]]:
        """The position of each input that reads one of these real paths, and the path.

        A record's files lie beneath its folder, or are linked from there. That spares reading most headers.
        """
        if not files:
            return
        holders = {str(above) for folder in set(map(os.path.dirname, files)) for above in Path(folder, "_").parents}

        @lru_cache(_FOLDERS_REMEMBERED)
        def may_read(folder: str) -> bool:
            if os.path.dirname(self._real_folder(folder)) in holders:
                return True
            with contextlib.suppress(OSError), os.scandir(folder or os.curdir) as entries:
                return any(entry.is_symlink() and os.path.realpath(entry) in files for entry in entries)
            return False

        for position, entry in enumerate(self._entries):
            if isinstance(entry, Job) and (len(self) <= _FEW_INPUTS or may_read(os.path.dirname(entry.spec))):
                yield from ((position, real) for real in map(self._real, _files_of(entry.spec)) if real in files)


def _identify(spec: str) -> io.Source:
    return io.Source(split_remote(spec)[1], "wfdb", spec) if spec.startswith("pn:") else io.identify(spec)


def _is_same(spec: str, other: str) -> bool:
    files = {os.path.abspath(_identify(one).path) for one in (spec, other)}
    return len(files) == 1 and split_variable(spec)[1] == split_variable(other)[1]


def _files_of(spec: str) -> Sequence[str | Path]:
    try:
        return io.locate(spec).files
    except EcgcleanError:  # Its job will say what is wrong.
        return [spec]


def _outside(out_dir: Path, inputs: Iterator[Input]) -> Iterator[Input]:
    """Leave out what a search of a folder found in an output folder beneath it."""
    prefix = os.path.join(os.path.abspath(out_dir), "")

    @lru_cache(_FOLDERS_REMEMBERED)
    def is_inside(folder: str) -> bool:
        return os.path.join(os.path.abspath(folder), "").startswith(prefix)

    return (
        given
        for given in inputs
        if not given.found_in_folder or is_inside(given.root) or not is_inside(os.path.dirname(given.spec))
    )
