"""What the network sees of a stretch of one lead. Training uses the same code, so a change here needs new weights."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ecgclean.dsp.robust import median

Singles = NDArray[np.float32]

RATE_HZ = 256.0
FRAME = 2560  # 10 s, a resting ECG
LONG_FRAME = 3072  # 12 s, for longer leads. In more, a passing change is averaged away.
CELL = 64  # samples to one step of the network's coarsest level; a frame holds whole cells
CELLS_PER_S = RATE_HZ / CELL
BEAT_STEP = 8  # samples to one of its odds of a beat

_INPUT_EDGES_HZ = (0.2, 0.9, 4.0, 22.0)  # Drift under the first is not shown.
BANDS = len(_INPUT_EDGES_HZ)
# Wander, then the band of the P and T waves, flutter and fibrillation, then mostly EMG noise.
NOISE_EDGES_HZ = (2.0, 14.0)
NOISE_BANDS = len(NOISE_EDGES_HZ) + 1

_SCALE_WINDOW = 8 * CELL  # 2 s, which hold a beat
_LEAST_SCALE = 0.02  # of the largest window's RMS, so that a frame that is mostly flat is not blown up


def prepare(x: Singles) -> tuple[Singles, Singles]:
    """The (frames, BANDS, samples) input for (frames, samples) `x`, and the (frames, 1) scale it was divided by.

    The scale is the usual RMS above the wander, which a burst of noise does not move. Its sign turns the sharp peaks
    upwards, so that a lead is cleaned alike either way up.
    """
    bands = fft.idct(fft.dct(x)[:, None] * band_gains(x.shape[1], _INPUT_EDGES_HZ)[1:], overwrite_x=True)
    window = min(x.shape[1], _SCALE_WINDOW)
    sizes = bands[:, 1:, : x.shape[1] // window * window].sum(axis=1).reshape(len(x), -1, window).std(axis=2)
    scale = np.maximum(median(sizes), _LEAST_SCALE * sizes.max(axis=1))[:, None] + np.float32(1e-20)
    scale = np.copysign(scale, np.einsum("ft,ft->f", bands[:, 2], np.square(bands[:, 2]))[:, None])
    return bands / scale[:, None], scale


def cosine_hz(length: int) -> Singles:
    """The frequency of each coefficient of a cosine transform at the network's rate."""
    return np.arange(length, dtype=np.float32) * np.float32(RATE_HZ / (2 * length))


@lru_cache(maxsize=8)
def band_gains(length: int, edges_hz: tuple[float, ...]) -> Singles:
    """(bands, length) gains of zero-phase Butterworth bands that add up to one."""
    below = [1 / (1 + (cosine_hz(length) / edge) ** 4) for edge in edges_hz]
    return np.diff(np.array(below), axis=0, prepend=0, append=1).astype(np.float32)


def in_cells(x: Singles) -> Singles:
    """The mean over each cell."""
    means: Singles = np.einsum("...i->...", x.reshape(*x.shape[:-1], -1, CELL)) / CELL
    return means


def cell_powers(x: Singles) -> Singles:
    cells = x.reshape(*x.shape[:-1], -1, CELL)
    powers: Singles = np.einsum("...i,...i->...", cells, cells) / CELL
    return powers


def at_samples(cells: NDArray[Any], step: int = CELL) -> Singles:
    """One value for each `step` samples, joined by lines."""
    padded = np.concatenate([cells[..., :1], cells, cells[..., -1:]], axis=-1, dtype=np.float32)
    lines = np.diff(padded)[..., None] * ((np.arange(step, dtype=np.float32) + 0.5) / step)
    lines += padded[..., :-1, None]
    joined: Singles = lines.reshape(*cells.shape[:-1], -1)[..., step // 2 : step // 2 + cells.shape[-1] * step]
    return joined


def split_bands(x: Singles, edges_hz: tuple[float, ...] = NOISE_EDGES_HZ) -> Singles:
    """(leads, bands, samples) that add up to (leads, samples) `x`."""
    bands: Singles = fft.idct(fft.dct(x)[:, None] * band_gains(x.shape[1], edges_hz), overwrite_x=True)
    return bands
