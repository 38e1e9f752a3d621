"""Open a WFDB record: check its header against its files, and join its segments into channels."""

from __future__ import annotations

import datetime
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ecgclean.errors import InputError
from ecgclean.io.wfdb.clock import Clock
from ecgclean.io.wfdb.header import MOST_CHANNELS, Header, Signal
from ecgclean.io.wfdb.layout import Layout, Segment, survey
from ecgclean.io.wfdb.signal_file import BlockCache, SignalFile
from ecgclean.io.wfdb.stored import Run, StoredSamples
from ecgclean.record import Channel, Record
from ecgclean.units import conversion_factor

MOST_FRAMES_SHORT = 2
# A header alone can claim any length of gap. It may claim this many samples, or this many times those stored.
LONGEST_GAP = 1 << 28
GAP_TO_STORED = 100

_DEFAULT_RATE = 250.0
_PADDING_SAMPLES = 1024
_MOST_SAMPLES_SUMMED = 1 << 22
_MOST_WARNINGS = 10


@dataclass(frozen=True)
class WfdbOrigin:
    """What a writer needs of the stored record. The excerpt runs from frame `first` to `last` (None: the end)."""

    rate: float
    stored_rate: float
    clock: Clock
    annotations: tuple[Path, ...]
    first: int
    last: int | None

    @property
    def start_time(self) -> datetime.time | None:
        return self.clock.time

    @property
    def start_date(self) -> datetime.date | None:
        return self.clock.date


def read_wfdb(path: Path, *, fs: float | None, start: float | None, stop: float | None) -> Record:
    layout = survey(path)
    header, warnings = layout.header, layout.warnings
    signals, runs, frames = _join_segments(layout)
    rate = _frame_rate(header, signals, fs, warnings)
    first, last = _excerpt(path, frames, rate, start, stop, warnings)
    channels = []
    for index, signal in enumerate(signals):
        samples = StoredSamples(runs[index], first * signal.per_frame, last * signal.per_frame)
        resolution = 1 / max((abs(run.gain) for run in samples.runs), default=abs(signal.gain))
        name = signal.name or f"ch{index}"
        channels.append(Channel(name, rate * signal.per_frame, samples, signal.units, resolution=resolution))
    origin = WfdbOrigin(
        rate=rate,
        stored_rate=header.rate or rate,
        clock=header.clock.after(first / rate),
        annotations=tuple(file.absolute() for file in layout.annotations),
        first=first,
        last=last if last < frames else None,
    )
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


def _join_segments(layout: Layout) -> tuple[list[Signal], list[list[Run]], int]:
    """Each channel's description and runs, and the record's length in frames."""
    record = layout.header
    headers = [segment.header for segment in layout.segments if segment.header]
    if not headers:
        raise InputError(f"Every segment of {record.path} is a gap, so there is nothing to read. Check the header.")
    signals = list(headers[0].signals)
    runs: list[list[Run]] = [[] for _ in signals]
    by_name = bool(record.segments) and layout.segments[0].frames == 0
    cache = BlockCache()
    position = 0
    for segment in layout.segments:
        if segment.header is None or segment.frames == 0:
            position += segment.frames or 0
            continue
        header = segment.header
        if header.rate and record.rate and not math.isclose(header.rate, record.rate, rel_tol=1e-6):
            raise InputError(
                f"The segment {header.path} is sampled at {header.rate:g} Hz, and its record at {record.rate:g} Hz. "
                "Correct the headers, or read the segment by itself."
            )
        sources, frames = _open_files(segment, header, cache, layout.warnings)
        if not record.segments:
            _verify_checksums(header, sources, frames, layout.warnings)
        for number, index in enumerate(_channel_of_each(header, signals, by_name)):
            runs += [[] for _ in range(len(signals) - len(runs))]
            if number in sources:
                signal = header.signals[number]
                gain = _gain_in(signals[index], signal, header)
                stop = position + frames - signal.skew
                per_frame = signal.per_frame
                runs[index].append(
                    Run(position * per_frame, stop * per_frame, *sources[number], signal.skew * per_frame, gain)
                )
        # A segment that is a little short keeps its place in time.
        position += (segment.frames or frames) if record.segments else frames
    if record.segments and record.frames not in (None, position):
        layout.warnings.append(
            f"{record.path.name} claims {record.frames} samples, but its segments add up to {position}, which were read."
        )
    _check_is_not_hollow(record, position * max((signal.per_frame for signal in signals), default=0), runs)
    return signals, runs, position


