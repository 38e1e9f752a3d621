"""The sampling rate and the dropped rows that a time column implies."""

import numpy as np
import pytest

from ecgclean.core.errors import InputError


def timed(stamps, spelling="{:.3f}", top="time,ecg\n"):
    return top + "".join(f"{spelling.format(stamp)},{k * 37 % 101 / 100}\n" for k, stamp in enumerate(stamps))


@pytest.mark.parametrize("fs", [100, 128, 130, 256, 257, 300, 360, 400, 512, 600, 700, 800, 977, 1000, 1024, 2000])
@pytest.mark.parametrize("rounding", [np.round, np.floor])
def test_stamps_rounded_to_milliseconds(fs, rounding, read_text):
    record = read_text(timed(rounding(np.arange(3 * fs) * 1000 / fs) / 1000))
    assert (record.channels[0].fs, len(record.channels[0].data), record.warnings) == (fs, 3 * fs, ())


@pytest.mark.parametrize(
    ("stamps", "spelling", "fs"),
    [
        (np.arange(8) / 360, "{:.3f}", 360),
        (np.arange(2) / 500, "{:.3f}", 500),
        (np.arange(900) * 0.003, "{:.3f}", 1000 / 3),
        (np.arange(900) * 0.002778, "{:.6f}", 360),
        (np.arange(900) / 499.987, "{:.9f}", 499.987),
        (np.arange(2000) / 360, "{:.2f}", 360),
        (np.arange(40000) / 360, "{:.5g}", 360),
        (1767600000 + (np.arange(3000) + 170) // 500, "{:d}", 500),
        (1767600000 + np.arange(3000) // 73 * 73 / 130, "{:.3f}", 130),
    ],
)
def test_coarse_and_shared_stamps(stamps, spelling, fs, read_text):
    (channel,) = read_text(timed(stamps, spelling)).channels
    assert (channel.fs, len(channel.data)) == (pytest.approx(fs, rel=1e-12), len(stamps))


@pytest.mark.parametrize("fs", [130, 250, 360, 500, 512, 1000])
@pytest.mark.parametrize("dropped", [[700], [5, 900, 901, 1500], range(1000, 1777), [k * k for k in range(2, 50)]])
def test_dropped_rows_become_gaps(fs, dropped, read_text):
    (channel,) = read_text(timed(np.delete(np.arange(3000), dropped) / fs)).channels
    assert (channel.fs, len(channel.data)) == (fs, 3000)
    np.testing.assert_array_equal(np.flatnonzero(np.isnan(channel.data)), dropped)


@pytest.mark.parametrize("jitter", [0.1, 0.3, 0.6, 2.0])
@pytest.mark.parametrize("seed", range(3))
def test_jitter_is_no_gap_but_a_pause_is(jitter, seed, read_text):
    delays = np.random.default_rng(seed).exponential(jitter / 2, 5000)
    stamps = np.maximum.accumulate(np.arange(5000) + delays) / 250
    (channel,) = read_text(timed(stamps, "{:.6f}")).channels
    assert (channel.fs, len(channel.data)) == (250, 5000)
    (channel,) = read_text(timed(np.delete(stamps, range(2000, 2300)), "{:.6f}")).channels
    assert channel.fs == pytest.approx(250, rel=1e-3)
    assert np.isnan(channel.data).sum() == pytest.approx(300, abs=2)


def test_a_lost_packet_is_a_gap(read_text):
    (channel,) = read_text(timed(np.delete(np.arange(3000) // 20 * 20 / 500, range(1000, 1020)))).channels
    assert channel.fs == 500
    np.testing.assert_array_equal(np.flatnonzero(np.isnan(channel.data)), range(1000, 1020))


def test_numbers_missing_from_an_index_are_gaps(read_text):
    (channel,) = read_text(timed(np.delete(np.arange(500), [70, 71]), "{}", ",ecg\n"), fs=360).channels
    np.testing.assert_array_equal(np.flatnonzero(np.isnan(channel.data)), [70, 71])


@pytest.mark.parametrize(
    ("stamps", "message"),
    [
        (np.tile(np.arange(500) / 500, 2), "goes back at line 502"),
        (np.arange(500)[::-1] / 500, "runs backwards"),
        (np.zeros(500), "does not advance"),
        (np.cumsum([0.002] * 1000 + [0.004] * 1000), "not evenly spaced"),
        (np.cumsum([0.004] * 1000 + [0.005] * 1000), "not evenly spaced"),
        (np.cumsum(np.random.default_rng(0).uniform(0.001, 0.02, 9000)), "not evenly spaced"),
        (np.arange(500), "no known unit"),
    ],
)
def test_a_clock_that_gives_no_rate_needs_fs(stamps, message, read_text):
    with pytest.raises(InputError, match=message):
        read_text(timed(stamps))
    (channel,) = read_text(timed(stamps), fs=250).channels
    assert (channel.fs, len(channel.data)) == (250, len(stamps))


@pytest.mark.parametrize("stamps", [np.tile(np.arange(500) / 500, 2), np.arange(500)[::-1] / 500])
def test_fs_is_not_advised_for_rows_out_of_order(stamps, read_text):
    with pytest.raises(InputError, match=r"(?i)sort the rows") as refusal:
        read_text(timed(stamps))
    assert "--fs" not in str(refusal.value)


def test_a_heart_rate_is_named_as_one(read_text):
    with pytest.raises(InputError, match="the 72 above its rows looks like a heart rate"):
        read_text("Rhythm: SR 72\nRate: 72 /min\nECG (uV)\n0.5\n0.25\n0.75\n")


def test_a_clock_that_was_set_mid_recording_is_refused(read_text):
    with pytest.raises(InputError, match=r"line 302 .* jumps"):
        read_text(timed(np.arange(600) / 500 + 1.7e9 * (np.arange(600) >= 300)))


def test_an_inferred_unit_is_announced(read_text):
    record = read_text(timed(np.arange(500) * 4, "{}"))
    assert record.channels[0].fs == 250
    assert "read as milliseconds" in record.warnings[0]


@pytest.mark.parametrize("top", ["time,ecg\n", "# Sampling rate: 500 Hz\nindex,ecg\n"])
def test_fs_overrules_the_file_with_a_warning(top, read_text):
    text = timed(np.arange(500) / 500, top=top)
    assert read_text(text, fs=500).warnings == ()
    record = read_text(text, fs=360)
    assert record.channels[0].fs == 360
    assert "--fs 360 contradicts the 500 Hz" in record.warnings[0]


def test_a_file_that_contradicts_itself_is_refused(read_text):
    with pytest.raises(InputError, match=r"states a sampling rate of 250 Hz, but .* gives 500 Hz"):
        read_text(timed(np.arange(500) / 500, top="Sample rate,250\ntime,ecg\n"))


@pytest.mark.parametrize(
    ("line", "fs"),
    [
        ("Sample Rate,512.422 hertz", 512.422),
        ('Messrate,"512,422 Hertz"', 512.422),
        ("Fréquence d’échantillonnage;1.000 Hz", 1000),
        ("sampling_rate_hz = 1,000", 1000),
        ("# samplingRate: 128, heart rate: 60 bpm, notch 50 Hz", 128),
        ("Sample interval (ms): 4", 250),
        ("2.77778 msec/sample", 360),
        ("Lead II sampled at 360 Hz", 360),
        ("sr=128", 128),
        ("SR 100 Hz", 100),
        ("Rate: 250", 250),
        ("Rate: 977", 977),
        ("Sample rate: 500 S/s", 500),
        ("Sample rate (1/s): 500", 500),
        ("Rhythm: SR 72, fs 360", 360),
        ("Accelerometer sample rate: 50 Hz\nECG sample rate: 130 Hz", 130),
    ],
)
def test_stated_rates(line, fs, read_text):
    assert read_text(f"{line}\n0.5\n0.25\n0.75\n").channels[0].fs == fs


@pytest.mark.parametrize(
    "line",
    [
        *("Heart rate: 72", "Mains frequency: 50 Hz", "Low-pass filter,150 hertz", "Samples: 500", "SR 72", "SR 100"),
        *("Rate: 72", "Rate,120", "Rate: 250 /min", "Rate (bpm): 200", "Rate 200, atrial flutter", "John Doe Sr 1954"),
        *("Interval: 800 ms", "FS 35%", "Data rate: 9600 baud", "HR sampling rate: 1 Hz", "Rate = 75 beats/min"),
    ],
)
def test_other_figures_are_no_rate(line, read_text):
    with pytest.raises(InputError, match="--fs"):
        read_text(f"{line}\n0.5\n0.25\n0.75\n")
