import ntpath
import os
from pathlib import Path
from types import SimpleNamespace

import pytest

from ecgclean.core.errors import OutputError, UsageError
from ecgclean.run.batch import mirror, plan
from ecgclean.run.batch.plan import Destination, Plan

COUNT = 30


@pytest.fixture(autouse=True)
def long_plans(monkeypatch, tmp_path):
    """Thirty tables in db/a and db/b count as a run too long to plan ahead."""
    monkeypatch.chdir(tmp_path)
    for name, value in {"PLANNED_AHEAD": 4, "_PLANNED_BETWEEN_JOBS": 2, "_FEW_INPUTS": 0}.items():
        monkeypatch.setattr(plan, name, value)
    for number in range(COUNT):
        touch(f"db/{'ab'[number >= 20]}/r{number:02}.csv")


def touch(path, text="1\n2\n"):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def planned(*specs, lists=(), out_dir="out"):
    return Plan(specs, lists, Destination(out_dir=Path(out_dir)))


def handed_out_before(error, message, whole):
    jobs = []
    with pytest.raises(error, match=message):
        jobs.extend(whole)
    return jobs


def test_the_first_job_comes_before_the_plan_is_whole():
    whole = planned("db")
    jobs = iter(whole)
    assert next(jobs).target.path == Path("out/a/r00.csv")
    assert len(whole) < COUNT
    assert len(list(jobs)) + 1 == len(whole) == COUNT


@pytest.mark.parametrize("list_file", ["list.txt", "elsewhere/list.txt", "db/RECORDS"])
def test_a_long_list_is_mirrored_as_a_short_one_is(list_file):
    names = sorted(path.relative_to("db") for path in Path("db").rglob("*.csv"))
    touch(list_file, "\n".join(str(name if "RECORDS" in list_file else "db" / name) for name in names))
    whole = planned(lists=[list_file])
    assert len(whole) < COUNT
    assert [job.target.path for job in whole] == ["out" / name for name in names]


def test_a_late_clash_is_refused_before_anything_is_replaced():
    touch("db/b/r29.tsv")
    touch("out/a/r03.csv")
    jobs = handed_out_before(UsageError, "would both write", planned("db"))
    assert [job.target.path.name for job in jobs] == ["r00.csv", "r01.csv", "r02.csv"]


def test_a_result_that_a_late_input_links_to_is_never_replaced():
    touch("out/a/r00.csv")
    os.symlink(os.path.abspath("out/a/r00.csv"), "db/b/zz.csv")
    assert not handed_out_before(OutputError, "would overwrite the input", planned("db"))


def test_a_result_that_a_header_names_is_never_replaced():
    touch("db/zz.hea", "zz 1 100\nout/a/r00.csv 16\n")
    touch("db/out/a/r00.csv")
    assert not handed_out_before(OutputError, "would overwrite the input", planned("db", out_dir="db/out"))


def test_a_record_named_twice_runs_once():
    assert len(list(planned("db", "db/b/r29.csv", os.path.abspath("db/a/r00.csv")))) == COUNT


def test_two_drives_get_a_folder_each(monkeypatch):
    monkeypatch.setattr(mirror, "os", SimpleNamespace(path=ntpath, sep="\\"))
    folders = ["C:\\ward\\a", "c:\\Ward\\b", "D:\\", "\\\\nas\\ecg\\2020"]
    places = mirror.Mirror("out", folders)
    assert list(map(places.folder_for, folders)) == ["out\\C\\a\\", "out\\C\\b\\", "out\\D\\", "out\\NAS_ECG\\"]
    assert mirror.Mirror("out", folders[:2]).folder_for(folders[0]) == "out\\a\\"
