"""Settings for a process that belongs to ecgclean alone. The Python API never applies them."""

from __future__ import annotations

import gc
import os

# Imports make many objects and no garbage, and the usual threshold has the collector walk them again and again.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def prepare_process() -> None:
    # The matrices here are small: BLAS threads only slow the start and fight with the workers.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    # ONNX Runtime's official builds report to Microsoft unless this is set before they load.
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
