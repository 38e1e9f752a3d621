"""Undoes the last stages on a lead that they distorted. Noise left in is the lesser harm."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from ecgclean import registry
from ecgclean.core.samples import Samples
from ecgclean.core.stage import LeadOutput
from ecgclean.core.step import Step
from ecgclean.metrics.scorer import distortion_found

Runs = list[tuple[Step, list[LeadOutput]]]
Scores = list[dict[str, Any]]


def may_retreat(runs: Runs) -> bool:
    return registry.algorithm(runs[-1][0].algo).retreats


def retreat(given: Sequence[Samples], runs: Runs, score: Callable[[list[Samples]], Scores]) -> Scores:
    """Score the last outputs in `runs`, first replacing each distorted one by the latest earlier one that is not.

    Only stages that choose their own settings are undone, and a truth has no say in it.
    """
    scores = score([output.samples for output in runs[-1][1]])
    harm = {lead: found for lead, each in enumerate(scores) if (found := distortion_found(each, use_truth=False))}
    for kept in reversed(range(len(runs))):
        if not harm or not may_retreat(runs[: kept + 1]):
            break
        earlier = [output.samples for output in runs[kept - 1][1]] if kept else list(given)
        tried = score([earlier[lead] if lead in harm else last.samples for lead, last in enumerate(runs[-1][1])])
        for lead in [lead for lead in harm if not distortion_found(tried[lead], use_truth=False)]:
            undone = " and ".join(step.algo for step, _ in runs[kept:])
            warning = f"Cleaning distorted the ECG ({harm.pop(lead)}), so noise was left in. Undone: {undone}."
            for _, outputs in runs[kept:]:
                noted = outputs[lead].found | {"undone": True}
                outputs[lead] = replace(outputs[lead], samples=earlier[lead], found=noted)
            runs[-1][1][lead].warnings = [*runs[-1][1][lead].warnings, warning]
            scores[lead] = tried[lead]
    return scores
