"""Write the trained network as ONNX."""

from __future__ import annotations

import warnings
from pathlib import Path

import torch

from ecgclean.blind.neural.frames import FRAME
from training.network import Denoiser


def export(network: Denoiser, path: Path) -> None:
    free = {0: "frames", 1: "samples"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The tracing exporter is deprecated, but leaves no source paths in the file.
        torch.onnx.export(
            network.eval(),
            (torch.zeros(2, FRAME),),
            path,
            input_names=["noisy"],
            output_names=["noise"],
            dynamic_axes={"noisy": free, "noise": free},
            opset_version=17,
            dynamo=False,
        )
