import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import wfdb
from numpy.testing import assert_array_equal

from ecgclean import io
from ecgclean.core.errors import InputError, UsageError
from ecgclean.core.samples import spans
from ecgclean.io.staging import Staging
from ecgclean.io.wfdb import reader, signal_file

BYTES_A_SAMPLE = {8: 1, 16: 2, 24: 3, 32: 4, 61: 2, 80: 1, 160: 2, 212: 1.5, 310: 4 / 3, 311: 4 / 3}


def assert_agrees_with_wfdb(header):
    record, peer = io.read(header), wfdb.rdrecord(str(header.with_suffix("")), smooth_frames=False)
    assert [channel.name for channel in record.channels] == peer.sig_name
    assert [channel.units for channel in record.channels] == peer.units
    assert [channel.fs for channel in record.channels] == [peer.fs * count for count in peer.samps_per_frame]
    for channel, expected in zip(record.channels, peer.e_p_signal, strict=True):
        assert_array_equal(channel.data, expected)
    assert io.locate(header).files == record.files
    return record


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(signal_file, "_BLOCK_SAMPLES", 100)
    monkeypatch.setattr(signal_file, "_CACHE_BYTES", 500)
    monkeypatch.setattr(reader, "_MOST_SAMPLES_KEPT", 0)


@pytest.mark.parametrize("format", BYTES_A_SAMPLE)
@pytest.mark.parametrize("frames", [300, 301, 302])
def test_random_bytes_mean_what_they_mean_to_wfdb(tmp_path, make_record, save, small_blocks, format, frames):
    rng = np.random.default_rng(format)
    content = rng.integers(0, 256, 7 + int(frames * 5 * BYTES_A_SAMPLE[format]) + 4, dtype=np.uint8)
    if format == 311:
        content[10::4] &= 0x3F  # Its two spare bits are zero.
    (tmp_path / "rec.dat").write_bytes(content.tobytes())
    skew = "" if format == 8 else ":2"  # wfdb cannot mark the end of a skewed signal in format 8
    header = make_record(
        f"rec 3 125 {frames}\nrec.dat {format}x3+7 12.5(-30)/uV 8 0 5 0 0 fast\n"
        f"rec.dat {format}{skew}+7 -3/mmHg 8 4 -9 0 0 late\nrec.dat {format}+7 0 8 0 0 0 0 plain\n",
        None,
    )
    record = assert_agrees_with_wfdb(header)
    fresh = io.read(header)
    for whole, channel in zip(record.channels, fresh.channels, strict=True):
        for start, stop in np.sort(rng.integers(0, len(whole.samples), (10, 2))):
            assert_array_equal(channel.samples[start:stop], whole.data[start:stop])
    for channel, written in zip(record.channels, save(record)[0].e_p_signal, strict=True):
        assert_array_equal(written, channel.data)


