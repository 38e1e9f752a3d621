"""Three rules decide how much of the network's noise estimate is removed. They are our own.

1. Mild or brief noise stays, since it cannot be told from the heart's small waves, odd beats and pacing spikes.
2. Where the network is lost, enough noise stays that the line does not look like a pause.
3. In ventricular fibrillation, nothing is removed from its band.

Powers are in units of the lead's usual ECG power.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ecgclean.blind.network.frames import CELL, CELLS_PER_S, Singles, at_samples, cell_powers, in_cells, split_bands
from ecgclean.blind.network.hiss import Hiss
from ecgclean.blind.network.inference import Estimate
from ecgclean.core.samples import FloatArray
from ecgclean.dsp.robust import running_median
from ecgclean.dsp.smoothing import running_mean

# training/fit_rules.py chose these. Half of a noise of this power is removed: wander, then 2 to 14 Hz, then above.
MILD_WANDER, MILD_MOTION, MILD_HISS = 0.03, 0.004, 0.0025
FASTER_WEIGHT = 8.0  # Faster noise is evidence of wander too.
SLOW_HZ, SLOW_MARGIN = 0.42, 25.0  # Slower parts of the estimate count only at this many times the stated error.
BRIEF_FACTOR = 3.0  # Noise counts only up to this many times its running median.
HISS_SHARE = 0.05  # EMG noise scatters as if it filled this share of the spectrum.
ERROR_MARGIN = 3.0  # Where beats vanish, the true error is up to this many times the stated one.
FIBRILLATION_ODDS = 0.15  # the probability from which the guard holds in full

_LEVEL_S, _WANDER_S, _SLOW_S, _NOISE_S, _DOUBT_S, _FIBRILLATION_S = 8.0, 4.0, 1.5, 0.3, 0.7, 1.0  # of running means
_BRIEF_CELLS = 2  # 0.5 s
_CALM_POWER = 0.1
_FIBRILLATION_ABOVE_HZ = 1.2


class Removal(NamedTuple):
    wander: Singles  # (leads, samples), with the offset
    wideband: Singles
    hiss_share: FloatArray  # (leads, cells): how much of the noise above the network's band is to go too


def noise_to_remove(noise: Singles, estimate: Estimate, power: Singles, hiss_power: FloatArray) -> Removal:
    """`noise` is the input less the ECG, and `hiss_power` that of the noise above the network's band in each cell."""
    wander, motion, hiss = split_bands(noise).swapaxes(0, 1)
    powers = np.array([cell_powers(motion), cell_powers(hiss) + hiss_power]) / power
    lasting = np.minimum(powers, BRIEF_FACTOR * running_median(powers, _BRIEF_CELLS))
    plain = _plainness(running_mean(lasting, _NOISE_S * CELLS_PER_S), np.array([[[MILD_MOTION]], [[MILD_HISS]]]))
    motion_share, hiss_share = plain * (1 - _doubt(estimate, power, powers.sum(axis=0)))
    guard = running_mean(estimate.fibrillation, _FIBRILLATION_S * CELLS_PER_S) / FIBRILLATION_ODDS
    guard = np.clip(2 * guard - 1, 0, 1)
    if guard.any():
        wander = wander - at_samples(guard) * split_bands(wander, (_FIBRILLATION_ABOVE_HZ,))[:, 1]
    steady_hiss = Hiss(hiss, HISS_SHARE, estimate.ecg).removed(hiss_share)
    wideband = at_samples(motion_share * (1 - guard)) * motion + steady_hiss
    return Removal(_plain_wander(wander, estimate, power, powers.sum(axis=0)), wideband, hiss_share)


def _plainness(power: FloatArray, mild: FloatArray | float) -> FloatArray:
    """From 0 for a power well under `mild`, through a half at it, to 1 well above."""
    return np.square(power) / (np.square(power) + np.square(mild))


def _plain_wander(wander: Singles, estimate: Estimate, power: Singles, faster: FloatArray) -> Singles:
    """Where wander is mild only its level goes, which an artefact nearby must not move."""
    cells = in_cells(wander)
    swing = np.square(cells - running_mean(cells, _LEVEL_S * CELLS_PER_S)) / power
    share = _plainness(running_mean(swing + FASTER_WEIGHT * faster, _WANDER_S * CELLS_PER_S), MILD_WANDER)
    calm = np.square(1 - share) + 1e-12
    total, weight = running_mean(np.array([cells * calm, calm]), _LEVEL_S * CELLS_PER_S)
    level = at_samples(total / weight)
    return level + at_samples(share) * (wander + _wander_left_in(estimate) - level)


def _wander_left_in(estimate: Estimate) -> Singles:
    """The estimate's slowest swings, but for those that stand out of its error, as under a run of wide beats."""
    slow = split_bands(in_cells(estimate.ecg), (SLOW_HZ * CELL,))[:, 0]
    swings = slow - running_mean(slow, _LEVEL_S * CELLS_PER_S)
    size, error = running_mean(np.array([np.square(swings), estimate.error[:, 0]]), _SLOW_S * CELLS_PER_S)
    return at_samples(swings * (1 - _plainness(size, SLOW_MARGIN * error + 1e-12)))


def _doubt(estimate: Estimate, power: Singles, noise_power: FloatArray) -> FloatArray:
    """The share of the noise that makes the line as restless as its error may be."""
    powers = np.array([cell_powers(estimate.ecg) / power, estimate.error[:, 1:].sum(axis=1) / power, noise_power])
    drawn, error, noise = running_mean(powers, _DOUBT_S * CELLS_PER_S)
    lacking = ERROR_MARGIN * error - drawn - _CALM_POWER
    share: FloatArray = np.sqrt(np.clip(lacking / (noise + 1e-12), 0, 1))
    return share
