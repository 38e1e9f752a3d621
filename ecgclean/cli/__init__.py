"""The commands: parsing and display only. Nothing here imports NumPy before a command has been parsed."""

from __future__ import annotations

import gc
import os
import signal
import sys
from importlib import import_module
from typing import Any

import click

from ecgclean.cli.streams import is_closed_pipe, tolerate_narrow_encodings
from ecgclean.core.errors import EcgcleanError, describe_failure
from ecgclean.core.process import prepare_process
from ecgclean.version import __version__

_COMMANDS = {
    "denoise": "Clean records and report what was done.",
    "view": "Look at any second of a result, or review a batch.",
    "estimate-line": "Find mains interference in each channel.",
    "sweep": "Rank one algorithm's settings on a grid.",
    "compare": "Rank algorithms and configs side by side.",
    "simulate": "Write a noisy record with its truth and reference.",
}
_INTERRUPTED = 130
_HOW_TO_GO_ON = " To go on with a batch, run the same command with --resume."


class _Commands(click.Group):
    """Loads a command's module only when it is called, and turns every failure into one message."""

    def main(self, *args: Any, **kwargs: Any) -> Any:
        tolerate_narrow_encodings()
        return super().main(*args, **kwargs)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = import_module(f"ecgclean.cli.{cmd_name.replace('-', '_')}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit, click.Abort):
            raise
        except KeyboardInterrupt:
            advice = _HOW_TO_GO_ON if ctx.invoked_subcommand == "denoise" else ""
            click.echo(f"\nInterrupted. Finished results are kept, and nothing is half written.{advice}", err=True)
            ctx.exit(_INTERRUPTED)
        except Exception as error:
            if is_closed_pipe(error):
                # The reader has all it wants. Python's last flush must not find the closed pipe again.
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
                ctx.exit(0)
            click.echo(f"Error: {describe_failure(error)}", err=True)
            ctx.exit(error.exit_code if isinstance(error, EcgcleanError) else 1)


@click.group(
    "ecgclean", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(__version__, message="ecgclean %(version)s")
def group() -> None:
    """Remove noise from ECG recordings. A research tool, not a medical device.

    Start with: ecgclean denoise RECORD
    """


def main() -> None:
    prepare_process()
    # Leaving by an exception lets unfinished files be removed.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        group(prog_name="ecgclean")
    finally:
        gc.freeze()  # Spares the exit a last search for garbage among numba's objects.
