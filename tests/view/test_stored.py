import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import ecgclean
from ecgclean.core.errors import InputError
from ecgclean.view.opened import OpenRecord
from ecgclean.view.stored import open_stored

RELEASED = Path(__file__).parent.parent / "released" / "1.0.0"


@pytest.mark.parametrize("name", ["out.hea", "out.csv", "out.edf", "out.npy", "out.mat"])
def test_an_excerpt_in_any_format_lies_on_its_input_at_the_records_times(name, recording, clean):
    leads = recording("raw/rec")
    clean("raw/rec", "--start", 4, "--stop", 12, "--channels", "V5", "-o", name)
    stored = open_stored(name)
    assert stored.notes == ()
    assert stored.span == (4, 12)
    assert [(lead.name, lead.units, lead.fs) for lead in stored.leads] == [("II", "mV", 250), ("V5", "mV", 250)]
    assert stored.choose_leads() == [1]
    assert stored.leads[0].before is None
    assert stored.leads[1].before[:] == pytest.approx(leads[1, 1000:3000], abs=1e-3)
    assert stored.leads[1].signals["removed"][500:1500].std() == pytest.approx(0.1 / np.sqrt(2), rel=0.05)
    (track,) = OpenRecord(stored).traces([1], 5.5, 8.5, 1000)["tracks"]
    assert track["times"] == [6, 7, 8]
    assert open_stored("out.report.json").record.files == stored.record.files


def test_the_input_is_found_from_anywhere_when_the_result_moves_alone_or_with_it(recording, clean, monkeypatch):
    os.mkdir("study")
    recording("study/raw/rec")
    clean("study/raw/rec", "--out-dir", "study/cleaned")
    shutil.copytree("study/cleaned", "alone")
    monkeypatch.chdir("alone")
    assert open_stored("rec").original
    os.rename("../study", "../moved")
    assert open_stored("../moved/cleaned/rec").original
    stored = open_stored("rec")
    assert (stored.original, stored.leads[0].before) == (None, None)
    assert "no longer at" in stored.notes[0]
    assert open_stored("rec", original="../moved/raw/rec").original


def test_a_changed_input_is_not_shown_but_edited_annotations_do_no_harm(recording, clean):
    recording("rec")
    clean("rec")
    Path("rec.atr").write_bytes(b"\0\0")
    assert open_stored("rec_clean").original
    status, content = os.stat("rec.dat"), Path("rec.dat").read_bytes()
    Path("rec.dat").write_bytes(content[4:] + content[:4])
    os.utime("rec.dat", ns=(status.st_atime_ns, status.st_mtime_ns))
    stored = open_stored("rec_clean")
    assert stored.report and not stored.original
    assert "has changed" in stored.notes[0]
    with pytest.raises(InputError, match="not the input"):
        open_stored("rec_clean", original="rec")


def test_a_report_that_no_longer_describes_the_result_is_not_used(recording, clean, edit_report):
    recording("rec")
    clean("rec", "-o", "out.csv")
    clean("rec", "-o", "out.hea")
    assert "another format" in open_stored("out.csv").notes[0]
    with edit_report("out") as report:
        del report["channels"][0]["unusable"]
    assert "damaged" in open_stored("out.hea").notes[0]
    clean("rec")
    recording("rec_clean")
    stored = open_stored("rec_clean")
    assert stored.report is None
    assert "has changed" in stored.notes[0]


def test_piped_and_remote_inputs_are_not_looked_for(recording, clean, edit_report):
    recording("rec")
    ecgclean.write(ecgclean.read("rec"), "table.csv")
    clean("-", "-o", "out.csv", input=Path("table.csv").read_text())
    assert "pipe" in open_stored("out.csv").notes[0]
    with edit_report("out") as report:
        report["input"]["path"] = "pn:mitdb/100"
    assert "PhysioNet" in open_stored("out.csv").notes[0]


def test_a_result_of_release_1_0_0_opens_with_its_input_from_another_folder(call):
    shutil.copytree(RELEASED, "old")
    stored = open_stored("old/cleaned/short")
    assert stored.notes == ()
    assert stored.leads[0].signals["removed"][:].std() == pytest.approx(0.1047, rel=0.01)
    assert OpenRecord(stored).description()["report"]["usable_pct"] == 100


def test_a_plain_record_and_a_simulated_one_open_on_their_own(call):
    call("simulate", "--duration", 5, "-o", "made")
    stored = open_stored("made")
    assert (stored.report, stored.notes, stored.span) == (None, (), (0, 5))
    assert OpenRecord(stored).description()["simulated"] == "Simulated ECG"