@pytest.mark.parametrize(("format", "bits"), [("508", 8), ("516", 16), ("524", 24)])
def test_flac(tmp_path, small_blocks, format, bits):
    numbers = np.random.default_rng(0).integers(-(2 ** (bits - 1)), 2 ** (bits - 1), (2, 4000))
    numbers[0, 7] = -(2 ** (bits - 1))
    wfdb.wrsamp(
        "rec", 100, ["mV"] * 2, ["I", "II"], e_d_signal=list(numbers), samps_per_frame=[2, 2], fmt=[format] * 2,
        adc_gain=[200, 100], baseline=[0, 3], write_dir=str(tmp_path),
    )  # fmt: skip
    assert np.isnan(assert_agrees_with_wfdb(tmp_path / "rec.hea").channels[0].data[7])
    content = (tmp_path / "rec.dat").read_bytes()
    for damaged in (content[: len(content) // 2], b"not FLAC at all"):
        (tmp_path / "rec.dat").write_bytes(damaged)
        with pytest.raises(InputError, match="FLAC"):
            io.read(tmp_path / "rec")


def test_matlab_record_by_any_of_its_names(tmp_path, make_record):
    from scipy.io import savemat

    values = np.arange(-50, 50, dtype=np.int16).reshape(2, 50)
    savemat(tmp_path / "rec.mat", {"val": values}, format="4")
    make_record("rec 2 500 50\nrec.mat 16+24 1000/mV 16 0 0 0 0 I\nrec.mat 16+24 1000/mV 16 0 0 0 0 II\n", None)
    for name in ("rec", "rec.mat", "rec.hea"):
        assert_array_equal([channel.data for channel in io.read(tmp_path / name).channels], values / 1000)


def test_fixed_layout(make_record):
    for name, first in (("a", 0), ("b", 500)):
        lines = "".join(f"{name}.dat 16 200/mV 16 0 0 0 0 {lead}\n" for lead in ("I", "II"))
        make_record(f"{name} 2 250 50\n{lines}", range(first, first + 100), name)
    record = assert_agrees_with_wfdb(make_record("rec/3 2 250 150\na 50\nb 50\na 50\n", None))
    assert [file.name for file in record.files] == ["rec.hea", "a.hea", "a.dat", "b.hea", "b.dat"]
    assert not record.warnings


@pytest.fixture
def variable_layout(make_record):
    make_record("lay 2 250 0\n~ 0 200/mV 16 0 0 0 0 II\n~ 0 10/mmHg 16 0 0 0 0 ABP\n", None, "lay")
    make_record("a 2 250 50\na.dat 16 10/mmHg 16 0 0 0 0 ABP\na.dat 16 29/mV 16 0 0 0 0 II\n", name="a")
    make_record("b 1 250 100\nb.dat 16 83(7)/mV 16 0 0 0 0 II\n", name="b")
    return make_record("rec/4 2 250 170\nlay 0\na 50\n~ 20\nb 100\n", None)


def test_variable_layout_with_a_gap_and_changing_gain(variable_layout, save):
    record = assert_agrees_with_wfdb(variable_layout)
    assert [np.isnan(channel.data).sum() for channel in record.channels] == [20, 120]
    written, warnings = save(record)
    np.testing.assert_allclose(written.e_p_signal[0], record.channels[0].data, atol=1e-8, rtol=0)
    assert_array_equal(written.e_p_signal[1], record.channels[1].data)
    assert not warnings
    assert_array_equal(io.read(variable_layout, start=0.16, stop=0.4).channels[0].data, record.channels[0].data[40:100])


def test_segments_in_other_units_are_converted_or_refused(variable_layout, make_record):
    make_record("b 1 250 100\nb.dat 16 2/uV 16 0 0 0 0 II\n", name="b")
    np.testing.assert_allclose(io.read(variable_layout).channels[0].data[70:], np.arange(100) / 2000)
    make_record("b 1 250 100\nb.dat 16 2/Ohm 16 0 0 0 0 II\n", name="b")
    with pytest.raises(InputError, match="other units"):
        io.read(variable_layout)


def test_short_segment_does_not_shift_the_next(variable_layout, tmp_path):
    whole = io.read(variable_layout).channels[0].data
    (tmp_path / "a.dat").write_bytes((tmp_path / "a.dat").read_bytes()[:-4])
    whole[49] = np.nan
    record = io.read(variable_layout)
    assert_array_equal(record.channels[0].data, whole)
    assert "49" in record.warnings[0]


def test_excerpt(make_record):
    header = make_record("rec 2 10 25\nrec.dat 16x3 1\nrec.dat 16 1\n")
    record = io.read(header, start=1, stop=1.2)
    assert [channel.data.tolist() for channel in record.channels] == [[40, 41, 42, 44, 45, 46], [43, 47]]
    assert record.start_s == 1
    assert "past the end" in io.read(header, stop=60).warnings[0]
    with pytest.raises(InputError, match=r"lasts 2\.5 s"):
        io.read(header, start=1e308)
    with pytest.raises(InputError, match="No sample"):
        io.read(header, start=1, stop=1.01)
    for request in ({"start": 2, "stop": 1}, {"start": -1}, {"fs": 0}, {"stop": float("nan")}):
        with pytest.raises(UsageError):
            io.read(header, **request)


def test_file_that_changes_under_the_reader(make_record, tmp_path):
    record = io.read(make_record("rec 1 10 100\nrec.dat 16\n"))
    (tmp_path / "rec.dat").write_bytes(b"\0\0")
    with pytest.raises(InputError, match="changed"):
        record.channels[0].samples[:]


def test_record_survives_pickling_and_a_change_of_folder(make_record, tmp_path, monkeypatch):
    make_record("rec 1 10 100\nrec.dat 16 1\n")
    monkeypatch.chdir(tmp_path)
    record = pickle.loads(pickle.dumps(io.read("rec")))
    monkeypatch.chdir(tmp_path.parent)
    assert_array_equal(record.channels[0].data, np.arange(100))


def test_long_record_streams(make_record, tmp_path):
    frames = 12_000_000
    header = make_record(f"rec 2 360 {frames}\nrec.dat 212\nrec.dat 212\n", [])
    with (tmp_path / "rec.dat").open("wb") as file:
        file.truncate(3 * frames)
    tracemalloc.start()
    try:
        record = io.read(header)
        assert sum(len(record.channels[1].samples[a:b]) for a, b in spans(frames)) == frames
        with Staging() as staging:
            io.stage_record(record, tmp_path / "out", "wfdb", staging)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 20e6
    assert (tmp_path / "out.dat").stat().st_size == 3 * frames


def test_local_records_need_no_heavy_import(make_record, tmp_path):
    script = (
        "import sys, pathlib; from ecgclean import io; from ecgclean.io.staging import Staging\n"
        "io.locate('rec'); assert 'numpy' not in sys.modules\n"
        "with Staging() as staging: io.stage_record(io.read('rec'), pathlib.Path('out'), 'wfdb', staging)\n"
        "assert not {'wfdb', 'pandas', 'scipy', 'edfio', 'soundfile'} & set(sys.modules)"
    )
    make_record("rec 1 10 100\nrec.dat 16\n")
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert (tmp_path / "out.dat").read_bytes() == (tmp_path / "rec.dat").read_bytes()


@pytest.mark.parametrize("folder", ["formats", "rest12", "ecgid", "nstdb"])
def test_real_records_read_and_round_trip(real_data, save, folder):
    headers = sorted((real_data / folder).rglob("*.hea"))
    assert headers
    for header in headers:
        record = assert_agrees_with_wfdb(header)
        assert not record.warnings
        for channel, written in zip(record.channels, save(record, record.name)[0].e_p_signal, strict=True):
            assert_array_equal(written, channel.data)
