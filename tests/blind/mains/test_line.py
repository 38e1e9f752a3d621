import dataclasses
import json

import numpy as np
import pytest
from scipy import signal, stats

from ecgclean.blind.mains.detection import find_lines
from ecgclean.blind.mains.peaks import surprise
from ecgclean.core.line import Line
from ecgclean.core.samples import LazySamples


def line_of(lead, fs, near_hz=None):
    return find_lines([lead], fs, near_hz)[0]


@pytest.mark.parametrize(("hz", "nominal"), [(49.03, 50), (50.37, 50), (59.71, 60), (60.9, 60)])
@pytest.mark.parametrize(("seconds", "fs"), [(2, 500), (10, 250), (60, 360), (20, 2000)])
def test_frequency_and_amplitude_are_measured(ecg, hum, hz, nominal, seconds, fs):
    lead = ecg(seconds, fs)
    line = line_of(lead + hum(len(lead), fs, hz, {1: 0.2}), fs)
    assert line.nominal_hz == nominal
    assert line.frequency_hz == pytest.approx(hz, abs=0.02 if seconds == 2 else 0.005)
    assert line.amplitude == pytest.approx(0.2, rel=0.04)
    assert [harmonic.order for harmonic in line.harmonics] == [1]


def test_harmonics_are_listed_with_their_size_and_place(ecg, hum):
    amplitudes = {1: 0.3, 2: 0.01, 3: 0.06, 5: 0.02}
    line = line_of(ecg(30, 360) + hum(10800, 360, 50.2, amplitudes), 360)
    assert {each.order: each.amplitude for each in line.harmonics} == pytest.approx(amplitudes, rel=0.05)
    assert line.apparent_frequencies() == pytest.approx([50.2, 100.4, 150.6, 109.0], abs=0.02)


def test_drift_is_the_span_of_the_track(ecg, hum):
    hz = np.linspace(49.8, 50.2, 300 * 250)
    line = line_of(ecg(300, 250) + hum(len(hz), 250, hz, {1: 0.1}), 250)
    assert line.drift_hz == pytest.approx(0.9 * 0.4, abs=0.015)
    assert line.track.values == pytest.approx(49.8 + 0.4 * line.track.times_s / 300, abs=0.005)


@pytest.mark.parametrize(
    ("fs", "hz", "apparent"), [(100, 60.1, 39.9), (100, 49.7, 49.7), (105, 59.9, 45.1), (128, 60.05, 60.05)]
)
def test_mains_is_found_at_low_rates(ecg, hum, fs, hz, apparent):
    line = line_of(ecg(40, fs) + hum(40 * fs, fs, hz, {1: 0.1}), fs)
    assert (line.frequency_hz, line.apparent_hz) == pytest.approx((hz, apparent), abs=0.01)


@pytest.mark.parametrize("rate_bpm", [40, 60, 75, 100, 120, 150, 200])
@pytest.mark.parametrize("seconds", [3, 10, 120])
def test_the_harmonics_of_a_pacemaker_are_not_mains(rate_bpm, seconds):
    since_beat = np.arange(seconds * 500) % round(500 * 60 / rate_bpm)
    lead = 3.0 * (since_beat == 10) + np.exp(-(((since_beat - 40) / 5) ** 2))
    noise = np.random.default_rng(rate_bpm).standard_normal(len(lead))
    assert find_lines([lead, lead + 0.002 * noise, lead + 0.1 * noise], 500) == [Line()] * 3


@pytest.mark.parametrize("fs", [100, 128, 360, 1000])
@pytest.mark.parametrize("seconds", [2, 10, 100])
def test_noise_is_not_mains(ecg, fs, seconds):
    lead, white = ecg(seconds, fs), np.random.default_rng(fs).standard_normal(seconds * fs)
    muscle = signal.sosfilt(signal.butter(2, [20, 0.4 * fs], "band", fs=fs, output="sos"), white)
    bursts = np.sin(np.arange(len(lead)) / fs) ** 8
    assert find_lines([lead, white, lead + 0.2 * white, lead + muscle * bursts], fs) == [Line()] * 4


def test_a_faint_lead_is_confirmed_by_a_clear_one(hum):
    noise = np.random.default_rng(3).standard_normal((3, 5000))
    mains = hum(5000, 500, 50.1, {1: 1.0})
    faint = noise[0] + 0.165 * mains
    assert not line_of(faint, 500).detected
    assert [line.detected for line in find_lines([faint, noise[1] + mains, noise[2]], 500)] == [True, True, False]


@pytest.mark.parametrize("seed", range(4))
def test_a_clear_harmonic_proves_a_faint_fundamental(ecg, hum, seed):
    lead = ecg(20, 500, noise=0.03, seed=seed)
    assert not line_of(lead + hum(10000, 500, 50.35, {1: 0.003}), 500).detected
    line = line_of(lead + hum(10000, 500, 50.35, {1: 0.003, 3: 0.008}), 500)
    assert line.frequency_hz == pytest.approx(50.35, abs=0.015)
    assert {each.order: each.amplitude for each in line.harmonics}[3] == pytest.approx(0.008, rel=0.25)


