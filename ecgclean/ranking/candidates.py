"""The settings that `sweep` and `compare` set against each other."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ecgclean.core.step import GIVEN_REFERENCE, MAINS_REFERENCE, Step
from ecgclean.run.config import Config, dump_config, resolve_steps

# Stands for the references that come with added noise.
ADDED_REFERENCE = "added"

_MAINS_ONLY = ("grad-lms",)  # its step rule is made for a cosine reference


@dataclass(frozen=True)
class Candidate:
    """One row of a ranking. `varied` holds the values that a sweep gave it."""

    label: str
    steps: tuple[Step, ...]
    varied: dict[str, Any] = field(default_factory=dict)

    @property
    def algo(self) -> str:
        return self.steps[0].algo if len(self.steps) == 1 else "cascade"

    @property
    def has_reference(self) -> bool:
        return any(step.recorded_references for step in self.steps)

    def as_config(self) -> str:
        """TOML for `denoise`, where references that were made or handed over in memory do not exist."""
        steps = [
            Step(step.algo, step.params | {"reference": None}, step.defaults)
            if step.recorded_references in ([ADDED_REFERENCE], [GIVEN_REFERENCE])
            else step
            for step in self.steps
        ]
        needs = "# It was ranked with a reference for the noise: give denoise one with --reference.\n"
        return (needs if tuple(steps) != self.steps else "") + dump_config(steps)


def steps_for(config: Config, algo: str | None, flags: Mapping[str, Any], noise_added: bool) -> tuple[Step, ...]:
    """With added noise, a filter that was told of no reference and no harmonics gets the noise's reference."""
    steps = resolve_steps(config, algo, flags)
    own: Sequence[Mapping[str, Any]] = [params for _, params in config.stages] if config.stages and not algo else [{}]
    for number, (step, params) in enumerate(zip(steps, own, strict=True)):
        named = {*flags, *config.params, *params} & {"reference", "harmonics"}
        open_to_it = step.params.get("reference") == [MAINS_REFERENCE] and step.algo not in _MAINS_ONLY
        if noise_added and open_to_it and not named:
            steps[number] = Step(step.algo, step.params | {"reference": [ADDED_REFERENCE]}, step.defaults)
    return tuple(steps)
