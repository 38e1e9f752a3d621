"""Open a WFDB record, or an excerpt of it. Samples stay in their files until they are used."""

from __future__ import annotations

import datetime
import math
from collections.abc import Container, Sequence
from dataclasses import dataclass
from pathlib import Path

from ecgclean.core.errors import InputError
from ecgclean.core.record import Channel, Record
from ecgclean.io.wfdb.annotations import Alignment
from ecgclean.io.wfdb.clock import Clock
from ecgclean.io.wfdb.header import Header, Signal
from ecgclean.io.wfdb.layout import survey
from ecgclean.io.wfdb.segments import join_segments
from ecgclean.io.wfdb.side_files import SideFiles
from ecgclean.io.wfdb.signal_file import BlockCache
from ecgclean.io.wfdb.stored import StoredSamples

_DEFAULT_RATE = 250.0
_MOST_WARNINGS = 10
_MOST_SAMPLES_KEPT = 1 << 18  # as floats, of all channels together: 2 MiB, which holds any resting ECG


@dataclass(frozen=True)
class WfdbOrigin:
    """What a writer needs of the stored record. `rate` is in frames a second."""

    rate: float
    clock: Clock
    side_files: SideFiles
    cache: BlockCache  # a downloaded record's files last as long as this

    @property
    def annotations(self) -> tuple[Path, ...]:
        return self.side_files.paths

    @property
    def start_time(self) -> datetime.time | None:
        return self.clock.time

    @property
    def start_date(self) -> datetime.date | None:
        return self.clock.date


def read_wfdb(
    path: Path,
    *,
    fs: float | None,
    start: float | None,
    stop: float | None,
    cache: BlockCache | None = None,
    segments: Container[str] | None = None,
) -> Record:
    """`segments` names the only ones to open, where the excerpt is known to lie within them."""
    cache = cache or BlockCache()
    layout = survey(path, segments)
    header, warnings = layout.header, layout.warnings
    signals, runs, frames = join_segments(layout, cache, verify=not start and stop is None)
    rate = _frame_rate(header, signals, fs, warnings)
    first, last = _excerpt(path, frames, rate, start, stop, warnings)
    is_short = (last - first) * sum(signal.per_frame for signal in signals) <= _MOST_SAMPLES_KEPT
    channels = []
    for index, signal in enumerate(signals):
        samples = StoredSamples(runs[index], first * signal.per_frame, last * signal.per_frame, keeps_values=is_short)
        resolution = 1 / max((abs(run.gain) for run in samples.runs), default=abs(signal.gain))
        name = signal.name or f"ch{index}"
        channels.append(Channel(name, rate * signal.per_frame, samples, signal.units, resolution=resolution))
    alignment = Alignment(header.rate or rate, rate, first, last if last < frames else None)
    side_files = SideFiles(tuple(file.absolute() for file in layout.annotations), alignment)
    origin = WfdbOrigin(rate, header.clock.after(first / rate), side_files, cache)
    warnings = list(dict.fromkeys(warnings))
    if len(warnings) > _MOST_WARNINGS:
        warnings[_MOST_WARNINGS:] = [f"{path.name} has {len(warnings) - _MOST_WARNINGS} more faults of these kinds."]
    return Record(
        path.stem,
        tuple(channels),
        tuple(header.comments),
        warnings=tuple(warnings),
        format="wfdb",
        files=layout.files,
        start_s=first / rate,
        origin=origin,
    )


def _frame_rate(header: Header, signals: Sequence[Signal], fs: float | None, warnings: list[str]) -> float:
    if header.rate is None:
        if fs is None:
            warnings.append(
                f"{header.path.name} gives no sampling rate, which in WFDB means {_DEFAULT_RATE:g} Hz. "
                "If that is wrong, give --fs."
            )
        return fs or _DEFAULT_RATE
    rates = sorted({header.rate * signal.per_frame for signal in signals})
    if fs is None or any(math.isclose(fs, rate, rel_tol=1e-9) for rate in rates):
        return header.rate
    stated = f"--fs {fs:g} contradicts {header.path.name}, which says {' and '.join(f'{rate:g}' for rate in rates)} Hz"
    if len(rates) > 1:
        raise InputError(f"{stated}. One rate cannot stand for several; leave out --fs.")
    warnings.append(f"{stated}. {fs:g} Hz was used.")
    return fs / signals[0].per_frame


def _excerpt(
    path: Path, frames: int, rate: float, start: float | None, stop: float | None, warnings: list[str]
) -> tuple[int, int]:
    duration = frames / rate
    first = round(min(start or 0, duration) * rate)
    last = frames if stop is None else round(min(stop, duration) * rate)
    if first >= frames:
        raise InputError(f"--start {start:g} s is not within {path}, which lasts {duration:g} s. Start earlier.")
    if last <= first:
        raise InputError(f"No sample of {path} lies between --start and --stop. Choose a longer stretch.")
    if stop is not None and duration + 1 / rate < stop < math.inf:
        warnings.append(f"--stop {stop:g} s is past the end of {path.name}, which lasts {duration:g} s.")
    return first, last
