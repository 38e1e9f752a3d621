"""Unusable stretches as WFDB's signal-quality annotations (`~`, NOISE)."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from ecgclean.core.record import Channel
from ecgclean.io.wfdb.annotations import Annotation

_NOISE = 14
_ALL_UNREADABLE = -1
_SIGNALS_IN_SUBTYPE = 4
_NOISY_AND_UNREADABLE = 0x11  # the two bits of signal 0; those of the next three signals lie to their left
_LAST_CHAN = 255


def quality_annotations(channels: Sequence[Channel], per_frame: Sequence[int]) -> Iterator[Annotation]:
    """One annotation at each change in a channel. Its note gives the reasons, and its subtype the state of all."""
    changes: dict[int, dict[int, Counter[str]]] = defaultdict(lambda: defaultdict(Counter))
    for index, (channel, count) in enumerate(zip(channels, per_frame, strict=True)):
        for start, stop, reason in channel.unusable or ():
            changes[start // count][index][reason] += 1
            changes[-(-stop // count)][index][reason] -= 1
    reasons: list[Counter[str]] = [Counter() for _ in channels]
    for frame in sorted(changes):
        before = {index: set(reasons[index]) for index in changes[frame]}
        for index, change in changes[frame].items():
            reasons[index] += change
        subtype = _subtype([index for index, held in enumerate(reasons) if held], len(channels))
        for index in sorted(before):
            if set(reasons[index]) != before[index]:
                note = f"unusable: {', '.join(sorted(reasons[index]))}" if reasons[index] else "usable"
                yield Annotation(frame, _NOISE, subtype, min(index, _LAST_CHAN), text=note.encode())


def _subtype(unusable: list[int], channels: int) -> int:
    """There are no bits for a fifth signal, so a program that reads only subtypes is told to skip them all."""
    if len(unusable) == channels or any(index >= _SIGNALS_IN_SUBTYPE for index in unusable):
        return _ALL_UNREADABLE
    return sum(_NOISY_AND_UNREADABLE << index for index in unusable)
