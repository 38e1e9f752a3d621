"""The signals that candidates are tried on: an input's leads, with their truth and references, under one noise."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import Any

from ecgclean.blind.mains.detection import find_lines
from ecgclean.core.line import Line
from ecgclean.core.record import Channel, Record
from ecgclean.core.samples import Samples, Spool, spans
from ecgclean.core.step import Step
from ecgclean.metrics.truth import Truth
from ecgclean.ranking.candidates import Candidate
from ecgclean.run.pipeline import channels_to_clean, group_by_rate
from ecgclean.run.references import References, truth_for
from ecgclean.simulate.noise import NoiseSpec, add_noise


@dataclass(frozen=True)
class Opened:
    """An input, ready to be worked on. `facts` join its entry in the report."""

    record: Record
    references: References
    truth: Record | None = None
    facts: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Source:
    """An input that is read only when its turn comes, so that any number of them fit in memory."""

    name: str
    open: Callable[[], Opened]


@dataclass(frozen=True, eq=False)
class Case:
    """Leads of one rate. `added[lead][noise]` is the reference of each of `noises`."""

    record: Record
    channels: list[Channel]
    leads: list[Samples]
    truths: list[Samples]  # one for each lead, or none
    lines: list[Line]
    judges: list[Truth]  # one for each truth
    recorded: dict[tuple[str, ...], list[Samples]]
    noises: Sequence[NoiseSpec]
    added: list[list[Samples]]

    @property
    def fs(self) -> float:
        return self.channels[0].fs

    def references(self, step: Step, lead: int) -> list[Samples]:
        """A name like `em` or `ref_em` stands for that noise's reference, and any other for all of them."""
        if not uses_added(step, self.noises):
            return self.recorded[tuple(step.recorded_references)]
        names = {PurePath(name.split(":")[0]).stem.casefold().removeprefix("ref_") for name in step.recorded_references}
        named = [
            each for noise, each in zip(self.noises, self.added[lead], strict=True) if noise.name.casefold() in names
        ]
        return named or self.added[lead]


def uses_added(step: Step, noises: Sequence[NoiseSpec]) -> bool:
    """No recording can know a noise that is added only now, so the noise's own reference stands in for it."""
    return bool(noises and step.recorded_references and step.params["reference_is"] == "noise")


def noise_name(noises: Sequence[NoiseSpec]) -> str | None:
    return "+".join(map(str, noises)) or None


class ChosenLeads:
    """The leads of one input that take part."""

    def __init__(
        self,
        opened: Opened,
        channels: Sequence[str] | None,
        candidates: Sequence[Candidate],
        noises: Sequence[NoiseSpec],
    ) -> None:
        self.opened, self.record = opened, opened.record
        steps = (step for candidate in candidates for step in candidate.steps)
        self._steps = {
            tuple(step.recorded_references): step
            for step in steps
            if step.recorded_references and not uses_added(step, noises)
        }
        self.chosen = channels_to_clean(
            self.record, channels, opened.references.own_channels(list(self._steps.values()))
        )
        self.warnings = list(self.record.warnings)
        self._truths = truth_for(self.record, self.chosen, opened.truth) if opened.truth else {}
        if opened.truth and (unmatched := [index for index in self.chosen if index not in self._truths]):
            names = ", ".join(self.record.channels[index].name for index in unmatched)
            self.warnings.append(f"The truth {opened.truth.name} has no channel for {names}, so they are left out.")
            self.chosen = [index for index in self.chosen if index in self._truths]
        sources = [self.record, *opened.references.opened.values(), *([opened.truth] if opened.truth else [])]
        self.files: list[Path] = [file for source in sources for file in source.files]

    @property
    def samples(self) -> int:
        return sum(len(self.record.channels[index].samples) for index in self.chosen)

    def cases(self, noises: Sequence[NoiseSpec], seed: int) -> Iterator[Case]:
        first_lead = 0
        for group in group_by_rate(self.record, self.chosen):
            channels = [self.record.channels[index] for index in group]
            fs = channels[0].fs
            leads = [_decoded(channel.samples) for channel in channels]
            truths = [_decoded(self._truths[index]) for index in group if self._truths]
            added: list[list[Samples]] = []
            if noises:
                noisy = add_noise(leads, fs, noises, seed, first_lead)
                truths, leads, added = leads, noisy.leads, noisy.lead_references
                self.warnings += [warning for warning in noisy.warnings if warning not in self.warnings]
                self.files += noisy.files
            first_lead += len(group)
            lines = find_lines(leads, fs)
            judges = _judges(truths, leads, fs, bool(noises))
            recorded = {
                names: [_decoded(each) for each in self.opened.references.aligned(step, channels[0])]
                for names, step in self._steps.items()
            }
            yield Case(self.record, channels, leads, truths, lines, judges, recorded, noises, added)


def _judges(truths: list[Samples], leads: list[Samples], fs: float, noise_added: bool) -> list[Truth]:
    if not noise_added:
        return [Truth(truth, lead, fs) for truth, lead in zip(truths, leads, strict=False)]
    from ecgclean.metrics.input_as_truth import InputAsTruth  # It loads scipy.fft.

    own_lines = find_lines(truths, fs)
    return [InputAsTruth(truth, lead, fs, line) for truth, lead, line in zip(truths, leads, own_lines, strict=True)]


def _decoded(samples: Samples) -> Samples:
    """Decoded once, and safe to read from several threads."""
    spool = Spool()
    for start, stop in spans(len(samples)):
        spool.append(samples[start:stop])
    return spool
