"""Signals that accompany a record, the references and the truth, lined up with its channels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ecgclean import io
from ecgclean.core.errors import InputError
from ecgclean.core.record import Channel, Record
from ecgclean.core.samples import Excerpt, FloatArray, LazySamples, Samples
from ecgclean.core.step import Step
from ecgclean.core.units import conversion_factor
from ecgclean.dsp.resampling import resample
from ecgclean.io.location import exists, split_variable


def read_companion(spec: str, fs: float | None) -> Record:
    """A reference or truth record. `--fs` describes the input, so it counts here only for a file with no rate."""
    try:
        return io.read(spec)
    except InputError:
        if fs is None:
            raise
        return io.read(spec, fs=fs)


@dataclass
class References:
    """Resolves `--reference` names for one record: its own channels, `RECORD[:CHANNEL]`, or records in `loaded`."""

    record: Record
    fs: float | None = None
    loaded: Mapping[str, Record] = field(default_factory=dict)
    opened: dict[str, Record] = field(default_factory=dict, init=False)

    def own_channels(self, steps: Sequence[Step]) -> set[int]:
        """Positions of the record's channels that serve as references."""
        sources = [self._resolve(name) for step in steps for name in step.recorded_references]
        return {index for source, indices in sources if source is self.record for index in indices}

    def aligned(self, step: Step, lead: Channel) -> list[Samples]:
        """The step's recorded references at the rate and length of `lead`."""
        aligned = []
        for name in step.recorded_references:
            source, indices = self._resolve(name)
            skip_s = self.record.start_s - source.start_s
            aligned += [_align(source.channels[index], skip_s, lead, f"The reference {name}") for index in indices]
        return aligned

    def _resolve(self, name: str) -> tuple[Record, list[int]]:
        if name in self.loaded:
            return self.loaded[name], list(range(len(self.loaded[name].channels)))
        try:
            return self.record, io.choose_channels(self.record, [name])
        except InputError:
            pass
        spec, channel = name, None
        if not _is_record(name):
            spec, channel = split_variable(name)
            if channel is None:
                spec, _, channel = name.rpartition(":")
            if not spec or not _is_record(spec):
                names = ", ".join(channel.name for channel in self.record.channels)
                raise InputError(
                    f"The reference {name!r} is neither a channel of {self.record.name} ({names}) nor a record. "
                    "Give --reference a channel's name, RECORD or RECORD:CHANNEL."
                )
        if name not in self.opened:
            try:
                source = self.opened.get(spec) or read_companion(spec, self.fs)
                indices = io.choose_channels(source, [channel or "all"])
            except InputError:
                if not split_variable(name)[1]:
                    raise
                self.opened[name] = read_companion(name, self.fs)  # What follows the colon is an array, not a channel.
            else:
                self.opened[spec] = source
                return source, indices if channel else list(range(len(source.channels)))
        return self.opened[name], list(range(len(self.opened[name].channels)))


def _is_record(spec: str) -> bool:
    if spec.startswith("pn:"):
        return spec.count(":") == 1
    return exists(spec)


def truth_for(record: Record, chosen: Sequence[int], truth: Record) -> dict[int, Samples]:
    """The true signal of each chosen channel, in that channel's units: matched by name, or else by position."""
    matches = _match_by_name(record, chosen, truth)
    if not matches and len(truth.channels) == len(chosen):
        matches = dict(zip(chosen, truth.channels, strict=True))
    elif not matches and len(truth.channels) == len(record.channels):
        matches = {index: truth.channels[index] for index in chosen}
    if not matches:
        raise InputError(
            f"The truth {truth.name} ({', '.join(channel.name for channel in truth.channels)}) has none of the "
            f"channels to clean ({', '.join(record.channels[index].name for index in chosen)}). "
            "Give them the same names, or choose as many --channels as the truth has."
        )
    truths = {}
    for index, channel in matches.items():
        lead = record.channels[index]
        samples = _align(channel, record.start_s - truth.start_s, lead, f"The truth {truth.name}")
        factor = conversion_factor(channel.units, lead.units)
        truths[index] = samples if factor in (None, 1) else _Scaled(samples, factor)
    return truths


def _match_by_name(record: Record, chosen: Sequence[int], truth: Record) -> dict[int, Channel]:
    """Channels that share a name pair up in their order."""
    unmatched = list(truth.channels)
    matches = {}
    for index, channel in enumerate(record.channels):
        partner = next((other for other in unmatched if other.name.casefold() == channel.name.casefold()), None)
        if partner:
            unmatched.remove(partner)
            matches[index] = partner
    return {index: matches[index] for index in chosen if index in matches}


def _align(channel: Channel, skip_s: float, lead: Channel, label: str) -> Samples:
    length = len(lead.samples)
    if skip_s < 0:
        raise InputError(f"{label} was cut to start {-skip_s:g} s after the input. Read both with the same start.")
    first = round(skip_s * channel.fs)
    needed = length * channel.fs / lead.fs
    # At another rate, the same duration can round to one sample less.
    if len(channel.samples) - first < needed - (channel.fs != lead.fs):
        raise InputError(
            f"{label} is too short: it lasts {len(channel.samples) / channel.fs:g} s, and the input runs to "
            f"{skip_s + length / lead.fs:g} s. Give a longer one, or end earlier with --stop."
        )
    excerpt = Excerpt(channel.samples, first, first + int(needed) + 2)
    return _Held(resample(excerpt, channel.fs, lead.fs), length)


class _Held(LazySamples):
    """`samples` cut to `length`, or stretched to it by repeating the last value."""

    def __init__(self, samples: Samples, length: int) -> None:
        self._samples, self._length = samples, length

    def __len__(self) -> int:
        return self._length

    def read(self, start: int, stop: int) -> FloatArray:
        values = self._samples[start:stop]
        if len(values) == stop - start:
            return values
        return np.concatenate([values, np.resize(self._samples[-1:], stop - start - len(values))])


class _Scaled(LazySamples):
    def __init__(self, samples: Samples, factor: float) -> None:
        self._samples, self._factor = samples, factor

    def __len__(self) -> int:
        return len(self._samples)

    def read(self, start: int, stop: int) -> FloatArray:
        return self._samples[start:stop] * self._factor
