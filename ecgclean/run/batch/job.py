"""One record from its files to its result's files."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecgclean import io
from ecgclean.core.errors import EcgcleanError, describe_failure
from ecgclean.core.step import Step
from ecgclean.io import outputs
from ecgclean.io.outputs import Target, fingerprint
from ecgclean.io.staging import Staging

if TYPE_CHECKING:
    from ecgclean.core.record import Record


@dataclass(frozen=True)
class Settings:
    """What is the same for every record of a run."""

    steps: tuple[Step, ...]
    fs: float | None = None
    channels: tuple[str, ...] = ()
    start: float | None = None
    stop: float | None = None
    truth: str | None = None
    force: bool = False
    resume: bool = False
    plot: Path | None = None
    html: Path | None = None

    def request(self) -> dict[str, Any]:
        """What decides the result. Defaults are left out, so that `--resume` holds when parameters are added."""
        options = {name: getattr(self, name) for name in ("fs", "start", "stop", "truth")}
        options["channels"] = list(self.channels) or None
        stages = [{"algo": step.algo, **step.chosen} for step in self.steps]
        return {"stages": stages} | {name: value for name, value in options.items() if value is not None}


@dataclass(frozen=True, slots=True)
class Job:
    spec: str
    target: Target


@dataclass(frozen=True)
class Outcome:
    """`status` is "done", "skipped" (finished earlier) or "failed"."""

    spec: str
    status: str
    report: dict[str, Any] | None = None
    error: str | None = None


def run_job(job: Job, settings: Settings, progress: Callable[[float], None] = lambda fraction: None) -> Outcome:
    """Clean one record. Whatever goes wrong is its outcome, so that the rest of a batch goes on."""
    try:
        if settings.resume and (report := _finished_earlier(job, settings)):
            return Outcome(job.spec, "skipped", report)
        return Outcome(job.spec, "done", _clean(job, settings, progress))
    except Exception as error:
        return Outcome(job.spec, "failed", error=describe_failure(error))


def _clean(job: Job, settings: Settings, progress: Callable[[float], None]) -> dict[str, Any]:
    from ecgclean.report.document import to_json
    from ecgclean.run.pipeline import clean_record
    from ecgclean.run.references import References, read_companion

    started = time.perf_counter()
    target = job.target
    record = io.read(job.spec, fs=settings.fs, start=settings.start, stop=settings.stop)
    truth = read_companion(settings.truth, settings.fs) if settings.truth else None
    references = References(record, settings.fs)
    references.own_channels(settings.steps)
    companions = references.opened | ({settings.truth: truth} if settings.truth and truth else {})
    protected = [file for source in (record, *companions.values()) for file in source.files]
    outputs.check_record_files(target, [*target.main_files, target.report], protected, settings.force)
    pictures = [path for path in (settings.plot, settings.html) if path]
    for path in pictures:
        outputs.check_side_file(path, protected, settings.force)
    read_at = time.perf_counter()

    with Staging() as staging:
        # Asking first makes an unwritable folder fail before the work, not after it.
        report_file = staging.path(target.report)
        result = clean_record(
            record,
            settings.steps,
            channels=settings.channels or None,
            truth=truth,
            references=references,
            trace=bool(pictures),
            progress=progress,
        )
        cleaned_at = time.perf_counter()
        report = result.report
        report["warnings"] += io.stage_record(result.record, target.path, target.format, staging)
        written = {final: temporary for final, temporary in staging.files.items() if final != target.report}
        outputs.check_record_files(
            target, [path for path in written if path not in target.main_files], protected, settings.force
        )
        report["input"] |= describe_source(job.spec, record)
        report["companions"] = [describe_source(spec, source) for spec, source in companions.items()]
        report["request"] = settings.request()
        report["output"] = outputs.describe_output(target, written)
        finished = time.perf_counter()
        report["timing"] |= {
            "read_s": read_at - started,
            "write_s": finished - cleaned_at,
            "total_s": finished - started,
        }
        if pictures:
            from ecgclean.report.pictures import draw_denoise

            draw_denoise(result, settings.plot, settings.html, staging)
        report_file.write_text(to_json(report, indent=2) + "\n", encoding="utf-8")
    return report


def describe_source(spec: str, record: Record) -> dict[str, Any]:
    """Where a record came from. `sha256` is that of its largest file, which holds the signal."""
    files = _fingerprints(record.files)
    largest = max(files, key=lambda file: file["bytes"], default=None)
    return {"path": spec, "sha256": largest["sha256"] if largest else None, "files": files}


def _fingerprints(files: Sequence[Path]) -> list[dict[str, Any]]:
    return [fingerprint(file) for file in sorted(set(files))]


def _finished_earlier(job: Job, settings: Settings) -> dict[str, Any] | None:
    """The earlier report, if the settings, the input's bytes and the output's bytes are all as it says."""
    report = outputs.read_report(job.target.report)
    if not report or report.get("request") != settings.request():
        return None
    try:
        sources = [(job.spec, report["input"]), *((entry["path"], entry) for entry in report["companions"])]
        files = report["output"]["files"]
        finished = (
            {path.name for path in job.target.main_files[:1]} <= {entry["name"] for entry in files}
            and all(_is_unchanged(spec, described) for spec, described in sources)
            and all(fingerprint(job.target.report.parent / entry["name"]) == entry for entry in files)
        )
    except (EcgcleanError, KeyError, TypeError):
        return None
    return report if finished else None


def _is_unchanged(spec: str, described: dict[str, Any]) -> bool:
    if spec.startswith("pn:"):
        return bool(spec == described["path"])
    return bool(_fingerprints(io.locate(spec).files) == described["files"])
