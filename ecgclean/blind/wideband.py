"""Suppresses white, muscle and electrode-motion noise, as far as and where it is measured.

Each beat is predicted from its look-alikes. What is left is measured band by band, the part of it that is noise
is decided, and that part is filtered out.
"""

from __future__ import annotations

import numpy as np

from ecgclean.blind.lookalikes import find_lookalikes
from ecgclean.blind.noise_kinds import NoiseKinds, attribute
from ecgclean.blind.residual import LOWEST_RATE_HZ, TOO_SLOW, Residual, measure, normalised
from ecgclean.blind.shrinkage import estimate_noise
from ecgclean.blind.wideband_findings import Findings
from ecgclean.core.stage import LeadOutput, Params, StageInput
from ecgclean.dsp.bands import Reals
from ecgclean.dsp.blocks import Block, Mask, in_groups, subtract_noise, without_flats

_BLOCK_S = 120.0
_BLOCK_SAMPLES = 1 << 20  # of all leads together
_MARGIN_S = 5.0
_PAD_S = 4.0
_FRAME_RATE_HZ = 19.2  # the bands above 10 Hz then fill whole numbers of values a frame
_LOWEST_HZ = 0.7  # slower noise is wander
_SHORTEST_S = 1.0
_NEGLIGIBLE = 1e-6  # of the ECG's power


def run(given: StageInput, params: Params) -> list[LeadOutput]:
    if given.fs < LOWEST_RATE_HZ:
        return [LeadOutput(lead, warnings=[TOO_SLOW]) for lead in given.leads]
    if given.leads and len(given.leads[0]) < _SHORTEST_S * given.fs:
        warning = f"Noise cannot be told from beats in under {_SHORTEST_S:g} s, so wideband noise was left in."
        return [LeadOutput(lead, warnings=[warning]) for lead in given.leads]
    return in_groups(given, _run_together)


def _run_together(given: StageInput) -> list[LeadOutput]:
    findings = Findings(given)

    def estimate(block: Block) -> Reals:
        x, blank = without_flats(block, given.fs)
        noise, residual, kinds, scale = _noise(x, blank, given.fs)
        findings.add(block, noise, residual, kinds, scale)
        return noise

    block_s = min(_BLOCK_S, _BLOCK_SAMPLES / (len(given.leads) * given.fs))
    done = subtract_noise(given, estimate, block_s, _MARGIN_S)
    return [findings.output(number, lead) for number, lead in enumerate(done)]


def _noise(x: Reals, blank: Mask, fs: float) -> tuple[Reals, Residual, NoiseKinds, Reals]:
    """The noise, the measurements behind it, and each lead's scale in them."""
    spectrum, _, scale = normalised(x, fs, _PAD_S)
    residual = measure(spectrum, find_lookalikes(spectrum), scale, blank, _FRAME_RATE_HZ, (_LOWEST_HZ, np.inf))
    kinds = attribute(residual)
    total = kinds.white + kinds.muscle + kinds.motion
    noisy = total.max(axis=(0, 2))[:, None] > _NEGLIGIBLE * residual.ecg_power
    noise = estimate_noise(residual, total * noisy, spectrum).samples() * (scale * noisy)
    noise[blank] = 0
    return noise, residual, kinds, scale
