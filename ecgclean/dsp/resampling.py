"""Change the rate of a reference or a truth, block by block."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from ecgclean.core.samples import BLOCK_SAMPLES, Samples, Spool, spans
from ecgclean.dsp.gaps import fill_gaps

_LARGEST_FACTOR = 20_000
_FILTER_HALF_LENGTH = 10  # of SciPy's polyphase filter, in samples at the lower rate


def resample(samples: Samples, fs: float, new_fs: float) -> Samples:
    """`samples` at `new_fs`, with no delay. Gaps stay where they were."""
    ratio = Fraction(new_fs / fs).limit_denominator(_LARGEST_FACTOR)
    if ratio == 1:
        return samples
    from scipy.signal import resample_poly

    up, down = ratio.numerator, ratio.denominator
    # Blocks and margins are whole multiples of `down`, so that each starts on an output sample.
    margin = down * (_FILTER_HALF_LENGTH // min(up, down) + 2)
    resampled = Spool()
    for start, stop in spans(len(samples), down * max(1, BLOCK_SAMPLES // max(up, down))):
        first = max(0, start - margin)
        block = samples[first : stop + margin]
        present = np.flatnonzero(np.isfinite(block))
        wanted = np.arange((start - first) * up // down, -((first - stop) * up // down))
        if not len(present):
            resampled.append(np.full(len(wanted), np.nan))
            continue
        offset = block[present].mean()
        values = resample_poly(fill_gaps(block) - offset, up, down, padtype="edge")[wanted] + offset
        values[~np.isfinite(block[wanted * down // up])] = np.nan
        resampled.append(values)
    return resampled
