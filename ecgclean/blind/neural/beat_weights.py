"""How much each usual beat, and each of its samples, counts in a mean over the beats."""

from __future__ import annotations

import numpy as np

from ecgclean.blind.templates.beats import Beats
from ecgclean.blind.templates.shapes import TINY
from ecgclean.dsp.bands import Reals
from ecgclean.dsp.robust import median

SPAN_S = (-0.28, 0.5)  # around the R peak
_JOIN_S = 0.06


def owned_shares(beats: Beats, since_s: Reals) -> Reals:
    """(usual beats, times from the R peak): 1 within a beat, fading to 0 at its neighbours and at the span's ends."""
    heads, tails = (
        np.minimum(extents[beats.dominant, None], abs(edge) - _JOIN_S / 2)
        for extents, edge in zip(beats.extents_s, SPAN_S, strict=True)
    )
    return (np.minimum(heads + since_s, tails - since_s) / _JOIN_S + 0.5).clip(0, 1)


def quietness(noise_powers: Reals) -> Reals:
    """(leads, beats): quiet beats count for more, but none for far more than a usual one."""
    return 1 / (noise_powers + 0.5 * median(noise_powers)[:, None] + TINY)
