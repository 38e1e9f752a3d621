"""The heart's predictable part in a block of leads.

Wander and templates are estimated in turn at a low rate, since each is seen best once the other is gone. The last
round gives the weights for one mean at the full rate.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ecgclean.blind.templates import changes
from ecgclean.blind.templates.averaging import average_beats
from ecgclean.blind.templates.beats import DOMINANT, ODD, Beats
from ecgclean.blind.templates.pieces import cut_out
from ecgclean.blind.templates.shapes import TINY, mean_square
from ecgclean.blind.templates.unusual import own_shapes
from ecgclean.dsp.bands import Reals, Spectrum
from ecgclean.dsp.gaps import Mask
from ecgclean.dsp.robust import median

_SLOW_RATE_HZ = 40.0
_SLOW_TOP_HZ = 14.0
_ST_TOP_HZ = 10.0
_FIRST_WANDER_HZ = 0.5
_WANDER_OF_HEART_RATE = 0.6  # the cutoff stays under the first harmonic of the beats,
_HIGHEST_WANDER_HZ = 0.9  # and under this
_OWN_VARIATION = 0.01  # of a beat's power: no beat counts as quieter than this
_PQ_S = -0.07  # from the R peak to the isoelectric point
_HISS_SPAN_S = (0.1, 0.4)  # after the R peak
_HISS_LAG_S = 1 / 150
_UNSEEN = 1e4  # times the usual noise, for a beat with no signal


@dataclass(frozen=True, eq=False)
class Prediction:
    samples: Reals  # (leads, samples), with the isoelectric line at zero
    own_shapes: Spectrum  # the slow part of what ectopic and odd beats add to that
    noise_shares: Reals  # (leads, beats): of a beat's noise power, what is left in its template


def predict(x: Reals, spectrum: Spectrum, beats: Beats, blank: Mask | None) -> Prediction:
    """`spectrum` is that of `x`, and `blank` marks the stretches that hold no signal."""
    slow = spectrum.at_rate(_SLOW_RATE_HZ).below(_SLOW_TOP_HZ, 6)
    rate, low = slow.fs, slow.samples()
    times, dominant = beats.times_s, beats.dominant
    if len(dominant) < 2:
        nothing = np.zeros((len(x), len(times)), np.float32)
        return Prediction(np.zeros_like(x), slow.with_samples(np.zeros_like(low)), nothing)

    changed = np.zeros((len(x), len(times)), np.bool_)
    whole = dominant[(times[dominant] > 0.1) & (times[dominant] < spectrum.length_s - changes.SPAN_S[1])]
    st_view = slow.below(_ST_TOP_HZ, 4).samples()
    changed[:, whole] = changes.find_changes(st_view, rate, times[whole], beats.usual_interval_s)

    steady = slow.above(_FIRST_WANDER_HZ, 3).samples()
    length = round(min(0.9, beats.usual_interval_s) * rate)
    starts = times * rate - 0.3 * length
    cut = (starts < -1) | (starts + length > low.shape[1] + 1)
    pieces = cut_out(steady, starts, length)
    shape = median(pieces[:, dominant].transpose(0, 2, 1))
    floor = _OWN_VARIATION * shape.var(axis=1, keepdims=True) + TINY
    present: Reals | float = 1.0
    if blank is not None:
        present = ~blank[:, np.linspace(0, x.shape[1] - 1, low.shape[1]).astype(np.intp)] * np.float32(1)
        floor = floor * (1 + _UNSEEN * mean_square(cut_out(1 - present, starts, length)))
    noise = mean_square(pieces - shape[:, None])
    noise[:, beats.classes != DOMINANT] = median(noise[:, dominant])[:, None]
    noise[:, cut] = noise.max(axis=1, keepdims=True)

    isoelectric = ((times[dominant] + _PQ_S) * rate).astype(np.intp)
    steady -= median(steady.take(isoelectric, axis=1, mode="clip"))[:, None]
    wander_hz = min(_HIGHEST_WANDER_HZ, _WANDER_OF_HEART_RATE / beats.usual_interval_s)
    # The first high-pass shifts the level of ectopic beats, so they get no template until a better line is known.
    for known in (replace(beats, classes=np.where(beats.classes == DOMINANT, DOMINANT, ODD)), beats):
        rest = low - average_beats(steady, rate, known, 1 / (noise + floor), changed)[0] * present
        own = own_shapes(rest, rate, beats, refined=known is beats) * present
        wander = slow.with_samples(rest - own).below(wander_hz, 4)
        line = wander.samples()
        steady = low - line
        steady -= median(steady.take(isoelectric, axis=1, mode="clip"))[:, None]
        noise = mean_square(cut_out(rest - own - line, starts, length))
        noise[:, cut] = np.maximum(4 * noise[:, cut], median(noise)[:, None])

    steady = x - wander.samples(spectrum.size)
    weights = 1 / (noise + _hiss(steady, spectrum.fs, times) + floor)
    predicted, shares = average_beats(steady, spectrum.fs, beats, weights, changed)
    if blank is not None:
        predicted[blank] = 0
    return Prediction(predicted, slow.with_samples(own), shares)


def _hiss(x: Reals, fs: float, times_s: Reals) -> Reals:
    """(leads, beats): the power of the noise that the low rate cannot show, from second differences."""
    step = max(1, round(_HISS_LAG_S * fs))
    first, last = _HISS_SPAN_S
    pieces = cut_out(x[:, ::step], np.rint((times_s + first) * fs / step), round((last - first) * fs / step))
    return mean_square(np.diff(pieces, 2)) / 6
