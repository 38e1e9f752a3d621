import numpy as np
import pytest
import wfdb

from ecgclean import io

HEADER = "rec 1 100 90000\nrec.dat 16\n"


def fields(path, annotator, first=0, last=np.inf):
    found = wfdb.rdann(str(path), annotator)
    columns = (found.sample - first, found.symbol, found.subtype, found.chan, found.num, found.aux_note)
    return [row for row in zip(*columns, strict=True) if 0 <= row[0] < last - first], found.fs


@pytest.mark.parametrize("own_rate", [None, 100, 1000])
@pytest.mark.parametrize(("start", "stop"), [(None, None), (123.45, 700), (None, 20), (899.99, None)])
def test_annotations_stay_aligned(make_record, save, tmp_path, own_rate, start, stop):
    rng, rate, count = np.random.default_rng(1), own_rate or 100, 200
    samples = np.sort([*rng.integers(1, 899 * rate, count - 2), round(123.45 * rate), 700 * rate])
    wfdb.wrann(
        "rec", "mine", samples, symbol=list(rng.choice(["N", "V", "+", "z"], count)), fs=own_rate,
        subtype=rng.integers(0, 3, count), chan=np.arange(count) // 7 % 3, num=np.arange(count) // 11 % 2,
        aux_note=[str(text) for text in rng.choice(["", "(N", "(AFIB"], count)],
        custom_labels=[(42, "z", "own label")], write_dir=str(tmp_path),
    )  # fmt: skip
    record = io.read(make_record(HEADER, np.zeros(90000)), start=start, stop=stop)
    assert record.files == io.locate(tmp_path / "rec.dat").files
    assert record.files[-1].name == "rec.mine"
    assert not save(record)[1]
    expected = fields(tmp_path / "rec", "mine", round((start or 0) * rate), (stop or np.inf) * rate)
    assert fields(tmp_path / "results/out", "mine") == expected
    assert expected[0] or start == 899.99


def test_other_files_are_not_annotations(make_record, tmp_path):
    header = make_record(HEADER, np.zeros(90000))
    for name, content in {
        "rec.xws": b"ab\0\0",
        "rec.raw": b"\1\4\0\0\1\4\0\0",
        "rec.log": b"text",
        "rec2.atr": b"\0\0",
    }.items():
        (tmp_path / name).write_bytes(content)
    assert [file.name for file in io.locate(header).files] == ["rec.hea", "rec.dat"]


def test_damaged_annotations_are_copied_but_never_misaligned(make_record, save, tmp_path):
    header = make_record(HEADER, np.zeros(90000))
    (tmp_path / "rec.atr").write_bytes(b"\1\4\0\xec\1")
    assert not save(io.read(header))[1]
    assert (tmp_path / "results/out.atr").read_bytes() == b"\1\4\0\xec\1"
    left_out, stale = save(io.read(header, start=1))[1]
    assert "rec.atr was left out" in left_out
    assert "out.atr was there before" in stale


def test_real_annotations(real_data, save, tmp_path):
    for name, rate in (("mitdb/207", 360), ("formats/800", 128), ("formats/data_101_6", 200)):
        save(io.read(real_data / name, start=10, stop=100))
        assert fields(tmp_path / "results/out", "atr") == fields(real_data / name, "atr", 10 * rate, 100 * rate)


@pytest.mark.parametrize("own_rate", [None, 100, 1000])
@pytest.mark.parametrize("start", [None, 1])
def test_another_rate_leaves_each_annotation_at_its_sample(make_record, save, tmp_path, own_rate, start):
    ticks_per_sample = (own_rate or 100) // 100
    beats = np.array([500, 1000, 1500])
    wfdb.wrann("rec", "atr", beats * ticks_per_sample, symbol=["N"] * 3, fs=own_rate, write_dir=str(tmp_path))
    save(io.read(make_record(HEADER, np.zeros(90000)), fs=200, start=start))
    found = wfdb.rdann(str(tmp_path / "results/out"), "atr")
    np.testing.assert_allclose(found.sample / found.fs * 200, beats - 200 * (start or 0))
