import numpy as np
import pytest
import wfdb

from ecgclean import io
from ecgclean.io.staging import Staging


@pytest.fixture
def make_record(tmp_path):
    """Writes a header and a format 16 signal file byte for byte, and returns the header's path."""

    def make(header, numbers=range(100), name="rec", signal_file=None):
        path = tmp_path / f"{name}.hea"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(header if isinstance(header, bytes) else header.encode())
        if numbers is not None:
            (tmp_path / (signal_file or f"{name}.dat")).write_bytes(np.array(numbers, "<i2").tobytes())
        return path

    return make


@pytest.fixture
def save(tmp_path):
    """Writes a record as WFDB, and returns what the wfdb package reads back, and the warnings."""

    def write(record, name="out"):
        base = tmp_path / "results" / name
        with Staging() as staging:
            warnings = io.stage_record(record, base, "wfdb", staging)
        return wfdb.rdrecord(str(base), smooth_frames=False), warnings

    return write
