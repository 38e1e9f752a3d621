"""Write the trained network as ONNX, one file for each of its two steps."""

from __future__ import annotations

import warnings
from pathlib import Path

import torch
from torch import Tensor, nn

from ecgclean.blind.network.frames import BANDS, FRAME
from training.model import Denoiser, Outputs

_AXES = {
    "bands": {0: "frames", 2: "samples"},
    "draft": {0: "frames", 1: "samples"},
    "features": {0: "frames", 1: "steps"},
    **{name: {0: "frames", 1: f"{name}_steps"} for name in Outputs._fields},
}


def export(network: Denoiser, folder: Path) -> None:
    bands = torch.zeros(2, BANDS, FRAME)
    draft, features = network.drafting(bands)
    _write(network.drafting, {"bands": bands}, [*Outputs._fields, "features"], folder / "drafting.onnx")
    inputs = {"bands": bands, "draft": draft.ecg.detach(), "features": features.detach()}
    _write(network.mending, inputs, [*Outputs._fields], folder / "mending.onnx")


def _write(step: nn.Module, inputs: dict[str, Tensor], outputs: list[str], path: Path) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The tracing exporter is deprecated, but leaves no source paths in the file.
        torch.onnx.export(
            step.eval(),
            tuple(inputs.values()),
            path,
            input_names=[*inputs],
            output_names=outputs,
            dynamic_axes={name: _AXES[name] for name in [*inputs, *outputs]},
            opset_version=17,
            dynamo=False,
        )
