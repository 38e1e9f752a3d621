import json
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from ecgclean.blind.mains import stage as mains
from ecgclean.core.samples import LazySamples
from ecgclean.core.stage import StageInput

RICH = {1: 0.4, 2: 0.03, 3: 0.1}


def run(leads, fs, line="auto"):
    return mains.run(StageInput(fs, list(leads), trace=True), {"line": line})


def cleaned(lead, fs, line="auto"):
    return run([lead], fs, line)[0].samples[:]


def rms(values):
    return np.sqrt(np.nanmean(values**2))


@pytest.mark.parametrize(("fs", "hz"), [(100, 60), (100, 50), (128, 50), (128, 60), (250, 50), (360, 60), (2000, 50)])
def test_drifting_swelling_mains_and_its_harmonics_go(ecg, hum, fs, hz):
    lead, times = ecg(40, fs), np.arange(40 * fs) / fs
    drifting = hz + 0.05 + 0.05 * np.sin(times / 5)
    noise = hum(len(lead), fs, drifting, {1: 0.4, 3: 0.1}) * (1 + 0.2 * np.sin(times / 2))
    assert rms(cleaned(lead + noise, fs) - lead) < (0.008 if fs == 100 else 0.003)


def test_the_ends_of_a_two_second_record_are_clean(ecg, hum):
    lead = ecg(2, 500)
    assert np.abs(cleaned(lead + hum(1000, 500, 49.8, {1: 5.0, 3: 1.0}), 500) - lead).max() < 0.01


@pytest.mark.parametrize("factor", [0, 0.3, 3, -1])
@pytest.mark.parametrize("at", [2503, 4444, 7020])
def test_a_step_is_followed_to_the_sample(ecg, hum, factor, at):
    lead, noise = ecg(20, 500), hum(10000, 500, 50.1, RICH)
    noise[at:] *= factor
    output = run([lead + noise], 500)[0]
    assert output.found["steps_s"] == pytest.approx([at / 500], abs=0.05)
    assert np.abs(output.samples[:] - lead).max() < 0.03


def test_a_step_at_a_high_rate_is_followed_too(ecg, hum):
    lead, noise = ecg(6, 20_000), hum(120_000, 20_000, 50.1, RICH)
    noise[70_001:] *= -1
    assert np.abs(cleaned(lead + noise, 20_000) - lead).max() < 0.03


def test_a_dropped_sample_is_followed(ecg, hum):
    lead, noise = ecg(20, 500), np.delete(hum(10001, 500, 50.1, RICH), 6100)
    assert np.abs(cleaned(lead + noise, 500) - lead).max() < 0.03


