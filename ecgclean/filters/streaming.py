"""Run an adaptive filter on a live stream, which shows its offsets and sizes only as it goes.

Offsets are the mean so far, fixed after ten seconds. Defaults are derived again at set sample counts and whenever a
signal outgrows them. Both depend on the samples alone, so the output is the same however the stream is cut.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from ecgclean.core.errors import UsageError
from ecgclean.core.samples import FloatArray
from ecgclean.core.stage import LiveFilter, Params
from ecgclean.filters import signals
from ecgclean.filters.canceller import DIVERGED_RATIO, check_divergence, output_of
from ecgclean.filters.conditions import Conditions
from ecgclean.filters.tuning import Design, Tuning, uses_mains

# A signal has outgrown the defaults when its peak passes a power of this.
_GROWTH = 1.25
# Weights learnt on a reference this many times fainter would throw the output far out, and start again.
_LEAP = 8.0
# Until a heartbeat has passed, the lead's peak so far says little about its size, and the output may be this
# many times larger still before it counts as diverged.
_SETTLING_S = 2.0
_SETTLING_ALLOWANCE = 10.0


def live_filter(design: Design, fs: float, leads: int, references: int, params: Params) -> LiveFilter:
    needs_line = uses_mains(params) or design.quadrature
    if needs_line and params["line"] == "auto":
        raise UsageError(f"A live stream cannot wait for {design.name} to find the mains. Give --line HZ.")
    line_hz = float(params["line"]) if needs_line and params["line"] != "off" else None
    if line_hz is None and (design.quadrature or not references):
        return lambda block, _: block
    streams = [_LeadStream(design, fs, references, line_hz, params) for _ in range(leads)]
    return lambda block, recorded: np.array(
        [each.clean(lead, recorded) for each, lead in zip(streams, block, strict=True)]
    )


class _Running:
    """What is known of some signals up to and including each sample. Arrays are (signals, samples)."""

    def __init__(self, signals_count: int, fs: float) -> None:
        self._offset_samples = max(1, round(signals.OFFSET_S * fs))
        self._origin = np.full((signals_count, 1), np.nan)
        self.count, self._sum, self._energy, self.peak, self.held, self._last = np.zeros((6, signals_count, 1))

    def take(self, values: FloatArray) -> None:
        present = np.isfinite(values)
        first = np.take_along_axis(values, present.argmax(axis=1)[:, None], axis=1)
        self._origin = np.where(np.isnan(self._origin), first, self._origin)
        self.count = _continued(np.add, self.count, present)
        counted = present & (self.count <= self._offset_samples)
        self._sum = _continued(np.add, self._sum, np.where(counted, values - self._origin, 0.0))
        self.offset = self._origin + self._sum / np.clip(self.count, 1, self._offset_samples)
        self.centred = values - self.offset
        sizes = np.where(present, abs(self.centred), 0.0)
        self._energy = _continued(np.add, self._energy, sizes**2)
        self.power = self._energy / np.maximum(self.count, 1)
        peaks = np.hstack([self.peak[:, -1:], sizes])
        peaks = np.maximum.accumulate(peaks, axis=1)
        grades = np.floor(np.log(np.maximum(peaks, 1e-300)) / np.log(_GROWTH))
        self.peak, self.outgrown = peaks[:, 1:], (np.diff(grades) > 0).any(axis=0)

        numbers = np.arange(1.0, values.shape[1] + 1)
        changed = values != np.hstack([self._last, values[:, :-1]])
        self.held = numbers - _continued(np.maximum, -self.held, np.where(changed, numbers, -np.inf))
        self._last = values[:, -1:].copy()


def _continued(operation: np.ufunc, before: FloatArray, values: np.ndarray) -> FloatArray:
    return operation.accumulate(np.hstack([before[:, -1:], values]), axis=1)[:, 1:]


class _LeadStream:
    def __init__(self, design: Design, fs: float, references: int, line_hz: float | None, params: Params) -> None:
        self._design, self._fs, self._line_hz, self._params = design, fs, line_hz, params
        mains = line_hz and uses_mains(params)
        self._mains_hz = signals.mains_frequencies(line_hz, params["harmonics"], fs) if line_hz and mains else ()
        self._known = _Running(1 + references, fs)  # the lead, then the references
        self._gains = np.ones(references)
        self._peaks = np.zeros(references)
        self._tuning: Tuning | None = None
        self._position = 0

    def clean(self, values: FloatArray, recorded: FloatArray) -> FloatArray:
        if not len(values):
            return values
        known, fs, first = self._known, self._fs, self._position
        known.take(np.vstack([values, recorded]))
        numbers = np.arange(first + 1, first + len(values) + 1)
        due = known.outgrown | (numbers & (numbers - 1) == 0)
        edges = sorted({0, *np.flatnonzero(due).tolist(), len(values)})
        waves = signals.mains_waves(self._mains_hz, fs, first, first + len(values), self._design.quadrature)
        columns = known.centred[1:].T.copy()
        if len(recorded):
            signals.silence(columns, signals.FLAT_S * fs <= known.held[1:].T, alone=not waves)
        errors = np.empty(len(values))
        for start, stop in pairwise(edges):
            if due[start]:
                self._derive_defaults(start)
            assert self._tuning
            x = np.column_stack([*(wave[start:stop] for wave in waves), columns[start:stop] * self._gains])
            errors[start:stop] = self._tuning.filter._errors(known.centred[0, start:stop], x)
        assert self._tuning
        allowance = np.where(known.count[0] < _SETTLING_S * fs, _SETTLING_ALLOWANCE, 1.0)
        check_divergence(self._design, self._tuning, errors, DIVERGED_RATIO * allowance * known.peak[0], first, fs)
        self._position += len(values)
        return output_of(values, errors, known.offset[0], self._params)[0]

    def _derive_defaults(self, at: int) -> None:
        known = self._known
        peaks = known.peak[1:, at] * _GROWTH
        # After a long quiet, the mean so far says little about a reference that has just woken.
        powers = np.maximum(known.power[1:, at], (peaks / _LEAP) ** 2)
        # Later changes of gain would undo what the weights have learnt.
        if self._position + at <= signals.OFFSET_S * self._fs:
            self._gains = signals.balancing_gains(powers.tolist(), bool(self._mains_hz))
        # The level of a sinusoid is √2 times its RMS, and that of an ECG nearer half its peak.
        level = max(float(np.sqrt(2 * known.power[0, at])), min(known.peak[0, at] / 2, 3 * known.power[0, at] ** 0.5))
        squares = self._gains**2
        conditions = Conditions(
            self._fs, self._mains_hz, len(powers), float((squares * powers).sum()), float((squares * peaks**2).sum()),
            lambda: level or 1.0, self._line_hz,
        )  # fmt: skip
        fresh = self._design.tune(conditions, self._params)
        leapt, self._peaks = (peaks > _LEAP * self._peaks).any(), peaks
        if self._tuning and not leapt:
            self._tuning.filter._retune(fresh.filter)
            fresh = fresh._replace(filter=self._tuning.filter)
        self._tuning = fresh
