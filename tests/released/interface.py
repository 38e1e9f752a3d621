"""Lists what programs can rely on. To record a release: python tests/released/interface.py > FOLDER/interface.txt"""

import inspect
import json
import tempfile
from pathlib import Path

import click
from click.testing import CliRunner

import ecgclean
from ecgclean.cli import group
from ecgclean.registry import NAMES, algorithm

SAMPLES = Path(__file__).resolve().parents[2] / "sample_data"


def flags():
    context = click.Context(group)
    for name in group.list_commands(context):
        for option in group.get_command(context, name).params:
            if isinstance(option, click.Option):
                for flag in option.opts + option.secondary_opts:
                    yield f"flag {name} {flag}{'' if option.is_flag else ' VALUE'}"


def config_keys():
    for name in NAMES:
        yield f"algo {name}"
        yield from (f"algo {name} {param.name}" for param in algorithm(name).params)


def arguments(name, function):
    yield f"python {name}"
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.name.startswith("_"):
            continue
        by_place = argument.kind <= argument.POSITIONAL_OR_KEYWORD
        yield f"python {name} takes {argument.name}" + (f" at {place}" if by_place else "")
        if argument.default is not argument.empty:
            yield f"python {name} can do without {argument.name}"


def python_names():
    for name in ecgclean.__all__:
        value = getattr(ecgclean, name)
        if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
            yield f"python {name}"
            continue
        yield from arguments(name, value)
        if inspect.isclass(value):
            for method, function in inspect.getmembers(value, inspect.isfunction):
                if not method.startswith("_"):
                    yield from arguments(f"{name}.{method}", function)


def key_paths(value, path):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}.{key}"
            yield from key_paths(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from key_paths(inner, path + "[]")


def report_keys():
    noisy, truth = SAMPLES / "rec", SAMPLES / "rec_truth"
    with tempfile.TemporaryDirectory() as folder:
        for command in (
            ["denoise", noisy, "--truth", truth, "-o", Path(folder, "auto")],
            ["denoise", noisy, "--algo", "rls", "-o", Path(folder, "rls")],
            ["estimate-line", noisy],
            ["sweep", noisy, "--algo", "lms", "--taps", "2", "--mu", "0.01"],
            ["compare", truth, "--add-noise", "line:0", "--algos", "notch"],
        ):
            result = CliRunner().invoke(group, [*map(str, command), "--json"], catch_exceptions=False)
            yield from key_paths(json.loads(result.stdout), f"json {command[0]} ")


def interface():
    return {*flags(), *config_keys(), *python_names(), *report_keys()}


if __name__ == "__main__":
    print(*sorted(interface()), sep="\n")