@pytest.mark.parametrize("rate_bpm", [60, 150])
def test_pacing_spikes_do_not_ring(ecg, hum, rate_bpm):
    lead = ecg(30, 1000, rate_bpm=rate_bpm)
    lead[100 :: 60_000 // rate_bpm] += 20  # at this steady rate, a harmonic of the spikes is on the mains
    noisy = lead + hum(len(lead), 1000, 50.0, {1: 0.5})
    assert np.abs(signal.filtfilt(*signal.iirnotch(50, 30, 1000), noisy) - lead)[2000:-2000].max() > 0.04
    assert np.abs(cleaned(noisy, 1000) - lead).max() < 0.003


@pytest.mark.parametrize(("rate_bpm", "fs"), [(612, 1000), (735, 2000), (590, 10_000)])
def test_a_fast_heart_keeps_its_harmonic_beside_the_mains(fast_heart, hum, rate_bpm, fs):
    lead = fast_heart(10, fs, rate_bpm)
    output = run([lead + hum(len(lead), fs, 50.0, {1: 1.0})], fs)[0]
    # The fourth or fifth harmonic lies within 1 Hz of the mains, and holds a third of the lead's RMS.
    assert rms(output.samples[:] - lead) < 0.1 * lead.std()
    assert not output.warnings


def test_a_harmonic_of_the_heart_on_the_mains_draws_a_warning(fast_heart, hum):
    output = run([fast_heart(10, 1000, 600) + hum(10000, 1000, 50.05, {1: 1.0})], 1000)[0]
    assert "lies on the mains" in output.warnings[0]


def test_fibrillation_is_kept(hum):
    times = np.arange(20 * 250) / 250
    phase = 2 * np.pi * (5 * times + 0.3 * np.sin(times))
    lead = (1 + 0.4 * np.sin(2 * times)) * (np.sin(phase) + 0.3 * np.sin(2 * phase) + 0.1 * np.sin(3 * phase))
    lead += 0.005 * np.random.default_rng(0).standard_normal(len(times))
    assert run([lead], 250)[0].samples is lead
    assert np.abs(cleaned(lead + hum(len(lead), 250, 60.1, {1: 0.5}), 250) - lead).max() < 0.005


def test_heavy_noise_is_left_for_the_later_stages(ecg, hum):
    times = np.arange(60 * 360) / 360
    lead = ecg(60, 360, noise=0.2) + 3 * np.sin(times) + 2.0 * (times % 7 > 4)
    output = run([lead + hum(len(lead), 360, 60.1, {1: 0.3})], 360)[0]
    assert output.found["steps"] == 0
    assert rms(output.samples[:] - lead) < 0.2 / 25


def test_blocks_leave_no_seams(ecg, hum):
    lead, times = np.tile(ecg(100, 500), 8), np.arange(400_000) / 500
    noise = hum(len(lead), 500, 50 + 0.2 * np.sin(times / 60), RICH) * (1 + 0.3 * np.sin(times / 9))
    output = run([lead + noise], 500)[0]
    assert np.abs(output.samples[:] - lead).max() < 0.006
    trace = output.traces["frequency_hz"]
    assert trace.values == pytest.approx(50 + 0.2 * np.sin(trace.times_s / 60), abs=0.01)


@pytest.mark.parametrize("size", [0.02, 1.0])
def test_a_long_record_is_cleaned_as_it_is_read(ecg, hum, monkeypatch, size):
    leads, times = np.tile(ecg(100, 500, leads=2), 8), np.arange(400_000) / 500
    noise = size * hum(len(times), 500, 50 + 0.1 * size * np.sin(times / 60), RICH) * (1 + (times > 269))
    leads += noise
    leads[0, 133_000:134_000], leads[1, 200_000:201_000] = np.nan, 2.0
    held = run(leads, 500)
    monkeypatch.setattr(mains, "_LONGEST_IN_MEMORY", 0)
    for lazy, eager in zip(run(leads, 500), held, strict=True):
        assert isinstance(lazy.samples, LazySamples)
        assert lazy.found == eager.found
        whole = lazy.samples[:]
        np.testing.assert_allclose(whole, eager.samples, atol=1e-6)
        for start, stop in [(399_990, 400_000), (0, 1), (133_333, 133_334), (135_332, 135_334), (100_000, 300_000)]:
            np.testing.assert_array_equal(lazy.samples[start:stop], whole[start:stop])


def test_the_bytes_do_not_depend_on_blas_threads(ecg, hum, tmp_path):
    leads = ecg(60, 1000, leads=2) + hum(60_000, 1000, 50.1, RICH) * (1 + (np.arange(60_000) > 20_000))
    np.save(tmp_path / "leads.npy", leads.T)
    script = (
        "import hashlib, sys, numpy, ecgclean\n"
        "for algo in ('mains', 'notch', 'lms'):\n"
        "    record = ecgclean.denoise(numpy.load(sys.argv[1]), fs=1000, algo=algo).record\n"
        "    print(hashlib.sha1(record.channels[0].samples[:].tobytes()).hexdigest())"
    )
    digests = {
        subprocess.check_output(
            [sys.executable, "-c", script, tmp_path / "leads.npy"],
            env=os.environ | {"OPENBLAS_NUM_THREADS": threads, "OMP_NUM_THREADS": threads},
        )
        for threads in ("1", "4")
    }
    assert len(digests) == 1


def test_the_part_without_mains_is_hardly_touched(ecg, hum):
    lead, noise = np.tile(ecg(100, 360), 9), hum(324_000, 360, 59.9, {1: 0.3})
    noise[:20_000] = noise[40_000:] = 0
    output = run([lead + noise], 360)[0]
    assert np.abs(output.samples[:] - lead).max() < 0.02
    assert rms(output.samples[50_000:] - lead[50_000:]) < 0.0002
    trace = output.traces["frequency_hz"]
    assert np.isnan(trace.values[trace.times_s > 150]).mean() > 0.9


@pytest.mark.parametrize(
    "gap",
    [
        slice(3000, 3001),
        slice(3000, 3200),
        slice(3000, 9000),
        slice(0, 700),
        slice(14000, None),
        slice(5, None, 29),
        slice(9000, None, 29),
    ],
)
def test_gaps_stay_and_spoil_nothing(ecg, hum, gap):
    lead = ecg(30, 500)
    noisy = lead + hum(15000, 500, np.linspace(50, 50.1, 15000), RICH)
    noisy[gap] = np.nan
    result = cleaned(noisy, 500)
    np.testing.assert_array_equal(np.isnan(result), np.isnan(noisy))
    assert np.nanmax(np.abs(result - lead)) < 0.01


def test_a_flat_stretch_stays_flat(ecg, hum):
    lead = ecg(30, 500)
    noisy = lead + hum(15000, 500, 50.1, RICH)
    noisy[4000:6000] = lead[4000:6000] = 5.0
    result = cleaned(noisy, 500)
    np.testing.assert_array_equal(result[4000:6000], 5.0)
    assert np.abs(result - lead).max() < 0.01


@pytest.mark.parametrize(("scale", "offset"), [(1e-6, 0), (200, 1024), (1, 1e7)])
def test_units_and_offsets_do_not_matter(ecg, hum, scale, offset):
    noisy = ecg(20, 360) + hum(7200, 360, 60.1, RICH)
    np.testing.assert_allclose((cleaned(noisy * scale + offset, 360) - offset) / scale, cleaned(noisy, 360), atol=1e-4)


@pytest.mark.parametrize("wild", [32767, -1e9])
def test_a_wild_sample_spoils_nothing_far_from_it(ecg, hum, wild):
    lead = ecg(40, 500)
    lead[5000] = wild
    assert np.abs(cleaned(lead + hum(20000, 500, 50.1, RICH), 500) - lead).max() < 0.01


def test_a_lead_without_mains_is_the_same_object(ecg, hum):
    quiet, other = ecg(20, 500, leads=2)
    flat = np.zeros(10000)
    outputs = run([quiet, other + hum(10000, 500, 50.1, RICH), flat], 500)
    assert outputs[0].samples is quiet
    assert outputs[2].samples is flat
    assert [output.found["detected"] for output in outputs] == [False, True, False]


def test_a_clear_lead_helps_a_noisy_one(ecg, hum):
    times = np.arange(30_000) / 500
    noise = hum(30_000, 500, 50 + 0.3 * np.sin(times / 2), {1: 0.3})
    lead = ecg(60, 500, noise=0.15)
    together = run([lead + noise, ecg(60, 500, seed=1) + noise], 500)[0].samples[:]
    assert rms(together - lead) < 0.5 * rms(cleaned(lead + noise, 500) - lead)


def test_the_line_parameter(ecg, hum):
    lead = ecg(20, 500)
    noisy = lead + hum(10000, 500, 16.7, {1: 0.5})
    assert rms(cleaned(noisy, 500, 16.7) - lead) < 0.01
    assert run([noisy], 500, "off")[0].samples is noisy
    wrong = run([noisy], 500, 60.0)[0]
    assert wrong.samples is noisy
    assert "near 60 Hz" in wrong.warnings[0]


def test_the_account_of_what_was_removed(ecg, hum):
    noise = hum(10000, 500, 60.1, RICH)
    found = json.loads(json.dumps(run([ecg(20, 500) + noise], 500)[0].found, allow_nan=False))
    assert found["removed_rms"] == pytest.approx(rms(noise), rel=0.01)
    removed = {harmonic["order"]: harmonic["removed_rms"] * 2**0.5 for harmonic in found["harmonics"]}
    assert removed == pytest.approx(RICH, rel=0.02)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    fs=st.floats(100, 1100),
    seconds=st.floats(0.1, 12),
    hz=st.sampled_from([49.5, 50, 60, 60.4]),
    noise=st.sampled_from([0, 0.01, 0.3]),
    edits=st.lists(st.tuples(st.floats(0, 1), st.floats(0, 0.5), st.sampled_from([np.nan, 0, 0.3, 4])), max_size=5),
)
def test_any_lead_keeps_its_length_and_gaps_and_does_not_grow(hum, fs, seconds, hz, noise, edits):
    count = round(fs * seconds)
    lead = hum(count, fs, hz, RICH) + noise * np.random.default_rng(count).standard_normal(count)
    for start, length, factor in edits:
        lead[round(start * count) : round((start + length) * count)] *= factor
    output = run([lead], fs)[0]
    json.dumps(output.found, allow_nan=False)
    np.testing.assert_array_equal(np.isnan(output.samples[:]), np.isnan(lead))
    assert np.nansum(output.samples[:] ** 2) <= 1.01 * np.nansum(lead**2)


def test_recorded_mains_leaves_no_peak_no_hole_and_clean_ends(recorded_mains):
    for lead in recorded_mains:
        output = run([lead], 500)[0]
        result, hz = output.samples[:], output.found["frequency_hz"]
        frequencies, power = signal.welch(result, 500, nperseg=1000)
        distance = np.abs(frequencies - hz)
        level = power[distance < 0.5].mean() / np.median(power[(distance > 1) & (distance < 5)])
        assert abs(10 * np.log10(level)) < 3

        wave = np.hanning(250) * np.exp(2j * np.pi * hz * np.arange(250) / 500)
        left = np.abs(np.convolve(np.diff(result), wave, "valid"))
        assert max(left[0], left[-1]) <= left[250:-250].max()


def test_faint_mains_in_a_long_record_goes(ecg, hum):
    lead, times = np.tile(ecg(100, 360), 7), np.arange(252_000) / 360
    noise = hum(len(lead), 360, 60 + 0.02 * np.sin(times / 50), {1: 0.01, 2: 0.003})
    assert rms(cleaned(lead + noise, 360) - lead) < rms(noise) / 15
