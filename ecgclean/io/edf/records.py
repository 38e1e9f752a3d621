"""Cut a record into EDF's data records, which all last the same and hold a whole number of samples of each signal."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ecgclean.core.errors import OutputError
from ecgclean.core.record import Channel
from ecgclean.io.edf.header import LARGEST_RECORD_BYTES, NUMBER_CHARACTERS
from ecgclean.io.edf.samples import Run

_LONGEST_S = 10
_MOST_TRIED = 20_000
_MOST_RECORDS = 99_999_999
# Each record carries a time stamp, so very short ones are used only while they are few.
_SHORTEST_S, _FEW_RECORDS = 0.05, 20_000
_ADVISED_BYTES = 61_440


@dataclass(frozen=True, slots=True)
class Plan:
    """`duration` is as the header spells it, and `samples` counts each channel's in one data record."""

    duration: str
    samples: list[int]
    runs: list[Run]

    @property
    def duration_s(self) -> float:
        return float(self.duration)

    @property
    def count(self) -> int:
        return self.runs[-1].first + self.runs[-1].records

    @property
    def rates(self) -> list[float]:
        return [count / self.duration_s for count in self.samples]

    @property
    def onsets(self) -> np.ndarray:
        return np.concatenate([run.onset_s + np.arange(run.records) * self.duration_s for run in self.runs])


def plan_records(
    channels: Sequence[Channel], preferred_s: float, stretches: Sequence[tuple[float, float]], width: int
) -> Plan:
    """A frame is the shortest time that holds whole samples of every channel, and a data record is some frames."""
    slowest = min(channel.fs for channel in channels)
    ratios = [Fraction(channel.fs / slowest).limit_denominator(10_000) for channel in channels]
    common = math.lcm(*(ratio.denominator for ratio in ratios))
    per_frame = [int(ratio * common) for ratio in ratios]
    frame_s = common / slowest
    frames = max(-(-len(channel.samples) // count) for channel, count in zip(channels, per_frame, strict=True))

    def faults(size: int) -> tuple[float, bool, bool, bool, float]:
        """Worst first: a changed rate, padding, a rate that others compute a hair off, bulk, an unusual duration."""
        seconds = float(_spelled(size * frame_s))
        error = abs(seconds / (size * frame_s) - 1)
        unwieldy = seconds < _SHORTEST_S and frames > _FEW_RECORDS * size
        return (
            math.inf if unwieldy else error if error > 1e-12 else 0,
            bool(frames % size) and not stretches,
            not seconds or size * per_frame[0] / seconds != channels[0].fs,
            size * sum(per_frame) * width > _ADVISED_BYTES and size != usual,
            abs(math.log(size * frame_s / preferred_s)),
        )

    usual = size = max(1, round(preferred_s / frame_s))
    if any(faults(usual)[:2]):
        size = min([usual, *range(1, min(_MOST_TRIED, math.ceil(_LONGEST_S / frame_s)) + 1)], key=faults)
    duration = _spelled(size * frame_s)
    runs = _runs(stretches, size * frame_s, channels) if stretches else [Run(0.0, 0, -(-frames // size))]
    plan = Plan(duration, [size * count for count in per_frame], runs)
    spellable = len(duration) <= NUMBER_CHARACTERS and float(duration) > 0 and max(plan.samples) <= _MOST_RECORDS
    if not spellable or sum(plan.samples) * width > LARGEST_RECORD_BYTES or plan.count > _MOST_RECORDS:
        raise OutputError("The rates of these channels fit no EDF data record. Use --format wfdb or csv.")
    return plan


def _spelled(seconds: float) -> str:
    decimals = max(0, NUMBER_CHARACTERS - 1 - len(str(round(seconds))))
    return f"{seconds:.{decimals}f}".rstrip("0").rstrip(".") or "0" if decimals else str(round(seconds))


def _runs(stretches: Sequence[tuple[float, float]], duration_s: float, channels: Sequence[Channel]) -> list[Run]:
    """Records that cover the stretches, and the first and last instant, so that a gap at either end is kept."""
    sample_s = 1 / max(channel.fs for channel in channels)
    # After a pause, a slow channel's last sample may begin within the last data record and last beyond it.
    end_s = max((len(channel.samples) - 1) / channel.fs for channel in channels) + sample_s
    ends_in_gap = end_s > stretches[-1][1] + sample_s
    first = [(0.0, 0.0)] if stretches[0][0] > 1e-9 else []
    last = [(max(0.0, end_s - duration_s), end_s)] if ends_in_gap else []
    runs: list[Run] = []
    covered_s, total = -math.inf, 0
    for begin, end in [*first, *stretches, *last]:
        if end <= covered_s + 1e-9:
            continue
        begin = max(begin, covered_s)
        count = max(1, math.ceil((end - begin) / duration_s - 1e-6))
        runs.append(Run(begin, total, count))
        covered_s, total = begin + count * duration_s, total + count
    return runs
