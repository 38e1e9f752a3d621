"""The reference-free algorithms, declared apart from their code so that `--help` stays quick."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module

from ecgclean.params import LINE
from ecgclean.stage import Algorithm, LeadOutput, Params, StageInput


def _run_of(module: str) -> Callable[[StageInput, Params], list[LeadOutput]]:
    return lambda given, params: import_module(f"ecgclean.blind.{module}").run(given, params)


MAINS = Algorithm("mains", "Finds, tracks and subtracts mains and its harmonics.", (LINE,), _run_of("mains"))
BASELINE = Algorithm("baseline", "Removes baseline wander and keeps the ST level.", (), _run_of("baseline"))
WIDEBAND = Algorithm("wideband", "Suppresses muscle, white and motion noise where measured.", (), _run_of("wideband"))
AUTO = Algorithm("auto", "mains, baseline and wideband, with no tuning.", (LINE,), chain=(MAINS, BASELINE, WIDEBAND))
