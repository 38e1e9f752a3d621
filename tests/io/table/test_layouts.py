"""One lead, written as devices, sites and spreadsheets write it."""

import datetime
import json

import numpy as np
import pytest

from ecgclean import io
from ecgclean.core.errors import InputError

EVE = datetime.datetime(2025, 12, 31, 23, 59, 59, 500000)


def comma(value, decimals=3):
    return f"{value:.{decimals}f}".replace(".", ",")


def moment(k, fs=500):
    return EVE + datetime.timedelta(seconds=k / fs)


def table(top, row, lead, bottom=""):
    return top + "".join(row(k, float(value)) + "\n" for k, value in enumerate(lead)) + bottom


OPENSIGNALS = {
    "20:16:02:26:60:88": {
        "sensor": ["EDA", "ECG"],
        "column": ["nSeq", "I1", "O1", "A1", "A2"],
        "label": ["A1", "A2"],
        "time": "7:3:47.29",
        "sampling rate": 500,
    }
}
BIOPAC = "rest.acq\n2 msec/sample\n2 channels\nECG (.5 - 35 Hz)\nmV\nRSP\nVolts\n"
LABCHART = (
    "Interval=\t0.002 s\nExcelDateTime=\t4.3749464322749809e+04\t10/11/19 11:08:37.485584\nTimeFormat=\tStartOfBlock\n"
    "DateFormat=\t\nChannelTitle=\tECG\tCO2\nRange=\t2.000 mV\t5.0 V\nUnitName=\t*\tmmHg\nTopValue=\t*\t56.44\n"
)

