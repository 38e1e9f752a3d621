"""ecgclean estimate-line"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import click

from ecgclean.cli import options as shared
from ecgclean.core.errors import UsageError, describe_failure


@click.command("estimate-line")
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...", type=click.Path(readable=False))
@shared.input_options
@shared.picture_options
@shared.force_option
@shared.display_options
@click.pass_context
def command(ctx: click.Context, /, **options: Any) -> None:
    """Tell for each channel of each INPUT whether it has mains, and its frequency, drift, size and harmonics."""
    shared.check_span(options["start"], options["stop"])
    channels = shared.channel_names(options["channels"])

    from ecgclean.cli.display import print_failure_json, print_json
    from ecgclean.report.summaries import show_lines
    from ecgclean.report.terminal import Terminal
    from ecgclean.run.inputs import gather_inputs

    terminal = Terminal(options["quiet"])
    inputs = gather_inputs(options["inputs"])
    if len(inputs) > 1 and (options["plot"] or options["html"]):
        raise UsageError(f"--plot and --html show one record, but there are {len(inputs)}. Give one input.")
    failed = False
    with terminal.progress("Searching", len(inputs)) as progress:
        for done, given in enumerate(inputs, 1):
            try:
                report = _estimate(given.spec, channels, options)
            except Exception as error:
                failed, message = True, describe_failure(error)
                terminal.error(message if len(inputs) == 1 or given.spec in message else f"{given.spec}: {message}")
                if options["json"]:
                    print_failure_json(given.spec, message)
            else:
                show_lines(terminal, report, given.spec)
                if options["json"]:
                    print_json(report)
            progress(done)
    ctx.exit(int(failed))


def _estimate(spec: str, channels: tuple[str, ...], options: Mapping[str, Any]) -> dict[str, Any]:
    from ecgclean import io
    from ecgclean.io import outputs
    from ecgclean.io.staging import Staging
    from ecgclean.report.document import line_report
    from ecgclean.run.batch.job import describe_source
    from ecgclean.run.pipeline import lines_of

    record = io.read(spec, **{name: options[name] for name in ("fs", "start", "stop", "variable")})
    pictures = [path for path in (options["plot"], options["html"]) if path]
    for path in pictures:
        outputs.check_side_file(path, record.files, options["force"])
    lines = lines_of(record, channels or None)
    report = line_report(record, lines)
    report["input"] |= describe_source(spec, record)
    if pictures:
        from ecgclean.report.pictures import draw_lines

        with Staging() as staging:
            draw_lines(record, lines, options["plot"], options["html"], staging)
    return report
