"""Reading and writing, checked against what edfio makes of the same files."""

import datetime
import json
import re

import edfio
import numpy as np
import pytest
import wfdb
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import ecgclean
from ecgclean import io
from ecgclean.core.errors import EcgcleanError, InputError
from ecgclean.core.record import Channel, Record


def peer(path):
    return edfio.read_bdf(path) if path.suffix == ".bdf" else edfio.read_edf(path.read_bytes())


def patch(path, offset, content):
    data = path.read_bytes()
    path.write_bytes(data[:offset] + content + data[offset + len(content) :])


def pause(path, seconds):
    """Make the file discontinuous: its second half begins this much later."""
    size = (path.stat().st_size - 1024) // 20
    for record in range(10, 20):
        patch(path, 1024 + record * size + 420, (b"+%g\x14\x14" % (record + seconds)).ljust(size - 420, b"\0"))
    patch(path, 192, b"EDF+D")


def assert_same(record, other):
    for before, after in zip(record.channels, other.channels, strict=True):
        assert (after.name, after.units, after.fs) == (before.name, before.units, before.fs)
        np.testing.assert_allclose(after.data, before.data, rtol=0, atol=1e-9)


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
@pytest.mark.parametrize("plus", [True, False])
def test_reading_and_an_unchanged_copy(suffix, plus, make_edf, write):
    path = make_edf(suffix, plus)
    record = io.read(path)
    for channel, signal in zip(record.channels, peer(path).signals, strict=True):
        assert (channel.name, channel.fs) == (signal.label, signal.sampling_frequency)
        np.testing.assert_array_equal(channel.data, signal.data)
        np.testing.assert_array_equal(channel.samples[7:133], signal.data[7:133])
    assert not re.search("Erika|1990", repr(record) + repr(record.origin))
    copy, warnings = write(record, "out" + suffix)
    assert not warnings
    assert copy.read_bytes()[:256] == path.read_bytes()[:256]
    assert peer(copy).annotations == peer(path).annotations
    assert plus or copy.read_bytes() == path.read_bytes()
    assert_same(record, io.read(copy))


def test_a_cleaned_channel_is_never_clipped(make_edf, write):
    path = make_edf()
    record = io.read(path)
    wider = 3 * record.channels[0].data + 5
    copy, warnings = write(record.with_cleaned({0: wider}, "Cleaned by ecgclean 1 with auto; channels changed: ECG"))
    ecg, breath = peer(copy).signals
    np.testing.assert_allclose(ecg.data, wider, rtol=0, atol=0.51 * 6 / 65535)
    assert (ecg.transducer_type, ecg.prefiltering) == ("AgAgCl", "HP:0.05Hz Cleaned by ecgclean 1 with auto")
    np.testing.assert_array_equal(breath.digital, peer(path).signals[1].digital)
    assert ".bdf" in warnings
    assert not write(record.with_cleaned({0: wider}, "Cleaned by x"), "fine.bdf")[1]


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
def test_an_excerpt_stays_aligned(suffix, make_edf, write):
    path = make_edf(suffix)
    copy, warnings = write(io.read(path, start=5.5, stop=13.2), "out" + suffix)
    whole, part = peer(path), peer(copy)
    np.testing.assert_array_equal(part.signals[0].data, whole.signals[0].data[1100:2640])
    np.testing.assert_array_equal(part.signals[1].data, whole.signals[1].data[55:132])
    assert (part.startdate, part.starttime) == (datetime.date(2026, 1, 1), datetime.time(0, 0, 0, 500000))
    assert part.annotations == ((0, 4.5, "Stadium Ü"), (6.75, 0.5, "arousal"))
    assert part.is_continuous and not warnings


def test_an_excerpt_begins_where_every_channel_has_a_sample(make_edf):
    record = io.read(make_edf(), start=1.26, stop=2.01)
    assert record.start_s == pytest.approx(1.2)
    assert [len(channel.samples) for channel in record.channels] == [180, 9]
    assert "widened" in record.warnings[0]


