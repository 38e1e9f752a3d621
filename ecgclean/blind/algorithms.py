"""The reference-free algorithms, declared apart from their code so that `--help` stays quick."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module

from ecgclean.core.errors import UsageError
from ecgclean.core.params import LINE
from ecgclean.core.stage import Algorithm, LeadOutput, Params, StageInput


def _run_of(module: str) -> Callable[[StageInput, Params], list[LeadOutput]]:
    return lambda given, params: import_module(f"ecgclean.blind.{module}").run(given, params)


def _require_runtime(params: Params) -> None:
    from importlib.util import find_spec

    if find_spec("onnxruntime") is None:
        raise UsageError(
            "--algo neural needs ONNX Runtime. In the folder of ecgclean's source, run: pip install '.[neural]'"
        )


MAINS = Algorithm("mains", "Finds, tracks and subtracts mains and its harmonics.", (LINE,), _run_of("mains.stage"))
BASELINE = Algorithm("baseline", "Removes baseline wander and keeps the ST level.", (), _run_of("baseline"))
WIDEBAND = Algorithm("wideband", "Suppresses muscle, white and motion noise where measured.", (), _run_of("wideband"))
AUTO = Algorithm("auto", "mains, baseline and wideband, with no tuning.", (LINE,), chain=(MAINS, BASELINE, WIDEBAND))
NETWORK = Algorithm(
    "network", "The trained network alone, with no mains stage.", (), _run_of("neural.stage"), check=_require_runtime
)
NEURAL = Algorithm(
    "neural",
    "mains, then a trained network for heavy muscle and motion noise.",
    (LINE,),
    chain=(MAINS, NETWORK),
    check=_require_runtime,
)