def _open_files(
    segment: Segment, header: Header, cache: BlockCache, warnings: list[str]
) -> tuple[dict[int, tuple[SignalFile, int]], int]:
    """The file of each stored signal with its position there, and how many frames can be read."""
    sources = {}
    files = []
    for name, path in segment.paths.items():
        numbers = [number for number, signal in enumerate(header.signals) if signal.file == name and signal.format]
        signals = [header.signals[number] for number in numbers]
        if len({signal.format for signal in signals}) > 1:
            raise InputError(f"{header.path} gives {name} several storage formats; a file has one. Correct the header.")
        files.append(SignalFile(path, signals, cache))
        sources |= {number: (files[-1], position) for position, number in enumerate(numbers)}
    claimed = segment.frames or max((file.frames for file in files), default=0)
    for file in files:
        lengths = f"{file.path} holds {file.frames} samples of each signal, but {header.path.name} calls for {claimed}"
        if not file.frames:
            raise InputError(f"{file.path} is empty: it holds 0 of {claimed} samples. Copy the record again.")
        if claimed - file.frames > MOST_FRAMES_SHORT:
            raise InputError(f"{lengths}. Copy the file again, or correct the length in the header.")
        if claimed > file.frames:
            warnings.append(f"{lengths}. Those that exist were read.")
        elif (file.frames - claimed) * file.width > _PADDING_SAMPLES and file.frames > claimed + MOST_FRAMES_SHORT:
            warnings.append(f"{lengths}. The rest was not read.")
    return sources, min([claimed, *(file.frames for file in files)])


def _verify_checksums(
    header: Header, sources: dict[int, tuple[SignalFile, int]], frames: int, warnings: list[str]
) -> None:
    """A wrong sum is the only sign of a damaged file or a wrong format. A long record would take an extra pass."""
    if frames != header.frames or frames * sum(signal.per_frame for signal in header.signals) > _MOST_SAMPLES_SUMMED:
        return
    wrong = []
    for number, (file, position) in sources.items():
        signal = header.signals[number]
        if signal.checksum:  # Many writers put 0 for "not computed".
            total = sum(int(piece.sum(dtype="i4")) for piece in file.pieces(position, 0, frames * signal.per_frame))
            if (total - signal.checksum) % 65536:
                wrong.append(signal.name or f"ch{number}")
    if wrong:
        warnings.append(
            f"The samples of {', '.join(wrong)} do not add up to the checksum in {header.path.name}. "
            "The signal file may be damaged or edited, or belong to another header."
        )


def _channel_of_each(header: Header, channels: list[Signal], by_name: bool) -> list[int]:
    """The channel that each signal of a segment continues. One that the layout lacks is added to `channels`."""
    if not by_name:
        if len(header.signals) != len(channels):
            raise InputError(
                f"The segment {header.path} has {len(header.signals)} signals, and the first one {len(channels)}. "
                "Add a layout segment to the record, or read the segments one by one."
            )
        return list(range(len(channels)))
    seen: Counter[str] = Counter()
    indices = []
    for signal in header.signals:
        namesakes = [index for index, channel in enumerate(channels) if channel.name == signal.name]
        if len(namesakes) == seen[signal.name]:
            namesakes.append(len(channels))
            channels.append(signal)
        indices.append(namesakes[seen[signal.name]])
        seen[signal.name] += 1
    if len(channels) > MOST_CHANNELS:
        raise InputError(
            f"With {header.path}, the record passes {MOST_CHANNELS} signals. Read its segments one by one."
        )
    return indices


def _gain_in(channel: Signal, signal: Signal, header: Header) -> float:
    same_units = signal.units.casefold() == channel.units.casefold()
    factor = 1.0 if same_units else conversion_factor(signal.units, channel.units)
    if factor is None or signal.per_frame != channel.per_frame:
        raise InputError(
            f"In the segment {header.path}, {signal.name} has other units or another rate ({signal.units}, "
            f"{signal.per_frame} a frame) than in the record ({channel.units}, {channel.per_frame} a frame). "
            "Read the segments one by one."
        )
    return signal.gain / factor


def _check_is_not_hollow(header: Header, length: int, runs: Sequence[Sequence[Run]]) -> None:
    stored = max((sum(max(0, run.stop - run.start) for run in channel) for channel in runs), default=0)
    if not stored:
        raise InputError(f"{header.path} names no stored samples. If it is a layout segment, give the whole record.")
    if length - stored > max(LONGEST_GAP, GAP_TO_STORED * stored):
        raise InputError(
            f"{header.path} claims {length} samples, of which only {stored} are stored and the rest are gaps. "
            "Correct the header, or read its segments one by one."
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
