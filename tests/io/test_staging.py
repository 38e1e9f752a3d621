import errno
import os
import signal
import subprocess
import sys

import pytest

from ecgclean.core.errors import OutputError
from ecgclean.io.staging import Staging

NAMES = ("rec.report.json", "rec.hea", "rec.dat")
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and permissions")


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def write(folder, text, names=NAMES):
    with Staging() as staging:
        for name in names:
            staging.path(folder / name).write_text(text)


@posix_only
def test_files_appear_at_the_end_with_normal_permissions(tmp_path):
    final = tmp_path / "new/deeper/rec.png"
    with Staging() as staging:
        temporary = staging.path(final)
        assert (temporary.parent, temporary.suffix, staging.path(final)) == (final.parent, ".png", temporary)
        assert not final.exists()
    (tmp_path / "plain").touch()
    assert final.stat().st_mode == (tmp_path / "plain").stat().st_mode
    final.chmod(0o600)
    write(final.parent, "again", ["rec.png"])
    assert (contents(final.parent), final.stat().st_mode & 0o777) == ({"rec.png": "again"}, 0o600)


def test_interruption_leaves_nothing(tmp_path):
    with pytest.raises(KeyboardInterrupt), Staging() as staging:
        staging.path(tmp_path / "new/deeper/rec.dat").write_text("half")
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("failing", range(7))
def test_failure_at_any_rename_restores_the_earlier_result(tmp_path, monkeypatch, failing):
    write(tmp_path, "old")
    replace, calls = os.replace, iter(range(99))

    def unreliable(source, target):
        if next(calls) == failing:
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)
        # A kill can come after any rename: the files under final names must then belong together.
        visible = {name: text for name, text in contents(tmp_path).items() if not name.startswith(".")}
        assert len(set(visible.values())) <= 1
        assert "rec.hea" not in visible or "rec.dat" in visible
        assert "rec.report.json" not in visible or "rec.hea" in visible

    monkeypatch.setattr(os, "replace", unreliable)
    with pytest.raises(OutputError, match=r"No space left.*Free some space"):
        write(tmp_path, "new", [*NAMES, "rec.atr"])
    assert contents(tmp_path) == dict.fromkeys(NAMES, "old")


def test_ctrl_c_waits_for_the_renames(tmp_path, monkeypatch):
    write(tmp_path, "old")
    replace = os.replace
    monkeypatch.setattr(os, "replace", lambda *paths: (signal.raise_signal(signal.SIGINT), replace(*paths)))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            write(tmp_path, "new")
    finally:
        signal.signal(signal.SIGINT, before)
    assert contents(tmp_path) == dict.fromkeys(NAMES, "new")


def run_staged(folder, body):
    script = (
        "import os, pathlib, resource; from ecgclean.io.staging import Staging\n"
        f"with Staging() as staging:\n file = staging.path(pathlib.Path('rec.dat')); {body}"
    )
    return subprocess.run([sys.executable, "-c", script], cwd=folder, capture_output=True, text=True)


@posix_only
def test_kill_keeps_the_earlier_result_and_the_next_run_tidies_up(tmp_path):
    write(tmp_path, "old")
    assert run_staged(tmp_path, "file.write_text('half'); os.kill(os.getpid(), 9)").returncode == -9
    assert [(tmp_path / name).read_text() for name in NAMES] == ["old"] * 3
    assert len(contents(tmp_path)) == 4
    with Staging() as running:
        running.path(tmp_path / "other").write_text("busy")
        assert run_staged(tmp_path, "file.write_text('new')").returncode == 0
    assert contents(tmp_path) == dict.fromkeys(NAMES, "old") | {"rec.dat": "new", "other": "busy"}


@posix_only
def test_disk_that_takes_no_more(tmp_path):
    write(tmp_path, "old")
    run = run_staged(tmp_path, "resource.setrlimit(resource.RLIMIT_FSIZE, (9, 9)); file.write_text('x' * 99)")
    assert "OutputError: Cannot write rec.dat: File too large" in run.stderr
    assert contents(tmp_path) == dict.fromkeys(NAMES, "old")


def test_read_only_folder(tmp_path, monkeypatch):
    def refuse(*args, **kwargs):
        raise PermissionError(errno.EACCES, "Permission denied")

    with monkeypatch.context() as patch, pytest.raises(OutputError, match=r"Permission denied.*may write to"):
        patch.setattr(os, "open", refuse)  # Permissions do not bind root.
        write(tmp_path, "new")


def test_paths_that_cannot_be_files(tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / "folder").mkdir()
    for name, message in {"file/rec": "not a folder", "folder": "is a folder", "x" * 300: "shorter name"}.items():
        with pytest.raises(OutputError, match=message):
            write(tmp_path, "new", ["first", name])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["file", "folder"]
