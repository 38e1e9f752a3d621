"""Options that `sweep` and `compare` share."""

from __future__ import annotations

from typing import Any

import click

from ecgclean.cli import options as shared
from ecgclean.cli.noise_options import noise_options
from ecgclean.metrics.criteria import CRITERIA

TABLE_SUFFIXES = (".csv", ".json")


class _TableFile(shared.PathName):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        path = super().convert(value, param, ctx)
        if path.suffix.lower() not in TABLE_SUFFIXES:
            self.fail(f"{value} must end in {' or '.join(TABLE_SUFFIXES)}.", param, ctx)
        return path


ranking_options = shared.combine(
    shared.input_options,
    click.option("--truth", metavar="RECORD", help="The noise-free record, or a folder with one for each input."),
    noise_options,
    click.option(
        "--rank-by", metavar="METRIC",
        help=f"One of {', '.join(CRITERIA)}. Default: snr_out_db, or without a truth estimated_error_pct.",
        shell_complete=lambda ctx, option, start: [name for name in CRITERIA if name.startswith(start)],
    ),
    click.option("--top", type=click.IntRange(min=1), default=20, metavar="N", help="Rows to show. Default: 20."),
    click.option("--output", "-o", type=_TableFile(dir_okay=False), help="Write every result to a .csv or .json file."),
    click.option("--save-config", type=shared.PathName(dir_okay=False), help="Save the winner for denoise --config."),
    shared.picture_options,
    shared.force_option,
    shared.jobs_option,
    shared.display_options,
    shared.parameter_options(),
)  # fmt: skip
