"""Removes baseline wander with no phase shift, and keeps the ST level.

The slowest drift always goes. Faster wander overlaps the heart's own waves, so it is taken only from what the
predicted beats leave unexplained, and only as far as wander is shown to be there.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ecgclean.blind.lookalikes import find_rough_lookalikes
from ecgclean.blind.residual import LOWEST_RATE_HZ, QUIETEST, TOO_SLOW, Residual, measure, normalised
from ecgclean.blind.shrinkage import estimate_noise
from ecgclean.core.stage import LeadOutput, Params, StageInput
from ecgclean.dsp.bands import Reals, Spectrum, low_pass
from ecgclean.dsp.blocks import Block, Mask, in_groups, runs, subtract_noise, without_flats
from ecgclean.dsp.running import middle, opens_at, running_mean

_BLOCK_S = 180.0
_BLOCK_SAMPLES = 1 << 20  # of all leads together
_MARGIN_S = 12.0
_WORKING_RATE_HZ = 60.0
_FRAME_RATE_HZ = 10.0
_DRIFT_HZ = 0.26
_HIGHEST_HZ = 2.0

_ISOELECTRIC_RATE_HZ = 30.0
_ISOELECTRIC_REACH_S = 0.6
_LEVEL_REACH_S = 0.02
_SWELL_EVIDENCE = 16.0  # an F statistic

_DRIFT_REACH_S = 8.0
_DRIFT_OPENS = 0.02  # of the ECG's power
_WANDER_PER_DRIFT = 0.2  # at 0.4 Hz; wander weakens with frequency
_WANDER_SLOPE = 2.3
_SWING_REACH_S = 3.0
_SWING_OPENS = 0.2


def run(given: StageInput, params: Params) -> list[LeadOutput]:
    if given.fs < LOWEST_RATE_HZ:
        return [LeadOutput(lead, warnings=[TOO_SLOW]) for lead in given.leads]
    return in_groups(given, _run_together)


def _run_together(given: StageInput) -> list[LeadOutput]:
    faster_energy, present = np.zeros((2, len(given.leads)))

    def estimate(block: Block) -> Reals:
        x, blank = without_flats(block, given.fs)
        wander, faster = _wander(x, blank, given.fs)
        if blank is not block.missing:
            _keep_flat(wander, block, blank, given.fs)
        thinning = faster.shape[1] / x.shape[1]
        own = faster[:, int(block.own.start * thinning) : int(np.ceil(block.own.stop * thinning))]
        faster_energy[:] += np.square(own).mean(axis=1) * (block.own.stop - block.own.start)
        present[:] += np.count_nonzero(~block.missing[:, block.own], axis=1)
        return wander

    block_s = min(_BLOCK_S, _BLOCK_SAMPLES / (len(given.leads) * given.fs))
    done = subtract_noise(given, estimate, block_s, _MARGIN_S)
    return [
        LeadOutput(lead.samples, found={"offset": lead.removed_mean, "removed_rms": lead.removed_rms, "fast_rms": rms})
        for lead, rms in zip(done, np.sqrt(faster_energy / np.maximum(present, 1)).tolist(), strict=True)
    ]


def _wander(x: Reals, blank: Mask, fs: float) -> tuple[Reals, Reals]:
    """All that is to be removed; and, at a lower rate, the part of it that is faster than the drift."""
    whole, offset, scale = normalised(x, fs, _MARGIN_S)
    spectrum = whole.at_rate(_WORKING_RATE_HZ)
    drift = _drift(spectrum)
    rest = spectrum.above(_DRIFT_HZ, 4)
    residual = measure(rest, find_rough_lookalikes(rest), scale, blank, _FRAME_RATE_HZ, (0, _HIGHEST_HZ))
    faster = estimate_noise(residual, _wander_power(residual, drift), spectrum)
    wander = replace(drift, bins=drift.bins + faster.bins).samples(whole.size) * scale + offset
    return wander, faster.at_rate(_FRAME_RATE_HZ).samples() * scale


def _drift(spectrum: Spectrum) -> Spectrum:
    """What is slower than the cutoff, less the heart's own share where that is clearly most of it.

    An ectopic beat or a pause changes the local mean but not the isoelectric line, which must not be bent for it.
    """
    drift = spectrum.below(_DRIFT_HZ, 4)
    rest = spectrum.at_rate(_ISOELECTRIC_RATE_HZ).below(_ISOELECTRIC_RATE_HZ / 3, 4).above(_DRIFT_HZ, 4)
    line = _isoelectric(np.fft.irfft(rest.bins) * rest.size, rest.fs)
    hz = np.arange(round(2 * _DRIFT_HZ * rest.circle_s)) / rest.circle_s
    # The bend that the filter gave the line, undone from the smoothing with which the line was found.
    gain = low_pass(hz, _DRIFT_HZ, 4) * (1 + np.square(2 * np.pi * _ISOELECTRIC_REACH_S * hz)) * (hz > 0)
    swell = -gain * np.fft.rfft(line, norm="forward")[:, : len(hz)]
    shared = drift.bins[:, : len(hz)]
    # Compared by their slopes, so that the slowest drift does not decide.
    both, own, whole = (
        (a * b.conj()).real @ np.square(hz) for a, b in ((swell, shared), (swell, swell), (shared, shared))
    )
    share = np.clip(both / (own + 1e-30), 0, 1)
    explained = share * (2 * both - share * own)
    evidence = explained / (np.abs(whole - explained) + 1e-30) * (2 * _DRIFT_HZ * spectrum.length_s)
    shared -= (share * opens_at(evidence, _SWELL_EVIDENCE))[:, None] * swell
    return drift


def _isoelectric(x: Reals, fs: float) -> Reals:
    """A running mean of the stretches where the trace is level, and then of those near that mean."""
    weights = np.ones(1, np.float32)
    line = np.roll(x, 1, axis=1)
    for _ in range(2):
        away = running_mean(np.square(x - line), _LEVEL_REACH_S * fs)
        weights = weights / np.square(1 + away / (middle(away[:, ::5], 0.2) + QUIETEST)) + 1e-12
        sums, counts = running_mean(np.array([weights * x, weights]), _ISOELECTRIC_REACH_S * fs)
        line = sums / counts
    return line


def _keep_flat(wander: Reals, block: Block, blank: Mask, fs: float) -> None:
    """Make flat stretches come out flat: at their own level if they lie on the trace, as a pause does, or else at 0."""
    for lead, estimate, no_signal, missing in zip(block.x, wander, blank, block.missing, strict=True):
        cleaned = lead - estimate
        spread = 0.0 if no_signal.all() else cleaned[~no_signal].std()
        for start, stop in zip(*runs(no_signal & ~missing), strict=True):
            level = np.median(cleaned[start:stop])
            on_trace = abs(level) < spread and stop - start < _MARGIN_S * fs / 2
            estimate[start:stop] = lead[start:stop] - (level if on_trace else 0.0)


def _wander_power(residual: Residual, drift: Spectrum) -> Reals:
    frames = residual.level.shape[2]
    course = np.fft.irfft(drift.bins, frames) * frames
    # The slope ignores an offset. It is scaled to the size of a wave of 0.15 Hz that is as steep.
    slope = (np.roll(course, -1, axis=1) - course) * (residual.frame_rate / (2 * np.pi * 0.15))
    drifting = running_mean(slope * slope, _DRIFT_REACH_S * residual.frame_rate)
    level = residual.level
    per_drift = _WANDER_PER_DRIFT * np.minimum(1, 0.4 / residual.centres_hz) ** _WANDER_SLOPE
    expected = per_drift * (drifting * residual.shown(drifting, _DRIFT_OPENS * residual.yardstick))
    # Breathing can swing the baseline with no slower drift to show for it. It is strong, lasts, and moves most leads.
    breathing = np.maximum(level - expected, 0)[residual.centres_hz.ravel() < 0.5].sum(axis=0)
    strength = running_mean(breathing, _SWING_REACH_S * residual.frame_rate) / residual.yardstick
    swing = breathing * opens_at(np.minimum(strength, np.median(strength, axis=0)), _SWING_OPENS)
    return np.minimum(level, expected + swing * (residual.centres_hz < 1))
