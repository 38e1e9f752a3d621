"""Turns an adaptive filter into an `Algorithm`. Light, as `--help` loads it."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from ecgclean.core.errors import UsageError
from ecgclean.core.params import LINE, Param
from ecgclean.core.stage import Algorithm, LeadOutput, LiveFilter, Params, StageInput
from ecgclean.core.step import MAINS_REFERENCE, flag_of

if TYPE_CHECKING:
    from ecgclean.filters.adaptive import AdaptiveFilter
    from ecgclean.filters.conditions import Conditions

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


class Tuning(NamedTuple):
    """A fresh filter for one lead, and what the report says about it."""

    filter: AdaptiveFilter
    params: dict[str, Any]  # its own parameters, with defaults derived
    found: dict[str, Any]
    warnings: list[str]
    remedy: str  # what to do if it diverges


class Design(NamedTuple):
    name: str
    tune: Callable[[Conditions, Params], Tuning]
    quadrature: bool = False  # whether each reference is a mains wave, to be paired with its sine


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


def uses_mains(params: Params) -> bool:
    return MAINS_REFERENCE in params["reference"]


def given_or(params: Params, name: str, default: float) -> Any:
    return default if params[name] is None else params[name]


def step_tuning(filter: AdaptiveFilter, params: dict[str, Any], name: str, bound: float, safe: float) -> Tuning:
    """The tuning of a filter whose stability hangs on the parameter `name`."""
    from ecgclean.filters.conditions import rounded

    flag, step = flag_of(name), params[name]
    remedy = f"Use {flag} {rounded(min(safe, step / 2)):g}, which is stable here, or leave {flag} out."
    warning = (
        f"{flag} {step:g} is above the stability bound of {bound:.4g}, so the filter may ring or diverge. "
        f"{flag} {rounded(safe):g} or less is safe."
    )
    return Tuning(filter, params, {"stability_bound": bound}, [warning] if step > bound else [], remedy)


def _check_references(params: Params) -> None:
    if params["reference_is"] == "signal" and uses_mains(params):
        raise UsageError(
            "--reference-is signal needs a clean ECG as the reference, not the mains. "
            "Give --reference a CHANNEL or RECORD[:CHANNEL]."
        )
    if params["harmonics"] > 1 and not uses_mains(params):
        raise UsageError("--harmonics applies to the mains reference. Add --reference line, or leave --harmonics out.")
