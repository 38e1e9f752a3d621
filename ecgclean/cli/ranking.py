"""Carry out a parsed `sweep` or `compare` call, show the ranking and write its files."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ecgclean import io
from ecgclean.cli.display import print_failure_json, print_json
from ecgclean.cli.options import channel_names
from ecgclean.core.errors import InputError, UsageError
from ecgclean.io import outputs
from ecgclean.io.staging import Staging
from ecgclean.ranking.cases import Opened, Source
from ecgclean.ranking.contest import Contest, NothingToRank, Observers, Rules
from ecgclean.report import ranking_table
from ecgclean.report.document import to_json
from ecgclean.report.ranking import Ranking
from ecgclean.report.terminal import Terminal
from ecgclean.run.batch.provenance import describe_source
from ecgclean.run.inputs import Input, gather_inputs, names_a_collection
from ecgclean.run.references import References, read_companion
from ecgclean.simulate.noise_spec import NoiseSpec

_FILE_OPTIONS = ("output", "save_config", "plot", "html")
_MOST_REASONS_SHOWN = 3  # failed candidates of a sweep mostly share one cause


def rank_inputs(
    command: str,
    run: Callable[[Contest], Ranking],
    noises: Sequence[Sequence[NoiseSpec]],
    configs: Sequence[Path],
    options: Mapping[str, Any],
) -> bool:
    """Whether every input was used, nothing failed, and there is a winner."""
    terminal = Terminal(options["quiet"])
    files: dict[str, Path] = {name: options[name] for name in _FILE_OPTIONS if options[name]}
    if len({os.path.realpath(path) for path in files.values()}) < len(files):
        raise UsageError("Two of -o, --save-config, --plot and --html name the same file. Give each its own.")
    inputs = gather_inputs(options["inputs"])
    if options["truth"] and len(inputs) > 1 and not names_a_collection(options["truth"]):
        raise UsageError(f"--truth is one record, but there are {len(inputs)} inputs. Give a folder with one for each.")
    rules = Rules(
        channel_names(options["channels"]) or None, noises, options["seed"], bool(options["truth"]),
        options["rank_by"], options["jobs"], examples=bool(options["plot"] or options["html"]),
    )  # fmt: skip

    def protect(read: Sequence[Path]) -> None:
        for path in files.values():
            marker = ranking_table.CSV_HEADER_START if path.suffix.lower() == ".csv" else outputs.MARKER
            outputs.check_side_file(path, read, options["force"], marker)

    def failed(name: str, message: str) -> None:
        terminal.error(message if len(inputs) == 1 or name in message else f"{name}: {message}")
        if options["json"]:
            print_failure_json(name, message)

    sources = [Source(given.spec, partial(_open, given, options)) for given in inputs]
    try:
        with Staging() as staging:
            with terminal.progress("Sweeping" if command == "sweep" else "Comparing", 1) as progress:
                observers = Observers(progress, protect, print_json if options["json"] else None, failed)
                contest = Contest(command, sources, rules, observers)
                protect(configs)
                # Asking first makes an unwritable folder fail before the work, not after it.
                for path in files.values():
                    staging.path(path)
                ranking = run(contest)
            _show(terminal, ranking.report, options["top"])
            if ranking.config is None and "save_config" in files:
                raise InputError("Nothing ran well, so there is no winner to save. See the reasons above.")
            _write(command, ranking, files, staging)
    except NothingToRank:
        return False
    if files:
        terminal.say(f"Wrote {', '.join(map(str, files.values()))}")
    if ranking.config is None:
        terminal.error(f"Nothing ran well. {ranking.results[-1]['error']}")
    all_ran = all(result["status"] != "failed" for result in ranking.results)
    return all_ran and ranking.config is not None and not ranking.report["failed_inputs"]


def _open(given: Input, options: Mapping[str, Any]) -> Opened:
    record = io.read(given.spec, **{name: options[name] for name in ("fs", "start", "stop", "variable")})
    truth = options["truth"]
    if truth and names_a_collection(truth):
        truth = os.path.join(truth, os.path.relpath(given.spec, given.root or "."))
    facts = describe_source(given.spec, record) | ({"truth": truth} if truth else {})
    return Opened(
        record, References(record, options["fs"]), read_companion(truth, options["fs"]) if truth else None, facts
    )


def _show(terminal: Terminal, report: dict[str, Any], top: int) -> None:
    inputs = report["inputs"]
    subject = inputs[0]["path"] if len(inputs) == 1 else f"{len(inputs)} records"
    for noise in report["noises"] or [None]:
        terminal.say(f"{subject} with {noise}" if noise else subject, "bold")
        headings, rows = ranking_table.shown_table(report, noise)
        if not terminal.quiet:
            terminal.table(*ranking_table.fitted(headings, rows[:top], report["rank_by"], terminal.console.width))
        results = [result for result in report["results"] if result["noise"] == noise]
        if hidden := results[top:]:
            diverged = sum(result["status"] == "diverged" for result in hidden)
            among = f", {diverged:,} of them diverged" if diverged else ""
            terminal.say(f"{len(hidden):,} more{among}; --top N or -o FILE gives them.", "dim")
        for warning in results[0]["warnings"]:
            terminal.warn(f"{results[0]['label']}: {warning}")
        for result in [each for each in results if each["status"] == "failed"][:_MOST_REASONS_SHOWN]:
            terminal.error(f"{result['label']}: {result['error']}")
        for result in [each for each in results if each["status"] == "diverged"][:1]:
            terminal.say(f"{result['label']}: {result['error']}", "dim")
    terminal.say(" ".join(ranking_table.caption(report)))
    for warning in report["warnings"]:
        terminal.warn(warning)


def _write(command: str, ranking: Ranking, files: Mapping[str, Path], staging: Staging) -> None:
    if path := files.get("output"):
        with staging.path(path).open("w", encoding="utf-8", errors="replace", newline="") as file:
            if path.suffix.lower() == ".csv":
                ranking_table.write_csv(ranking.report, file)
            else:
                file.write(to_json(ranking.report, indent=2) + "\n")
    if "save_config" in files and ranking.config:
        staging.path(files["save_config"]).write_text(ranking.config, encoding="utf-8", errors="replace")
    if files.keys() & {"plot", "html"}:
        from ecgclean.report import pictures

        draw = pictures.draw_sweep if command == "sweep" else pictures.draw_compare
        draw(ranking, files.get("plot"), files.get("html"), staging)