def test_plain_edf_becomes_edf_plus_only_to_hold_what_it_must(make_edf, write):
    copy, _ = write(io.read(make_edf(plus=False), start=0.5))
    assert peer(copy).reserved == "EDF+C"
    assert peer(copy).local_patient_identification == "X X X X Erika Muster"
    assert peer(copy).local_recording_identification == "Startdate 31-DEC-2025 X X X bed 3"


@pytest.mark.parametrize("seconds", [7, 2.5, 0.3])
@pytest.mark.parametrize(("start", "stop"), [(None, None), (3.3, 19), (10.1, 18), (2, 10.2)])
def test_pauses_are_gaps_and_stay_pauses(seconds, start, stop, make_edf, write):
    path = make_edf()
    stored = peer(path).signals[0].data
    pause(path, seconds)
    expected = np.insert(stored, 2000, np.full(round(seconds * 200), np.nan))
    record = io.read(path, start=start, stop=stop)
    np.testing.assert_array_equal(
        record.channels[0].data, expected[round((start or 0) * 200) : stop and round(stop * 200)]
    )
    copy, warnings = write(record)
    assert_same(record, io.read(copy))
    if start is None:
        assert (peer(copy).reserved, warnings) == ("EDF+D", "")
        np.testing.assert_array_equal(peer(copy).signals[0].data, stored)


@pytest.mark.parametrize(("fs", "length"), [(360, 3600), (360, 3609), (360, 3607), (500, 1), (128, 1001), (62.5, 333)])
def test_conversion_is_exact_whatever_the_length(fs, length, write):
    counts = np.rint(300 * np.sin(np.arange(length) / 9))
    channels = (
        Channel("II", fs, counts / 200, "mV", resolution=1 / 200),
        Channel("raw", fs, counts + 5e6, resolution=1),
    )
    copy, warnings = write(Record("r", channels))
    assert_same(Record("r", channels), io.read(copy))
    signal = peer(copy).signals[0]
    assert signal.sampling_frequency == pytest.approx(fs, rel=1e-15)
    np.testing.assert_allclose(signal.data[:length], counts / 200, atol=1e-12)
    padded = len(signal.data) > length
    assert padded == (length in (3607, 1001)) == ("BAD_padding" in warnings) == bool(peer(copy).annotations)


def test_gaps_are_marked_and_come_back(write):
    first, second = np.arange(2000.0) % 50, np.arange(500.0) % 9
    first[400:800] = second[100:200] = first[1001:1004] = first[-1] = np.nan
    record = Record(
        "r",
        (
            Channel("I", 500, first, resolution=1),
            Channel("II", 125, second, resolution=1),
            Channel("off", 125, np.full(500, np.nan)),
        ),
    )
    copy, warnings = write(record)
    assert_same(record, io.read(copy))
    assert (2.002, 0.006, "BAD_gap in signal 1") in peer(copy).annotations
    assert "BAD_gap" in warnings


def test_what_edf_cannot_hold_is_announced(write):
    channel = Channel("Ableitung Ü nach Einthoven", 499.987, np.sin(np.arange(5000)), "µV")
    copy, warnings = write(Record("r", (channel,), ("Age: 60",)))
    (signal,) = peer(copy).signals
    assert (signal.label, signal.physical_dimension) == ("Ableitung U nach", "uV")
    assert signal.sampling_frequency == pytest.approx(499.987, rel=1e-8)
    assert "16 ASCII characters" in warnings and "comment" in warnings


def test_a_burst_of_annotations_does_not_swell_every_record(write):
    values = np.zeros(100_000)
    values[1:2000:2] = np.nan
    record = Record("r", (Channel("I", 100, values, resolution=1),))
    copy, _ = write(record)
    assert_same(record, io.read(copy))
    assert copy.stat().st_size < 300_000


