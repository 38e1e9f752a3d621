"""Runs the bundled network over leads of any length at the network's own rate."""

from __future__ import annotations

import os
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Any

import numpy as np

from ecgclean.blind.neural.frames import CELL, RATE_HZ, prepare
from ecgclean.core.samples import FloatArray
from ecgclean.dsp.gaps import Mask, fill_gaps, join_spans, runs
from ecgclean.dsp.overlap import overlapping_windows

MODEL_VERSION = 3
SHORTEST = 5 * CELL  # 1.3 s, about one beat

_FRAME = 64 * CELL  # 16 s; longer frames clean a little better, but take more of lone P waves and passing ST shifts
_FEWEST_FRAMES = 4  # a short lead can afford more, and their mean errs less
_LONGEST_BRIDGE_S = 3.0  # a longer stretch with no signal parts the lead in two


@dataclass(frozen=True)
class Estimate:
    """What the network makes of (leads, samples). Every field has that shape."""

    trend: FloatArray  # the offset and the drift under about 0.15 Hz, which are not shown to the network
    noise: FloatArray  # the rest of the noise
    benefit: FloatArray  # log odds that taking `noise` off does more good than harm
    error_power: FloatArray  # expected in the signal less `trend` and `noise`
    judged: Mask  # where there is signal, and the network has seen it


def estimate_noise(x: FloatArray, blank: Mask) -> Estimate:
    """`x` is finite. It is bridged where `blank` says that it holds no signal."""
    fields, judged = np.zeros((4, *x.shape)), np.zeros_like(blank)
    for number, lead in enumerate(x):
        fields[0, number] = np.nan
        for start, stop in join_spans(list(zip(*runs(~blank[number]), strict=True)), int(_LONGEST_BRIDGE_S * RATE_HZ)):
            if stop - start >= SHORTEST:
                fields[:, number, start:stop] = _frame_by_frame(lead[start:stop])
                judged[number, start:stop] = True
            else:
                fields[0, number, start:stop] = np.median(lead[start:stop])
        fields[0, number] = fill_gaps(fields[0, number])
    trend, noise, benefit, error_power = fields
    return Estimate(trend, noise, benefit, error_power, judged & ~blank)


def _frame_by_frame(lead: FloatArray) -> FloatArray:
    length = min(_FRAME, len(lead) // CELL * CELL)
    fields = np.zeros((4, len(lead)))
    for number, (part, weights) in enumerate(overlapping_windows(len(lead), length, _FEWEST_FRAMES)):
        # The network errs a little differently on a frame turned upside down, so neighbours take turns.
        sign = -1 if number % 2 else 1
        frames = prepare(lead[None, part])
        noise, benefit, log_error = (output[0] for output in _session().run(None, {"bands": sign * frames.bands}))
        scale = frames.scale[0, 0]
        cells = np.repeat([benefit, np.exp(log_error.astype(float)) * scale**2], CELL, axis=1)
        fields[:, part] += weights * np.vstack([frames.trend, sign * scale * noise, cells])
    return fields


@cache
def _session() -> Any:
    # ONNX Runtime's official builds report to Microsoft unless this is set before they load.
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    onnxruntime.disable_telemetry_events()  # for a program that loaded it before us
    options = onnxruntime.SessionOptions()
    # Batches put a record on each core, and one thread gives the same bits every time.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 3
    model = resources.files(__package__).joinpath("model.onnx").read_bytes()
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
