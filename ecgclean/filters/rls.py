"""Recursive least squares: k = P x / (λ + xᵀP x); w += k e; P = (P − k xᵀP) / λ."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from ecgclean.core import jit
from ecgclean.core.lazy import np
from ecgclean.core.params import Param
from ecgclean.filters.adaptive import AdaptiveFilter, aligned_zeros, checked
from ecgclean.filters.declaration import Design, Tuning, declare, given_or

if TYPE_CHECKING:
    from ecgclean.core.samples import FloatArray
    from ecgclean.core.stage import Params
    from ecgclean.filters.conditions import Conditions

MOST_WEIGHTS = 256
_LANES = 8  # weights that lanes.py keeps in registers

TAPS = Param("taps", int, "Weights for each reference. Default: from the rate.", low=1, high=MOST_WEIGHTS)
LAMBDA = Param("lambda", float, "Forgetting factor. Default: from the rate.", low=0, high=1, low_open=True)
DELTA = Param("delta", float, "P starts as I / delta. Default: from the reference.", low=0, low_open=True)

# P is the textbook's until its largest diagonal entry times tr(P⁻¹) passes this. Seven digits are left to work with.
_WORST_CONDITION = 1e9
# Holding P back by much at a time makes it rare.
_HELD_BACK_TO = 1e-3
# A reference that fades below this share of its greatest energy is not chased any further.
_FAINTEST = 1e-6
# Multiples of the reference's power. Too small a δ lets the first few samples of ECG set the weights.
_MAINS_DELTA = 0.01
_RECORDED_DELTA = 3.0
_OUTGROWN_DELTA = 10.0


@jit.kernel
def ceiling_of_p(energy: float, greatest: float) -> float:
    return _WORST_CONDITION / max(energy, _FAINTEST * greatest)


@jit.kernel
def track(
    d: FloatArray,
    line: FloatArray,
    stride: int,
    w: FloatArray,
    p: FloatArray,
    model: tuple[float, float, float, float, float],
    energies: FloatArray,
    gain: FloatArray,
    errors: FloatArray,
) -> None:
    """Extended RLS on the first `len(w)` rows and columns of `p`; plain RLS with α = 1 and β = 0.

    `model` is λ, α, β, β q and a ceiling for P's diagonal. `energies` carries tr(P⁻¹) and its greatest value so far.
    The arithmetic is strict because P must stay exactly symmetric: any asymmetry grows by 1 / λ a sample.
    """
    forgetting, alpha, beta, drift, ceiling = model
    growth = alpha * alpha / forgetting
    size = len(w)
    energy, greatest = energies[0], energies[1]
    for n in range(len(d)):
        x = line[n * stride :]
        y = power = 0.0
        for i in range(size):
            y += w[i] * x[i]
            power += x[i] * x[i]
        e = errors[n] = d[n] - y
        if e != e or power == 0:
            continue
        energy = forgetting * energy + power
        greatest = max(greatest, energy)

        # Directions that the reference does not excite grow without end. A faint observation that their weights
        # have not moved holds them back, and leaves the excited ones to forget at the full rate.
        worst = ceiling_of_p(energy, greatest)
        limit, variance = min(worst, ceiling), min(_HELD_BACK_TO * worst, ceiling)
        for k in range(size):
            if p[k, k] > limit:
                _hold_back(p, size, k, variance, gain)

        for j in range(size):
            gain[j] = 0.0
        for i in range(size):
            own = x[i]
            for j in range(size):
                gain[j] += p[i, j] * own
        spread = 0.0
        for i in range(size):
            spread += gain[i] * x[i]
        if not 0 <= spread < math.inf:  # Rounding has cost P its positive definiteness.
            _restart(p, size, variance)
            continue
        scale = 1 / (beta + forgetting + spread)
        for i in range(size):
            own = gain[i]
            w[i] = alpha * (w[i] + own * scale * e)
            for j in range(size):
                p[i, j] = (p[i, j] - own * gain[j] * scale) * growth
            p[i, i] += drift
    energies[0], energies[1] = energy, greatest


@jit.kernel
def _hold_back(p: FloatArray, size: int, k: int, variance: float, column: FloatArray) -> None:
    scale = 1 / math.sqrt(p[k, k] + variance)
    for i in range(size):
        column[i] = p[k, i] * scale
    kept = variance * scale
    for i in range(size):
        own = column[i]
        for j in range(size):
            p[i, j] -= own * column[j]
    # The subtraction would leave only rounding here if P was far above its limit.
    for i in range(size):
        p[k, i] = p[i, k] = column[i] * kept


@jit.kernel
def _restart(p: FloatArray, size: int, variance: float) -> None:
    for i in range(size):
        for j in range(size):
            p[i, j] = variance if i == j else 0.0


class RLS(AdaptiveFilter):
    """Recursive least squares with forgetting factor `lambda_`, from `P = I / delta`.

    It equals the textbook wherever that is well conditioned, and does not wind up where it is not.
    """

    _MOST_WEIGHTS = MOST_WEIGHTS

    def __init__(self, taps: int, lambda_: float, delta: float = 1e-3) -> None:
        super().__init__(checked(TAPS, taps))
        self._delta: float = checked(DELTA, delta)
        self._model = (checked(LAMBDA, lambda_), 1.0, 0.0, 0.0, math.inf)
        self._energies = np.zeros(2)

    def _begin(self, references: int) -> None:
        super()._begin(references)
        size = len(self._weights)
        self._weights = aligned_zeros(size + _LANES)[:size]
        self._start_p()

    def _start_p(self) -> None:
        size = len(self._weights)
        room = 2 if size <= 2 else -(-size // _LANES) * _LANES
        self._p, self._gain = aligned_zeros(room * room).reshape(room, room), aligned_zeros(room * _LANES)
        self._p[range(size), range(size)] = 1 / self._delta

    def _adapt(self, d: FloatArray, line: FloatArray, errors: FloatArray) -> None:
        from ecgclean.filters.lanes import track_in_lanes

        given = (d, line, self._references, self._weights, self._p, self._model, self._energies, self._gain, errors)
        if len(self._p) <= _LANES:
            track_in_lanes(*given, (0,) * len(self._p))
        else:
            track(*given)

    def _retune(self, fresh: RLS) -> None:
        # A δ meant for a far smaller reference lets a few samples set the weights, so P starts again.
        if not self._energies[1] or fresh._delta > _OUTGROWN_DELTA * self._delta:
            self._delta = fresh._delta
            self._start_p()
        self._model = fresh._model


def default_taps(conditions: Conditions) -> int:
    return conditions.path_taps(MOST_WEIGHTS // 4) if conditions.recorded else 2


def default_delta(conditions: Conditions) -> float:
    return (_RECORDED_DELTA if conditions.recorded else _MAINS_DELTA) * conditions.power / conditions.references


def memory_tuning(filter: RLS, params: dict[str, float], conditions: Conditions, culprits: str) -> Tuning:
    steady = 1 - 1 / conditions.memory()
    memory_s = 1 / ((1 - params["lambda"]) * conditions.fs) if params["lambda"] < 1 else None
    remedy = (
        f"Use --lambda {steady:.10g} or nearer 1 with fewer --taps, and leave out {culprits}; "
        "or check the reference for artefacts that the lead does not have."
    )
    return Tuning(filter, params, {"memory_s": memory_s}, [], remedy)


def _tune(conditions: Conditions, params: Params) -> Tuning:
    taps = params["taps"] or default_taps(conditions)
    forgetting = given_or(params, "lambda", 1 - 1 / conditions.memory())
    delta = given_or(params, "delta", default_delta(conditions))
    derived = {"taps": taps, "lambda": forgetting, "delta": delta}
    return memory_tuning(RLS(taps, forgetting, delta), derived, conditions, "--delta")


ALGORITHM = declare(Design("rls", _tune), "Recursive least squares; settles fastest.", (TAPS, LAMBDA, DELTA))
