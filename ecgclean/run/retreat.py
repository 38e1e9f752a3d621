"""Undoes the last stages where they distorted a lead. Noise left in is the lesser harm."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from ecgclean import registry
from ecgclean.core.samples import FloatArray, LazySamples, Samples, equal_spans, stack
from ecgclean.core.stage import LeadOutput, StageInput
from ecgclean.core.step import Step
from ecgclean.dsp.derived_leads import linked_leads
from ecgclean.dsp.gaps import Span, join_spans
from ecgclean.metrics.distortion import distorted_leads
from ecgclean.metrics.scorer import distortion_found

Runs = list[tuple[Step, list[LeadOutput]]]
Scores = list[dict[str, Any]]

_STRETCH_S = 20.0  # holds enough beats to tell distortion from noise
_JOIN_S = 0.25


def may_retreat(runs: Runs) -> bool:
    return registry.algorithm(runs[-1][0].algo).retreats


def retreat(given: StageInput, runs: Runs, score: Callable[[list[Samples]], Scores]) -> Scores:
    """Score the last outputs in `runs`, after going back to an earlier output where they are distorted.

    As few stages as will do are undone in the stretches that show the harm; failing that, in the whole lead. Only
    stages that choose their own settings are undone, and a truth has no say in it.
    """
    last = [output.samples for output in runs[-1][1]]
    scores = score(last)
    harm = {lead: found for lead, each in enumerate(scores) if (found := distortion_found(each, use_truth=False))}
    if not harm or not may_retreat(runs):
        return scores
    # Leads that add up to each other, as the limb leads do, go back together and so still add up.
    groups = [group for group in linked_leads(given.leads) if harm.keys() & group]
    whole = [(0, len(last[0]))]
    first_kept = max((number + 1 for number in range(len(runs)) if not may_retreat(runs[: number + 1])), default=0)
    harmed = _harmed_stretches(given, last, runs[-1][1][0])
    for only_harmed, kept in product((True, False), reversed(range(first_kept, len(runs)))):
        spans = {
            lead: join_spans([span for member in group for span in harmed[member]], 0) if only_harmed else whole
            for group in groups
            for lead in group
        }
        if not any(spans.values()):
            continue
        earlier = [output.samples for output in runs[kept - 1][1]] if kept else given.leads
        tried = list(last)
        for lead in filter(spans.get, spans):
            tried[lead] = (
                earlier[lead] if spans[lead] == whole else _Undone(last[lead], earlier[lead], spans[lead], given.fs)
            )
        rescored = score(tried)
        for group in [each for each in groups if not any(distortion_found(rescored[n], use_truth=False) for n in each)]:
            groups.remove(group)
            for lead in group:
                _note(runs[kept:], lead, tried[lead], np.divide(spans[lead], given.fs), harm.get(lead))
                scores[lead] = rescored[lead]
    return scores


def _harmed_stretches(given: StageInput, cleaned: list[Samples], output: LeadOutput) -> list[list[Span]]:
    count = max(1, round(len(cleaned[0]) / given.fs / _STRETCH_S))
    harmed: list[list[Span]] = [[] for _ in cleaned]
    for start, stop in equal_spans(len(cleaned[0]), count):
        before, after = (list(stack(leads, start, stop)) for leads in (given.leads, cleaned))
        beats = None if output.beats is None else output.beats[(output.beats >= start) & (output.beats < stop)] - start
        for lead in np.flatnonzero(distorted_leads(before, after, given.fs, given.known_lines, beats)):
            harmed[lead].append((start, stop))
    return harmed


def _note(undone: Runs, lead: int, samples: Samples, spans_s: FloatArray, harm: str | None) -> None:
    for _, outputs in undone:
        noted = outputs[lead].found | {"undone": True, "undone_s": spans_s.round(3).tolist()}
        outputs[lead] = replace(outputs[lead], samples=samples, found=noted)
    cause = f"the ECG ({harm})" if harm else "a lead that this one adds up with"
    names = " and ".join(step.algo for step, _ in undone)
    warning = f"Cleaning distorted {cause}, so noise was left in for {np.diff(spans_s).sum():.0f} s. Undone: {names}."
    undone[-1][1][lead].warnings = [*undone[-1][1][lead].warnings, warning]


class _Undone(LazySamples):
    """`cleaned`, with `earlier` in some spans. Its baseline is tilted and faded to meet at the joins."""

    def __init__(self, cleaned: Samples, earlier: Samples, spans: Sequence[Span], fs: float) -> None:
        self._cleaned, self._earlier, self._ends = cleaned, earlier, np.ravel(spans)
        join = max(1, round(_JOIN_S * fs))
        self._knots = np.ravel([(start - join, start, stop, stop + join) for start, stop in spans])
        changes = (self._change(max(0, end - join), end + join) for end in self._ends.tolist())
        self._levels = [np.nansum(change) / max(1, np.isfinite(change).sum()) for change in changes]

    def __len__(self) -> int:
        return len(self._cleaned)

    def read(self, start: int, stop: int) -> FloatArray:
        at = np.arange(start, stop)
        share = np.interp(at, self._knots, np.resize((0, 1, 1, 0), len(self._knots)))
        return self._cleaned[start:stop] + share * (self._change(start, stop) - np.interp(at, self._ends, self._levels))

    def _change(self, start: int, stop: int) -> FloatArray:
        return self._earlier[start:stop] - self._cleaned[start:stop]
