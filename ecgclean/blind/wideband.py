"""Suppresses noise above the ECG's main band, as far as it is measured."""

from __future__ import annotations

import numpy as np

from ecgclean.blind.blocks import Block, subtract_noise
from ecgclean.samples import FloatArray
from ecgclean.stage import LeadOutput, Params, StageInput


def run(given: StageInput, params: Params) -> list[LeadOutput]:
    def smooth(lead: FloatArray, seconds: float) -> FloatArray:
        half = max(1, round(seconds * given.fs / 2))
        window = np.hanning(2 * half + 3)[1:-1]
        return np.convolve(np.pad(lead, half, "edge"), window / window.sum(), "valid")

    def noise(block: Block) -> FloatArray:
        bands = np.array([lead - smooth(lead, 0.02) for lead in block.x])
        power = np.array([smooth(band * band, 0.03) for band in bands])
        floor = np.median(power, axis=1, keepdims=True)
        return bands * floor / np.maximum(np.maximum(power, floor), 1e-300)

    done = subtract_noise(given, noise, 10, 1)
    return [LeadOutput(lead.samples, found={"removed_rms": lead.removed_rms}) for lead in done]
