"""The summary describes the folder, whichever runs filled it."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from ecgclean.run.batch import summary as summary_module

COPY = ("--algo", "none", "--stop", 4, "--jobs", 1)
RELEASED = Path(__file__).parents[2] / "released" / "1.0.0"
ALL = ["a/rec.report.json", "b/deep/rec.report.json", "b/rec.report.json"]


def column(rows, name):
    return [row[name] for row in rows]


@pytest.fixture
def cleaned(call, database):
    call("denoise", database, "--out-dir", "out", *COPY)


def rerun_one(call, *options, status=0):
    Path("db/RECORDS").write_text("b/deep/rec\n")
    return call("denoise", "db/RECORDS", "--out-dir", "out", *COPY, *options, status=status)


def test_a_partial_run_changes_only_its_own_row(call, cleaned, summary):
    rerun_one(call, "--stop", 3)
    assert column(summary(), "report") == ALL
    assert column(summary(), "duration_s") == ["4.0", "3.0", "4.0"]


def test_the_working_folder_does_not_matter(call, cleaned, summary, monkeypatch):
    monkeypatch.chdir("db")
    call("denoise", ".", "--out-dir", "../out", *COPY, "--resume")
    assert [(row["report"], row["status"]) for row in summary("../out")] == [(name, "skipped") for name in ALL]


def test_results_that_were_removed_remade_or_never_listed(call, cleaned, summary):
    shutil.rmtree("out/a")
    call("denoise", "db/b/rec", "-o", "out/b/rec", *COPY, "--stop", 2)
    call("denoise", "db/a/rec", "-o", "out/c/-new", *COPY)
    rerun_one(call)
    assert column(summary(), "report") == [*ALL[1:], "c/-new.report.json"]
    assert column(summary(), "duration_s") == ["4.0", "2.0", "4.0"]


def test_a_single_record_keeps_its_folder_s_summary_true(call, cleaned, summary):
    call("denoise", "db/a/rec", "-o", "out/=one", *COPY)
    assert column(summary(), "report") == [*ALL, "./=one.report.json"]


def test_a_failure_stays_listed_until_it_is_mended(call, database, summary):
    Path("db/a/rec.dat").rename("kept.dat")
    call("denoise", database, "db/late.csv", "--out-dir", "out", *COPY, status=1)
    rerun_one(call)
    assert column(summary(), "status") == ["failed", "done", "done", "failed"]
    Path("kept.dat").rename("db/a/rec.dat")
    Path("db/late.csv").write_text("time,ecg\n" + "".join(f"{n / 100},{n % 7}\n" for n in range(500)))
    call("denoise", database, "--out-dir", "out", *COPY)
    assert column(summary(), "status") == ["done"] * 4


def test_a_named_summary_lists_only_its_own_runs(call, cleaned):
    rerun_one(call, "--summary", "part.csv")
    with open("part.csv") as file:
        assert column(csv.DictReader(file), "report") == ["out/b/deep/rec.report.json"]


def test_saving_in_mid_run_changes_nothing(call, cleaned, summary, monkeypatch):
    monkeypatch.setattr(summary_module, "_LEAST_SAVING_INTERVAL_S", 0)
    monkeypatch.setattr(summary_module, "_WORKING_TO_SAVING_TIME", 0)
    before = summary()
    call("denoise", "db", "--out-dir", "out", *COPY)
    assert summary() == before


def test_a_summary_of_the_first_release_gains_the_new_columns(call, sample_data, summary):
    shutil.copytree(RELEASED / "cleaned", "moved")
    (old,) = summary("moved")
    call("denoise", sample_data / "rec", sample_data / "table.csv", "--out-dir", "moved", *COPY)
    row = summary("moved")[0]
    assert len(summary("moved")) == 3
    assert list(row.items())[: len(old)] == list(old.items())
    assert (row["version"], row["report"], row["usable_pct"]) == ("1.0.0", "short.report.json", "100.0")


def test_resume_counts_the_results_of_an_earlier_release(call, cleaned):
    for name in ALL[:2]:
        report = Path("out", name)
        report.write_text(json.dumps(json.loads(report.read_text()) | {"version": "0.9.0"}))
    errors = call("denoise", "db", "--out-dir", "out", *COPY, "--resume").stderr
    assert "An earlier release (0.9.0) made 2 of the results" in errors


def test_the_table_and_the_terminal_name_a_dead_lead(call, ecg, summary):
    Path("db").mkdir()
    good = ecg(10, 250, leads=2)
    for name, leads in {"good": good, "loose": [good[0], np.zeros(2500)]}.items():
        np.savetxt(f"db/{name}.csv", np.transpose(leads), "%.4f", ",", header="II,V5", comments="")
    errors = call("denoise", "db", "--fs", 250, "--out-dir", "out", "--algo", "notch", "--line", 50).stderr
    good_row, loose_row = summary()
    assert (loose_row["worst_lead"], loose_row["worst_reason"]) == ("V5", "flat")
    assert float(loose_row["usable_pct"]) <= 50 < 99 < float(good_row["usable_pct"])
    assert any({"loose.csv", "V5", "flat"} <= set(line.split()) for line in errors.splitlines())
    assert "ecgclean view out" in errors
