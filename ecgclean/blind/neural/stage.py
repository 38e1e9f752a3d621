"""The stage that subtracts the network's noise estimate."""

from __future__ import annotations

import numpy as np
from scipy import fft

from ecgclean.blind.neural.caution import noise_to_remove
from ecgclean.blind.neural.frames import RATE_HZ
from ecgclean.blind.neural.leads import keep_derived_leads, refine_across_leads
from ecgclean.blind.neural.meter import Meter
from ecgclean.blind.neural.network import MODEL_VERSION, SHORTEST, estimate_noise
from ecgclean.blind.neural.rates import noise_at_own_rate
from ecgclean.blind.neural.rhythms import spare_rhythms
from ecgclean.core.samples import FloatArray
from ecgclean.core.stage import LeadOutput, Params, StageInput
from ecgclean.dsp.blocks import Block, in_groups, keep_flat, subtract_noise, without_flats
from ecgclean.dsp.heart_scale import heart_scale
from ecgclean.dsp.stretching import stretch

_MARGIN_S = 12.0
_LONGEST_BLOCK_S = 600.0
_BLOCK_VALUES = 1 << 20


def run(given: StageInput, params: Params) -> list[LeadOutput]:
    if round(len(given.leads[0]) * RATE_HZ / given.fs) < SHORTEST:
        warning = f"The network needs at least {SHORTEST / RATE_HZ:.1f} s, so it left this record as it was."
        return [LeadOutput(lead, warnings=[warning]) for lead in given.leads]
    return in_groups(given, _run_together)


def _run_together(given: StageInput) -> list[LeadOutput]:
    meter = Meter(len(given.leads), len(given.leads[0]), given.fs)
    has_signal = np.zeros(len(given.leads), bool)

    def estimate(block: Block) -> FloatArray:
        bridged, blank = without_flats(block, given.fs)
        has_signal[:] |= ~blank.all(axis=1)
        x = bridged - bridged[:, :1]
        length = _length_for_network(x, given.fs)
        seen = stretch(x, length)
        found = estimate_noise(seen, blank[:, ((np.arange(length) + 0.5) * x.shape[1] / length).astype(int)])
        found, beats = spare_rhythms(seen, refine_across_leads(seen, found))
        removed, error_power = noise_to_remove(seen, found, beats)
        meter.add(block, found.judged, seen - found.trend - found.noise, found.noise, error_power)
        noise = keep_derived_leads(x, noise_at_own_rate(x, seen, removed), error_power) + bridged[:, :1]
        keep_flat(noise, block, blank, given.fs, to_zero=True)
        return noise

    block_s = min(_LONGEST_BLOCK_S, _BLOCK_VALUES / (len(given.leads) * max(given.fs, RATE_HZ)))
    return [
        LeadOutput(
            lead.samples if has_signal[number] else given.leads[number],
            found={"model": MODEL_VERSION, "removed_rms": lead.removed_rms if has_signal[number] else 0.0},
            traces={"noise_rms": meter.noise_trace(number)} if given.trace else {},
            snr_db=meter.snr_db(number),
        )
        for number, lead in enumerate(subtract_noise(given, estimate, block_s, _MARGIN_S))
    ]


def _length_for_network(x: FloatArray, fs: float) -> int:
    """A small, fast heart is played slowly enough to look like a human one."""
    length = round(x.shape[1] * heart_scale(x, fs) * RATE_HZ / fs)
    # The network minds no speed that is a few percent off, and an awkward length makes the transforms slow.
    return length if length == x.shape[1] else int(fft.next_fast_len(length))
