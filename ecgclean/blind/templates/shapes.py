"""Two views of a block in which beats are compared: the sharp QRS complexes, and the slow waves with the T wave.

Muscle noise spoils the first and motion the second. Each view pools the leads, weighted by how clear they are.
"""

from __future__ import annotations

import numpy as np

from ecgclean.blind.templates.pieces import cut_out
from ecgclean.dsp.bands import Reals, Spectrum
from ecgclean.dsp.qrs import Indices, find_beats
from ecgclean.dsp.robust import median
from ecgclean.dsp.smoothing import running_mean

TINY = 1e-12

_QRS_BAND_HZ = (6.0, 35.0)
_QRS_SPAN_S = (-0.08, 0.1)
_QRS_SKIRT_S = (-0.09, 0.13)  # left out where the noise between complexes is measured
_NOISE_REACH_S = 0.2
_WAVE_RATE_HZ = 32.0
_WAVE_BAND_HZ = (2.0, 9.0)
_WAVE_SPAN_S = (-0.1, 0.3)
_OWN_VARIATION = 0.02  # of a beat's power: no lead counts as quieter than this
_MOST_COMPARED = 48  # complexes, in the search for the commonest shape
_ALIKE = 0.8  # correlation at which two complexes count as one shape


class QrsView:
    """Positions are sample numbers at `rate`, and may be fractions."""

    def __init__(self, spectrum: Spectrum) -> None:
        self.rate = spectrum.fs
        self.samples = spectrum.between(*_QRS_BAND_HZ).samples()
        self.peaks = find_beats(self.samples, self.rate, scale=1.0)
        self.before = round(-_QRS_SPAN_S[0] * self.rate)
        self.length = self.before + round(_QRS_SPAN_S[1] * self.rate)
        if len(self.peaks):
            self._noise = self.noise_between(self.peaks)
            self.weights = _lead_weights(median(self._noise[:, self.peaks]), median(mean_square(self.cut(self.peaks))))

    def cut(self, at: Reals | Indices) -> Reals:
        return cut_out(self.samples, at - self.before, self.length)

    def power(self, complexes: Reals) -> Reals:
        """Of each of (leads, complexes, samples); about 1 for a typical one."""
        return (mean_square(complexes) * self.weights).sum(axis=0)

    def aligned(self, at: Reals, template: Reals) -> Reals:
        """`at`, moved by under a sample to fit the template best: one Gauss-Newton step."""
        slope = (cut_out(template, np.array([0.05, -0.05]), self.length) * np.array([[10], [-10]], np.float32)).sum(
            axis=1
        )
        slope[:, :2] = slope[:, -2:] = 0
        weighted = slope * self.weights
        shifts = np.einsum("lbt,lt->b", self.cut(at) - template[:, None], weighted) / ((slope * weighted).sum() + TINY)
        return at - shifts.clip(-0.5, 0.5)

    def noise_between(self, peaks: Indices) -> Reals:
        """(leads, samples): the power outside the complexes at `peaks`."""
        outside = np.ones((1, self.samples.shape[1]), np.float32)
        skirt = np.arange(*(round(edge * self.rate) for edge in _QRS_SKIRT_S))
        outside[0].put(peaks[:, None] + skirt, 1e-3, mode="clip")
        means = running_mean(np.concatenate([outside, outside * np.square(self.samples)]), _NOISE_REACH_S * self.rate)
        return means[1:] / means[0]

    def noise_at(self, at: Reals | Indices, noise: Reals | None = None) -> Reals:
        noise = self._noise if noise is None else noise
        return (noise.take(np.rint(at).astype(np.intp), axis=1, mode="clip") * self.weights).sum(axis=0)

    def commonest(self, at: Reals | Indices) -> Reals:
        """(leads, samples): the mean of the largest group of clear complexes that resemble one of them."""
        at = at[:: -(-len(at) // _MOST_COMPARED)]
        complexes = self.cut(at)
        rows = (complexes * np.sqrt(self.weights)[:, :, None]).transpose(1, 0, 2).reshape(len(at), -1)
        products = np.einsum("ik,jk->ij", rows, rows)
        energy = products.diagonal() + TINY
        clearness = energy / (energy + 8 * self.length * self.noise_at(at))
        likeness = 2 * products / (energy[:, None] + energy)
        votes = np.clip(2 * (likeness - _ALIKE) / (1 - _ALIKE) + 0.5, 0, 1) * clearness
        return weighted_mean(complexes, votes[votes.sum(axis=1).argmax()])


class WaveView:
    """`misfits` and `energy` are in units of the power of the median beat at `times_s`."""

    def __init__(self, spectrum: Spectrum, times_s: Reals) -> None:
        slow = spectrum.at_rate(_WAVE_RATE_HZ).between(*_WAVE_BAND_HZ)
        self.rate, self.samples = slow.fs, slow.samples()
        first, last = _WAVE_SPAN_S
        waves = cut_out(self.samples, (times_s + first) * self.rate, round((last - first) * self.rate))
        typical = median(waves.transpose(0, 2, 1))
        misfits = mean_square(waves - typical[:, None])
        self.weights = _lead_weights(median(misfits), mean_square(typical))
        self.misfits = (misfits * self.weights).sum(axis=0)
        self.energy = running_mean((np.square(self.samples) * self.weights).sum(axis=0), 0.04 * self.rate)


def mean_square(pieces: Reals) -> Reals:
    return np.einsum("...t,...t->...", pieces, pieces) / np.float32(pieces.shape[-1])


def weighted_mean(pieces: Reals, weights: Reals) -> Reals:
    return np.einsum("lbt,b->lt", pieces, (weights / (weights.sum() + TINY)).astype(np.float32))


def _lead_weights(noise: Reals, power: Reals) -> Reals:
    """(leads, 1): inverse noise powers, scaled so that the weighted powers add up to one."""
    weights = 1 / (noise + _OWN_VARIATION * power + TINY)
    return (weights / ((weights * power).sum() + TINY))[:, None]
