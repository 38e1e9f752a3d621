import csv
import json
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ecgclean
from ecgclean import io
from ecgclean.core.errors import InputError, OutputError
from ecgclean.core.record import Channel, Record
from ecgclean.io.table import spreadsheet_safe
from ecgclean.io.table.precision import format_rows


def rows_of(path, separator=","):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file, delimiter=separator))


def test_other_columns_are_copied_cell_for_cell(read_text, write, lead):
    rows = [["id", "sensor time [ns]", "ecg [mV]", "resp", "remark"]]
    rows += [
        ["007", str(599616000000000001 + 2000000 * k), str(v), f"{-v:.5f}", "a b" * (k == 5)]
        for k, v in enumerate(lead)
    ]
    record = read_text("\n".join(map(",".join, rows)))
    written = rows_of(write(record.with_cleaned({1: lead / 3}, "")))
    assert [row[:2] + row[3:] for row in written] == [row[:2] + row[3:] for row in rows]
    np.testing.assert_allclose([float(row[2]) for row in written[1:]], lead / 3, rtol=0, atol=0.51e-5)


def test_semicolons_and_decimal_commas_stay(read_text, write, lead):
    text = "Zeit (s);EKG (µV)\n" + "".join(f"{k / 500};{v}\n" for k, v in enumerate(lead)).replace(".", ",")
    path = write(read_text(text, "cp1252").with_cleaned({0: 2 * lead}, ""))
    np.testing.assert_allclose(pd.read_csv(path, sep=";", decimal=",")["EKG (µV)"], 2 * lead)


@pytest.mark.parametrize("fs", [360, 500, 130.03, 499.987, 1000 / 3, 62.4725, 44100, 0.5])
@pytest.mark.parametrize("length", [3, 600])
def test_a_table_without_time_gains_its_rate(fs, length, read_text, write, lead):
    path = write(read_text("\n".join(map(str, lead[:length])), fs=fs))
    (channel,) = io.read(path).channels
    assert channel.fs == pytest.approx(fs, rel=1e-12)
    np.testing.assert_array_equal(np.loadtxt(path, delimiter=",", skiprows=1)[:, 1], lead[:length])


def test_the_given_rate_outlives_a_wrong_time_column(read_text, write, lead):
    path = write(read_text("time,ecg\n" + "".join(f"{k / 500},{v}\n" for k, v in enumerate(lead)), fs=360))
    assert io.read(path).channels[0].fs == 360
    np.testing.assert_array_equal(pd.read_csv(path)["time"], np.arange(600) / 500)


@pytest.mark.parametrize("fs", [360, 500])
@pytest.mark.parametrize(("first", "last"), [(0, 600), (50, 400), (120, 400), (20, 130), (300, 305)])
def test_excerpts_keep_their_rate_and_gaps(first, last, fs, read_text, write, lead):
    expected = np.where((np.arange(600) >= 100) & (np.arange(600) < 150), np.nan, lead)
    text = "time,ecg\n" + "".join(f"{k / fs:.3f},{v}\n" for k, v in enumerate(expected) if v == v)
    record = read_text(text, start=first / fs, stop=last / fs)
    assert record.start_s == first / fs
    for result in (record, record.with_cleaned({0: record.channels[0].data}, "")):
        (channel,) = io.read(write(result)).channels
        assert channel.fs == fs
        np.testing.assert_array_equal(channel.data, expected[first:last])


def test_a_start_past_the_end_is_refused(read_text):
    with pytest.raises(InputError, match=r"lasts 0\.006 s"):
        read_text("1.5\n2.5\n0.5\n", fs=500, start=1)


