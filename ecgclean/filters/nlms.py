"""Normalised least mean squares: w += μ e x / (ψ + ‖x‖²)."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ecgclean.core import jit
from ecgclean.core.params import Param
from ecgclean.filters.adaptive import LANES, checked
from ecgclean.filters.declaration import MU, TAPS, declare
from ecgclean.filters.lms import LMS
from ecgclean.filters.tuning import Design, Tuning, given_or, step_tuning

if TYPE_CHECKING:
    from ecgclean.core.samples import FloatArray
    from ecgclean.core.stage import Params
    from ecgclean.filters.conditions import Conditions

EPS = Param("eps", float, "Added to the reference's energy. Default: from the reference.", low=0)

_STABILITY_BOUND = 2.0  # of μ, for any reference
_SAFE_STEP = 0.1  # adds about 5% of the ECG's power as misadjustment
# Shares of the mean energy. Where a recorded reference passes through zero, a small ψ lets the ECG throw the weights.
_MAINS_EPS = 1e-3
_RECORDED_EPS = 0.5


@jit.vector_kernel
def _nlms(
    d: FloatArray, line: FloatArray, stride: int, w: FloatArray, mu: float, eps: float, errors: FloatArray
) -> float:
    step = 0.0
    for n in range(len(d)):
        x = line[n * stride :]
        y = energy = 0.0
        for i in range(len(w)):
            y += w[i] * x[i]
            energy += x[i] * x[i]
        e = errors[n] = d[n] - y
        if e == e and energy > 0:
            step = mu / (eps + energy)
            for i in range(len(w)):
                w[i] += step * e * x[i]
    return step


class NLMS(LMS):
    """Normalised LMS (Nagumo and Noda, 1967), regularised: `w += mu * e * x / (eps + x @ x)`.

    Args:
        taps: Weights for each reference, from 1 to 1,024.
        mu: The step size; stable below 2.
        eps: Added to the regressor's energy, in the reference's units squared.

    Examples:
        >>> import numpy as np
        >>> from ecgclean import NLMS
        >>> x = np.random.default_rng(0).normal(size=2000)
        >>> canceller = NLMS(taps=2, mu=0.5)
        >>> e = canceller.process(0.5 * x, x)  # the lead is half the reference, and nothing else
        >>> print(f"{canceller.weights[0]:.3f} {abs(e[-1]):.3f}")
        0.500 0.000
    """

    def __init__(self, taps: int, mu: float, eps: float = 1e-3) -> None:
        super().__init__(taps, mu)
        self._eps: float = checked(EPS, eps)
        self._last_step = 0.0

    def _adapt(self, d: FloatArray, line: FloatArray, errors: FloatArray) -> None:
        if len(self._weights) <= LANES:
            self._last_step = self._adapt_in_lanes(d, line, self._eps, errors)
        else:
            self._last_step = _nlms(d, line, self._references, self._weights, self._mu, self._eps, errors)

    def _step(self) -> float:
        return self._last_step

    def _retune(self, fresh: NLMS) -> None:  # type: ignore[override]
        self._eps = fresh._eps


def _tune(conditions: Conditions, params: Params) -> Tuning:
    taps = params["taps"] or conditions.gradient_taps()
    share = _RECORDED_EPS if conditions.recorded else _MAINS_EPS
    eps = given_or(params, "eps", share * taps * conditions.power)
    mu = given_or(params, "mu", (1 + share) * conditions.normalised_step())
    return step_tuning(NLMS(taps, mu, eps), {"taps": taps, "mu": mu, "eps": eps}, "mu", _STABILITY_BOUND, _SAFE_STEP)


ALGORITHM = declare(Design("nlms", _tune), "LMS with the step divided by the reference's energy.", (TAPS, MU, EPS))
