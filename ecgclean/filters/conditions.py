"""What a filter will meet, from which its defaults follow at any rate and in any units."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

# Follows the usual drift of mains, and changes a QRS complex by 1% for each harmonic.
NOTCH_WIDTH_HZ = 1.0

COSINE_POWER = 0.5
# A recorded reference reaches the lead by a short path that changes slowly. These are our own choices: a quicker or
# longer filter fits more of the ECG by chance, and a slower one lags behind the path.
_PATH_S = 0.02  # the span of the taps
_PATH_TAPS = (4, 32)  # the fewest and the most
_PATH_STEP_PER_S = 1.5  # μ tr R, times the sampling rate
_PATH_MEMORY_S = 90.0  # of RLS
_DRIFTING_PATH_MEMORY_S = 15.0  # of extended RLS
_MIXED_MEMORY_S = 2.0  # beside a mains cosine, whose phase drifts within seconds
_MOST_MAINS_TAPS = 64
_EVEN_ENOUGH = 0.2  # of `_unevenness`: gain and phase are then learnt within a factor of 1.5 of each other


@dataclass(frozen=True)
class Conditions:
    """The rate, the references and the lead. R is the references' autocorrelation matrix."""

    fs: float
    mains_hz: tuple[float, ...]  # one unit cosine each
    recorded: int
    recorded_power: float  # mean square, summed over the recorded references
    recorded_peak: float  # largest square, likewise
    level: Callable[[], float]  # the lead's robust amplitude
    line_hz: float | None = None  # the mains frequency, even where no cosine is made from it

    @property
    def references(self) -> int:
        return len(self.mains_hz) + self.recorded

    @property
    def power(self) -> float:
        """tr R for one tap. A silent reference moves no weight, so any value suits it."""
        return COSINE_POWER * len(self.mains_hz) + self.recorded_power or 1.0

    def stability_bound(self, taps: int) -> float:
        """The practical bound on the LMS step, 2 / (3 tr R)."""
        return 2 / (3 * taps * self.power)

    def safe_step(self, taps: int) -> float:
        """A step that is stable even during the reference's largest burst."""
        peak = len(self.mains_hz) + self.recorded_peak or 1.0
        return min(self.stability_bound(taps) / 2, 1 / (taps * peak))

    def step(self, taps: int, pace: float = 1.0) -> float:
        """The default LMS step, or one that adapts `pace` times as fast, as far as that is safe."""
        return min(pace * self.normalised_step() / (taps * self.power), self.safe_step(taps))

    def normalised_step(self) -> float:
        """The default of μ tr R. For one cosine that is the notch's width in radians a sample."""
        per_second = 2 * math.pi * NOTCH_WIDTH_HZ * self.references if self.mains_hz else _PATH_STEP_PER_S
        return min(per_second / self.fs, 1 / 3)

    def memory(self, drifting: bool = False) -> float:
        """The default of 1 / (1 − λ), in samples."""
        if not self.mains_hz:
            seconds = _DRIFTING_PATH_MEMORY_S if drifting else _PATH_MEMORY_S
        elif self.recorded:
            seconds = _MIXED_MEMORY_S
        else:
            seconds = 1 / (math.pi * NOTCH_WIDTH_HZ)
        return max(seconds * self.fs, 10.0)

    def path_taps(self, most_weights: int) -> int:
        fewest, most = _PATH_TAPS
        return max(1, min(max(fewest, round(_PATH_S * self.fs)), most, most_weights // self.references))

    def gradient_taps(self) -> int:
        """Default taps of the LMS family.

        Two neighbouring samples of a finely sampled cosine are nearly equal, and a gradient then learns the phase
        far more slowly than the gain. About half a cycle makes the two equally quick.
        """
        if self.recorded:
            return self.path_taps(256)
        candidates = range(2, max(3, min(_MOST_MAINS_TAPS, 1024 // self.references) + 1))
        return min(candidates, key=lambda taps: max(self._unevenness(taps), _EVEN_ENOUGH))

    def _unevenness(self, taps: int) -> float:
        """(λ₁ − λ₂) / (λ₁ + λ₂) for the two eigenvalues of a cosine's R, for the worst cosine."""
        angles = [2 * math.pi * hz / self.fs for hz in self.mains_hz]
        return max(abs(math.sin(taps * w) / (taps * math.sin(w))) if abs(math.sin(w)) > 1e-9 else 1.0 for w in angles)
