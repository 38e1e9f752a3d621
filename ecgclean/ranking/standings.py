"""Trials summed up into ranked results."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from ecgclean.metrics.criteria import Criterion
from ecgclean.metrics.scorer import distortion_found
from ecgclean.ranking.candidates import Candidate
from ecgclean.ranking.trial import Trial

_MOST_WARNINGS = 5  # for each result
_DIFFERS = object()  # marks a derived parameter on which the leads disagree
_NOT_NUMBERS = ("removed_rms_by_band", "distortion_checked")


class Tally:
    """One candidate's running totals under one noise."""

    def __init__(self, candidate: Candidate) -> None:
        self.candidate = candidate
        self._status = "ok"
        self._error: str | None = None
        self._sums: dict[str, float] = {}
        self._known: Counter[str] = Counter()
        self._agreed: list[dict[str, Any]] | None = None
        self._warnings: dict[str, None] = {}
        self._leads = self._checked = self._distorted = 0
        self._changed = False
        self._seconds = 0.0

    def add(self, trial: Trial, where: str | None) -> None:
        if trial.status != "ok" and self._status == "ok":
            self._status, self._error = trial.status, f"{where}: {trial.error}" if where else trial.error
        for metrics in trial.metrics:
            self._leads += 1
            self._checked += metrics.get("distortion_checked", False)
            self._distorted += distortion_found(metrics) is not None
            for name, value in metrics.items():
                if name not in _NOT_NUMBERS:
                    self._sums[name] = self._sums.get(name, 0.0) + (value or 0.0)
                    self._known[name] += value is not None
        for derived in trial.derived:
            self._agreed = [_common(*pair) for pair in zip(self._agreed or derived, derived, strict=True)]
        for warning in trial.warnings:
            if len(self._warnings) < _MOST_WARNINGS:
                self._warnings[warning] = None
        self._changed |= trial.changed
        self._seconds += trial.run_time_s

    def metrics(self) -> dict[str, Any]:
        if self._status != "ok":
            return {}
        means = {name: total / self._known[name] if self._known[name] else None for name, total in self._sums.items()}
        return means | {"run_time_s": self._seconds}

    def order(self, criterion: Criterion) -> tuple[bool, int, float]:
        """Lower is better. A mean over fewer leads, as where a filter never converged, does not beat one over more."""
        value = self.metrics().get(criterion.name) or 0.0
        unknown = self._leads - self._known[criterion.name] if self._status == "ok" else 0
        return self._status != "ok", unknown, -value if criterion.higher_is_better else value

    def result(self, noise: str | None, rank: int) -> dict[str, Any]:
        candidate, ok = self.candidate, self._status == "ok"
        # A chain such as auto runs more stages than it has steps, and derives nothing worth the name of a setting.
        derived = self._agreed if self._agreed and len(self._agreed) == len(candidate.steps) else None
        stages = [
            {"algo": step.algo, "params": step.params | _agreed_values(derived[number] if derived else {})}
            for number, step in enumerate(candidate.steps)
        ]
        return {
            "rank": rank if ok else None,
            "label": candidate.label,
            "algo": candidate.algo,
            "params": stages[0]["params"] if len(stages) == 1 else {},
            "stages": stages,
            "varied": candidate.varied,
            "noise": noise,
            "reference": "recorded" if candidate.has_reference else "blind",
            "status": self._status,
            "error": self._error,
            "changed": self._changed,
            "distorted": bool(self._distorted) if ok and (self._distorted or self._checked == self._leads) else None,
            "warnings": list(self._warnings),
            "metrics": self.metrics(),
        }


def _common(agreed: dict[str, Any], derived: dict[str, Any]) -> dict[str, Any]:
    """The derived values that every lead came to. A lead that was left alone derived none, and has no say."""
    if not agreed or not derived:
        return agreed or derived
    return {name: value if derived.get(name) == value else _DIFFERS for name, value in agreed.items()}


def _agreed_values(derived: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in derived.items() if value is not _DIFFERS}


class Standings:
    """Every candidate's tally under each noise."""

    def __init__(self, candidates: Sequence[Candidate], criterion: Criterion) -> None:
        self._criterion = criterion
        self._tallies: dict[str | None, list[Tally]] = defaultdict(lambda: [Tally(each) for each in candidates])

    def add(self, noise: str | None, trials: Sequence[Trial], where: str | None = None) -> None:
        for tally, trial in zip(self._tallies[noise], trials, strict=True):
            tally.add(trial, where)

    def _ranked(self, noise: str | None) -> list[Tally]:
        return sorted(self._tallies[noise], key=lambda tally: tally.order(self._criterion))

    def results(self) -> list[dict[str, Any]]:
        return [
            tally.result(noise, rank) for noise in self._tallies for rank, tally in enumerate(self._ranked(noise), 1)
        ]

    def leaders(self, noise: str | None) -> list[Candidate]:
        """Those that ran well, best first."""
        return [tally.candidate for tally in self._ranked(noise) if tally.metrics()]

    def winner(self) -> Candidate | None:
        """The best mean rank among those that ran well under every noise."""
        places = [{each.label: place for place, each in enumerate(self.leaders(noise))} for noise in self._tallies]
        everywhere = [each for each in self.leaders(next(iter(self._tallies))) if all(each.label in p for p in places)]
        return min(everywhere, key=lambda each: sum(place[each.label] for place in places), default=None)
