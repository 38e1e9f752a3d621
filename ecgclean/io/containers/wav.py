"""WAV files, through libsndfile. Whole numbers stay counts of the converter, as a WAV file states no unit."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

from ecgclean.core.record import Channel, Record
from ecgclean.io import sniff
from ecgclean.io.containers.assembly import Request, StoredColumn, assemble
from ecgclean.io.containers.libraries import decoding

_BITS = {"PCM_U8": 8, "PCM_S8": 8, "PCM_24": 24, "PCM_32": 32}  # Coded subtypes decode to 16.
_UNKNOWN_SIZE = 0x7FFF_0000  # and above, from a recorder that writes to a pipe, or in RF64


def read(path: Path, format: str, request: Request) -> Record:
    with decoding(path, format):
        import soundfile

        with path.open("rb") as file:
            info = soundfile.info(file)
    is_whole = info.subtype not in ("FLOAT", "DOUBLE")
    scale = 2.0 ** (_BITS.get(info.subtype, 16) - 1) if is_whole else 1.0
    place = path.absolute()

    def fetch(channel: int, span: slice) -> Any:
        with place.open("rb") as file:
            return soundfile.read(file, start=span.start, stop=span.stop, always_2d=True)[0][:, channel]

    columns = [StoredColumn(partial(fetch, index), info.frames, scale) for index in range(info.channels)]
    channels = [
        Channel(f"ch{index}", info.samplerate, column, resolution=1.0 if is_whole else None)
        for index, column in enumerate(columns)
    ]
    head = sniff.head_of(path)
    stated_bytes = int.from_bytes(head[4:8], "big" if head.startswith(b"RIFX") else "little")
    is_cut = path.stat().st_size < stated_bytes < _UNKNOWN_SIZE
    cut = f"{path.name} is shorter than its header says. The {info.duration:g} s that are there were read."
    return assemble(path, channels, request, [cut] * is_cut)
