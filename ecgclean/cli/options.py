"""Options that several commands share, and the flags derived from the algorithms' parameters."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import click

from ecgclean import registry
from ecgclean.core.errors import UsageError
from ecgclean.core.params import HIGHEST_RATE_HZ, OUTPUT_FORMATS, Param

if TYPE_CHECKING:
    from ecgclean.run.config import Config

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

FORMATS = OUTPUT_FORMATS
PLOT_SUFFIXES = (".png", ".svg", ".pdf")

_FS = Param(
    "fs",
    float,
    "Sampling rate in Hz, for a file that does not state it or states it wrongly.",
    low=0,
    high=HIGHEST_RATE_HZ,
    low_open=True,
)


class Time(click.ParamType):
    name = "time"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            parts = [float(part) for part in str(value).split(":")]
        except ValueError:
            parts = [math.nan]
        if len(parts) > 3 or not all(0 <= part < math.inf for part in parts) or any(part >= 60 for part in parts[1:]):
            self.fail(f"{value!r} is not a time. Give seconds, mm:ss or hh:mm:ss, such as 90 or 1:30.", param, ctx)
        return sum(part * 60.0**place for place, part in enumerate(reversed(parts)))


class _Rate(click.ParamType):
    name = "hz"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            return float(_FS.parse(value))
        except UsageError:
            fix = f"Give it in Hz, such as 360, above 0 and up to {HIGHEST_RATE_HZ:,}."
            self.fail(f"{value!r} is not a sampling rate that ecgclean takes. {fix}", param, ctx)


class _PlotFile(click.ParamType):
    name = "file"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        from pathlib import Path

        if Path(value).suffix.lower() not in PLOT_SUFFIXES:
            self.fail(f"{value} must end in {', '.join(PLOT_SUFFIXES)}.", param, ctx)
        return Path(value)


class PathName(click.Path):
    """A `Path` that completes in the shell. Whether it exists is left to the code that can say what to do about it."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        from pathlib import Path

        return Path(value)


def combine(*decorators: Decorator) -> Decorator:
    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


input_options = combine(
    click.option("--fs", type=_Rate(), help=_FS.help),
    click.option(
        "--variable", metavar="NAME",
        help="The array, sheet or data set to read from a file that holds several. Default: the evident signal.",
    ),
    click.option(
        "--channels", multiple=True, metavar="NAMES",
        help="Channels by name or number from 0, with commas between, or all. Default: the ECG channels.",
    ),
    click.option("--start", type=Time(), help="Begin here: seconds, mm:ss or hh:mm:ss."),
    click.option("--stop", type=Time(), help="End here: seconds, mm:ss or hh:mm:ss."),
)  # fmt: skip
plot_option = click.option("--plot", type=_PlotFile(), help="Draw the result into a PNG, SVG or PDF file.")
picture_options = combine(
    plot_option,
    click.option("--html", type=PathName(dir_okay=False), help="Write the result as one self-contained page."),
)
force_option = click.option("--force", is_flag=True, help="Replace files that are not earlier results of ecgclean.")
display_options = combine(
    click.option("--json", "json", is_flag=True, help="Print one JSON object a line on standard output."),
    click.option("--quiet", "-q", is_flag=True, help="Print only errors on standard error."),
)
config_option = click.option(
    "--config", type=PathName(dir_okay=False), help="TOML file with the options' names; flags override it."
)
jobs_option = click.option(
    "--jobs", "-j", type=click.IntRange(1, 1024), metavar="N", help="Cores to use. Default: all."
)


def parameter_options() -> Decorator:
    """One flag for each parameter name of any algorithm. Values stay text, for the chosen algorithm to check."""
    uses: dict[str, list[tuple[str, Param]]] = {}
    for algo in registry.NAMES:
        for param in registry.algorithm(algo).params:
            uses.setdefault(param.name, []).append((algo, param))
    return combine(*map(_parameter_option, uses.values()))


def _parameter_option(uses: list[tuple[str, Param]]) -> Decorator:
    meanings: dict[str, list[str]] = {}
    for algo, param in uses:
        shown = ", ".join(param.default) if isinstance(param.default, list) else param.default
        default = "" if shown is None else f" Default: {shown}."
        meanings.setdefault(param.help + default, []).append(algo)
    param = uses[0][1]
    placeholder = {int: ["N"], float: ["HZ" if param.name == "line" else "X"], list: ["NAME"], str: []}[param.kind]
    return click.option(
        param.flag,
        param.name,
        multiple=param.kind is list,
        metavar="|".join([*placeholder, *param.words]),
        help=" ".join(f"[{', '.join(algos)}] {meaning}" for meaning, algos in meanings.items()),
        shell_complete=lambda ctx, option, start: [word for word in param.words if word.startswith(start)],
    )


def given_parameters(options: Mapping[str, Any]) -> dict[str, Any]:
    """The values of those flags from `parameter_options` that the call used."""
    names = {param.name for algo in registry.NAMES for param in registry.algorithm(algo).params}
    return {name: value for name, value in options.items() if name in names and value not in (None, ())}


def channel_names(values: Iterable[str]) -> tuple[str, ...]:
    """What `--channels` named; empty where it was not given."""
    values = list(values)
    names = tuple(name.strip() for value in values for name in value.split(",") if name.strip())
    if values and not names:
        raise UsageError("--channels is empty. Give names or numbers with commas between, such as MLII,V1.")
    return names


def check_span(start: float | None, stop: float | None) -> None:
    if stop is not None and stop <= (start or 0):
        raise UsageError(f"--stop ({stop:g} s) is not after --start ({start or 0:g} s). Give a later --stop.")


def fill_from_config(ctx: click.Context, options: dict[str, Any], config: Config) -> None:
    """Put the config's command options into `options` wherever the call has no flag for them."""
    declared = {param.name: param for param in ctx.command.params}
    for name, value in config.options.items():
        if ctx.get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE:
            continue
        param = declared[name]
        items = value if isinstance(value, list) else [value]
        try:
            if any(isinstance(item, dict | list) for item in items) or (len(items) != 1 and not param.multiple):
                raise click.BadParameter("give a single value.")
            texts = [str(item) for item in items]
            options[name] = param.type_cast_value(ctx, texts if param.multiple else texts[0])
        except click.BadParameter as error:
            raise UsageError(f"The key {name!r} in {config.source} is wrong: {error.message}") from error
