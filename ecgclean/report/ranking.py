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
    """Settings or algorithms, best first, as `sweep` and `compare` return them.

    Attributes:
        report: The JSON document, with `command`, `inputs`, `noises`, `seed`, `truth` ("added", "given" or None),
            `estimate`, `rank_by`, `higher_is_better`, `grid` (the values of each varied parameter), `warnings` and
            `results`.
        config: The winner as TOML for `denoise`, or None if nothing ran well.

    Examples:
        >>> import ecgclean
        >>> ranking = ecgclean.compare("sample_data/table.csv", algos="none,notch")
        >>> ranking
        Ranking(2 results by estimated_error_pct, best 'notch')
        >>> 'algo = "notch"' in ranking.config
        True
    """

    report: dict[str, Any] = field(repr=False)
    config: str | None = field(default=None, repr=False)
    # For plots; not public.
    examples: list[Example] = field(default_factory=list, repr=False)

    @property
    def results(self) -> list[dict[str, Any]]:
        """The rows, best first; with several noises in `compare`, one noise after the other.

        Returns:
            For each row its `rank` (within its noise), `status` ("ok", "diverged" or "failed"), `error`, `label`,
            `algo`, `params`, `varied`, `noise`, `reference` ("recorded" or "blind"), `distorted`, and `metrics`: the
            means over all leads, with `run_time_s`. Unless the status is "ok", there is no rank and no metric.

        Examples:
            >>> import ecgclean
            >>> ranking = ecgclean.compare("sample_data/table.csv", algos="none,notch")
            >>> [(result["rank"], result["label"]) for result in ranking.results]
            [(1, 'notch'), (2, 'none')]
        """
        results: list[dict[str, Any]] = self.report["results"]
        return results

    @property
    def best(self) -> dict[str, Any]:
        """The best row; with several noises in `compare`, that of the first.

        Returns:
            The first of `results`.

        Examples:
            >>> import ecgclean
            >>> ecgclean.sweep("sample_data/table.csv", algo="notch", quality=[2, 30]).best["varied"]
            {'quality': 30.0}
        """
        return self.results[0]

    def __repr__(self) -> str:
        return f"Ranking({len(self.results)} results by {self.report['rank_by']}, best {self.best['label']!r})"