# The text above the rows, a row from its number and value, and the name and units of the lead. All are at 500 Hz.
LAYOUTS = {
    "tabs": ("time\tECG\n", lambda k, v: f"{k / 500}\t{v}", "ECG", None),
    "bars": ("TIME [MS]|ECG [MV]\n", lambda k, v: f"{2 * k}|{v}", "ECG", "mV"),
    "capitals": ("TIME (S),II (UV)\n", lambda k, v: f"{k / 500},{v}", "II", "uV"),
    "capitals in a row of units": ("T,II\nMS,MV\n", lambda k, v: f"{2 * k},{v}", "II", "mV"),
    "seconds in a row of units": ("TIME,II\n(S),(MV)\n", lambda k, v: f"{k / 500},{v}", "II", "mV"),
    "bracketed negatives": ("time,II\n", lambda k, v: f"{k / 500}," + (f"({-v})" if v < 0 else f"{v} "), "II", None),
    "trailing minus": ("time;II\n", lambda k, v: f"{comma(k / 500)};{comma(abs(v))}" + "-" * (v < 0), "II", None),
    "line break in a title": ('time,"ECG\n(mV)"\n', lambda k, v: f"{k / 500},{v}", "ECG", "mV"),
    "heart rate above": ("Rhythm: SR 72\nRate: 72\ntime,ecg\n", lambda k, v: f"{k / 500},{v}", "ecg", None),
    "aligned": ("   Time (s)    Lead II (mV)\n", lambda k, v: f"{k / 500:10.3f} {v:10.3f}", "Lead II", "mV"),
    "spaces with decimal commas": ("t ekg\n", lambda k, v: f"{comma(k / 500)} {comma(v)}", "ekg", None),
    "quoted decimal commas": ('"Zeit","EKG"\n', lambda k, v: f'"{comma(k / 500)}","{comma(v)}"', "EKG", None),
    "trailing separators": ("time;ecg;;\n", lambda k, v: f"{k / 500};{v};;", "ecg", None),
    "separator line": (
        "sep=;\nTemps (s);Dérivation (mV)\n",
        lambda k, v: f"{comma(k / 500)};{comma(v)}",
        "Dérivation",
        "mV",
    ),
    "title and units": ("Rest,\n,\nTime,II\ns,mV\n", lambda k, v: f"{k / 500},{v}", "II", "mV"),
    "group names": ("Clock,Leads\ntime,V\n", lambda k, v: f"{k / 500},{v}", "V", None),
    "rule under the header": ("time ecg\n---- ----\n", lambda k, v: f"{k / 500} {v}", "ecg", None),
    "time last": ("ecg_mV,t_ms\n", lambda k, v: f"{v},{2 * k}", "ecg", "mV"),
    "unknown language": ("Wakati,Moyo\n", lambda k, v: f"{k / 500},{v}", "Moyo", None),
    "many aligned columns": ("t II a b c d e f g\n", lambda k, v: f"{k / 500} {v}" + f" {-v}" * 7, "II", None),
    "no header": ("", lambda k, v: f"{k / 500},{v}", "ch0", None),
    "matlab ascii": ("", lambda k, v: f"   {k / 500:.7e}  {v: .7e}", "ch0", None),
    "matlab table": ("Var1,Var2\n", lambda k, v: f"{k / 500:g},{v:g}", "Var2", None),
    "numpy savetxt": ("# time ecg\n", lambda k, v: f"{k / 500:.18e} {v:.18e}", "ecg", None),
    "fortran": ("# fs = 500\n", lambda k, v: f"{v:.4E}".replace("E", "D"), "ch0", None),
    "r write.csv": ('"","time","ecg"\n', lambda k, v: f'"{k + 1}",{k / 500},{v}', "ecg", None),
    "r write.table": ('"time" "ecg"\n', lambda k, v: f'"{k + 1}" {k / 500} {v}', "ecg", None),
    "pandas numbered": (",0,1\n", lambda k, v: f"{k},{k / 500},{v}", "1", None),
    "pandas twice": (",Unnamed: 0,time,ecg\n", lambda k, v: f"{k},{k},{k / 500},{v}", "ecg", None),
    "pandas dates": (",ecg\n", lambda k, v: f"{moment(k)},{v}", "ecg", None),
    "pandas durations": ("time,ecg\n", lambda k, v: f"0 days 00:00:{k / 500:09.6f},{v}", "ecg", None),
    "iso with zone": ("ts,ecg\n", lambda k, v: f"{moment(k).isoformat()}+05:30,{v}", "ecg", None),
    "day first": ("Datum;EKG\n", lambda k, v: f"{moment(k):%d.%m.%Y %H:%M:%S,%f};{comma(v)}", "EKG", None),
    "date apart": ("Date,Time,ECG\n", lambda k, v: f"{moment(k):%m/%d/%Y,%I:%M:%S.%f %p},{v}", "ECG", None),
    "clock over midnight": ("time,ecg\n", lambda k, v: f"{moment(k):%H:%M:%S.%f},{v}", "ecg", None),
    "minutes over the hour": ("time,ecg\n", lambda k, v: f"{moment(k):%M:%S.%f},{v}", "ecg", None),
    "epoch seconds": ("timestamp,ecg\n", lambda k, v: f"{1767600000 + k / 500:.3f},{v}", "ecg", None),
    "epoch milliseconds": ("timestamp,ecg\n", lambda k, v: f"{1767600000000 + 2 * k},{v}", "ecg", None),
    "epoch nanoseconds": ("time,ecg\n", lambda k, v: f"{1767600000 * 10**9 + 2000000 * k},{v}", "ecg", None),
    "serial dates": ("time,ecg\n", lambda k, v: f"{46027.25 + k / 500 / 86400:.10f},{v}", "ecg", None),
    "labels first": ("who,time,ecg\n", lambda k, v: f"s01,{k / 500},{v}", "ecg", None),
    "rare notes": ("time,ecg,note\n", lambda k, v: f"{k / 500},{v}," + '"a, b"' * (k == 300), "ecg", None),
    "typed units": ("time,ecg\n", lambda k, v: f"{2 * k} ms,{v} mV".replace("-", "−"), "ecg", "mV"),
    "rate in kilohertz": ("Sampling frequency: 0.5 kHz\nECG\n", lambda k, v: f"{v}", "ECG", None),
    "rate in a row": ("Sample Rate:\t500.000\nECG\tResp\n", lambda k, v: f"{v}\t{-v}", "ECG", None),
    "rate under the header": ("I,II\n# fs=500Hz\n", lambda k, v: f"{v},{-v}", "I", None),
    "one decimal comma column": ("Abtastrate;500 Hz\nEKG (mV)\n", lambda k, v: comma(v), "EKG", "mV"),
    "serial monitor": ("# 500 samples/s\n", lambda k, v: f"{v}\r\r", "ch0", None),
    "rdsamp": (
        "   Elapsed time\t   MLII\n      (seconds)\t   (mV)\n",
        lambda k, v: f"{k / 500:15.3f}\t{v:7.3f}",
        "MLII",
        "mV",
    ),
    "rdsamp interval": ("'sample interval','i'\n'0.002 sec','mV'\n", lambda k, v: f"{k},{v}", "i", "mV"),
    "rdsamp dates": (
        "'Time and date','II'\n'hh:mm:ss.mmm dd/mm/yyyy','mV'\n",
        lambda k, v: f"'[{f'{moment(k):%H:%M:%S.%f}'[:-3]} {moment(k):%d/%m/%Y}]',{v}",
        "II",
        "mV",
    ),
    "apple watch in german": (
        'Name,Erika Muster\nGeburtstag,"01.02.1990"\nSoftwareversion,2\nMessrate,500 Hertz\n\n\n'
        "Ableitung,Ableitung I\nEinheit,mV\n\n",
        lambda k, v: f'"{comma(v)}"',
        "Ableitung I",
        "mV",
    ),
    "apple watch in another language": ("Taajuus,500 hertz\n\nYksikkö,mV\n\n", lambda k, v: comma(v), "ch0", "mV"),
    "opensignals": (
        f"# OpenSignals Text File Format\n# {json.dumps(OPENSIGNALS)}\n# EndOfHeader\n",
        lambda k, v: f"{k % 16}\t0\t1\t{400 + k % 7}\t{v}\t",
        "ECG",
        None,
    ),
    "shimmer": (
        '"sep=\t"\nShimmer_B64E_Timestamp_Unix_CAL\tShimmer_B64E_ECG_EMG_Status1_CAL\t'
        "Shimmer_B64E_ECG_LA-RA_24BIT_CAL\t\nms\tno_units\tmV\t\n",
        lambda k, v: f"{1.5e12 + 2 * k:.14E}\t128.0\t{v}\t",
        "Shimmer_B64E_ECG_LA-RA_24BIT_CAL",
        "mV",
    ),
    "biopac": (
        BIOPAC + "min\tCH1\tCH2\t\n\t600\t600\t\n",
        lambda k, v: f"{k / 30000:g}\t{v}\t2.5\t",
        "ECG (.5 - 35 Hz)",
        "mV",
    ),
    "biopac without time": (BIOPAC + "CH1,CH2,\n600,600,\n", lambda k, v: f"{v},2.5,", "ECG (.5 - 35 Hz)", "mV"),
    "biopac with counts": (
        BIOPAC + "milliSec,CH1,CH2,\n,600 samples,600 samples,\n",
        lambda k, v: f"{2 * k},{v},2.5,",
        "ECG (.5 - 35 Hz)",
        "mV",
    ),
    "labchart": (LABCHART, lambda k, v: f"{432 + k / 500:.3f}\t{v}\t38.2" + "\t#* drug 1" * (k == 9), "ECG", "mV"),
    "labview": (
        "LabVIEW Measurement\t\nWriter_Version\t2\n***End_of_Header***\t\n\nChannels\t1\t\nSamples\t600\t\n"
        "Y_Unit_Label\tVolts\t\nX0\t0.0E+0\t\nDelta_X\t0.002000\t\n***End_of_Header***\t\t\nX_Value\tVoltage\tComment\n",
        lambda k, v: f"{k / 500:.6f}\t{v:.6f}",
        "Voltage",
        "V",
    ),
    "openbci": (
        "%OpenBCI Raw EXG Data\n%Number of channels = 1\n%Sample Rate = 500 Hz\n"
        "Sample Index, EXG Channel 0, Accel Channel 0, Timestamp, Timestamp (Formatted)\n",
        lambda k, v: f"{k % 256}.0, {v}, 0.04, {1.7e9 + k // 60 * 0.12 + k % 60 * 1e-5:.6f}, {moment(k // 60 * 60)}",
        "EXG Channel 0",
        "uV",
    ),
}


