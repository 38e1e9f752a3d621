"""Runs the bundled network over leads of any length, at the network's own rate."""

from __future__ import annotations

import math
import os
import threading
from collections.abc import Iterator
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ecgclean.blind.network.frames import BEAT_STEP, CELL, FRAME, LONG_FRAME, NOISE_BANDS, Singles, cell_powers, prepare
from ecgclean.core.samples import FloatArray, spans
from ecgclean.dsp.blocks import fade_in
from ecgclean.dsp.gaps import Mask, join_spans, runs
from ecgclean.dsp.smoothing import running_mean

MODEL_VERSION = 5
FEWEST_CELLS = 4  # 1 s, about one beat
# training/fit_rules.py chose these. A draft with less doubt, in units of the frame's usual power, is not mended.
SURE_ERROR, WANDER_WEIGHT, HISS_WEIGHT = 0.01, 0.6, 0.4

_DOUBT_CELLS = 2
_OVERLAP = 5 * CELL
_LONGEST_BRIDGE_CELLS = 12  # A longer stretch with no signal parts the lead in two.
_FRAMES_TOGETHER = 4  # More are no quicker, and take memory.
_LOADING = threading.Lock()


class Estimate(NamedTuple):
    """What the network makes of some leads. Where it saw nothing, all is zero."""

    ecg: Singles  # (leads, samples), with the isoelectric line at zero
    error: Singles  # (leads, NOISE_BANDS, cells): the expected power of the error in `ecg`
    qrs: Singles  # (leads, samples / BEAT_STEP): the probability of an R peak within 50 ms
    fibrillation: Singles  # (leads, cells): the probability of ventricular fibrillation or flutter

    def beating(self) -> Singles:
        """(leads, cells): the highest probability of an R peak in each cell."""
        highest: Singles = self.qrs.reshape(*self.fibrillation.shape, -1).max(axis=2)
        return highest

    def wavering(self) -> Singles:
        """(leads, cells): from 0 where it is sure of a beat or of none, to a half."""
        return np.minimum(beating := self.beating(), 1 - beating)


class _Frame(NamedTuple):
    lead: int
    first: int  # sample
    weights: Singles  # of each sample. Those of overlapping frames add up to one.


def estimate_ecg(x: Singles, blank: Mask) -> Estimate:
    """`x` holds whole cells. It is bridged in the cells that `blank` marks as holding no signal."""
    leads, cells = blank.shape
    shapes = ((cells * CELL,), (NOISE_BANDS, cells), (cells * CELL // BEAT_STEP,), (cells,))
    whole = Estimate(*(np.zeros((leads, *shape), np.float32) for shape in shapes))
    frames = list(_frames(blank))
    for length in sorted({len(frame.weights) for frame in frames}):
        alike = [frame for frame in frames if len(frame.weights) == length]
        for start, stop in spans(len(alike), _FRAMES_TOGETHER):
            batch = alike[start:stop]
            outputs = _run(np.array([x[lead, first : first + length] for lead, first, _ in batch]))
            for total, values in zip(whole, outputs, strict=True):
                step = x.shape[1] // total.shape[-1]
                for (lead, first, weights), value in zip(batch, values, strict=True):
                    total[lead, ..., first // step : (first + length) // step] += value * weights[step // 2 :: step]
    return whole


def _frames(blank: Mask) -> Iterator[_Frame]:
    for lead, no_signal in enumerate(blank):
        for start, stop in join_spans(list(zip(*runs(~no_signal), strict=True)), _LONGEST_BRIDGE_CELLS):
            if stop - start >= FEWEST_CELLS:
                yield from (_Frame(lead, start * CELL + first, weights) for first, weights in _tiling(stop - start))


@lru_cache(maxsize=4)
def _tiling(cells: int) -> list[tuple[int, Singles]]:
    """The first sample and the weights of evenly spaced frames. The network knows least at a frame's ends."""
    length = min(LONG_FRAME, cells * CELL)
    count = 1 + math.ceil((cells * CELL - length) / (LONG_FRAME - _OVERLAP))
    firsts = (CELL * np.linspace(0, cells - length // CELL, count).round().astype(int)).tolist()
    from_end = np.minimum(np.arange(length), np.arange(length)[::-1])
    taper, sums = fade_in(_OVERLAP)[from_end.clip(max=_OVERLAP - 1)], np.zeros(cells * CELL)
    for first in firsts:
        sums[first : first + length] += taper
    return [(first, (taper / sums[first : first + length]).astype(np.float32)) for first in firsts]


def _run(x: Singles) -> Estimate:
    """Only frames whose draft is in doubt are mended, which takes over twice as long as to draft them."""
    bands, scale = prepare(x)
    *outputs, features = _step("drafting", bands=bands)
    doubtful = _doubt(bands.sum(axis=1) - outputs[0], outputs[1]) > SURE_ERROR
    if doubtful.any():
        mended = _step("mending", bands=bands[doubtful], draft=outputs[0][doubtful], features=features[doubtful])
        for output, better in zip(outputs, mended, strict=True):
            output[doubtful] = better
    ecg, log_error, *log_odds = outputs
    qrs, fibrillation = ((0.5 + 0.5 * np.tanh(values / 2)).astype(np.float32) for values in log_odds)
    error = np.exp(log_error.clip(max=20)).transpose(0, 2, 1) * np.square(scale[..., None])
    return Estimate(ecg * scale, error, qrs, fibrillation)


def _doubt(noise: Singles, log_error: Singles) -> FloatArray:
    """The draft's error in each frame's worst second. Hiss counts too: under it, like beats have much to add."""
    error = np.exp(log_error.clip(max=20)) @ np.array([WANDER_WEIGHT, 1, 1], np.float32)
    hiss = cell_powers(np.diff(noise, prepend=noise[:, :1]))
    worst: FloatArray = running_mean(error + HISS_WEIGHT * hiss, _DOUBT_CELLS).max(axis=1)
    return worst


def _step(name: str, **inputs: Singles) -> list[Singles]:
    length = inputs["bands"].shape[2]
    with _LOADING:
        session = _session(name, length if length in (FRAME, LONG_FRAME) else None)
    outputs: list[Singles] = session.run(None, inputs)
    return outputs


@cache
def _session(name: str, length: int | None) -> Any:
    # ONNX Runtime's official builds report to Microsoft unless this is set before they load.
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    onnxruntime.disable_telemetry_events()  # for a program that loaded it before us
    options = onnxruntime.SessionOptions()
    # One thread for a call gives the same bits every time.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 3
    options.enable_mem_pattern = False  # It would plan a buffer for each number of frames.
    if length:  # A known length lets the runtime work out the network's masks and indices once.
        options.add_free_dimension_override_by_name("samples", length)
    model = Path(__file__).with_name(f"{name}.onnx").read_bytes()
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
