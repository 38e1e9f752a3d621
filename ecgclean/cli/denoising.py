"""Carry out a parsed `denoise` call and show how it goes."""

from __future__ import annotations

import contextlib
import os
import shutil
import sys
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ecgclean.cli.display import print_failure_json, print_json
from ecgclean.cli.options import channel_names
from ecgclean.core.errors import OutputError, UsageError
from ecgclean.core.step import Step, describe
from ecgclean.io import outputs
from ecgclean.io.staging import Staging
from ecgclean.report.summaries import show_denoised
from ecgclean.report.terminal import Terminal
from ecgclean.run.batch import summary
from ecgclean.run.batch.job import Job, Outcome, Settings
from ecgclean.run.batch.plan import Plan, plan_run
from ecgclean.run.batch.run import run_in_order
from ecgclean.run.inputs import STANDARD_STREAM, gather_inputs, names_a_collection, scratch_folder

_MOST_WARNINGS_SHOWN = 20


def denoise_inputs(steps: Sequence[Step], options: Mapping[str, Any]) -> bool:
    """Whether every input succeeded."""
    terminal = Terminal(options["quiet"])
    shared = {name: options[name] for name in ("fs", "start", "stop", "truth", "force", "resume", "plot", "html")}
    settings = Settings(tuple(steps), channels=channel_names(options["channels"]), **shared)
    specs, lists = options["inputs"], options["from_list"]
    output, out_dir = _destination(options)
    from_pipe = list(specs) == [STANDARD_STREAM] and not lists
    to_pipe = output == STANDARD_STREAM or (from_pipe and not output and not out_dir)
    format = options["format"]
    if to_pipe:
        if options["json"] or format not in (None, "csv"):
            raise UsageError("Standard output carries the cleaned table. For --json or another --format, give -o FILE.")
        if from_pipe:
            from ecgclean.run.live import stream

            if not (obstacle := stream.obstacle(settings)):
                stream.filter_stream(settings, sys.stdin.buffer, sys.stdout.buffer)
                return True
            terminal.say(f"Reading standard input to its end first, because {obstacle}.", "dim")
        output = str(scratch_folder() / "stdout.csv")

    plan = plan_run(gather_inputs(specs, lists), Path(output) if output else None, out_dir, format)
    is_batch = not output and bool(len(plan.entries) > 1 or lists or any(map(names_a_collection, specs)))
    if len(plan.entries) > 1 and (settings.plot or settings.html):
        raise UsageError(f"--plot and --html show one record, but there are {len(plan.entries)}. Give one input.")
    summary_file = options["summary"] or (Path(out_dir or "", summary.DEFAULT_NAME) if is_batch else None)
    _check_side_files(plan, [path for path in (summary_file, settings.plot, settings.html) if path])

    counts: Counter[str] = Counter()
    total = sum(isinstance(entry, Job) for entry in plan.entries)
    with _summary_table(summary_file, settings.force) as table, terminal.progress("Cleaning", total) as progress:
        run = run_in_order(
            plan.entries,
            settings,
            processes=options["jobs"],
            scheduler=options["scheduler"],
            progress=progress,
            on_compile=terminal.compiling,
        )
        with contextlib.closing(run):
            for outcome in run:
                counts[outcome.status] += 1
                if table:
                    table.add(outcome)
                if options["json"]:
                    _print_outcome(outcome)
                if is_batch:
                    _show_in_batch(terminal, outcome, counts)
                else:
                    _show_alone(terminal, outcome, describe(steps), "standard input" if from_pipe else None, to_pipe)
    if is_batch:
        tally = f"{counts['done']} cleaned, {counts['skipped']} already done, {counts['failed']} failed"
        terminal.say(f"{tally}, {counts['warned']} with warnings. Summary: {summary_file}", "bold")
    if to_pipe and output and not counts["failed"]:
        with open(output, "rb") as file:
            shutil.copyfileobj(file, sys.stdout.buffer)
        sys.stdout.buffer.flush()
    return not counts["failed"]


def _destination(options: Mapping[str, Any]) -> tuple[str | None, Path | None]:
    output, out_dir = options["output"], options["out_dir"]
    if output and out_dir:
        raise UsageError("-o and --out-dir cannot be combined. Use -o for one file, or --out-dir for a folder.")
    if output and (output.endswith(("/", os.sep)) or os.path.isdir(output)):
        return None, Path(output)
    return output, out_dir


def _check_side_files(plan: Plan, paths: list[Path]) -> None:
    """The summary, plot and page must be neither inputs nor other outputs."""
    real_paths = [os.path.realpath(path) for path in paths]
    names = {path.name for path in paths}
    targets = (entry.target for entry in plan.entries if isinstance(entry, Job))
    results = {os.path.realpath(file) for t in targets for file in (*t.main_files, t.report) if file.name in names}
    for path, real in zip(paths, real_paths, strict=True):
        if real in plan.input_files:
            raise OutputError(f"{path} is an input, and an input is never overwritten. Choose another name.")
        if real in results or real_paths.count(real) > 1:
            raise UsageError(f"Two outputs of this run would both be {path}. Choose another name for one.")


@contextlib.contextmanager
def _summary_table(path: Path | None, force: bool) -> Iterator[summary.SummaryTable | None]:
    if path is None:
        yield None
        return
    outputs.check_side_file(path, (), force, summary.HEADER_START)
    with Staging() as staging, staging.path(path).open("w", encoding="utf-8", errors="replace", newline="") as file:
        yield summary.SummaryTable(file)


def _print_outcome(outcome: Outcome) -> None:
    if outcome.report:
        print_json(outcome.report)
    else:
        print_failure_json(outcome.spec, outcome.error)


def _show_alone(terminal: Terminal, outcome: Outcome, settings: str, name: str | None, to_pipe: bool) -> None:
    if outcome.report is None:
        terminal.error(str(outcome.error))
        return
    show_denoised(terminal, outcome.report, settings, name or outcome.spec)
    if not to_pipe:
        output = outcome.report["output"]
        names = [str(Path(output["path"]).with_name(file["name"])) for file in output["files"]]
        verb = "Already done:" if outcome.status == "skipped" else "Wrote"
        terminal.say(f"{verb} {', '.join(names)} and {Path(output['path']).stem}{outputs.REPORT_SUFFIX}")


def _show_in_batch(terminal: Terminal, outcome: Outcome, counts: Counter[str]) -> None:
    if outcome.report is None:
        message = str(outcome.error)
        terminal.error(message if outcome.spec in message else f"{outcome.spec}: {message}")
    elif outcome.report["warnings"]:
        counts["warned"] += 1
        if counts["warned"] <= _MOST_WARNINGS_SHOWN:
            for warning in outcome.report["warnings"]:
                terminal.warn(f"{outcome.spec}: {warning}")
        elif counts["warned"] == _MOST_WARNINGS_SHOWN + 1:
            terminal.say("Further warnings are in the summary and the reports.")
