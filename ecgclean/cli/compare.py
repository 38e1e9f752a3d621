"""ecgclean compare"""

from __future__ import annotations

from typing import Any

import click

from ecgclean.cli import options as shared
from ecgclean.cli.ranking_options import ranking_options


@click.command("compare")
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...", type=click.Path(readable=False))
@click.option(
    "--algos", multiple=True, metavar="NAMES",
    help="Algorithms, with commas between. Default, without --config: auto, mains, none and every classic filter.",
)  # fmt: skip
@click.option(
    "--config", multiple=True, type=shared.PathName(dir_okay=False), help="A config to rank with them; repeatable."
)
@click.option("--mix", is_flag=True, help="Add all the noises together. Default: rank under each by itself.")
@ranking_options
@click.pass_context
def command(ctx: click.Context, /, **options: Any) -> None:
    """Run algorithms and configs on each INPUT, and rank them side by side.

    With --add-noise the input is the truth, and adaptive filters get a reference for the noise; --reference line
    keeps them blind. A parameter's flag reaches every algorithm that has it.
    """
    from ecgclean.ranking.compare import Comparison, noise_groups

    shared.check_span(options["start"], options["stop"])
    noises = options["add_noise"]
    comparison = Comparison(options["algos"], options["config"], shared.given_parameters(options), bool(noises))
    groups = noise_groups(noises, options["mix"])

    from ecgclean.cli.ranking import rank_inputs

    ctx.exit(0 if rank_inputs("compare", comparison.run, groups, options["config"], options) else 1)
