"""What the adaptive filter classes share: checked input, the delay line, and gaps."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

from ecgclean.core.errors import DivergenceError, InputError, UsageError
from ecgclean.core.lazy import np
from ecgclean.core.params import Param

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from ecgclean.core.samples import FloatArray

# Weights that fit the vector registers of lanes.py, which reads this far past the start of a regressor.
LANES = 32
# A long block is cut into pieces of this many reference values, which stay in the processor's cache.
_PIECE_VALUES = 1 << 15
_CACHE_LINE_VALUES = 8


def aligned_zeros(count: int) -> FloatArray:
    """Zeros that begin on a cache line. Vector loops that rewrite them are twice as slow where they do not."""
    spare = np.zeros(count + _CACHE_LINE_VALUES)
    return spare[-spare.ctypes.data // spare.itemsize % _CACHE_LINE_VALUES :][:count]


def checked(param: Param, value: object) -> Any:
    """A constructor's argument, held to the same range as the flag."""
    return param.parse(value, param.name)


class AdaptiveFilter(ABC):
    """A filter on the last `taps` samples of each reference. Weights and the delay line start at zero."""

    _MOST_WEIGHTS = 1024

    def __init__(self, taps: int) -> None:
        self.taps = taps
        # The first block tells how many references there are.
        self._references = 0
        self._delay_line = np.zeros(0)
        # Oldest sample first, references interleaved, so that a regressor is one slice of the reference block.
        self._weights = np.zeros(taps)

    @property
    def weights(self) -> FloatArray:
        """A copy of the weights.

        Returns:
            (taps × references,): the weights of each reference in turn, the newest sample's first.

        Examples:
            >>> from ecgclean import LMS
            >>> canceller = LMS(taps=2, mu=0.5)
            >>> e = canceller.process([1.0], [2.0])
            >>> canceller.weights.tolist()
            [1.0, 0.0]
        """
        return self._weights.reshape(self.taps, -1)[::-1].T.flatten()

    def process(self, d: ArrayLike, x: ArrayLike) -> FloatArray:
        """Filter the next block. The result is the same, bit for bit, however a signal is cut into blocks.

        NaN in `d` stays NaN; while the delay line holds NaN, `d` passes through. Neither changes the weights.

        Args:
            d: The noisy lead, as (samples,).
            x: The reference, as (samples,) or (samples, references).

        Returns:
            The error `e = d − y`: `d` without what the reference explains. The estimate `y` is `d − e`.

        Raises:
            InputError: If `d` and `x` do not fit each other, or the blocks before.
            DivergenceError: If the weights overflow.

        Examples:
            >>> from ecgclean import LMS
            >>> canceller = LMS(taps=1, mu=0.5)
            >>> canceller.process([8.0, 8.0], [1.0, 1.0]).tolist(), canceller.process([8.0], [1.0]).tolist()
            ([8.0, 4.0], [2.0])
        """
        try:
            desired, reference = np.asarray(d, dtype=np.float64), np.asarray(x, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"d and x are not arrays of numbers ({error}). Give numbers, with NaN in gaps.") from error
        if desired.ndim != 1 or reference.ndim not in (1, 2) or len(reference) != len(desired):
            raise InputError(
                f"d has the shape {desired.shape} and x {reference.shape}. "
                "Give d as (samples,), and x as (samples,) or (samples, references) of the same length."
            )
        errors = self._errors(desired, reference[:, None] if reference.ndim == 1 else reference)
        if not self._is_finite():
            raise DivergenceError(f"{type(self).__name__} diverged: its weights overflowed. Make it adapt more slowly.")
        if (unknown := np.isnan(errors)).any():
            errors[unknown] = desired[unknown]
        return errors

    def _errors(self, d: FloatArray, x: FloatArray) -> FloatArray:
        """Like `process` on (samples, references), but unchecked, and NaN wherever there is no estimate."""
        errors = np.empty(len(d))
        if not len(d):
            return errors
        if x.shape[1] != self._references or not self._references:
            self._begin(x.shape[1])
        # numba would compile the kernel again for a read-only or strided array.
        d = d if d.flags.carray else d.copy()
        length = _PIECE_VALUES // self._references
        for start in range(0, len(d), length):
            piece = slice(start, start + length)
            line = np.concatenate([self._delay_line, x[piece].reshape(-1), np.zeros(LANES)])
            self._adapt(d[piece], line, errors[piece])
            self._delay_line = line[-LANES - len(self._delay_line) : -LANES].copy()
        return errors

    def _begin(self, references: int) -> None:
        if self._references or not references:
            wanted = self._references or "at least 1"
            raise InputError(f"x has {references} references; this filter needs {wanted}. Give each block the same.")
        if references * self.taps > self._MOST_WEIGHTS:
            raise UsageError(
                f"{self.taps} taps on each of {references} references make {references * self.taps} weights; the limit "
                f"is {self._MOST_WEIGHTS}. Use fewer taps, references or harmonics."
            )
        self._references = references
        self._delay_line = np.zeros((self.taps - 1) * references)
        self._weights = aligned_zeros(self.taps * references)

    def _is_finite(self) -> bool:
        return bool(np.isfinite(self._weights).all())

    def _step(self) -> float | None:
        """The step size now in force, for filters that have one."""
        return None

    @abstractmethod
    def _adapt(self, d: FloatArray, line: FloatArray, errors: FloatArray) -> None:
        """Fill `errors`. The regressor of sample n begins at `line[n * references]`."""

    @abstractmethod
    def _retune(self, fresh: Any) -> None:
        """Take over the settings of `fresh`, a filter of the same class, and keep what has been learnt."""