@pytest.mark.parametrize("kind", LAYOUTS)
def test_layout_is_read_and_survives_writing(kind, read_text, write, lead):
    top, row, name, units = LAYOUTS[kind]
    record = read_text(table(top, row, lead))
    for copy in (record, io.read(write(record))):
        channel = copy.channels[io.choose_channels(copy, None)[0]]
        assert (channel.name, channel.units, channel.fs) == (name, units, 500)
        np.testing.assert_array_equal(channel.data, lead)


@pytest.mark.parametrize("kind", LAYOUTS)
def test_a_pipe_is_read_as_the_file_is(kind, read_pipe, lead):
    top, row, name, _ = LAYOUTS[kind]
    np.testing.assert_array_equal(read_pipe(table(top, row, lead[:80]), slowly=True)[name], lead[:80])


@pytest.mark.parametrize(
    ("top", "row", "rows"),
    [
        ("", lambda k, v: f"{v}", 1),
        ("ECG\n", lambda k, v: comma(v, 2), 1),
        ("time,ecg\n", lambda k, v: f"{k / 500},{v}", 4),
        ("", lambda k, v: f"{k / 500},{v}", 4),
        ("I,II\n", lambda k, v: f"{v},{-v}", 4),
    ],
)
def test_a_pipe_waits_for_few_rows(top, row, rows, read_pipe, lead):
    read_pipe(table(top, row, lead[:50]), slowly=True)
    assert read_pipe.waited == top.count("\n") + rows


