"""One lead before and after cleaning, as the plots and the viewer take it. Needs no matplotlib."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecgclean.core.samples import FloatArray, Samples
from ecgclean.core.trace import Trace
from ecgclean.dsp.envelope import Difference, envelope
from ecgclean.report.plots.thinning import Lead, middle

Span = tuple[float, float]

_MOST_POINTS = 20_000  # in one curve; several for each dot of a printed page


@dataclass(frozen=True, eq=False)
class Cleaned:
    """Times are those of the stored record. `before` is None where the input is not at hand."""

    name: str
    units: str | None
    fs: float
    start_s: float
    before: Samples | None
    after: Samples
    truth: Samples | None = None
    unusable: Sequence[Span] = ()
    quality: Trace | None = None  # the estimated SNR in dB; its times are the edges of the windows

    @classmethod
    def from_report(
        cls,
        entry: Mapping[str, Any],
        start_s: float,
        before: Samples | None,
        after: Samples,
        truth: Samples | None = None,
    ) -> Cleaned:
        """`entry` is one of a report's channels, whose times count from `start_s`."""
        unusable = [(start_s + span["start_s"], start_s + span["stop_s"]) for span in entry["unusable"]]
        quality = None
        if (stated := entry.get("quality")) and np.isfinite(snr_db := np.array(stated["snr_db"], float)).any():
            quality = Trace(start_s + stated["window_s"] * np.arange(len(snr_db) + 1.0), snr_db)
        return cls(entry["name"], entry["units"], entry["fs"], start_s, before, after, truth, unusable, quality)

    @property
    def whole(self) -> Span:
        return self.start_s, self.start_s + len(self.after) / self.fs

    @property
    def signals(self) -> dict[str, Samples]:
        if self.before is None:
            return {"after": self.after}
        return {"before": self.before, "after": self.after, "removed": Difference(self.before, self.after)}

    def lead(self, samples: Samples) -> Lead:
        return Lead(samples, self.fs, self.start_s)

    def sample_range(self, span: Span) -> tuple[int, int]:
        start, stop = (min(max(0, round((edge - self.start_s) * self.fs)), len(self.after)) for edge in span)
        return start, stop

    def cut(self, samples: Samples, span: Span) -> tuple[FloatArray, FloatArray]:
        """Times and values. A long span comes as the lowest and the highest value of each bin in turn."""
        start, stop = self.sample_range(span)
        if stop - start <= _MOST_POINTS:
            return self.start_s + np.arange(start, stop) / self.fs, samples[start:stop]
        width = math.ceil(2 * (stop - start) / _MOST_POINTS)
        times = self.start_s + np.arange(start, stop, width).repeat(2) / self.fs
        return times, envelope(samples, start, stop, width).ravel()

    def truth_beside(self, values: FloatArray, span: Span) -> FloatArray | None:
        """The truth at the level of `values`, since no figure counts a constant offset."""
        if self.truth is None:
            return None
        truth = self.cut(self.truth, span)[1]
        return truth + middle(values - truth)
