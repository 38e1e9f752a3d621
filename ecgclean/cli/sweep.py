"""ecgclean sweep"""

from __future__ import annotations

from typing import Any

import click

from ecgclean import registry
from ecgclean.cli import options as shared
from ecgclean.cli.ranking_options import ranking_options


@click.command("sweep")
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...", type=click.Path(readable=False))
@click.option("--algo", type=click.Choice(registry.NAMES, case_sensitive=False), metavar="NAME", help="What to sweep.")
@shared.config_option
@ranking_options
@click.pass_context
def command(ctx: click.Context, /, **options: Any) -> None:
    """Try one algorithm with every combination of its parameters' values on each INPUT, and rank them.

    \b
    A parameter takes a list or a range, ends included:
      --mu 0.01,0.05,0.1    --taps 2:8    --lambda 0.9:1:0.02
      --mu 0.01:0.2:lin20   --mu 1e-4:0.1:log20
    With no --mu, lms and nlms span the stable range. Several --add-noise are added together.
    """
    from ecgclean.ranking.sweep import SWEEP_OPTIONS, Sweep
    from ecgclean.run.config import Config, load_config

    config = load_config(options["config"], SWEEP_OPTIONS) if options["config"] else Config()
    shared.fill_from_config(ctx, options, config)
    shared.check_span(options["start"], options["stop"])
    sweep = Sweep(config, options["algo"], shared.given_parameters(options), bool(options["add_noise"]))

    from ecgclean.cli.ranking import rank_inputs

    configs = [options["config"]] if options["config"] else []
    ctx.exit(0 if rank_inputs("sweep", sweep.run, [options["add_noise"]], configs, options) else 1)
