"""The outcome of `sweep` and `compare`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ecgclean.core.samples import FloatArray
    from ecgclean.core.trace import Trace


@dataclass(frozen=True, eq=False)
class Example:
    """The best few results under one noise, on the first lead of the first input, for plots.

    The signals are that lead's first minute. `outputs` and `curves` go by the results' labels, best first.
    """

    noise: str | None
    record: str
    channel: str
    units: str | None
    fs: float
    start_s: float  # of the excerpt in the stored record; the curves' times count from here
    noisy: FloatArray
    truth: FloatArray | None
    outputs: dict[str, FloatArray]
    # Learning curves over the whole lead: mean square of output − truth, or without a truth of the output itself,
    # in units², means removed, NaN in gaps.
    curves: dict[str, Trace]


@dataclass(frozen=True, eq=False)
class Ranking:
    """Settings or algorithms, best first. `report` is the JSON document, and `config` the winner as TOML.

    The report has `command`, `inputs`, `noises`, `seed`, `truth` ("added", "given" or None), `estimate`, `rank_by`,
    `higher_is_better`, `grid` (the values of each varied parameter), `warnings` and `results`. Each result has
    `rank` (within its noise; None unless its `status` is "ok", not "diverged" or "failed"), `label`, `algo`,
    `params`, `varied`, `noise`, `reference` ("recorded" or "blind"), `distorted`, `error`, and `metrics`: the
    means over all leads, with `run_time_s`; empty unless the status is "ok".
    """

    report: dict[str, Any] = field(repr=False)
    config: str | None = field(default=None, repr=False)
    # For plots; not public.
    examples: list[Example] = field(default_factory=list, repr=False)

    @property
    def results(self) -> list[dict[str, Any]]:
        """Best first; with several noises in `compare`, one noise after the other."""
        results: list[dict[str, Any]] = self.report["results"]
        return results

    @property
    def best(self) -> dict[str, Any]:
        return self.results[0]

    def __repr__(self) -> str:
        return f"Ranking({len(self.results)} results by {self.report['rank_by']}, best {self.best['label']!r})"
