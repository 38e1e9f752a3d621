"""ecgclean view"""

from __future__ import annotations

import contextlib
import os
import sys
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlencode

import click

from ecgclean.cli import options as shared
from ecgclean.core.errors import UsageError

if TYPE_CHECKING:
    from ecgclean.report.terminal import Terminal


@click.command("view")
@click.argument("spec", metavar="RESULT|FOLDER", type=click.Path(readable=False))
@click.option("--port", type=click.IntRange(0, 65535), metavar="N", help="Port on 127.0.0.1. Default: a free one.")
@click.option("--no-browser", is_flag=True, help="Only print the address.")
@click.option(
    "--input", "original", metavar="RECORD", type=click.Path(readable=False), help="The result's input, if it moved."
)
@shared.input_options
@shared.plot_option
@shared.force_option
def command(**options: Any) -> None:
    """Look at any second of a result in the browser, beside its input, or review a folder of results.

    It changes nothing, and also opens a plain record. The first line of standard output is the viewer's address.
    Times count from the start of the record that was cleaned.

    \b
    Examples:
      ecgclean view rec_clean
      ecgclean view cleaned
      ecgclean view rec_clean --start 0:20 --stop 0:30 --plot stretch.png
    """
    shared.check_span(options["start"], options["stop"])
    options["channels"] = shared.channel_names(options["channels"])

    from ecgclean.report.terminal import Terminal
    from ecgclean.view.listing import is_batch

    for name in ("plot", "original", "channels", "start", "stop"):
        if options[name] not in (None, ()) and is_batch(Path(options["spec"])):
            flag = "input" if name == "original" else name
            raise UsageError(f"--{flag} is for one record, but {options['spec']} holds a batch. Name one result in it.")
    if options["plot"]:
        _draw(options, Terminal())
    else:
        _serve(options, Terminal())


def _draw(options: Mapping[str, Any], terminal: Terminal) -> None:
    from ecgclean.io.outputs import check_side_file
    from ecgclean.io.staging import Staging
    from ecgclean.report.pictures import draw_stretch
    from ecgclean.view.stored import open_stored

    stored = open_stored(options["spec"], **_reading(options))
    span = stored.stretch(options["start"], options["stop"])
    leads = [stored.leads[index] for index in stored.choose_leads(options["channels"])]
    check_side_file(options["plot"], stored.files, options["force"])
    for note in stored.notes:
        terminal.warn(note)
    with Staging() as staging:
        draw_stretch(stored.record, stored.report, leads, span, stored.notes, options["plot"], staging)
    terminal.say(f"Wrote {options['plot']}")


def _serve(options: Mapping[str, Any], terminal: Terminal) -> None:
    from ecgclean.view.library import Library
    from ecgclean.view.server import Server

    library = Library(options["spec"], **_reading(options))
    position: dict[str, Any] = {}
    notes: tuple[str, ...] = ()
    if not library.listing:
        stored = library.record("").stored
        notes = stored.notes
        start_s, stop_s = stored.stretch(options["start"], options["stop"])
        if options["start"] is not None or options["stop"] is not None:
            position = {"t": start_s} | ({"stop": stop_s} if options["stop"] is not None else {})
        if options["channels"]:
            position["leads"] = ",".join(map(str, stored.choose_leads(options["channels"])))
    with Server(library, options["port"] or 0) as server, contextlib.suppress(KeyboardInterrupt):
        url = server.url + (f"#{urlencode(position, safe=',')}" if position else "")
        click.echo(url)
        for note in notes:
            terminal.warn(note)
        if not options["no_browser"] and _has_screen():
            import webbrowser

            threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
        elif "SSH_CONNECTION" in os.environ:
            terminal.say(f"To reach it from your own computer: ssh -N -L {server.port}:127.0.0.1:{server.port} HOST")
        terminal.say("The viewer is at that address until you press Ctrl-C.")
        server.serve_forever()


def _reading(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: options[name] for name in ("original", "fs", "variable")}


def _has_screen() -> bool:
    """Without one, Python would start a text browser in this terminal."""
    return sys.platform in ("win32", "darwin") or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
