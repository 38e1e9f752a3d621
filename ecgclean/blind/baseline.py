"""Removes baseline wander with no phase shift."""

from __future__ import annotations

import numpy as np

from ecgclean.blind.blocks import Block, subtract_noise
from ecgclean.samples import FloatArray
from ecgclean.stage import LeadOutput, Params, StageInput

_CUTOFF_HZ = 0.25


def run(given: StageInput, params: Params) -> list[LeadOutput]:
    def wander(block: Block) -> FloatArray:
        length = block.x.shape[1]
        pad = round(10 * given.fs)
        padded = np.pad(block.x, ((0, 0), (pad, pad)), "symmetric")
        size = 1 << padded.shape[1].bit_length()
        level = padded.mean(axis=1, keepdims=True)
        gain = 1 / (1 + (np.fft.rfftfreq(size, 1 / given.fs) / _CUTOFF_HZ) ** 8)
        return level + np.fft.irfft(np.fft.rfft(padded - level, size) * gain, size)[:, pad : pad + length]

    done = subtract_noise(given, wander, 150, 12)
    return [LeadOutput(lead.samples, found={"removed_rms": lead.removed_rms}) for lead in done]