def test_names_units_and_values_of_other_formats(write, lead):
    ramp = np.arange(600.0)
    gappy = np.where(ramp % 50 == 0, np.nan, np.rint(lead * 200) / 200)
    channels = (
        Channel("ECG", 360, gappy, "mV", resolution=0.005),
        Channel("ECG", 360, lead * np.pi * 1e-6, "V"),
        Channel("ramp, slow", 360, ramp, "l/cm2", resolution=1),
        Channel("=cmd|' /C calc'!A0", 360, lead, None, resolution=0.001),
    )
    path = write(Record("r", channels))
    for before, after in zip(channels, io.read(path).channels, strict=True):
        assert (after.name, after.units, after.fs) == (before.name, before.units, 360)
        np.testing.assert_array_equal(after.data, before.data)
    assert rows_of(path)[0][-1].startswith("'=")
    assert (pd.read_csv(path).dtypes != "object").all()


def test_formulas_in_cells_stay_text(read_text, write):
    notes = ["=1+1", "@SUM(A1)", "-2+3", "+A1", "-", "x;=1"]
    record = read_text("time,ecg,note\n" + "".join(f'{k / 500},-0.5,"{note}"\n' for k, note in enumerate(notes)))
    path = write(record)
    assert [row[1:] for row in rows_of(path)[1:]] == [
        ["-0.5", note] for note in ["'=1+1", "'@SUM(A1)", "'-2+3", "'+A1", "-", "x;=1"]
    ]
    assert write(io.read(path), "again.csv").read_bytes() == path.read_bytes()


@pytest.mark.parametrize("text", ["-1.5", "+3", "-1e-5", "-0,25", "MLII", ""])
def test_numbers_and_plain_text_need_no_guard(text):
    assert spreadsheet_safe(text) == text


def test_mixed_rates_are_refused_with_a_way_out(write, lead):
    with pytest.raises(OutputError, match=r"differ in rate \(125, 500 Hz\).*--format wfdb"):
        write(Record("r", (Channel("a", 500, lead), Channel("b", 125, lead[:150]))))


def test_a_changed_input_is_noticed(read_text, write):
    record = read_text("1.5\n2.5\n0.5\n", fs=500)
    record.files[0].write_text("9\n")
    with pytest.raises(InputError, match="has changed"):
        write(record)


def test_rearranged_channels_are_written_afresh(read_text, write):
    record = read_text("I,II\n1.5,2.5\n0.5,3.5\n", fs=500)
    assert rows_of(write(replace(record, channels=record.channels[1:])))[:2] == [["time (s)", "II"], ["0.000", "2.5"]]


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.floats(-1e17, 1e17) | st.just(np.nan), min_size=1, max_size=20), st.none() | st.integers(0, 12))
def test_fast_formatting_agrees_with_python(values, decimals):
    written = np.array([float(line) for line in format_rows([(np.array(values), decimals)]).split()])
    np.testing.assert_allclose(written, values, rtol=1e-15, atol=0 if decimals is None else 0.5001 * 10.0**-decimals)


def test_a_table_of_many_chunks_streams(tmp_path, write, lead):
    values = np.resize(lead, 400_000)
    path = write(Record("r", (Channel("ecg", 500, values, "mV", resolution=0.001),)))
    lines = path.read_text().split("\n")
    path.write_text("\n".join(lines[:200_001] + lines[300_001:]))
    values[200_000:300_000] = np.nan
    record = io.read(path)
    tracemalloc.start()
    copy = write(record.with_cleaned({0: values}, ""), "copy.csv")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(io.read(copy).channels[0].data, values)
    assert peak < 60e6


@pytest.mark.parametrize("by_way_of", ["csv", "wfdb", "edf"])
def test_algo_none_round_trip(by_way_of, read_text, tmp_path, lead):
    top = 'Name,Erika Muster\nDate of Birth,"Feb 1, 1990"\nSample Rate,512 hertz\nLead,Lead I\nUnit,mV\n'
    result = ecgclean.denoise(read_text(top + "\n".join(map(str, lead))), algo="none")
    assert not any(secret in json.dumps(result.report) for secret in ("Erika", "Feb 1"))
    between = ecgclean.write(result.record, tmp_path / "between", format=by_way_of)[0]
    (back,) = ecgclean.write(ecgclean.denoise(between, algo="none").record, tmp_path / "back.csv")
    (channel,) = io.read(back).channels
    assert (channel.name, channel.units, channel.fs) == ("Lead I", "mV", 512)
    np.testing.assert_array_equal(channel.data, lead)


