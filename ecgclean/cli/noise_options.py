"""`--add-noise` and `--seed`, shared by simulate, sweep and compare."""

from __future__ import annotations

from typing import Any

import click

from ecgclean.cli.options import combine
from ecgclean.core.errors import UsageError
from ecgclean.simulate.noise_spec import SIMULATED_KINDS, NoiseSpec, parse_noise


class _Noise(click.ParamType):
    name = "kind:snr_db"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> NoiseSpec:
        try:
            return value if isinstance(value, NoiseSpec) else parse_noise(str(value))
        except UsageError as error:
            self.fail(str(error), param, ctx)


noise_options = combine(
    click.option(
        "--add-noise", type=_Noise(), multiple=True,
        help=f"Add noise at this SNR; repeatable. KIND is {', '.join(SIMULATED_KINDS)} or the path of a noise record. "
        "line is 50 Hz mains, and line@60 is 60 Hz.",
    ),
    click.option(
        "--seed", type=click.IntRange(min=0), default=0, metavar="N",
        help="The same seed gives the same samples. Default: 0.",
    ),
)  # fmt: skip
