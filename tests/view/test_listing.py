import os
import shutil
import time
from pathlib import Path

import pytest

from ecgclean.core.errors import InputError
from ecgclean.view import listing
from ecgclean.view.listing import Listing

RELEASED = Path(__file__).parent.parent / "released" / "1.0.0"


def rows(path):
    return {row.name: row for row in Listing(Path(path)).description()["rows"]}


@pytest.fixture
def batch(recording, clean):
    recording("raw/good")
    recording("raw/deep/dead", change=lambda leads: leads[1].fill(0))
    Path("raw/=broken.hea").write_text("junk")
    clean("raw", "--out-dir", "out", status=1)


def test_the_summary_and_the_reports_give_the_same_rows(batch, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(listing, "read_report", None)  # A summary that is up to date spares every report.
        summed_up = rows("out")
    assert summed_up == rows("out/ecgclean-summary.csv")
    assert "junk" in summed_up.pop(str(Path("raw/=broken.hea"))).message
    assert summed_up["deep/dead"][3:6] == (50, "V5", "flat")
    os.remove("out/ecgclean-summary.csv")
    read = rows("out")
    assert set(read) == {"good", "deep/dead"}
    assert all(read[name] == pytest.approx(row, abs=1e-3) for name, row in summed_up.items())


def test_results_that_changed_or_went_after_the_summary_are_shown_as_they_are(batch):
    os.remove("out/good.report.json")
    Path("out/deep/dead.report.json").write_text("{")
    os.utime("out/ecgclean-summary.csv", (0, 0))
    found = rows("out")
    assert "good" not in found
    assert "damaged" in found["deep/dead"].message


def test_many_reports_with_no_summary_are_read_in_the_background(batch, monkeypatch):
    os.remove("out/ecgclean-summary.csv")
    monkeypatch.setattr(listing, "_REPORTS_READ_AT_ONCE", 0)
    found = Listing(Path("out"))
    for _ in range(1000):
        if (statuses := {row.status for row in found.description()["rows"]}) == {"done"}:
            break
        time.sleep(0.01)
    assert statuses == {"done"}


@pytest.mark.parametrize("path", ["old/cleaned", "old/cleaned/ecgclean-summary.csv"])
def test_a_batch_of_release_1_0_0_is_listed(path, call):
    shutil.copytree(RELEASED, "old")
    assert rows(path)["short"][:4] == ("short", "done", 3, 100)


def test_a_folder_with_no_results_lists_its_records_or_is_refused(recording, call):
    recording("raw/one")
    assert rows("raw")["one"].status == "plain"
    os.mkdir("empty")
    with pytest.raises(InputError, match="no results"):
        rows("empty")
