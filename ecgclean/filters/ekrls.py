"""Extended RLS, for a noise path that drifts: w ← α w + k e, and P gains β q I each sample."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from ecgclean.core.errors import UsageError
from ecgclean.core.params import Param
from ecgclean.core.step import flag_of
from ecgclean.filters import rls
from ecgclean.filters.adaptive import checked
from ecgclean.filters.declaration import declare
from ecgclean.filters.gaussian import Dictionary
from ecgclean.filters.tuning import Design, Tuning, given_or

if TYPE_CHECKING:
    from ecgclean.core.samples import FloatArray
    from ecgclean.core.stage import Params
    from ecgclean.filters.conditions import Conditions

_DICTIONARY_SIZE = 64

ALPHA = Param("alpha", float, "Share of the weights kept from one sample to the next.", 1.0, 0, 1, low_open=True)
BETA = Param("beta", float, "Weight of the drift model; 0 gives RLS.", 0.01, low=0)
Q = Param("q", float, "Variance of the weights' drift. Default: from the rate and the reference.", low=0)
KERNEL = Param("kernel", str, "gaussian learns a nonlinear noise path.", "linear", words=("linear", "gaussian"))
KERNEL_WIDTH = Param(
    "kernel_width",
    float,
    "The Gaussian's σ in the reference's units. Default: from the reference.",
    low=0,
    low_open=True,
)
DICTIONARY = Param("dictionary", int, f"Most Gaussian kernels kept. Default: {_DICTIONARY_SIZE}.", low=1, high=512)

# Defaults with the Gaussian kernel, our own choices.
_GAUSSIAN_TAPS = 3  # each tap is one more dimension for the dictionary to cover
_GAUSSIAN_DELTA = 0.1  # features have unit power
_WIDTH_PER_RMS = 1.25  # σ over the RMS length of a regressor
# A live stream starts the dictionary afresh once its kernels prove this many times too wide or too narrow.
_WIDTH_TOLERANCE = 1.5


class EKRLS(rls.RLS):
    """Extended RLS, for weights that follow `w = alpha * w + drift` (Liu, Park, Wang and Príncipe, 2009).

    With `alpha=1` and `beta=0` it is `RLS`. Unlike the paper's, the Gaussian kernel's dictionary is bounded, so that
    the cost of a sample is too.

    Args:
        taps: Weights for each reference, from 1 to 256.
        lambda_: The forgetting factor, up to 1.
        alpha: The share of the weights that is kept from one sample to the next.
        beta: The weight of the drift model.
        q: The variance of the drift.
        delta: `P` starts as `I / delta`.
        kernel: "linear", or "gaussian" to track in the feature space of `exp(-|x - x'|² / (2 * kernel_width²))`.
        kernel_width: The Gaussian's σ, in the reference's units.
        dictionary: The most regressors that span the feature space.

    Examples:
        >>> import numpy as np
        >>> from ecgclean import EKRLS
        >>> x = np.random.default_rng(0).uniform(-1, 1, 2000)
        >>> for kernel in ("linear", "gaussian"):  # the noise is the square of its reference
        ...     e = EKRLS(taps=1, lambda_=0.999, kernel=kernel, kernel_width=0.5).process(x**2, x)
        ...     print(kernel, f"{e[1000:].std():.1f}")
        linear 0.3
        gaussian 0.0
    """

    def __init__(
        self,
        taps: int,
        lambda_: float,
        alpha: float = 1.0,
        beta: float = 0.0,
        q: float = 0.0,
        delta: float = 1e-3,
        kernel: str = "linear",
        kernel_width: float = 1.0,
        dictionary: int = _DICTIONARY_SIZE,
    ) -> None:
        super().__init__(taps, lambda_, delta)
        beta = checked(BETA, beta)
        self._model = (self._model[0], checked(ALPHA, alpha), beta, beta * checked(Q, q), math.inf)
        self._is_gaussian = checked(KERNEL, kernel) == "gaussian"
        self._width: float = checked(KERNEL_WIDTH, kernel_width)
        self._size: int = checked(DICTIONARY, dictionary)
        self._dictionary: Dictionary | None = None

    @property
    def weights(self) -> FloatArray:
        """A copy of the weights, as in `RLS`; with the Gaussian kernel, coordinates in its feature space.

        Returns:
            (taps × references,), or (dictionary,) once the Gaussian kernel has seen a block.

        Examples:
            >>> from ecgclean import EKRLS
            >>> canceller = EKRLS(taps=2, lambda_=0.99, kernel="gaussian", dictionary=8)
            >>> e = canceller.process([1.0, 2.0], [0.5, 1.0])
            >>> canceller.weights.shape
            (8,)
        """
        return self._dictionary.weights.copy() if self._dictionary else super().weights

    def _adapt(self, d: FloatArray, line: FloatArray, errors: FloatArray) -> None:
        if not self._is_gaussian:
            return super()._adapt(d, line, errors)
        if not self._dictionary:
            self._dictionary = Dictionary(self._size, len(self._weights), self._width, self._delta)
        self._dictionary.adapt(d, line, self._references, self._model, errors)

    def _retune(self, fresh: EKRLS) -> None:  # type: ignore[override]
        super()._retune(fresh)
        if not 1 / _WIDTH_TOLERANCE < fresh._width / self._width < _WIDTH_TOLERANCE:
            self._width, self._dictionary = fresh._width, None


def _tune(conditions: Conditions, params: Params) -> Tuning:
    gaussian = params["kernel"] == "gaussian"
    taps = params["taps"] or (_GAUSSIAN_TAPS if gaussian else rls.default_taps(conditions))
    beta, rate = params["beta"], 1 / conditions.memory(drifting=params["beta"] > 0)
    # Forgetting and drift share the work. A Kalman filter's steady gain g obeys g² = g (1 − λ) + β q power / (1 + β).
    forgetting = given_or(params, "lambda", 1 - rate / 2 if beta else 1 - rate)
    power = 1.0 if gaussian else conditions.power / conditions.references
    derived = {
        "taps": taps,
        "lambda": forgetting,
        "q": given_or(params, "q", rate**2 / 2 * (1 + beta) / (beta * power) if beta else 0.0),
        "delta": given_or(params, "delta", _GAUSSIAN_DELTA if gaussian else rls.default_delta(conditions)),
    }
    if gaussian:
        derived["kernel_width"] = given_or(params, "kernel_width", _WIDTH_PER_RMS * math.sqrt(taps * conditions.power))
        derived["dictionary"] = given_or(params, "dictionary", _DICTIONARY_SIZE)
    others = {name: value for name, value in derived.items() if name != "lambda"}
    filter = EKRLS(lambda_=forgetting, alpha=params["alpha"], beta=beta, kernel=params["kernel"], **others)
    return rls.memory_tuning(filter, derived, conditions, "--q and --delta")


def _check(params: Params) -> None:
    for name in ("kernel_width", "dictionary"):
        if params[name] is not None and params["kernel"] != "gaussian":
            raise UsageError(f"{flag_of(name)} applies to the Gaussian kernel. Add --kernel gaussian, or leave it out.")


ALGORITHM = declare(
    Design("ekrls", _tune),
    "Extended RLS for a drifting noise path; with a Gaussian kernel, a nonlinear one.",
    (rls.TAPS, rls.LAMBDA, rls.DELTA, ALPHA, BETA, Q, KERNEL, KERNEL_WIDTH, DICTIONARY),
    _check,
)