def test_a_slow_pipe_takes_no_rising_lead_for_a_clock(read_pipe):
    wave = np.round(np.sin(np.arange(300) / 30), 4)
    signals = read_pipe(table("", lambda k, v: f"{v},{-v}", wave), slowly=True)
    np.testing.assert_array_equal(list(signals.values()), [wave, -wave])


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(encoding, end, read_text, read_pipe, lead):
    text = table("Übung\nZeit (s);Brust (µV)\n", lambda k, v: f"{comma(k / 250)};{comma(v)}", lead)
    (channel,) = read_text(text.replace("\n", end), encoding).channels
    assert (channel.name, channel.units, channel.fs) == ("Brust", "uV", 250)
    np.testing.assert_array_equal(read_pipe(text.replace("\n", end), encoding)["Brust"], lead)
    np.testing.assert_array_equal(channel.data, lead)


@pytest.mark.parametrize(
    ("encoding", "header", "name"),
    [
        ("cp1251", "Время, мс;ЭКГ, мкВ", "ЭКГ"),
        ("cp932", "時間(ms);心電図(μV)", "心電図"),
        ("gbk", "时间（毫秒）;心电（μV）", "心电"),
    ],
)
def test_legacy_code_pages(encoding, header, name, read_text, lead):
    (channel,) = read_text(table(header + "\n", lambda k, v: f"{k};{v}", lead), encoding).channels
    assert (channel.name, channel.units, channel.fs) == (name, "uV", 1000)


@pytest.mark.parametrize(("thousands", "point"), [(",", "."), (".", ","), ("\xa0", ","), ("'", ".")])
@pytest.mark.parametrize("decimals", [0, 1])
def test_thousands_separators(thousands, point, decimals, read_text, lead):
    marks = str.maketrans({",": thousands, ".": point})
    text = table("time (ms);ecg\n", lambda k, v: f"{2 * k:,};{1000 * v:,.{decimals}f}".translate(marks), lead)
    (channel,) = read_text(text).channels
    assert channel.fs == 500
    np.testing.assert_allclose(channel.data, 1000 * lead, atol=1e-9)