def test_habits_of_recorders(make_edf):
    path = make_edf()
    expected = peer(path).signals[0].data
    patch(path, 236, b"-1      ")
    patch(path, 168, b"99.99.99")
    patch(path, 256 + 96 * 3, b"\xb5V\0\0")
    patch(path, 256 + 104 * 3, b"-1,1")
    record = io.read(path)
    assert record.channels[0].units == "uV"
    np.testing.assert_array_equal(record.channels[0].data, expected)
    assert "no length" in record.warnings[0]


def test_fs_overrules_the_header_with_a_warning(write):
    path, _ = write(Record("r", (Channel("I", 250, np.arange(1000.0), resolution=1),)))
    record = io.read(path, fs=500, start=1)
    assert (record.channels[0].fs, record.channels[0].data[0]) == (500, 500)
    assert "contradicts" in record.warnings[0]


@pytest.mark.parametrize(
    ("offset", "content", "message"),
    [
        (0, b"time,ecg", "does not begin as an EDF"),
        (236, b"99999999", "claims 99,999,999 data records, and the file holds 20"),
        (244, b"0       ", "duration"),
        (252, b"9999", "claims 9999 signals"),
        (256 + 216 * 3, b"-5      ", "a sample of each signal"),
        (256, b"EDF Annotations " * 2, "annotations but no signal"),
    ],
)
def test_damaged_headers(offset, content, message, make_edf):
    path = make_edf()
    patch(path, offset, content)
    with pytest.raises(InputError, match=message):
        io.read(path)


FIELDS = [8, 88, 168, 176, 184, 192, 236, 244, 252, *range(256, 304, 16), *range(544, 664, 8), *range(904, 928, 8)]
PIECES = [
    b"0",
    b"-1",
    b"1e99",
    b"1e-9",
    b"nan",
    b"99999999",
    b"0.000001",
    b"\xff\0",
    b"EDF+D",
    b"7",
    b"+9999999\x14\x14",
]
EDITS = st.tuples(st.sampled_from(FIELDS) | st.integers(0, 3000) | st.just(1444), st.sampled_from(PIECES))


@pytest.mark.filterwarnings("error")
@settings(derandomize=True, deadline=None, database=None, max_examples=150, suppress_health_check=list(HealthCheck))
@given(edits=st.lists(EDITS, max_size=3), start=st.sampled_from([None, 1.5]))
def test_mutated_files(edits, start, make_edf, write):
    path = make_edf()
    for offset, piece in edits:
        patch(path, offset, piece.ljust(8))
    try:
        record = io.read(path, start=start)
        if len(record.channels[0].samples) > 1e6:
            return
        copy, _ = write(record)
    except EcgcleanError as error:
        assert "Erika" not in str(error)
        return
    assert [len(channel.data) for channel in io.read(copy).channels] == [len(one.data) for one in record.channels]


def test_a_real_file(real_data, write):
    path = real_data / "formats" / "test_generator_2.edf"
    copy, _ = write(io.read(path))
    assert peer(copy).annotations == peer(path).annotations
    for before, after in zip(peer(path).signals, peer(copy).signals, strict=True):
        np.testing.assert_array_equal(after.data, before.data)


def test_a_table_brings_its_start(tmp_path, write):
    rows = (f"2026-01-05T08:00:{k / 100:06.3f}+01:00,{k % 7}\n" for k in range(500))
    (tmp_path / "t.csv").write_text("time,ecg [uV]\n" + "".join(rows))
    copy, _ = write(io.read(tmp_path / "t.csv", start=1.5))
    assert (peer(copy).startdate, peer(copy).starttime) == (datetime.date(2026, 1, 5), datetime.time(8, 0, 1, 500000))
    np.testing.assert_allclose(peer(copy).signals[0].data, np.arange(150, 500) % 7)


