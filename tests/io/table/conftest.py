import numpy as np
import pytest

from ecgclean import io
from ecgclean.io.staging import Staging


@pytest.fixture(scope="session")
def lead():
    """600 values in mV with three decimals, of both signs, smooth like a recording."""
    k = np.arange(600)
    return np.round(1.4 * np.sin(k / 9) + 0.3 * np.sin(k / 2.3 + 1), 3)


@pytest.fixture
def read_text(tmp_path):
    def read(text, encoding="utf-8", name="table.csv", **options):
        path = tmp_path / name
        path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return io.read(path, **options)

    return read


@pytest.fixture
def write(tmp_path):
    def write_csv(record, name="out.csv"):
        with Staging() as staging:
            io.stage_record(record, tmp_path / name, "csv", staging)
        return tmp_path / name

    return write_csv
