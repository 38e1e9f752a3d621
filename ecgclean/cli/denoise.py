"""ecgclean denoise"""

from __future__ import annotations

from typing import Any

import click

from ecgclean import registry
from ecgclean.cli import options as shared


class _ListsAlgorithms(click.Command):
    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Algorithms"):
            formatter.write_dl([(name, registry.algorithm(name).summary) for name in registry.NAMES])


@click.command("denoise", cls=_ListsAlgorithms)
@click.argument("inputs", nargs=-1, metavar="INPUT...", type=click.Path(readable=False))
@click.option(
    "--algo",
    type=click.Choice(registry.NAMES, case_sensitive=False),
    metavar="NAME",
    help=f"One of the algorithms below. Default: {registry.DEFAULT}.",
)
@shared.config_option
@shared.input_options
@click.option("--truth", metavar="RECORD", help="The noise-free record, to measure SNR and errors against.")
@click.option(
    "--output",
    "-o",
    type=click.Path(readable=False),
    help="Output file, or - for standard output. Default: NAME_clean.",
)
@click.option("--out-dir", type=shared.PathName(file_okay=False), help="Output folder; it mirrors the inputs' folders.")
@click.option(
    "--format", type=click.Choice(shared.FORMATS, case_sensitive=False), help="Output format. Default: the input's."
)
@shared.force_option
@shared.picture_options
@click.option(
    "--from-list", multiple=True, type=click.Path(readable=False), metavar="FILE", help="File with one input a line."
)
@shared.jobs_option
@click.option("--resume", is_flag=True, help="Skip records already finished with the same input and settings.")
@click.option(
    "--summary",
    type=shared.PathName(dir_okay=False),
    help="Batch table. Default: ecgclean-summary.csv with the results.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run the batch on this Dask scheduler.")
@shared.display_options
@shared.parameter_options()
@click.pass_context
def command(ctx: click.Context, /, **options: Any) -> None:
    """Clean each INPUT, and write the result with a JSON report beside it.

    An INPUT is a WFDB record, a text table, an EDF file, a folder, a RECORDS list, pn:DATABASE/RECORD for
    PhysioNet, or - for standard input.
    """
    from ecgclean.run.config import Config, load_config, resolve_steps

    config = load_config(options["config"]) if options["config"] else Config()
    destination_flagged = options["output"] or options["out_dir"]
    for name in ("output", "out_dir") if destination_flagged else ():
        config.options.pop(name, None)
    shared.fill_from_config(ctx, options, config)
    steps = resolve_steps(config, options["algo"], shared.given_parameters(options))
    shared.check_span(options["start"], options["stop"])

    from ecgclean.cli.denoising import denoise_inputs

    ctx.exit(0 if denoise_inputs(steps, options) else 1)
