"""How far each window of a cleaned lead can be trusted, and the stretches to leave out."""

from __future__ import annotations

import numpy as np

from ecgclean.core.samples import FloatArray
from ecgclean.core.stage import QUALITY_WINDOW_S
from ecgclean.dsp.blocks import runs

UNUSABLE_BELOW_DB = 4.0


def swamped_spans(snr_db: FloatArray, fs: float, length: int) -> list[tuple[int, int]]:
    """Start and stop, in samples, of each run of windows whose error is about as large as the ECG."""
    edges = np.round(np.array(runs(snr_db < UNUSABLE_BELOW_DB)) * QUALITY_WINDOW_S * fs).astype(int).clip(0, length)
    return list(zip(*edges.tolist(), strict=True))
