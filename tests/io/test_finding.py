import os

import numpy as np
import pytest

from ecgclean import io
from ecgclean.core.errors import InputError

TABLE = "".join(f"{value / 100}\n" for value in range(50))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_text_without_a_header_is_a_table(tmp_path, encoding):
    (tmp_path / "a.b.dat").write_bytes(f"µV\n{TABLE}".encode(encoding))
    location = io.locate(tmp_path / "a.b.dat")
    assert (location.name, location.format, location.suffix) == ("a.b", "csv", ".dat")


@pytest.mark.parametrize(("level", "type"), [(0, "<i2"), (70, "<i2"), (1024, "<i2"), (128, "u1")])
def test_binary_without_a_header(tmp_path, level, type):
    (tmp_path / "rec.dat").write_bytes((level + 25 * np.sin(np.arange(999) / 9)).astype(type).tobytes())
    with pytest.raises(InputError, match=r"no rec\.hea"):
        io.read(tmp_path / "rec.dat")


def test_what_is_not_a_record(tmp_path):
    (tmp_path / "empty.csv").touch()
    for name in ("a.xlsx", "a.zip", "a.bin"):
        (tmp_path / name).write_bytes(b"\1\2")
    messages = {"gone.dat": "does not exist", "empty.csv": "empty", "a.xlsx": "as a spreadsheet", "": "folder"}
    messages |= {"a.zip": "as a zip", "a.bin": "does not know"}
    for name, message in (messages | {"x" * 300: "too long", "a\0": "not a file name"}).items():
        for function in (io.locate, io.read):
            with pytest.raises(InputError, match=message):
                function(tmp_path / name)


def test_upper_case_copy(make_record, tmp_path):
    make_record("rec 1 500 100\nrec.dat 16\n", signal_file="REC.DAT").rename(tmp_path / "REC.HEA")
    assert [file.name for file in io.locate(tmp_path / "REC.DAT").files] == ["REC.HEA", "REC.DAT"]
    assert io.find_records(tmp_path) == [tmp_path / "REC.HEA"]


def test_format_of():
    names = ["a.HEA", "a.mat", "a.CSV", "a.txt", "a.bdf", "a.dat", "a", "a.v2"]
    assert [io.format_of(name) for name in names] == ["wfdb", "mat", "csv", "csv", "edf", None, None, None]


def test_find_records(make_record, tmp_path):
    for name in ("b/100", "b/part1", "b/part2"):
        make_record(f"{name[2:]} 1 500 100\n{name[2:]}.dat 16\n", name=name)
    make_record("lay 1 500 0\n~ 0\n", None, "b/lay")
    make_record("whole/3 1 500 200\nlay 0\npart1 100\npart2 100\n", None, "b/whole")
    make_record("two 2 500 100\ntwo.dat 16\ntwo_p.dat 16\n", name="a/two")
    make_record("broken", None, "a/broken")
    wanted = ["a/lost.dat", "a/readings.txt", "a/x.CSV", "a/y.edf", "records100/z.tsv"]
    unwanted = ["a/two_p.dat", "RECORDS", "README.txt", "LICENSE.txt", "SHA256SUMS.txt", "ecgclean-summary.csv"]
    unwanted += ["a/.x.csv", ".git/y.csv", "a/~$x.csv", "a/x.csv~", "b/100.report.json", "b/100annotations.txt"]
    for name in [*wanted, *unwanted, "ptbxl_database.csv", "subject-info.csv"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(TABLE)
    (tmp_path / "about.txt").write_text("Recorded in 2004 at 500 Hz.\n" * 9)
    os.symlink(tmp_path, tmp_path / "b/loop")
    found = [path.relative_to(tmp_path).as_posix() for path in io.find_records(tmp_path)]
    assert found == sorted([*wanted, "a/two.hea", "a/broken.hea", "b/100.hea", "b/whole.hea"])


def test_every_real_table_is_found(real_data):
    folder = real_data / "text"
    assert io.find_records(folder) == sorted(path for path in folder.iterdir() if path.suffix != ".json")
