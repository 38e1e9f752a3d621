"""Least mean squares: w += μ e x."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ecgclean.core import jit
from ecgclean.core.lazy import np
from ecgclean.filters.adaptive import LANES, AdaptiveFilter, checked
from ecgclean.filters.declaration import MU, TAPS, declare
from ecgclean.filters.tuning import Design, Tuning, given_or, step_tuning

if TYPE_CHECKING:
    from ecgclean.core.samples import FloatArray
    from ecgclean.core.stage import Params
    from ecgclean.filters.conditions import Conditions

_FEW_LANES = 8


@jit.vector_kernel
def _lms(d: FloatArray, line: FloatArray, stride: int, w: FloatArray, mu: float, errors: FloatArray) -> None:
    for n in range(len(d)):
        x = line[n * stride :]
        y = 0.0
        for i in range(len(w)):
            y += w[i] * x[i]
        e = errors[n] = d[n] - y
        if e == e:
            for i in range(len(w)):
                w[i] += mu * e * x[i]


class LMS(AdaptiveFilter):
    """Least mean squares (Widrow and Hoff, 1960): `w += mu * e * x`.

    Args:
        taps: Weights for each reference, from 1 to 1,024.
        mu: The step size, as in padasip and MATLAB. Texts that write `2 * mu` quote half of it.

    Examples:
        >>> import numpy as np
        >>> from ecgclean import LMS
        >>> x = np.random.default_rng(0).normal(size=2000)
        >>> canceller = LMS(taps=2, mu=0.05)
        >>> e = canceller.process(0.5 * x, x)  # the lead is half the reference, and nothing else
        >>> print(f"{canceller.weights[0]:.3f} {abs(e[-1]):.3f}")
        0.500 0.000
    """

    def __init__(self, taps: int, mu: float) -> None:
        super().__init__(checked(TAPS, taps))
        self._mu: float = checked(MU, mu)
        self._lanes = np.zeros(2 * LANES + 1)

    def _adapt(self, d: FloatArray, line: FloatArray, errors: FloatArray) -> None:
        if len(self._weights) <= LANES:
            self._adapt_in_lanes(d, line, -1.0, errors)
        else:
            _lms(d, line, self._references, self._weights, self._mu, errors)

    def _adapt_in_lanes(self, d: FloatArray, line: FloatArray, eps: float, errors: FloatArray) -> float:
        from ecgclean.filters.lanes import lms_in_lanes

        size, lanes = len(self._weights), self._lanes
        width = (0,) * (_FEW_LANES if size <= _FEW_LANES else LANES)
        step = lms_in_lanes(d, line, self._references, size, lanes, self._mu, eps, errors, width)
        with np.errstate(all="ignore"):  # Divergence is reported by the callers.
            self._weights = lanes[:size] + lanes[-1] * lanes[LANES : LANES + size]
        return step

    def _step(self) -> float:
        return self._mu

    def _retune(self, fresh: LMS) -> None:
        self._mu = fresh._mu


def _tune(conditions: Conditions, params: Params) -> Tuning:
    taps = params["taps"] or conditions.gradient_taps()
    mu = given_or(params, "mu", conditions.step(taps))
    bound, safe = conditions.stability_bound(taps), conditions.safe_step(taps)
    tuning = step_tuning(LMS(taps, mu), {"taps": taps, "mu": mu}, "mu", bound, safe)
    # The bound assumes a steady reference. One that comes in bursts allows less.
    tuning.found["burst_proof_bound"] = 2 * safe
    return tuning


ALGORITHM = declare(Design("lms", _tune), "Least mean squares.", (TAPS, MU))
