import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings; tests that need it skip without it."""
    folder = os.environ.get("ECGCLEAN_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("ECGCLEAN_DATA does not name a folder of real recordings")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def sample_data():
    return Path(__file__).resolve().parent.parent / "sample_data"