def test_harmonics_together_are_found_more_often_than_apart(hum):
    noise = np.random.default_rng(5).standard_normal((40, 5000)).cumsum(axis=1)

    def found(*orders):
        mains = hum(5000, 500, 49.8, dict.fromkeys(orders, 0.135)).cumsum()  # each as far above the noise
        return sum(line_of(lead + mains, 500).detected for lead in noise)

    assert max(found(1), found(2), found(3)) < 20 < 34 < found(1, 2, 3)


@pytest.mark.parametrize(("hz", "size"), [(153.0, 0.05), (125.0, 0.05), (250.0, 0.05), (150.0, 0.0005)])
def test_a_tone_off_the_series_or_too_small_to_matter_is_not_mains(ecg, hum, hz, size):
    assert not line_of(ecg(20, 500, noise=0.001) + hum(10000, 500, hz, {1: size}), 500).detected


@pytest.mark.parametrize("rate_bpm", [300, 428, 500, 600, 605, 720, 750, 800])
@pytest.mark.parametrize(("seconds", "fs"), [(10, 500), (30, 1000), (4, 10_000)])
def test_the_harmonics_of_a_fast_heart_are_not_mains(fast_heart, rate_bpm, seconds, fs):
    leads = [fast_heart(seconds, fs, rate_bpm, jitter, noise) for jitter in (0, 0.004) for noise in (0.001, 0.1)]
    assert find_lines(leads, fs) == [Line()] * 4


def test_a_given_frequency_is_searched_near(ecg, hum):
    lead = ecg(30, 500) + hum(15000, 500, 83.4, {1: 0.1})
    assert not line_of(lead, 500).detected
    assert line_of(lead, 500, 83).frequency_hz == pytest.approx(83.4, abs=0.005)


def test_harmonics_behind_a_recorders_notch_are_found(ecg, hum):
    lead = ecg(30, 500) + hum(15000, 500, 50.1, {2: 0.02, 3: 0.05})
    line = line_of(lead, 500)
    assert line.frequency_hz == pytest.approx(50.1, abs=0.005)
    assert [harmonic.order for harmonic in line.harmonics] == [2, 3]


class Days(LazySamples):
    """Three days of noise at 250 Hz, with mains for half an hour of the second."""

    samples_read = 0

    def __len__(self):
        return 3 * 86400 * 250

    def read(self, start, stop):
        self.samples_read += stop - start
        times = np.arange(start, stop) / 250
        mains = np.cos(2 * np.pi * 59.95 * times) * (np.abs(times - 130_000) < 900)
        return np.random.default_rng(start).standard_normal(stop - start) + mains


def test_mains_in_part_of_a_long_record_is_found_from_a_sample_of_it():
    lead = Days()
    line = line_of(lead, 250)
    assert line.frequency_hz == pytest.approx(59.95, abs=0.01)
    assert line.amplitude == pytest.approx(1, rel=0.1)
    assert np.abs(line.track.times_s - 130_000).max() < 910
    assert lead.samples_read < len(lead) / 10


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-9, 0), (1e6, 1e12)])
def test_gaps_units_and_offsets_change_nothing(ecg, hum, scale, offset):
    lead = (ecg(60, 360) + hum(21600, 360, 60.07, {1: 0.1})) * scale + offset
    lead[3000:9000] = lead[15000::701] = np.nan
    line = line_of(lead, 360)
    assert line.frequency_hz == pytest.approx(60.07, abs=0.01)
    assert line.amplitude == pytest.approx(0.1 * scale, rel=0.05)


@pytest.mark.parametrize(
    "lead", [np.zeros(5000), np.full(5000, 7.0), np.full(5000, np.nan), np.arange(5000.0), np.ones(3), np.empty(0)]
)
def test_an_empty_lead_has_no_mains(lead):
    assert line_of(lead, 500) == Line()


def test_a_line_is_frozen_and_makes_strict_json(ecg, hum):
    line = line_of(ecg(10, 500) + hum(5000, 500, 50, {1: 0.2, 3: 0.05}), 500)
    entry = json.loads(json.dumps(line.as_dict(), allow_nan=False))
    assert [harmonic["order"] for harmonic in entry["harmonics"]] == [1, 3]
    assert entry.keys() == Line().as_dict().keys()
    with pytest.raises(dataclasses.FrozenInstanceError):
        line.detected = False


@pytest.mark.parametrize("averaged", [1.0, 3.0, 40.0, 2000.0])
def test_the_surprise_bounds_the_gamma_tail_closely(averaged):
    level = stats.gamma(averaged, scale=1 / averaged).isf(np.exp(-14))
    assert 9.5 < surprise(level, averaged) < 14


def test_recorded_mains(recorded_mains):
    text, *others = (line_of(lead, 500).frequency_hz for lead in recorded_mains)
    assert text == pytest.approx(49.53, abs=0.01)
    assert others == pytest.approx([50.35] * len(others), abs=0.05)


def test_recorded_mains_with_a_faint_fundamental(real_data):
    import wfdb

    headers = sorted(real_data.glob("faint_mains/*/rec_1.hea"))
    assert headers
    for header in headers:
        raw, filtered = find_lines(list(wfdb.rdrecord(str(header.with_suffix(""))).p_signal.T), 500)
        assert raw.frequency_hz == pytest.approx(50.35, abs=0.05)
        assert not filtered.detected
