"""One record from its files to its result's files."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecgclean import io
from ecgclean.core.errors import describe_failure
from ecgclean.core.step import Step
from ecgclean.io import outputs
from ecgclean.io.outputs import Target
from ecgclean.io.staging import Staging, is_disk_full
from ecgclean.run.batch.provenance import describe_source, finished_earlier, whereabouts
from ecgclean.run.batch.report_file import report_text
from ecgclean.run.batch.summary import Row, figures_of

if TYPE_CHECKING:
    from ecgclean.core.record import Record

_SAME_SPAN_WITHIN_S = 1e-3


@dataclass(frozen=True)
class Settings:
    """What is the same for every record of a run. Without `returns_report`, an outcome has only its figures."""

    steps: tuple[Step, ...]
    fs: float | None = None
    channels: tuple[str, ...] = ()
    start: float | None = None
    stop: float | None = None
    truth: str | None = None
    variable: str | None = None
    mark_unusable: str | None = None
    force: bool = False
    resume: bool = False
    plot: Path | None = None
    html: Path | None = None
    returns_report: bool = True

    def request(self) -> dict[str, Any]:
        """What decides the result. Defaults are left out, so that `--resume` holds when parameters are added."""
        options = {name: getattr(self, name) for name in ("fs", "start", "stop", "truth", "variable", "mark_unusable")}
        options["channels"] = list(self.channels) or None
        stages = [{"algo": step.algo, **step.chosen} for step in self.steps]
        return {"stages": stages} | {name: value for name, value in options.items() if value is not None}


@dataclass(frozen=True, slots=True)
class Job:
    spec: str
    target: Target


@dataclass(frozen=True)
class Outcome:
    """`status` is "done", "skipped" (finished earlier) or "failed". `figures` are those of the summary's row."""

    spec: str
    status: str
    target: Target | None = None
    report: dict[str, Any] | None = None
    figures: Row = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    error: str | None = None
    disk_full: bool = False


def run_job(job: Job, settings: Settings, progress: Callable[[float], None] = lambda fraction: None) -> Outcome:
    """Clean one record. Whatever goes wrong is its outcome, so that the rest of a batch goes on."""
    try:
        earlier = outputs.read_report(job.target.report)
        if earlier and settings.resume and finished_earlier(job.spec, job.target, settings.request(), earlier):
            status, report = "skipped", earlier
        else:
            status, report = "done", _clean(job, settings, earlier, progress)
        returned = report if settings.returns_report else None
        return Outcome(job.spec, status, job.target, returned, figures_of(report), tuple(report["warnings"]))
    except Exception as error:
        return Outcome(job.spec, "failed", job.target, error=describe_failure(error), disk_full=is_disk_full(error))


def _clean(
    job: Job, settings: Settings, earlier: dict[str, Any] | None, progress: Callable[[float], None]
) -> dict[str, Any]:
    from ecgclean.run.batch.marking import mark_unusable
    from ecgclean.run.pipeline import clean_record
    from ecgclean.run.references import References, read_companion

    started = time.perf_counter()
    target = job.target
    report_path, main_files = target.report, target.main_files
    record = io.read(job.spec, fs=settings.fs, start=settings.start, stop=settings.stop, variable=settings.variable)
    truth = read_companion(settings.truth, settings.fs) if settings.truth else None
    references = References(record, settings.fs)
    references.own_channels(settings.steps)
    companions = references.opened | ({settings.truth: truth} if settings.truth and truth else {})
    protected = [file for source in (record, *companions.values()) for file in source.files]
    outputs.check_record_files(target, [*main_files, report_path], protected, settings.force)
    pictures = [path for path in (settings.plot, settings.html) if path]
    for path in pictures:
        outputs.check_side_file(path, protected, settings.force)
    read_at = time.perf_counter()

    with Staging() as staging:
        # Asking first makes an unwritable folder fail before the work, not after it.
        report_file = staging.path(report_path)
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
        report, cleaned = result.report, result.record
        if settings.mark_unusable:
            cleaned = mark_unusable(cleaned, report, settings.mark_unusable, target.format)
        if earlier:
            report["warnings"] += _warn_of_another_span(earlier, report, target)
            staging.obsolete.update(outputs.earlier_marks(target, protected))
        report["warnings"] += io.stage_record(cleaned, target.path, target.format, staging)
        written = {final: temporary for final, temporary in staging.files.items() if final != report_path}
        if further := [path for path in written if path not in main_files]:
            outputs.check_record_files(target, further, protected, settings.force)
        _describe_files(report, job, record, companions)
        report["request"] = settings.request()
        report["output"] = outputs.describe_output(target, written, staging.obsolete)
        finished = time.perf_counter()
        report["timing"] |= {
            "read_s": read_at - started,
            "write_s": finished - cleaned_at,
            "total_s": finished - started,
        }
        if pictures:
            from ecgclean.report.pictures import draw_denoise

            draw_denoise(result, settings.plot, settings.html, staging)
        report_file.write_bytes(report_text(report).encode())
    return report


def _describe_files(report: dict[str, Any], job: Job, record: Record, companions: dict[str, Record]) -> None:
    report["input"] |= describe_source(job.spec, record) | whereabouts(job.spec, job.target)
    report["companions"] = [describe_source(spec, source) for spec, source in companions.items()]


def _warn_of_another_span(earlier: dict[str, Any], report: dict[str, Any], target: Target) -> Iterator[str]:
    """Looking at an excerpt by cleaning it again would otherwise cost the whole result unnoticed."""
    new = report["input"]
    try:
        old = earlier["input"]
        shift_s = max(abs(old[end] - new[end]) for end in ("start_s", "stop_s"))
        if old["name"] != new["name"] or shift_s < _SAME_SPAN_WITHIN_S:
            return
    except (KeyError, TypeError):
        return
    what = "result" if earlier["output"].get("format") == target.format else "report"
    yield (
        f"This replaces an earlier {what} that covered another span: {old['start_s']:.10g} to {old['stop_s']:.10g} s, "
        f"and now {new['start_s']:.10g} to {new['stop_s']:.10g} s. To keep both, give another -o. To look at a "
        "stretch of a result, use ecgclean view."
    )
