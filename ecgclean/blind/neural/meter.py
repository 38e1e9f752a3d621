"""Sums up the network's error estimate for the report, in windows counted from the start of the record."""

from __future__ import annotations

import math

import numpy as np

from ecgclean.core.samples import FloatArray
from ecgclean.core.stage import QUALITY_WINDOW_S
from ecgclean.core.trace import Trace
from ecgclean.dsp.blocks import Block
from ecgclean.dsp.gaps import Mask

_TRACE_POINTS = 2000


class Meter:
    def __init__(self, leads: int, length: int, fs: float) -> None:
        self._window = QUALITY_WINDOW_S * fs
        self._counts = np.zeros((leads, math.ceil(length / self._window)))
        self._sums = np.zeros((3, *self._counts.shape))

    def add(self, block: Block, judged: Mask, heart: FloatArray, noise: FloatArray, error_power: FloatArray) -> None:
        """The arrays span the block at any one rate."""
        places = (np.arange(judged.shape[1]) + 0.5) * block.x.shape[1] / judged.shape[1]
        own = slice(*np.searchsorted(places, (block.own.start, block.own.stop)))
        windows = ((block.first + places[own]) / self._window).astype(int)
        for lead, counted in enumerate(judged[:, own]):
            self._counts[lead] += np.bincount(windows, counted, self._counts.shape[1])
            for sums, power in zip(self._sums, (heart[lead] ** 2, noise[lead] ** 2, error_power[lead]), strict=True):
                sums[lead] += np.bincount(windows, power[own] * counted, self._counts.shape[1])

    def snr_db(self, lead: int) -> FloatArray:
        """The lead's usual ECG power over each window's error power; NaN where the network saw no signal."""
        heart, _, error = self._powers(lead)
        if not np.nansum(heart):
            return np.full(len(heart), np.nan)
        snr_db: FloatArray = 10 * np.log10(np.nanmedian(heart[heart > 0]) / np.where(error > 0, error, np.nan))
        return snr_db

    def noise_trace(self, lead: int) -> Trace:
        rms = np.sqrt(np.nan_to_num(self._powers(lead)[1]))
        step = len(rms) // _TRACE_POINTS + 1
        return Trace(((np.arange(len(rms)) + 0.5) * QUALITY_WINDOW_S)[::step], rms[::step])

    def _powers(self, lead: int) -> FloatArray:
        powers: FloatArray = self._sums[:, lead] / np.where(self._counts[lead] > 0, self._counts[lead], np.nan)
        return powers
