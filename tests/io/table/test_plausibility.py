"""Tables of numbers that are no recording, and recordings that look a little like them."""

import numpy as np
import pytest

from ecgclean import io
from ecgclean.core.errors import InputError


def text_of(rows, top=""):
    return top + "".join(",".join(map(str, row)) + "\n" for row in rows)


def refusal_of(text, read_text, read_pipe):
    """The message, which must be the same with --fs and through a pipe, and must not advise --fs."""
    messages = set()
    for read in (lambda: read_text(text), lambda: read_text(text, fs=125), lambda: read_pipe(text)):
        with pytest.raises(InputError) as refusal:
            read()
        messages.add(str(refusal.value)[-100:])
    assert len(messages) == 1
    assert "--fs" not in str(refusal.value)
    return str(refusal.value)


@pytest.mark.parametrize("count", [5, 30, 70])
@pytest.mark.parametrize("kind", ["plain", "scaled", "numbered", "labelled"])
def test_one_beat_a_row(count, kind, read_text, read_pipe, ecg):
    rng = np.random.default_rng(1)
    beats = ecg[:187] * rng.uniform(0.7, 1.3, (count, 1)) + rng.normal(0, 10, (count, 187))
    if kind == "scaled":
        beats = (beats - beats.min(axis=1, keepdims=True)) / np.ptp(beats, axis=1, keepdims=True)
    rows = [[*["N"] * (kind == "labelled"), *beat, k % 3] for k, beat in enumerate(beats.round(3))]
    top = text_of([[*(f"ecg_{k}" for k in range(187)), "class"]]) * (kind == "numbered")
    assert "is a beat" in refusal_of(text_of(rows, top), read_text, read_pipe)


def test_one_packet_a_row(read_text, read_pipe, ecg):
    rows = [[k * 0.128, *packet] for k, packet in enumerate(ecg[:1984].reshape(-1, 32))]
    assert "short stretch" in refusal_of(text_of(rows), read_text, read_pipe)


@pytest.mark.parametrize("mains", [0, 2000])
@pytest.mark.parametrize("gains", [np.linspace(0.5, 2, 64), np.sin(np.arange(64) / 5), np.ones(64)])
def test_a_body_surface_map_is_a_recording(gains, mains, read_text, ecg):
    hum = mains * np.sin(np.arange(300) * 2 * np.pi / 5)
    values = (np.outer(ecg[:300], gains) + hum[:, None]).round(1)
    np.testing.assert_array_equal([channel.data for channel in read_text(text_of(values), fs=250).channels], values.T)


RANDOM = np.random.default_rng(2)
LISTS = {
    "channels": "Sampling Rate [Hz]: 1000\n#  Name  Chn.  Resolution  Cutoff\n"
    + "".join(f"{k + 1}  {name}  {k + 1}  0.5  250\n" for k, name in enumerate(["Fp1", "Fp2", "Cz", "Pz", "O1", "O2"])),
    "leads": "Lead,Gain,Offset (mV)\nI,200,0.1\nII,200,0.3\nIII,100,0.2\naVR,200,0\n",
    "keys": "Parameter,Value\nGain,200\nBits,12\nHighPass,0.05\nLowPass,150\n",
    "numbers": "Input,Range,LowCut,HighCut\n" + "".join(f"{k},10,0.05,150\n" for k in range(8)),
    "one row": "date,type,format,frequency,size,duration\n2022-01-01 10:00:00,1,0,300,2,30\n",
    "patients": "ecg_id,age,sex,qt,recorded,file\n"
    + "".join(
        f"{k},{RANDOM.integers(20, 90)},{RANDOM.integers(2)},{RANDOM.integers(350, 450)},"
        f"{1990 + k // 28}-01-{k % 28 + 1:02} 09:17:34,r{k}\n"
        for k in range(400)
    ),
}


@pytest.mark.parametrize("kind", LISTS)
def test_settings_and_particulars(kind, read_text, read_pipe):
    assert "not a recording" in refusal_of(LISTS[kind], read_text, read_pipe)


@pytest.mark.parametrize("row", ["{sample}", "{sample},N", "{time:.3f}  {sample}  N  0  0"])
def test_a_list_of_beats(row, read_text, read_pipe):
    samples = np.cumsum(np.random.default_rng(3).integers(250, 330, 100))
    text = "".join(row.format(sample=sample, time=sample / 360) + "\n" for sample in samples)
    assert "list of beats" in refusal_of(text, read_text, read_pipe)


def test_fs_alone_is_not_advised_for_intervals(read_text):
    with pytest.raises(InputError, match=r"none of its columns \(RR\) looks like an ECG"):
        read_text("RR (ms)\n812\n798\n805\n")


@pytest.mark.parametrize("cell", ['"{}"', '"[{}]"', "[{}]"])
@pytest.mark.parametrize("repeats", [1, 15])
def test_samples_in_one_cell_of_a_row_of_particulars(cell, repeats, read_text, read_pipe, ecg):
    values = np.tile(ecg, repeats)
    row = f'"2022-01-01 10:00:00",1,300,30,{cell.format(",".join(map(str, values)))}\n'
    text = "date,type,frequency,duration,signal\n" + row
    (channel,) = read_text(text).channels
    assert (channel.name, channel.fs) == ("signal", 300)
    np.testing.assert_array_equal([channel.data, read_pipe(text)["signal"]], [values, values])
    assert "its own file" in refusal_of(text + row, read_text, read_pipe)


def test_a_list_for_each_lead(read_text, ecg):
    rows = [[name, 250, "uV", " ".join(map(str, values))] for name, values in (("I", ecg), ("II", -ecg))]
    record = read_text(text_of(rows, "lead,sample_rate,unit,samples\n"))
    assert [(one.name, one.fs, one.units) for one in record.channels] == [("I", 250, "uV"), ("II", 250, "uV")]
    np.testing.assert_array_equal(record.channels[1].data, -ecg)


def test_particulars_before_a_long_row_are_no_samples(read_text, ecg):
    (channel,) = read_text(text_of([["id", "fs", *(f"s{k}" for k in range(2000))], [7, 250, *ecg]])).channels
    assert channel.fs == 250
    np.testing.assert_array_equal(channel.data, ecg)


def test_an_openbci_table_without_a_header(read_text, ecg):
    top = "%OpenBCI Raw EEG Data\n%Number of channels = 2\n%Sample Rate = 250.0 Hz\n"
    record = read_text(
        text_of(([k % 256, v, -v, 0.04, 0.42, 0.2, 1557936053329 + 4 * k] for k, v in enumerate(ecg)), top)
    )
    assert io.choose_channels(record, None) == [0, 1]
    assert [channel.units for channel in record.channels] == ["uV", "uV", None, None, None]
