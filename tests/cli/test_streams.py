import errno
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from ecgclean.cli import streams


@pytest.mark.parametrize("encoding", ["cp1252", "cp437"])
def test_help_survives_a_narrow_code_page(encoding):
    command = [sys.executable, "-m", "ecgclean", "denoise", "--help"]
    done = subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": encoding}, capture_output=True, check=True)
    assert "--out-dir" in done.stdout.decode(encoding)
    assert b"\\u" not in done.stdout


def test_missing_letters_are_spelled_out():
    streams.tolerate_narrow_encodings()
    assert "σ² λ −3 é 心".encode("ascii", "ecgclean.spell_out") == b"sigma2 lambda -3 e \\u5fc3"


@pytest.mark.parametrize("platform", ["win32", "linux"])
def test_what_counts_as_a_closed_pipe(monkeypatch, platform):
    monkeypatch.setattr(streams, "sys", SimpleNamespace(platform=platform))
    assert streams.is_closed_pipe(BrokenPipeError())
    assert streams.is_closed_pipe(OSError(errno.EINVAL, "Invalid argument")) == (platform == "win32")
    assert not streams.is_closed_pipe(OSError(errno.EINVAL, "Invalid argument", "a?.csv"))
