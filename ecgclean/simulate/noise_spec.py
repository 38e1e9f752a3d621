"""What `--add-noise KIND:SNR_DB` asks for. Light enough to load for `--help`."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass

from ecgclean.core.errors import UsageError

SIMULATED_KINDS = ("white", "line", "bw", "em", "ma")
RECORDED = "record"

_SNR_RANGE_DB = (-60.0, 120.0)  # from a thousand times the signal to below any recorder's resolution
_MAINS_RANGE_HZ = (10.0, 1000.0)  # takes in railways' 16.7 Hz and aircraft's 400 Hz
_USUAL_MAINS_HZ = 50.0


@dataclass(frozen=True)
class NoiseSpec:
    """`kind` is one of `SIMULATED_KINDS`, or `RECORDED` for the record at `path`."""

    kind: str
    snr_db: float
    path: str | None = None
    channel: str | None = None
    mains_hz: float = _USUAL_MAINS_HZ

    @property
    def source(self) -> str:
        """The KIND of KIND:SNR_DB."""
        if self.path is not None:
            return self.path if self.channel is None else f"{self.path}:{self.channel}"
        return self.kind if self.mains_hz == _USUAL_MAINS_HZ else f"{self.kind}@{self.mains_hz:g}"

    @property
    def name(self) -> str:
        """A short word for the noise, without folders."""
        return self.kind if self.path is None else os.path.splitext(os.path.basename(self.path))[0]

    def __str__(self) -> str:
        return f"{self.source}:{self.snr_db:g}"


def parse_noise(text: str) -> NoiseSpec:
    source, _, level = text.rpartition(":")
    snr_db = _number(level.strip().lower().removesuffix("db").replace("−", "-"))
    if not source or math.isnan(snr_db):
        raise UsageError(f"The noise {text!r} is not KIND:SNR_DB. Give a kind and its SNR in dB, such as em:6.")
    low, high = _SNR_RANGE_DB
    if not low <= snr_db <= high:
        raise UsageError(f"The SNR of the noise {text!r} is out of range. Give {low:g} to {high:g} dB.")
    word = source.strip().lower()
    if word in SIMULATED_KINDS:
        return NoiseSpec(word, snr_db)
    if _names_a_record(source):
        return NoiseSpec(RECORDED, snr_db, source)
    if word.startswith("line@"):
        mains_hz = _number(word.removeprefix("line@"))
        low, high = _MAINS_RANGE_HZ
        if not low <= mains_hz <= high:
            raise UsageError(f"The mains frequency in {text!r} must be {low:g} to {high:g} Hz, as in line@60:0.")
        return NoiseSpec("line", snr_db, mains_hz=mains_hz)
    path, _, channel = source.rpartition(":")
    if channel and _names_a_record(path):
        return NoiseSpec(RECORDED, snr_db, path, channel)
    raise UsageError(
        f"The noise {source!r} is neither a known kind nor a record. "
        f"Give {', '.join(SIMULATED_KINDS)} or the path of a noise record."
    )


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _names_a_record(spec: str) -> bool:
    if spec.startswith("pn:"):
        return spec.count(":") == 1
    return os.path.isfile(spec) or os.path.isfile(spec + ".hea")