@pytest.mark.parametrize("separator", [",", ", ", " ", "\t", ";"])
def test_one_long_row(separator, read_text, lead):
    long = np.tile(lead, 40)
    (channel,) = read_text(separator.join(map(str, long)), fs=360).channels
    np.testing.assert_array_equal(channel.data, long)


def test_a_row_for_each_channel(read_text, lead):
    rows = {"time": np.arange(600) / 250, "I": lead, "II": -lead}
    record = read_text("".join(f"{name},{','.join(map(str, values))}\n" for name, values in rows.items()))
    assert [(channel.name, channel.fs) for channel in record.channels] == [("I", 250), ("II", 250)]
    np.testing.assert_array_equal(record.channels[1].data, -lead)


def test_commas_between_whole_numbers(read_text, lead):
    counts = np.rint(1000 + 200 * lead).astype(int)
    two = read_text("".join(f"{value},{2100 - value}\n" for value in counts), fs=360)
    np.testing.assert_array_equal([channel.data for channel in two.channels], [counts, 2100 - counts])
    (indexed,) = read_text("".join(f"{k},{value}\n" for k, value in enumerate(counts)), fs=360).channels
    np.testing.assert_array_equal(indexed.data, counts)
    (one,) = read_text(table("", lambda k, v: comma(v), lead), fs=360).channels
    np.testing.assert_array_equal(one.data, lead)
    with pytest.raises(InputError, match="two whole numbers or one number with a decimal comma"):
        read_text("".join(f"{value},5\n" for value in counts), fs=360)


@pytest.mark.parametrize("word", ["", "NaN", "NA", "n/a", "-", "#N/A", "null", "inf", '""'])
@pytest.mark.parametrize("gap", [slice(0, 3), slice(100, 400), slice(520, 600)])
def test_gap_words(word, gap, read_text, lead):
    expected = lead.copy()
    expected[gap] = np.nan
    cells = [word if np.isnan(value) else str(value) for value in expected]
    timed = read_text("time,I,II\n" + "".join(f"{k / 500},{lead[k]},{cell}\n" for k, cell in enumerate(cells)))
    np.testing.assert_array_equal(timed.channels[1].data, expected)
    if word.strip('"') or gap.start == 100:
        for top in ("ECG\n", ""):
            np.testing.assert_array_equal(read_text(top + "\n".join(cells), fs=500).channels[0].data, expected)


@pytest.mark.parametrize("bottom", ["\n\n", ",\n,\n", "Total,12.5\n", "\nEnd of export\n", "1.2", "\x1a", "\0" * 99])
def test_what_follows_the_rows(bottom, read_text, lead):
    text = table("time,ecg\n", lambda k, v: f"{k / 500},{v}" + "\n\n# pause\n," * (k == 50), lead, bottom)
    np.testing.assert_array_equal(read_text(text).channels[0].data, lead)


