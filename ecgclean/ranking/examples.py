"""Excerpts and learning curves of the leading candidates, for plots."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ecgclean.core.samples import BLOCK_SAMPLES, FloatArray, Samples, spans
from ecgclean.core.trace import Trace
from ecgclean.ranking.candidates import Candidate
from ecgclean.ranking.cases import Case, noise_name
from ecgclean.ranking.trial import run_candidate
from ecgclean.report.ranking import Example

_MOST_SHOWN = 10  # as many as a plot has distinct colours
_EXCERPT_S = 60.0
_CURVE_POINTS = 2000  # about a plot's width in pixels
_SHORTEST_BIN_S = 0.1  # holds several mains cycles, so that the curve does not ripple


def example_of(case: Case, leaders: Sequence[Candidate]) -> Example:
    length, truth = round(_EXCERPT_S * case.fs), case.truths[0] if case.truths else None
    outputs, curves = {}, {}
    for candidate in leaders[:_MOST_SHOWN]:
        cleaned = run_candidate(candidate, case)[0][-1][1].samples
        outputs[candidate.label] = np.array(cleaned[:length])
        curves[candidate.label] = learning_curve(cleaned, truth, case.fs)
    channel = case.channels[0]
    return Example(
        noise_name(case.noises), case.record.name, channel.name, channel.units, case.fs, case.record.start_s,
        np.array(case.leads[0][:length]), None if truth is None else np.array(truth[:length]), outputs, curves,
    )  # fmt: skip


def learning_curve(cleaned: Samples, truth: Samples | None, fs: float) -> Trace:
    """Mean square of `cleaned − truth`, or of `cleaned`, about its overall mean, in bins of equal length."""
    width = max(1, round(_SHORTEST_BIN_S * fs), -(-len(cleaned) // _CURVE_POINTS))
    blocks = list(spans(len(cleaned), width * max(1, BLOCK_SAMPLES // width)))

    def errors(start: int, stop: int) -> FloatArray:
        return cleaned[start:stop] - (0.0 if truth is None else truth[start:stop])

    totals = [(np.nansum(values := errors(*block)), np.isfinite(values).sum()) for block in blocks]
    total, count = np.sum(totals, axis=0)
    powers = []
    for block in blocks:
        squares = (errors(*block) - total / max(count, 1)) ** 2
        edges = np.arange(0, len(squares), width)
        counts = np.add.reduceat(np.isfinite(squares).astype(float), edges)
        powers.append(np.add.reduceat(np.nan_to_num(squares), edges) / np.where(counts, counts, np.nan))
    values = np.concatenate(powers)
    return Trace(np.minimum((np.arange(len(values)) + 0.5) * width, len(cleaned)) / fs, values)
