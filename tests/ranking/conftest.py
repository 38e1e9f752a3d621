import json

import pytest
from click.testing import CliRunner

from ecgclean.cli import group


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command in an empty folder. The result's `documents` are its lines of JSON."""
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        result = CliRunner().invoke(group, list(map(str, words)))
        assert result.exit_code == status, result.output
        result.documents = [json.loads(line) for line in result.stdout.splitlines()]
        return result

    return run


@pytest.fixture
def motion(sample_data):
    return [sample_data / "motion", "--stop", 20, "--reference", "ref", "--truth", sample_data / "motion_truth"]
