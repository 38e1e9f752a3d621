import os
from pathlib import Path

import pytest
from click.testing import CliRunner

from ecgclean.cli import group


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


@pytest.fixture
def call(tmp_path, monkeypatch):
    """Runs the command in this process, in an empty working folder, and checks its exit status."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ECGCLEAN_DEBUG", "1")

    def run(*args, status=0, input=None):
        result = CliRunner().invoke(group, [str(arg) for arg in args], input=input, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run
