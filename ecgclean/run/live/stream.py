"""Filter a text stream as it arrives: every complete line that comes in goes out at once."""

from __future__ import annotations

from collections.abc import Callable
from typing import BinaryIO

from ecgclean import registry
from ecgclean.io.table.parser import RowParser
from ecgclean.io.table.pipe import open_pipe
from ecgclean.io.table.remarks import Remarks
from ecgclean.io.table.rows import RowFinder, Rows
from ecgclean.run.batch.job import Settings
from ecgclean.run.live.filters import LABEL, Filters
from ecgclean.run.live.lines import LineWriter


def obstacle(settings: Settings) -> str | None:
    """Why these settings need the whole input before they can give any output, or None if they do not."""
    for step in settings.steps:
        if registry.algorithm(step.algo).live is None:
            causal = ", ".join(name for name in registry.NAMES if registry.algorithm(name).live)
            return f"{step.algo} looks ahead (live filters: {causal})"
        references = step.params.get("reference") or ["line"]
        if "line" in references and step.params.get("line") == "auto":
            return "the mains frequency must be found (give --line HZ to filter live)"
    if settings.fs is None:
        return "the sampling rate must be read from it (give --fs to filter live)"
    if settings.truth or settings.plot or settings.html or settings.mark_unusable:
        return "--truth, --plot, --html and --mark-unusable need all of it"
    return None


def filter_stream(
    settings: Settings, source: BinaryIO, sink: BinaryIO, warn: Callable[[str], None] = lambda warning: None
) -> None:
    assert settings.fs
    pipe = open_pipe(source, settings.fs, LABEL)
    layout, remarks = pipe.layout, Remarks(LABEL)
    filters, parser, writer = Filters(settings, layout), RowParser(layout, remarks), LineWriter(layout)
    first = round((settings.start or 0) * settings.fs)
    last = None if settings.stop is None else round(settings.stop * settings.fs)
    if layout.rates and all(abs(rate / settings.fs - 1) > 0.0005 for rate in layout.rates):
        warn(f"--fs {settings.fs:g} contradicts the {layout.rates[0]:g} Hz that the stream states; --fs was used.")
    for warning in layout.warnings:
        warn(warning)

    def send(lines: list[str]) -> None:
        sink.write(pipe.encoding.encode("".join(line + "\n" for line in lines)))
        sink.flush()

    send(writer.header())
    seen = parsed = 0
    for rows in RowFinder(layout, remarks).rows(pipe.chunks):
        span = slice(max(0, first - seen), None if last is None else last - seen)
        wanted = Rows(rows.lines[span], rows.numbers[span])
        seen += len(rows.lines)
        if wanted.lines:
            pipe.check(wanted)
            send(writer.rows(wanted.lines, filters.clean(parser.parse(wanted), len(wanted.lines))))
            parsed += len(wanted.lines)
        for warning in remarks.news():
            warn(warning)
        if last is not None and seen >= last:
            break
    for warning in remarks.news():
        warn(warning)
    remarks.check(parsed, len(parser.columns))
