"""Add noise to known signals at an exact SNR, and make the reference that a sensor would record of it."""

from __future__ import annotations

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from ecgclean.core.errors import InputError
from ecgclean.core.samples import FloatArray, Samples, Spool, spans, stack
from ecgclean.simulate import noise_models
from ecgclean.simulate.noise_models import Generators, Stream
from ecgclean.simulate.noise_spec import RECORDED, NoiseSpec, parse_noise

__all__ = ["NoiseSpec", "Noisy", "add_noise", "parse_noise"]

SENSOR_NOISE = 0.05  # RMS, as a share of the reference's; it caps the cancellation near 26 dB
PATH_TAPS = 3  # of the filter from the sensor to the lead: one pair of complex zeros

_PATH_ZERO_RADIUS = (0.4, 0.65)  # well inside the unit circle, so that the path has a short, stable inverse
_INVERSE_PATH_TAPS = 40  # by then 0.65 ** taps is below any storage step
_SENSOR_GAIN = (0.6, 1.4)  # the reference's RMS over the noise's
_ROUNDING = 1e-12  # a spread this far below the level is the arithmetic's, not the signal's


@dataclass(frozen=True, eq=False)
class Noisy:
    """Each lead has noise of its own, and so its own reference for each noise: `lead_references[lead][noise]`."""

    leads: list[Samples]
    lead_references: list[list[Samples]]
    warnings: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)  # of the noise records read

    @cached_property
    def noisy(self) -> FloatArray:
        """(leads, samples)"""
        return stack(self.leads, 0, len(self.leads[0]))

    @cached_property
    def references(self) -> FloatArray:
        """(leads × noises, samples), lead by lead."""
        length = len(self.leads[0])
        return stack([one for several in self.lead_references for one in several], 0, length).reshape(-1, length)


def add_noise(
    truth: Sequence[Samples] | FloatArray, fs: float, specs: Sequence[NoiseSpec], seed: int = 0, first_lead: int = 0
) -> Noisy:
    """Add every noise to every lead, each at its own SNR, with means removed and gaps left out.

    A noise's shape depends on the seed, its kind and the lead's number, counted from `first_lead`; not on its SNR
    or on the other kinds beside it. Memory stays bounded until `noisy` or `references` is asked for.
    """
    levels = [level_of(lead, lead)[1] for lead in truth]
    if specs and not any(levels):
        raise InputError("The input is flat or empty, so no noise gives it that SNR. Choose channels with a signal.")
    sources = [
        _Source(spec, fs, seed, repeat=[earlier.kind for earlier in specs[:number]].count(spec.kind))
        for number, spec in enumerate(specs)
    ]
    leads, references, warnings = [], [], []
    for number, (lead, level) in enumerate(zip(truth, levels, strict=True), first_lead):
        noises = [source.noise_for(lead, level, number) for source in sources]
        leads.append(_sum(lead, noises) if noises else lead)
        references.append([_reference_of(noise) for noise in noises])
        if specs and not level:
            warnings.append("A lead that is flat or empty has no SNR, and got no noise.")
    records = [source.record for source in sources if source.record]
    warnings += [warning for record in records for warning in record.warnings]
    return Noisy(leads, references, list(dict.fromkeys(warnings)), [file for one in records for file in one.files])


def level_of(samples: Samples, lead: Samples) -> tuple[float, float]:
    """Mean and standard deviation of `samples` where `lead` has no gap."""
    count, mean, squares = 0, 0.0, 0.0
    for start, stop in spans(len(lead)):
        values = samples[start:stop][np.isfinite(lead[start:stop])]
        if len(values):
            step, share = float(values.mean()) - mean, len(values) / (count + len(values))
            squares += float(values.var()) * len(values) + step**2 * count * share
            count, mean = count + len(values), mean + step * share
    spread = math.sqrt(squares / max(count, 1))
    return mean, spread if spread > _ROUNDING * abs(mean) else 0.0


@dataclass(frozen=True)
class _Noise:
    """The noise is `(raw - mean) * scale`, and `rms` is its size."""

    raw: Samples
    mean: float
    scale: float
    rms: float
    sensor_rng: np.random.Generator

    def read(self, start: int, stop: int) -> FloatArray:
        return (self.raw[start:stop] - self.mean) * self.scale


class _Source:
    def __init__(self, spec: NoiseSpec, fs: float, seed: int, repeat: int) -> None:
        self._spec, self._fs = spec, fs
        self._key = (zlib.crc32(spec.kind.encode()), repeat)
        self._seed = seed
        self.record = None
        if spec.kind == RECORDED:
            from ecgclean.simulate.noise_record import NoiseRecord

            self.record = NoiseRecord(spec, fs)

    def noise_for(self, lead: Samples, level: float, number: int) -> _Noise:
        rngs = Generators(self._rng(0), self._rng(1, number))
        if self.record:
            raw = self.record.stretch(number, len(lead), rngs.shared.random())
        elif self._spec.kind == "line":
            raw = _take(noise_models.mains(self._fs, rngs, self._spec.mains_hz), len(lead))
        else:
            raw = _take(noise_models.MODELS[self._spec.kind](self._fs, rngs), len(lead))
        mean, spread = level_of(raw, lead)
        if level and not spread:
            raise InputError(
                f"The noise {self._spec.source} is flat over the stretch needed, so it cannot be brought to an SNR. "
                "Choose another noise record, another --seed, or a channel as RECORD:CHANNEL:SNR_DB."
            )
        rms = level * 10 ** (-self._spec.snr_db / 20)
        return _Noise(raw, mean, rms / spread if level else 0.0, rms, self._rng(2, number))

    def _rng(self, *purpose: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(*self._key, *purpose)))


def _take(stream: Stream, length: int) -> Samples:
    spool = Spool()
    while len(spool) < length:
        spool.append(next(stream)[: length - len(spool)])
    return spool


def _sum(lead: Samples, noises: list[_Noise]) -> Samples:
    noisy = Spool()
    for start, stop in spans(len(lead)):
        noisy.append(lead[start:stop] + sum(noise.read(start, stop) for noise in noises))
    return noisy


def _reference_of(noise: _Noise) -> Samples:
    """What a sensor records. Its own noise aside, a filter of `PATH_TAPS` taps turns that into the lead's noise."""
    rng = noise.sensor_rng
    radius, angle = rng.uniform(*_PATH_ZERO_RADIUS), rng.uniform(0.25, 0.75) * np.pi
    delays = np.arange(_INVERSE_PATH_TAPS)
    inverse_path = radius**delays * np.sin((delays + 1) * angle) / np.sin(angle)
    source = Spool()
    for start, stop in spans(len(noise.raw)):
        first = max(0, start - _INVERSE_PATH_TAPS)
        values = np.pad(noise.read(first, stop), (_INVERSE_PATH_TAPS - (start - first), 0), mode="edge")
        source.append(np.convolve(values, inverse_path, "valid")[1:])
    rms = noise.rms * rng.uniform(*_SENSOR_GAIN)
    gain = rms / (level_of(source, source)[1] or 1.0)
    sensed = Spool()
    for start, stop in spans(len(source)):
        sensed.append(gain * source[start:stop] + SENSOR_NOISE * rms * rng.standard_normal(stop - start))
    return sensed
