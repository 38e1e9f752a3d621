"""Runs the bundled network over a lead of any length at the network's own rate."""

from __future__ import annotations

import os
from functools import cache
from importlib import resources
from typing import Any

import numpy as np

from ecgclean.blind.neural.frames import FRAME, STRIDE, normalise
from ecgclean.core.samples import FloatArray

MODEL_VERSION = 1
SHORTEST = 8 * STRIDE

_HOP = 3 * FRAME // 4
_FRAMES_AT_ONCE = 8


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


def estimate_noise(lead: FloatArray) -> FloatArray:
    """The noise in a finite lead of at least SHORTEST samples, its offset and drift included."""
    length = min(FRAME, len(lead) // STRIDE * STRIDE)
    count = max(2, -(-(len(lead) - length) // _HOP) + 1)
    starts = np.linspace(0, len(lead) - length, count).astype(int)
    # The network errs a little differently on a frame turned upside down, so neighbours take turns.
    signs = (-1.0) ** np.arange(count)[:, None]
    taper = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2 + 1e-6
    total, weights = np.zeros(len(lead)), np.zeros(len(lead))
    for first in range(0, count, _FRAMES_AT_ONCE):
        chosen = slice(first, first + _FRAMES_AT_ONCE)
        frames, trend, scale = normalise(np.array([lead[start : start + length] for start in starts[chosen]]))
        (noise,) = _session().run(None, {"noisy": (signs[chosen] * frames).astype(np.float32)})
        for start, estimate in zip(starts[chosen], trend + signs[chosen] * scale * noise, strict=True):
            total[start : start + length] += taper * estimate
            weights[start : start + length] += taper
    return total / weights
