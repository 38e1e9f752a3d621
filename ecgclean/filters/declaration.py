"""Turns an adaptive filter into an `Algorithm`. Light, as `--help` loads it."""

from __future__ import annotations

from collections.abc import Callable

from ecgclean.core.errors import UsageError
from ecgclean.core.params import LINE, Param
from ecgclean.core.stage import Algorithm, LeadOutput, LiveFilter, Params, StageInput
from ecgclean.core.step import MAINS_REFERENCE
from ecgclean.filters.tuning import Design, uses_mains

REFERENCE = Param(
    "reference",
    list,
    "line (a cosine at the mains frequency), a CHANNEL or RECORD[:CHANNEL]; repeatable.",
    [MAINS_REFERENCE],
)
REFERENCE_IS = Param(
    "reference_is", str, "Whether the reference holds the noise or a clean ECG.", "noise", words=("noise", "signal")
)
HARMONICS = Param("harmonics", int, "Cancel each multiple of the mains up to this one.", 1, low=1, high=50)
TAPS = Param("taps", int, "Weights for each reference. Default: from the rate.", low=1, high=1024)
MU = Param("mu", float, "Step size. Default: from the rate and the reference.", low=0, low_open=True)

# An argument of the variable-step classes; the commands measure it.
LEVEL = Param("level", float, "Amplitude that the error is divided by.", low=0, low_open=True)

_SHARED = (REFERENCE, REFERENCE_IS, LINE, HARMONICS)


def declare(
    design: Design, summary: str, params: tuple[Param, ...], check: Callable[[Params], None] | None = None
) -> Algorithm:
    def run(given: StageInput, values: Params) -> list[LeadOutput]:
        from ecgclean.filters.canceller import cancel

        return cancel(design, given, values)

    def live(fs: float, leads: int, references: int, values: Params) -> LiveFilter:
        from ecgclean.filters.streaming import live_filter

        return live_filter(design, fs, leads, references, values)

    def check_all(values: Params) -> None:
        _check_references(values)
        if check:
            check(values)

    return Algorithm(design.name, summary, (*_SHARED, *params), run, check=check_all, live=live)


def _check_references(params: Params) -> None:
    if params["reference_is"] == "signal" and uses_mains(params):
        raise UsageError(
            "--reference-is signal needs a clean ECG as the reference, not the mains. "
            "Give --reference a CHANNEL or RECORD[:CHANNEL]."
        )
    if params["harmonics"] > 1 and not uses_mains(params):
        raise UsageError("--harmonics applies to the mains reference. Add --reference line, or leave --harmonics out.")