def test_algo_none_copies_the_file_and_reports_no_patient(make_edf, tmp_path):
    path = make_edf(plus=False)
    result = ecgclean.denoise(path, algo="none")
    assert "Erika" not in json.dumps(result.report)
    (copy,) = ecgclean.write(result.record, tmp_path / "copy.edf")
    assert copy.read_bytes() == path.read_bytes()


def test_simulated_data_stay_marked(write):
    copy, warnings = write(Record("r", (Channel("I", 100, np.zeros(100)),), ("Simulated by ecgclean: seed 1",)))
    assert (peer(copy).signals[0].transducer_type, warnings) == ("Simulated by ecgclean", "")


@pytest.mark.parametrize("seconds", [2.44, 2.46, 2.4613, 2.4638])
def test_a_discontinuous_file_does_not_grow(seconds, make_edf, write):
    path = make_edf()
    pause(path, seconds)
    once, _ = write(io.read(path), "once.edf")
    twice, warnings = write(io.read(once), "twice.edf")
    assert (peer(twice).num_data_records, warnings) == (20, "")
    assert twice.read_bytes() == once.read_bytes()
    assert_same(io.read(path), io.read(twice))


@pytest.mark.parametrize("event", [(3, 3, "BAD_gap"), (3, 3, "BAD_gap in signal 1"), (9.5, 0.5, "BAD_padding")])
def test_our_words_over_real_samples_are_ordinary_annotations(event, tmp_path, write):
    signal = edfio.EdfSignal(np.sin(np.arange(2000) / 7), 200, label="ECG")
    edfio.Edf([signal], annotations=[edfio.EdfAnnotation(*event)]).write(tmp_path / "in.edf")
    copy, _ = write(io.read(tmp_path / "in.edf"))
    np.testing.assert_array_equal(peer(copy).signals[0].digital, signal.digital)
    assert peer(copy).annotations == (event,)


def test_an_annotation_signal_without_samples(make_edf, write):
    path = make_edf()
    expected, content = io.read(path).channels[0].data, path.read_bytes()
    records = np.frombuffer(content[1024:], np.uint8).reshape(20, -1)[:, :420]
    path.write_bytes(content[:1024] + records.tobytes())
    patch(path, 256 + 216 * 3 + 16, b"0       ")
    np.testing.assert_array_equal(peer(write(io.read(path))[0]).signals[0].data, expected)


def test_fields_that_are_cut_are_announced_but_not_shown(make_edf, write):
    path = make_edf(plus=False)
    patch(path, 8, b"Erika " * 13)
    assert not write(io.read(path))[1]
    warnings = write(io.read(path, start=0.5))[1]
    assert "patient field was cut" in warnings and "Erika" not in warnings


def test_dates_and_units_are_kept_or_announced(make_record, write):
    header = "rec 2 100 50 10:00:00 04/03/2150\nrec.dat 16 200/microvolts\nrec.dat 16 200/breaths/minute\n"
    copy, warnings = write(io.read(make_record(header)))
    assert [signal.physical_dimension for signal in peer(copy).signals] == ["uV", "breaths/"]
    assert "2150" in warnings and "breaths/minute" in warnings and "microvolts" not in warnings


@pytest.mark.parametrize("own_rate", [None, 200, 1000])
@pytest.mark.parametrize("start", [None, 4])
def test_annotation_files_come_along(own_rate, start, make_edf, write, save, tmp_path):
    path, beats_s = make_edf(), np.array([3, 5, 11])
    wfdb.wrann("in", "qrs", beats_s * (own_rate or 200), symbol=["N"] * 3, fs=own_rate, write_dir=str(tmp_path))
    (tmp_path / "in.qrs").rename(tmp_path / "in.edf.qrs")
    record = io.read(path, start=start)
    write(record)
    save(record)
    for name in ("out.edf", "results/out"):
        found = wfdb.rdann(str(tmp_path / name), "qrs")
        assert (found.sample / (found.fs or 200)).tolist() == ([1, 7] if start else [3, 5, 11])
