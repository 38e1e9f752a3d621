"""Make a noisy record with its truth and its reference, and write them together."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ecgclean import io
from ecgclean.core.errors import UsageError
from ecgclean.core.record import Channel, Record
from ecgclean.core.samples import FloatArray, LazySamples, Samples
from ecgclean.io import outputs
from ecgclean.io.outputs import Target
from ecgclean.io.staging import Staging
from ecgclean.io.wfdb.annotations import Annotation, encode
from ecgclean.report.document import plain, report_head, to_json
from ecgclean.run.pipeline import group_by_rate
from ecgclean.simulate.heart import Heart, lead_names, simulate_heart
from ecgclean.simulate.noise import NoiseSpec, add_noise, level_of
from ecgclean.version import __version__

TRUTH_ENDING, REFERENCE_ENDING = "_truth", "_ref"

_ANNOTATION_CODES = {"N": 1, "V": 5, "/": 12}  # WFDB's
_DECIMALS = 3  # of a millivolt, as a good recorder keeps
_LOWEST_RATE_HZ = 50  # below it, a QRS complex can fall between the samples
_DURATION_RANGE_S = (1, 48 * 3600)  # up to a long Holter recording
_MOST_SAMPLES = 64_000_000  # a day of two leads at 360 Hz


@dataclass(frozen=True)
class Simulation:
    """`reference` is None where there is none, or where its channels are part of `noisy`."""

    noisy: Record
    truth: Record
    reference: Record | None
    report: dict[str, Any]
    protected: list[Path]


def simulated_ecg(seconds: float, fs: float, leads: int, heart: Heart, seed: int) -> tuple[Record, list[Annotation]]:
    """The record, and the time and kind of its beats."""
    low, high = _DURATION_RANGE_S
    if not low <= seconds <= high:
        raise UsageError(f"--duration is {seconds:g} s; it must be from {low} s to {high // 3600} hours.")
    if fs < _LOWEST_RATE_HZ:
        raise UsageError(f"--fs is {fs:g}; a simulated ECG needs at least {_LOWEST_RATE_HZ} Hz.")
    if seconds * fs * leads > _MOST_SAMPLES:
        raise UsageError(
            f"That makes {seconds * fs * leads:,.0f} samples, and the limit for a simulated ECG is {_MOST_SAMPLES:,}. "
            "Lower --duration, --fs or --leads."
        )
    made = simulate_heart(seconds, fs, seed, leads, heart)
    stored = made.signal.round(_DECIMALS, out=made.signal)
    channels = tuple(
        Channel(name, fs, lead, "mV", resolution=10**-_DECIMALS)
        for name, lead in zip(lead_names(leads), stored, strict=True)
    )
    comment = f"Simulated ECG, not a recording: ecgclean {__version__}, seed {seed}"
    beats = [Annotation(at, _ANNOTATION_CODES[kind]) for at, kind in zip(made.beats.tolist(), made.kinds, strict=True)]
    return Record("simulated", channels, (comment,)), beats


def simulate(
    truth: Record, specs: Sequence[NoiseSpec], seed: int, chosen: Sequence[int], reference_as: str = "record"
) -> Simulation:
    """Add noise to the channels at the positions `chosen`. `reference_as` is "record", "channels" or "none"."""
    changed: dict[int, Samples] = {}
    references: dict[int, list[Channel]] = {}
    warnings, protected = list(truth.warnings), list(truth.files)
    for group in group_by_rate(truth, chosen):
        leads = [truth.channels[index] for index in group]
        made = add_noise([lead.samples for lead in leads], leads[0].fs, specs, seed, first_lead=len(changed))
        changed |= zip(group, made.leads, strict=True)
        for index, lead, sensed in zip(group, leads, made.lead_references, strict=True):
            names = _reference_names(specs, _distinct_name(truth, index) if len(chosen) > 1 else None)
            pairs = zip(names, sensed, strict=True) if reference_as != "none" else ()
            references[index] = [
                replace(lead, name=name, samples=samples, cleaned=True, origin=None) for name, samples in pairs
            ]
        warnings += made.warnings
        protected += made.files

    # Folders are left out: a record that is passed on should not tell where its maker keeps things.
    noises = " ".join(f"{spec.name if spec.path else spec.source}:{spec.snr_db:g}" for spec in specs) or "none"
    recipe = f"ecgclean {__version__}, seed {seed}, noise (kind:SNR in dB) {noises}"
    noisy = truth.with_cleaned(changed, f"Simulated noise added by {recipe}") if specs else truth
    sensors = tuple(channel for index in sorted(references) for channel in references[index])
    reference = None
    if reference_as == "channels":
        _check_free_names(truth, sensors)
        noisy = replace(noisy, channels=noisy.channels + sensors)
    elif sensors:
        reference = Record(truth.name + REFERENCE_ENDING, sensors, (f"Simulated noise reference: {recipe}",))
    report = report_head(truth) | {
        "simulated": "noise" if truth.format else "ecg and noise" if specs else "ecg",
        "seed": seed,
        "noises": [{"kind": spec.source, "snr_db": spec.snr_db} for spec in specs],
        "warnings": list(dict.fromkeys(warnings)),
        "channels": [
            _describe_channel(channel, changed.get(index) if specs else None, references.get(index, []))
            for index, channel in enumerate(truth.channels)
        ],
    }
    marked = replace(truth, comments=(*truth.comments, "The truth of a simulation: no noise was added to this copy"))
    return Simulation(noisy, marked, reference, plain(report), protected)


def targets_of(target: Target, with_reference: bool) -> dict[str, Target]:
    """Where the noisy record, its truth and its reference go."""
    endings = {"noisy": "", "truth": TRUTH_ENDING} | ({"reference": REFERENCE_ENDING} if with_reference else {})
    return {role: replace(target, base=target.base + ending) for role, ending in endings.items()}


def check_targets(targets: Mapping[str, Target], protected: Sequence[Path], force: bool) -> None:
    files = [file for target in targets.values() for file in target.main_files]
    outputs.check_record_files(targets["noisy"], [*files, targets["noisy"].report], protected, force)


def write_simulation(
    simulation: Simulation, target: Target, force: bool, beats: Sequence[Annotation] = ()
) -> dict[str, Any]:
    """Write all the records or none. The report, which is returned, lets a later run know the files as its own."""
    targets = targets_of(target, simulation.reference is not None)
    report = dict(simulation.report)
    with Staging() as staging:
        report_file = staging.path(target.report)
        if beats and target.format == "wfdb":
            staging.path(Path(targets["truth"].base + ".atr")).write_bytes(encode(beats))
        for role, place in targets.items():
            cautions = io.stage_record(getattr(simulation, role), place.path, place.format, staging)
            report["warnings"] = list(dict.fromkeys([*report["warnings"], *cautions]))
        outputs.check_record_files(target, list(staging.files), simulation.protected, force)
        written = {final: temporary for final, temporary in staging.files.items() if final != target.report}
        paths = {role: str(targets[role].main_files[0]) if role in targets else None for role in ("truth", "reference")}
        report["output"] = outputs.describe_output(target, written) | paths
        if stale := [str(entry["name"]) for entry in report["output"]["earlier_files"]]:
            report["warnings"].append(f"Left from an earlier run, and no part of this one: {', '.join(stale)}.")
        report_file.write_text(to_json(report, indent=2) + "\n", encoding="utf-8")
    return report


def _reference_names(specs: Sequence[NoiseSpec], lead: str | None) -> list[str]:
    """`ref`, with the noise and the lead only where there are several."""
    kinds = [spec.name for spec in specs]
    if len(set(kinds)) < len(kinds):
        kinds = [f"{kind}{number}" for number, kind in enumerate(kinds, 1)]
    return ["_".join(filter(None, ("ref", kind if len(kinds) > 1 else None, lead))) for kind in kinds]


def _distinct_name(record: Record, index: int) -> str:
    names = [channel.name for channel in record.channels]
    return names[index] if names[index] and names.count(names[index]) == 1 else str(index)


def _check_free_names(record: Record, sensors: Sequence[Channel]) -> None:
    taken = {channel.name.casefold() for channel in record.channels}
    for sensor in sensors:
        if sensor.name.casefold() in taken:
            raise UsageError(f"{record.name} already has a channel named {sensor.name}. Use --reference-as record.")


def _describe_channel(channel: Channel, noisy: Samples | None, references: Sequence[Channel]) -> dict[str, Any]:
    snr_db = noise_rms = None
    if noisy is not None:
        signal_rms = level_of(channel.samples, channel.samples)[1]
        noise_rms = level_of(_Difference(noisy, channel.samples), channel.samples)[1]
        snr_db = 20 * math.log10(signal_rms / noise_rms) if signal_rms and noise_rms else None
    return {
        "name": channel.name,
        "units": channel.units,
        "fs": channel.fs,
        "samples": len(channel.samples),
        "snr_db": snr_db,
        "noise_rms": noise_rms,
        "references": [reference.name for reference in references],
    }


class _Difference(LazySamples):
    def __init__(self, first: Samples, second: Samples) -> None:
        self._first, self._second = first, second

    def __len__(self) -> int:
        return len(self._first)

    def read(self, start: int, stop: int) -> FloatArray:
        return self._first[start:stop] - self._second[start:stop]