NOTES = [
    ("cp1251", "Пациент сел, кашель"),
    ("koi8-r", "пациент сел"),
    ("cp866", "а потом встала"),
    ("gbk", "患者坐起 聽"),
    ("big5", "病人坐起來 許功蓋"),
    ("cp932", "起き上がる ソ表 あ"),
    ("euc-jp", "起き上がる"),
    ("cp949", "환자가 앉음"),
    ("cp1250", "usiadł, kaszląc"),
]


@pytest.mark.parametrize(("encoding", "note"), NOTES)
@pytest.mark.parametrize("row", [0, 2999])
def test_notes_in_a_code_page_pass_byte_for_byte(encoding, note, row, read_text, write, call):
    text = "time;ecg;note\n" + "".join(f"{k / 500};{k % 7}.5;{note * (k == row)}\n" for k in range(3000))
    assert write(read_text(text, encoding)).read_bytes() == text.encode(encoding)
    piped = call("denoise", "-", "--fs", 500, "--algo", "nlms", "--line", 50, input=text.encode(encoding)).stdout_bytes
    assert piped.split(b"\n")[1 + row].split(b";")[2] == note.encode(encoding)


@pytest.mark.parametrize(
    ("header", "note"),
    [
        ("時間;心電図;メモ".encode("cp932"), b"\xfb\xfc\x8b\xb4\x81\x40"),  # The first letter has two codes.
        ("time;Канал;Прим".encode("cp1251"), b""),
    ],
)
def test_a_header_in_a_code_page_stays_with_its_notes(header, note, read_text, write):
    content = header + b"\n" + b"".join(b"%.3f;%d.5;%s\n" % (k / 500, k % 7, note) for k in range(50))
    assert write(read_text(content)).read_bytes() == content


def test_control_characters_reach_no_output(read_text, write, call, lead):
    name = "II\x1b[2J\x07\x00\x9b"
    text = f"time,{name},note\n" + "".join(f"{k / 500},{v},a\x1b[0mb\n" for k, v in enumerate(lead))
    piped = call("denoise", "-", "--fs", 500, "--algo", "nlms", "--line", 50, input=text).stdout
    new = write(Record("r", (Channel(name, 500, lead, "m\x08V"),)), "new.csv").read_text()
    for output in (write(read_text(text)).read_text(), piped, new, spreadsheet_safe(name)):
        assert "II [2J" in output
        assert output.replace("\n", "").isprintable()


@pytest.mark.parametrize("is_copy", [False, True])
def test_a_column_marks_unusable_samples(is_copy, read_text, write, lead):
    record = read_text("time,ECG (mV),II\n" + "".join(f"{k / 500},{v},{v}\n" for k, v in enumerate(lead)), start=0.1)
    for stretches, marked in ((((10, 30, "flat"), (20, 40, "clipped")), range(10, 40)), (((5, 6, "flat"),), [5])):
        channels = (replace(record.channels[0], unusable=stretches), record.channels[1])
        path = write(
            replace(record, channels=channels, origin=record.origin if is_copy else None), f"{len(marked)}.csv"
        )
        table = pd.read_csv(path)
        assert list(table)[1:] == ["ECG (mV)", "II", "ECG unusable"]
        np.testing.assert_array_equal(np.flatnonzero(table["ECG unusable"]), marked)
        record = io.read(path)
        assert [channel.name for channel in record.channels] == ["ECG", "II"]
    assert write(record).read_bytes() == path.read_bytes()
