import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

QUICK = ("--algo", "notch", "--line", "50")


def signals_in(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in Path(folder).rglob("*.dat")}


def test_folders_are_mirrored_and_jobs_change_nothing(call, database, summary):
    for jobs in (1, 2):
        call("denoise", database, "--out-dir", f"out{jobs}", "--jobs", jobs)
    assert sorted(signals_in("out1")) == ["a/rec.dat", "b/deep/rec.dat", "b/rec.dat"]
    assert signals_in("out1") == signals_in("out2")
    assert [row["input"] for row in summary("out1")] == [row["input"] for row in summary("out2")]


def test_a_bad_record_stops_nothing_and_its_name_stays_text(call, database, summary):
    Path("=cmd.csv").write_text("no numbers here")
    result = call("denoise", "=cmd.csv", database, "--out-dir", "out", "--json", *QUICK, status=1)
    assert [row["status"] for row in summary()] == ["failed", "done", "done", "done"]
    assert not summary()[0]["input"].startswith("=")
    assert ["error" in json.loads(line) for line in result.stdout.splitlines()] == [True, False, False, False]


def test_lists_name_records_relative_to_themselves(call, database):
    (database / "RECORDS").write_text("a/rec\r\nb/deep/\r\n")
    call("denoise", database / "RECORDS", "--out-dir", "out", *QUICK)
    assert sorted(signals_in("out")) == ["a/rec.dat", "b/deep/rec.dat"]
    Path("chosen.txt").write_text("# one\ndb/b/rec.hea\n", encoding="utf-16")
    call("denoise", "--from-list", "chosen.txt", "--out-dir", "listed", *QUICK)
    assert list(signals_in("listed")) == ["rec.dat"]


def test_colliding_outputs_are_refused_before_any_work(call, database):
    assert "would both write" in call("denoise", "db/a/rec", "db/b/rec", *QUICK, status=2).stderr
    assert os.listdir() == ["db"]


def test_resume_redoes_only_what_changed(call, database, summary):
    def statuses(*more):
        call("denoise", database, "--out-dir", "out", "--resume", "--jobs", 1, *QUICK, *more)
        return {row["input"].removeprefix("db/").removesuffix(".hea"): row["status"] for row in summary()}

    assert set(statuses().values()) == {"done"}
    with open("db/a/rec.hea", "a") as header:
        header.write("# edited\n")
    Path("out/b/rec.dat").unlink()
    assert statuses() == {"a/rec": "done", "b/rec": "done", "b/deep/rec": "skipped"}
    assert set(statuses("--quality", 10).values()) == {"done"}


def test_an_output_folder_inside_the_input_is_not_taken_for_input(call, database, summary):
    for _ in range(2):
        call("denoise", database, "--out-dir", "db/clean", "--algo", "none")
    assert len(summary("db/clean")) == 3


@pytest.fixture
def running_batch(call, sample_data):
    """A batch of 40 records that has just finished its first."""
    Path("many").mkdir()
    for number in range(40):
        Path(f"many/t{number:02}.csv").write_bytes((sample_data / "table.csv").read_bytes())
    # The reports overfill the pipe, so the batch cannot end before the test reads on.
    command = [sys.executable, "-m", "ecgclean", "denoise", "many", "--out-dir", "out", "--json", "-j", "2"]
    # A shell's background job ignores SIGINT, and so would the command, by inheritance.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, pipesize=4096)
    finally:
        signal.signal(signal.SIGINT, inherited)
    with process:
        process.stdout.readline()
        yield process


def test_killed_workers_cost_no_record(running_batch, summary):
    workers = [child for child in psutil.Process(running_batch.pid).children() if "spawn_main" in str(child.cmdline())]
    assert len(workers) == 2
    for worker in workers:
        worker.kill()
    running_batch.communicate()
    assert running_batch.returncode == 0
    assert [row["status"] for row in summary()] == ["done"] * 40


def test_ctrl_c_leaves_whole_results_that_resume_accepts(running_batch, call, summary):
    running_batch.send_signal(signal.SIGINT)
    _, errors = running_batch.communicate()
    assert running_batch.returncode == 130
    assert b"Traceback" not in errors
    assert not list(Path("out").glob(".*"))
    finished = len(list(Path("out").glob("*.report.json")))
    call("denoise", "many", "--out-dir", "out", "--resume")
    assert 0 < finished == sum(row["status"] == "skipped" for row in summary()) < 40
