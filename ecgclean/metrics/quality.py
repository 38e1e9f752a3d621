"""How far each window of a cleaned lead can be trusted, and the stretches to leave out."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ecgclean.blind.stages import estimate_quality
from ecgclean.core.samples import FloatArray, Samples
from ecgclean.core.stage import QUALITY_WINDOW_S, LeadOutput
from ecgclean.dsp.flats import find_unusable
from ecgclean.dsp.gaps import runs

# The estimate errs by 3 dB and shuns the extremes, so this is what it takes to list most windows under 0 dB.
UNUSABLE_BELOW_DB = 7.0


def quality_of(
    outputs: Sequence[LeadOutput], fs: float, is_ecg: Sequence[bool], distortion_pct: Sequence[float | None]
) -> list[FloatArray]:
    """The estimated SNR in each window of each lead: the stage's own estimate, or else one from the output alone.

    The output alone does not show what a filter did to every beat alike, so the measured distortion is added.
    """
    windows = math.ceil(len(outputs[0].samples) / fs / QUALITY_WINDOW_S)
    quality = [
        output.snr_db if ecg and output.snr_db is not None else np.full(windows, np.nan)
        for output, ecg in zip(outputs, is_ecg, strict=True)
    ]
    stated = [output.snr_db is not None and not output.found.get("undone") for output in outputs]
    unknown = [lead for lead in range(len(outputs)) if is_ecg[lead] and not stated[lead]]
    for lead, snr_db in zip(unknown, estimate_quality([outputs[lead].samples for lead in unknown], fs), strict=True):
        snr_db = -10 * np.log10(10 ** (-snr_db / 10) + ((distortion_pct[lead] or 0) / 100) ** 2)
        # Undoing a stage mends nothing that the stage itself found swamped.
        quality[lead] = np.fmin(quality[lead], snr_db)
    return quality


def unusable_stretches(raw: Samples, fs: float, snr_db: FloatArray) -> list[tuple[int, int, str]]:
    """Start, stop and reason of each, in order. They may overlap."""
    return sorted(find_unusable(raw, fs) + [(*span, "swamped") for span in swamped_spans(snr_db, fs, len(raw))])


def swamped_spans(snr_db: FloatArray, fs: float, length: int) -> list[tuple[int, int]]:
    """Start and stop, in samples, of each run of windows whose error may be as large as the ECG."""
    swamped = snr_db < UNUSABLE_BELOW_DB
    if not swamped.any():
        return []
    # Two seconds between two swamped stretches are no safer for looking better.
    swamped[1:-1] |= swamped[:-2] & swamped[2:] & ~np.isnan(snr_db[1:-1])
    edges = np.round(np.array(runs(swamped)) * QUALITY_WINDOW_S * fs).astype(int).clip(0, length)
    return list(zip(*edges.tolist(), strict=True))
