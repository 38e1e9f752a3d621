"""The description of the mains in one lead."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

from ecgclean.core.trace import Trace


@dataclass(frozen=True)
class Harmonic:
    """One multiple of the mains frequency; `order` 1 is the fundamental. The other fields are as in `Line`."""

    order: int
    frequency_hz: float
    apparent_hz: float
    amplitude: float
    level_db: float


@dataclass(frozen=True)
class Line:
    """The mains in one lead. Where none is `detected`, the numbers are None and `harmonics` is empty.

    Attributes:
        detected: Whether the mains' harmonics, weighed together, stand out from the spectrum around them.
        frequency_hz: The mean frequency of the supply.
        apparent_hz: Where that frequency appears in the samples; lower if it is above half the sampling rate.
        nominal_hz: 50 or 60, or the frequency that the search was told to look near.
        drift_hz: The span of the frequency over time, from its 5th to its 95th percentile.
        amplitude: The fundamental's peak amplitude in the lead's units, as a root mean square over time.
        level_db: The height of the fundamental's peak over the spectrum around it.
        harmonics: Each multiple that was found, lowest first, with the fundamental unless that is too faint to show.
        track: The frequency over time, as the arrays `times_s` and `values`.

    Examples:
        >>> import ecgclean
        >>> line = ecgclean.estimate_line("sample_data/rec")[0]
        >>> line.nominal_hz, round(line.frequency_hz, 1), [harmonic.order for harmonic in line.harmonics]
        (50.0, 50.1, [1, 2, 3])
    """

    detected: bool = False
    frequency_hz: float | None = None
    apparent_hz: float | None = None
    nominal_hz: float | None = None
    drift_hz: float | None = None
    amplitude: float | None = None
    level_db: float | None = None
    harmonics: tuple[Harmonic, ...] = ()
    track: Trace | None = field(default=None, repr=False, compare=False)

    def as_dict(self) -> dict[str, Any]:
        """The `line` entry of a JSON report.

        Returns:
            Every field but `track`, with each harmonic as a dictionary.

        Examples:
            >>> from ecgclean import Line
            >>> entry = Line().as_dict()
            >>> entry["detected"], entry["frequency_hz"], entry["harmonics"]
            (False, None, [])
        """
        numbers = {name: value for name, value in vars(self).items() if name != "track"}
        return numbers | {"harmonics": [asdict(harmonic) for harmonic in self.harmonics]}

    def apparent_frequencies(self) -> list[float]:
        """Where the harmonics appear in the samples.

        Returns:
            A frequency in Hz for each of `harmonics`, between 0 and half the sampling rate.

        Examples:
            >>> import ecgclean
            >>> [round(hz) for hz in ecgclean.estimate_line("sample_data/rec")[0].apparent_frequencies()]
            [50, 100, 150]
        """
        return [harmonic.apparent_hz for harmonic in self.harmonics]
