"""An algorithm together with checked values for its parameters."""

from __future__ import annotations

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

MAINS_REFERENCE = "line"
GIVEN_REFERENCE = "(given in Python)"


@dataclass(frozen=True)
class Step:
    """`params` holds every parameter that `algo` declares; None is left for the stage to derive."""

    algo: str
    params: dict[str, Any]
    defaults: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)

    @property
    def chosen(self) -> dict[str, Any]:
        """The parameters that differ from their defaults."""
        return {name: value for name, value in self.params.items() if value != self.defaults.get(name)}

    @property
    def recorded_references(self) -> list[str]:
        return [name for name in self.params.get("reference") or () if name != MAINS_REFERENCE]

    def __str__(self) -> str:
        words = [self.algo]
        for name, value in self.chosen.items():
            for item in value if isinstance(value, list) else [value]:
                words += [flag_of(name), f"{item:.10g}" if isinstance(item, float) else shlex.quote(str(item))]
        return " ".join(words)


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def describe(steps: Sequence[Step]) -> str:
    return ", then ".join(map(str, steps))
