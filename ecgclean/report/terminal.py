"""Messages, progress and summaries on standard error."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ecgclean.core import jit

if TYPE_CHECKING:
    from rich.console import Console

_PIPED_WIDTH = 120
_CONTROL_CHARACTERS = dict.fromkeys([*range(0x20), *range(0x7F, 0xA0)], " ")


class Terminal:
    """Text is printed as it is: names from files are never read as markup or as escape codes."""

    def __init__(self, quiet: bool = False) -> None:
        self.quiet = quiet
        self._said_compiling = False
        jit.on_first_compile(self.compiling)

    @cached_property
    def console(self) -> Console:
        from rich.console import Console

        width = None if sys.stderr.isatty() else _PIPED_WIDTH
        return Console(stderr=True, markup=False, emoji=False, highlight=False, width=width)

    def say(self, message: str, style: str | None = None) -> None:
        if not self.quiet:
            self._print(message, style)

    def warn(self, message: str) -> None:
        self.say(f"Warning: {message}", "yellow")

    def error(self, message: str) -> None:
        self._print(f"Error: {message}", "red")

    def compiling(self) -> None:
        if not self._said_compiling:
            self._said_compiling = True
            self.say("Compiling the filters for this machine. This takes a few seconds, once.", "dim")

    def table(self, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        """Columns that are empty in every row are left out."""
        if self.quiet:
            return
        from rich import box
        from rich.table import Table

        shown = [column for column in range(len(headings)) if any(row[column] for row in rows)]
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, collapse_padding=True)
        for column in shown:
            table.add_column(headings[column], justify="right" if column else "left", overflow="fold")
        for row in rows:
            table.add_row(*(row[column].translate(_CONTROL_CHARACTERS) for column in shown))
        self.console.print(table)

    @contextlib.contextmanager
    def progress(self, description: str, total: float) -> Iterator[Callable[[float], None]]:
        """Yields a function that takes how much of `total` is done. Only a terminal shows the bar."""
        if self.quiet or not sys.stderr.isatty():
            yield lambda done: None
            return
        from rich import progress

        count = progress.MofNCompleteColumn() if total > 1 else progress.TaskProgressColumn()
        columns = (
            progress.TextColumn(description, markup=False),
            progress.BarColumn(),
            count,
            progress.TimeRemainingColumn(),
        )
        with progress.Progress(
            *columns, console=self.console, transient=True, redirect_stdout=sys.stdout.isatty()
        ) as bar:
            task = bar.add_task("", total=total)
            yield lambda done: bar.update(task, completed=done)

    def _print(self, message: str, style: str | None) -> None:
        self.console.print(message.translate(_CONTROL_CHARACTERS), style=style, soft_wrap=True)


def number(value: Any, pattern: str, unit: str = "") -> str:
    """A table cell; empty for a figure that is not known."""
    return "" if value is None else f"{value:{pattern}}{unit}"