@pytest.mark.parametrize(
    "top",
    [
        "Name,Erika Muster\n",
        "Erika Muster,F\n",
        "Nom,Erika\n\n",
        "Erika Muster\n",
        "Patient: Erika Muster\n",
        "# Erika Muster\n",
        "Erika Muster,1990-02-01\n",
        'Date of Birth,"Feb 1, 1990"\n',
        "Subject,Born\nErika Muster,01.02.1990\n",
    ],
)
@pytest.mark.parametrize("row", [lambda k, v: f"{v}", lambda k, v: f"{v},{-v}"])
def test_personal_details_go_nowhere(top, row, read_text, write, lead):
    record = read_text(table(top, row, lead), fs=500)
    assert not any(secret in repr(record) + write(record).read_text() for secret in ("Erika", "Muster", "1990"))
    np.testing.assert_array_equal(record.channels[0].data, lead)
    with pytest.raises(InputError) as refusal:
        read_text(table("", row, lead) + "Name,Erika\nBorn,1.2.1990\n" + table("", row, lead), fs=500)
    assert "Erika" not in str(refusal.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time,ecg\n", "no rows of numbers"),
        ("time\n0.0\n0.1\n0.2\n", "no column of samples"),
        ("ecg\n1.5\n2.5\n", "--fs"),
        ("time,ecg\n0,1.5\n0.002,1.6\n0.004,ca. 1.7\n0.006,1.8\n", "Line 4 .*'ca. 1.7' in column 2"),
        ("time,ecg\nca. 0.0,1.5\n0.002,1.6\n0.004,1.7\n0.006,1.8\n", "Line 2"),
        ("ecg\nca. 1.5\n1.6\n1.7\n1.8\n", "Line 2"),
        ("time,ecg\n0,x\n0.002,1.6\n0.004,1.7\n0.006,1.8\n", "Line 2"),
        ("time,ecg\n0,1.5\n0.002,1.6\n0.004,1,7\n0.006,1.8\n0.008,1.9\n", "Line 4 .*more cells"),
        ('time,ecg\n0,"1,047"\n2,"1,116"\n4,"1,030"\n', "thousands or decimals"),
        ("time,ecg\n0,000,1,047\n0,002,1,116\n0,004,0,930\n", "both between columns and before decimals"),
        ("time,ecg\n0,1,047\n1,1,116\n2,0,930\n", "both between columns and before decimals"),
        ("0,000,1,047\n0,002,1,116\n0,004,0,930\n", "both between columns and before decimals"),
        ("time,ecg\n0,(1.5)\n0.002,-1.6\n0.004,1.7\n", "brackets"),
        ("# fs: 250\n# fs: 500\n1.5\n2.5\n", "several sampling rates"),
        (bytes(range(256)) * 9, "binary"),
        (("1.5," * 1100 + "2\n") * 70, "limit of 1,024 columns"),
        ("1" * (2**25 + 9), "longer than the limit"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "bytes",
)
def test_refusals_name_the_cause(content, message, read_text):
    with pytest.raises(InputError, match=message):
        read_text(content)


def test_real_exports(real_data):
    for name, expected in json.loads((real_data / "text" / "expected.json").read_text()).items():
        record = io.read(real_data / "text" / name, fs=expected["fs"] if "needs" in expected else None)
        first = record.channels[0]
        assert expected["channels"] in (len(record.channels), [channel.name for channel in record.channels]), name
        found = first.fs, first.units, len(first.data), np.isnan(first.data).sum()
        assert found == tuple(expected[key] for key in ("fs", "units", "samples", "missing")), name
        assert np.nansum(first.data) == pytest.approx(expected["first_channel_sum"]), name


@pytest.mark.parametrize("top", ["time,ecg\n", ""])
@pytest.mark.parametrize("gap", [slice(2000, 3500), slice(1, 2900)])
def test_a_gap_over_the_rows_that_show_the_layout(top, gap, read_text, lead):
    expected = np.tile(lead, 7)
    expected[gap] = np.nan
    text = table(top, lambda k, v: f"{k / 500},{v}".replace("nan", ""), expected)
    np.testing.assert_array_equal(read_text(text).channels[0].data, expected)


def test_an_index_beside_an_empty_lead_is_no_signal(read_text, lead):
    with pytest.raises(InputError, match="no column of samples"):
        read_text(table(",ECG\n", lambda k, v: f"{k},", lead), fs=500)


@pytest.mark.parametrize("end", ["", ","])
def test_one_column_saved_by_a_spreadsheet(end, read_text, lead):
    text = table("Sample Rate,512 hertz\nLead,Lead I\nUnit,µV\n,\n", lambda k, v: f"{v}{end}", lead, ",\n,\n")
    (channel,) = read_text(text).channels
    assert (channel.name, channel.units) == ("Lead I", "uV")
    np.testing.assert_array_equal(channel.data, lead)
