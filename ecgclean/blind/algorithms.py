"""The reference-free algorithms, declared apart from their code so that `--help` stays quick."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from typing import Any

from ecgclean.core.errors import UsageError
from ecgclean.core.params import LINE
from ecgclean.core.stage import Algorithm, Params, StageInput


def _loaded_late(module: str, function: str = "run") -> Callable[[StageInput, Params], Any]:
    return lambda given, params: getattr(import_module(f"ecgclean.blind.{module}"), function)(given, params)


def _require_runtime(params: Params) -> None:
    from importlib.util import find_spec

    if find_spec("onnxruntime") is None:
        raise UsageError(
            "--algo neural needs ONNX Runtime. In the folder of ecgclean's source, run: pip install '.[neural]'"
        )


MAINS = Algorithm(
    "mains", "Finds, tracks and subtracts mains and its harmonics.", (LINE,), _loaded_late("mains.stage"), retreats=True
)
BASELINE = Algorithm(
    "baseline",
    "Removes baseline wander and keeps the ST level.",
    run=_loaded_late("stages", "baseline"),
    run_with_next={"wideband": _loaded_late("stages", "baseline_then_wideband")},
    retreats=True,
)
WIDEBAND = Algorithm(
    "wideband",
    "Suppresses muscle, white and motion noise where measured.",
    run=_loaded_late("stages", "wideband"),
    retreats=True,
)
AUTO = Algorithm("auto", "mains, baseline and wideband, with no tuning.", (LINE,), chain=(MAINS, BASELINE, WIDEBAND))
NETWORK = Algorithm(
    "network",
    "The trained network alone, with no mains stage.",
    run=_loaded_late("neural.stage"),
    check=_require_runtime,
    retreats=True,
)
NEURAL = Algorithm(
    "neural",
    "mains, then a trained network for heavy muscle and motion noise.",
    (LINE,),
    chain=(MAINS, NETWORK),
    check=_require_runtime,
)
