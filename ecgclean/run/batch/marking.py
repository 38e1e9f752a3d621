"""`--mark-unusable`: carry the report's unusable stretches into the result itself."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ecgclean.core.record import Channel, Record
from ecgclean.core.samples import FloatArray, LazySamples, Samples

_FORMATS_WITH_ANNOTATIONS = ("wfdb", "edf", "csv")
_REPORTED_PRECISION_S = 1e-3


def mark_unusable(record: Record, report: dict[str, Any], how: str, format: str) -> Record:
    """`record` with gaps in those stretches ("blank"), or with the stretches for its writer to annotate."""
    if how == "annotate" and format not in _FORMATS_WITH_ANNOTATIONS:
        report["warnings"].append(
            f"A .{format} file holds no annotations, so only the report lists the unusable stretches. "
            "Use --mark-unusable blank, or another --format."
        )
        return record
    channels = []
    for channel, described in zip(record.channels, report["channels"], strict=True):
        stretches = _in_samples(described["unusable"], channel)
        if how == "annotate" and described["cleaned"]:
            channel = replace(channel, unusable=stretches)
        elif stretches:
            channel = replace(channel, samples=_Blanked(channel.samples, stretches))
        channels.append(channel)
    *comments, cleaning = record.comments
    note = "; unusable stretches are gaps" if how == "blank" else ""
    return replace(record, channels=tuple(channels), comments=(*comments, cleaning + note))


def _in_samples(stretches: Sequence[dict[str, Any]], channel: Channel) -> tuple[tuple[int, int, str], ...]:
    length = len(channel.samples)

    def sample_at(seconds: float) -> int:
        is_end = seconds > length / channel.fs - _REPORTED_PRECISION_S / 2
        return length if is_end else round(seconds * channel.fs)

    spans = ((sample_at(entry["start_s"]), sample_at(entry["stop_s"]), entry["reason"]) for entry in stretches)
    return tuple(span for span in spans if span[0] < span[1])


class _Blanked(LazySamples):
    def __init__(self, samples: Samples, stretches: Sequence[tuple[int, int, str]]) -> None:
        self._samples = samples
        self._spans = np.array([stretch[:2] for stretch in stretches])

    def __len__(self) -> int:
        return len(self._samples)

    def read(self, start: int, stop: int) -> FloatArray:
        values = np.array(self._samples[start:stop], dtype=np.float64)
        for begin, end in self._spans[(self._spans[:, 0] < stop) & (self._spans[:, 1] > start)].tolist():
            values[max(0, begin - start) : end - start] = np.nan
        return values
