"""Checks the parameters given for an algorithm against those that it declares."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ecgclean import registry
from ecgclean.core.errors import UsageError
from ecgclean.core.step import Step, flag_of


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
    return Step(algo, values, {name: param.default for name, param in declared.items()})


def unused_parameter(label: str, name: str, algos: Sequence[str]) -> UsageError:
    users = [algo for algo in registry.NAMES if takes(algo, name)]
    fix = f"Leave it out, or choose an --algo that has it: {', '.join(users)}." if users else "No algorithm has it."
    return UsageError(f"{label} is not used by {' or '.join(algos)}. {fix}")
