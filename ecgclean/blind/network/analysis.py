"""One block of leads through the network: their noise, and what of it is to be removed."""

from __future__ import annotations

import numpy as np
from scipy import fft

from ecgclean.blind.network.caution import noise_to_remove
from ecgclean.blind.network.frames import CELL, CELLS_PER_S, FRAME, Singles, cell_powers, in_cells, split_bands
from ecgclean.blind.network.hiss import Hiss
from ecgclean.blind.network.inference import Estimate, estimate_ecg
from ecgclean.blind.network.leads import FEWEST_LEADS, refine_across_leads
from ecgclean.core.samples import FloatArray
from ecgclean.dsp.derived_leads import derived_lead_projection
from ecgclean.dsp.gaps import Mask
from ecgclean.dsp.robust import median
from ecgclean.dsp.smoothing import running_mean
from ecgclean.dsp.stretching import stretch

_WIDEBAND_ALONE_ABOVE_HZ = 0.6
LEAST_WAVERING = 0.15  # training/fit_rules.py compares others. With less, doubt about the beats counts for more.
_POWER_CELLS = 8  # 2 s, which hold a beat


class Analysis:
    """Arrays are (leads, ...), less `offset` and in units of `size`, so that single precision suits any units."""

    def __init__(self, x: FloatArray, blank: Mask, fs: float, known: Estimate | None = None) -> None:
        """`x` is bridged where it is `blank`. A small, fast heart comes with a lower `fs`, to look like a human one.

        `known` is the `as_drawn` of an earlier analysis of the same leads.
        """
        self.fs = fs
        self.offset = median(x[:, :: 1 + x.shape[1] // 1024])[:, None]
        self.size = np.ptp(x, axis=1, keepdims=True)
        self.x = ((x - self.offset) / self.size).astype(np.float32)
        length, cells = x.shape[1], round(x.shape[1] / fs * CELLS_PER_S)
        # The network minds no speed that is a few percent off, and an awkward length makes the transforms slow.
        self.cells = cells = cells if cells * CELL <= 2 * FRAME else fft.next_fast_len(cells)
        self.blank = blank[:, ((np.arange(cells) + 0.5) * length / cells).astype(int)]

        self.spectrum = fft.dct(self.x, norm="forward")
        seen = fft.idct(self.spectrum, n=cells * CELL, norm="forward")
        # A cell at the edge of a gap may hold part of a beat, so the network skips only those that hold nothing.
        empty = np.logical_and.reduceat(blank, np.arange(cells) * length // cells, axis=1)
        self.as_drawn = estimate = known or estimate_ecg(seen, empty)
        self.blank |= estimate.error[:, 0] == 0
        self.power = _usual_power(estimate.ecg, np.maximum(estimate.fibrillation, estimate.beating()))
        self.estimate = refine_across_leads(seen, estimate, self.blank, self.power)
        self.noise = seen - self.estimate.ecg
        self._hiss = None
        self.hiss_power = np.zeros(self.blank.shape)
        if length > cells * CELL:
            above = fft.idct(self.spectrum * (np.arange(length) >= cells * CELL), norm="forward")
            self._hiss = Hiss(above, 1 - cells * CELL / length, self.estimate.ecg)
            self.hiss_power = self._hiss.power
        self.removal = noise_to_remove(self.noise, self.estimate, self.power, self.hiss_power)

    def unease(self) -> float:
        """Grows with the stated error against the ECG's power, and with doubt about the beats."""
        error = self.estimate.error.sum(axis=1).mean(axis=1) / self.power[:, 0] + 1e-12
        return float(np.log(error * (self.estimate.wavering().mean(axis=1) + LEAST_WAVERING)).mean())

    def removed(self, wander: bool, wideband: bool) -> tuple[Singles, FloatArray]:
        """What these stages subtract at the leads' own rate, and the power in each cell of the error that is left."""
        slow, fast, hiss_share = self.removal
        if not wander:
            slow = split_bands(slow, (_WIDEBAND_ALONE_ABOVE_HZ,))[:, 1]
        part = slow + fast if wideband else slow
        removed = stretch(part, self.x.shape[1])
        if wideband and self._hiss:
            removed = removed + self._hiss.removed(hiss_share)
        left = self.noise - part
        means = in_cells(left)
        swing = np.square(means - running_mean(means, _POWER_CELLS / 3))  # An offset is no error.
        left_power = cell_powers(left - means.repeat(CELL, axis=1)) + swing
        error = self.estimate.error.sum(axis=1) + left_power + self.hiss_power * np.square(1 - wideband * hiss_share)
        return self._keeping_derived_leads(removed, error), error

    def _keeping_derived_leads(self, removed: Singles, error: FloatArray) -> Singles:
        """The likeliest noise that obeys the sums among the leads, such as III = II − I."""
        if len(removed) < FEWEST_LEADS:
            return removed
        spread = self.x.std(axis=1, keepdims=True)
        projection = derived_lead_projection(self.x / spread, error.mean(axis=1) / np.square(spread[:, 0]))
        if projection is None:
            return removed
        # The input may add up but for an offset. The output does so with none.
        means = self.x.mean(axis=1, keepdims=True)
        obeying: Singles = means + spread * np.einsum("lm,mt->lt", projection, (removed - means) / spread)
        return obeying


def _usual_power(ecg: Singles, active: Singles) -> Singles:
    """(leads, 1): the median variance of the windows in which the heart is at work, so that a pause has no say."""
    count = max(1, active.shape[1] // _POWER_CELLS)
    width = min(_POWER_CELLS, active.shape[1])
    variances = ecg[:, : count * width * CELL].reshape(len(ecg), count, -1).var(axis=2)
    working = active[:, : count * width].reshape(len(ecg), count, -1).max(axis=2) > 0.5
    powers = [
        median(lead[chosen]) if chosen.any() else lead.mean() for lead, chosen in zip(variances, working, strict=True)
    ]
    return np.array(powers, np.float32)[:, None] + np.float32(1e-14)
