"""What the terminal shows of a batch: errors and warnings as they come, then the records that need a look."""

from __future__ import annotations

import heapq
import os
import shlex
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ecgclean.report.summaries import share, times
from ecgclean.report.terminal import Terminal
from ecgclean.run.batch.job import Outcome
from ecgclean.version import __version__

_MOST_WARNINGS_SHOWN = 20
_MOST_RECORDS_SHOWN = 25


class BatchDisplay:
    def __init__(self, terminal: Terminal) -> None:
        self._terminal = terminal
        self._counts: Counter[str] = Counter()
        self._other_releases: Counter[str] = Counter()
        self._worst: list[tuple[float, float, int, Outcome]] = []  # a heap, with the best of them on top

    def add(self, outcome: Outcome) -> None:
        self._counts[outcome.status] += 1
        if outcome.status == "failed":
            message = str(outcome.error)
            self._terminal.error(message if outcome.spec in message else f"{outcome.spec}: {message}")
            return
        figures = outcome.figures
        if figures["version"] != __version__:
            self._other_releases[str(figures["version"])] += 1
        usable_pct = 100 if figures["usable_pct"] is None else figures["usable_pct"]
        entry = (-usable_pct, figures["removed_pct"] or 0, -self._counts.total(), outcome)
        (heapq.heappush if len(self._worst) < _MOST_RECORDS_SHOWN else heapq.heappushpop)(self._worst, entry)
        if outcome.warnings:
            self._warn(outcome)

    def finish(self, summary: Path, viewed: Path, pictures: Sequence[Path]) -> None:
        terminal, counts = self._terminal, self._counts
        results = counts["done"] + counts["skipped"]
        if results > len(self._worst):
            terminal.say(f"The {len(self._worst)} least usable of {results:,} records:")
        if results:
            self._show_worst()
        tally = f"{counts['done']} cleaned, {counts['skipped']} already done, {counts['failed']} failed"
        terminal.say(f"{tally}, {counts['warned']} with warnings. Summary: {summary}", "bold")
        if self._other_releases:
            terminal.say(
                f"An earlier release ({', '.join(sorted(self._other_releases))}) made {self._other_releases.total()} "
                f"of the results that were already done. To clean those with {__version__}, leave out --resume."
            )
        if pictures and counts["done"]:
            terminal.say(f"Wrote {' and '.join(map(str, pictures))}")
        if results:
            say_how_to_view(terminal, viewed)

    def name_left_out(self, paths: Sequence[str]) -> None:
        if paths:
            self._terminal.say(
                f"Left out {len(paths):,} file(s) that may hold recordings, such as {paths[0]}. "
                "Name them to clean them.",
                "dim",
            )

    def _warn(self, outcome: Outcome) -> None:
        self._counts["warned"] += 1
        if self._counts["warned"] <= _MOST_WARNINGS_SHOWN:
            for warning in outcome.warnings:
                self._terminal.warn(f"{outcome.spec}: {warning}")
        elif self._counts["warned"] == _MOST_WARNINGS_SHOWN + 1:
            self._terminal.say("Further warnings are in the summary and the reports.")

    def _show_worst(self) -> None:
        outcomes = [entry[-1] for entry in sorted(self._worst, reverse=True)]
        folders = {outcome.spec.removesuffix(os.path.basename(outcome.spec)) for outcome in outcomes}
        folder = folders.pop() if len(folders) == 1 else ""
        rows = [
            [
                outcome.spec.removeprefix(folder),
                "" if outcome.figures["usable_pct"] is None else share(outcome.figures["usable_pct"]),
                outcome.figures["worst_lead"] or "",
                outcome.figures["worst_reason"] or "",
                _removed(outcome.figures["removed_pct"]),
            ]
            for outcome in outcomes
        ]
        self._terminal.table(("Record", "Usable", "Worst lead", "Why", "Noise removed"), rows)


def say_how_to_view(terminal: Terminal, result: Path) -> None:
    path = os.path.join(os.curdir, result) if str(result).startswith("-") else str(result)
    quoted = (f'"{path}"' if " " in path else path) if os.name == "nt" else shlex.quote(path)
    terminal.say(f"To look at it: ecgclean view {quoted}")


def _removed(pct: float | None) -> str:
    return "" if pct is None else f"{times(pct)} × ECG"
