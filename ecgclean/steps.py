"""An algorithm together with checked values for its parameters."""

from __future__ import annotations

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ecgclean import registry
from ecgclean.errors import UsageError

MAINS_REFERENCE = "line"
GIVEN_REFERENCE = "(given in Python)"


@dataclass(frozen=True)
class Step:
    """`params` holds every parameter that `algo` declares; None is left for the stage to derive."""

    algo: str
    params: dict[str, Any]

    @property
    def chosen(self) -> dict[str, Any]:
        """The parameters that differ from their defaults."""
        declared = registry.algorithm(self.algo).params
        return {param.name: self.params[param.name] for param in declared if self.params[param.name] != param.default}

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


def takes(algo: str, name: str) -> bool:
    return any(param.name == name for param in registry.algorithm(algo).params)


def make_step(algo: str, params: Mapping[str, object] | None = None, source: str | None = None) -> Step:
    """Check `params` against what `algo` declares. `source` names the config file that they came from."""
    algorithm = registry.algorithm(algo)
    declared = {param.name: param for param in algorithm.params}
    values = {name: param.default for name, param in declared.items()}
    for name, value in (params or {}).items():
        if value is None:
            continue
        label = f"The key {name!r} in {source}" if source else flag_of(name)
        if name not in declared:
            raise unused_parameter(label, name, [algo])
        values[name] = declared[name].parse(value, label)
    if algorithm.check:
        algorithm.check(values)
    return Step(algo, values)


def unused_parameter(label: str, name: str, algos: Sequence[str]) -> UsageError:
    users = [algo for algo in registry.NAMES if takes(algo, name)]
    fix = f"Leave it out, or choose an --algo that has it: {', '.join(users)}." if users else "No algorithm has it."
    return UsageError(f"{label} is not used by {' or '.join(algos)}. {fix}")


def describe(steps: Sequence[Step]) -> str:
    return ", then ".join(map(str, steps))
